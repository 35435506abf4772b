"""One level of the top-down pass under the guided correction, which adds no halo to a step, even in noise.

A halo is the band of a step, amplified although the coarser levels left that step as it was. So the band
gets only the gain that the coarser level's slopes received at the same place. The rest of α goes to peaks:
samples that lie above, or below, both of two opposite neighbours. A step or a ramp has none.

Levels are (slices, rows, columns); a plane is a level of one slice. Slopes and peaks are measured along the
axes that the next level halves, since the band holds no detail along the others.
"""

import functools
import itertools

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.filters.pyramid import expand, expand_depth, expand_row, mirror_index
from tonescope.measure.slopes import Bounds
from tonescope.operators.papers.pyramid.bands import scan
from tonescope.runtime.kernels import inlined, kernel
from tonescope.runtime.slices import over_slices
from tonescope.runtime.threads import over_bands

_f, _u = np.float32, np.uint64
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
    gain, reach = np.zeros(added.shape, np.float32), _reach(s.shape, s_coarse.shape)
    pairs, limit = _opposite_pairs(reach), _f(sigma / 2)

    def guide(z: int) -> None:
        over_bands(
            lambda a, b: _slope_gain(added, s_coarse, z, reach, _f(alpha), gain[z], a, b), *gain[z].shape
        )

    def amplify(z: int) -> None:
        smooth, more, gains = (expand_depth(level, z, len(s)) for level in (s_coarse, added, gain))
        coarse = smooth, more, gains
        over_bands(lambda a, b: _amplify(s, z, *coarse, pairs, _f(alpha), limit, x[z], a, b), *x[z].shape)

    if alpha:
        over_slices(guide, gain.shape)
    over_slices(amplify, s.shape)
    if bounds is not None:
        scan(x, expand(x_coarse, s.shape), s, bounds)
    return x


def _reach(fine: tuple[int, ...], coarse: tuple[int, ...]) -> tuple[int, int, int]:
    """Return 1 for each axis along which slopes and peaks are measured, and 0 for the others."""
    deep, tall, wide = (int(short < long) for long, short in zip(fine, coarse, strict=True))
    if sorted(fine)[1] == 1:  # A single line counts as a plane that is one sample wide.
        return deep, 1, 1 - deep
    return deep, tall, wide


@functools.cache
def _opposite_pairs(reach: tuple[int, int, int]) -> Array:
    """Return the (z, y, x) offset to one sample of each pair: 2 along one axis, and up to 1 along another.

    That makes 1 pair on a line, 6 in a plane and 15 in a volume.
    """
    offsets = itertools.product(*(range(-2 * r, 2 * r + 1) for r in reach))
    return np.array([o for o in offsets if o > (0, 0, 0) and sum(n * n for n in o) in (4, 5)], np.int64)


@kernel
def _padded_row(plane: Floats, i: int, out: Floats) -> None:
    """Copy row `i` to `out` with two mirrored samples at each end. `i` may lie two rows outside the plane."""
    row, columns = plane[mirror_index(i, len(plane))], plane.shape[1]
    for j in range(columns):
        out[j + 2] = row[j]
    for j in (-2, -1, columns, columns + 1):
        out[j + 2] = row[mirror_index(j, columns)]


