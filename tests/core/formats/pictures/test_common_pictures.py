"""BMP, GIF, WebP, PNM and JPEG 2000, and the pixel aspect and white that pictures state."""

import struct

import imagecodecs
import numpy as np
import OpenEXR
import PIL.Image
import pytest
import rasterio
import tifffile
from numpy.testing import assert_array_equal

import tonescope
from tests.core.formats.pictures.picture_files import (
    DEEP,
    FRAMES,
    RGB,
    box,
    jp2,
    pam,
    pillow,
    pnm,
    with_header_boxes,
)
from tonescope.data.image import Kind
from tonescope.errors import TonescopeError
from tonescope.formats import formats, read

GREY = FRAMES[0]


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "снимок.dat").write_bytes(content)
        return read(tmp_path / "снимок.dat")

    return load


def turned():
    exif = PIL.Image.Exif()
    exif[274] = 6
    return exif


@pytest.mark.parametrize(
    ("format_", "mode", "shown"),
    [
        *(("BMP", "RGB", "RGB"), ("BMP", "RGBA", "RGB"), ("BMP", "P", "RGB"), ("BMP", "L", "L")),
        *(("BMP", "1", "L"), ("GIF", "P", "RGB"), ("GIF", "L", "L"), ("WebP", "RGBA", "RGB")),
        ("WebP", "L", "L"),
    ],
)
def test_modes(load, format_, mode, shown):
    image = load(pillow(format_, RGB, mode=mode, lossless=True))
    assert_array_equal(image.data, PIL.Image.fromarray(RGB).convert(mode).convert(shown))
    assert (image.details.format, image.kind, image.details.notes) == (format_, Kind.PHOTOGRAPH, ())


def bmp(bits, greys, row, compression=0):
    palette = b"".join(bytes([grey, grey, grey, 0]) for grey in greys)
    header = struct.pack("<IiiHH6I", 40, 4, 1, 1, bits, compression, 0, 0, 0, len(greys), 0)
    return b"BM" + struct.pack("<3I", 0, 0, 54 + len(palette)) + header + palette + row


def test_bmp_palettes_that_pillow_takes_for_another_depth(load):
    assert load(bmp(8, [0, 255], b"\0\1\1\0")).data.tolist() == [[0, 255, 255, 0]]
    assert load(bmp(4, range(16), b"\x01\x9f\0\0")).data.tolist() == [[0, 1, 9, 15]]


@pytest.mark.parametrize(("format_", "frames"), [("GIF", FRAMES), ("WEBP", np.stack([RGB, ~RGB]))])
def test_an_animation_has_frames_and_a_rate(load, format_, frames):
    image = load(pillow(format_, *frames, duration=40, lossless=True))
    assert_array_equal(image.data, frames)
    assert (image.has_frames, image.details.frame_rate, image.details.notes) == (True, 25, ())


def test_what_is_not_shown_of_an_animation_is_noted(load):
    assert "40 to 900 ms" in load(pillow("GIF", *FRAMES, duration=[40, 40, 900])).details.notes[0]
    assert "lost frames" in load(pillow("GIF", *FRAMES)[:-1]).details.notes[0]
    assert "3 frames" in load(pillow("PNG", *FRAMES)).details.notes[0]


def test_webp_frames_are_turned_upright(load):
    image = load(pillow("WEBP", *FRAMES, exif=turned(), lossless=True))
    assert_array_equal(image.data, np.rot90(FRAMES, -1, (1, 2)))


@pytest.mark.parametrize("maxval", [15, 255, 511, 2047, 65535])
@pytest.mark.parametrize("magic", ["P2", "P3", "P5", "P6"])
def test_pnm_values_stay_as_stored(load, magic, maxval):
    samples = np.minimum(DEEP if magic in ("P3", "P6") else DEEP[..., 0], maxval)
    image = load(pnm(magic, samples, maxval))
    assert_array_equal(image.data, samples)
    assert (image.white, image.details.notes) == (maxval, ())


@pytest.mark.parametrize("magic", ["P1", "P4"])
def test_ink_in_a_bitmap_is_black(load, magic):
    assert_array_equal(tonescope.apply(load(pnm(magic, GREY & 1)), "linear").display, 1 - (GREY & 1))


