import subprocess
import sys

import numpy as np
import pytest

from tests.core.scenes import colour_scene, photograph
from tests.reference import retinex as reference
from tonescope.data.colour import restore_colour

GREY = np.linspace(0, 1.5, 30 * 41, dtype=np.float32).reshape(30, 41)


@pytest.mark.parametrize("saturation", [0, 0.3, 0.5, 1, 2])
@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.float32, np.float64])
def test_colour_follows_its_equation(saturation, dtype):
    rgb = photograph(GREY.shape).astype(dtype)
    rgb[0, :, 0] = 0
    expected = reference.colour(rgb.astype(np.float64), GREY, saturation)
    np.testing.assert_allclose(restore_colour(rgb, GREY, saturation), expected, atol=2e-6)


@pytest.mark.parametrize(("dtype", "scale"), [("f4", 1e-30), ("f4", 1e30), ("f8", 1e-200), ("f8", 1e200)])
def test_colour_ignores_the_unit(dtype, scale):
    rgb = colour_scene(GREY.shape)
    scaled = restore_colour(rgb.astype(dtype) * scale, GREY, 0.5)
    np.testing.assert_allclose(scaled, restore_colour(rgb, GREY, 0.5), atol=1e-6)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_black_negative_and_invalid_channels(dtype):
    rgb = np.array([[[0, 0, 0], [-1, -2, -3], [-1, 1, 0], [np.nan, np.inf, -np.inf], [3e38] * 3]], dtype)
    shown = restore_colour(rgb, np.full((1, 5), 0.25, np.float32), 1)[0]
    np.testing.assert_allclose(shown[[0, 1, 4]], 0.25, rtol=1e-6)
    np.testing.assert_allclose(shown[2], [0, 0.25 / 0.587, 0], rtol=1e-6)
    assert 0 <= shown.min() <= shown.max() <= 1


def test_linear_view_of_colour_needs_no_numba():
    script = (
        "import sys, numpy, tonescope;"
        "tonescope.apply(numpy.arange(48.0).reshape(4, 4, 3), 'linear');"
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
