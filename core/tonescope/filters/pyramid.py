"""The Gaussian pyramid of Burt and Adelson, with the kernel [1 4 6 4 1] / 16.

Sample (i, j) of a level lies on sample (2i, 2j) of the finer one. Borders mirror about the edge sample.
Planes are finite, and are taken as float32.
"""

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.runtime.kernels import inlined, kernel
from tonescope.runtime.threads import over_bands

_FOUR, _SIX = np.float32(4), np.float32(6)


def reduce(fine: Array) -> Floats:
    """Filter a plane and keep its even samples: (rows, columns) → (⌈rows / 2⌉, ⌈columns / 2⌉)."""
    plane = np.require(fine, np.float32, ["C", "W"])
    rows, columns = plane.shape
    coarse = np.empty(((rows + 1) // 2, (columns + 1) // 2), np.float32)
    over_bands(lambda start, stop: _reduce_rows(plane, coarse, start, stop), len(coarse), columns)
    return coarse


def expand(coarse: Array, shape: tuple[int, ...]) -> Floats:
    """Put the samples at the even places of a plane of `shape`, and filter with twice the kernel."""
    plane = np.require(coarse, np.float32, ["C", "W"])
    if plane.shape != tuple((length + 1) // 2 for length in shape):
        raise ValueError(f"a plane of shape {shape} does not reduce to {plane.shape}")
    fine = np.empty(shape, np.float32)
    over_bands(lambda start, stop: _expand_rows(plane, fine, start, stop), *shape)
    return fine


@inlined
def mirror_index(index: int, length: int) -> int:
    """Mirror an index, which lies at most two places outside `range(length)`, about the edge sample."""
    return abs(length - 1 - abs(length - 1 - abs(index))) if length > 1 else 0


@kernel
def _reduce_rows(fine: Floats, coarse: Floats, start: int, stop: int) -> None:
    rows, columns = fine.shape
    padded = np.empty(columns + 4, np.float32)
    for i in range(start, stop):
        a, b, c = fine[mirror_index(2 * i - 2, rows)], fine[mirror_index(2 * i - 1, rows)], fine[2 * i]
        d, e = fine[mirror_index(2 * i + 1, rows)], fine[mirror_index(2 * i + 2, rows)]
        for j in range(columns):
            padded[j + 2] = (a[j] + e[j] + _FOUR * (b[j] + d[j]) + _SIX * c[j]) * np.float32(1 / 256)
        for j in (-2, -1, columns, columns + 1):
            padded[j + 2] = padded[mirror_index(j, columns) + 2]
        out = coarse[i]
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
    if i % 2:
        for j in range(count):
            padded[j + 1] = (b[j] + c[j]) * np.float32(1 / 16)
    else:
        for j in range(count):
            padded[j + 1] = (a[j] + c[j] + _SIX * b[j]) * np.float32(1 / 64)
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
