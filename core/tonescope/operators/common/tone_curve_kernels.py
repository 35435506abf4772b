"""The kernel of the global curve."""

import numpy as np

from tonescope.data.arrays import Floats
from tonescope.runtime.fastmath import log1p
from tonescope.runtime.kernels import kernel

_f = np.float32
# Below this the logarithm is a straight line to float32.
_GENTLEST = _f(1e-7)


@kernel
def apply_tone_curve(u: Floats, start: np.float32, corners: Floats, curve: np.float32) -> None:
    """Send the plane `u`, in 0..1, through a line with rounded corners and then the logarithm, in place.

    The line is `start` plus one ramp for each (place, radius, change of slope) of `corners`. Within its
    radius a ramp is the parabola that meets both straight parts at their slopes.
    """
    line = np.empty(u.shape[1], np.float32)
    for i in range(len(u)):
        row = u[i]
        for j in range(len(row)):
            line[j] = start
        for k in range(len(corners)):
            place, radius, turn = corners[k, 0], corners[k, 1], corners[k, 2]
            bow = _f(0.25) / radius if radius > 0 else _f(0)
            for j in range(len(row)):
                near = max(radius - abs(row[j] - place), _f(0))
                line[j] += turn * (max(row[j] - place, _f(0)) + bow * near * near)
        if curve > _GENTLEST:
            scale = _f(1) / log1p(curve)
            for j in range(len(row)):
                line[j] = scale * log1p(curve * max(line[j], _f(0)))
        for j in range(len(row)):
            row[j] = min(max(line[j], _f(0)), _f(1))
