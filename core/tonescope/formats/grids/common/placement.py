"""Places a grid, or a stack of grids, by the coordinates of its nodes.

Here `Grid.stored` is (..., rows, columns). Up to two leading axes pass into the image as they are.
"""

import dataclasses

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Image
from tonescope.data.sections import Coordinate, section_geometry, stretch_notes
from tonescope.formats.grids.common.grid import Grid, Transform, from_limits, turn_north_up
from tonescope.formats.grids.common.nodes import (
    TOLERANCE,
    EvenAxis,
    even_axis,
    join_longitudes,
    resample,
    rounding_of,
)

_LARGEST = 1e20  # beyond it, a coordinate is a fill value
_FITTED_SIDE = 200


def by_transform(grid: Grid) -> Image:
    """Make the image of a grid that has its transform or geometry, or has no place at all."""
    stored, transform = grid.stored, grid.transform
    if transform is not None:
        turned, transform = turn_north_up(np.moveaxis(stored, (-2, -1), (0, 1)), transform)
        stored = np.moveaxis(turned, (0, 1), (-2, -1))
    rows = stored.reshape(-1, stored.shape[-1])
    image = dataclasses.replace(grid, stored=rows, transform=transform).to_image()
    if stored.ndim == 2:
        return image
    valid = None if image.valid is None else image.valid.reshape(stored.shape)
    return dataclasses.replace(image, data=image.data.reshape(stored.shape), valid=valid, has_frames=True)


def by_axes(grid: Grid, x: Coordinate, y: Coordinate, *, section: bool = False, down: bool = False) -> Image:
    """Place a grid by one coordinate for its columns and one for its rows, resampling an uneven axis.

    The highest y is put at the top, or the lowest if it grows `down`.
    """
    if x.unit == "degree" and _usable(x.values):
        x = x._replace(values=join_longitudes(x.values))
    across, up = _sorted_axis(x.values, ascending=True), _sorted_axis(y.values, ascending=down)
    if across is None or up is None:
        note = f"Its coordinate {(y if across else x).name} has repeated or missing values."
        stored = grid.stored if (y.values[0] > y.values[-1]) != down else grid.stored[..., ::-1, :]
        return by_transform(dataclasses.replace(grid, stored=stored, notes=[*grid.notes, note]))
    (column_order, columns), (row_order, rows) = across, up
    grid = dataclasses.replace(grid, stored=grid.stored[..., row_order, :][..., column_order])
    grid.notes = [*grid.notes, *_axis_notes(x, columns), *_axis_notes(y, rows)]
    if section:
        grid.geometry = section_geometry(x._replace(values=columns.nodes), y._replace(values=rows.nodes))
        grid.notes += stretch_notes(grid.geometry)
    else:
        ends = columns.nodes[[0, -1]].tolist(), rows.nodes[[0, -1]].tolist()
        grid.transform = from_limits(*ends, (len(rows.nodes), len(columns.nodes)))
    image = by_transform(grid)
    for axis, places in ((-1, columns.places), (-2, rows.places)):
        if places is not None:
            data, valid = resample(image.data, image.valid, places, axis)
            image = dataclasses.replace(image, data=data, valid=valid)
    return image


