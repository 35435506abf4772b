"""The compiled loop of `colour.restore_colour`."""

import numpy as np

from tonescope.data.arrays import Floats
from tonescope.runtime.fastmath import power
from tonescope.runtime.kernels import kernel

_f = np.float32
# Below this, a luminance has too few digits to give a colour.
_BLACK = _f(1e-37)


@kernel
def tint(rgb: Floats, grey: Floats, luma: tuple[np.float32, ...], saturation: np.float32) -> None:
    """Turn the flat, non-negative, finite `rgb` into min((C / L)^saturation · grey, 1), in place."""
    for i in range(len(grey)):
        r, g, b = rgb[3 * i], rgb[3 * i + 1], rgb[3 * i + 2]
        luminance = luma[0] * r + luma[1] * g + luma[2] * b
        lit = luminance > _BLACK
        scale = _f(1) / max(luminance, _BLACK)
        rgb[3 * i] = r * scale if lit else _f(1)
        rgb[3 * i + 1] = g * scale if lit else _f(1)
        rgb[3 * i + 2] = b * scale if lit else _f(1)
    if saturation == _f(0.5):
        for i in range(len(rgb)):
            rgb[i] = np.sqrt(rgb[i])
    elif saturation != 1:
        for i in range(len(rgb)):
            rgb[i] = power(rgb[i], saturation)
    for i in range(len(grey)):
        level = grey[i]
        rgb[3 * i] = min(rgb[3 * i] * level, _f(1))
        rgb[3 * i + 1] = min(rgb[3 * i + 1] * level, _f(1))
        rgb[3 * i + 2] = min(rgb[3 * i + 2] * level, _f(1))
