"""One image pane. It draws the rendered frames, and turns mouse and key events into actions.

It is painted with QPainter, since pyqtgraph's image item would shrink the full picture on the GUI thread at
every zoom, where a frame brings its mipmap from the worker.
"""

import dataclasses
from typing import NamedTuple

from PySide6.QtCore import QEvent, QPointF, QRect, QRectF, QSize, Qt, Signal
from PySide6.QtGui import (
    QFocusEvent,
    QImage,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QSizePolicy, QWidget

from tonescope_app.controllers.frames import Frame
from tonescope_app.controllers.rows import RowBackend
from tonescope_app.model import actions
from tonescope_app.model.state import SHAPES, Cursor, Mode, Side, Tool
from tonescope_app.model.viewport import Viewport
from tonescope_app.views import captions, gestures, handles, painting
from tonescope_app.views.pictures import draw_frame, draw_values, fills
from tonescope_app.views.vertical_axis import draw_vertical_axis

_WHEEL_NOTCH = 120
_ZOOM_PER_NOTCH = 1.2
_POINTERS = {
    Tool.PAN: Qt.CursorShape.OpenHandCursor,
    Tool.BLEND: Qt.CursorShape.SizeHorCursor,
    **dict.fromkeys((*SHAPES, Tool.CROSSHAIR), Qt.CursorShape.CrossCursor),
}
_ARROWS = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, -1),
    Qt.Key.Key_Down: (0, 1),
}


class Layer(NamedTuple):
    """The frames and the status text of one side."""

    frames: tuple[tuple[Frame, float], ...]  # from the bottom up, with their opacities
    status: str


