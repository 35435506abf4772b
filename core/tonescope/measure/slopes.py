"""Finds slopes that are reversed or overshoot, by equation 10 of Maitre, Chen and Fang."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tonescope.data.arrays import Array, Mask, Pixels

MARKS = ("reversed", "overshoot", "flattened")
# Slopes are judged to the precision of float32 greys.
_ROUNDING = 5e-7

Index = tuple[slice, ...]


def _neighbours(ndim: int) -> list[tuple[Index, Index]]:
    """Return, for each axis, two indices that set each sample beside the one before it."""
    return [((*[np.s_[:]] * axis, np.s_[1:]), (*[np.s_[:]] * axis, np.s_[:-1])) for axis in range(ndim)]


# In a plane: each sample beside the one above it, and beside the one to its left.
NEIGHBOURS = _neighbours(2)


class Bounds(NamedTuple):
    """The bounds β_min |Δbase| − ε ≤ sign(Δbase) Δoutput ≤ β_max |Δbase| + ε, with the paper's values."""

    beta_min: float = 0.75
    beta_max: float = 5.0
    epsilon: float = 0.001


class SlopeShares(NamedTuple):
    """The shares, in 0..1, of the pairs of valid neighbours that break the bounds in each of three ways."""

    reversed: float  # the slope runs the other way, by more than ε
    overshoot: float  # steeper than β_max allows; any slope beyond ε where the base is level
    flattened: float  # gentler than β_min allows, but not reversed
    pairs: int


def slope_shares(
    base: Array, output: Array, valid: Mask | None = None, bounds: Bounds | None = None
) -> SlopeShares:
    """Count the slopes of `base`, along every axis, that `output` breaks. Both are greys in 0..1."""
    counts, pairs = np.zeros(len(MARKS)), 0
    for p, q in _neighbours(base.ndim):
        counts += [np.count_nonzero(broken) for broken in _find_violations(base, output, valid, bounds, p, q)]
        pairs += base[p].size if valid is None else int(np.count_nonzero(valid[p] & valid[q]))
    reversed_, overshoot, flattened = (counts / max(pairs, 1)).tolist()
    return SlopeShares(reversed_, overshoot, flattened, pairs)


def slope_marks(
    base: Array,
    output: Array,
    valid: Mask | None = None,
    bounds: Bounds | None = None,
    beside: Sequence[tuple[Array, Array, Mask | None]] = (),
) -> Pixels:
    """Mark each sample with i + 1 if `MARKS[i]` is the first that fits one of its pairs, and else with 0.

    `beside` holds the base, the output and the validity of neighbouring planes, whose pairs count too.
    """
    found = np.zeros((len(MARKS), *base.shape), bool)
    for p, q in _neighbours(base.ndim):
        for marked, broken in zip(found, _find_violations(base, output, valid, bounds, p, q), strict=True):
            marked[p] |= broken
            marked[q] |= broken
    for other_base, other_output, other_valid in beside:
        both = np.stack(
            [np.ones(base.shape, bool) if mask is None else mask for mask in (valid, other_valid)]
        )
        pair = np.stack([base, other_base]), np.stack([output, other_output]), both
        found |= np.concatenate(list(_find_violations(*pair, bounds, *_neighbours(1)[0])))
    marks = np.zeros(base.shape, np.uint8)
    for index in reversed(range(len(MARKS))):
        np.putmask(marks, found[index], index + 1)
    return marks


def _find_violations(
    base: Array, output: Array, valid: Mask | None, bounds: Bounds | None, p: Index, q: Index
) -> Iterator[Mask]:
    """Yield, for each of `MARKS`, a mask of the pairs (p, q) that break the bounds in that way."""
    beta_min, beta_max, epsilon = bounds or Bounds()
    slack = epsilon + _ROUNDING * max(beta_max, 1)
    dtype = np.result_type(base.dtype, output.dtype, np.float32)
    # Invalid samples may hold anything.
    with np.errstate(invalid="ignore", over="ignore"):
        before = np.subtract(base[p], base[q], dtype=dtype)
        after = np.subtract(output[p], output[q], dtype=dtype)
        after = np.where(before == 0, np.abs(after), after * np.sign(before))
        np.abs(before, out=before)
        reversed_ = after < -slack
        overshoot = after > beta_max * before + slack
        flattened = (after < beta_min * before - slack) & ~reversed_
    for broken in (reversed_, overshoot, flattened):
        yield broken if valid is None else broken & valid[p] & valid[q]
