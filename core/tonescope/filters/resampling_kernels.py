"""Linear interpolation of a volume that leaves out its gaps, averaged over the cells of another lattice.

`scipy.ndimage.map_coordinates` knows neither gaps nor cells, and would need a float copy of the volume.
"""

import math

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.runtime.kernels import ieee_kernel

# A cell that spans this many samples or more along an axis is averaged along it.
_AVERAGED_FROM = 1.999
_MOST_POINTS = 256  # along one axis of a cell

Vector = tuple[float, float, float]
# Stands for a mask in which every sample is valid. It has the type of a real one, to spare a compilation.
ALL_VALID = np.ones((0, 0, 0), np.bool_)
ALL_VALID.flags.writeable = False


@ieee_kernel
def sample_cells(data: Array, valid: Mask, channel: int, centres: Array, through: Vector, out: Array) -> None:
    """Fill one channel of `out` (rows, columns, channels) from `data` (z, y, x, channels).

    `centres` (3, rows + 2, columns + 2) holds the (z, y, x) of each cell and of a ring around them, which
    gives their sizes. `through` is the cells' third edge. A cell is NaN unless half of its area has values.
    """
    slices, rows, columns, _ = data.shape
    masked, layers = valid.size > 0, _points(through)
    zs, ys, xs = centres[0], centres[1], centres[2]
    for r in range(1, out.shape[0] + 1):
        for c in range(1, out.shape[1] + 1):
            at = zs[r, c], ys[r, c], xs[r, c]
            above, below = (
                (zs[r - 1, c], ys[r - 1, c], xs[r - 1, c]),
                (zs[r + 1, c], ys[r + 1, c], xs[r + 1, c]),
            )
            left, right = (
                (zs[r, c - 1], ys[r, c - 1], xs[r, c - 1]),
                (zs[r, c + 1], ys[r, c + 1], xs[r, c + 1]),
            )
            down, across = _edge(at, above, below), _edge(at, left, right)
            height, width = _points(down), _points(across)
            reach = _length(down) + _length(across) + _length(through) + 1 if height * width > 1 else np.inf
            near = -reach < at[1] < rows + reach and -reach < at[2] < columns + reach
            total, weight, covered = 0.0, 0.0, 0
            for row in range(height if near else 0):
                for column in range(width):
                    before = weight
                    for layer in range(layers):
                        u, v, w = _offset(row, height), _offset(column, width), _offset(layer, layers)
                        z = at[0] + u * down[0] + v * across[0] + w * through[0]
                        y = at[1] + u * down[1] + v * across[1] + w * through[1]
                        x = at[2] + u * down[2] + v * across[2] + w * through[2]
                        if not (_within(z, slices) and _within(y, rows) and _within(x, columns)):
                            continue
                        if masked and not valid[_nearest(z, slices), _nearest(y, rows), _nearest(x, columns)]:
                            continue
                        k0, k1, dz = _neighbours(z, slices)
                        j0, j1, dy = _neighbours(y, rows)
                        i0, i1, dx = _neighbours(x, columns)
                        for corner in range(8):
                            k, share_z = (k1, dz) if corner & 4 else (k0, 1 - dz)
                            j, share_y = (j1, dy) if corner & 2 else (j0, 1 - dy)
                            i, share_x = (i1, dx) if corner & 1 else (i0, 1 - dx)
                            if not masked or valid[k, j, i]:
                                weight += share_z * share_y * share_x
                                total += share_z * share_y * share_x * data[k, j, i, channel]
                    covered += weight > before
            out[r - 1, c - 1, channel] = total / weight if 2 * covered >= height * width else np.nan


@ieee_kernel
def _length(edge: Vector) -> float:
    return math.sqrt(edge[0] * edge[0] + edge[1] * edge[1] + edge[2] * edge[2])


@ieee_kernel
def _points(edge: Vector) -> int:
    """How many points are taken along one edge of a cell."""
    length = _length(edge)
    return math.ceil(min(length, _MOST_POINTS) - 1e-3) if length >= _AVERAGED_FROM else 1


@ieee_kernel
def _offset(point: int, points: int) -> float:
    return (point + 0.5) / points - 0.5 if points > 1 else 0.0


@ieee_kernel
def _edge(at: Vector, before: Vector, after: Vector) -> Vector:
    """The shorter of the steps to two neighbours, since the other may cross a seam or be NaN."""
    back = at[0] - before[0], at[1] - before[1], at[2] - before[2]
    on = after[0] - at[0], after[1] - at[1], after[2] - at[2]
    if _length(back) <= _length(on):
        return back
    return on if _length(on) < np.inf else back if _length(back) < np.inf else (0.0, 0.0, 0.0)


@ieee_kernel
def _within(place: float, length: int) -> bool:
    return -0.5 <= place < length - 0.5


@ieee_kernel
def _nearest(place: float, length: int) -> int:
    return min(int(place + 0.5), length - 1)


@ieee_kernel
def _neighbours(place: float, length: int) -> tuple[int, int, float]:
    """The samples on both sides of a place, and the share of the second. Beyond an end, both are the last."""
    place = max(place, 0.0)
    return int(place), min(int(place) + 1, length - 1), place - int(place)
