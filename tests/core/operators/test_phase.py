import numpy as np
import pytest
from scipy import ndimage

import tonescope
from tests.core.surveys import on_cells, ragged, rms, survey
from tests.reference import phase as reference
from tonescope import Image, TonescopeError
from tonescope.data.image import Kind
from tonescope.data.planes import PlaneIndex, Region
from tonescope.filters.blocks import block_means
from tonescope.operators.common import field
from tonescope.pipeline.render import render

SHAPES = [(96, 128), (97, 75), (64, 51), (1, 40), (33, 1), (2, 3), (1, 1), (5, 300)]


def phase(image, **parameters):
    return tonescope.apply(image, "phase", **parameters)


def assert_matches(values, expected):
    np.testing.assert_allclose(values, expected, atol=1e-3, rtol=0)


@pytest.mark.parametrize("edges", ["wrap", "extend"])
@pytest.mark.parametrize("shape", SHAPES)
def test_matches_the_reference_on_both_sides_of_the_band_limited_method(shape, edges):
    grid = survey(shape)
    for wavelength in (3, 20, 55, 70, 200, 5000):
        result = phase(grid, preset="paper", wavelength=wavelength, edges=edges)
        assert_matches(result.values, reference.phase(grid, wavelength, edges=edges))


@pytest.mark.parametrize("wavelength", [12, 150, 900])
@pytest.mark.parametrize(
    "options",
    [
        {"order": 1},
        {"order": 3},
        {"order": 10},
        {"nested": True},
        {"gain": 0.01},
        {"log_input": True, "gain": 100},
        {"view": "amplitude"},
        {"view": "amplitude", "nested": True},
        {"view": "phase"},
    ],
    ids=str,
)
def test_options_match_the_reference(options, wavelength):
    grid = survey((90, 121))
    result = phase(grid, preset="paper", wavelength=wavelength, **options)
    assert_matches(result.values, reference.phase(grid, wavelength, **options))


def test_orientation_points_uphill_anticlockwise_from_the_right():
    y, x = np.mgrid[-32:33, -32:33]
    hill = np.exp(-(x**2 + y**2) / 100)
    result = phase(hill, view="orientation", wavelength=200)
    left, below, above = result.values[[32, 40, 24], [24, 32, 32]]
    assert (left, below, above) == pytest.approx((0, np.pi / 2, -np.pi / 2), abs=1e-2)
    np.testing.assert_allclose(result.display, result.values / (2 * np.pi) + 0.5, atol=1e-6)
    grid = survey((60, 71))
    turn = phase(grid, preset="paper", view="orientation").values - reference.phase(grid, view="orientation")
    assert np.abs(np.angle(np.exp(1j * turn))).max() < 1e-3


@pytest.mark.parametrize("cell", [(1, 2.5), (3, 1)])
@pytest.mark.parametrize("wavelength", [15, 120, 400])
def test_cells_that_are_not_square_use_the_true_frequency(cell, wavelength):
    grid = survey((80, 90))
    result = phase(on_cells(grid, 50 * cell[0], 50 * cell[1]), gain=1, wavelength=wavelength)
    assert_matches(result.values, reference.phase(grid, wavelength, edges="extend", cell=cell))


def test_matches_the_reference_across_bands():
    grid = survey((600, 700))
    for wavelength in (30, 200):
        result = phase(grid, gain=1, wavelength=wavelength)
        assert_matches(result.values, reference.phase(grid, wavelength, edges="extend"))


def test_zero_is_mid_grey_and_the_clip_sets_the_range():
    result = phase(survey((100, 100)), clip=2)
    limit = np.abs(np.percentile(result.values, [2, 98])).max()
    np.testing.assert_allclose(result.display, np.clip(result.values / (2 * limit) + 0.5, 0, 1), atol=1e-5)


