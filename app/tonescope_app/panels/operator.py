"""The controls of one pane: its operator, its preset and its parameters."""

from PySide6.QtWidgets import QWidget

from tonescope.operators.framework.registry import PAPERS
from tonescope.pipeline.settings import OperatorRequest
from tonescope_app.controllers.backend import Backend
from tonescope_app.model.pane_settings import SUGGESTED
from tonescope_app.model.state import Side
from tonescope_app.panels.parameters import ParameterForm, form_key
from tonescope_app.widgets.basics import column, discard, plain_label, row, tab_in_order
from tonescope_app.widgets.combo_box import ComboBox
from tonescope_app.widgets.number import caption


class OperatorPanel(QWidget):
    def __init__(self, backend: Backend, side: Side) -> None:
        super().__init__()
        self._backend, self._session, self._side = backend, backend.session, side
        suffix, words = ("", "") if side == "right" else (":left", " of the left pane")
        self._operator = ComboBox(f"operator{suffix}", f"Operator{words}")
        self._preset = ComboBox(f"preset{suffix}", f"Preset{words}")
        self._preset.setPlaceholderText("Changed")
        self._purpose = plain_label("", "quiet", wrap=True)
        self._form: ParameterForm | None = None
        self._key: object = None
        self._column = column(
            row(caption("Operator"), self._operator), self._purpose, row(caption("Preset"), self._preset)
        )
        self.setLayout(self._column)
        self._operator.chosen.connect(lambda name: backend.loader.choose_operator(side, name))
        self._preset.chosen.connect(self._on_preset)
        backend.loader.operators_loaded.connect(self._fill_operators)
        backend.signals.image_changed.connect(self._forget_form)
        backend.signals.settings_changed.connect(self._refresh)
        backend.signals.axis_changed.connect(self._refresh)

    def _on_preset(self, preset: str) -> None:
        operator = self._session.state.panes[self._side].recipe.name
        request = OperatorRequest(operator, None if preset == SUGGESTED else preset)
        self._backend.loader.choose(self._side, request)

    def _fill_operators(self) -> None:
        operator_list = self._backend.loader.operator_list
        self._operator.set_items((operator.title, operator.name) for operator in operator_list)
        purposes = {operator.title: operator.purpose for operator in operator_list}
        self._operator.set_descriptions(purposes, len(PAPERS))
        self._refresh()

    def _forget_form(self) -> None:
        self._key = None

    def _refresh(self) -> None:
        state = self._session.state
        pane = state.panes.get(self._side)
        self._preset.setEnabled(pane is not None)
        if pane is None:
            self._operator.show_value(None)
            self._preset.set_items([("Suggested", SUGGESTED)])
            self._purpose.setText("Choosing what suits this image…")
            self._rebuild(None)
            return
        operator = pane.recipe.operator
        if not self._backend.loader.operator_list:
            self._operator.set_items([(operator.title, operator.name)])
        self._operator.show_value(operator.name)
        self._preset.set_items((name[:1].upper() + name[1:], name) for name in pane.options.presets)
        self._preset.show_value(pane.preset)
        self._purpose.setText(operator.purpose)
        self._purpose.setVisible(self._side == "right" or not operator.is_pointwise)
        # Names without a prefix are the right pane's. A linear view on the left gets those that are free.
        taken = state.right is not None and pane.recipe.settings.keys() & state.right.recipe.settings.keys()
        prefix = "" if self._side == "right" or (operator.is_pointwise and not taken) else "left:"
        if (key := (prefix, form_key(self._backend, self._side))) != self._key:
            self._key = key
            self._rebuild(prefix)
        if self._form is not None:
            self._form.refresh()

    def _rebuild(self, prefix: str | None) -> None:
        unfolded = self._form is not None and self._form.more.heading.isChecked()
        if self._form is not None:
            self._column.removeWidget(self._form)
            discard(self._form)
        self._form = None
        if prefix is not None:
            self._form = ParameterForm(self._backend, self._side, prefix, unfolded=unfolded)
            self._column.addWidget(self._form)
            tab_in_order(self)
