"""PNG, JPEG, PFM, Radiance, OpenEXR, FITS and .npy, from generated files."""

import gzip
import struct
import sys
import zlib

import imagecodecs
import numpy as np
import OpenEXR
import PIL.Image
import PIL.ImageOps
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal

from tonescope.data.image import Kind
from tonescope.errors import TonescopeError
from tonescope.formats import listing, read

RGB = np.random.default_rng(0).integers(0, 256, (10, 12, 3), np.uint8)
LIGHT = np.random.default_rng(1).random((10, 12, 3), np.float32)


@pytest.fixture
def path(tmp_path):
    """A name that says nothing of the format, and is not Latin."""
    return tmp_path / "снимок 写真.dat"


def read_bytes(path, content):
    path.write_bytes(content)
    return read(path)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("format_", ["JPEG", "PNG"])
def test_exif_orientation_agrees_with_pillow(path, format_, orientation):
    exif = PIL.Image.Exif()
    exif[274] = orientation
    PIL.Image.fromarray(RGB).save(path, format_, exif=exif)
    with PIL.Image.open(path) as file:
        assert_array_equal(read(path).data, PIL.ImageOps.exif_transpose(file))


@pytest.mark.parametrize(
    ("channels", "kind"), [(1, Kind.OTHER), (2, Kind.OTHER), (3, Kind.PHOTOGRAPH), (4, Kind.PHOTOGRAPH)]
)
def test_png_keeps_16_bits_and_drops_alpha(path, channels, kind):
    samples = np.random.default_rng(2).integers(0, 65536, (5, 7, channels), np.uint16)
    image = read_bytes(path, imagecodecs.png_encode(samples))
    assert_array_equal(image.data, samples[..., :3] if channels > 2 else samples[..., 0])
    assert image.kind is kind


@pytest.mark.parametrize(("mode", "shown"), [("P", "RGB"), ("LA", "L"), ("1", "L")])
def test_png_modes(path, mode, shown):
    picture = PIL.Image.fromarray(RGB).convert(mode)
    picture.save(path, "PNG", transparency=0 if mode == "P" else None)
    assert_array_equal(read(path).data, picture.convert(shown))


def test_png_that_claims_more_than_it_can_hold(path):
    content = bytearray(imagecodecs.png_encode(RGB))
    content[16:24] = struct.pack(">II", 9000, 9000)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    with pytest.raises(TonescopeError, match="cannot hold 9000 × 9000"):
        read_bytes(path, content)


@pytest.mark.parametrize(("mode", "progressive"), [("CMYK", False), ("RGB", True), ("L", False)])
def test_jpeg_modes(path, mode, progressive):
    picture = PIL.Image.new("RGB", (16, 8), (200, 90, 30))
    picture.convert(mode).save(path, "JPEG", quality=100, progressive=progressive)
    assert_allclose(read(path).data.astype(int), picture.convert("L" if mode == "L" else "RGB"), atol=2)


@pytest.mark.parametrize(("lossless", "error"), [(False, 3), (True, 0)])
def test_jpeg_of_12_bits(path, lossless, error):
    ramp = np.arange(0, 4096, 16, np.uint16).reshape(16, 16)
    content = imagecodecs.jpeg8_encode(ramp, level=100, lossless=lossless, bitspersample=12)
    assert_allclose(read_bytes(path, content).data.astype(int), ramp, atol=error)


def test_jpeg_that_lacks_only_its_end_marker(path):
    content = imagecodecs.jpeg8_encode(RGB)
    assert_array_equal(read_bytes(path, content[:-2] + bytes(16)).data, read_bytes(path, content).data)


def test_jpeg_exposure_is_worded_and_damaged_exif_is_passed_over(path):
    exif = PIL.Image.Exif()
    exif.get_ifd(0x8769).update({33434: 0.004, 33437: 2.8, 34855: 400})
    PIL.Image.fromarray(RGB).save(path, "JPEG", exif=exif)
    assert read(path).details.acquisition[0].text == "1/250 s, f/2.8, ISO 400"
    PIL.Image.fromarray(RGB).save(path, "JPEG", exif=b"Exif\0\0MM\0*\0\0\0\x08\xff\xff\x01")
    assert read(path).shape == (10, 12)


