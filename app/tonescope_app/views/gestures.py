"""What a drag on a pane does. Each gesture is a function that is given the pointer's place as it moves."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from PySide6.QtCore import QLineF, QPointF, Qt

from tonescope_app.model import actions
from tonescope_app.model.session import Session
from tonescope_app.model.state import SHAPES, SIDES, Annotation, Mode, Point, Side, Tool
from tonescope_app.model.viewport import Viewport
from tonescope_app.views import handles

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
    if state.tool in SHAPES:
        return _draw(press, state.tool)
    gestures = {Tool.WINDOW: _window, Tool.PAN: _pan, Tool.BLEND: _blend, Tool.CROSSHAIR: _crosshair}
    return gestures[state.tool](press)


def handle_at(press: Press) -> Callable[[], Gesture] | None:
    """Return a function that starts the drag of the handle under the pointer, or None if there is none."""
    state, viewport = press.session.state, press.viewport
    from_dial = QLineF(handles.sky_centre(viewport), press.place).length()
    if from_dial <= handles.SUN_RADIUS + handles.REACH and state.shaded_style(press.side) is not None:
        return lambda: _sun(press)
    if state.mode is Mode.WIPE and abs(press.place.x() - viewport.width * state.wipe) <= 2 * handles.REACH:
        return lambda: _wipe(press)
    for annotation in reversed(state.annotations):
        shown = annotation.shown_on(state.plane_across(press.axis))
        if shown and (grip := handles.grip_at(viewport, annotation, press.place)) is not None:
            return partial(_reshape, press, annotation, grip)
    return None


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


def _draw(press: Press, shape: Tool) -> Gesture:
    start = press.within_plane(press.place)
    annotation = actions.new_annotation(press.session.state, shape, press.axis, start, start)

    def move(place: QPointF) -> None:
        if QLineF(press.place, place).length() >= _LEAST_DRAG:
            end = press.within_plane(place)
            actions.put_annotation(press.session, dataclasses.replace(annotation, end=end))

    return move


def _reshape(press: Press, annotation: Annotation, grip: str) -> Gesture:
    press.session.update(selected=annotation.number)

    def move(place: QPointF) -> None:
        start, end = annotation.start, annotation.end
        if grip == "whole":
            start, end = press.moved(start, place), press.moved(end, place)
        elif grip == "start":
            start = press.within_plane(place)
        else:
            end = press.within_plane(place)
        actions.put_annotation(press.session, dataclasses.replace(annotation, start=start, end=end))

    return move
