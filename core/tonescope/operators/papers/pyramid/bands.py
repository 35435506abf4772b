"""One level of the top-down pass: the gain and the paper's two corrections.

Numbers in brackets are the paper's equations. s is a Gaussian level, ĉ the enhanced coarser level after
expansion, and d̂ the amplified band. The kernels hold the enhanced level x = ĉ + d̂ (3) in place of d̂.
Levels are (slices, rows, columns); a plane is a level of one slice.
"""

import numpy as np

from tonescope.data.arrays import Floats
from tonescope.filters.pyramid import expand, expand_depth, expand_row
from tonescope.measure.slopes import Bounds
from tonescope.runtime.fastmath import exp
from tonescope.runtime.kernels import inlined, kernel
from tonescope.runtime.slices import advance, over_slices
from tonescope.runtime.threads import BAND_SAMPLES, CORES, in_parallel, over_bands

_f, _u = np.float32, np.uint64
# A scan gives each core a strip of at least this many samples across.
_STRIP = 512
_NO_PLANE = np.empty((0, 0), np.float32)


def enhance_level(
    s: Floats, s_coarse: Floats, x_coarse: Floats, alpha: float, sigma: float, bounds: Bounds | None
) -> Floats:
    """Rebuild level `s` on the enhanced coarser one with its band amplified, and correct it to `bounds`."""
    x, c = np.empty_like(s), np.empty_like(s)
    gain, corrected = (_f(alpha), _f(sigma**-2)), bounds is not None
    depth, rows, columns = s.shape

    def strength(z: int) -> Floats:
        return np.abs(s[z] - expand(expand_depth(s_coarse, z, depth), (rows, columns)))

    def amplify(z: int) -> None:
        beside = _NO_PLANE
        if alpha and depth > 1:
            beside = np.maximum(strength(max(z - 1, 0)), strength(min(z + 1, depth - 1)))
        planes = s[z], expand_depth(s_coarse, z, depth), expand_depth(x_coarse, z, depth), beside
        over_bands(lambda a, b: _amplify(*planes, *gain, corrected, x[z], c[z], a, b), rows, columns)

    over_slices(amplify, s.shape)
    if bounds is not None:
        scan(x, c, s, bounds)
    return x


def scan(x: Floats, c: Floats, s: Floats, bounds: Bounds) -> None:
    """Make the paper's second correction in place: cut the detail x − c back towards equation 10's bounds."""
    _scan(x, c, s, bounds, 1)
    _scan(x, c, s, bounds, -1)


