"""What the arrow keys and the wheel do on a pane."""

from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QWheelEvent

from tonescope_app.model import actions, annotation_actions
from tonescope_app.model.annotations import Annotation, Grip
from tonescope_app.model.state import Cursor
from tonescope_app.model.tools import Tool
from tonescope_app.views.gestures import Press
from tonescope_app.views.handles import on_pane

ARROWS = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, -1),
    Qt.Key.Key_Down: (0, 1),
}
_SHIFT, _CONTROL = Qt.KeyboardModifier.ShiftModifier, Qt.KeyboardModifier.ControlModifier
_WHEEL_NOTCH = 120
_ZOOM_PER_NOTCH = 1.2
# How many of the pane's pixels an arrow key moves the view, an annotation, and the lens.
_PAN_STEP, _ANNOTATION_STEP, _LENS_STEP = 40, 4, 12


def on_arrow(press: Press, arrow: tuple[int, int], modifiers: Qt.KeyboardModifier) -> None:
    session, viewport, axis = press.session, press.viewport, press.axis
    state, held = session.state, modifiers & ~Qt.KeyboardModifier.KeypadModifier
    if held == _SHIFT:
        zoom, (x, y) = viewport.camera
        step = _PAN_STEP / viewport.scale
        actions.set_camera(session, axis, zoom, (x + arrow[0] * step, y + arrow[1] * step))
    elif held and state.tool is Tool.LENS:
        _move_lens(press, QPointF(*arrow) * (1 if held & _SHIFT else _LENS_STEP))
    elif held and (annotation := annotation_actions.selected_annotation(state)) is not None:
        grip = annotation_actions.selected_grip(state, annotation) if held & _SHIFT else "whole"
        _move_annotation(press, annotation, grip, QPointF(*arrow) * _ANNOTATION_STEP)
    elif arrow[1]:
        actions.step_through(session, axis, arrow[1])
    elif state.wavelength is not None:
        actions.blend_by(session, arrow[0] / 4)
    else:
        actions.go_to_frame(session, state.frame + arrow[0])


def _move_annotation(press: Press, annotation: Annotation, grip: Grip, shift: QPointF) -> None:
    if grip == "label":
        shown = (m.with_own_label(press.viewport) for m in press.marks if m.annotation is annotation)
        annotation = next(shown, annotation)
    moved = annotation.moved(grip, lambda point: press.moved(point, press.place + shift))
    annotation_actions.put_annotation(press.session, moved)


def _move_lens(press: Press, shift: QPointF) -> None:
    """Move the lens within the pane. One that is not there starts in the middle."""
    cursor, viewport = press.session.state.cursor, press.viewport
    place = QPointF(viewport.width, viewport.height) / 2
    if cursor is not None and cursor.axis == press.axis:
        place = on_pane(viewport, cursor.point) + shift
    place = QPointF(min(max(place.x(), 0), viewport.width), min(max(place.y(), 0), viewport.height))
    press.session.update(cursor=Cursor(press.axis, press.on_plane(place)))


class Wheel:
    """Turns a pane's wheel events into actions. It adds up the fractions of a notch that touchpads send."""

    def __init__(self) -> None:
        self._notches = 0.0

    def turn(self, press: Press, event: QWheelEvent) -> None:
        session, held, turned = press.session, event.modifiers(), event.angleDelta()
        if held & _SHIFT and session.state.tool is Tool.LENS:
            steps = self._steps(turned.y() or turned.x())  # With Shift, macOS turns the wheel sideways.
            actions.adjust_lens(session, *((0, steps) if held & _CONTROL else (steps, 0)))
        elif held & _CONTROL or session.state.image.extent[:2] == (1, 1):
            pivot = press.viewport.pane_to_view((press.place.x(), press.place.y())).tolist()
            actions.zoom_about(session, press.axis, _ZOOM_PER_NOTCH ** (turned.y() / _WHEEL_NOTCH), pivot)
        else:
            actions.step_through(session, press.axis, -self._steps(turned.y()))

    def _steps(self, angle: int) -> int:
        self._notches += angle / _WHEEL_NOTCH
        steps = int(self._notches)
        self._notches -= steps
        return steps
