"""Gaussian blurs with reflected borders, at a cost that does not grow with their width.

A wide blur is a narrow one on a level of a Gaussian pyramid: equations (9) to (11) of Wang, Horiuchi
and Kotera. Every level here spans exactly the image, whatever its size, so that a reflection at a
level's border is the reflection at the image's. Where a length is odd, samples therefore fall between
those of the level below, and the five-tap kernel is read from its continuous form, a quadratic B-spline.
"""

import math
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.data.planes import Region
from tonescope.filters.taps import Taps, convolve_columns, mix_columns, mix_rows, reflect_index, spline_taps
from tonescope.runtime.threads import over_bands

SMALLEST_LEVEL = 32
# A level serves for a blur whose standard deviation is at least this many of its samples.
SAMPLES_PER_SIGMA = 2
# In standard deviations. Next to the sun, even the far tail outweighs the scene.
_REACH = 4.25

Keep = Callable[[Hashable, Callable[[], Floats]], Floats]


class _Axis(NamedTuple):
    """The plan of a blur along one axis."""

    lengths: list[int]  # of the pyramid's levels, up to the one that is blurred
    weights: Floats  # the blur on that level
    source: Array  # the level's samples under the blur, from the first tap of the first output
    expansion: Taps  # from the blurred samples to the places wanted

    @property
    def outputs(self) -> int:
        return len(self.source) - len(self.weights) + 1


def gaussian_blur(
    values: Floats,
    sigma: float,
    *,
    region: Region | None = None,
    keep: Keep = lambda key, compute: compute(),
) -> Floats:
    """Blur a finite float32 plane into a new array, by a Gaussian of standard deviation `sigma` samples.

    With `region`, the result holds only the centres of its blocks, and costs only what they need.
    `keep(key, compute)` may cache the pyramid's levels, which all widths share.
    """
    values = np.require(values, np.float32, ["C", "W"])
    top, bottom, left, right, step = region or Region.whole(values.shape)
    down = _plan(values.shape[0], sigma, top, bottom, step)
    across = _plan(values.shape[1], sigma, left, right, step)
    level = _level(values, down.lengths, across.lengths, keep)
    blurred = _convolve(level, down, across)
    if level is values and step == 1:
        return blurred
    return _expand(blurred, down.expansion, across.expansion)


def _plan(length: int, sigma: float, start: int, stop: int, step: int) -> _Axis:
    # At twice the length, reflection has left nothing but the mean.
    sigma = min(sigma, 2 * length)
    lengths, variance = [length], sigma**2
    while (half := (lengths[-1] + 1) // 2) >= SMALLEST_LEVEL and sigma >= SAMPLES_PER_SIGMA * length / half:
        lengths.append(half)
        variance -= (length / half) ** 2 / 4
    spacing = length / lengths[-1]
    edges = np.append(np.arange(start, stop, step), stop)
    centres = (edges[:-1] + edges[1:]) / 2 / spacing - 0.5
    if len(lengths) == 1 and step == 1:
        first, last = start, stop - 1
        expansion = _unchanged(stop - start)
    else:
        first, last = math.floor(centres[0]) - 1, math.ceil(centres[-1]) + 1
        expansion = spline_taps(centres - first, 1, last - first + 1)
        variance -= spacing**2 / 4
    weights = _gaussian(math.sqrt(max(variance, 0)) / spacing)
    radius = len(weights) // 2
    source = reflect_index(np.arange(first - radius, last + radius + 1), lengths[-1])
    return _Axis(lengths, weights, source, expansion)


def _gaussian(sigma: float) -> Floats:
    """Return Gaussian weights that sum to 1. Their number is an odd multiple of 3."""
    radius = 3 * math.ceil((round(_REACH * sigma) - 1) / 3) + 1
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / max(sigma, 0.01)) ** 2)
    return (weights / weights.sum()).astype(np.float32)


def _level(values: Floats, heights: list[int], widths: list[int], keep: Keep) -> Floats:
    """Reduce a plane to the last height and width, by equation 9. An axis with fewer levels stops halving."""
    count = max(len(heights), len(widths))
    if count == 1:
        return values
    shape = heights[-1], widths[-1]

    def reduce() -> Floats:
        below = _level(values, heights[: count - 1], widths[: count - 1], keep)
        down, across = (_halving(*lengths) for lengths in zip(below.shape, shape, strict=True))
        level = np.empty(shape, np.float32)

        def band(start: int, stop: int) -> None:
            rows = np.empty((stop - start, below.shape[1]), np.float32)
            mix_rows(below, *down.part(start, stop), rows)
            mix_columns(rows, *across, level[start:stop])

        over_bands(band, shape[0], 2 * below.shape[1])
        return level

    return keep(shape, reduce)


def _halving(length: int, reduced: int) -> Taps:
    if reduced == length:
        return _unchanged(length)
    spacing = length / reduced
    return spline_taps((np.arange(reduced) + 0.5) * spacing - 0.5, spacing, length)


def _unchanged(length: int) -> Taps:
    source = np.arange(length, dtype=np.uint32).repeat(3).reshape(length, 3)
    return Taps(source, np.tile(np.array([1, 0, 0], np.float32), (length, 1)))


def _convolve(level: Floats, down: _Axis, across: _Axis) -> Floats:
    """Blur the rows and columns of a level that are needed, by equation 10."""
    top, left, right = int(down.source.min()), int(across.source.min()), int(across.source.max()) + 1
    window = np.ascontiguousarray(level[top : int(down.source.max()) + 1, left:right])
    windows = np.lib.stride_tricks.sliding_window_view(down.source - np.uint32(top), len(down.weights))
    taps = Taps(windows.copy(), np.tile(down.weights, (down.outputs, 1)))
    columns = across.source - np.uint32(left)
    blurred = np.empty((down.outputs, across.outputs), np.float32)

    def band(start: int, stop: int) -> None:
        rows = np.empty((stop - start, right - left), np.float32)
        mix_rows(window, *taps.part(start, stop), rows)
        convolve_columns(rows, columns, across.weights, blurred[start:stop])

    over_bands(band, down.outputs, right - left)
    return blurred


def _expand(blurred: Floats, down: Taps, across: Taps) -> Floats:
    """Interpolate a blurred level at the places wanted: equation 11, in one step from any level."""
    wide = np.empty((len(blurred), len(across.source)), np.float32)
    result = np.empty((len(down.source), len(across.source)), np.float32)
    over_bands(lambda start, stop: mix_columns(blurred[start:stop], *across, wide[start:stop]), *wide.shape)
    over_bands(lambda start, stop: mix_rows(wide, *down.part(start, stop), result[start:stop]), *result.shape)
    return result
