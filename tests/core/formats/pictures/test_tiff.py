"""TIFF pictures and stacks, from generated files."""

import zlib

import imagecodecs
import numpy as np
import PIL.Image
import PIL.ImageOps
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

from tests.core.formats.pictures.picture_files import log_l, old_jpeg, retag
from tonescope.data.image import Kind
from tonescope.errors import TonescopeError
from tonescope.formats import listing, read

HYPERSTACK = np.random.default_rng(0).integers(0, 65536, (2, 5, 3, 6, 7), np.uint16)  # TZCYX
STACK = HYPERSTACK[0, :, 0]
RGB = np.random.default_rng(1).integers(0, 256, (6, 7, 3), np.uint8)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "стопка.tif"


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("pixels", [RGB, RGB[..., 0]])
def test_orientation_agrees_with_pillow(path, pixels, orientation):
    tifffile.imwrite(path, pixels, extratags=[(274, "H", 1, orientation)])
    expected = PIL.Image.fromarray(pixels)
    expected.getexif()[274] = orientation
    assert_array_equal(read(path).data, PIL.ImageOps.exif_transpose(expected))


@pytest.mark.parametrize(
    ("dtype", "kind"), [("u2", Kind.PHOTOGRAPH), (">f4", Kind.RADIANCE), ("f2", Kind.RADIANCE)]
)
@pytest.mark.parametrize("planar", [False, True])
def test_colour_keeps_its_depth_and_drops_alpha(path, dtype, kind, planar):
    rgba = (STACK[:4] // 2).astype(dtype)
    stored = rgba if planar else np.moveaxis(rgba, 0, -1)
    tifffile.imwrite(path, stored, photometric="rgb", planarconfig="separate" if planar else "contig")
    image = read(path)
    assert_array_equal(image.data, np.moveaxis(rgba[:3], 0, -1))
    assert (image.colour, image.kind) == (True, kind)


@pytest.mark.parametrize(
    ("mode", "shown", "error"), [("P", "RGB", 0), ("LA", "L", 0), ("CMYK", "RGB", 0), ("YCbCr", "RGB", 1)]
)
def test_colour_models(path, mode, shown, error):
    picture = PIL.Image.fromarray(RGB).convert(mode)
    picture.save(path)
    assert_allclose(read(path).data.astype(int), picture.convert(shown), atol=error)


@pytest.mark.parametrize("encoding", ["cielab", "icclab"])
def test_lab_becomes_srgb(path, encoding):
    lab = np.array([[[136, 80, 67], [255, 0, 0], [82, 79, -108]]])  # red, white and blue
    stored = np.add(lab, (0, 128, 128)) if encoding == "icclab" else lab
    tifffile.imwrite(path, stored.astype(np.uint8), photometric=encoding)
    assert_allclose(read(path).data.astype(int), [[[255, 0, 0], [255, 255, 255], [0, 0, 255]]], atol=8)


def test_jpeg_compressed_colour_is_converted_once(path):
    flat = np.full((16, 16, 3), (200, 90, 30), np.uint8)
    tifffile.imwrite(path, flat, compression="jpeg")
    assert_allclose(read(path).data.astype(int), flat, atol=2)


def test_log_luv_is_linear_light(path):
    light = np.float32([[[1, 1, 1], [900, 300, 100], [0.001, 0.002, 0.003]]])
    xyz = light @ np.float32([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]).T
    _, v = uv = np.moveaxis(xyz[..., :2] * (4, 9), -1, 0) / (xyz @ (1, 15, 3))
    words = (256 * (np.log2(xyz[..., 1]) + 64)).astype(int) << 16 | (410 * uv[0]).astype(int) << 8
    planes = (words | (410 * v).astype(int)).astype(">u4").view(np.uint8).reshape(3, 4).T
    strip = b"".join(b"\x03" + plane.tobytes() for plane in planes)
    tifffile.imwrite(path, iter([strip]), shape=(1, 3, 3), dtype="i2", photometric="rgb", compression="zlib")
    with tifffile.TiffFile(path, mode="r+") as file:
        file.pages[0].tags["Compression"].overwrite(34676)
        file.pages[0].tags["PhotometricInterpretation"].overwrite(32845)
    image = read(path)
    assert_allclose(image.data, light, rtol=0.04)
    assert image.kind is Kind.RADIANCE


def test_log_l_is_luminance(path):
    log_l(path, [0, 64 * 256, 74 * 256, 0x8000 + 63 * 256])
    image = read(path)
    assert_allclose(image.data, np.array([[0, 1, 1024, -0.5]]) * 2 ** (0.5 / 256), rtol=1e-6)
    assert image.kind is Kind.RADIANCE


@pytest.mark.parametrize("orientation", range(1, 9))
def test_old_style_jpeg(path, orientation):
    ramps = np.dstack([*np.mgrid[:16, :32] * 3, np.full((16, 32), 150)]).astype(np.uint8)
    old_jpeg(path, ramps, orientation)
    expected = PIL.Image.fromarray(ramps)
    expected.getexif()[274] = orientation
    assert_allclose(read(path).data.astype(int), PIL.ImageOps.exif_transpose(expected), atol=5)


@pytest.mark.parametrize(
    ("tags", "feature"),
    [
        ({"Compression": 34661}, "compression JBIG"),
        ({"Compression": 65000}, "compression"),
        ({"Compression": 12345}, "compression 12345"),
        ({"Predictor": 9}, "predictor 9"),
    ],
)
def test_an_encoding_that_is_lacking_is_named(path, tags, feature):
    tifffile.imwrite(path, RGB, compression="zlib", predictor=True)
    retag(path, **tags)
    with pytest.raises(TonescopeError, match=f"it is a TIFF with {feature}"):
        read(path)


def test_a_colour_model_that_is_not_converted_is_noted(path):
    tifffile.imwrite(path, STACK[0], photometric="cfa")
    assert "CFA, is not converted" in read(path).details.notes[0]


def test_no_data_on_a_page_after_a_thumbnail(path):
    with tifffile.TiffWriter(path) as file:
        file.write(RGB[:2, :2])
        file.write(STACK[0], extratags=[(42113, "s", 0, str(STACK[0, 1, 2]))])
    assert np.argwhere(~read(path).valid).tolist() == [[1, 2]]


def test_one_bit_white_is_zero_keeps_its_values_and_shows_inverted(path):
    tifffile.imwrite(path, RGB[..., 0] > 99, photometric="miniswhite")
    image = read(path)
    assert_array_equal(image.data, RGB[..., 0] > 99)
    assert image.inverted


def test_bands_are_frames(path):
    tifffile.imwrite(path, np.moveaxis(STACK, 0, -1), photometric="minisblack", planarconfig="contig")
    image = read(path)
    assert_array_equal(image.data, STACK)
    assert image.details.frame_names[-1] == "Band 5"


@pytest.mark.parametrize("metadata", [{}, None])
def test_pages_written_one_by_one_are_a_volume(path, metadata):
    with tifffile.TiffWriter(path) as file:
        for page in STACK:
            file.write(page, metadata=metadata, compression="lzw")
    image = read(path)
    assert_array_equal(image.data, STACK)
    assert not image.has_frames


def test_the_largest_image_opens_and_the_others_are_listed(path):
    with tifffile.TiffWriter(path) as file:
        file.write(RGB)
        file.write(STACK)
    assert [one.shape for one in listing(path).series] == [STACK.shape, (6, 7)]
    assert_array_equal(read(path, listing(path).series[1].id).data, RGB)


def test_imagej_hyperstack_has_times_as_frames_and_channels_as_series(path):
    metadata = {"axes": "TZCYX", "spacing": 2.5, "unit": "\\u00B5m", "finterval": 0.25}
    tifffile.imwrite(path, HYPERSTACK, imagej=True, resolution=(4, 2), metadata=metadata)
    channels = listing(path).series
    image = read(path, channels[2].id)
    assert len(channels) == 3
    assert_array_equal(image.data, HYPERSTACK[:, :, 2])
    assert (image.spacing, image.geometry.unit, image.details.frame_rate) == ((2.5, 0.5, 0.25), "µm", 4)


def test_imagej_stack_with_a_single_directory(path):
    """ImageJ saves stacks over 4 GiB like this."""
    tifffile.imwrite(path, STACK, imagej=True, truncate=True, metadata={"axes": "ZYX"})
    assert_array_equal(read(path).data, STACK)


def test_ome_with_broken_xml_is_a_plain_stack(path):
    tifffile.imwrite(path, STACK, description="<?xml?><OME><Image a=&></OME>", metadata=None)
    assert_array_equal(read(path).data, STACK)


def test_ome_that_claims_too_many_planes(path):
    tifffile.imwrite(path, STACK, ome=True)
    tifffile.tiffcomment(path, tifffile.tiffcomment(path).replace('SizeT="1"', 'SizeT="99999999999"'))
    with pytest.raises(TonescopeError, match="limit"):
        read(path)


def test_imagej_time_series_is_not_depth(path):
    tifffile.imwrite(path, STACK, imagej=True, metadata={"axes": "TYX"})
    assert read(path).extent == (5, 1, 6, 7)


def test_imagej_signed_values(path):
    tifffile.imwrite(
        path, STACK[0], imagej=True, metadata={"cf": 0, "c0": -32768.0, "c1": 1.0, "vunit": "HU"}
    )
    image = read(path)
    assert_array_equal(image.data, STACK[0].astype(int) - 32768)
    assert image.unit == "HU"


def test_ome_channels_are_named_frames_and_units_are_reconciled(path):
    sizes = {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.2, "PhysicalSizeZ": 300, "PhysicalSizeZUnit": "nm"}
    metadata = {"axes": "ZCYX", "Channel": {"Name": ["DAPI", "GFP", "RFP"]}} | sizes
    tifffile.imwrite(path, HYPERSTACK[0], ome=True, photometric="minisblack", metadata=metadata)
    image = read(path)
    assert_array_equal(image.data, HYPERSTACK[0].swapaxes(0, 1))
    assert image.details.frame_names == ("DAPI", "GFP", "RFP")
    assert image.spacing == pytest.approx((0.3, 0.2, 0.1))


def ome_set(folder, second_name):
    """Two slices in two files, each of which describes both."""
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="{name}">urn:uuid:{z}</UUID></TiffData>'
        for z, name in enumerate(["0.tif", second_name])
    )
    for z in (0, 1):
        description = (
            '<?xml version="1.0"?>'
            f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{z}">'
            '<Image ID="Image:0"><Pixels DimensionOrder="XYZCT" Type="uint16" SizeX="7" SizeY="6" SizeZ="2" '
            f'SizeC="1" SizeT="1">{planes}</Pixels></Image></OME>'
        )
        tifffile.imwrite(folder / f"{z}.tif", STACK[z], description=description, metadata=None)
    return folder / "0.tif"


