"""Primaries, display-coded floats and partly used bits, from the file to the screen."""

import numpy as np
import OpenEXR
import pytest
import tifffile

import tonescope
from tests.core.scenes import colour_scene
from tonescope.data.image import Kind, as_image
from tonescope.data.planes import PlaneIndex, Region
from tonescope.formats.pictures.primaries import REC709, rgb_to_xyz, srgb_conversion
from tonescope.pipeline.render import render

REC2020 = (0.708, 0.292, 0.170, 0.797, 0.131, 0.046, 0.3127, 0.3290)
ACES = (0.7347, 0.2653, 0.0, 1.0, 0.0001, -0.077, 0.32168, 0.33767)
XYZ = (1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1 / 3, 1 / 3)


def exr(path, rgb, **header):
    with OpenEXR.File(header, {"RGB": np.ascontiguousarray(rgb, np.float32)}) as file:
        file.write(str(path))
    return tonescope.read(path)


@pytest.mark.parametrize(
    ("primaries", "first_row"),
    [
        (REC2020, (1.6605, -0.5876, -0.0728)),
        (ACES, (2.5217, -1.1341, -0.3876)),
        (XYZ, (3.241, -1.5374, -0.4986)),
    ],
)
def test_the_matrices_are_the_published_ones(primaries, first_row):
    np.testing.assert_allclose(srgb_conversion(primaries)[0][0], first_row, atol=1e-3)


@pytest.mark.parametrize("operator", ["linear", "bilateral", "retinex", "pyramid"])
@pytest.mark.parametrize("primaries", [REC2020, XYZ])
def test_a_scene_looks_the_same_in_any_primaries(tmp_path, primaries, operator):
    rgb = colour_scene((40, 48))
    stored = (rgb @ np.linalg.solve(rgb_to_xyz(primaries), rgb_to_xyz(REC709)).T).astype(np.float32)
    image = exr(tmp_path / "wide.exr", stored, chromaticities=primaries)
    expected, result = (tonescope.apply(each, operator) for each in (exr(tmp_path / "709.exr", rgb), image))
    np.testing.assert_array_equal(image.data, stored)
    np.testing.assert_allclose(result.display, expected.display, atol=3e-3)
    drafts = [
        render(r.image, r.recipe, PlaneIndex(), Region.whole((40, 48), 2)).display for r in (expected, result)
    ]
    np.testing.assert_allclose(*drafts, atol=3e-3)
    assert "converted" in image.details.notes[0]


@pytest.mark.parametrize(
    ("line", "converted", "noted"),
    [
        (" ".join(map(str, REC2020)), True, "converted"),
        ("0.640 0.330 0.290 0.600 0.150 0.060 0.3333 0.3333", False, ""),
        ("0 0 0 0 0 0 0 0", False, "no sense"),
        ("0.64 0.33 red", False, "no sense"),
        ("0.3 0.3 0.4 0.4 0.5 0.5 0.33 0.33", False, "no sense"),
    ],
)
def test_the_primaries_of_a_radiance_picture(tmp_path, line, converted, noted):
    header = f"#?RADIANCE\nPRIMARIES= {line}\nFORMAT=32-bit_rle_rgbe\n\n-Y 1 +X 2\n"
    (tmp_path / "a.hdr").write_bytes(header.encode() + bytes([200, 100, 100, 129, 128, 128, 128, 128]))
    image = tonescope.read(tmp_path / "a.hdr")
    red, grey = tonescope.apply(image, "linear", exposure=-2).display[0]
    assert (red[0] / red[1] > 1.5) == converted
    assert np.ptp(grey) < 1e-3
    assert noted in "".join(image.details.notes) if noted else not image.details.notes


def picture():
    """Display-coded, in 0..1."""
    rgb = np.log1p(colour_scene((40, 48)))
    return (rgb / rgb.max()).astype(np.float32)


@pytest.mark.parametrize("source", ["array", "npy", "tif"])
def test_display_coded_floats_are_shown_as_they_are(tmp_path, source):
    image = as_image(rgb := picture())
    if source != "array":
        path = tmp_path / f"a.{source}"
        np.save(path, rgb) if source == "npy" else tifffile.imwrite(path, rgb, photometric="rgb")
        image = tonescope.read(path)
    assert (image.kind, len(image.details.notes)) == (Kind.PHOTOGRAPH, 1)
    np.testing.assert_allclose(tonescope.apply(image, "linear").display, rgb, atol=1e-6)
    as_bytes = tonescope.apply(np.rint(255 * rgb).astype(np.uint8)).display
    assert np.abs(tonescope.apply(image).display - as_bytes).mean() < 0.02


def test_light_that_was_scaled_to_fit_is_still_light(tmp_path):
    light = colour_scene((40, 48)) ** 3
    assert as_image(light / light.max()).kind is Kind.RADIANCE
    assert exr(tmp_path / "a.exr", picture()).kind is Kind.RADIANCE
    assert exr(tmp_path / "b.exr", np.rint(255 * picture()) / 255).kind is Kind.PHOTOGRAPH


@pytest.mark.parametrize("bits", [8, 10, 12, 14, 16])
def test_the_linear_view_of_a_16_bit_file_spans_the_bits_that_it_uses(bits):
    codes = np.rint(0.9 * picture() * (2**bits - 1)).astype(np.uint16)
    codes[0, 0] = 65535
    display = tonescope.apply(codes, "linear").display
    np.testing.assert_allclose(display[1:], 0.9 * picture()[1:], atol=0.003)


def test_small_bright_sources_count_among_the_bits_in_use():
    codes = np.full((300, 300, 3), 150, np.uint16)
    codes[7, 7] = 4000
    assert tonescope.apply(codes, "linear").parameters["window"] == 4095


def test_invalid_samples_do_not_make_light_of_a_picture():
    rgb = picture()
    rgb[0, 0], rgb[1] = np.inf, -9999
    assert as_image(np.ma.masked_equal(rgb, -9999)).kind is Kind.PHOTOGRAPH
