"""The controls of one side: its operator, its preset and its parameters."""

from PySide6.QtWidgets import QWidget

from tonescope import operators
from tonescope_app.model.state import Which
from tonescope_app.panels.parameters import ParameterForm, form_key
from tonescope_app.widgets.basics import column, discard, plain_label, row, tab_in_order
from tonescope_app.widgets.chooser import Chooser
from tonescope_app.widgets.number import caption
from tonescope_app.workers.backend import Backend
from tonescope_app.workers.library import Wish


class SidePanel(QWidget):
    def __init__(self, backend: Backend, which: Which) -> None:
        super().__init__()
        self._backend, self._session, self._which = backend, backend.session, which
        suffix, words = ("", "") if which == "right" else (":left", " of the left pane")
        self._operator = Chooser(f"operator{suffix}", f"Operator{words}")
        self._preset = Chooser(f"preset{suffix}", f"Preset{words}")
        self._preset.setPlaceholderText("Changed")
        self._purpose = plain_label("", "quiet", wrap=True)
        self._form: ParameterForm | None = None
        self._key: object = None
        self._column = column(
            row(caption("Operator"), self._operator), self._purpose, row(caption("Preset"), self._preset)
        )
        self.setLayout(self._column)
        self._operator.chosen.connect(lambda name: backend.library.choose_operator(which, name))
        self._preset.chosen.connect(self._on_preset)
        backend.library.catalogued.connect(self._offer_operators)
        self._session.watch(self._forget_form)
        self._session.watch(self._refresh, "left", "right", "preparing", "axis")

    def _on_preset(self, preset: str) -> None:
        self._backend.library.choose(
            self._which, Wish(self._session.state.side(self._which).recipe.name, preset)
        )

    def _offer_operators(self) -> None:
        catalogue = self._backend.library.catalogue
        self._operator.offer((operator.title, operator.name) for operator in catalogue)
        self._operator.explain(
            {operator.title: operator.purpose for operator in catalogue}, len(operators.PAPERS)
        )
        self._operator.show_value(self._session.state.side(self._which).recipe.name)

    def _forget_form(self) -> None:
        self._key = None

    def _refresh(self) -> None:
        state = self._session.state
        side, waiting = state.side(self._which), state.preparing and self._which == "right"
        operator = side.recipe.operator
        if not self._backend.library.catalogue:
            self._operator.offer([(operator.title, operator.name)])
        self._operator.show_value(None if waiting else operator.name)
        self._preset.offer((name[:1].upper() + name[1:], name) for name in side.offer.presets)
        self._preset.show_value(side.preset)
        self._preset.setEnabled(not waiting)
        self._purpose.setText("Choosing what suits this image…" if waiting else operator.purpose)
        self._purpose.setVisible(self._which == "right" or not operator.plain)
        # The plain names are the right side's; the left has them only as the linear view, if they are free.
        taken = not state.preparing and side.recipe.settings.keys() & state.right.recipe.settings.keys()
        plain = self._which == "right" or (operator.plain and not taken)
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
