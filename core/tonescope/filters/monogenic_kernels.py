"""The one pass from the monogenic signal (f, h₁, h₂) to an output, row by row."""

import numpy as np

from tonescope.data.arrays import Array, Floats, Mask
from tonescope.runtime.fastmath import atan2, log1p
from tonescope.runtime.kernels import inlined, kernel

SIGNAL, COMPRESSED, NESTED, AMPLITUDE, NESTED_AMPLITUDE, PHASE, ORIENTATION = range(7)

_TINY = np.float32(1e-30)


@inlined
def _low(wide: Floats, plane: int, x: int, w: tuple[np.float32, ...]) -> np.float32:
    """Interpolate the low-pass part of one plane between the four rows of `wide`."""
    return (
        w[0] * wide[0, plane, x]
        + w[1] * wide[1, plane, x]
        + w[2] * wide[2, plane, x]
        + w[3] * wide[3, plane, x]
    )


@kernel
def _form_row(
    signal: Floats, riesz1: Floats, riesz2: Floats, wide: Floats, weights: Floats, output: int,
    gain: np.float32, out: Floats,
) -> None:  # fmt: skip
    """Write one row of the output. sin φ is f / A, so T = ln(1 + A) · sin φ needs no trigonometry."""
    w = weights[0], weights[1], weights[2], weights[3]
    if output == SIGNAL:
        for x in range(len(out)):
            out[x] = gain * (signal[x] - _low(wide, 0, x, w))
    elif output >= PHASE:
        for x in range(len(out)):
            f = signal[x] - _low(wide, 0, x, w)
            h1, h2 = riesz1[x] - _low(wide, 1, x, w), riesz2[x] - _low(wide, 2, x, w)
            out[x] = atan2(f, np.sqrt(h1 * h1 + h2 * h2)) if output == PHASE else atan2(h2, h1)
    else:
        nested = output in (NESTED, NESTED_AMPLITUDE)
        for x in range(len(out)):
            f = signal[x] - _low(wide, 0, x, w)
            h1, h2 = riesz1[x] - _low(wide, 1, x, w), riesz2[x] - _low(wide, 2, x, w)
            amplitude = np.sqrt(f * f + h1 * h1 + h2 * h2 + _TINY)
            reduced = log1p(gain * amplitude)
            if nested:
                reduced = log1p(reduced)
            out[x] = reduced * (f / amplitude) if output < AMPLITUDE else reduced


@kernel
def form_rows(
    planes: Floats, rows: Array, left: int,
    splines: Floats, first_down: Array, weights_down: Floats, around: Array, weights_across: Floats,
    output: int, gain: np.float32, out: Floats,
) -> None:  # fmt: skip
    """Fill `out` with an output of `planes` minus `splines`, for rising `rows` and columns from `left` on.

    Row y takes the four spline rows from `first_down[y]` on, and column x the spline columns `around[x]`.
    """
    wide = np.empty((4, 3, len(around)), np.float32)  # a ring of the spline rows in use, interpolated across
    ring_weights = np.empty(4, np.float32)
    widened = first_down[0]
    for y in range(len(rows)):
        for row in range(max(widened, first_down[y]), first_down[y] + 4):
            knots, into = row % splines.shape[1], wide[row % 4]
            f, h1, h2 = splines[0, knots], splines[1, knots], splines[2, knots]
            for x in range(len(around)):
                i, j, k, m = around[x, 0], around[x, 1], around[x, 2], around[x, 3]
                a, b = weights_across[x, 0], weights_across[x, 1]
                c, d = weights_across[x, 2], weights_across[x, 3]
                into[0, x] = a * f[i] + b * f[j] + c * f[k] + d * f[m]
                into[1, x] = a * h1[i] + b * h1[j] + c * h1[k] + d * h1[m]
                into[2, x] = a * h2[i] + b * h2[j] + c * h2[k] + d * h2[m]
        widened = first_down[y] + 4
        for tap in range(4):
            ring_weights[(first_down[y] + tap) % 4] = weights_down[y, tap]
        f, h1, h2 = planes[0, rows[y]][left:], planes[1, rows[y]][left:], planes[2, rows[y]][left:]
        _form_row(f, h1, h2, wide, ring_weights, output, gain, out[y])


@kernel
def average_blocks(values: Floats, valid: Mask, step: int, means: Floats) -> None:
    """Write the mean of the valid samples in each block, or 0. An empty `valid` counts every sample."""
    rows, columns = values.shape
    for block_row in range(len(means)):
        sums = np.zeros(means.shape[1] * step, np.float32)
        counts = np.zeros(means.shape[1] * step, np.float32)
        for y in range(block_row * step, min((block_row + 1) * step, rows)):
            for x in range(columns):
                weight = np.float32(valid[y, x]) if len(valid) else np.float32(1)
                sums[x] += weight * values[y, x]
                counts[x] += weight
        for block in range(means.shape[1]):
            total = count = np.float32(0)
            for at in range(np.uint64(block * step), np.uint64((block + 1) * step)):
                total += sums[at]
                count += counts[at]
            means[block_row, block] = total / max(count, np.float32(1))
