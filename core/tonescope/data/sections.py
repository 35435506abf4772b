"""Geometry for sections and cubes, whose axes may differ in unit and, by far, in length.

Coordinates stay as the file has them. Only the drawn length of the vertical axis is chosen here: true
proportion if the units allow it and the picture is no sliver, or else a stretch that gives a usable picture.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.geometry import Axis, Geometry, Space, unit_ratio

# A picture keeps its true proportion unless one side is more than this many times the other.
_MOST_TRUE_ASPECT = 20
# The range of height over width within which a stretched picture lies.
_STRETCHED_ASPECTS = (0.4, 1.0)
# Exports resample to square pixels, so a stretch may not make more of them than this.
_MOST_SQUARE_PIXELS = 3e7


class Coordinate(NamedTuple):
    """The name and unit of an array's axis, and the place of each sample along it."""

    name: str
    unit: str | None
    values: Array


def section_geometry(columns: Coordinate, rows: Coordinate) -> Geometry:
    """Place a plane that is no map. Both axes are evenly spaced, and the first row is drawn at the top."""
    dx, dy = _step(columns.values), _step(rows.values)
    width, height = abs(dx) * len(columns.values), abs(dy) * len(rows.values)
    return Geometry(
        np.array([[columns.values[0], rows.values[0], 0]], dtype=np.float64),
        np.array([0.0, dy, 0.0]),
        np.array([dx, 0.0, 0.0]),
        Space.SECTION,
        columns.unit,
        axes=(
            Axis(columns.name, columns.unit),
            _vertical_axis(rows, height, columns.unit, width, len(columns.values)),
            None,
        ),
    )


def cube_geometry(
    plan: Geometry, shape: tuple[int, int], slices: Coordinate, *, bottom_first: bool = False
) -> Geometry:
    """Stack slices of `shape`, each placed as `plan`, from the top or the bottom. Gaps may be uneven."""
    scale = plan.lengths_per_unit(plan.position(np.array([0, shape[0] - 1, shape[1] - 1]) / 2))
    width, count = max(
        (float(np.linalg.norm(step * scale)) * count, count)
        for step, count in zip((plan.row_step, plan.column_step), shape, strict=True)
    )
    height = abs(_step(slices.values)) * len(slices.values)
    origins = np.tile(plan.origins[0], (len(slices.values), 1))
    origins[:, 2] = slices.values
    vertical = _vertical_axis(slices, height, plan.length_unit, width, count)._replace(
        bottom_first=bottom_first
    )
    return dataclasses.replace(plan, origins=origins, axes=(*plan.axes[:2], vertical))


def stretch_notes(geometry: Geometry) -> list[str]:
    """Say by how much lengths are exaggerated. Axes in unrelated units have no true proportion to keep."""
    return [
        f"Sections are drawn with {axis.name} stretched {axis.scale / ratio:g} times."
        for axis in geometry.axes
        if axis and axis.stretched and (ratio := unit_ratio(axis.unit, geometry.length_unit))
    ]


def _step(values: Array) -> float:
    return (float(values[-1]) - float(values[0])) / max(len(values) - 1, 1) or 1.0


def _vertical_axis(vertical: Coordinate, height: float, unit: str | None, width: float, columns: int) -> Axis:
    """Choose how long to draw an axis that spans `height`, beside `columns` that span `width` in `unit`."""
    ratio = unit_ratio(vertical.unit, unit)
    if ratio and 1 / _MOST_TRUE_ASPECT <= height * ratio / width <= _MOST_TRUE_ASPECT:
        return Axis(vertical.name, vertical.unit, ratio)
    rows = len(vertical.values)
    most = max(1.0, _MOST_SQUARE_PIXELS / (rows * columns))
    aspect = float(np.clip(rows / columns, *_STRETCHED_ASPECTS))
    scale = float(np.clip(aspect, rows / columns / most, rows / columns * most)) * width / height
    if ratio and 0 < scale / ratio < math.inf:
        scale = ratio * float(f"{scale / ratio:.1g}")
    return Axis(vertical.name, vertical.unit, scale, stretched=scale != ratio)
