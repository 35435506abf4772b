"""The overlay's opacity, colour map, window and frame, in one row for the second image's bar."""

from typing import Any

from PySide6.QtWidgets import QWidget

from tonescope.errors import TonescopeError
from tonescope.pipeline.fusion import FUSION_MAPS
from tonescope_app.controllers.backend import Backend
from tonescope_app.model import fusion_text
from tonescope_app.model.fusion import OPACITY, Fusion
from tonescope_app.model.value_format import ValueFormat
from tonescope_app.widgets.basics import Slider, named, plain_label, row, tooltip
from tonescope_app.widgets.combo_box import ComboBox
from tonescope_app.widgets.number import LineEdit, SliderMapping, with_point

_SLIDER_WIDTHS = (56, 130)
# The slider makes the window from this share of the widest up to that.
_NARROWEST = 0.005


class FusionControls(QWidget):
    """It hides itself while there is no overlay."""

    def __init__(self, backend: Backend) -> None:
        super().__init__()
        named(self, "overlay", "Overlay")
        self._backend, self._session = backend, backend.session
        self._opacity = _slider("opacity", "Opacity of the overlay", 100)
        self._opacity.valueChanged.connect(lambda per_cent: self._set(opacity=per_cent / 100))
        self._opacity.reset.connect(lambda: self._set(opacity=OPACITY))
        self._map = ComboBox("overlay:colour_map", "Colour map of the overlay")
        self._map.set_items((name.capitalize(), name) for name in FUSION_MAPS)
        self._map.chosen.connect(lambda name: self._set(colour_map=name))
        self._low, self._high = self._field("low", "Minimum"), self._field("high", "Maximum")
        self._top = _slider("high", "Maximum of the overlay's window", SliderMapping(0, 1).ticks)
        self._top.valueChanged.connect(self._on_top)
        self._top.reset.connect(self._reset_window)
        self._unit = plain_label(role="quiet")
        self._frame = ComboBox("overlay:frame", "Frame of the overlay")
        self._frame.chosen.connect(lambda frame: self._set(frame=frame))
        window = self._low, self._top, self._high, self._unit
        self.setLayout(row(plain_label("Opacity"), self._opacity, self._map, *window, self._frame, None))
        self.hide()
        backend.signals.mode_changed.connect(self._refresh)

    @property
    def _fusion(self) -> Fusion:
        fusion = self._session.state.fusion
        assert fusion is not None
        return fusion

    @property
    def _widths(self) -> SliderMapping:
        """The slider's widths of the window, which grow in proportion, since a PET's values span decades."""
        least, most = self._fusion.span
        widest = most - self._fusion.low if most > self._fusion.low else most - least
        return SliderMapping(widest * _NARROWEST, widest, logarithmic=True)

    def _field(self, name: str, label: str) -> LineEdit:
        field = LineEdit(f"overlay:{name}", f"{label} of the overlay's window", narrow=True)
        field.setToolTip(tooltip(f"{field.accessibleName()}."))
        field.entered.connect(lambda text: self._on_typed(name, text))
        return field

    def _set(self, **changes: Any) -> None:
        with self._backend.showing_refusals():
            self._session.edit(f"overlay {' '.join(changes)}", fusion=self._fusion.changed(**changes))

    def _on_typed(self, name: str, text: str) -> None:
        with self._backend.showing_refusals():
            try:
                value = float(with_point(text))
            except ValueError:
                raise TonescopeError(f"the overlay's window takes numbers, not {text!r}") from None
            self._set(**{name: value / ValueFormat.of(self._fusion.image).factor})

    def _on_top(self, position: int) -> None:
        self._set(high=self._fusion.low + self._widths.value(position))

    def _reset_window(self) -> None:
        low, high = self._fusion.suggested
        self._set(low=low, high=high)

    def _refresh(self) -> None:
        fusion = self._session.state.fusion
        self.setVisible(fusion is not None)
        if fusion is None:
            return
        self._opacity.show_value(round(fusion.opacity * 100))
        self._map.show_value(fusion.colour_map)
        self._map.setVisible(not fusion.image.colour)
        values = ValueFormat.of(fusion.image)  # A PET's window is typed and shown in SUV.
        self._low.show_text(values.in_suv.setting(fusion.low * values.factor))
        self._high.show_text(values.in_suv.setting(fusion.high * values.factor))
        if fusion.low + self._widths.value(self._top.value()) != fusion.high:
            self._top.show_value(self._widths.position(fusion.high - fusion.low))
        self._unit.setText(values.in_suv.unit)
        self._frame.set_items((name, frame) for frame, name in enumerate(fusion_text.frame_names(fusion)))
        self._frame.show_value(fusion.frame)
        self._frame.setVisible(fusion.image.extent[0] > 1)


def _slider(name: str, label: str, ticks: int) -> Slider:
    slider = Slider(f"overlay:{name}", label)
    slider.setRange(0, ticks)
    slider.setSingleStep(ticks // 50)
    slider.setPageStep(ticks // 10)
    slider.setMinimumWidth(_SLIDER_WIDTHS[0])
    slider.setMaximumWidth(_SLIDER_WIDTHS[1])
    slider.setToolTip(tooltip(f"{label}. Double-click to reset."))
    return slider
