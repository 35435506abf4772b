"""Profiles and regions as the rows of a table. They read the data: call them from a worker."""

from collections.abc import Sequence
from typing import NamedTuple

from tonescope.measure.profiles import length
from tonescope_app.model import words
from tonescope_app.model.state import SIDES, State, Tool
from tonescope_app.workers.frames import Request, make_frame
from tonescope_app.workers.measurer import profile_of, statistics_of


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


def profile_table(state: State) -> Table:
    """Every profile, on the slice in view, from the exact pictures."""
    image, rows = state.image, list[Sequence[object]]()
    lines = [annotation for annotation in state.annotations if annotation.shape is Tool.PROFILE]
    for axis in sorted({line.cut.axis for line in lines}):
        cut = state.cut_across(axis)
        frames = [make_frame(Request(image, cut, state.side(which)), None) for which in SIDES]
        for line in (line for line in lines if line.cut.axis == axis):
            profile = profile_of(image, line, cut, frames)
            places = profile.track.points.mean(axis=1).T
            columns = (profile.track.distances, *places, profile.original, profile.left, profile.right)
            rows += [
                (line.number, words.place(image, cut), *row)
                for row in zip(*(c.tolist() for c in columns), strict=True)
            ]
    greys = (f"{which} grey ({words.title(state.side(which))})" for which in SIDES)
    distance = f"distance ({state.layout(0).unit}{words.length_caveat(image)})"
    return Table(
        ("profile", "plane", distance, "row", "column", f"original ({words.quantity_name(image)})", *greys),
        rows,
    )


def region_table(state: State) -> Table:
    """Every ruler, ellipse and rectangle, each on its own slice."""
    image, rows = state.image, list[Sequence[object]]()
    for shape in state.annotations:
        cut = shape.cut._replace(frame=state.frame)
        start = (shape.number, shape.shape.value, words.place(image, cut))
        if shape.shape is Tool.RULER:
            rows.append((*start, length(image, cut, shape.start, shape.end), *(None,) * 6))
        elif shape.shape is not Tool.PROFILE:
            rows.append((*start, None, *statistics_of(image, shape, cut)))
    unit, caveat = state.layout(0).unit, words.length_caveat(image)
    values = (
        f"{name} ({words.quantity_name(image)})" for name in ("mean", "deviation", "minimum", "maximum")
    )
    sizes = (f"length ({unit}{caveat})", f"area ({unit}²{caveat})", "samples")
    return Table(("number", "shape", "plane", *sizes, *values), rows)
