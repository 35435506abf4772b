"""The controls of one side: its operator, its preset and its parameters."""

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
        self._backend, self._session, self._which = backend, backend.session, side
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
        backend.loader.operators_loaded.connect(self._offer_operators)
        self._session.watch(self._forget_form)
        self._session.watch(self._refresh, "left", "right", "preparing", "axis")

    def _on_preset(self, preset: str) -> None:
        self._backend.loader.choose(
            self._which,
            OperatorRequest(
                self._session.state.pane(self._which).recipe.name, None if preset == SUGGESTED else preset
            ),
        )

    def _offer_operators(self) -> None:
        operator_list = self._backend.loader.operator_list
        self._operator.offer((operator.title, operator.name) for operator in operator_list)
        self._operator.explain({operator.title: operator.purpose for operator in operator_list}, len(PAPERS))
        self._operator.show_value(self._session.state.pane(self._which).recipe.name)

    def _forget_form(self) -> None:
        self._key = None

    def _refresh(self) -> None:
        state = self._session.state
        pane, waiting = state.pane(self._which), state.preparing and self._which == "right"
        operator = pane.recipe.operator
        if not self._backend.loader.operator_list:
            self._operator.offer([(operator.title, operator.name)])
        self._operator.show_value(None if waiting else operator.name)
        self._preset.offer((name[:1].upper() + name[1:], name) for name in pane.options.presets)
        self._preset.show_value(pane.preset)
        self._preset.setEnabled(not waiting)
        self._purpose.setText("Choosing what suits this image…" if waiting else operator.purpose)
        self._purpose.setVisible(self._which == "right" or not operator.is_pointwise)
        # The plain names are the right side's; the left has them only as the linear view, if they are free.
        taken = not state.preparing and pane.recipe.settings.keys() & state.right.recipe.settings.keys()
        plain = self._which == "right" or (operator.is_pointwise and not taken)
        key = (waiting, plain, form_key(self._backend, self._which))
        if key != self._key:
            self._key = key
            self._rebuild(None if waiting else "" if plain else "left:")
        if self._form is not None:
            self._form.refresh()

    def _rebuild(self, prefix: str | None) -> None:
        unfolded = self._form is not None and self._form.more.heading.isChecked()
        if self._form is not None:
            self._column.removeWidget(self._form)
            discard(self._form)
        self._form = (
            None if prefix is None else ParameterForm(self._backend, self._which, prefix, unfolded=unfolded)
        )
        if self._form is not None:
            self._column.addWidget(self._form)
            tab_in_order(self)
