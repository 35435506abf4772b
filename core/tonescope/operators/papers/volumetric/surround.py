"""The surround V of each voxel: the Gaussian blurs of (6), and the choice among them by (7).

These loops work on a flat block, in which a step along z, y or x is a shift by one of `steps`. They
always sum along z, then y, then x, so a voxel goes through the same roundings, and gets the same scale,
in whichever plane it is seen. A result starts at the first voxel whose kernel lies within the block.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.runtime.kernels import ieee_kernel, inlined

ALPHA = 1 / (2 * math.sqrt(2))
WORK_BLOCKS = 8
# The voxels of a 5 × 5 × 5 kernel lie on ten shells, named by their sorted distances along the axes.
SHELLS = tuple(itertools.combinations_with_replacement(range(3), 3))
SHELL_SCALES = 8

Triple = tuple[int, int, int]


class Scales(NamedTuple):
    """The Gaussians of (5) and the constants of (7), in units of I_w, in which the key cancels."""

    weights: Floats  # (scales, taps from the centre outwards), at least three taps
    shells: Floats  # (SHELL_SCALES, shells), or no rows where `by_shells` cannot be used
    floors: Floats  # 2^φ Ī_w / (s^i)²
    threshold: float

    @classmethod
    def of(cls, widths: Array, radii: Triple, floors: Array, threshold: float) -> "Scales":
        """Make the kernels exp(−r² / width²), normalised after truncation."""
        taps = np.arange(max(*radii, 2) + 1)
        weights = np.exp(-((taps / widths[:, None]) ** 2)) * (taps <= max(radii))
        weights /= 2 * weights.sum(axis=1, keepdims=True) - 1
        weights[weights < 1e-10] = 0  # Their products would be subnormal numbers, which are slow.
        shells: Array = np.empty((0, len(SHELLS)))
        if radii == (2, 2, 2) and len(widths) == SHELL_SCALES:
            shells = weights[:, SHELLS].prod(axis=-1)
        weights, shells, floors = (np.ascontiguousarray(a, np.float32) for a in (weights, shells, floors))
        return cls(weights, shells, floors, float(threshold))


@inlined
def _choose(finer: float, coarser: float, chosen: float, floor: float, threshold: np.float32) -> float:
    """Apply equation 7. Calls go from coarse to fine, so the finest scale that exceeds ε is the one kept."""
    return finer if abs(finer - coarser) > threshold * (floor + finer) else chosen


@ieee_kernel
def by_passes(block: Floats, steps: Triple, radii: Triple, scales: Scales, work: Floats) -> Floats:
    """Compute the surround V for any kernel, by three passes for each scale."""
    chosen, coarser, finer = work[0], work[1], work[2]
    last, threshold = len(scales.weights) - 1, np.float32(scales.threshold)
    for i in range(last, -1, -1):
        source, count = block, len(block)
        for axis in range(3):
            count -= 2 * radii[axis] * steps[axis]
            if axis == 2 or radii[axis] > 0:
                target = finer if axis == 2 else work[3 + axis]
                _blur(source, scales.weights[i], radii[axis], steps[axis], target[:count])
                source = target
        floor = scales.floors[i]
        if i == last:
            for j in range(count):
                chosen[j] = finer[j]
        else:
            for j in range(count):
                chosen[j] = _choose(finer[j], coarser[j], chosen[j], floor, threshold)
        coarser, finer = finer, coarser
    return chosen


@ieee_kernel
def _blur(source: Floats, weights: Floats, radius: int, stride: int, out: Floats) -> None:
    """Run one pass of equation 6: `out[j]` is the weighted sum around `source[j + radius · stride]`."""
    centre = source[radius * stride :]
    if radius == 0:
        for j in range(len(out)):
            out[j] = centre[j]
        return
    # The inner five taps share a loop. With only three, the outer weight is 0.
    w0, w1, w2, far = weights[0], weights[1], weights[2], min(radius, 2)
    a1, b1 = source[(radius - 1) * stride :], source[(radius + 1) * stride :]
    a2, b2 = source[(radius - far) * stride :], source[(radius + far) * stride :]
    for j in range(len(out)):
        out[j] = w0 * centre[j] + w1 * (a1[j] + b1[j]) + w2 * (a2[j] + b2[j])
    for tap in range(3, radius + 1):
        weight, a, b = weights[tap], source[(radius - tap) * stride :], source[(radius + tap) * stride :]
        if weight > 0:
            for j in range(len(out)):
                out[j] += weight * (a[j] + b[j])


@inlined
def _pair(sums: Floats, j: Any, step: np.uint64) -> float:
    return sums[j - step] + sums[j + step]


@ieee_kernel
def by_shells(block: Floats, steps: Triple, scales: Scales, work: Floats) -> Floats:
    """Compute V for the paper's kernel and scales in half the time, by sharing the sums over shells.

    The digits in a sum's name are its voxels' sorted distances along the axes summed so far.
    """
    # Unsigned indices need no test for a negative one, so the loops vectorise.
    z, y, x = np.uint64(steps[0]), np.uint64(steps[1]), np.uint64(steps[2])
    zz, yy, xx, size = z + z, y + y, x + x, np.uint64(len(block))
    s1, s2, s01, s02, s11, s12, s22 = work[0], work[1], work[2], work[3], work[4], work[5], work[6]
    for j in range(zz, size - zz):
        s1[j], s2[j] = _pair(block, j, z), _pair(block, j, zz)
    for j in range(zz + yy, size - zz - yy):
        s01[j], s02[j] = _pair(block, j, y) + s1[j], _pair(block, j, yy) + s2[j]
    for j in range(zz + yy, size - zz - yy):
        s11[j], s12[j], s22[j] = _pair(s1, j, y), _pair(s1, j, yy) + _pair(s2, j, y), _pair(s2, j, yy)
    first, out = zz + yy + xx, work[7]
    weights, floors, threshold = scales.shells, scales.floors, np.float32(scales.threshold)
    for j in range(first, size - first):
        sums = (
            block[j],
            _pair(block, j, x) + s01[j],
            _pair(block, j, xx) + s02[j],
            _pair(s01, j, x) + s11[j],
            _pair(s01, j, xx) + _pair(s02, j, x) + s12[j],
            _pair(s02, j, xx) + s22[j],
            _pair(s11, j, x),
            _pair(s11, j, xx) + _pair(s12, j, x),
            _pair(s12, j, xx) + _pair(s22, j, x),
            _pair(s22, j, xx),
        )
        chosen = coarser = _weighted(sums, weights, SHELL_SCALES - 1)
        for i in range(SHELL_SCALES - 2, -1, -1):
            finer = _weighted(sums, weights, i)
            chosen, coarser = _choose(finer, coarser, chosen, floors[i], threshold), finer
        out[j] = chosen
    return out[first:]


@inlined
def _weighted(sums: tuple[float, ...], weights: Floats, i: int) -> float:
    total = weights[i, 0] * sums[0]
    for shell in range(1, len(sums)):
        total += weights[i, shell] * sums[shell]
    return total
