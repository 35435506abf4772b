"""The one pass from the monogenic signal (f, h₁, h₂) to an output, row by row."""

import numpy as np

from tonescope.arrays import Array, Floats, Mask
from tonescope.filters.fastmath import atan2, log1p
from tonescope.runtime.kernels import inlined, kernel

SIGNAL, COMPRESSED, NESTED, AMPLITUDE, NESTED_AMPLITUDE, PHASE, ORIENTATION = range(7)

_TINY = np.float32(1e-30)


@inlined
def _amplitude(f: np.float32, h1: np.float32, h2: np.float32) -> np.float32:
    return np.sqrt(f * f + h1 * h1 + h2 * h2 + _TINY)


@kernel
def _form(f: Floats, h1: Floats, h2: Floats, output: int, gain: np.float32, out: Floats) -> None:
    """One row of the output. sin φ is f / A, so T = ln(1 + A) · sin φ needs no trigonometry."""
    if output == SIGNAL:
        for x in range(len(out)):
            out[x] = gain * f[x]
    elif output == PHASE:
        for x in range(len(out)):
            out[x] = atan2(f[x], np.sqrt(h1[x] * h1[x] + h2[x] * h2[x]))
    elif output == ORIENTATION:
        for x in range(len(out)):
            out[x] = atan2(h2[x], h1[x])
    else:
        nested = output in (NESTED, NESTED_AMPLITUDE)
        signed = output in (COMPRESSED, NESTED)
        for x in range(len(out)):
            a = _amplitude(f[x], h1[x], h2[x])
            reduced = log1p(gain * a)
            if nested:
                reduced = log1p(reduced)
            out[x] = reduced * (f[x] / a) if signed else reduced


@kernel
def _widen(splines: Floats, row: int, around: Array, weights: Floats, out: Floats) -> None:
    """One row of each of the three splines, interpolated across."""
    f, h1, h2 = splines[0, row], splines[1, row], splines[2, row]
    for x in range(len(around)):
        i, j, k, m = around[x, 0], around[x, 1], around[x, 2], around[x, 3]
        a, b, c, d = weights[x, 0], weights[x, 1], weights[x, 2], weights[x, 3]
        out[0, x] = a * f[i] + b * f[j] + c * f[k] + d * f[m]
        out[1, x] = a * h1[i] + b * h1[j] + c * h1[k] + d * h1[m]
        out[2, x] = a * h2[i] + b * h2[j] + c * h2[k] + d * h2[m]


@kernel
def _subtract(row: Floats, wide: Floats, plane: int, weights: Floats, out: Floats) -> None:
    """A row minus its low-pass part, which is interpolated between the four rows of `wide`."""
    a, b, c, d = weights[0], weights[1], weights[2], weights[3]
    p, q, r, s = wide[0, plane], wide[1, plane], wide[2, plane], wide[3, plane]
    for x in range(len(out)):
        out[x] = row[x] - (a * p[x] + b * q[x] + c * r[x] + d * s[x])


@kernel
def _add_valid(row: Floats, valid: Mask, sums: Floats, counts: Floats) -> None:
    if len(valid):
        for x in range(len(row)):
            weight = np.float32(valid[x])
            sums[x] += weight * row[x]
            counts[x] += weight
    else:
        for x in range(len(row)):
            sums[x] += row[x]
            counts[x] += np.float32(1)


@kernel
def _close_blocks(sums: Floats, counts: Floats, step: int, out: Floats) -> None:
    """Turn the sums of columns into means of blocks, and start them afresh."""
    for block in range(len(out)):
        total = count = np.float32(0)
        for x in range(np.uint64(block * step), np.uint64((block + 1) * step)):
            total += sums[x]
            count += counts[x]
        out[block] = total / max(count, np.float32(1))
    for x in range(len(sums)):
        sums[x] = counts[x] = 0


@kernel
def block_means(
    planes: Floats,
    valid: Mask,
    top: int,
    left: int,
    step: int,
    splines: Floats,
    first_down: Array,
    weights_down: Floats,
    around: Array,
    weights_across: Floats,
    output: int,
    gain: np.float32,
    means: Floats,
) -> None:
    """Fill `means` with an output of `planes` minus `splines`, in blocks from (top, left) on.

    Row y takes the four spline rows from `first_down[y]` on, and column x the spline columns
    `around[x]`. An empty `valid` counts every sample.
    """
    rows, width = len(first_down), len(around)
    wide = np.empty((4, 3, width), np.float32)  # a ring of the spline rows in use
    ring_weights = np.empty(4, np.float32)
    high = np.empty((4, width), np.float32)
    totals = np.zeros((2, means.shape[1] * step), np.float32)
    widened = first_down[0]
    for y in range(rows):
        for row in range(max(widened, first_down[y]), first_down[y] + 4):
            _widen(splines, row % splines.shape[1], around, weights_across, wide[row % 4])
        widened = first_down[y] + 4
        for tap in range(4):
            ring_weights[(first_down[y] + tap) % 4] = weights_down[y, tap]
        for plane in range(3):
            _subtract(planes[plane, top + y][left:], wide, plane, ring_weights, high[plane])
        _form(high[0], high[1], high[2], output, gain, means[y] if step == 1 else high[3])
        if step > 1:
            inside = valid.reshape(-1)[(top + y) * valid.shape[1] + left :]
            _add_valid(high[3], inside, totals[0], totals[1])
            if (y + 1) % step == 0 or y + 1 == rows:
                _close_blocks(totals[0], totals[1], step, means[y // step])
