"""The scale blender's strip: a thumbnail for each step, over a slider that blends across them."""

import math

from PySide6.QtCore import QPoint, QPointF, QRectF, Qt
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QFormLayout, QFrame, QSpinBox, QWidget

from tonescope.pipeline.sequence import SHORTEST_WAVELENGTH
from tonescope_app.controllers.backend import Backend
from tonescope_app.model import actions, formatting
from tonescope_app.model.state import MOST_BLEND_STEPS, Blend, Camera
from tonescope_app.model.viewport import Viewport
from tonescope_app.views import painting
from tonescope_app.views.bars import Player
from tonescope_app.views.pictures import draw_frame
from tonescope_app.widgets.basics import Slider, button, column, named, row, tooltip

_FIELDS = ("Longest", "Shortest", "Steps")  # in the order of `Blend`
_TICKS = 900
_PLAY_MS = 25
_SWEEP_SECONDS = 6
_THUMBNAIL_HEIGHT = 46
_LABEL_ROOM = 58


class _Thumbnails(QWidget):
    def __init__(self, backend: Backend) -> None:
        super().__init__()
        self._session, self._backend = backend.session, backend
        self.setFixedHeight(_THUMBNAIL_HEIGHT + self.fontMetrics().height() + 2)
        self.setCursor(Qt.CursorShape.SizeHorCursor)
        for each in backend.rows:
            each.renders.blender.changed.connect(self.update)
        backend.signals.blender_changed.connect(self.update)

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self._session.is_open:
            return
        state = self._session.state
        layout, width = state.layout(state.axis), self.width() / state.blend.steps
        # Zoomed until the plane fills its cell.
        fits = (width - 2) / layout.size[0], _THUMBNAIL_HEIGHT / layout.size[1]
        viewport = Viewport(layout, Camera(min(max(fits) / min(fits), 6)), width - 2, _THUMBNAIL_HEIGHT)
        with QPainter(self) as painter:
            for number, wavelength in enumerate(state.blend.wavelengths):
                painter.save()
                painter.translate(number * width + 1, 0)
                painter.setPen(QPen(painting.TEXT.darker(130)))
                if number % math.ceil(_LABEL_ROOM / width) == 0:
                    text = formatting.wavelength_text(state, wavelength)
                    length = self.fontMetrics().horizontalAdvance(text) + 2
                    left = number * width
                    x = min(max((width - length) / 2, -left), self.width() - left - length)
                    painter.drawText(QPointF(x, _THUMBNAIL_HEIGHT + 1 + self.fontMetrics().ascent()), text)
                cell = QRectF(0, 0, viewport.width, viewport.height)
                painter.fillRect(cell, painting.BACKGROUND)
                painter.setClipRect(cell)
                if (frame := self._backend.renders.blender.frames.get(wavelength)) is not None:
                    draw_frame(painter, viewport, frame)
                painter.restore()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """A click picks that very step."""
        steps = self._session.state.blend.steps
        actions.blend_to(self._session, int(self._steps_to(event.position())) / (steps - 1))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        steps = self._session.state.blend.steps
        actions.blend_to(self._session, (self._steps_to(event.position()) - 0.5) / (steps - 1))

    def _steps_to(self, place: QPointF) -> float:
        return place.x() / self.width() * self._session.state.blend.steps


class BlenderStrip(QWidget):
    def __init__(self, backend: Backend) -> None:
        super().__init__()
        self._session = backend.session
        self._direction = 1
        self._thumbnails = _Thumbnails(backend)
        self._slider = Slider("blend", "Scale blender")
        self._slider.setRange(0, _TICKS)
        self._slider.setSingleStep(_TICKS // 36)
        self._slider.setPageStep(_TICKS // 9)
        self._slider.setToolTip(
            tooltip("Blends across the scales. When you pause, the exact picture follows.")
        )
        self._slider.valueChanged.connect(lambda tick: actions.blend_to(self._session, tick / _TICKS))
        self._slider.reset.connect(self._reset)
        self.player = Player("scales", self._advance, _PLAY_MS)
        self._options = button("Steps and range of the blender", self._ask_for_steps, "options")
        self._options.setObjectName("blend:options")
        self._track = row(self._slider)
        layout = row(column(self._thumbnails, self._track), column(self._options, self.player))
        layout.setContentsMargins(6, 4, 6, 2)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        backend.signals.image_changed.connect(self.player.stop)
        backend.signals.settings_changed.connect(self._refresh)
        backend.signals.blender_changed.connect(self._refresh)

    def resizeEvent(self, event: object) -> None:
        self._align()

    def _align(self) -> None:
        """Put the slider's ends under the middles of the first and the last thumbnail."""
        if self._session.is_open:
            inset = max(round(self._thumbnails.width() / self._session.state.blend.steps / 2) - 7, 0)
            if inset != self._track.contentsMargins().left():
                self._track.setContentsMargins(inset, 0, inset, 0)

    def _refresh(self) -> None:
        state = self._session.state
        self.setVisible(state.wavelength is not None)
        if state.wavelength is None:
            self.player.stop()
        else:
            self._slider.show_value(round(state.blend.position_of(state.wavelength) * _TICKS))
            self._align()

    def _reset(self) -> None:
        pane = self._session.state.panes["right"]
        if (scale := pane.recipe.operator.scale) is not None:
            suggested = {scale.parameter: pane.options.suggested[scale.parameter]}
            self._session.edit_pane("", "right", pane.set(**suggested))

    def _advance(self) -> None:
        """Move the slider back and forth, so that play never jumps from the finest scale to the coarsest."""
        if self._slider.value() in (0, _TICKS):
            self._direction = -1 if self._slider.value() else 1
        step = round(_TICKS * _PLAY_MS / 1000 / _SWEEP_SECONDS)
        self._slider.setValue(self._slider.value() + self._direction * step)

    def _ask_for_steps(self) -> None:
        blend, form = self._session.state.blend, named(QFrame(self, Qt.WindowType.Popup), "popup")
        form.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        boxes = {name: named(QSpinBox(), f"blend:{name.lower()}", name) for name in _FIELDS}
        layout = QFormLayout(form)
        for (name, box), value in zip(boxes.items(), blend, strict=True):
            box.setRange(int(SHORTEST_WAVELENGTH), MOST_BLEND_STEPS if name == "Steps" else 10**6)
            box.setSuffix("" if name == "Steps" else " px")
            box.setKeyboardTracking(False)
            box.setValue(round(value))
            box.valueChanged.connect(lambda: self._set_steps(*(each.value() for each in boxes.values())))
            layout.addRow(name, box)
        size = form.sizeHint()
        form.move(self._options.mapToGlobal(QPoint(self._options.width() - size.width(), -size.height())))
        form.show()
        boxes["Longest"].selectAll()
        boxes["Longest"].setFocus()

    def _set_steps(self, first: float, second: float, steps: int) -> None:
        shortest, longest = sorted((float(first), float(second)))
        if longest != shortest:
            self._session.update(blend=Blend(longest, shortest, steps))
