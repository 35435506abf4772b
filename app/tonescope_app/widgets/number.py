"""A slider with its number field."""

import math
from dataclasses import dataclass

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QFocusEvent, QKeyEvent
from PySide6.QtWidgets import QLabel, QLineEdit, QWidget

from tonescope_app.model.value_format import number_text
from tonescope_app.widgets.basics import Slider, column, named, plain_label, row, tooltip

_CAPTION_WIDTH, _FIELD_WIDTH, _UNIT_WIDTH = 106, 58, 36
_TICKS = 1000


@dataclass(frozen=True)
class SliderMapping:
    """How a slider's positions map to values."""

    low: float
    high: float
    logarithmic: bool = False
    step: int = 0  # for whole numbers, the step between them
    falling: bool = False

    @property
    def ticks(self) -> int:
        return round((self.high - self.low) / self.step) if self.step and not self.logarithmic else _TICKS

    def value(self, position: int) -> float:
        """Return a position's value, rounded to the digits that one tick changes."""
        value, following = self._exact(position), self._exact(position + 1)
        if self.step:
            return self.low + round((value - self.low) / self.step) * self.step
        if position in (0, self.ticks):
            return self.high if bool(position) != self.falling else self.low
        tick = abs(following - value)
        rounded = round(value, -math.floor(math.log10(tick))) if tick else value
        return min(max(rounded, self.low), self.high)

    def position(self, value: float) -> int:
        low, high = self._warp(self.low), self._warp(self.high)
        share = (self._warp(min(max(value, self.low), self.high)) - low) / (high - low or 1)
        return round((1 - share if self.falling else share) * self.ticks)

    def _exact(self, position: int) -> float:
        share = position / (self.ticks or 1)
        low, high = self._warp(self.low), self._warp(self.high)
        warped = low + (high - low) * (1 - share if self.falling else share)
        return warped if not self.logarithmic else math.exp(warped) if self.low > 0 else math.expm1(warped)

    def _warp(self, value: float) -> float:
        return value if not self.logarithmic else math.log(value) if self.low > 0 else math.log1p(value)


def caption(text: str) -> QLabel:
    """Make the label before a control. All such labels have one width."""
    label = plain_label(text, wrap=True)
    label.setFixedWidth(_CAPTION_WIDTH)
    return label


def with_point(text: str) -> str:
    """Replace a typed number's decimal comma."""
    return text if "." in text else text.replace(",", ".")


class LineEdit(QLineEdit):
    """Signals what was typed, once, when the user is done."""

    entered = Signal(str)

    def __init__(self, name: str, accessible_name: str, *, narrow: bool = False) -> None:
        super().__init__()
        named(self, f"field:{name}", accessible_name)
        if narrow:
            self.setFixedWidth(_FIELD_WIDTH)
            self.setAlignment(Qt.AlignmentFlag.AlignRight)
        self._shown, self._clicked = "", False
        self.editingFinished.connect(self._on_finished)

    def with_unit(self, unit: str) -> tuple[QWidget, QWidget]:
        label = plain_label(unit, "quiet")
        label.setFixedWidth(max(_UNIT_WIDTH, label.sizeHint().width()))
        return self, label

    def show_text(self, text: str) -> None:
        self._shown = text
        if text != self.text():
            self.setText(text)
            self.setCursorPosition(0)

    def focusInEvent(self, event: QFocusEvent) -> None:
        self._clicked = event.reason() == Qt.FocusReason.MouseFocusReason
        super().focusInEvent(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Esc, and Enter after a click, go on to the window, which gives the keys back to the picture."""
        if event.key() == Qt.Key.Key_Escape:
            self.setText(self._shown)
        super().keyPressEvent(event)
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            event.setAccepted(not self._clicked)

    def _on_finished(self) -> None:
        text = self.text().strip()
        if text != self._shown:
            self.setText(self._shown)  # If the text is refused, the value in use stays in sight.
            self.entered.emit(text.replace("−", "-"))


class NumberRow(QWidget):
    """`changed` carries a number from the slider, or text from the field."""

    changed = Signal(object)

    def __init__(self, name: str, label: str, unit: str, help: str, mapping: SliderMapping) -> None:
        super().__init__()
        self._mapping = mapping
        self.slider = Slider(name, label)
        self.slider.setRange(0, mapping.ticks)
        self.slider.setSingleStep(max(mapping.ticks // 100, 1))
        self.slider.setPageStep(max(mapping.ticks // 10, 1))
        self._field = LineEdit(name, f"{label}, {unit}" if unit else label, narrow=True)
        self._lines = column(row(caption(label), self.slider, *self._field.with_unit(unit)))
        self._lines.setSpacing(2)
        self.setLayout(self._lines)
        self.setToolTip(tooltip(f"{help} Double-click the slider to reset."))
        self.slider.setToolTip(self.toolTip())
        self.slider.valueChanged.connect(lambda position: self.changed.emit(self._value_at(position)))
        self._field.entered.connect(lambda text: self.changed.emit(with_point(text)))

    def show_value(self, value: float) -> None:
        self._field.show_text(self._text(value))
        if self._value_at(self.slider.value()) != value:
            self.slider.show_value(self._mapping.position(value))

    def _text(self, value: float) -> str:
        return number_text(value)

    def _value_at(self, position: int) -> float:
        return self._mapping.value(position)
