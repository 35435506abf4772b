"""Reads a netCDF variable as layers of a map: which axes run east and north, and where the cells lie.

GDAL takes the last two axes for y and x, and places them only if their coordinates are even to a very fine
tolerance. So the coordinate variables are read here too.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tonescope.data.arrays import Array
from tonescope.errors import TonescopeError
from tonescope.formats.grids.common import crs, gdal, gmt, lattice
from tonescope.formats.grids.common.grid import Transform, from_limits
from tonescope.runtime.memory import require_room

_ANGLES = ("lon", "longitude", "lat", "latitude")
# For each axis, the attributes that mark its coordinate variable, and the names that it has without them.
_AXES = {
    "x": (
        r"axis=x|units=degrees?_?e(ast)?|standard_name=(longitude|projection_x_\w+)",
        "x easting lon longitude",
    ),
    "y": (
        r"axis=y|units=degrees?_?n(orth)?|standard_name=(latitude|projection_y_\w+)",
        "y northing lat latitude",
    ),
}
# Starts the name of a band's attribute that gives its place along a further axis.
_DIMENSION_PREFIX = "NETCDF_DIM_"


class CoordinateAxis(NamedTuple):
    """A coordinate variable."""

    name: str
    nodes: Array
    unit: str | None


@contextmanager
def open_variable(name: str, variable: str = "", **settings: str) -> Iterator[Any]:
    """Open a variable. Its axes may have any names, and longitudes beyond 180° are not wrapped."""
    target = f'NETCDF:"{name}"' + (f":{variable}" if variable else "")
    with (
        gdal.offline(GDAL_NETCDF_CENTERLONG_180="NO", **settings),
        gdal.open_dataset(target, "netCDF", IGNORE_XY_AXIS_NAME_CHECKS="YES") as dataset,
    ):
        yield dataset


@dataclass(frozen=True)
class VariableLayers:
    """An open variable. Its layers are counted from 1."""

    name: str  # the file's, from `gdal.local_name`
    variable: str
    dataset: Any

    @cached_property
    def x(self) -> CoordinateAxis | None:
        return _find_axis(self.name, self.dataset.tags(), "x")

    @cached_property
    def y(self) -> CoordinateAxis | None:
        return _find_axis(self.name, self.dataset.tags(), "y")

    @property
    def count(self) -> int:
        return self.dataset.width if self._leading_map_axis else self.dataset.count

    @property
    def shape(self) -> tuple[int, int]:
        if self._leading_map_axis and self.x and self.y:
            return len(self.y.nodes), len(self.x.nodes)
        return self.dataset.shape

    def describe_layer(self, layer: int) -> list[str]:
        """Say where a layer lies along each further axis, as "depth 6"."""
        if self._leading_map_axis:
            return [f"layer {layer}"]
        attributes = self.dataset.tags(layer).items()
        return [
            f"{key.removeprefix(_DIMENSION_PREFIX)} {text}"
            for key, text in attributes
            if key.startswith(_DIMENSION_PREFIX)
        ]

    def read(self, layer: int) -> tuple[Array, Transform | None]:
        """Read a layer's stored values and transform. Without a transform, north is up if it is known."""
        if self._leading_map_axis:
            stored = self._read_across_bands(layer)
        else:
            stored = gdal.read_bands(self.dataset, [layer])[..., 0]
            if not self.dataset.transform.is_identity:
                return stored, self._transform()
            if self.y is None:
                return stored, None
            stored = stored[::-1]  # Without a transform, GDAL hands out the file's last row first.
        if self.x and self.y:
            shape = len(self.y.nodes), len(self.x.nodes)
            stored = stored.T if stored.shape[::-1] == shape != stored.shape else stored
            if stored.shape == shape and _is_even(self.x.nodes) and _is_even(self.y.nodes):
                x, y = (axis.nodes[[0, -1]].tolist() for axis in (self.x, self.y))
                return stored, from_limits(x, y, shape)
        return stored if self.y and self.y.nodes[0] > self.y.nodes[-1] else stored[::-1], None

    @cached_property
    def _leading_map_axis(self) -> CoordinateAxis | None:
        """The first axis of a variable stored with its layers last, as (lat, lon, time); otherwise None."""
        further = self.dataset.tags().get(f"{_DIMENSION_PREFIX}EXTRA", "").strip("{}")
        if not further or "," in further:
            return None
        for first, second in ((self.y, self.x), (self.x, self.y)):
            if first and second and first.name == further and len(second.nodes) == self.dataset.height:
                return first
        return None

    def _read_across_bands(self, layer: int) -> Array:
        """Read a layer that GDAL sees as one column of every band, as (y, x) in the file's order."""
        require_room(self.shape, 8)
        with open_variable(self.name, self.variable, GDAL_NETCDF_BOTTOMUP="NO") as dataset:
            stored = dataset.read(window=((0, dataset.height), (layer - 1, layer)))[..., 0]
        return stored if self._leading_map_axis is self.y else stored.T

    def _transform(self) -> Transform:
        """Return GDAL's transform, with its axes swapped for a variable that is stored as (x, y)."""
        a, b, c, d, e, f = self.dataset.transform[:6]
        rows, columns = self.dataset.shape
        x = self.x
        swapped = x and not _matches_cells(x.nodes, c, a, columns) and _matches_cells(x.nodes, f, e, rows)
        return (d, e, f, a, b, c) if swapped else (a, b, c, d, e, f)


def _find_axis(name: str, tags: dict[str, str], axis: str) -> CoordinateAxis | None:
    """Find the coordinate variable that runs east or north, by its attributes or else by its name."""
    marks, usual = _AXES[axis]
    declared = [
        key.rpartition("#")[0]
        for key, text in tags.items()
        if re.fullmatch(marks, f"{key.rpartition('#')[2]}={text}".lower())
    ]
    for variable in dict.fromkeys([*declared, *f"{usual} {usual.title()} {usual.upper()}".split()]):
        try:
            with open_variable(name, variable) as dataset:
                if dataset.height > 1:
                    continue
                attributes, nodes = dataset.tags(1), gdal.read_bands(dataset, [1]).ravel()
        except TonescopeError:
            continue
        stated = attributes.get("units") or gmt.unit_in_brackets(attributes.get("long_name", ""))
        unit = "degree" if variable.lower() in _ANGLES else crs.coordinate_unit(stated)
        return CoordinateAxis(variable, nodes.astype(np.float64), unit)
    return None


def _is_even(nodes: Array) -> bool:
    """Return True if the nodes are even but for rounding: float32 holds a northing to half a metre."""
    step = (float(nodes[-1]) - float(nodes[0])) / max(len(nodes) - 1, 1)
    return bool(np.isfinite(nodes).all()) and _matches_cells(nodes, nodes[0] - step / 2, step, len(nodes))


def _matches_cells(nodes: Array, edge: float, step: float, count: int) -> bool:
    """Return True if the nodes are the centres of `count` cells of size `step` from `edge`."""
    if len(nodes) != count:
        return False
    centres = np.sort(edge + step * (np.arange(count) + 0.5))
    return bool(np.abs(np.sort(nodes) - centres).max() <= lattice.TOLERANCE * abs(step))
