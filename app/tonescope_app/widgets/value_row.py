"""A slider and a number field for a setting in the image's unit, with a field in SUV where there is one."""

import math

from tonescope_app.model.value_format import ValueFormat
from tonescope_app.widgets.basics import row
from tonescope_app.widgets.number import LineEdit, NumberRow, SliderMapping, with_point


class ValueRow(NumberRow):
    """`changed` is always in the image's own unit."""

    def __init__(self, name: str, label: str, values: ValueFormat, help: str, mapping: SliderMapping) -> None:
        super().__init__(name, label, values.unit[:6], help, mapping)
        self._values = values
        self._suv_field: LineEdit | None = None
        if values.converts:
            unit = values.in_suv.unit
            self._suv_field = LineEdit(f"{name}:suv", f"{label}, {unit}", narrow=True)
            self._suv_field.entered.connect(self._on_suv)
            self._lines.addLayout(row(None, *self._suv_field.with_unit(unit[:6])))

    def show_value(self, value: float) -> None:
        super().show_value(value)
        if self._suv_field is not None:
            self._suv_field.show_text(self._values.in_suv.setting(value * self._values.factor))

    def _text(self, value: float) -> str:
        return self._values.setting(value)

    def _value_at(self, position: int) -> float:
        mapping, value = self._mapping, self._mapping.value(position)
        return self._values.rounded(value, value if mapping.logarithmic else mapping.high - mapping.low)

    def _on_suv(self, text: str) -> None:
        """Pass on a typed SUV. Text that is no number goes on as it is, to be refused."""
        try:
            value = float(with_point(text)) / self._values.factor
        except ValueError:
            value = math.nan
        self.changed.emit(value if math.isfinite(value) else text)