@pytest.mark.parametrize("unit", [1e-3, 1e-9, 7.3, 1e25])
def test_a_survey_looks_the_same_in_any_unit(unit):
    grid = survey((120, 140))
    np.testing.assert_allclose(phase(grid * unit).display, phase(grid).display, atol=1e-3)


def test_a_weak_field_is_still_compressed():
    y, x = np.mgrid[:128, :256]
    gravity = np.sin(y / 3) * np.where(x < 128, 0.5, 0.01)

    def ratio(values):
        return rms(values[:, 30:90]) / rms(values[:, 170:230])

    assert ratio(phase(gravity, gain=1).values) > 30
    assert ratio(phase(gravity).values) < 10


@pytest.mark.parametrize("wavelength", [20, 60])
def test_a_crop_agrees_with_the_whole_grid_along_its_edges(wavelength):
    grid, crop = survey((300, 320)), np.s_[80:220, 80:240]
    whole = phase(grid, gain=1, wavelength=wavelength).values[crop]
    edge = np.pad(np.zeros((130, 150), bool), 5, constant_values=True)
    extended, wrapped = (
        rms((phase(grid[crop], gain=1, wavelength=wavelength, edges=edges).values - whole)[edge])
        for edges in ("extend", "wrap")
    )
    assert extended < 0.6 * rms(whole[edge])
    assert extended < wrapped / 2


def test_an_anomaly_on_one_edge_does_not_show_on_the_other():
    y, x = np.mgrid[:150, :200]
    grid = 1000 * np.exp(-((y - 75) ** 2 + x**2) / 100)
    assert np.abs(phase(grid, gain=1, wavelength=20, edges="wrap").values[:, -5:]).max() > 4
    assert np.abs(phase(grid, gain=1, wavelength=20).values[:, -5:]).max() < np.log1p(grid.max() / 1000)


@pytest.mark.parametrize("operator", ["phase", "agc", "tilt"])
def test_a_ragged_border_has_no_rim(operator):
    grid = survey((240, 260))
    valid = ragged(grid.shape)
    rim = valid & ~ndimage.binary_erosion(valid, iterations=3)
    whole = tonescope.apply(grid, operator)
    plane_index = tonescope.apply(np.where(valid, grid, np.nan), operator, **whole.parameters)
    assert np.array_equal(np.isnan(plane_index.values), ~valid)
    assert abs(plane_index.display[rim].mean() - whole.display[rim].mean()) < 0.05
    assert rms(plane_index.values[rim]) < 1.1 * rms(whole.values[rim])


@pytest.mark.parametrize("operator", ["phase", "agc", "tilt", "equalize"])
@pytest.mark.parametrize("spike", [1e30, -1e32, 1e6])
def test_a_lone_spike_leaves_the_rest_alone(operator, spike):
    grid = survey((120, 140))
    spiked = grid.copy()
    spiked[10, 10] = spike
    change = tonescope.apply(spiked, operator).display - tonescope.apply(grid, operator).display
    assert np.abs(change[40:, 40:]).mean() < 0.01


def test_a_sharp_anomaly_is_not_taken_for_a_spike():
    y, x = np.mgrid[-200:200, -200:200]
    assert phase(1e4 / (1 + x**2 + y**2) ** 1.5).parameters["input_range"] == ()


@pytest.mark.parametrize("wavelength", [10, 130])
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    "region", [Region(0, 150, 0, 171, 4), Region(13, 90, 41, 170, 1), Region(7, 149, 5, 100, 3)], ids=str
)
def test_a_region_is_the_block_mean_of_the_exact_result(region, gaps, wavelength):
    grid = survey((150, 171))
    image = Image(grid, valid=ragged(grid.shape) if gaps else None)
    exact = phase(image, wavelength=wavelength)
    rendering = render(image, exact.recipe, PlaneIndex(), region)
    inside = region.crop(image.valid) if gaps else None
    means, valid = block_means(region.crop(exact.values), region.step, inside)
    shown = ... if valid is None else valid
    assert rendering.exact
    np.testing.assert_allclose(rendering.values[shown], means[shown], atol=1e-5)