@pytest.mark.parametrize(
    ("content", "values", "note"),
    [
        (b"P5 2 1 255 \nA", [10, 65], ""),
        (b"P5\r\n2 1\r\n255\r\nAB", [65, 66], ""),
        (b"P5\r2 1\r255\r\nB", [10, 66], ""),
        (b"P2 2 1 9 # text\n7 # 5\n8", [7, 8], ""),
        (b"P1\n2 1\n01", [1, 0], ""),
        (b"P5\n2 1\n255\nABP5\n2 1\n255\nCD", [65, 66], "More follows"),
        (b"P2\n2 1\n255\n1 300", [1, 300], "exceed 255"),
    ],
)
def test_pnm_layouts(load, content, values, note):
    image = load(content)
    assert image.data.tolist() == [values]
    assert note in "".join(image.details.notes) and bool(note) == bool(image.details.notes)


def test_pam_drops_alpha_and_keeps_bands(load):
    assert_array_equal(load(pam(np.dstack([DEEP, GREY]), "RGB_ALPHA")).data, DEEP)
    assert_array_equal(load(pam(DEEP[..., :2], "GRAYSCALE_ALPHA")).data, DEEP[..., 0])
    assert_array_equal(load(pam(DEEP, "SPECTRUM")).data, np.moveaxis(DEEP, -1, 0))


@pytest.mark.parametrize(
    "text",
    [
        b"P1 10 20 5\nP2 11 20 6\n",
        b"P2 10 20 5 7\nP3 11 20 6 7\n",
        b"P5\t1\t2\t5\nP6\t2\t2\t6\n",
        b"P1 P2 P3\n1 2 3\n",
        b"P7 10 20 5\n",
        b"BM1 100 200 35.5\nBM2 110 200 36.5\n",
        b"BMI,x,y\n" + b"1,2,3\n" * 9,
    ],
)
def test_a_table_is_not_taken_for_a_picture(tmp_path, text):
    (path := tmp_path / "table").write_bytes(text)
    weak = [one for one in formats() if {".bmp", ".pgm"} & set(one.extensions)]
    assert [one.recognises(path, text) for one in weak] == [False, False]


@pytest.mark.parametrize("codec", ["jp2", "j2k"])
@pytest.mark.parametrize(
    ("samples", "bits", "white"),
    [
        (RGB, 8, 255),
        (DEEP, 11, 2047),
        (DEEP[..., 0] * 32, 16, 65535),
        (DEEP[..., 0].view("i2") - 999, 12, None),
    ],
)
def test_jpeg_2000_keeps_its_depth(load, codec, samples, bits, white):
    image = load(jp2(samples, bitspersample=bits, codecformat=codec))
    assert_array_equal(image.data, samples, strict=True)
    assert (image.white, image.details.notes) == (white, ())


def test_jpeg_2000_drops_alpha_and_keeps_bands(load):
    assert_array_equal(load(pillow("JPEG2000", RGB, mode="RGBA")).data, RGB)
    assert_array_equal(load(pillow("JPEG2000", GREY, mode="LA")).data, GREY)
    bands = np.dstack([RGB, RGB])
    assert_array_equal(load(jp2(bands, planar=False)).data, np.moveaxis(bands, -1, 0))


def test_jpeg_2000_palette(load):
    table = DEEP.reshape(-1, 3)[:4]
    palette = box(b"pclr", struct.pack(">H4B", 4, 3, 10, 10, 10) + table.astype(">u2").tobytes())
    mapping = box(b"cmap", b"".join(struct.pack(">HBB", 0, 1, column) for column in range(3)))
    content = jp2(GREY % 4).replace(b"colr\1\0\0\0\0\0\x11", b"colr\1\0\0\0\0\0\x10")
    image = load(with_header_boxes(content, palette, mapping))
    assert_array_equal(image.data, table[GREY % 4])
    assert image.white == 2047


