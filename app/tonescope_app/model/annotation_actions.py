"""Adding, selecting, changing and deleting annotations, whether by mouse, key or menu."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from tonescope_app.model.annotations import Annotation, Grip, Point, Sketch, point_count
from tonescope_app.model.session import Session
from tonescope_app.model.state import State
from tonescope_app.model.tools import Tool

# The points of a shape that is added in the middle, as (x, y) in shares of the view's size.
_LINE, _BOX = ((-0.4, 0), (0.4, 0)), ((-0.1, -0.1), (0.1, 0.1))
_IN_THE_MIDDLE = {
    Tool.PROFILE: _LINE,
    Tool.RULER: _LINE,
    Tool.ANGLE: ((0.1, -0.1), (-0.1, 0.1), (0.15, 0.1)),
    Tool.COBB: ((-0.1, -0.12), (0.1, -0.18), (-0.1, 0.12), (0.1, 0.18)),
    Tool.ELLIPSE: _BOX,
    Tool.RECTANGLE: _BOX,
}


def new_annotation(state: State, shape: Tool, axis: int, points: Sequence[Point]) -> Annotation:
    number = max((annotation.number for annotation in state.annotations), default=0) + 1
    start, end, *further = points
    plane_index, own_frame = state.plane_across(axis), bool(state.image.frame_geometries)
    return Annotation(shape, number, plane_index, start, end, further=tuple(further), own_frame=own_frame)


def with_annotation(state: State, annotation: Annotation) -> tuple[Annotation, ...]:
    """Return the annotations with this one added, or in place of the one with its number."""
    others = [other for other in state.annotations if other.number != annotation.number]
    return tuple(sorted([*others, annotation], key=lambda each: each.number))


def put_annotation(session: Session, annotation: Annotation, *, own_step: bool = False) -> None:
    """Add or replace an annotation, and select it. Quick changes share an undo step, unless `own_step`."""
    state, number = session.state, annotation.number
    session.edit(
        "" if own_step else f"annotation {number}",
        annotations=with_annotation(state, annotation),
        selected=number,
        grip=state.grip if number == state.selected else None,
    )


def add_in_middle(session: Session, shape: Tool) -> None:
    """Add an annotation in the middle of the view, so that none needs a mouse."""
    state = session.state
    layout, camera = state.layout(state.axis), state.cameras[state.axis]
    offsets = np.array(_IN_THE_MIDDLE[shape]) * layout.size / camera.zoom
    points = [(row, column) for row, column in layout.to_plane(camera.centre + offsets).tolist()]
    put_annotation(session, new_annotation(state, shape, state.axis, points), own_step=True)


def sketch_on(state: State, axis: int) -> Sketch | None:
    """Return the angle that is being drawn on the plane in view across `axis`."""
    sketch = state.sketch
    in_view = (
        sketch is not None
        and sketch.shape is state.tool
        and sketch.plane_index[1:] == (axis, state.index[axis])
        and (sketch.plane_index.frame == state.frame or not state.image.frame_geometries)
    )
    return sketch if in_view else None


def extend_sketch(session: Session, sketch: Sketch, point: Point) -> None:
    """Add a point to a sketch. The last one makes it an annotation, as one undo step."""
    points = (*sketch.points, point)
    if len(points) < point_count(sketch.shape):
        session.update(sketch=dataclasses.replace(sketch, points=points))
    else:
        session.update(sketch=None)
        annotation = new_annotation(session.state, sketch.shape, sketch.plane_index.axis, points)
        put_annotation(session, annotation, own_step=True)


def selected_annotation(state: State) -> Annotation | None:
    shown = (a for a in state.annotations if a.shown_on(state.plane_across(a.plane_index.axis)))
    return next((a for a in shown if a.number == state.selected and a.plane_index.axis in state.axes), None)


def select(session: Session, number: int | None) -> None:
    if number != session.state.selected:
        session.update(selected=number, grip=None)


def select_next(session: Session) -> None:
    state = session.state
    numbers = [each.number for each in state.annotations if each.shown_on(state.plane_index)]
    later = [number for number in numbers if number > (state.selected or 0)]
    select(session, next(iter(later or numbers), None))


def selected_grip(state: State, annotation: Annotation) -> Grip:
    """Return the part of the selected annotation that the keys move: its last point, unless one is chosen."""
    return (
        state.grip
        if state.grip in _grips(annotation) and state.grip is not None
        else len(annotation.points) - 1
    )


def select_next_grip(session: Session) -> None:
    """Go through the selected annotation's points, and then to its label."""
    state = session.state
    if (annotation := selected_annotation(state)) is not None:
        grips = _grips(annotation)
        session.update(grip=grips[(grips.index(state.grip) + 1) % len(grips) if state.grip in grips else 0])


def reset_label(session: Session) -> None:
    """Let the selected annotation's label be placed for it again."""
    if (annotation := selected_annotation(session.state)) is not None:
        put_annotation(session, dataclasses.replace(annotation, label=None), own_step=True)


def delete_selected(session: Session) -> None:
    state = session.state
    if (gone := selected_annotation(state)) is not None:
        session.edit("", annotations=tuple(a for a in state.annotations if a is not gone), selected=None)


def delete_all(session: Session) -> None:
    session.edit("", annotations=(), selected=None)


def _grips(annotation: Annotation) -> list[Grip | None]:
    return [*range(len(annotation.points)), "label"]
