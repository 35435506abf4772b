"""Reads a variable of a netCDF file or a Zarr store as an image: one layer, or the whole as a volume."""

import itertools
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Image
from tonescope.data.sections import Coordinate, cube_geometry, stretch_notes
from tonescope.formats.grids.common import cf_mapping, cf_values, crs, gmt, placement
from tonescope.formats.grids.common.axis_names import VERTICAL, Role
from tonescope.formats.grids.common.cf_axes import Dimension, VariableAxes
from tonescope.formats.grids.common.grid import Grid
from tonescope.runtime.memory import require_room


def read_layer(path: Path, axes: VariableAxes, layer: int, series: str | None) -> Image:
    """Read a layer, counted from 0 along the further axes in their stored order."""
    place = np.unravel_index(layer, [axis.length for axis in axes.further])
    stored = axes.variable.read({axis.number: int(at) for axis, at in zip(axes.further, place, strict=True)})
    rows, columns = axes.plane
    return _place(_grid(path, axes, stored if rows.number < columns.number else stored.T, series), axes)


def whole_shape(axes: VariableAxes) -> tuple[int, ...]:
    """The shape of `read_whole`, but for resampling."""
    vertical, others = _stack_axes(axes)
    frames = math.prod(axis.length for axis in others)
    lengths = [axis.length for axis in (vertical, *axes.plane) if axis]
    return (frames, *lengths) if frames > 1 else tuple(lengths)


def read_whole(path: Path, axes: VariableAxes, series: str) -> Image:
    """Read every layer: depth or height gives the slices, and any other axes give the frames."""
    variable, (vertical, others) = axes.variable, _stack_axes(axes)
    require_room(variable.shape, 8 if "scale_factor" in variable.attributes else variable.dtype.itemsize)
    order = [axis.number for axis in (*others, vertical, *axes.plane) if axis]
    stored = variable.read().transpose(order).reshape(whole_shape(axes))
    image = _place(_grid(path, axes, stored, series), axes)
    varying = [axis.labels() for axis in others if axis.length > 1]
    names = tuple(", ".join(place) for place in itertools.product(*varying)) if varying else ()
    geometry, notes = image.geometry, image.details.notes
    if vertical and geometry:
        slices = vertical.coordinate()
        rising = slices.values[-1] > slices.values[0]
        upwards = vertical.role in VERTICAL and rising != vertical.grows_down(slices.values)
        geometry = cube_geometry(geometry, image.extent[2:], slices, bottom_first=bool(upwards))
        notes = tuple(dict.fromkeys([*notes, *stretch_notes(geometry)]))
    details = replace(image.details, frame_names=names, notes=notes)
    return replace(image, has_frames=bool(varying), geometry=geometry, details=details)


def _stack_axes(axes: VariableAxes) -> tuple[Dimension | None, list[Dimension]]:
    """Split the further axes into the one that gives slices, if any, and the rest."""
    long = [axis for axis in axes.further if axis.length > 1]
    # An unknown axis is spatial if it is a length, if it stacks sections, or if no axis has a coordinate.
    stacks = axes.is_section or not any(axis.variable for axis in axes.axes)
    spatial = [axis for axis in long if axis.role in VERTICAL] or [
        axis
        for axis in long
        if axis.role is not Role.TIME and (stacks or axis.coordinate().unit in ("m", "km", "ft"))
    ]
    vertical = next((axis for axis in reversed(spatial) if _is_ordered(axis.coordinate().values)), None)
    return vertical, [axis for axis in axes.further if axis is not vertical]


def _is_ordered(values: Array) -> bool:
    if not (np.abs(values) < 1e20).all():
        return False
    gaps = np.diff(values)
    return bool((gaps > 1e-20).all() or (gaps < -1e-20).all())


