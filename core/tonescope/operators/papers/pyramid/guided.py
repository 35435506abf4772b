"""One level of the top-down pass under the guided correction, which adds no halo to a step, even in noise.

A halo is the band of a step, amplified although the coarser levels left that step as it was. So the band
gets only the gain that the coarser level's slopes received at the same place. The rest of α goes to peaks:
samples that lie above, or below, both of two opposite neighbours. A step or a ramp has none.
"""

import numpy as np

from tonescope.data.arrays import Floats
from tonescope.filters.pyramid import expand, expand_row, mirror_index
from tonescope.measure.slopes import Bounds
from tonescope.operators.papers.pyramid.bands import scan
from tonescope.runtime.kernels import inlined, kernel
from tonescope.runtime.threads import over_bands

_f = np.float32
# Both measures see only part of a texture. This factor brings its gain to about 1 + α, as in the paper.
_MAKE_UP = _f(2)
# Above 1, a sample beside a step is no peak even if noise lifts it a little over its level neighbour.
_SLOPE_MARGIN = _f(1.25)
# Added detail stays this far from black and white.
_MARGIN = _f(0.02)
# A grey moves away from black or white by at most this many times its distance from it, so that nothing
# glows into an empty background.
_FROM_END = _f(3)
# Keeps 0 / 0 out of level areas.
_TINY = _f(1e-12)


def enhance_level(
    s: Floats, s_coarse: Floats, x_coarse: Floats, alpha: float, sigma: float, bounds: Bounds | None
) -> Floats:
    """Rebuild level `s` on the enhanced coarser one with its band amplified, and scan it to any `bounds`."""
    added, x = x_coarse - s_coarse, np.empty_like(s)
    gain = np.zeros_like(added)
    if alpha:
        over_bands(lambda a, b: _slope_gain(added, s_coarse, _f(alpha), gain, a, b), *gain.shape)
    over_bands(lambda a, b: _amplify(s, s_coarse, added, gain, _f(alpha), _f(sigma / 2), x, a, b), *s.shape)
    if bounds is not None:
        scan(x, expand(x_coarse, s.shape), s, bounds)
    return x


@kernel
def _padded_row(plane: Floats, i: int, out: Floats) -> None:
    """Copy row `i` to `out` with two mirrored samples at each end. `i` may lie two rows outside the plane."""
    row, columns = plane[mirror_index(i, len(plane))], plane.shape[1]
    for j in range(columns):
        out[j + 2] = row[j]
    for j in (-2, -1, columns, columns + 1):
        out[j + 2] = row[mirror_index(j, columns)]


@kernel
def _slope_gain(added: Floats, s: Floats, alpha: np.float32, gain: Floats, start: int, stop: int) -> None:
    """Write the least-squares ratio of the slopes of `added` and `s` in each 3×3 block, held to 0..α."""
    columns = s.shape[1]
    e, c = np.empty((3, columns + 4), np.float32), np.empty((3, columns + 4), np.float32)
    products, squares = np.empty((3, columns + 2), np.float32), np.empty((3, columns + 2), np.float32)
    for ahead in range(start - 2, stop + 2):
        _padded_row(added, ahead, e[ahead % 3])
        _padded_row(s, ahead, c[ahead % 3])
        if ahead < start:
            continue
        e0, e1, e2 = e[(ahead - 2) % 3], e[(ahead - 1) % 3], e[ahead % 3]
        c0, c1, c2 = c[(ahead - 2) % 3], c[(ahead - 1) % 3], c[ahead % 3]
        product, square = products[ahead % 3], squares[ahead % 3]
        for j in range(columns + 2):
            own, level = e1[j + 1], c1[j + 1]
            up, down, left, right = c0[j + 1] - level, c2[j + 1] - level, c1[j] - level, c1[j + 2] - level
            square[j] = up * up + down * down + left * left + right * right
            product[j] = (
                up * (e0[j + 1] - own)
                + down * (e2[j + 1] - own)
                + left * (e1[j] - own)
                + right * (e1[j + 2] - own)
            )
        if ahead >= start + 2:
            out = gain[ahead - 2]
            for j in range(columns):
                ratio = _block_sum(products, j) / (_block_sum(squares, j) + _TINY)
                out[j] = min(max(_MAKE_UP * ratio, _f(0)), alpha)


@inlined
def _block_sum(rows: Floats, j: int) -> np.float32:
    total = rows[0, j] + rows[0, j + 1] + rows[0, j + 2]
    total += rows[1, j] + rows[1, j + 1] + rows[1, j + 2]
    return total + rows[2, j] + rows[2, j + 1] + rows[2, j + 2]


@inlined
def _peak(own: np.float32, first: np.float32, second: np.float32, limit: np.float32) -> np.float32:
    """Return how far a sample stands out from two opposite neighbours, beyond what their slope explains."""
    height, slope = own - _f(0.5) * (first + second), _f(0.5) * _SLOPE_MARGIN * abs(first - second)
    return min(max(_MAKE_UP * (height - min(max(height, -slope), slope)), -limit), limit)


@inlined
def _add_within_range(grey: np.float32, added: np.float32) -> np.float32:
    """Add detail to a grey, levelling off before black and white, and leaving those two as they are."""
    ahead, behind = (_f(1) - grey, grey) if added > 0 else (grey, _f(1) - grey)
    room = max(min(ahead - _MARGIN, _FROM_END * (behind - _MARGIN)), _f(0))
    return grey + added * room / np.sqrt(np.sqrt(room**4 + added**4) + _TINY)


@kernel
def _amplify(
    s: Floats,
    s_coarse: Floats,
    added_coarse: Floats,
    gain_coarse: Floats,
    alpha: np.float32,
    limit: np.float32,
    x: Floats,
    start: int,
    stop: int,
) -> None:
    """Write rows `start:stop` of the enhanced level to `x`. No band or peak counts for more than `limit`."""
    rows, columns = s.shape
    scratch, ring = np.empty(columns + 2, np.float32), np.empty((5, columns + 4), np.float32)
    smooth, gain, peaks = np.empty(columns, _f), np.empty(columns, _f), np.empty(columns, _f)
    for i in range(start - 2, start + 2):
        _padded_row(s, i, ring[i % 5])
    for i in range(start, stop):
        level, out = s[i], x[i]
        expand_row(added_coarse, i, rows, scratch, out)
        if alpha == 0:
            for j in range(columns):
                out[j] = _add_within_range(level[j], out[j])
            continue
        expand_row(s_coarse, i, rows, scratch, smooth)
        expand_row(gain_coarse, i, rows, scratch, gain)
        _padded_row(s, i + 2, ring[(i + 2) % 5])
        a, b, c = ring[(i - 2) % 5], ring[(i - 1) % 5], ring[i % 5]
        d, e = ring[(i + 1) % 5], ring[(i + 2) % 5]
        # Six pairs of opposite neighbours, about two samples away.
        for j in range(columns):
            own = c[j + 2]
            peaks[j] = (
                _peak(own, c[j], c[j + 4], limit)
                + _peak(own, b[j], d[j + 4], limit)
                + _peak(own, a[j + 1], e[j + 3], limit)
                + _peak(own, a[j + 2], e[j + 2], limit)
                + _peak(own, a[j + 3], e[j + 1], limit)
                + _peak(own, b[j + 4], d[j], limit)
            )
        for j in range(columns):
            band = min(max(level[j] - smooth[j], -limit), limit)
            more = gain[j] * band + (alpha - gain[j]) * peaks[j] * _f(1 / 6)
            out[j] = _add_within_range(level[j], out[j] + more)
