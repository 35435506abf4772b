import numpy as np
import pytest

from tests.core.scenes import scene
from tests.reference.retinex import surround
from tonescope.data.planes import Region
from tonescope.filters.blur import gaussian_blur


def blur_error(shape, sigma):
    """The 99th percentile of the relative error against direct convolution."""
    values = scene(shape)
    return np.percentile(np.abs(gaussian_blur(values, sigma) / surround(values, sigma * np.sqrt(2)) - 1), 99)


def test_blur_is_direct_convolution_with_reflected_borders():
    """The error is largest where a lamp's far tail outweighs the scene, which only some cases have."""
    rng = np.random.default_rng(0)
    shapes = [(1, 1), (1, 300), (300, 1), (2, 2), *map(tuple, rng.integers(1, 301, (96, 2)))]
    errors = [blur_error(shape, 10 ** rng.uniform(-1, 2.5)) for shape in shapes]
    assert np.median(errors) < 1e-4
    assert max(errors) < 0.01


def test_the_worst_known_tail_of_a_lamp_is_near_direct_convolution():
    """The worst of 3100 random cases, with an error of 6 %: one narrow blur, in a small scene with a lamp."""
    assert blur_error((56, 55), 11.32) < 0.07


def test_pyramid_adds_no_blur_of_its_own():
    point = np.zeros((401, 403), np.float32)
    point[200, 201] = 1
    profile = gaussian_blur(point, 20).sum(axis=1, dtype=np.float64)
    assert profile.sum() == pytest.approx(1, abs=2e-3)
    assert np.sqrt(np.average((np.arange(401) - 200) ** 2, weights=profile)) == pytest.approx(20, rel=2e-3)


def test_no_level_is_smaller_than_32():
    shapes = []
    gaussian_blur(scene((70, 515)), 1000, keep=lambda shape, reduce: shapes.append(shape) or reduce())
    assert sorted(shapes) == [(35, 33), (35, 65), (35, 129), (35, 258)]


@pytest.mark.parametrize("sigma", [1, 9, 60])
def test_region_is_that_part_of_the_whole(sigma):
    values, region = scene((150, 211)), Region(40, 150, 7, 90)
    whole = gaussian_blur(values, sigma)
    np.testing.assert_allclose(gaussian_blur(values, sigma, region=region), region.crop(whole), rtol=1e-5)


def test_region_with_a_step_holds_the_centres_of_its_blocks():
    values = scene((150, 210))
    blurred = gaussian_blur(values, 15, region=Region(30, 120, 0, 210, 3))
    np.testing.assert_allclose(blurred, gaussian_blur(values, 15)[31:120:3, 1::3], rtol=1e-5)
