"""One level of the top-down pass: the gain and the paper's two corrections.

The kernels hold the enhanced level x = ĉ + d̂ (3) in place of d̂, and expand ĉ row by row.
"""

import numpy as np

from tonescope.arrays import Floats
from tonescope.filters.fastmath import exp
from tonescope.filters.pyramid import expand_row
from tonescope.measure.slopes import Bounds
from tonescope.runtime.kernels import inlined, kernel
from tonescope.runtime.progress import checkpoint
from tonescope.runtime.threads import BAND_SAMPLES, over_bands

_f = np.float32


def amplified(s: Floats, s_coarse: Floats, x_coarse: Floats, alpha: float, sigma: float) -> Floats:
    """The level `s` rebuilt on the enhanced coarser one, with its band amplified: (1), (2), (3), (13)."""
    x = np.empty_like(s)
    over_bands(
        lambda start, stop: _amplify(s, s_coarse, x_coarse, _f(alpha), _f(sigma**-2), x, start, stop),
        *s.shape,
    )
    return x


def correct(x: Floats, s: Floats, x_coarse: Floats, bounds: Bounds) -> None:
    """Both corrections, in place: (14), then the forward and the backward scan of (15)."""
    rows, columns = x.shape
    # ĉ lies in 0..1, so (14) is a clip of x.
    over_bands(lambda start, stop: x[start:stop].clip(0, 1, out=x[start:stop]), rows, columns)
    chunk = max(8 * BAND_SAMPLES // columns, 1)
    for order in (range(rows), range(rows)[::-1]):
        for done in range(0, rows, chunk):
            checkpoint()
            part = order[done : done + chunk]
            _scan(x, s, x_coarse, part.start, part.stop, part.step, *map(_f, bounds))


@kernel
def _amplify(
    s: Floats,
    s_coarse: Floats,
    x_coarse: Floats,
    alpha: np.float32,
    inverse_variance: np.float32,
    x: Floats,
    start: int,
    stop: int,
) -> None:
    rows, columns = s.shape
    scratch = np.empty(columns + 2, np.float32)
    ring = np.empty((3, columns), np.float32)
    for ahead in range(start - 1, stop + 1):
        # Repeating the border leaves the extreme of a neighbourhood as it is.
        k = min(max(ahead, 0), rows - 1)
        d, level = ring[ahead % 3], s[k]
        expand_row(s_coarse, k, rows, scratch, d)
        for j in range(columns):
            d[j] = level[j] - d[j]  # (1)
        if ahead <= start:
            continue
        i = ahead - 1
        d, out = ring[i % 3], x[i]
        expand_row(x_coarse, i, rows, scratch, out)
        if alpha == 0:
            for j in range(columns):
                out[j] += d[j]
            continue
        # The least gain of the 3×3 block is the gain of its largest |d|.
        for j in range(columns):
            scratch[j + 1] = max(abs(ring[0, j]), abs(ring[1, j]), abs(ring[2, j]))
        scratch[0], scratch[columns + 1] = scratch[1], scratch[columns]
        for j in range(columns):
            largest = max(scratch[j], scratch[j + 1], scratch[j + 2])
            out[j] += (_f(1) + alpha * exp(-largest * largest * inverse_variance)) * d[j]  # (13), (2), (3)


@inlined
def _rise(delta: np.float32, beta_min: np.float32, beta_max: np.float32) -> np.float32:
    """The most by which (10), without ε, lets a sample exceed a neighbour that it exceeded by `delta`."""
    return max(beta_min * delta, beta_max * delta)


@kernel
def _scan(
    x: Floats,
    s: Floats,
    x_coarse: Floats,
    start: int,
    stop: int,
    step: int,
    beta_min: np.float32,
    beta_max: np.float32,
    epsilon: np.float32,
) -> None:
    """Equation 15 on the rows `range(start, stop, step)`, each scanned in the direction of `step`.

    Only the term of the previous sample in the row is sequential. The other three are gathered first,
    which leaves x = clamp(x_previous + offset, low, high). At a border a sample stands in for its
    missing neighbour, and so bounds nothing.
    """
    rows, columns = x.shape
    work = np.empty((7, columns + 2), np.float32)
    scratch, x_row, s_row = work[0], work[1], work[2]
    c, offset, low, high = work[3, :columns], work[4, :columns], work[5, :columns], work[6, :columns]
    x_next, s_next, s_previous = x_row[1 + step :], s_row[1 + step :], s_row[1 - step :]
    for i in range(start, stop, step):
        up, down = max(i - 1, 0), min(i + 1, rows - 1)
        x_here, x_up, x_down, s_here, s_up, s_down = x[i], x[up], x[down], s[i], s[up], s[down]
        expand_row(x_coarse, i, rows, scratch, c)
        for j in range(columns):
            x_row[j + 1], s_row[j + 1] = x_here[j], s_here[j]
        x_row[0], x_row[columns + 1] = x_row[1], x_row[columns]
        s_row[0], s_row[columns + 1] = s_row[1], s_row[columns]
        for j in range(columns):
            # The case d̂ < 0 is the mirror image of the other.
            sign = _f(1) if x_here[j] >= c[j] else _f(-1)
            tau = epsilon + min(
                sign * x_up[j] + _rise(sign * (s_here[j] - s_up[j]), beta_min, beta_max),
                sign * x_down[j] + _rise(sign * (s_here[j] - s_down[j]), beta_min, beta_max),
                sign * x_next[j] + _rise(sign * (s_here[j] - s_next[j]), beta_min, beta_max),
            )
            offset[j] = sign * (epsilon + _rise(sign * (s_here[j] - s_previous[j]), beta_min, beta_max))
            scratch[j] = sign * max(sign * c[j], min(tau, sign * x_here[j]))
        for j in range(columns):
            low[j], high[j] = min(scratch[j], c[j]), max(scratch[j], c[j])
        _chain(x_here[::step], offset[::step], low[::step], high[::step])


@kernel
def _chain(x: Floats, offset: Floats, low: Floats, high: Floats) -> None:
    """x[j] = clamp(x[j − 1] + offset[j], low[j], high[j]) for j rising; x[0] stands in for x[−1].

    One chain waits on the latency of each step, so four quarters run side by side from guessed starts.
    A clamp soon forgets its start: each quarter is then redone only until it agrees with itself.
    """
    length, quarter = np.uint64(len(x)), np.uint64(len(x) // 4)
    second, third, fourth = quarter, quarter + quarter, quarter + quarter + quarter
    a, b, c, d = x[0], x[second], x[third], x[fourth]
    for j in range(quarter):
        x[j] = a = min(max(a + offset[j], low[j]), high[j])
        x[second + j] = b = min(max(b + offset[second + j], low[second + j]), high[second + j])
        x[third + j] = c = min(max(c + offset[third + j], low[third + j]), high[third + j])
        x[fourth + j] = d = min(max(d + offset[fourth + j], low[fourth + j]), high[fourth + j])
    for first in (second, third, fourth, fourth + quarter):
        a = x[max(np.int64(first) - 1, 0)]
        for j in range(first, length):
            a = min(max(a + offset[j], low[j]), high[j])
            if a == x[j] and j < fourth + quarter:
                break
            x[j] = a
