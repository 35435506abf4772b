"""The pyramid operator against its equations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import ndimage

import tonescope
from tests.reference import pyramid as reference
from tonescope.data.image import as_image
from tonescope.data.planes import PlaneIndex, Region
from tonescope.measure.slopes import Bounds, slope_shares
from tonescope.operators.framework.source import Plane
from tonescope.operators.papers.pyramid import OPERATOR, bands
from tonescope.pipeline.render import render

TOLERANCE = 1e-4
CORRECTIONS = ["none", "paper", "strict", "guided"]
# The values for which the strict promise must hold.
STRICT_PARAMETERS = {
    "alpha": st.floats(0, 100),
    "finest_alpha": st.floats(0, 8),
    "sigma": st.floats(0.005, 1),
    "beta_min": st.floats(0, 1),
    "beta_max": st.floats(1, 100),
    "epsilon": st.sampled_from([0, 1e-4, 1e-3, 0.03]),
    "correction": st.sampled_from(["strict", "guided"]),
}


def scene(shape, seed=0):
    """Shading, steps, and noise on a part of the samples, as 14-bit counts."""
    random = np.random.default_rng(seed)
    y, x = np.indices(shape)
    smooth = 2 + np.sin(x / 9) * np.cos(y / 7) + 1.5 * ((x // 11 + y // 13) % 3 == 0)
    return (np.exp(2 * smooth) + 60 * random.random(shape) * (random.random(shape) < 0.6)).astype(np.uint16)


def paper(data, **parameters):
    return tonescope.apply(data, "pyramid", preset="paper", **parameters).values


def broken_pairs(result):
    """The pairs outside equation 10, judged against the global curve alone."""
    used = result.parameters
    base = tonescope.apply(result.image, "log", **{name: used[name] for name in ("knots", "clip", "curve")})
    shares = slope_shares(base.values, result.values, bounds=Bounds(*(used[name] for name in Bounds._fields)))
    return round(sum(shares[:3]) * shares.pairs)


@pytest.mark.parametrize("correction", CORRECTIONS)
@pytest.mark.parametrize("shape", [(1, 9), (9, 1), (2, 2), (3, 5), (32, 32), (33, 47), (6, 65), (11, 130)])
def test_the_papers_values_match_the_reference(shape, correction):
    data = scene(shape)
    expected = reference.pyramid(data, correction=correction)
    np.testing.assert_allclose(paper(data, correction=correction), expected, atol=TOLERANCE, rtol=0)


@pytest.mark.parametrize("correction", CORRECTIONS)
@pytest.mark.parametrize(
    "parameters",
    [
        {"curve": 0, "finest_alpha": 2, "epsilon": 0},
        {"alpha": (1, 0, 6), "sigma": (0.02, 0.3, 0.1), "levels": 4, "curve": 30},
        {"beta_min": 0, "beta_max": 1.5, "epsilon": 0.01, "alpha": 8, "levels": 12},
        {"beta_min": 1, "beta_max": 1},
    ],
)
def test_other_values_match_the_reference(parameters, correction):
    data = scene((21, 70))
    expected = reference.pyramid(data, correction=correction, **parameters)
    actual = paper(data, correction=correction, **parameters)
    np.testing.assert_allclose(actual, expected, atol=TOLERANCE, rtol=0)


@pytest.mark.parametrize("strips", [2, 5])
def test_scans_in_tiles_equal_one_raster_scan(monkeypatch, strips):
    monkeypatch.setattr(bands, "CORES", strips)
    monkeypatch.setattr(bands, "_STRIP", 3)
    monkeypatch.setattr(bands, "BAND_SAMPLES", 40)
    data = scene((30, 41))
    expected = reference.pyramid(data, finest_alpha=3)
    np.testing.assert_allclose(paper(data, finest_alpha=3), expected, atol=TOLERANCE, rtol=0)


def test_no_gain_leaves_the_global_curve():
    data = scene((600, 700))
    expected = reference.global_curve(data, 16383)
    np.testing.assert_allclose(paper(data, alpha=0), expected, atol=1e-6)
    np.testing.assert_allclose(tonescope.apply(data, "log", preset="paper").values, expected, atol=1e-6)


def test_a_list_sets_the_levels_and_its_last_number_serves_coarser_bands():
    data = scene((40, 40))
    assert tonescope.apply(data, "pyramid", alpha=(0, 2)).parameters["levels"] == 3
    np.testing.assert_array_equal(paper(data, alpha=(0, 3)), paper(data))


@settings(max_examples=250)
@given(
    data=arrays(
        np.float32,
        array_shapes(min_dims=2, max_dims=2, max_side=70),
        elements=st.floats(width=32, allow_nan=False),
    ).filter(lambda data: np.isfinite(data).any())
    | st.builds(scene, st.tuples(st.integers(1, 80), st.integers(1, 200)), st.integers(0, 9)),
    **STRICT_PARAMETERS,
)
def test_strict_and_guided_break_no_pair_and_stay_in_range(data, **parameters):
    result = tonescope.apply(data, "pyramid", **parameters)
    assert broken_pairs(result) == 0
    assert 0 <= np.nanmin(result.values) <= np.nanmax(result.values) <= 1


@pytest.mark.parametrize("correction", ["strict", "guided"])
def test_equation_10_holds_as_the_paper_writes_it(correction):
    data = scene((700, 1100))
    s, x = reference.global_curve(data, 16383), paper(data, correction=correction)
    for axis in (0, 1):
        before = np.diff(s, axis=axis)
        after = np.where(before >= 0, 1, -1) * np.diff(x, axis=axis)
        assert (after >= 0.75 * abs(before) - 0.001 - 2e-6).all()
        assert (after <= 5 * abs(before) + 0.001 + 2e-6).all()


def test_the_overlay_tells_the_corrections_apart():
    image, marked = as_image(scene((90, 120))), []
    for correction in CORRECTIONS:
        result = tonescope.apply(image, "pyramid", preset="paper", correction=correction)
        plane = Plane(result.recipe.source(image), PlaneIndex())
        marked.append(np.count_nonzero(OPERATOR.overlay.find(plane, result.parameters, result.values, ())))
    assert marked[0] > marked[1] > marked[2] == marked[3] == 0


@pytest.mark.parametrize("step", [2, 4])
def test_a_draft_looks_like_the_exact_result_reduced(step):
    noise = np.random.default_rng(0).normal(size=(512, 512))
    image = as_image(sum(ndimage.gaussian_filter(noise, width) * width for width in (3, 10, 40)))
    result = tonescope.apply(image, "pyramid", levels=6, alpha=3)

    def reduced(plane):
        return plane.reshape(512 // step, step, -1, step).mean((1, 3))

    draft = render(image, result.recipe, PlaneIndex(), Region.whole(image.shape, step)).display
    unenhanced = render(image, result.recipe.changed(alpha=0), PlaneIndex()).display
    error = np.abs(draft - reduced(result.display)).mean()
    assert error < 0.35 * np.abs(reduced(unenhanced) - reduced(result.display)).mean()


def test_every_slider_end_gives_a_picture():
    image = as_image(scene((24, 31)))
    for parameter in OPERATOR.parameters:
        if getattr(parameter, "sliders", False):
            for value in (parameter.minimum, parameter.maximum):
                display = tonescope.apply(image, "pyramid", **{parameter.name: value}).display
                assert np.isfinite(display).all()
                assert np.ptp(display) > 0.5, (parameter.name, value)
