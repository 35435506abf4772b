"""The compiled loops of the bilateral filter.

A grid is (rows, columns, 2, levels), flattened as each loop needs: for every cell, the sum of weighted
values at each level, then the sum of weights. `depth` is a sample's place among the levels.
"""

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.runtime.fastmath import exp2
from tonescope.runtime.kernels import inlined, kernel

_f, _u = np.float32, np.uint64
_LOG2_E = _f(1 / np.log(2))

# For each sample along one axis: the first of the three cells that it touches, and their weights.
Footprints = tuple[Array, Floats]


@kernel
def direct_sum(
    padded: Floats, inside: Floats, spatial: Floats, sharpness: Floats, top: int, out: Floats
) -> None:
    """Write Σ f g I / Σ f g, with g = exp(−((Iₚ − Iₛ) · sharpness)²), to `out` for the rows from `top`.

    `padded` has the radius of `spatial` added to each row's ends, where `inside` is 0.
    """
    radius = len(spatial) // 2
    total, weight = np.empty(out.shape[1], np.float32), np.empty(out.shape[1], np.float32)
    for y in range(len(out)):
        centre, sharp = padded[top + y, radius:], sharpness[y]
        for x in range(len(total)):
            total[x] = weight[x] = 0
        for row in range(max(top + y - radius, 0), min(top + y + radius + 1, len(padded))):
            for shift in range(len(spatial)):
                near = spatial[row - top - y + radius, shift]
                if near == 0:
                    continue
                others, counts = padded[row, shift:], inside[shift:]
                for x in range(len(total)):
                    contrast = min(abs(others[x] - centre[x]) * sharp[x], _f(9))
                    w = near * counts[x] * exp2(-_LOG2_E * contrast * contrast) if contrast < 9 else _f(0)
                    total[x] += w * others[x]
                    weight[x] += w
        for x in range(len(total)):
            out[y, x] = total[x] / weight[x]


@inlined
def _locate(depth: np.float32, column: int, cell: np.uint64) -> tuple[np.uint64, np.float32]:
    """Return the index, in a row of the grid, of the level below a sample, and the next level's share."""
    level = _u(np.int32(depth))
    return _u(column) * cell + level, depth - _f(np.int32(level))


@kernel
def splat(
    values: Floats, depth: Floats, down: Footprints, across: Footprints, levels: int, grid: Floats
) -> None:
    """Add each sample to its 3 × 3 cells, at two levels. `grid` has one flat line for each row of cells."""
    (rows, row_weights), (columns, column_weights) = down, across
    line = np.empty(grid.shape[1], np.float32)
    half, cell = _u(levels), _u(2 * levels)
    for y in range(len(values)):
        for i in range(len(line)):
            line[i] = 0
        for x in range(values.shape[1]):
            at, upper = _locate(depth[y, x], columns[x], cell)
            for t in range(3):
                above = column_weights[x, t] * upper
                below = column_weights[x, t] - above
                line[at] += below * values[y, x]
                line[at + _u(1)] += above * values[y, x]
                line[at + half] += below
                line[at + half + _u(1)] += above
                at += cell
        for t in range(3):
            row, w = grid[rows[y] + t], row_weights[y, t]
            for i in range(len(line)):
                row[i] += w * line[i]


@kernel
def mix_levels(lines: Floats, edge: Floats, first: int) -> None:
    """Replace each line of levels by its sum under the edge function, in place.

    `edge[i]` is the weight of a level for the one `first + i` levels above it. Most levels are empty.
    """
    levels = lines.shape[1]
    mixed = np.empty(levels, np.float32)
    for line in lines:
        for level in range(levels):
            mixed[level] = 0
        for level in range(levels):
            amount = line[level]
            if amount != 0:
                start, stop = max(level + first, 0), min(level + first + len(edge), levels)
                reached, weights = mixed[start:stop], edge[start - level - first :]
                for i in range(len(reached)):
                    reached[i] += amount * weights[i]
        for level in range(levels):
            line[level] = mixed[level]


@kernel
def blur_cells(grid: Floats, stride: int, weights: Floats, out: Floats) -> None:
    """Blur the flat `grid` with seven symmetric taps `stride` apart. `weights` runs from the middle out."""
    a, b, c, centre = grid, grid[stride:], grid[2 * stride :], grid[3 * stride :]
    d, e, f = grid[4 * stride :], grid[5 * stride :], grid[6 * stride :]
    blurred = out[3 * stride :]
    w0, w1, w2, w3 = weights[0], weights[1], weights[2], weights[3]
    for i in range(len(f)):
        blurred[i] = w0 * centre[i] + w1 * (c[i] + d[i]) + w2 * (b[i] + e[i]) + w3 * (a[i] + f[i])


@kernel
def slice_grid(
    values: Floats,
    depth: Floats,
    down: Footprints,
    across: Footprints,
    levels: int,
    grid: Floats,
    out: Floats,
) -> None:
    """Read both sums where `splat` would put each sample, and divide. Without weight, it keeps its value."""
    (rows, row_weights), (columns, column_weights) = down, across
    line = np.empty(grid.shape[1], np.float32)
    half, cell = _u(levels), _u(2 * levels)
    for y in range(len(values)):
        a, b, c = grid[rows[y]], grid[rows[y] + 1], grid[rows[y] + 2]
        u, v, w = row_weights[y, 0], row_weights[y, 1], row_weights[y, 2]
        for i in range(len(line)):
            line[i] = u * a[i] + v * b[i] + w * c[i]
        for x in range(values.shape[1]):
            at, upper = _locate(depth[y, x], columns[x], cell)
            weight = _f(1e-9)
            total = weight * values[y, x]
            for t in range(3):
                above = column_weights[x, t] * upper
                below = column_weights[x, t] - above
                total += below * line[at] + above * line[at + _u(1)]
                weight += below * line[at + half] + above * line[at + half + _u(1)]
                at += cell
            out[y, x] = total / weight
