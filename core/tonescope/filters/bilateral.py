"""The bilateral filter, J = Σ f(p − s) g(Iₚ, Iₛ) Iₚ / Σ f g over the samples inside the image.

Wide filters run on a grid over position and level (Paris and Durand), whose cells are about a
standard deviation apart, so the cost does not grow with the width. The grid is made tile by tile, each
with only the levels that it needs, which bounds the memory. Narrow filters are summed directly.
"""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.filters.bilateral_kernels import (
    Footprints,
    blur_cells,
    direct_sum,
    mix_levels,
    slice_grid,
    splat,
)
from tonescope.runtime.threads import in_parallel, over_bands

# Below this standard deviation, in samples, the direct sum is quicker.
NARROWEST_GRID = 1.75
_TILE_CELLS = 64
# The spacing of cells, in standard deviations. Splatting and slicing each blur by a variance of 1/4 cell²,
# and `_CELL_BLUR` adds the rest. A draft's cells are so wide that nothing is left to add.
_CELL, _DRAFT_CELL = 0.8, math.sqrt(2)
_CELL_BLUR = np.exp(-(np.arange(4.0) ** 2) / (2 * (_CELL**-2 - 0.5))).astype(np.float32)
# So many cells around a tile affect it: through splatting and slicing, and except in a draft the blur.
_DRAFT_HALO = 2
_HALO = _DRAFT_HALO + len(_CELL_BLUR) - 1
_FEWEST_LEVELS = 16
# An absolute edge function gets this many levels. Values beyond them are so large, next to the function's
# width, that the filter would hardly change them.
_MOST_ABSOLUTE_LEVELS = 192
_NEGLIGIBLE = 1e-7


@dataclass(frozen=True)
class Edge:
    """The edge function g = exp(−(d / width)²), where d is Iₚ − Iₛ, or Iₚ / Iₛ − 1 if `relative`."""

    width: float
    relative: bool

    @classmethod
    def gaussian(cls, sigma: float) -> "Edge":
        """Make the function exp(−(Iₚ − Iₛ)² / 2σ²), for values of any sign."""
        return cls(min(max(math.sqrt(2) * sigma, 1e-20), 1e20), False)

    @classmethod
    def ratio(cls, k: float) -> "Edge":
        """Make the function exp(−(Iₚ / Iₛ − 1)² / k), for values from 1e-15 to 1e15."""
        return cls(math.sqrt(k), True)

    def position(self, values: Floats) -> Floats:
        """Place values on the axis along which g depends on differences alone: logarithmic for a ratio."""
        return np.log(values) if self.relative else values

    def weight(self, difference: Array) -> Array:
        """Return g for a neighbour whose `position` lies `difference` above the centre's."""
        contrast = np.expm1(np.minimum(difference, 20)) if self.relative else difference
        return np.exp(-((contrast / self.width) ** 2))

    @property
    def spacing(self) -> float:
        """The step in `position` that is fine enough to follow g. A ratio's bright side is the steeper."""
        return 0.375 * self.width / (1 + self.width if self.relative else 1)


class Lattice(NamedTuple):
    """Samples of a plane whose rows lie at `top + spacing · y` and columns at `left + spacing · x`."""

    values: Floats
    top: float = 0.0
    left: float = 0.0
    spacing: float = 1.0


def bilateral_filter(values: Floats, sigma: float, edge: Edge, neighbours: Lattice | None = None) -> Floats:
    """Filter a plane into a new array, with a spatial Gaussian of standard deviation `sigma` samples.

    `values` is finite float32. For a draft, `neighbours` are the samples to average in place of `values`,
    placed by its rows and columns, on a coarser grid. A filter too narrow for a grid ignores them.
    """
    values = np.require(values, np.float32, ["C", "W"])
    if sigma < NARROWEST_GRID:
        return _direct(values, sigma, edge)
    return _Grid(Lattice(values), neighbours, sigma, edge).run()


def _direct(values: Floats, sigma: float, edge: Edge) -> Floats:
    radius = math.ceil(3.3 * sigma)
    offsets = np.arange(-radius, radius + 1)
    spatial = np.exp(-np.add.outer(offsets**2, offsets**2) / (2 * sigma**2)).astype(np.float32)
    spatial[spatial <= 2e-3 * spatial[radius, radius + 1]] = 0  # Small even beside the nearest neighbour.
    padded = np.pad(values, ((0, 0), (radius, radius)))
    inside = np.pad(np.ones(values.shape[1], np.float32), radius)
    result = np.empty_like(values)

    def band(start: int, stop: int) -> None:
        part = values[start:stop]
        sharpness = 1 / (np.float32(edge.width) * (part if edge.relative else np.ones_like(part)))
        direct_sum(padded, inside, spatial, sharpness, start, result[start:stop])

    over_bands(band, len(values), values.shape[1] * len(spatial))
    return result


