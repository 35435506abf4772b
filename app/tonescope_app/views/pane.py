"""One image pane. It draws the rendered frames, and turns mouse and key events into actions.

It is painted with QPainter, since pyqtgraph's image item would shrink the full picture on the GUI thread at
every zoom, where a frame brings its mipmap from the worker.
"""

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

from tonescope_app.controllers.rows import RowBackend
from tonescope_app.model.annotation_actions import sketch_on
from tonescope_app.model.state import Cursor, Mode, Side
from tonescope_app.model.tools import SHAPES, Tool
from tonescope_app.model.viewport import Viewport
from tonescope_app.views import gestures, handles, keys, painting
from tonescope_app.views.layers import Layer, draw_captions, draw_layers, layer_of
from tonescope_app.views.lens import LensView, magnified
from tonescope_app.views.marks import Mark, draw_marks, draw_sketch, lay_out

_POINTERS = {
    Tool.PAN: Qt.CursorShape.OpenHandCursor,
    Tool.BLEND: Qt.CursorShape.SizeHorCursor,
    **dict.fromkeys((*SHAPES, Tool.CROSSHAIR, Tool.LENS), Qt.CursorShape.CrossCursor),
}


class ImagePane(QWidget):
    resized = Signal()

    def __init__(self, backend: RowBackend, side: Side) -> None:
        super().__init__()
        self.side = side
        self.axis, self._with_metadata = 0, False
        self._backend, self._session = backend, backend.session
        self._gesture: gestures.Gesture | None = None
        self._wheel, self._tabbed_to = keys.Wheel(), False
        self._cache, self._cache_key = QImage(), object()
        self._captions: list[QRectF] = []
        self._marks: list[Mark] = []
        self._marks_key: object = None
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

    @property
    def marks(self) -> list[Mark]:
        """The annotations on show, with their labels placed."""
        state, regions = self._session.state, self._backend.measurements.regions
        if not state.annotations:
            return []
        self._update_cache()
        view = state.layout(self.axis), state.cameras[self.axis], self.size(), self._captions
        fused, plane_index = self._backend.fusion_regions.regions, state.plane_across(self.axis)
        key = view, state.annotations, plane_index, state.calibration, regions, fused
        if key != self._marks_key:
            self._marks = lay_out(
                state, self.axis, self.viewport, regions, fused, self.fontMetrics(), self._captions
            )
            self._marks_key = key
        return self._marks

    @property
    def lens(self) -> LensView | None:
        """The lens, if it is on this plane. It shows the left side, so the left pane has none."""
        state, viewport = self._session.state, self.viewport
        if state.tool is not Tool.LENS or self.side == "left" or state.cursor is None:
            return None
        axis, point = state.cursor
        if axis != self.axis or not QRectF(self.rect()).contains(handles.on_pane(viewport, point)):
            return None
        layer = self._layer("left", magnified(viewport, state.lens, point))
        return LensView.at(viewport, state.lens, point, layer, self.fontMetrics())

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

    def hideEvent(self, event: QEvent) -> None:
        self._redraw()  # The cache's key would keep its frames, and with them an image that has been closed.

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
        state, viewport = self._session.state, self.viewport
        if state.mode is Mode.WIPE and not state.peeking:
            return self._layer("left", viewport), self._layer("right", viewport)
        return (self._layer("left" if state.peeking else self.side, viewport),)

    def _layer(self, side: Side, viewport: Viewport) -> Layer:
        return layer_of(self._session, self._backend.renders, side, self.axis, viewport)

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
            marked = state.annotations or state.sketch or state.mode is Mode.PLANES
            placed = (state.index, state.axis) if marked else None
            self._handles_key = state.annotations, state.selected, placed, style
            if self._handles_key != before or self._key() != self._cache_key:
                self.update()
            if state.tool is Tool.LENS:
                self._on_cursor()

    def _redraw(self) -> None:
        self._cache_key = self._marks_key = None
        self.update()

    def _on_cursor(self) -> None:
        """Repaint where the cursor or the lens was, and where it is."""
        before, self._cursor_box = self._cursor_box, QRect()
        state = self._session.state
        if state.cursor is not None and state.cursor.axis == self.axis and self.isVisible():
            lens = self.lens
            self._cursor_box = lens.box if lens else handles.cursor_box(self.viewport, state.cursor.point)
        self.update(before)
        self.update(self.rect() if sketch_on(state, self.axis) else self._cursor_box)

    def _update_cache(self) -> None:
        """Redraw the cached picture and captions if they are stale. Handles are drawn over this cache."""
        if (key := self._key()) == self._cache_key:
            return
        self._cache_key, ratio = key, self.devicePixelRatioF()
        if self._cache.size() != self.size() * ratio:
            self._cache = QImage(self.size() * ratio, QImage.Format.Format_RGB32)
        self._cache.setDevicePixelRatio(ratio)
        self._cache.fill(painting.BACKGROUND)
        state, viewport, layers = self._session.state, self.viewport, self._layers()
        painter = painting.CaptionPainter(self._cache)
        with painter:
            painter.setFont(self.font())
            draw_layers(painter, viewport, layers, state.wipe)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            draw_captions(painter, viewport, state, layers, with_metadata=self._with_metadata)
        self._captions = painter.boxes

    def _draw_handles(self, painter: QPainter) -> None:
        state, viewport = self._session.state, self.viewport
        if state.mode is Mode.PLANES:
            handles.draw_crosshair(painter, viewport, state, self.axis, self._captions)
        if state.mode is Mode.WIPE:
            handles.draw_wipe(painter, viewport, state.wipe)
        draw_marks(painter, state, self.marks, self._captions)
        draw_sketch(painter, viewport, state, self.axis, self._captions)
        if (style := state.shaded_style(self.side)) is not None:
            handles.draw_sun(painter, viewport, style, state.orientations[self.axis])
        if (lens := self.lens) is not None:
            self._cursor_box = lens.box
            lens.draw(painter)
        elif state.cursor is not None and state.cursor.axis == self.axis and not self.underMouse():
            self._cursor_box = handles.cursor_box(viewport, state.cursor.point)
            handles.draw_cursor(painter, viewport, state.cursor.point)
        if self._tabbed_to and self.hasFocus():
            painter.setPen(painting.ACCENT)
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawRect(QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5))

    def _side_at(self, place: QPointF) -> Side:
        state = self._session.state
        return "left" if state.mode is Mode.WIPE and place.x() < self.width() * state.wipe else self.side

    def _press(self, place: QPointF) -> gestures.Press:
        return gestures.Press(
            self._session, self.viewport, self.axis, self._side_at(place), place, self.marks
        )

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

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        left = event.button() == Qt.MouseButton.LeftButton
        if not (left and self._session.is_open and gestures.reset_label_at(self._press(event.position()))):
            self.mousePressEvent(event)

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
        gesture, self._gesture = self._gesture, None
        if gesture is not None and self._session.is_open:
            gestures.end(self._press(event.position()), gesture)
        if self.rect().contains(event.position().toPoint()):
            self.mouseMoveEvent(event)

    def leaveEvent(self, event: QEvent) -> None:
        if self._session.is_open:
            self._session.update(cursor=None)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if self._session.is_open:
            self._wheel.turn(self._press(event.position()), event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, is_open = Qt.Key(event.key()), self._session.is_open
        if is_open and key in keys.ARROWS:
            keys.on_arrow(self._press(QPointF()), keys.ARROWS[key], event.modifiers())
        elif is_open and key == Qt.Key.Key_Escape and self._session.state.sketch is not None:
            self._session.update(sketch=None)
        else:
            super().keyPressEvent(event)
