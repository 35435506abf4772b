"""Words what an annotation measures, for its label and for tables."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tonescope.data.geometry import Space
from tonescope.data.image import Image
from tonescope.measure.angles import angle, cobb_angle
from tonescope.measure.profiles import length
from tonescope.measure.regions import RegionStatistics
from tonescope_app.model import formatting, fusion_text
from tonescope_app.model.annotations import Annotation
from tonescope_app.model.lengths import LengthScale
from tonescope_app.model.state import State
from tonescope_app.model.tools import ANGLES, Tool
from tonescope_app.model.value_format import ValueFormat


class MeasuredAngle(NamedTuple):
    degrees: float  # NaN if there is none
    note: str  # why there is none, or what it rests on

    @classmethod
    def of(cls, image: Image, annotation: Annotation) -> "MeasuredAngle":
        measure, plane_index = cobb_angle if annotation.shape is Tool.COBB else angle, annotation.plane_index
        degrees = measure(image, plane_index, annotation.points)
        geometry, axis = image.geometry_of(plane_index.frame), plane_index.axis
        if geometry is not None and not geometry.to_scale(axis):
            return cls(degrees, "the plane is not to scale")
        if math.isnan(degrees):
            return cls(degrees, "a line has no length")
        unspaced = geometry is None or (geometry.space is Space.LOCAL and geometry.unit is None)
        return cls(degrees, "as drawn; slice gap unknown" if axis and unspaced else "")


def label_lines(
    state: State,
    annotation: Annotation,
    region: RegionStatistics | None = None,
    fused: RegionStatistics | None = None,
) -> list[str]:
    """Return the lines of an annotation's label.

    A region has none until it has been measured, in the image (`region`) and in any overlay (`fused`).
    """
    if annotation.shape is Tool.PROFILE:
        return [str(annotation.number)]
    if annotation.shape is Tool.RULER:
        return [ruler_text(state, annotation)]
    if annotation.shape in ANGLES:
        return _angle_lines(state.image, annotation)
    if region is None:
        return []
    return _region_lines(state, annotation, region) + fusion_text.region_lines(state, fused)


def ruler_text(state: State, ruler: Annotation) -> str:
    """Give a ruler's length, or on a plane that is not to scale its extent along each axis."""
    image, plane_index = state.image, ruler.plane_index
    layout, geometry = state.layout(plane_index.axis), image.geometry_of(plane_index.frame)
    if geometry is None or layout.to_scale:
        return LengthScale.of(state, plane_index).length_text(length(image, plane_index, *ruler.points))
    first, last = layout.to_view(np.array(ruler.points))
    axes = (geometry.axis(layout.world_axis(side)) for side in (0, 1))
    return ", ".join(map(formatting.extent_text, axes, np.abs(last - first).tolist()))


def _angle_lines(image: Image, annotation: Annotation) -> list[str]:
    degrees, note = MeasuredAngle.of(image, annotation)
    if math.isnan(degrees):
        return [f"No angle: {note}"]
    shown = round(degrees, 1)
    lines = (
        [f"{shown}°"]
        if annotation.shape is Tool.ANGLE
        else [f"Cobb {shown}°", f"supplement {180 - shown:.1f}°"]
    )
    return [*lines, note] if note else lines


def _region_lines(state: State, annotation: Annotation, region: RegionStatistics) -> list[str]:
    area = f"Area {LengthScale.of(state, annotation.plane_index).area_text(region.area)}"
    if not region.samples:
        return [area, "No valid samples"]
    return [area, *ValueFormat.of(state.image).region_lines(region)]


class TableColumns:
    """The unit of a table's lengths, and the columns that only some tables need, which come last.

    Angles add two columns. Planes whose lengths differ in their unit add one that names it for each row.
    """

    def __init__(self, state: State, annotations: Sequence[Annotation]) -> None:
        self._state, self._angles = state, any(each.shape in ANGLES for each in annotations)
        scales = {LengthScale.of(state, each.plane_index) for each in annotations}
        self._mixed = len(scales) > 1
        _, self.unit, self.caveat = scales.pop() if len(scales) == 1 else (1, "unit", "")
        self.header = ("angle (degrees)", "note") * self._angles + ("unit",) * self._mixed

    def cells(self, annotation: Annotation) -> tuple[object, ...]:
        measured: tuple[object, ...] = (None, None)
        if annotation.shape in ANGLES:
            degrees, note = MeasuredAngle.of(self._state.image, annotation)
            measured = (None if math.isnan(degrees) else degrees, note)
        scale = LengthScale.of(self._state, annotation.plane_index)
        return measured * self._angles + (scale.unit + scale.caveat,) * self._mixed
