"""The sliders under the panes that step through slices and frames, with cine play."""

from collections.abc import Callable

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QWidget

from tonescope.data.image import Kind
from tonescope.data.layout import frames_are_slices, plane_names
from tonescope_app.controllers.backend import Backend
from tonescope_app.model import actions
from tonescope_app.model.state import ordered_axes
from tonescope_app.widgets.basics import Slider, button, icon, plain_label, row
from tonescope_app.widgets.combo_box import ComboBox

CINE_RATE = 15.0
_COUNT_WIDTH = 74
_LONGEST_NAME = 32


class Player(QWidget):
    """A play button that calls `advance` at a steady rate."""

    def __init__(self, name: str, advance: Callable[[], None], interval_ms: int) -> None:
        super().__init__()
        self.timer = QTimer(self, interval=interval_ms)
        self.timer.timeout.connect(advance)
        self.button = button(f"Play through the {name}", lambda: None, "play", checkable=True)
        self.button.setObjectName(f"play:{name}")
        self.button.toggled.connect(self._on_toggled)
        self.setLayout(row(self.button))

    def stop(self) -> None:
        self.button.setChecked(False)

    def _on_toggled(self, playing: bool) -> None:
        self.button.setIcon(icon("pause" if playing else "play"))
        if playing:
            self.timer.start()
        else:
            self.timer.stop()


class _Stepper(QWidget):
    def __init__(self, backend: Backend, name: str, first: QWidget) -> None:
        super().__init__()
        self._backend, self._session = backend, backend.session
        self.slider = Slider(name, name.capitalize())
        self._count = plain_label()
        self._count.setMinimumWidth(_COUNT_WIDTH)
        self.player = Player(f"{name}s", self._advance, round(1000 / CINE_RATE))
        layout = row(first, self.slider, self._count, self.player)
        layout.setContentsMargins(8, 3, 6, 3)
        self.setLayout(layout)
        backend.signals.image_changed.connect(self.player.stop)

    def show_place(self, index: int, count: int, name: str = "") -> None:
        self.setVisible(count > 1)
        self.slider.show_value(index, count - 1)
        self._count.setText(name[:_LONGEST_NAME] or f"{index + 1} / {count}")

    def _advance(self) -> None:
        """Go to the next picture, but only once the last has arrived, so that cine play skips none."""
        if self._session.is_open and self._backend.renders.current:
            self.slider.setValue((self.slider.value() + 1) % (self.slider.maximum() + 1))


class SliceBar(_Stepper):
    def __init__(self, backend: Backend) -> None:
        planes = ComboBox("plane", "Plane")
        super().__init__(backend, "slice", planes)
        self._planes, session = planes, self._session
        planes.chosen.connect(lambda axis: session.update(axis=axis, cursor=None))
        self.slider.valueChanged.connect(lambda i: actions.go_to_slice(session, session.state.axis, i))
        self.slider.reset.connect(lambda: self.slider.setValue((self.slider.maximum() + 1) // 2))
        backend.signals.image_changed.connect(self._fill_planes)
        backend.signals.plane_changed.connect(self._refresh)

    def _fill_planes(self) -> None:
        image = self._session.state.image
        self._planes.set_items((plane_names(image)[axis], axis) for axis in ordered_axes(image))

    def _refresh(self) -> None:
        state = self._session.state
        self._planes.show_value(state.axis)
        self.show_place(state.index[state.axis], state.image.extent[1 + state.axis])
        self.setVisible(state.is_volume)


class FrameBar(_Stepper):
    def __init__(self, backend: Backend) -> None:
        caption = plain_label()
        super().__init__(backend, "frame", caption)
        self._caption = caption
        self.slider.valueChanged.connect(lambda frame: actions.go_to_frame(self._session, frame))
        self.slider.reset.connect(lambda: self.slider.setValue(0))
        backend.signals.image_changed.connect(self._on_image)
        backend.signals.plane_changed.connect(self._refresh)

    def _on_image(self) -> None:
        image = self._session.state.image
        details = image.details
        channels = details.frame_names and not (image.kind.medical or image.kind is Kind.GRID)
        self._caption.setText("Channel" if channels else "Slice" if frames_are_slices(image) else "Frame")
        # Room for the longest name keeps the slider still under the pointer.
        widths = (self._count.fontMetrics().horizontalAdvance(n[:_LONGEST_NAME]) for n in details.frame_names)
        self._count.setMinimumWidth(max((_COUNT_WIDTH, *widths)))
        self.player.timer.setInterval(round(1000 / min(max(details.frame_rate or CINE_RATE, 2), 60)))

    def _refresh(self) -> None:
        state = self._session.state
        names = state.image.details.frame_names
        self.show_place(state.frame, state.image.extent[0], names[state.frame] if names else "")