def _scan(x: Floats, c: Floats, s: Floats, bounds: Bounds, step: int) -> None:
    """Run one raster scan of equation 15 in place: forward if `step` is 1, backward if it is −1.

    A tile needs only the tile before it in each direction, so the tiles of a diagonal run at once. A plane
    is cut along its rows and columns, and a volume along its slices and rows.
    """
    depth, rows, columns = x.shape
    limits = _f(bounds.beta_min), _f(bounds.beta_max), _f(bounds.epsilon)
    length, breadth = (rows, columns) if depth == 1 else (depth, rows)
    samples = x.size // length
    strips = max(min(CORES, samples // _STRIP, breadth), 1)
    height = max(BAND_SAMPLES * strips // samples, 1)
    down = [(top, min(top + height, length)) for top in range(0, length, height)][::step]
    across = [(breadth * k // strips, breadth * (k + 1) // strips) for k in range(strips)][::step]

    def scan_tile(tile: tuple[int, int, int, int]) -> None:
        first, last, start, stop = tile
        if depth == 1:
            _scan_tile(x, c, s, *limits, 0, *tile, step)
        else:
            for z in range(first, last)[::step]:
                _scan_tile(x, c, s, *limits, z, start, stop, 0, columns, step)
        advance((last - first) * (stop - start) * samples // breadth)

    for diagonal in range(len(down) + strips - 1):
        tiles = [down[diagonal - k] + across[k] for k in range(strips) if 0 <= diagonal - k < len(down)]
        in_parallel(scan_tile, tiles)


@kernel
def _amplify(
    s: Floats,
    s_coarse: Floats,
    x_coarse: Floats,
    beside: Floats,
    alpha: np.float32,
    inverse_variance: np.float32,
    corrected: bool,
    x: Floats,
    c: Floats,
    start: int,
    stop: int,
) -> None:
    """Write rows `start:stop` of the expanded coarser level to `c`, and of the enhanced level to `x`.

    All arrays are planes. `beside` is the larger |d| of the two neighbouring slices, or empty for none.
    """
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
        d, coarse, out = ring[i % 3], c[i], x[i]
        expand_row(x_coarse, i, rows, scratch, coarse)
        if alpha == 0:
            for j in range(columns):
                out[j] = coarse[j] + d[j]  # (3)
        else:
            # The least gain of a block is the gain of its largest |d|.
            for j in range(columns):
                scratch[j + 1] = max(abs(ring[0, j]), abs(ring[1, j]), abs(ring[2, j]))
            if len(beside):
                up, here, down = beside[max(i - 1, 0)], beside[i], beside[min(i + 1, rows - 1)]
                for j in range(columns):
                    scratch[j + 1] = max(scratch[j + 1], up[j], here[j], down[j])
            scratch[0], scratch[columns + 1] = scratch[1], scratch[columns]
            for j in range(columns):
                largest = max(scratch[j], scratch[j + 1], scratch[j + 2])
                gain = _f(1) + alpha * exp(-largest * largest * inverse_variance)  # (13)
                out[j] = coarse[j] + gain * d[j]  # (2), (3)
        if corrected:
            for j in range(columns):
                out[j] = min(max(out[j], _f(0)), _f(1))  # (14), since ĉ lies in 0..1


@inlined
def _rise(delta: np.float32, beta_min: np.float32, beta_max: np.float32) -> np.float32:
    """Return how far equation 10, without ε, lets a sample exceed a neighbour that it exceeded by `delta`."""
    return max(beta_min * delta, beta_max * delta)


@kernel
def _scan_tile(
    enhanced: Floats,
    expanded: Floats,
    gaussian: Floats,
    beta_min: np.float32,
    beta_max: np.float32,
    epsilon: np.float32,
    z: int,
    top: int,
    bottom: int,
    left: int,
    right: int,
    step: int,
) -> None:
    """Apply equation 15 to a tile of slice `z`, in raster order if `step` is 1 and in reverse if it is −1.

    Only the term of the previous sample in the row is sequential. The others are gathered first,
    which leaves x = clamp(x_previous + offset, low, high). At a border a sample stands in for its
    missing neighbour, and so bounds nothing.
    """
    x, c, s = enhanced[z], expanded[z], gaussian[z]
    rows, columns = x.shape
    width = right - left
    offset, low, high = np.empty(width, _f), np.empty(width, _f), np.empty(width, _f)
    # The first and last column of the image go apart from the rest, as (start, stop, reach to each side).
    inner_left = max(left, 1)
    inner_right = max(min(right, columns - 1), inner_left)
    spans = (
        (left, inner_left, 0, min(columns - 1, 1)),
        (inner_left, inner_right, -1, 1),
        (inner_right, right, -1, 0),
    )
    before = min(max(left - 1 if step > 0 else right, 0), columns - 1)
    for row in range(bottom - top):
        i = top + row if step > 0 else bottom - 1 - row
        here, up, down = _u(i), _u(max(i - 1, 0)), _u(min(i + 1, rows - 1))
        for start, stop, to_left, to_right in spans:
            behind, ahead = (to_left, to_right) if step > 0 else (to_right, to_left)
            for n in range(stop - start):
                # Unsigned indices spare the loop numba's test for negative ones, so that it vectorises.
                j, k = _u(start + n), _u(start + n - left)
                previous, following = _u(start + n + behind), _u(start + n + ahead)
                own, level, coarse = x[here, j], s[here, j], c[here, j]
                # The case d̂ < 0 is the mirror image of the other.
                sign = _f(1) if own >= coarse else _f(-1)
                tau = epsilon + min(
                    sign * x[up, j] + _rise(sign * (level - s[up, j]), beta_min, beta_max),
                    sign * x[down, j] + _rise(sign * (level - s[down, j]), beta_min, beta_max),
                    sign * x[here, following]
                    + _rise(sign * (level - s[here, following]), beta_min, beta_max),
                )
                farthest = sign * max(sign * coarse, min(tau, sign * own))
                offset[k] = sign * (epsilon + _rise(sign * (level - s[here, previous]), beta_min, beta_max))
                low[k], high[k] = min(farthest, coarse), max(farthest, coarse)
        for other in (z - 1, z + 1):
            if 0 <= other < len(enhanced):
                for n in range(width):
                    j, k = _u(left + n), _u(n)
                    beside, delta = enhanced[other, here, j], s[here, j] - gaussian[other, here, j]
                    highest = beside + epsilon + _rise(delta, beta_min, beta_max)
                    lowest = beside - epsilon - _rise(-delta, beta_min, beta_max)
                    high[k] = min(high[k], max(highest, c[here, j]))
                    low[k] = max(low[k], min(lowest, c[here, j]))
        _chain(x[i, before], x[i, left:right][::step], offset[::step], low[::step], high[::step])


@kernel
def _chain(before: np.float32, x: Floats, offset: Floats, low: Floats, high: Floats) -> None:
    """Set x[j] = clamp(x[j − 1] + offset[j], low[j], high[j]) for j rising; `before` is x[−1].

    One chain waits on the latency of each step, so four quarters run side by side from guessed starts.
    A clamp soon forgets its start: each quarter is then redone only until it agrees with itself.
    """
    length, quarter = _u(len(x)), _u(len(x) // 4)
    second, third, fourth = quarter, quarter + quarter, quarter + quarter + quarter
    a, b, c, d = before, x[second], x[third], x[fourth]
    for j in range(quarter):
        x[j] = a = min(max(a + offset[j], low[j]), high[j])
        x[second + j] = b = min(max(b + offset[second + j], low[second + j]), high[second + j])
        x[third + j] = c = min(max(c + offset[third + j], low[third + j]), high[third + j])
        x[fourth + j] = d = min(max(d + offset[fourth + j], low[fourth + j]), high[fourth + j])
    for first in (second, third, fourth, fourth + quarter):
        a = x[np.int64(first) - 1] if first else before
        for j in range(first, length):
            a = min(max(a + offset[j], low[j]), high[j])
            if a == x[j] and j < fourth + quarter:
                break
            x[j] = a