def test_a_draft_stands_in_where_the_region_is_slow_and_keeps_the_grey_range(monkeypatch):
    monkeypatch.setattr(field, "QUICK_TRANSFORM", 20_000)
    image, region = Image(survey((256, 256))), Region(0, 256, 0, 256, 2)
    recipe = phase(image).recipe
    slow, quick = (render(image, recipe.changed(wavelength=w), PlaneIndex(), region) for w in (30, 300))
    assert quick.exact and not slow.exact
    assert (slow.curve.low, slow.curve.high) == (quick.curve.low, quick.curve.high)
    exact = render(image, recipe.changed(wavelength=30), PlaneIndex()).display
    assert np.abs(slow.display - block_means(exact, 2)[0]).mean() < 0.02


@pytest.mark.parametrize("sample_size", [10_000, 30_000])
def test_a_large_grid_takes_its_grey_range_from_spread_rows(monkeypatch, sample_size):
    grid = survey((400, 300))
    grid[~ragged(grid.shape)] = np.nan
    expected = phase(grid, wavelength=40, anchor=300, clip=1).display
    monkeypatch.setattr("tonescope.operators.papers.phase.SAMPLE_SIZE", sample_size)
    assert 0 < np.abs(phase(grid, wavelength=40, anchor=300, clip=1).display - expected).max() < 0.01


def test_the_sequence_has_ten_geometric_steps_on_one_grey_range():
    grid = survey((120, 180))
    results = tonescope.scale_sequence(grid)
    np.testing.assert_allclose([r.parameters["wavelength"] for r in results], np.geomspace(180, 6, 10))
    limit = np.abs(np.percentile(results[0].values, [0.1, 99.9])).max()
    for result in results:
        np.testing.assert_allclose(result.display, np.clip(result.values / limit / 2 + 0.5, 0, 1), atol=1e-5)
        assert np.mean(np.abs(result.values) > limit) <= 0.002
    np.testing.assert_array_equal(phase(grid, **results[4].parameters).display, results[4].display)


@pytest.mark.parametrize("wavelengths", [[], 50, "50", [50, -1], np.array(50.0)], ids=repr)
def test_bad_wavelengths_are_refused_by_name(wavelengths):
    with pytest.raises(TonescopeError, match="wavelength"):
        tonescope.scale_sequence(survey((8, 8)), wavelengths)


def test_linear_light_gets_the_papers_recipe():
    light = np.exp((survey((64, 80)) - 57_000) / 100)
    result = phase(Image(light, kind=Kind.RADIANCE), wavelength=50, clip=0)
    expected = reference.phase(light, 50, log_input=True, nested=True, edges="extend")
    assert_matches(result.values, expected)
    # Kovesi's gamma of 0.5 is an exponent of 2.
    assert_matches(result.display, (expected / np.abs(expected).max() / 2 + 0.5) ** 2)


@pytest.mark.parametrize("offset", [-57_400, -60_000])
def test_the_logarithm_of_signed_data_still_shows_it(offset):
    grid = survey((64, 80))
    values = phase(grid + offset, log_input=True).values
    assert np.corrcoef(values.ravel(), phase(grid).values.ravel())[0, 1] > 0.6


def test_the_grey_range_widens_for_a_regional_field_unless_stored_settings_fix_it():
    grid = survey((120, 180))
    grid += 30 * np.ptp(grid) * np.cos(np.linspace(0, 2 * np.pi, 120))[:, None]
    first = phase(grid, wavelength=10)

    def clipped(settings):
        return np.mean(np.abs(phase(grid, **settings | {"wavelength": 180}).display - 0.5) == 0.5)

    assert clipped(first.parameters) < 0.02
    assert clipped({name: value for name, value in first.parameters.items() if name != "widen"}) > 0.2
