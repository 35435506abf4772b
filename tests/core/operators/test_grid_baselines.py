import numpy as np
import pytest
from scipy import stats

import tonescope
from tests.core.surveys import on_cells, ragged, rms, survey
from tonescope import Image
from tonescope.data.planes import PlaneIndex, Region
from tonescope.filters.blocks import block_means
from tonescope.pipeline.render import render


@pytest.mark.parametrize("cell", [(1, 1), (1, 1.5)])
@pytest.mark.parametrize("sign", [1, -1])
def test_tilt_of_a_buried_point_mass(cell, sign):
    depth = 12
    y, x = np.mgrid[-200:201, -200:201]
    r = np.hypot(y * cell[0], x * cell[1])
    gravity = sign * depth / (r**2 + depth**2) ** 1.5
    expected = sign * np.arctan2(2 * depth**2 - r**2, 3 * depth * r)
    error = tonescope.apply(on_cells(gravity, *cell), "tilt").values - expected
    assert np.degrees(np.abs(error[r < 4 * depth])).max() < 0.5


def test_tilt_shows_a_weak_source_as_a_strong_one():
    grid = survey((90, 100))
    weak, strong = (tonescope.apply(grid * scale, "tilt") for scale in (1e-9, 1))
    np.testing.assert_allclose(weak.values, strong.values, atol=1e-3)
    np.testing.assert_allclose(strong.display, strong.values / np.pi + 0.5, atol=1e-6)


def test_agc_gives_a_swelling_wave_one_amplitude_and_keeps_its_phase():
    y, x = np.mgrid[:128, :600]
    wave = np.sin(2 * np.pi * y / 11)
    values = tonescope.apply(500 + wave * 100 ** (x / 600), "agc", wavelength=25, window=11, floor=0).values
    np.testing.assert_allclose(values[30:-30, 30:-30], np.sqrt(2) * wave[30:-30, 30:-30], atol=0.02)


def test_agc_floor_holds_quiet_ground_down():
    y, x = np.mgrid[:128, :300]
    grid = np.sin(y / 2) * np.where(x < 220, 1, 1e-3)
    free, held = (tonescope.apply(grid, "agc", wavelength=20, floor=f).values[:, 280:] for f in (0, 5))
    assert rms(free) == pytest.approx(1, abs=0.1)
    assert rms(held) < 0.1


def test_agc_draft_looks_like_the_exact_result():
    grid = survey((256, 256))
    image, region = Image(grid, valid=ragged(grid.shape)), Region(64, 192, 32, 224, 2)
    exact = tonescope.apply(image, "agc")
    draft = render(image, exact.recipe, PlaneIndex(), region)
    means, valid = block_means(region.crop(exact.display), 2, region.crop(image.valid))
    assert np.abs(draft.display - means)[valid].mean() < 0.02


def test_equalize_gives_every_grey_the_same_area_and_keeps_the_order():
    grid = survey((200, 200))
    valid = ragged(grid.shape)
    greys = tonescope.apply(Image(np.where(valid, grid, -9999), valid=valid), "equalize").display[valid]
    np.testing.assert_allclose(greys, stats.rankdata(grid[valid]) / valid.sum(), atol=1.1e-3)
    assert np.all(np.diff(greys[np.argsort(grid[valid])]) >= 0)


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4", "f4"])
def test_equalize_spends_no_greys_on_a_background(dtype):
    steps = np.repeat([0, 0, 0, 0, 1, 2, 50, 100], 10).reshape(8, 10) - (5 if dtype[0] != "u" else 0)
    greys = tonescope.apply(steps.astype(dtype), "equalize").display
    assert greys[:, 0].tolist() == pytest.approx([0, 0, 0, 0, 0.25, 0.5, 0.75, 1])
