"""Makes CSV tables of profiles and regions. These functions read the data, so call them from a worker."""

from collections.abc import Sequence
from typing import NamedTuple

from tonescope.data.image import Image
from tonescope.data.planes import PlaneIndex
from tonescope.measure.profiles import length
from tonescope_app.controllers.frames import RenderRequest, make_frame
from tonescope_app.controllers.fusion_regions import fusion_statistics
from tonescope_app.controllers.measurements import profile_of, statistics_of
from tonescope_app.model import formatting
from tonescope_app.model.annotation_text import TableColumns
from tonescope_app.model.lengths import LengthScale
from tonescope_app.model.slab import slab_text
from tonescope_app.model.state import SIDES, State
from tonescope_app.model.tools import ANGLES, REGIONS, Tool


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


def _plane_text(image: Image, plane_index: PlaneIndex) -> str:
    return f"{formatting.plane_text(image, plane_index)}   {slab_text(image, plane_index)}".rstrip()


def profile_table(state: State) -> Table:
    """Tabulate every profile on the slice in view, from the exact pictures."""
    image, rows = state.image, list[Sequence[object]]()
    lines = [annotation for annotation in state.annotations if annotation.shape is Tool.PROFILE]
    last = TableColumns(state, lines)
    for axis in sorted({line.plane_index.axis for line in lines}):
        image, plane_index = state.image_across(axis), state.plane_across(axis)
        frames = [make_frame(RenderRequest(image, plane_index, state.panes[side]), None) for side in SIDES]
        for line in (line for line in lines if line.plane_index.axis == axis):
            profile = profile_of(state.shown_across(axis), line, plane_index, frames)
            places = profile.track.points.mean(axis=1).T
            distances = profile.track.distances * LengthScale.of(state, plane_index).factor
            columns = (distances, *places, profile.original, profile.left, profile.right)
            plane = _plane_text(image, plane_index)
            samples, cells = zip(*(c.tolist() for c in columns), strict=True), last.cells(line)
            rows += [(line.number, plane, *row, *cells) for row in samples]
    greys = (f"{side} grey ({formatting.title(state.panes[side], image)})" for side in SIDES)
    distance = f"distance ({last.unit}{last.caveat})"
    original = f"original ({formatting.quantity_name(image)})"
    header = ("profile", "plane", distance, "row", "column", original, *greys, *last.header)
    return _with_suv(Table(header, rows), image)


def region_table(state: State) -> Table:
    """Tabulate every ruler, angle, ellipse and rectangle, each on its own slice."""
    image, rows = state.image, list[Sequence[object]]()
    last = TableColumns(state, [shape for shape in state.annotations if shape.shape is not Tool.PROFILE])
    for shape in state.annotations:
        plane_index = shape.plane_index if shape.own_frame else shape.plane_index._replace(frame=state.frame)
        image = state.image_across(plane_index.axis)
        start = (shape.number, shape.shape.value, _plane_text(image, plane_index))
        factor, cells = LengthScale.of(state, plane_index).factor, last.cells(shape)
        if shape.shape is Tool.RULER:
            rows.append((*start, factor * length(image, plane_index, *shape.points), *(None,) * 6, *cells))
        elif shape.shape in ANGLES:
            rows.append((*start, *(None,) * 7, *cells))
        elif shape.shape is not Tool.PROFILE:
            area, *statistics = statistics_of(state.shown_across(plane_index.axis), shape, plane_index)
            rows.append((*start, None, area * factor**2, *statistics, *cells))
    unit, caveat = last.unit, last.caveat
    sizes = (f"length ({unit}{caveat})", f"area ({unit}²{caveat})", "samples")
    header = ("number", "shape", "plane", *sizes, *_statistics_names(image), *last.header)
    return _with_fusion(_with_suv(Table(header, rows), image), state)


def _statistics_names(image: Image) -> list[str]:
    quantity = formatting.quantity_name(image)
    return [f"{name} ({quantity})" for name in ("mean", "deviation", "minimum", "maximum")]


def _with_fusion(table: Table, state: State) -> Table:
    """Add any overlay's statistics to a table whose rows each start with an annotation's number."""
    if state.fusion is None:
        return table
    header = [f"overlay {name}" for name in ("samples", *_statistics_names(state.fusion.image))]
    measured: dict[object, Sequence[object]] = {
        each.number: fusion_statistics(state, each, each.plane_index)[1:]
        for each in state.annotations
        if each.shape in REGIONS
    }
    cells = [measured.get(row[0], (None,) * len(header)) for row in table.rows]
    added = _with_suv(Table(header, cells), state.fusion.image)
    rows = [(*row, *more) for row, more in zip(table.rows, added.rows, strict=True)]
    return Table((*table.header, *added.header), rows)


def _with_suv(table: Table, image: Image) -> Table:
    """Repeat in SUV, at the end, each column that is in the image's unit."""
    if (suv := image.details.suv) is None:
        return table
    ending = f" ({formatting.quantity_name(image)})"
    names = {at: name.removesuffix(ending) for at, name in enumerate(table.header) if name.endswith(ending)}

    def converted(value: object) -> float | None:
        return value * suv.factor if isinstance(value, float) else None

    rows = [(*row, *(converted(row[at]) for at in names)) for row in table.rows]
    return Table((*table.header, *(f"{name} ({suv.name})" for name in names.values())), rows)