@kernel
def _slope_gain(
    added: Floats,
    s: Floats,
    z: int,
    reach: tuple[int, int, int],
    alpha: np.float32,
    gain: Floats,
    start: int,
    stop: int,
) -> None:
    """Write the least-squares ratio of the slopes of `added` and `s`, held to 0..α, for rows of slice `z`.

    It is taken over a block that extends by `reach` each way.
    """
    depth, _, columns = s.shape
    deep, tall, wide = reach
    # Three rows of each of five slices.
    e, c = np.empty((5, 3, columns + 4), np.float32), np.empty((5, 3, columns + 4), np.float32)
    products, squares = np.empty((3, columns + 2), np.float32), np.empty((3, columns + 2), np.float32)
    for ahead in range(start - 2, stop + 2):
        for k in range(2 - 2 * deep, 3 + 2 * deep):
            _padded_row(added[mirror_index(z + k - 2, depth)], ahead, e[k, ahead % 3])
            _padded_row(s[mirror_index(z + k - 2, depth)], ahead, c[k, ahead % 3])
        if ahead < start:
            continue
        above, middle, below = (ahead - 1 - tall) % 3, (ahead - 1) % 3, (ahead - 1 + tall) % 3
        product, square = products[middle], squares[middle]
        for j in range(columns + 2):
            product[j] = square[j] = 0
        for k in range(2 - deep, 3 + deep):
            e0, e1, e2 = e[k, above], e[k, middle], e[k, below]
            c0, c1, c2 = c[k, above], c[k, middle], c[k, below]
            for j in range(_u(columns + 2)):
                at, before, after = j + _u(1), j + _u(1 - wide), j + _u(1 + wide)
                own, level = e1[at], c1[at]
                up, down, left, right = c0[at] - level, c2[at] - level, c1[before] - level, c1[after] - level
                square[j] += up * up + down * down + left * left + right * right
                product[j] += (
                    up * (e0[at] - own)
                    + down * (e2[at] - own)
                    + left * (e1[before] - own)
                    + right * (e1[after] - own)
                )
            if deep:
                e0, e2, c0, c2 = e[k - 1, middle], e[k + 1, middle], c[k - 1, middle], c[k + 1, middle]
                for j in range(columns + 2):
                    up, down = c0[j + 1] - c1[j + 1], c2[j + 1] - c1[j + 1]
                    square[j] += up * up + down * down
                    product[j] += up * (e0[j + 1] - e1[j + 1]) + down * (e2[j + 1] - e1[j + 1])
        if ahead >= start + 2:
            i, out = ahead - 2, gain[ahead - 2]
            rows = (i - tall) % 3, i % 3, (i + tall) % 3
            for j in range(_u(columns)):
                places = j + _u(1 - wide), j + _u(1), j + _u(1 + wide)
                ratio = _block_sum(products, rows, places) / (_block_sum(squares, rows, places) + _TINY)
                out[j] = min(max(_MAKE_UP * ratio, _f(0)), alpha)


@inlined
def _block_sum(ring: Floats, rows: tuple[int, int, int], places: tuple[np.uint64, ...]) -> np.float32:
    (a, b, c), (j, k, m) = rows, places
    total = ring[a, j] + ring[a, k] + ring[a, m]
    total += ring[b, j] + ring[b, k] + ring[b, m]
    return total + ring[c, j] + ring[c, k] + ring[c, m]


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
    z: int,
    s_coarse: Floats,
    added_coarse: Floats,
    gain_coarse: Floats,
    pairs: Array,
    alpha: np.float32,
    limit: np.float32,
    x: Floats,
    start: int,
    stop: int,
) -> None:
    """Write rows `start:stop` of slice `z` of the enhanced level to the plane `x`.

    The coarse planes are expanded along z already. No band or peak counts for more than `limit`.
    """
    depth, rows, columns = s.shape
    # The ring holds five rows of each of five slices.
    scratch, ring = np.empty(columns + 2, np.float32), np.empty((5, 5, columns + 4), np.float32)
    smooth, gain, peaks = np.empty(columns, _f), np.empty(columns, _f), np.empty(columns, _f)
    deep, share = pairs[-1, 0], _f(1 / len(pairs))
    for i in range(start - 4, stop):
        if alpha != 0:
            for k in range(-deep, deep + 1):
                _padded_row(s[mirror_index(z + k, depth)], i + 2, ring[k + 2, (i + 2) % 5])
        if i < start:
            continue
        level, out = s[z, i], x[i]
        expand_row(added_coarse, i, rows, scratch, out)
        if alpha == 0:
            for j in range(columns):
                out[j] = _add_within_range(level[j], out[j])
            continue
        expand_row(s_coarse, i, rows, scratch, smooth)
        expand_row(gain_coarse, i, rows, scratch, gain)
        for j in range(columns):
            peaks[j] = 0
        for pair in range(len(pairs)):
            k, down, across = pairs[pair, 0], pairs[pair, 1], pairs[pair, 2]
            first, second = ring[2 - k, (i - down) % 5], ring[2 + k, (i + down) % 5]
            for j in range(_u(columns)):
                peaks[j] += _peak(level[j], first[j + _u(2 - across)], second[j + _u(2 + across)], limit)
        for j in range(columns):
            band = min(max(level[j] - smooth[j], -limit), limit)
            more = gain[j] * band + (alpha - gain[j]) * peaks[j] * share
            out[j] = _add_within_range(level[j], out[j] + more)
