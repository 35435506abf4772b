"""The global curve: its suggestions and the tissue curves."""

import numpy as np
import pytest
from scipy import ndimage

import tonescope
from tonescope.data.image import Details, Image, Kind
from tonescope.operators.framework.source import Source
from tonescope.operators.papers.pyramid import OPERATOR


def anatomy(size=160):
    """Texture on shading, in 0..1."""
    noise = np.random.default_rng(0).normal(size=(size, size))
    field = sum(ndimage.gaussian_filter(noise, width) * width**1.5 for width in (1, 4, 16))
    return (field - field.min()) / np.ptp(field)


def spread(display):
    return np.ptp(np.percentile(display, [2, 98]))


def test_the_suggested_curve_puts_the_median_at_mid_grey():
    data = np.exp(9 * anatomy())
    data[:40] = data.max()
    assert np.median(tonescope.apply(data, "log").display[40:]) == pytest.approx(0.5, abs=0.01)


def test_bright_data_gets_no_curve():
    assert tonescope.apply(anatomy() ** 0.3, "log").parameters["curve"] == 0


@pytest.mark.parametrize("size", [12, 160, 1100])
@pytest.mark.parametrize("outlier", [1e30, -1e30, np.nan, np.inf])
def test_one_odd_pixel_changes_little(size, outlier):
    clean = anatomy(size)
    spoilt = clean.copy()
    spoilt[3, 4] = outlier
    before, after = (tonescope.apply(data, "pyramid").display for data in (clean, spoilt))
    assert np.median(np.abs(after - before)) < 0.02


@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (1e30, 0), (1, 57000), (5, -100), (1e300, 0)])
def test_the_unit_does_not_matter(scale, offset):
    data = anatomy()
    expected = tonescope.apply(data, "pyramid").display
    np.testing.assert_allclose(tonescope.apply(data * scale + offset, "pyramid").display, expected, atol=1e-3)


@pytest.mark.parametrize("name", ["pyramid", "log"])
@pytest.mark.parametrize("shape", [(1, 1), (9, 14)])
def test_a_constant_is_flat_grey(name, shape):
    assert (tonescope.apply(np.full(shape, 7), name).display == 0.5).all()


@pytest.mark.parametrize(("level", "noise"), [(0, 0), (65535, 0), (100, 10), (4000, 15), (15000, 150)])
def test_a_border_does_not_spoil_a_radiograph(level, noise):
    inside = np.s_[60:-60, 60:-60]
    data = np.random.default_rng(1).normal(level, noise, (280, 280))
    data[inside] = 2000 + 1500 * anatomy()
    display = tonescope.apply(Image(data.astype(np.uint16), kind=Kind.RADIOGRAPH)).display[inside]
    assert spread(display) > 0.55
    assert 0.35 < np.median(display) < 0.65


def test_smoothed_lettering_does_not_spoil_a_radiograph():
    data = 4000 * anatomy()
    data[5:7] = np.linspace(0, 65535, 160)[None] * [[0.6], [1]]
    data[6, 40:] = 65535
    assert spread(tonescope.apply(Image(data.astype(np.uint16), kind=Kind.RADIOGRAPH)).display[20:]) > 0.45


def test_a_dark_half_of_other_data_is_not_taken_for_a_background():
    data = (1 + anatomy()) * np.where(np.arange(160) < 90, 100, 10000)
    display = tonescope.apply(data, "pyramid").display
    assert spread(display[:, :70]) > 0.1
    assert spread(display[:, 110:]) > 0.05


def test_the_ends_of_a_grey_scale_stay_apart():
    display = tonescope.apply(np.repeat(np.arange(0, 101, 5), 400).reshape(-1, 20), "log").display
    assert len(np.unique(display)) == 21


def test_a_tissue_curve_follows_its_knots_with_rounded_corners():
    hu = np.arange(-1200, 1801)
    knots = (-1000, 0, -160, 0.25, 240, 0.8, 1500, 1)
    greys = tonescope.apply(hu[None], "log", knots=knots).values[0]
    straight = np.minimum(abs(hu + 160), abs(hu - 240)) >= 100
    np.testing.assert_allclose(greys[straight], np.interp(hu, knots[::2], knots[1::2])[straight], atol=1e-6)
    assert (np.diff(greys) >= 0).all()
    assert np.abs(np.diff(greys[(hu > -1000) & (hu < 1500)], 2)).max() < 1e-5


def test_an_input_range_stretches_the_tissue_curve():
    knots = (-1000, 0, 0, 0.2, 1000, 1)
    greys = tonescope.apply(np.arange(-1000, 1001)[None], "log", knots=knots, input_range=(400, 600)).values[
        0
    ]
    np.testing.assert_allclose(greys[[0, 1400, 1500, 1600, 2000]], [0, 0, 0.5, 1, 1], atol=1e-5)


@pytest.mark.parametrize(
    "knots",
    [(0, 0), (0, 0, 1), (1, 0, 0, 1), (0, 1, 1, 0), (0, 0, 1, 2), (0, 0, 0, 1), (0, 0, 1e-9, 0.5, 1, 1)],
)
def test_bad_knots_are_refused_by_name(knots):
    with pytest.raises(tonescope.TonescopeError, match="knots"):
        tonescope.apply(anatomy(12), "pyramid", knots=knots)


def test_a_clip_that_leaves_nothing_is_refused_by_name():
    with pytest.raises(tonescope.TonescopeError, match="clip"):
        tonescope.apply(anatomy(12), "pyramid", clip=(60, 40))


def phantom(*rings, body_part=""):
    """A CT of (radius, HU) discs, outermost first, on a thin couch."""
    radius = np.hypot(*np.indices((128, 128)) - 60)
    hu = np.full((128, 128), -1000, np.int16)
    hu[124] = 300
    for limit, value in rings:
        hu[radius < limit] = value
    return Image(hu, kind=Kind.CT, unit="HU", details=Details(body_part=body_part))


HEAD = (44, -80), (42, 1100), (37, 32)
CHEST = (55, -100), (48, 45), (40, -850), (15, 40)
ABDOMEN = (55, -100), (45, 45), (8, 700)


@pytest.mark.parametrize(
    ("rings", "body_part", "preset"),
    [
        (HEAD, "", "head"),
        (CHEST, "", "chest"),
        (ABDOMEN, "unknown", "abdomen"),
        (ABDOMEN, "brain", "head"),
        (ABDOMEN, "chestabdpelvis", "chest"),
        (HEAD, "femoral head", "abdomen"),
    ],
)
def test_a_ct_gets_the_fitting_tissue_curve(rings, body_part, preset):
    image = phantom(*rings, body_part=body_part)
    assert OPERATOR.suggest_preset(Source(image), {}) == preset
    assert tonescope.apply(image).parameters == tonescope.apply(image, preset=preset).parameters


def test_the_papers_values_and_other_data_get_no_tissue_curve():
    image = phantom(*CHEST)
    assert tonescope.apply(image, preset="paper").parameters["knots"] == ()
    assert tonescope.apply(image.data, "pyramid").parameters["knots"] == ()
    assert tonescope.apply(Image(image.data + 1024, kind=Kind.CT)).parameters["knots"] == ()
