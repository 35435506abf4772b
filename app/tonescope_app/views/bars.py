"""The sliders under the panes that step through slices and frames, with cine play and slabs."""

from collections.abc import Callable

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QSizePolicy, QWidget

from tonescope.data.image import Kind
from tonescope.data.layout import frames_are_slices, plane_names
from tonescope.data.slab import SLAB_MODES, thickness_unit
from tonescope_app.controllers.backend import Backend
from tonescope_app.model import actions, slab_actions
from tonescope_app.model.state import ordered_axes
from tonescope_app.widgets.basics import Slider, button, icon, plain_label, row, tooltip
from tonescope_app.widgets.combo_box import ComboBox
from tonescope_app.widgets.number import LineEdit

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
    def __init__(self, backend: Backend, name: str, *first: QWidget) -> None:
        super().__init__()
        self._backend, self._session = backend, backend.session
        self.slider = Slider(name, name.capitalize())
        self._count = plain_label()
        self._count.setMinimumWidth(_COUNT_WIDTH)
        self.player = Player(f"{name}s", self._advance, round(1000 / CINE_RATE))
        layout = row(*first, self.slider, self._count, self.player)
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


class _SlabControls(QWidget):
    """Plain slices or a kind of slab, and for a slab its thickness."""

    def __init__(self, backend: Backend) -> None:
        super().__init__()
        self._backend, self._session = backend, backend.session
        self._modes = ComboBox("slab", "Slab")
        self._modes.set_items([("Slice", ""), *((name.capitalize(), m) for m, name in SLAB_MODES.items())])
        self._modes.setToolTip(tooltip("One slice, or the maximum, minimum or mean of a thick slab (T)."))
        self._thickness = LineEdit("slab thickness", "Slab thickness", narrow=True)
        self._thickness.setToolTip(tooltip("The slab's thickness ([ and ])."))
        self._unit = plain_label("", "quiet")
        self.setLayout(row(self._modes, self._thickness, self._unit))
        self.setSizePolicy(QSizePolicy.Policy.Maximum, QSizePolicy.Policy.Preferred)
        self._modes.chosen.connect(lambda mode: slab_actions.choose_mode(self._session, mode))
        self._thickness.entered.connect(self._on_typed)
        backend.signals.plane_changed.connect(self._refresh)
        backend.signals.settings_changed.connect(self._refresh)

    def _on_typed(self, text: str) -> None:
        with self._backend.showing_refusals():
            slab_actions.type_thickness(self._session, text)

    def _refresh(self) -> None:
        state = self._session.state
        self._modes.setEnabled(state.right is not None)
        self._modes.show_value(state.slab.mode)
        for widget in (self._thickness, self._unit):
            widget.setVisible(bool(state.slabs))
        if state.slabs:
            self._unit.setText(thickness_unit(state.image.geometry, state.axis))
            self._thickness.setAccessibleName(f"Slab thickness, {self._unit.text()}")
            if not self._thickness.isModified():  # Cine play must not wipe what is being typed.
                self._thickness.show_text(f"{state.slab.thickness:g}")


class SliceBar(_Stepper):
    def __init__(self, backend: Backend) -> None:
        planes = ComboBox("plane", "Plane")
        super().__init__(backend, "slice", planes, _SlabControls(backend))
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
