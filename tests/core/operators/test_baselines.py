"""`asinh`, `clahe` and `local_laplacian` against their definitions and against scikit-image."""

import numpy as np
import pytest
from scipy import ndimage
from skimage.exposure import equalize_adapthist

import tonescope
from tests.reference import local_laplacian as reference
from tonescope.filters.local_laplacian import local_laplacian


def scene(shape):
    """Texture and a step, in 0..1."""
    noise = np.random.default_rng(0).normal(size=shape)
    field = sum(ndimage.gaussian_filter(noise, width) * width for width in (1, 3, 12))
    field += 3 * (np.arange(shape[1]) > shape[1] // 3)
    return (field - field.min()) / np.ptp(field)


def test_asinh_is_its_formula():
    data = 1000 * scene((20, 30)) - 200
    values = tonescope.apply(data, "asinh", background=-20, softening=7).values
    np.testing.assert_allclose(values, np.arcsinh((data + 20) / 7), atol=1e-5)


@pytest.mark.parametrize(("tiles", "clip_limit"), [(8, 0.01), (4, 0.01), (4, 0.03), (8, 1)])
def test_clahe_agrees_with_scikit_image(tiles, clip_limit):
    data = scene((512, 640))
    theirs = equalize_adapthist(data, (512 // tiles, 640 // tiles), clip_limit)
    ours = tonescope.apply(data, "clahe", tiles=tiles, clip_limit=clip_limit).display
    # scikit-image gives a whole bin the grey of its upper edge, and spreads what it clips in whole counts.
    assert np.abs(ours - theirs).mean() < (0.006 if clip_limit == 0.01 else 0.02)


def test_clahe_takes_the_logarithm_of_light():
    logs = scene((60, 70))
    light = tonescope.apply(np.exp(12 * logs)[..., None] * np.ones(3), "clahe").values
    np.testing.assert_allclose(light, tonescope.apply(logs, "clahe").values, atol=0.01)


def test_clahe_keeps_the_datas_full_depth():
    ramp = np.arange(60000, dtype=np.uint16).reshape(200, 300)
    assert (np.diff(tonescope.apply(ramp, "clahe", tiles=1).display.ravel()) > 0).all()


def test_clahe_gains_no_more_than_its_limit():
    data = np.linspace(0, 1, 4000)[None] ** 6
    greys = tonescope.apply(data, "clahe", tiles=1, clip_limit=0.02).values[0]
    steepest = (np.diff(greys[::100]) / np.diff(data[0, ::100]))[12:].max()
    assert steepest == pytest.approx(0.02 * 256, rel=0.02)


@pytest.mark.parametrize(
    ("sigma", "alpha", "beta"), [(0.1, 0.5, 1), (0.2, 0.8, 0.3), (0.15, 2, 1), (0.1, 1, 0)]
)
def test_the_local_laplacian_filter_nears_the_papers_slow_one(monkeypatch, sigma, alpha, beta):
    data = scene((18, 23)).astype(np.float32)
    expected = reference.local_laplacian(data.astype(np.float64), sigma, alpha, beta)
    assert np.abs(local_laplacian(data, sigma, alpha, beta) - expected).mean() < 2 / 255
    monkeypatch.setattr("tonescope.filters.local_laplacian._INTENSITIES_PER_SIGMA", 100)
    monkeypatch.setattr("tonescope.filters.local_laplacian._MOST_INTENSITIES", 1001)
    np.testing.assert_allclose(local_laplacian(data, sigma, alpha, beta), expected, atol=2e-4)


def test_the_local_laplacian_filter_with_no_gain_changes_nothing():
    data = scene((33, 70)).astype(np.float32)
    np.testing.assert_allclose(local_laplacian(data, 0.1, 1, 1), data, atol=1e-4)