class _Cells(NamedTuple):
    """Where the samples along one axis fall among the cells."""

    nearest: Array
    weights: Floats  # (samples, 3): the quadratic B-spline over the nearest cell and its two neighbours

    @classmethod
    def of(cls, count: int, first: float, spacing: float) -> "_Cells":
        """Place `count` samples that start at `first` and lie `spacing` apart, both measured in cells."""
        places = first + spacing * np.arange(count)
        nearest = np.floor(places + 0.5)
        off = places - nearest
        weights = np.stack([(0.5 - off) ** 2 / 2, 0.75 - off**2, (0.5 + off) ** 2 / 2], axis=1)
        return cls(nearest.astype(np.int32), weights.astype(np.float32))

    def within(self, cells: range, margin: int, halo: int) -> tuple[slice, Footprints]:
        """Return the samples within `margin` cells of a tile, and their footprints in a grid with `halo`."""
        part = slice(*np.searchsorted(self.nearest, [cells.start - margin, cells.stop + margin]))
        return part, (self.nearest[part] - np.int32(cells.start - halo), self.weights[part])

    def tiles(self) -> list[range]:
        first, count = int(self.nearest[0]), int(self.nearest[-1] - self.nearest[0]) + 1
        tiles = -(-count // _TILE_CELLS)
        edges = [first + count * tile // tiles for tile in range(tiles + 1)]
        return [range(*ends) for ends in itertools.pairwise(edges)]


def _place(lattice: Lattice, cell: float) -> tuple[_Cells, _Cells]:
    """Place a lattice's rows, and its columns, among cells that lie `cell` samples apart."""
    (rows, columns), spacing = lattice.values.shape, lattice.spacing / cell
    return _Cells.of(rows, lattice.top / cell, spacing), _Cells.of(columns, lattice.left / cell, spacing)


class _Grid:
    """One run of the filter: `neighbours` are splatted, and the result is read at `centres`."""

    def __init__(self, centres: Lattice, neighbours: Lattice | None, sigma: float, edge: Edge) -> None:
        self._draft = neighbours is not None
        size, self._halo = (_DRAFT_CELL, _DRAFT_HALO) if self._draft else (_CELL, _HALO)
        cell, neighbours = sigma * size, neighbours or centres
        self._centres, self._neighbours, self._edge = centres.values, neighbours.values, edge
        self._centre_cells, self._neighbour_cells = _place(centres, cell), _place(neighbours, cell)
        planes = [centres.values] if neighbours is centres else [centres.values, neighbours.values]
        ends = np.array([min(plane.min() for plane in planes), max(plane.max() for plane in planes)])
        self._lowest, highest = (float(end) for end in edge.position(ends))
        span = highest - self._lowest
        self._spacing = max(min(edge.spacing * size / _CELL, span / _FEWEST_LEVELS), 1e-30)
        self._top = math.ceil(span / self._spacing) + 1
        self._last_filtered = math.inf
        if not edge.relative and self._top > _MOST_ABSOLUTE_LEVELS:
            self._top = _MOST_ABSOLUTE_LEVELS
            self._last_filtered = self._top - 5 * edge.width / self._spacing
        self._first, self._level_weights = self._sampled_edge()

    def run(self) -> Floats:
        result = np.empty_like(self._centres)
        tiles = list(itertools.product(*(cells.tiles() for cells in self._centre_cells)))
        in_parallel(lambda tile: self._filter_tile(tile[0], tile[1], result), tiles)
        return result

    def _sampled_edge(self) -> tuple[int, Floats]:
        """Tabulate g by the levels from a neighbour up to the centre. Return the lowest, and the table."""
        above = np.arange(-self._top - 2, self._top + 3)
        g = self._edge.weight(-above * self._spacing)
        # Splatting and slicing between two levels widen g by a variance of 1/3 level²: take that out.
        g = g[1:-1] - np.diff(g, 2) / 6
        kept = np.flatnonzero(g > _NEGLIGIBLE)
        return int(above[kept[0] + 1]), g[kept[0] : kept[-1] + 1].clip(0).astype(np.float32)

    def _depth(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            depth = self._edge.position(values) - np.float32(self._lowest)
            depth *= np.float32(1 / self._spacing)
        return depth.clip(0, self._top, out=depth)

    def _filter_tile(self, down: range, across: range, result: Floats) -> None:
        halo = self._halo
        rows, at_rows = self._centre_cells[0].within(down, 0, halo)
        columns, at_columns = self._centre_cells[1].within(across, 0, halo)
        near_rows, from_rows = self._neighbour_cells[0].within(down, halo, halo)
        near_columns, from_columns = self._neighbour_cells[1].within(across, halo, halo)
        centres = np.ascontiguousarray(self._centres[rows, columns])
        neighbours = np.ascontiguousarray(self._neighbours[near_rows, near_columns])
        near_depth = self._depth(neighbours)
        if self._draft:
            depth = self._depth(centres)
        else:
            inner = near_depth[rows.start - near_rows.start :, columns.start - near_columns.start :]
            depth = inner[: len(centres), : centres.shape[1]].copy()
        unfiltered = depth > self._last_filtered if depth.max() > self._last_filtered else None
        lowest = math.floor(min(depth.min(), near_depth.min(initial=self._top)))
        levels = math.floor(max(depth.max(), near_depth.max(initial=0))) + 2 - lowest
        depth -= lowest
        near_depth -= lowest

        border = 2 * (halo + 1)
        grid = np.zeros((len(down) + border, (len(across) + border) * 2 * levels), np.float32)
        splat(neighbours, near_depth, from_rows, from_columns, levels, grid)
        mix_levels(grid.reshape(-1, levels), self._level_weights, self._first)
        if not self._draft:
            halfway = np.zeros(grid.size, np.float32)
            blur_cells(grid.ravel(), 2 * levels, _CELL_BLUR, halfway)
            blur_cells(halfway, grid.shape[1], _CELL_BLUR, grid.ravel())
        filtered = np.empty_like(centres)
        slice_grid(centres, depth, at_rows, at_columns, levels, grid, filtered)
        result[rows, columns] = filtered if unfiltered is None else np.where(unfiltered, centres, filtered)
