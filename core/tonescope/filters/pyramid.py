"""The Gaussian pyramid of Burt and Adelson, with the kernel [1 4 6 4 1] / 16, for planes and volumes.

Along an axis that is halved, sample i of a level lies on sample 2i of the finer one. An axis that keeps its
length is not filtered. Borders mirror about the edge sample. Levels are finite, and are taken as float32.
"""

import math
from collections.abc import Sequence

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.runtime.kernels import inlined, kernel
from tonescope.runtime.slices import over_slices
from tonescope.runtime.threads import over_bands

_FOUR, _SIX = np.float32(4), np.float32(6)
# An axis is halved while its spacing is at most 1.5 times the finest. The rest allows for rounding in files.
_MOST_OBLONG = 1.501


def level_shapes(shape: tuple[int, ...], cell: Sequence[float], levels: int) -> list[tuple[int, ...]]:
    """Return the shapes of up to `levels` levels, finest first, for samples that lie `cell` apart.

    Widely spaced axes wait until the others have caught up. The pyramid ends at a single sample.

    >>> level_shapes((20, 64, 64), (3, 1, 1), 4)
    [(20, 64, 64), (20, 32, 32), (10, 16, 16), (5, 8, 8)]
    """
    shapes, spacing = [shape], np.array(cell, np.float64)
    while len(shapes) < levels and math.prod(shapes[-1]) > 1:
        lengths = np.array(shapes[-1])
        halved = spacing <= _MOST_OBLONG * spacing[lengths > 1].min()
        shapes.append(tuple(np.where(halved, (lengths + 1) // 2, lengths).tolist()))
        spacing[halved] *= 2
    return shapes


def reduce(fine: Array, shape: tuple[int, ...] | None = None) -> Floats:
    """Filter a level and keep its even samples, along the axes that are halved in `shape`; by default all."""
    coarse = np.empty(shape or tuple((length + 1) // 2 for length in fine.shape), np.float32)
    _check_shapes(fine.shape, coarse.shape)
    source, target = _as_volume(fine), _as_volume(coarse)

    def one(z: int) -> None:
        plane, out = _reduce_depth(source, z, len(target)), target[z]
        over_bands(lambda start, stop: _reduce_rows(plane, out, start, stop), len(out), plane.shape[1])

    over_slices(one, (len(target), *source.shape[1:]))
    return coarse


def expand(coarse: Array, shape: tuple[int, ...]) -> Floats:
    """Put the samples at the even places of each axis that grows, and filter with twice the kernel."""
    _check_shapes(shape, coarse.shape)
    fine = np.empty(shape, np.float32)
    source, target = _as_volume(coarse), _as_volume(fine)

    def one(z: int) -> None:
        plane, out = expand_depth(source, z, len(target)), target[z]
        over_bands(lambda start, stop: _expand_rows(plane, out, start, stop), *out.shape)

    over_slices(one, target.shape)
    return fine


def expand_depth(coarse: Floats, z: int, depth: int) -> Floats:
    """Return slice `z` of a volume that is expanded along z alone, to `depth` slices."""
    middle: Floats = coarse[z if len(coarse) == depth else z // 2]
    if len(coarse) == depth:
        return middle
    after = coarse[_mirror(z + 2 - z % 2, depth) // 2]
    if z % 2:
        return (middle + after) * np.float32(1 / 2)
    return (coarse[_mirror(z - 2, depth) // 2] + after + _SIX * middle) * np.float32(1 / 8)


def _reduce_depth(fine: Floats, z: int, depth: int) -> Floats:
    """Return slice `z` of a volume that is reduced along z alone, to `depth` slices."""
    if len(fine) == depth:
        return fine[z]
    a, b, c, d, e = (fine[_mirror(2 * z + offset, len(fine))] for offset in range(-2, 3))
    return (a + e + _FOUR * (b + d) + _SIX * c) * np.float32(1 / 16)


def _as_volume(level: Array) -> Floats:
    return np.require(level, np.float32, ["C", "W"]).reshape(-1, *level.shape[-2:])


def _check_shapes(fine: tuple[int, ...], coarse: tuple[int, ...]) -> None:
    if any(short not in (long, (long + 1) // 2) for long, short in zip(fine, coarse, strict=True)):
        raise ValueError(f"a level of shape {fine} does not reduce to {coarse}")


def _mirror(index: int, length: int) -> int:
    """Mirror an index, which lies at most two places outside `range(length)`, about the edge sample."""
    return abs(length - 1 - abs(length - 1 - abs(index))) if length > 1 else 0


mirror_index = inlined(_mirror)


@kernel
def _reduce_rows(fine: Floats, coarse: Floats, start: int, stop: int) -> None:
    rows, columns = fine.shape
    padded = np.empty(columns + 4, np.float32)
    for i in range(start, stop):
        if len(coarse) == (rows + 1) // 2:
            a, b, c = fine[mirror_index(2 * i - 2, rows)], fine[mirror_index(2 * i - 1, rows)], fine[2 * i]
            d, e = fine[mirror_index(2 * i + 1, rows)], fine[mirror_index(2 * i + 2, rows)]
            for j in range(columns):
                padded[j + 2] = (a[j] + e[j] + _FOUR * (b[j] + d[j]) + _SIX * c[j]) * np.float32(1 / 256)
        else:
            for j in range(columns):
                padded[j + 2] = fine[i, j] * np.float32(1 / 16)
        out = coarse[i]
        if len(out) != (columns + 1) // 2:
            for j in range(columns):
                out[j] = padded[j + 2] * np.float32(16)
            continue
        for j in (-2, -1, columns, columns + 1):
            padded[j + 2] = padded[mirror_index(j, columns) + 2]
        for j in range(len(out)):
            outer, inner = padded[2 * j] + padded[2 * j + 4], padded[2 * j + 1] + padded[2 * j + 3]
            out[j] = outer + _FOUR * inner + _SIX * padded[2 * j + 2]


@kernel
def expand_row(coarse: Floats, i: int, rows: int, padded: Floats, out: Floats) -> None:
    """Write row `i` of the expansion to (`rows`, len(`out`)), for kernels that need no whole plane.

    `padded` is scratch space, two samples longer than a row of `coarse`.
    """
    columns, count = len(out), coarse.shape[1]
    a, b = coarse[mirror_index(i - 2 + i % 2, rows) // 2], coarse[i // 2]
    c = coarse[mirror_index(i + 2 - i % 2, rows) // 2]
    if len(coarse) != (rows + 1) // 2:
        for j in range(count):
            padded[j + 1] = coarse[i, j] * np.float32(1 / 8)
    elif i % 2:
        for j in range(count):
            padded[j + 1] = (b[j] + c[j]) * np.float32(1 / 16)
    else:
        for j in range(count):
            padded[j + 1] = (a[j] + c[j] + _SIX * b[j]) * np.float32(1 / 64)
    if count != (columns + 1) // 2:
        for j in range(columns):
            out[j] = padded[j + 1] * np.float32(8)
        return
    padded[0] = padded[mirror_index(-2, columns) // 2 + 1]
    padded[count + 1] = padded[mirror_index(2 * count, columns) // 2 + 1]
    for j in range(columns // 2):
        out[2 * j] = padded[j] + padded[j + 2] + _SIX * padded[j + 1]
        out[2 * j + 1] = _FOUR * (padded[j + 1] + padded[j + 2])
    if columns % 2:
        out[columns - 1] = padded[count - 1] + padded[count + 1] + _SIX * padded[count]


@kernel
def _expand_rows(coarse: Floats, fine: Floats, start: int, stop: int) -> None:
    padded = np.empty(coarse.shape[1] + 2, np.float32)
    for i in range(start, stop):
        expand_row(coarse, i, len(fine), padded, fine[i])
