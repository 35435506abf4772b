"""The controls of one operator, built from its declarations alone."""

from collections.abc import Callable
from typing import Any

from PySide6.QtWidgets import QWidget

from tonescope.errors import TonescopeError
from tonescope.operators.framework.parameters import Choice, Flag, Number, Parameter, as_text
from tonescope_app.controllers.backend import Backend
from tonescope_app.model import actions, formatting
from tonescope_app.model.state import Side
from tonescope_app.model.value_format import ValueFormat, number_text
from tonescope_app.widgets.basics import (
    check_box,
    column,
    container,
    named,
    plain_label,
    row,
    show_checked,
    tooltip,
)
from tonescope_app.widgets.collapsible import CollapsibleSection
from tonescope_app.widgets.combo_box import ComboBox
from tonescope_app.widgets.number import LineEdit, NumberRow, SliderMapping, caption
from tonescope_app.widgets.value_row import ValueRow

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def slider_mapping(parameter: Number, span: tuple[float, float]) -> SliderMapping:
    step = 2 if parameter.odd else int(parameter.integer)
    return SliderMapping(*span, parameter.logarithmic, step, falling=bool(parameter.reciprocal))


def names_of(parameter: Parameter, item: int | None) -> tuple[str, str]:
    """The symbol and the label of a parameter, or of one item of its list."""
    if item is None:
        return parameter.symbol, parameter.label
    return parameter.symbol + str(item + 1).translate(_SUBSCRIPTS), parameter.label.removesuffix("s")


