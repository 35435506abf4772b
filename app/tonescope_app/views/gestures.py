"""What a drag on a pane does. Each gesture is a function that is given the pointer's place as it moves."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from PySide6.QtCore import QLineF, QPointF, Qt

from tonescope_app.model import actions, annotation_actions
from tonescope_app.model.annotations import Annotation, Grip, Point, Sketch
from tonescope_app.model.session import Session
from tonescope_app.model.state import SIDES, Cursor, Mode, Side
from tonescope_app.model.tools import ANGLES, SHAPES, Tool
from tonescope_app.model.viewport import Viewport
from tonescope_app.views import handles
from tonescope_app.views.marks import Mark, grip_at

Gesture: TypeAlias = Callable[[QPointF], None]

# A press that moves less than this many pixels is a click, and draws nothing.
_LEAST_DRAG = 4
_PIXELS_TO_DOUBLE_ZOOM = 120


class Press(NamedTuple):
    """Where a drag began, and the view at that moment."""

    session: Session
    viewport: Viewport
    axis: int
    side: Side  # the side that is shown under the pointer
    place: QPointF
    marks: Sequence[Mark]

    def on_plane(self, place: QPointF) -> Point:
        row, column = self.viewport.to_plane((place.x(), place.y())).tolist()
        return row, column

    def moved(self, point: Point, place: QPointF) -> Point:
        """Move a point of the plane as far as the pointer has moved to reach `place`."""
        return self.on_plane(handles.on_pane(self.viewport, point) + place - self.place)

    def within_plane(self, place: QPointF) -> Point:
        row, column = np.clip(self.on_plane(place), -0.5, np.array(self.viewport.layout.shape) - 0.5).tolist()
        return row, column


def begin(press: Press, button: Qt.MouseButton, modifiers: Qt.KeyboardModifier) -> Gesture | None:
    if button == Qt.MouseButton.MiddleButton:
        return _pan(press)
    if button == Qt.MouseButton.RightButton:
        return _zoom(press)
    if button != Qt.MouseButton.LeftButton:
        return None
    state = press.session.state
    if state.is_volume and modifiers & Qt.KeyboardModifier.ShiftModifier:
        return _crosshair(press)
    if (hold := handle_at(press)) is not None:
        return hold()
    no_window = state.tool is Tool.WINDOW and press.side not in state.panes
    if no_window or not actions.tool_applies(state.tool, state):
        return _pan(press)
    if state.tool in ANGLES:
        return _sketch(press, state.tool)
    if state.tool in SHAPES:
        return _draw(press, state.tool)
    gestures = {
        Tool.WINDOW: _window,
        Tool.PAN: _pan,
        Tool.BLEND: _blend,
        Tool.CROSSHAIR: _crosshair,
        Tool.LENS: _point,
    }
    return gestures[state.tool](press)


def end(release: Press, gesture: Gesture) -> None:
    """End a gesture. Only the drawing of an angle has anything left to do."""
    if isinstance(gesture, _Sketching):
        gesture.end(release)


def reset_label_at(press: Press) -> bool:
    """Put back a label that is under the pointer. Returns False if there is none."""
    found = _annotation_at(press)
    if found is None or found[1] != "label":
        return False
    annotation_actions.select(press.session, found[0].annotation.number)
    annotation_actions.reset_label(press.session)
    return True


def handle_at(press: Press) -> Callable[[], Gesture] | None:
    """Return a function that starts the drag of the handle under the pointer, or None if there is none."""
    state, viewport = press.session.state, press.viewport
    from_dial = QLineF(handles.sky_centre(viewport), press.place).length()
    if from_dial <= handles.SUN_RADIUS + handles.REACH and state.shaded_style(press.side) is not None:
        return lambda: _sun(press)
    if state.mode is Mode.WIPE and abs(press.place.x() - viewport.width * state.wipe) <= 2 * handles.REACH:
        return lambda: _wipe(press)
    found = _annotation_at(press)
    return None if found is None else partial(_reshape, press, *found)


def _annotation_at(press: Press) -> tuple[Mark, Grip] | None:
    """The lens hides what is under the pointer, and a half-drawn angle may end on another annotation."""
    state = press.session.state
    busy = state.tool is Tool.LENS or annotation_actions.sketch_on(state, press.axis) is not None
    return None if busy else grip_at(press.marks, press.place)


def _pan(press: Press) -> Gesture:
    def move(place: QPointF) -> None:
        shift = (press.place - place) / press.viewport.scale
        zoom, (x, y) = press.viewport.camera
        actions.set_camera(press.session, press.axis, zoom, (x + shift.x(), y + shift.y()))

    return move


def _zoom(press: Press) -> Gesture:
    pivot = press.viewport.pane_to_view((press.place.x(), press.place.y())).tolist()

    def move(place: QPointF) -> None:
        zoom = press.viewport.camera.zoom * 2 ** ((press.place.y() - place.y()) / _PIXELS_TO_DOUBLE_ZOOM)
        factor = zoom / press.session.state.cameras[press.axis].zoom
        actions.zoom_about(press.session, press.axis, factor, pivot)

    return move


def _window(press: Press) -> Gesture:
    pane, size = press.session.state.panes[press.side], max(press.viewport.width, press.viewport.height)

    def move(place: QPointF) -> None:
        shift = (place - press.place) / size
        if press.session.state.panes[press.side].recipe.name == pane.recipe.name:
            press.session.edit_pane("window", press.side, actions.dragged_window(pane, shift.x(), shift.y()))

    return move


def _blend(press: Press) -> Gesture:
    state = press.session.state
    start = state.blend.position_of(state.wavelength or state.blend.longest)
    return lambda place: actions.blend_to(
        press.session, start + (place.x() - press.place.x()) / press.viewport.width
    )


def _crosshair(press: Press) -> Gesture:
    def move(place: QPointF) -> None:
        actions.set_crosshair(press.session, press.axis, press.on_plane(place))

    move(press.place)
    return move


def _wipe(press: Press) -> Gesture:
    return lambda place: press.session.update(wipe=min(max(place.x() / press.viewport.width, 0.0), 1.0))


def _sun(press: Press) -> Gesture:
    def move(place: QPointF) -> None:
        orientation = press.session.state.orientations[press.axis]
        azimuth, elevation = handles.sun_at(press.viewport, orientation, place)
        actions.restyle(press.session, SIDES, azimuth=azimuth, elevation=elevation)

    move(press.place)
    return move


def _point(press: Press) -> Gesture:
    def move(place: QPointF) -> None:
        press.session.update(cursor=Cursor(press.axis, press.on_plane(place)))

    move(press.place)
    return move


def _sketch(press: Press, shape: Tool) -> Gesture:
    state = press.session.state
    sketch = annotation_actions.sketch_on(state, press.axis) or Sketch(shape, state.plane_across(press.axis))
    if sketch.starts_line:
        annotation_actions.extend_sketch(press.session, sketch, press.within_plane(press.place))
    gesture = _Sketching(press)
    gesture(press.place)
    return gesture


class _Sketching:
    """One press while an angle is drawn. A line starts at a press and ends at a release somewhere else.

    So each line can be dragged out, or be made with two clicks.
    """

    def __init__(self, press: Press) -> None:
        self._press = press

    def __call__(self, place: QPointF) -> None:
        self._press.session.update(cursor=Cursor(self._press.axis, self._press.within_plane(place)))

    def end(self, release: Press) -> None:
        if (sketch := annotation_actions.sketch_on(release.session.state, release.axis)) is not None:
            point = release.within_plane(release.place)
            line = QLineF(*(handles.on_pane(release.viewport, each) for each in (sketch.points[-1], point)))
            if line.length() >= _LEAST_DRAG:
                annotation_actions.extend_sketch(release.session, sketch, point)


def _draw(press: Press, shape: Tool) -> Gesture:
    start = press.within_plane(press.place)
    annotation = annotation_actions.new_annotation(press.session.state, shape, press.axis, (start, start))
    return _edit(press, lambda place: annotation.with_points((start, press.within_plane(place))), _LEAST_DRAG)


def _reshape(press: Press, mark: Mark, grip: Grip) -> Gesture:
    annotation_actions.select(press.session, mark.annotation.number)
    annotation = mark.with_own_label(press.viewport) if grip == "label" else mark.annotation

    def changed(place: QPointF) -> Annotation:
        if isinstance(grip, int):
            return annotation.moved(grip, lambda _: press.within_plane(place))
        return annotation.moved(grip, lambda point: press.moved(point, place))

    return _edit(press, changed, _LEAST_DRAG if grip == "label" else 1)


def _edit(press: Press, changed: Callable[[QPointF], Annotation], least_drag: float) -> Gesture:
    """Change an annotation once the pointer has moved. The whole drag is one undo step, however slow."""
    session = press.session
    written: tuple[Annotation, ...] | None = None

    def move(place: QPointF) -> None:
        nonlocal written
        if written is None and QLineF(press.place, place).length() < least_drag:
            return
        annotation, before = changed(place), session.state.annotations
        if before is written:
            session.update(annotations=annotation_actions.with_annotation(session.state, annotation))
        elif annotation in before:
            return
        else:
            annotation_actions.put_annotation(session, annotation, own_step=True)
        written = session.state.annotations

    return move