@pytest.mark.parametrize(
    ("header", "order"),
    [
        (b"PF\n12 10\n-1.0\n", "<"),
        (b"PF\n12\n10\n1\n", ">"),
        (b"PF\r\n12 10\r\n-1.000000\r\n", "<"),
        (b"PF\n# made by a renderer\n12 10 -1e0\n", "<"),
    ],
)
def test_pfm_rows_run_upwards(path, header, order):
    assert_array_equal(read_bytes(path, header + LIGHT[::-1].astype(order + "f4").tobytes()).data, LIGHT)


def test_pfm_whose_first_sample_looks_like_white_space(path):
    sample = b"\n \x80\x3f"
    assert read_bytes(path, b"Pf\n1 1\n-1\n" + sample).data[0, 0] == struct.unpack("<f", sample)[0]


def radiance(resolution, pixels, encoding="rgbe"):
    return f"#?RADIANCE\nFORMAT=32-bit_rle_{encoding}\n\n{resolution}\n".encode() + bytes(pixels)


@pytest.mark.parametrize("first", ["-Y", "+Y", "-X", "+X"])
@pytest.mark.parametrize("sign", "-+")
def test_radiance_scan_orders(path, first, sign):
    """X grows to the right and Y upwards; a sign says which way an axis is stepped through."""
    second, sizes = sign + ("X" if "Y" in first else "Y"), {"X": 12, "Y": 10}
    steps = [range(sizes[axis[1]])[:: int(axis[0] + "1")] for axis in (first, second)]
    places = [{first[1]: a, second[1]: b} for a in steps[0] for b in steps[1]]
    pixels = [byte for at in places for byte in (*RGB[9 - at["Y"], at["X"]], 136)]
    resolution = f"{first} {sizes[first[1]]} {second} {sizes[second[1]]}"
    assert_array_equal(read_bytes(path, radiance(resolution, pixels)).data, RGB)


def test_radiance_runs_agree_with_another_decoder(path):
    content = imagecodecs.rgbe_encode(np.repeat(LIGHT * 1e4, [1] * 11 + [300], axis=1), header=True, rle=True)
    assert_array_equal(read_bytes(path, content).data, imagecodecs.rgbe_decode(content))


def test_radiance_old_runs_count_in_base_256(path):
    pixels = [128, 64, 32, 137, 1, 1, 1, 3, 1, 1, 1, 1, 200, 0, 0, 0]
    assert read_bytes(path, radiance("-Y 1 +X 261", pixels)).data.tolist() == [
        [[256, 128, 64]] * 260 + [[0, 0, 0]]
    ]


def test_radiance_xyz_of_daylight_is_grey(path):
    image = read_bytes(path, radiance("-Y 1 +X 1", [190, 200, 218, 136], "xyze"))
    assert_allclose(image.data, 200, rtol=0.005)


@pytest.mark.parametrize(
    ("resolution", "pixels", "cause"),
    [
        ("-Y 1 +X 8", [2, 2, 0, 8, 255, 7], "do not fit"),
        ("-Y 1 +X 8", [2, 2, 0, 9, 136, 7], "do not fit"),
        ("-Y 1 +X 8", [200, 9, 9, 130] + [1, 1, 1, 0] * 9 + [1, 1, 1, 1], "do not fit"),
        ("-Y 1 +X 8", [2, 2, 0, 8, 8, 7], "cut off"),
        ("-Y 1 +Y 8", [], "resolution"),
        ("-Y 9000000 +X 9000000", [], "limit"),
    ],
)
def test_radiance_refusals(path, resolution, pixels, cause):
    with pytest.raises(TonescopeError, match=cause):
        read_bytes(path, radiance(resolution, pixels))


def planes(names, values=LIGHT):
    return {name: values[..., index].copy() for index, name in enumerate(names)}


def test_exr_tiles_and_odd_values(path):
    values = LIGHT.copy()
    values[0, 0], values[0, 1, 0] = (np.nan, np.inf, 1), -2
    tiles = OpenEXR.TileDescription()
    tiles.xSize = tiles.ySize = 4
    OpenEXR.File({"type": OpenEXR.tiledimage, "tiles": tiles}, planes("RGB", values)).write(str(path))
    image = read(path)
    assert_array_equal(image.data, values)
    assert np.argwhere(~image.valid).tolist() == [[0, 0]]


def test_exr_rows_stored_from_the_bottom_are_upright(path):
    header = {"lineOrder": OpenEXR.DECREASING_Y, "compression": OpenEXR.ZIPS_COMPRESSION}
    OpenEXR.File(header, planes("Y")).write(str(path))
    assert_array_equal(read(path).data, LIGHT[..., 0])