@pytest.mark.parametrize(
    "place",
    [
        box(b"uuid", bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a620ce")),
        box(b"asoc", box(b"lbl ", b"gml.data")),
    ],
)
def test_jpeg_2000_georeferencing_is_noted(load, place):
    assert "georeferencing" in load(jp2(GREY) + place).details.notes[0]


def test_a_stated_white_is_shown_white(load):
    samples = DEEP // 4
    shown = tonescope.apply(load(pnm("P6", samples[..., [0, 0, 0]], 511)), "linear").display
    assert shown[..., 0] == pytest.approx(samples[..., 0] / 511, abs=1e-4)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_arithmetic_jpeg_that_is_longer_than_one_of_pillows_blocks(tmp_path):
    noise = np.random.default_rng(0).integers(0, 256, (300, 300), np.uint8)
    options = {"width": 300, "height": 300, "count": 1, "dtype": "uint8", "arithmetic": True, "quality": 100}
    with rasterio.open(tmp_path / "a.jpg", "w", "JPEG", **options) as file:
        file.write(noise, 1)
    assert np.abs(read(tmp_path / "a.jpg").data.astype(int) - noise).max() <= 2


def jpeg_with(offset, replacement):
    """A baseline file with other bytes in its frame header."""
    content = pillow("JPEG", RGB)
    at = content.index(b"\xff\xc0") + 4 + offset
    return content[:at] + replacement + content[at + len(replacement) :]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (bmp(24, [], b"1234", compression=4), "kind of BMP"),
        (bmp(64, [], bytes(32)), "kind of BMP"),
        (jpeg_with(0, b"\x10"), "lossy samples of 16 bits"),
        (jpeg_with(1, b"\0\0") + b"\xff\xdc\0\4\0\x0a", "height after its pixels"),
        (jpeg_with(5, b"\2"), "2 components"),
        (jpeg_with(7, b"\x31\0\2\x21"), "fractional subsampling"),
        (b"\xff\xd8\xff\xde\0\2" + pillow("JPEG", RGB)[2:], "hierarchical"),
        (pillow("PNG", RGB).replace(b"\n\0\0\0\r", b"\n\0\0\0\0CgBI\0\0\0\0\0\0\0\r", 1), "Apple"),
        (jp2(RGB).replace(b"colr\1\0\0\0\0\0\x10", b"colr\1\0\0\0\0\0\x0e"), "colour space L"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_encoding_that_is_lacking_is_not_called_damage(load, content, cause):
    with pytest.raises(TonescopeError, match=cause) as refusal:
        load(content)
    assert "damaged" not in str(refusal.value).partition(".dat")[2]


# Each has pixels that are twice as wide as tall.
OBLONG = {
    "png": pillow("PNG", RGB, dpi=(127, 254)),
    "jpeg": pillow("JPEG", RGB, dpi=(100, 200)),
    "bmp": pillow("BMP", RGB, dpi=(127, 254)),
    "tiff": pillow("TIFF", RGB, dpi=(100, 200)),
    "gif": (gif := pillow("GIF", RGB))[:12] + bytes([113]) + gif[13:],
    "jp2": with_header_boxes(jp2(RGB), box(b"res ", box(b"resc", struct.pack(">4H2b", 2, 1, 10, 1, 1, 0)))),
    "radiance": bytes(imagecodecs.rgbe_encode(RGB.astype("f4"), header=True)).replace(
        b"FORMAT", b"PIXASPECT=2\nPIXASPECT=0.25\nFORMAT"
    ),
}


@pytest.mark.parametrize("name", OBLONG)
def test_pixel_aspect(load, name):
    image = load(OBLONG[name])
    assert (image.spacing, image.geometry.unit) == (pytest.approx((1, 2)), None)
    assert "2 times as wide as tall" in image.details.notes[-1]


def test_exr_pixel_aspect(tmp_path):
    OpenEXR.File({"pixelAspectRatio": 0.5}, {"RGB": RGB.astype("f4")}).write(str(tmp_path / "a"))
    assert read(tmp_path / "a").spacing == (2, 1)


def test_pixel_aspect_turns_with_the_picture(load, tmp_path):
    assert load(pillow("JPEG", RGB, dpi=(100, 200), exif=turned())).spacing == (2, 1)
    tifffile.imwrite(tmp_path / "a", RGB, resolution=(1, 2), extratags=[(274, "H", 1, 6)])
    assert read(tmp_path / "a").spacing == (2, 1)


@pytest.mark.parametrize(("dpi", "notes"), [((300, 300), 0), ((300, 299), 0), ((72, 1), 1)])
def test_square_or_absurd_pixels_give_no_spacing(load, dpi, notes):
    image = load(pillow("JPEG", RGB, dpi=dpi))
    assert (image.spacing, len(image.details.notes)) == (None, notes)
