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


@ieee_kernel
def sample_cells(data: Array, valid: Mask, centres: Array, through: Array, out: Array) -> None:
    """Fill `out` (rows, columns, channels) from `data` (z, y, x, channels). NaN marks a cell without a value.

    `centres` (3, rows + 2, columns + 2) holds the (z, y, x) of each cell and of a ring around them, which
    gives their sizes. `through` is the cells' third edge. A cell has a value if half of its area has.
    """
    down, across, total = np.empty(3), np.empty(3), np.empty(data.shape[3])
    layers = _points(math.sqrt(through[0] ** 2 + through[1] ** 2 + through[2] ** 2))
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            height = _points(_edge(centres, row + 1, column + 1, 1, 0, down))
            width = _points(_edge(centres, row + 1, column + 1, 0, 1, across))
            near = True
            for axis in range(3):
                reach = (abs(down[axis]) + abs(across[axis]) + abs(through[axis]) + 1) / 2
                near &= -reach <= centres[axis, row + 1, column + 1] <= data.shape[axis] - 1 + reach
            for channel in range(len(total)):
                total[channel] = 0
            weight, covered = 0.0, 0
            for place in range(height * width if near else 0):
                a, b = (place // width + 0.5) / height - 0.5, (place % width + 0.5) / width - 0.5
                before = weight
                for layer in range(layers):
                    c = (layer + 0.5) / layers - 0.5
                    z = centres[0, row + 1, column + 1] + a * down[0] + b * across[0] + c * through[0]
                    y = centres[1, row + 1, column + 1] + a * down[1] + b * across[1] + c * through[1]
                    x = centres[2, row + 1, column + 1] + a * down[2] + b * across[2] + c * through[2]
                    weight += _add_point(data, valid, z, y, x, total)
                covered += weight > before
            for channel in range(len(total)):
                out[row, column, channel] = (
                    total[channel] / weight if 2 * covered >= height * width else np.nan
                )


@ieee_kernel
def _points(length: float) -> int:
    return math.ceil(min(length, _MOST_POINTS) - 1e-3) if length >= _AVERAGED_FROM else 1


@ieee_kernel
def _edge(centres: Array, row: int, column: int, down: int, across: int, edge: Array) -> float:
    """Set `edge` to the shorter step to a neighbour, since the other may cross a seam. Returns its length."""
    shortest = np.inf
    edge[0] = edge[1] = edge[2] = 0
    for sign in (-1, 1):
        z = centres[0, row + sign * down, column + sign * across] - centres[0, row, column]
        y = centres[1, row + sign * down, column + sign * across] - centres[1, row, column]
        x = centres[2, row + sign * down, column + sign * across] - centres[2, row, column]
        if z * z + y * y + x * x < shortest:
            shortest, edge[0], edge[1], edge[2] = z * z + y * y + x * x, z, y, x
    return math.sqrt(shortest) if shortest < np.inf else 0.0


@ieee_kernel
def _add_point(data: Array, valid: Mask, z: float, y: float, x: float, total: Array) -> float:
    """Add a point's valid neighbours to `total`, unless its nearest is a gap. Returns their weight."""
    slices, rows, columns = valid.shape
    if not (-0.5 <= z < slices - 0.5 and -0.5 <= y < rows - 0.5 and -0.5 <= x < columns - 0.5):
        return 0.0
    if not valid[int(z + 0.5), int(y + 0.5), int(x + 0.5)]:
        return 0.0
    z, y, x = min(max(z, 0.0), slices - 1.0), min(max(y, 0.0), rows - 1.0), min(max(x, 0.0), columns - 1.0)
    weight = 0.0
    for k in range(int(z), math.ceil(z) + 1):
        for j in range(int(y), math.ceil(y) + 1):
            for i in range(int(x), math.ceil(x) + 1):
                if valid[k, j, i]:
                    share = (1 - abs(z - k)) * (1 - abs(y - j)) * (1 - abs(x - i))
                    weight += share
                    for channel in range(len(total)):
                        total[channel] += share * data[k, j, i, channel]
    return weight