def test_ome_in_several_files(tmp_path):
    image = read(ome_set(tmp_path, "1.tif"))
    assert_array_equal(image.data, STACK[:2])
    assert [file.name for file in image.details.files] == ["0.tif", "1.tif"]


@pytest.mark.parametrize(
    ("name", "cause"), [("absent.tif", "missing"), ("other/1.tif", "outside its folder")]
)
def test_ome_companions_must_be_beside_it(tmp_path, name, cause):
    with pytest.raises(TonescopeError, match=cause):
        read(ome_set(tmp_path, name))


def test_a_strip_cannot_inflate_past_its_size(path):
    strip = zlib.compress(bytes(20_000_000))
    tifffile.imwrite(path, iter([strip]), shape=(4, 4), dtype="u1", compression="zlib")
    with pytest.raises(TonescopeError, match="damaged"):
        read(path)


@pytest.mark.parametrize(("side", "cause"), [(4_000_000, "limit"), (9_000, "too few strips")])
def test_a_size_that_the_file_cannot_hold(path, side, cause):
    path.write_bytes(imagecodecs.tiff_encode(RGB[..., 0].copy(), rowsperstrip=2))
    with tifffile.TiffFile(path, mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength"):
            file.pages[0].tags[tag].overwrite(side, dtype="I")
    with pytest.raises(TonescopeError, match=cause):
        read(path)
