"""The strict correction, which leaves no pair of neighbours outside equation 10.

s is the global curve's output and x the enhanced image. With Δ = s_p − s_q between neighbours p and q,
the equation says x_p ≤ x_q + max(β_min Δ, β_max Δ) + ε for every ordered pair. Lowering samples
until that holds gives below(x), the highest valid image under x; above(x) is its mirror image.

The kernels hold y = ±(x − β_min s), + for below and − for above. The bound is then
y_p ≤ y_q + max(0, ±(β_max − β_min) Δ) + ε: a search for shortest paths, in which no step is negative,
so that rounding cannot keep it from ending. Arrays are (slices, rows, columns); a plane has one slice.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from tonescope.data.arrays import Floats, Mask
from tonescope.measure.slopes import Bounds
from tonescope.runtime.kernels import inlined, kernel
from tonescope.runtime.slices import advance
from tonescope.runtime.threads import in_parallel, over_bands

R = TypeVar("R")

_f, _u = np.float32, np.uint64
# Rows are cut into runs of this many samples, and a sweep visits only the runs beside a change.
_RUN = 64
# Towards the progress, each of the four searches counts as this many of the six plain passes of `enforce`.
_SEARCH_PASSES = 6
PASSES = 4 * _SEARCH_PASSES + 6
# A volume is settled in blocks of slices with about this many samples, which fit the cache. Their size
# does not depend on the number of cores, so neither does the order of the rounding.
_BLOCK_SAMPLES = 1 << 21


def enforce(t: Floats, s: Floats, bounds: Bounds) -> None:
    """Replace `t` by (below(max(t, above(0))) + above(min(t, below(1)))) / 2.

    Both halves are valid and lie in 0..1, and so does their mean, because the valid set is convex.
    """
    beta_min = _f(bounds.beta_min)

    def take_off_base(part: Floats, base: Floats) -> tuple[np.float32, np.float32]:
        part -= beta_min * base
        return part.min(), part.max()

    extremes = np.array(_over_rows(take_off_base, t, s))

    def half(sign: int) -> Floats:
        # The floor matters only where it passes t. Levelled off beyond t's extreme, it is valid from the
        # start in most places, and the search keeps to the darkest areas; the ceiling to the brightest.
        y, start = np.empty_like(s), (_f(sign < 0), sign * beta_min, (-sign * extremes).max())
        _over_rows(lambda part, base: _initialise(part, base, *start), y, s)
        _lower(y, s, -sign, bounds)  # above(0), or below(1)
        _over_rows(lambda part, excess: _combine(part, excess, _f(sign)), y, t)
        _lower(y, s, sign, bounds)
        return y

    below, above = in_parallel(half, (1, -1))
    _over_rows(lambda low, high, base, x: _mean(low, high, base, beta_min, x), below, above, s, t)


def _over_rows(work: Callable[..., R], *levels: Floats) -> list[R]:
    """Call `work` in parallel on the same band of rows of each level. A band may run across slices."""
    tables = [level.reshape(-1, level.shape[-1]) for level in levels]

    def band(start: int, stop: int) -> R:
        advance((stop - start) * tables[0].shape[1])
        return work(*(table[start:stop] for table in tables))

    return over_bands(band, *tables[0].shape)


def _lower(y: Floats, s: Floats, sign: int, bounds: Bounds) -> None:
    """Sweep forward and backward in turn until every bound holds.

    Blocks that do not touch are settled at once: the even ones, then the odd ones, for as long as any has a
    pending run.
    """
    depth, rows, columns = y.shape
    # A frame around the flags spares the kernel its tests for the border.
    pending = np.ones((depth + 2, rows + 2, -(-columns // _RUN) + 2), bool)
    slope, epsilon = _f(sign * (bounds.beta_max - bounds.beta_min)), _f(bounds.epsilon)
    thickness = max(_BLOCK_SAMPLES // (rows * columns), 1)
    blocks = [(first, min(first + thickness, depth)) for first in range(0, depth, thickness)]
    unvisited = set(blocks)

    def settle(block: tuple[int, int]) -> None:
        order, forward = range(*block), True
        while sum(_sweep(y, s, slope, epsilon, pending, z, forward) for z in order):
            advance(0)
            order, forward = order[::-1], not forward
        if block in unvisited:
            unvisited.remove(block)
            advance(_SEARCH_PASSES * y[slice(*block)].size)

    def unsettled(some: list[tuple[int, int]]) -> list[tuple[int, int]]:
        return [(first, last) for first, last in some if pending[first + 1 : last + 1, 1:-1, 1:-1].any()]

    even = blocks[::2]
    while even:
        in_parallel(settle, even)
        if odd := unsettled(blocks[1::2]):
            in_parallel(settle, odd)
        even = odd and unsettled(blocks[::2])


@kernel
def _initialise(y: Floats, s: Floats, offset: np.float32, slope: np.float32, cap: np.float32) -> None:
    """Set `y` to that of an image of zeros or of ones, held under `cap`."""
    for i in range(y.shape[0]):
        for j in range(y.shape[1]):
            y[i, j] = min(offset + slope * s[i, j], cap)


@kernel
def _combine(y: Floats, excess: Floats, sign: np.float32) -> None:
    """Turn the y of above(0) into that of max(t, above(0)), or the mirror image. `excess` is t − β_min s."""
    for i in range(y.shape[0]):
        for j in range(y.shape[1]):
            y[i, j] = max(sign * excess[i, j], -y[i, j])


@kernel
def _mean(below: Floats, above: Floats, s: Floats, beta_min: np.float32, x: Floats) -> None:
    """Write the mean of the two halves, given as their y, to `x`."""
    for i in range(x.shape[0]):
        for j in range(x.shape[1]):
            x[i, j] = min(max(beta_min * s[i, j] + _f(0.5) * (below[i, j] - above[i, j]), _f(0)), _f(1))


@inlined
def _allowed_rise(delta: np.float32, slope: np.float32, epsilon: np.float32) -> np.float32:
    return max(slope * delta + epsilon, epsilon)


@kernel
def _sweep(
    volume: Floats,
    gaussian: Floats,
    slope: np.float32,
    epsilon: np.float32,
    flags: Mask,
    z: int,
    forward: bool,
) -> bool:
    """Settle each pending run of slice `z`, in raster order or its reverse. True if any fell.

    Unsigned indices spare the loops numba's test for negative ones, which stops them from vectorising.
    """
    y, s, pending = volume[z], gaussian[z], flags[z + 1]
    depth, rows, columns = volume.shape
    before, after = _u(max(z - 1, 0)), _u(min(z + 1, depth - 1))
    runs, one = pending.shape[1] - 2, _u(1)
    new = np.empty(_RUN + 1, np.float32)
    any_fell = False
    for row in range(rows):
        i = row if forward else rows - 1 - row
        here, up, down = _u(i), _u(max(i - 1, 0)), _u(min(i + 1, rows - 1))
        for turn in range(runs):
            run = turn if forward else runs - 1 - turn
            if not pending[i + 1, run + 1]:
                continue
            pending[i + 1, run + 1] = False
            first, count = _u(run * _RUN), _u(min(_RUN, columns - run * _RUN))
            beginning, fell = y[here, first], False
            for k in range(count):
                j = first + k
                new[k] = min(
                    y[up, j] + _allowed_rise(s[here, j] - s[up, j], slope, epsilon),
                    y[down, j] + _allowed_rise(s[here, j] - s[down, j], slope, epsilon),
                )
                fell |= new[k] < y[here, j]
            if depth > 1:
                for k in range(count):
                    j = first + k
                    rises = s[here, j] - gaussian[before, here, j], s[here, j] - gaussian[after, here, j]
                    new[k] = min(
                        new[k],
                        volume[before, here, j] + _allowed_rise(rises[0], slope, epsilon),
                        volume[after, here, j] + _allowed_rise(rises[1], slope, epsilon),
                    )
                    fell |= new[k] < y[here, j]
            if fell:
                for k in range(count):
                    y[here, first + k] = min(y[here, first + k], new[k])
            # Along the row, a run reaches to the first sample of the next.
            pairs = _u(min(_RUN, columns - 1 - run * _RUN))
            last = first + pairs
            uneven = False
            for k in range(pairs):
                p, q = first + k, first + k + one
                delta = s[here, p] - s[here, q]
                uneven |= y[here, q] + _allowed_rise(delta, slope, epsilon) < y[here, p]
                uneven |= y[here, p] + _allowed_rise(-delta, slope, epsilon) < y[here, q]
            if uneven:
                end = y[here, last]
                left, right = y[here, first], end
                for k in range(pairs):
                    p, q = first + k + one, last - k - one
                    left += _allowed_rise(s[here, p] - s[here, p - one], slope, epsilon)
                    fell |= left < y[here, p]
                    y[here, p] = left = min(y[here, p], left)
                    right += _allowed_rise(s[here, q] - s[here, q + one], slope, epsilon)
                    fell |= right < y[here, q]
                    y[here, q] = right = min(y[here, q], right)
                if y[here, last] < end:
                    pending[i, run + 2] = pending[i + 1, run + 2] = pending[i + 2, run + 2] = True
                    flags[z, i + 1, run + 2] = flags[z + 2, i + 1, run + 2] = True
            if y[here, first] < beginning:
                pending[i + 1, run] = True
            # The test for `uneven` may round otherwise than the mending, so only a real fall counts.
            if fell:
                pending[i, run + 1] = pending[i + 2, run + 1] = True
                flags[z, i + 1, run + 1] = flags[z + 2, i + 1, run + 1] = True
                any_fell = True
    return any_fell