class ImagePane(QWidget):
    resized = Signal()

    def __init__(self, backend: RowBackend, side: Side) -> None:
        super().__init__()
        self.side = side
        self.axis, self._with_metadata = 0, False
        self._backend, self._session = backend, backend.session
        self._gesture: gestures.Gesture | None = None
        self._wheel, self._tabbed_to = 0.0, False
        self._cache, self._cache_key = QImage(), object()
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setMinimumSize(80, 80)
        self._handles_key: object = None
        self._cursor_box = QRect()
        backend.signals.picture_changed.connect(self._on_change)
        backend.signals.annotations_changed.connect(self._on_change)
        backend.signals.privacy_changed.connect(self._redraw)
        backend.signals.cursor_changed.connect(self._on_cursor)
        backend.signals.image_changed.connect(self._drop_gesture)
        backend.signals.mode_changed.connect(self._show_tool)
        backend.signals.mode_changed.connect(self._redraw)
        backend.renders.changed.connect(self._on_change)
        backend.measurements.measured.connect(self.update)
        backend.fusion_regions.measured.connect(self.update)

    @property
    def viewport(self) -> Viewport:
        state = self._session.state
        return Viewport(state.layout(self.axis), state.cameras[self.axis], self.width(), self.height())

    def assign(self, axis: int, *, with_metadata: bool) -> None:
        """Set the pane's axis, and whether it is the one pane that shows the file's metadata."""
        self.axis, self._with_metadata = axis, with_metadata
        self._report_size()
        self.update()

    def sizeHint(self) -> QSize:
        return QSize(480, 480)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._report_size()
        self.resized.emit()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            if not self._session.is_open:
                painter.fillRect(self.rect(), painting.BACKGROUND)
                return
            self._update_cache()
            painter.drawImage(0, 0, self._cache)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._draw_handles(painter)

    def _report_size(self) -> None:
        if not self.isHidden():
            ratio = self.devicePixelRatioF()
            self._backend.renders.set_size(self.axis, self.width() * ratio, self.height() * ratio)

    def _layers(self) -> tuple[Layer, ...]:
        """Return the layer to draw, or for a wipe the left and the right one."""
        state = self._session.state
        if state.mode is Mode.WIPE and not state.peeking:
            return self._layer("left"), self._layer("right")
        return (self._layer("left" if state.peeking else self.side),)

    def _layer(self, side: Side) -> Layer:
        state, renders = self._session.state, self._backend.renders
        scheduler = renders.of(side, self.axis)
        frame = scheduler.frame
        blends = side == "right" and state.blending and not scheduler.current and self.axis == state.axis
        if blends and state.wavelength and (steps := renders.blender.around(state.wavelength)):
            return Layer(((steps[0], 1.0), (steps[1], steps[2])), "blend")
        if frame is None:
            return Layer((), self._session.for_display(scheduler.error) or "Preparing the picture…")
        backdrop, status = scheduler.backdrop, scheduler.status
        if backdrop is None or backdrop is frame or fills(self.viewport, frame):
            return Layer(((frame, 1.0),), status)
        return Layer(((backdrop, 1.0), (frame, 1.0)), status)

    def _key(self) -> object:
        """Return what the cached picture depends on, apart from the changes that call `_redraw`."""
        state = self._session.state
        wipe = state.wipe if state.mode is Mode.WIPE else None
        view = state.layout(self.axis), state.cameras[self.axis], self.size(), self.devicePixelRatioF()
        return self._layers(), view, wipe, self._with_metadata

    def _on_change(self) -> None:
        """Repaint only if something visible changed, since a repaint takes a core from the render job."""
        if self._session.is_open and self.isVisible():
            state, before = self._session.state, self._handles_key
            style = state.shaded_style(self.side)
            placed = (state.index, state.axis) if state.annotations or state.mode is Mode.PLANES else None
            self._handles_key = state.annotations, state.selected, placed, style
            if self._handles_key != before or self._key() != self._cache_key:
                self.update()

    def _redraw(self) -> None:
        self._cache_key = None
        self.update()

    def _on_cursor(self) -> None:
        before, self._cursor_box = self._cursor_box, QRect()
        cursor = self._session.state.cursor
        if cursor is not None and cursor.axis == self.axis and self.isVisible():
            self._cursor_box = handles.cursor_box(self.viewport, cursor.point)
        self.update(before)
        self.update(self._cursor_box)

    def _update_cache(self) -> None:
        """Redraw the cached picture and captions if they are stale. Handles are drawn over this cache."""
        if (key := self._key()) == self._cache_key:
            return
        self._cache_key, ratio = key, self.devicePixelRatioF()
        if self._cache.size() != self.size() * ratio:
            self._cache = QImage(self.size() * ratio, QImage.Format.Format_RGB32)
        self._cache.setDevicePixelRatio(ratio)
        self._cache.fill(painting.BACKGROUND)
        with QPainter(self._cache) as painter:
            painter.setFont(self.font())
            layers = self._layers()
            self._draw_pictures(painter, layers)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._draw_captions(painter, layers)

    def _draw_pictures(self, painter: QPainter, layers: tuple[Layer, ...]) -> None:
        viewport, divide = self.viewport, round(self.width() * self._session.state.wipe)
        for number, layer in enumerate(layers):
            painter.save()
            if len(layers) > 1:
                painter.setClipRect(*((divide, 0, self.width()) if number else (0, 0, divide)), self.height())
            for frame, opacity in layer.frames:
                if opacity > 0:
                    painter.setOpacity(opacity)
                    draw_frame(painter, viewport, frame)
            painter.setOpacity(1)
            if layer.frames:
                draw_values(painter, viewport, layer.frames[-1][0])
            painter.restore()

    def _draw_captions(self, painter: QPainter, layers: tuple[Layer, ...]) -> None:
        """Draw the fixed marks and text, later ones on top. Before the first frame, draw only the status."""
        state, viewport = self._session.state, self.viewport
        ends = [
            captions.draw_title(
                painter, viewport, state, layer.frames[-1][0], layer.status, corner, 1 / len(layers)
            )
            for corner, layer in enumerate(layers)
            if layer.frames
        ]
        if not layers[-1].frames:
            painter.setPen(painting.TEXT.darker(150))
            flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
            painter.drawText(QRectF(self.rect()).adjusted(20, 20, -20, -20), flags, layers[-1].status)
            return
        crowded = ends[-1].right() > self.width() * 0.6 - painting.MARGIN
        below = ends[-1].bottom() + 20 if crowded else painting.MARGIN
        frame = layers[-1].frames[-1][0]
        above, plane_index = captions.draw_colour_bar(painter, viewport, frame), frame.request.plane_index
        captions.draw_metadata(
            painter, viewport, state, plane_index, below, above, in_full=self._with_metadata
        )
        captions.draw_orientation(painter, viewport, ends[0])
        captions.draw_scale_bar(painter, viewport, state, plane_index)
        draw_vertical_axis(painter, viewport, state.image, plane_index, ends[0])

    def _draw_handles(self, painter: QPainter) -> None:
        state, viewport = self._session.state, self.viewport
        if state.mode is Mode.PLANES:
            handles.draw_crosshair(painter, viewport, state, self.axis)
        if state.mode is Mode.WIPE:
            handles.draw_wipe(painter, viewport, state.wipe)
        labels: list[QRectF] = []
        for annotation in state.annotations:
            if annotation.shown_on(state.plane_across(self.axis)):
                region = self._backend.measurements.regions.get(annotation.number)
                fused = self._backend.fusion_regions.regions.get(annotation.number)
                handles.draw_annotation(painter, viewport, state, annotation, region, labels, fused)
        if (style := state.shaded_style(self.side)) is not None:
            handles.draw_sun(painter, viewport, style, state.orientations[self.axis])
        if state.cursor is not None and state.cursor.axis == self.axis and not self.underMouse():
            self._cursor_box = handles.cursor_box(viewport, state.cursor.point)
            handles.draw_cursor(painter, viewport, state.cursor.point)
        if self._tabbed_to and self.hasFocus():
            painter.setPen(painting.ACCENT)
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawRect(QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5))

    def _press(self, place: QPointF) -> gestures.Press:
        state = self._session.state
        left = state.mode is Mode.WIPE and place.x() < self.width() * state.wipe
        return gestures.Press(self._session, self.viewport, self.axis, "left" if left else self.side, place)

    def _drop_gesture(self) -> None:
        self._gesture = None

    def _show_tool(self) -> None:
        self.setCursor(_POINTERS.get(self._session.state.tool, Qt.CursorShape.ArrowCursor))

    def focusInEvent(self, event: QFocusEvent) -> None:
        self._tabbed_to = event.reason() in (Qt.FocusReason.TabFocusReason, Qt.FocusReason.BacktabFocusReason)
        super().focusInEvent(event)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self._session.is_open:
            self._session.update(axis=self.axis, cursor=None)
            self._gesture = gestures.begin(self._press(event.position()), event.button(), event.modifiers())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if not self._session.is_open:
            return
        if self._gesture is not None:
            self._gesture(event.position())
            return
        press = self._press(event.position())
        if gestures.handle_at(press) is not None:
            self.setCursor(Qt.CursorShape.SizeAllCursor)
        else:
            self._show_tool()
        self._session.update(cursor=Cursor(self.axis, press.on_plane(event.position())))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._gesture = None
        if self.rect().contains(event.position().toPoint()):
            self.mouseMoveEvent(event)

    def leaveEvent(self, event: QEvent) -> None:
        if self._session.is_open:
            self._session.update(cursor=None)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if not self._session.is_open:
            return
        state, notches = self._session.state, event.angleDelta().y() / _WHEEL_NOTCH
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier or state.image.extent[:2] == (1, 1):
            pivot = self.viewport.pane_to_view((event.position().x(), event.position().y())).tolist()
            actions.zoom_about(self._session, self.axis, _ZOOM_PER_NOTCH**notches, pivot)
        else:  # Touchpads send fractions of a notch.
            steps = int(self._wheel + notches)
            self._wheel += notches - steps
            actions.step_through(self._session, self.axis, -steps)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        arrow = _ARROWS.get(Qt.Key(event.key()))
        if arrow is None or not self._session.is_open:
            super().keyPressEvent(event)
            return
        state, viewport = self._session.state, self.viewport
        held = event.modifiers() & ~Qt.KeyboardModifier.KeypadModifier
        if held == Qt.KeyboardModifier.ShiftModifier:
            zoom, (x, y) = viewport.camera
            step = 40 / viewport.scale
            actions.set_camera(self._session, self.axis, zoom, (x + arrow[0] * step, y + arrow[1] * step))
        elif held and (annotation := actions.selected_annotation(state)) is not None:
            press, shift = self._press(QPointF()), QPointF(*arrow) * 4
            end_only = held & Qt.KeyboardModifier.ShiftModifier
            start = annotation.start if end_only else press.moved(annotation.start, shift)
            end = press.moved(annotation.end, shift)
            actions.put_annotation(self._session, dataclasses.replace(annotation, start=start, end=end))
        elif arrow[1]:
            actions.step_through(self._session, self.axis, arrow[1])
        elif state.wavelength is not None:
            actions.blend_by(self._session, arrow[0] / 4)
        else:
            actions.go_to_frame(self._session, state.frame + arrow[0])