class ParameterForm(QWidget):
    """The controls of one pane's parameters. It must be rebuilt when `form_key` changes."""

    def __init__(self, backend: Backend, side: Side, prefix: str, *, unfolded: bool) -> None:
        super().__init__()
        self._backend, self._session, self._side, self._prefix = backend, backend.session, side, prefix
        self._rows: list[tuple[Parameter, QWidget, Callable[[Any], None]]] = []
        self._plain, self._folded = column(), column()
        self.more = CollapsibleSection("More", container(self._folded), unfolded=unfolded, role="more")
        self.setLayout(column(self._plain, self.more))
        for parameter in self._session.state.panes[side].recipe.operator.all_parameters:
            if isinstance(parameter, Number):
                self._add_number(parameter)
            elif isinstance(parameter, Choice):
                self._add_choice(parameter)
            elif isinstance(parameter, Flag):
                self._add_flag(parameter)

    def refresh(self) -> None:
        state = self._session.state
        settings = state.panes[self._side].recipe.settings
        for parameter, widget, show in self._rows:
            widget.setVisible(parameter.applies(state.image, settings))
            show(settings[parameter.name])
        self.more.setVisible(any(self._folded.indexOf(w) >= 0 and not w.isHidden() for _, w, _ in self._rows))

    def _add(
        self, parameter: Parameter, widget: QWidget, show: Callable[[Any], None], folded: bool = False
    ) -> None:
        (self._folded if folded or parameter.folded else self._plain).addWidget(widget)
        self._rows.append((parameter, widget, show))

    def _set(self, parameter: Parameter, value: Any, item: int | None = None) -> None:
        pane = self._session.state.panes[self._side]
        try:
            gesture = f"{parameter.name} {item}" if isinstance(parameter, Number) else ""
            self._session.edit_pane(gesture, self._side, pane.set_item(parameter.name, item, value))
        except TonescopeError as error:
            self._backend.show_error(str(error))
            self.refresh()

    def _reset(self, parameter: Parameter, item: int | None) -> None:
        with self._backend.showing_refusals():
            actions.reset_parameter(self._session, self._side, parameter.name, item)

    def _add_number(self, parameter: Number) -> None:
        state = self._session.state
        value = state.panes[self._side].recipe[parameter.name]
        if parameter.sliders:
            for item in range(len(value)) if isinstance(value, tuple) else (None,):
                self._add_slider(parameter, item)
        if parameter.reciprocal:
            self._add_scale(parameter)
        if parameter.lengths is not None:
            self._add_list(parameter)

    def _add_list(self, parameter: Number) -> None:
        label = f"{parameter.symbol or parameter.label} as a list" if parameter.sliders else parameter.label
        field = LineEdit(f"{self._prefix}{parameter.name}:list", label)
        field.setPlaceholderText("None")
        field.entered.connect(lambda text: self._set(parameter, text))
        shown = _with_label(parameter, label, field)
        self._add(parameter, shown, lambda value: field.show_text(as_text(value).replace(",", ", ")), True)

    def _add_slider(self, parameter: Number, item: int | None) -> None:
        span = self._session.state.panes[self._side].options.spans[parameter.name]
        name = f"{self._prefix}{parameter.name}" + (f":{item + 1}" if item else "")
        symbol, noun = names_of(parameter, item)
        label = parameter.reciprocal or (symbol if " " in symbol else f"{symbol}  {noun}".strip())
        help = f"{parameter.label}. {parameter.help}"
        mapping, values = slider_mapping(parameter, span), ValueFormat.of(self._session.state.image)
        number = (
            ValueRow(name, label, values, help, mapping)
            if parameter.unit == "data"
            else NumberRow(name, label, parameter.unit, help, mapping)
        )
        number.changed.connect(lambda value: self._set(parameter, value, item))
        number.slider.reset.connect(lambda: self._reset(parameter, item))
        self._add(parameter, number, lambda value: number.show_value(value if item is None else value[item]))

    def _add_scale(self, parameter: Number) -> None:
        """Add a row that gives a wavelength as a frequency, and as a length on the ground."""
        state = self._session.state
        cell = formatting.ground_cell(state.image, state.plane_index, state.calibration)
        frequency = named(plain_label("", "quiet"), f"frequency:{self._prefix}{parameter.name}")
        if cell is None:
            line = container(row(frequency, None))
            self._add(parameter, line, lambda value: frequency.setText(f"{1 / value:.3g} cycles/px"))
            return
        typical = cell[0] * max(state.plane_index.shape(state.image)) / 10
        factor, unit = formatting.display_unit(typical, cell[1])
        size = cell[0] / factor
        field = LineEdit(f"{self._prefix}{parameter.name}:ground", f"{parameter.label}, {unit}", narrow=True)

        def show(value: float) -> None:
            frequency.setText(f"{1 / value:.3g} cycles/px")
            field.show_text(number_text(value * size))

        def entered(text: str) -> None:
            try:
                self._set(parameter, float(text.replace(",", ".")) / size)
            except ValueError:
                self._backend.show_error(f"{parameter.label} must be a number of {unit}, not {text!r}")

        field.entered.connect(entered)
        noun = plain_label(parameter.label.lower(), "quiet")
        self._add(parameter, container(row(frequency, None, noun, *field.with_unit(unit))), show)

    def _add_choice(self, parameter: Choice) -> None:
        chooser = ComboBox(self._prefix + parameter.name, parameter.label)
        chooser.set_items((o.capitalize() if len(o) > 3 else o.upper(), o) for o in parameter.options)
        chooser.chosen.connect(lambda option: self._set(parameter, option))
        self._add(parameter, _with_label(parameter, parameter.label, chooser), chooser.show_value)

    def _add_flag(self, parameter: Flag) -> None:
        box = check_box(self._prefix + parameter.name, parameter.label, parameter.help)
        box.toggled.connect(lambda on: self._set(parameter, on))
        self._add(parameter, box, lambda on: show_checked(box, on))


def form_key(backend: Backend, side: Side) -> tuple[object, ...]:
    """Return what a form's rows depend on: the operator, the axis and the lengths of lists."""
    state = backend.session.state
    pane = state.panes[side]
    sliding = (pane.recipe[name] for name in pane.options.spans)
    lengths = tuple(len(value) if isinstance(value, tuple) else None for value in sliding)
    return pane.recipe.name, (state.axis, state.calibration) if pane.recipe.operator.scale else None, lengths


def _with_label(parameter: Parameter, label: str, control: QWidget) -> QWidget:
    line = QWidget(toolTip=tooltip(parameter.help))
    line.setLayout(row(caption(label), control))
    return line
