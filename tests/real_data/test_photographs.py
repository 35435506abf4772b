"""Real photographs and stacks against statistics taken with other readers."""

import json

import numpy as np
import pytest

from tonescope.data.image import Kind
from tonescope.formats import listing, read


def test_every_file_has_its_expected_statistics(real_file, capfd):
    entries = json.loads(real_file("photo/expected.json").read_text())
    assert entries
    for name, expected in entries.items():
        image = read(real_file("photo", name))
        finite = image.data[np.isfinite(image.data)].astype(np.float64)
        exact = {
            "shape_sorted": sorted(image.shape),
            "colour": image.colour,
            "nonfinite_count": image.data.size - finite.size,
        }
        close = {"min": finite.min(), "max": finite.max(), "mean": finite.mean()}
        for key in (exact | close).keys() - set(expected.get("skip", ())):
            if key in exact:
                assert exact[key] == expected[key], (name, key)
            else:
                tolerance = {"rel": expected.get("rel_tol", 1e-6), "abs": expected.get("abs_tol", 0)}
                assert close[key] == pytest.approx(expected[key], **tolerance), (name, key)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("hdr/memorial.hdr", Kind.RADIANCE),
        ("exr/Garden.exr", Kind.RADIANCE),
        ("pfm/rstats-gray.pfm", Kind.RADIANCE),
        ("jpeg/stave_church_shadows.jpg", Kind.PHOTOGRAPH),
        ("derived/st_fagans_rgb16.png", Kind.PHOTOGRAPH),
        ("tiff/psf_stack_uint16.tif", Kind.OTHER),
        ("fits/gc_2mass_k.fits", Kind.OTHER),
    ],
)
def test_kind(real_file, name, kind):
    assert read(real_file("photo", name)).kind is kind


@pytest.mark.parametrize("name", ["jpeg/Landscape_6.jpg", "hdr/venice_sunset_1k.hdr"])
def test_landscapes_are_wide_with_the_sky_on_top(real_file, name):
    blue = read(real_file("photo", name)).data[..., 2]
    rows, columns = blue.shape
    assert columns > rows
    assert np.median(blue[: rows // 4]) > 1.5 * np.median(blue[-rows // 4 :])


@pytest.mark.parametrize(
    ("name", "spacing", "unit"),
    [
        ("tiff/mini-t1-head_imagej.tif", (1.5, 1.5, 1.5), "mm"),
        ("derived/psf_crop_uint16.ome.tif", (0.3, 0.1, 0.1), "µm"),
    ],
)
def test_stacks_have_their_spacing(real_file, name, spacing, unit):
    image = read(real_file("photo", name))
    assert image.spacing == pytest.approx(spacing, rel=1e-5)
    assert image.geometry.unit == unit


def test_fluorescence_channels_are_named_frames(real_file):
    image = read(real_file("photo/tiff/bbbc022_channels_imagej.tif"))
    assert image.extent == (3, 1, 395, 695)
    assert image.details.frame_names[1] == "IXMtest_A02_s9_c2.tif"


def test_the_layers_of_a_render_are_listed_picture_first(real_file):
    layers = listing(real_file("photo/exr/rstats_25_channels.exr")).series
    assert [layer.id for layer in layers[:2]] == ["RGB", "Albedo"]
    assert layers[1].preview().colour