def by_mesh(grid: Grid, x: Coordinate, y: Coordinate) -> Image:
    """Place a grid by coordinates given for every node. A curved mesh stays unplaced, with a note."""
    xs, ys, stored = x.values, y.values, grid.stored
    if not (_usable(xs) and _usable(ys)):
        note = f"Its coordinates {x.name} and {y.name} have missing values."
        return by_transform(dataclasses.replace(grid, stored=stored[..., ::-1, :], notes=[*grid.notes, note]))
    if x.unit == "degree":
        xs = join_longitudes(xs)
    if _travel(xs, 0) * _travel(ys, 1) > _travel(xs, 1) * _travel(ys, 0):
        xs, ys, stored = xs.T, ys.T, stored.swapaxes(-1, -2)
    grid = dataclasses.replace(grid, stored=stored)
    if _same_in_every_row(xs) and _same_in_every_row(ys.T):
        x, y = x._replace(values=xs[len(xs) // 2]), y._replace(values=ys[:, ys.shape[1] // 2])
        return by_axes(grid, x, y)
    grid.transform = _fit_plane(xs, ys)
    if grid.transform is None:
        row_order = 1 if ys[0].mean() > ys[-1].mean() else -1
        grid.stored = stored[..., ::row_order, :: 1 if xs[:, 0].mean() <= xs[:, -1].mean() else -1]
        note = f"Its coordinates {x.name} and {y.name} form a curved mesh, which is drawn as square cells."
        grid.notes = [*grid.notes, note]
    return by_transform(grid)


def is_even(values: Array) -> bool:
    """True if coordinates advance in even steps, but for rounding."""
    axis = even_axis(values) if _usable(values) else None
    return axis is not None and axis.places is None


def _usable(values: Array) -> bool:
    return bool((np.abs(values) < _LARGEST).all())


def _sorted_axis(values: Array, *, ascending: bool) -> tuple[slice | Array, EvenAxis] | None:
    """Return the index that sorts the nodes, and the even axis of the sorted ones."""
    if not _usable(values):
        return None
    gaps = np.diff(values) if ascending else -np.diff(values)
    order: slice | Array
    if (gaps >= 0).all() or (gaps <= 0).all():
        order = slice(None, None, 1 if gaps.sum() >= 0 else -1)
    else:
        # Joined longitudes hold one node twice if the file has both -180 and 180.
        order = np.unique(values, return_index=True)[1][:: 1 if ascending else -1]
        if len(order) < len(values) - 1:
            return None
    axis = even_axis(values[order])
    return None if axis is None else (order, axis)


def _axis_notes(coordinate: Coordinate, axis: EvenAxis) -> list[str]:
    if axis.rounded:
        return [f"The values of {coordinate.name} were taken for even steps that had been rounded."]
    if axis.places is None:
        return []
    lost = len(axis.places) - len(np.unique(axis.places))
    return [
        f"The {len(axis.places)} values of {coordinate.name} are not evenly spaced, so the grid was "
        f"resampled to {len(axis.nodes)} even steps"
        + (f", which leaves out {lost} of the closest." if lost else ".")
    ]


def _travel(values: Array, axis: int) -> float:
    """The mean step of a mesh's coordinate along an axis."""
    return float(np.abs(np.diff(values, axis=axis)).mean()) if values.shape[axis] > 1 else 0.0


def _same_in_every_row(values: Array) -> bool:
    return bool(np.ptp(values, axis=0).max() <= TOLERANCE * _travel(values, 1))


def _fit_plane(xs: Array, ys: Array) -> Transform | None:
    """Return the transform of a mesh that is a lattice, turned or sheared, or None."""
    if min(xs.shape) < 2:
        return None
    picked = np.ix_(*(np.linspace(0, n - 1, min(n, _FITTED_SIDE)).astype(int) for n in xs.shape))
    rows, columns = (index.ravel() + 0.5 for index in np.broadcast_arrays(*picked))
    design = np.column_stack([columns, rows, np.ones(len(rows))])
    points = np.column_stack([xs[picked].ravel(), ys[picked].ravel()])
    terms = np.linalg.lstsq(design, points - points[0], rcond=None)[0]
    cell = np.linalg.norm(terms[:2], axis=1).min()
    allowed = [max(TOLERANCE * cell, min(0.65 * rounding_of(values), cell / 2)) for values in points.T]
    if (np.abs(design @ terms - (points - points[0])) > allowed).any():
        return None
    (a, d), (b, e), (c, f) = terms.tolist()
    return a, b, c + float(points[0, 0]), d, e, f + float(points[0, 1])