def test_exr_layers_open_on_the_finished_picture(path):
    channels = planes([f"View.Combined.{c}" for c in "RGB"]) | planes(["View.Depth.Z", "View.Combined.A"])
    channels |= planes([f"View.AO.{c}" for c in "RGB"], LIGHT / 2)
    OpenEXR.File({}, channels).write(str(path))
    assert [layer.id for layer in listing(path).series] == ["View.Combined", "View.AO", "View.Depth.Z"]
    assert_array_equal(read(path).data, LIGHT)
    assert read(path, "View.Depth.Z").kind is Kind.OTHER
    with pytest.raises(TonescopeError, match="no image 'Z'"):
        read(path, "Z")


def test_exr_parts(path):
    parts = [OpenEXR.Part({}, planes("Z"), "depth"), OpenEXR.Part({}, planes("RGB"), "left")]
    OpenEXR.File(parts).write(str(path))
    assert_array_equal(read(path).data, LIGHT)
    assert_array_equal(read(path, "depth/Z").data, LIGHT[..., 0])


def test_exr_luminance_and_chroma(path):
    y = LIGHT @ np.float32([0.2126, 0.7152, 0.0722])
    OpenEXR.File({}, {"Y": y, "RY": LIGHT[..., 0] / y - 1, "BY": LIGHT[..., 2] / y - 1}).write(str(path))
    assert_allclose(read(path).data, LIGHT, atol=2e-4)


@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "u2", "u4", "i8", "f4", "f8"])
def test_fits_rows_run_upwards_in_every_type(path, dtype):
    values = RGB[..., 0].astype(dtype)
    fits.writeto(path, values[::-1])
    assert_array_equal(read(path).data, values)


def test_fits_scale_blank_and_unit(path):
    unit = fits.PrimaryHDU(np.int16([[1, -99], [3, 4]]))
    unit.header.update(BSCALE=0.5, BZERO=10, BLANK=-99, BUNIT="Jy", ROWORDER="TOP-DOWN")
    unit.writeto(path)
    image = read(path)
    assert image.data[image.valid].tolist() == [10.5, 11.5, 12]
    assert image.unit == "Jy"


@pytest.mark.parametrize("gzipped", [False, True])
def test_fits_extensions_and_cubes(path, gzipped):
    cube = np.arange(60, dtype=np.int16).reshape(1, 3, 4, 5)
    table = fits.BinTableHDU.from_columns([fits.Column("a", "J", array=[1])])
    chips = [fits.ImageHDU(cube, name="SCI"), fits.CompImageHDU(cube[0, 1], name="DQ")]
    fits.HDUList([fits.PrimaryHDU(), table, *chips]).writeto(path)
    if gzipped:
        path.write_bytes(gzip.compress(path.read_bytes()))
    assert [(one.id, one.shape) for one in listing(path).series] == [("SCI", (3, 4, 5)), ("DQ", (4, 5))]
    assert_array_equal(read(path).data, cube[0, :, ::-1])
    assert_array_equal(read(path, "DQ").data, cube[0, 1, ::-1])


@pytest.mark.parametrize(("key", "value"), [("NAXIS", 999_999_999), ("NAXIS1", -96), ("BITPIX", 7)])
@pytest.mark.parametrize("find", [bytes.find, bytes.rfind])
def test_fits_headers_that_would_never_be_got_through(path, key, value, find):
    fits.HDUList([fits.PrimaryHDU(RGB), fits.ImageHDU(RGB)]).writeto(path)
    content = path.read_bytes()
    at = find(content, f"{key:8}=".encode()) + 10
    with pytest.raises(TonescopeError, match=f"{key} = {value}"):
        read_bytes(path, content[:at] + b"%20d" % value + content[at + 20 :])


def test_fits_without_astropy_says_how_to_get_it(path, monkeypatch):
    fits.writeto(path, LIGHT)
    monkeypatch.setitem(sys.modules, "astropy.io", None)
    with pytest.raises(TonescopeError, match=r"pip install .*astropy"):
        read(path)


@pytest.mark.parametrize("array", [LIGHT, np.asfortranarray(LIGHT), LIGHT.astype(">f8"), RGB[..., 0] > 99])
def test_npy(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    assert_array_equal(read(tmp_path / "a.npy").data, array)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([[{}]]), "pickled"),
        (np.zeros((2, 2), complex), "not real"),
        (np.zeros(4), "neither an image"),
    ],
)
def test_npy_refusals(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(TonescopeError, match=cause):
        read(tmp_path / "a.npy")