def _grid(path: Path, axes: VariableAxes, stored: Array, series: str | None) -> Grid:
    variable, attributes = axes.variable, axes.variable.attributes
    stored, marker = cf_values.mark_gaps(stored, variable)
    label = attributes.text("long_name") or variable.short_name
    described = [variable, *(axis.variable for axis in axes.axes if axis.variable)]
    groups = [("", axes.dataset.attributes), *((f"{one.name}#", one.attributes) for one in described)]
    groups.append(("mapping#", cf_mapping.grid_mapping(axes.dataset, variable)))
    notes = []
    if marker == 0 and "_FillValue" not in attributes and variable.fill == 0 and not stored.all():
        notes.append("0 was taken as no-data, since it is the array's fill value.")
    return Grid(
        path=path,
        stored=stored,
        transform=None,
        marker=marker,
        scale=attributes.number("scale_factor", 1.0),
        offset=attributes.number("add_offset", 0.0),
        unit=attributes.text("units") or gmt.unit_in_brackets(label),
        title="" if label == "z" else label,
        series=series,
        header=[(prefix + key, group.text(key)) for prefix, group in groups for key in group],
        notes=notes,
    )


def _place(grid: Grid, axes: VariableAxes) -> Image:
    """Place the planes by the coordinates of their axes, by those of every node, or by a stated transform."""
    dataset, variable, (rows, columns) = axes.dataset, axes.variable, axes.plane
    x, y = columns.coordinate(), rows.coordinate()
    if axes.is_section:
        down = rows.is_travel_time(columns) or rows.grows_down(y.values)
        grid.notes = [*grid.notes, *_direction_notes(rows, y.values)]
        return placement.by_axes(grid, x, y, section=True, down=down)
    given = rows.variable is not None and columns.variable is not None
    mesh = [found for one in axes.mesh or () if (found := axes.read_mesh(one))]
    if len(mesh) == 2 and (not given or (_counts(x) and _counts(y))):
        return placement.by_mesh(grid, *_refer(grid, axes, *mesh))
    if given:
        if rows.role is None and columns.role is None:
            grid.notes = [*grid.notes, f"{x.name} was taken to run east, and {y.name} north."]
        return placement.by_axes(grid, *_refer(grid, axes, x, y))
    grid.reference = cf_mapping.spatial_reference(dataset, variable, None)
    grid.transform = cf_mapping.stated_transform(dataset, variable)
    if (y.values[0] < y.values[-1]) if rows.variable else dataset.bottom_up:
        grid.stored = grid.stored[..., ::-1, :]
    return placement.by_transform(grid)


def _direction_notes(rows: Dimension, values: Array) -> list[str]:
    """Note a z of positive values that nothing describes, since as many are depths as heights."""
    if (
        rows.variable is None
        or rows.name.lower() != "z"
        or rows.role is not Role.HEIGHT
        or (values < 0).any()
    ):
        return []
    described = rows.variable.attributes.keys() & {"positive", "standard_name", "long_name"}
    return [] if described else ['z was taken to grow upwards. If it is a depth, give it positive = "down".']


def _refer(grid: Grid, axes: VariableAxes, x: Coordinate, y: Coordinate) -> tuple[Coordinate, Coordinate]:
    """Give the grid its coordinate system, and return the coordinates in the unit of that."""
    unit = crs.coordinate_unit(x.unit)
    grid.reference = cf_mapping.spatial_reference(axes.dataset, axes.variable, unit)
    factor = 1000.0 if (unit, grid.reference.unit) == ("km", "m") else 1.0
    if (x.unit or "").startswith("rad"):  # A geostationary satellite's angles count at its height.
        factor = cf_mapping.grid_mapping(axes.dataset, axes.variable).number("perspective_point_height", 1)
    x, y = (one._replace(unit=grid.reference.unit, values=one.values * factor) for one in (x, y))
    return x, y


def _counts(coordinate: Coordinate) -> bool:
    """True if a coordinate only numbers the samples."""
    values = coordinate.values
    return coordinate.unit in (None, "1") and values[0] in (0, 1) and bool((np.diff(values) == 1).all())
