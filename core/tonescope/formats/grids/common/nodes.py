"""The coordinates along one axis of a grid: whether they are even, rounded or wrapped, and resampling."""

import math
from typing import NamedTuple

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.runtime.memory import require_room
from tonescope.runtime.progress import checkpoint

# Coordinates are rounded when they are written; a point may lie this share of a cell off its node.
TOLERANCE = 0.15
# Fewer nodes cannot show that a coarser rounding is all that makes them uneven.
_FEWEST_ROUNDED = 8
_ROUNDINGS = sorted({10.0**-k for k in range(-2, 9)} | {2.0**-k for k in range(8)}, reverse=True)
# Resampling may lengthen an axis by this factor, or up to this many nodes.
_MOST_GROWTH, _MOST_NODES = 4, 2048


class EvenAxis(NamedTuple):
    """Even nodes for an axis. `places` is None if the file's nodes are these, or else holds their indices."""

    nodes: Array
    places: Array | None = None
    rounded: bool = False  # the file's nodes lie further off than `TOLERANCE`


def even_axis(values: Array) -> EvenAxis | None:
    """Find even nodes for sorted, finite coordinates. Returns None if some coincide without cause."""
    count, span = len(values), abs(float(values[-1] - values[0]))
    nodes = np.linspace(values[0], values[-1], count)
    if count == 1 or (span and np.abs(values - nodes).max() <= TOLERANCE * span / (count - 1)):
        return EvenAxis(nodes)
    if span and (line := fit_rounded(values, np.arange(count))):
        return EvenAxis(line[0] + line[1] * np.arange(count), rounded=True)
    finest = float(np.abs(np.diff(values)).min())
    if not finest:
        return None
    steps = math.ceil(min(span / finest - 1e-6, max(_MOST_GROWTH * count, _MOST_NODES)))
    places = np.rint(np.abs(values - values[0]) / span * steps).astype(np.intp)
    return EvenAxis(np.linspace(values[0], values[-1], steps + 1), places)


def rounding_of(values: Array) -> float:
    """Return the step to which values seem rounded, by their decimals or as float32, or 0."""
    largest = float(np.abs(values).max())
    single = float(np.spacing(np.float32(largest))) if (values.astype(np.float32) == values).all() else 0.0
    # Six significant digits, as C's %g writes them, round a northing to tens.
    for step in (step for step in _ROUNDINGS if step <= max(1, 1e-5 * largest)):
        if np.abs(values / step - np.rint(values / step)).max() < 1e-4:
            return max(step, single)
    return single


def fit_rounded(values: Array, indices: Array) -> tuple[float, float] | None:
    """Return the first node and the step, if `values` are even nodes that were coarsely rounded."""
    if len(values) < _FEWEST_ROUNDED:
        return None
    step, first = np.polyfit(indices, values - values[0], 1).tolist()
    rounding = rounding_of(values)
    # Only float32 makes neighbours coincide. Otherwise a step near the rounding means that nodes are missing.
    coincide = not np.diff(values).all()
    if rounding > (8 if coincide else 0.9) * abs(step):
        return None
    misfit = np.abs(values - values[0] - first - step * indices).max()
    return (float(values[0]) + first, step) if misfit <= 0.65 * rounding else None


def join_longitudes(values: Array, *, certain: bool = True) -> Array:
    """Add whole turns so that longitudes which wrap at 180° or 360° lie together.

    Values that are not `certain` to be longitudes change only if their two parts then meet.
    """
    distinct = np.unique(values)
    if len(distinct) < 3 or not -181 <= distinct[0] <= distinct[-1] <= min(distinct[0] + 360.001, 361):
        return values
    gaps, outer = np.diff(distinct), 360 - (distinct[-1] - distinct[0])
    second, widest = np.argsort(gaps)[-2:]
    if gaps[widest] <= 1.5 * max(outer, gaps[second]) or not (certain or outer <= 3 * gaps[second]):
        return values
    if distinct[widest + 1] > 180:
        return np.where(values > distinct[widest], values - 360, values)
    return np.where(values <= distinct[widest], values + 360, values)


def resample(data: Array, valid: Mask | None, places: Array, axis: int) -> tuple[Array, Mask | None]:
    """Move each sample along `axis` to its place, and fill the places between.

    The filling is linear, but from the nearest sample beside a gap, and for integers, which may be classes.
    """
    count = int(places[-1]) + 1
    require_room((count, data.size // len(places)), 3 * data.itemsize)
    at = np.interp(np.arange(count), places, np.arange(len(places)))
    nearest = np.rint(at).astype(np.intp)
    even = data.take(nearest, axis)
    if data.dtype.kind == "f":
        source, target = np.moveaxis(data, axis, 0), np.moveaxis(even, axis, 0)
        known = None if valid is None else np.moveaxis(valid, axis, 0)
        for index in np.flatnonzero(at != nearest):
            checkpoint()
            below, share = int(at[index]), float(at[index] % 1)
            with np.errstate(invalid="ignore", over="ignore"):
                mixed = source[below] * (1 - share) + source[below + 1] * share
            np.copyto(target[index], mixed, where=True if known is None else known[below] & known[below + 1])
    return even, None if valid is None else valid.take(nearest, axis)
