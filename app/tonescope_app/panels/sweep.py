"""A grid of thumbnails over one or two parameters, or over the operators. A click adopts one."""

import math
import re
from typing import NamedTuple

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QHideEvent, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QGridLayout, QSizePolicy, QToolButton, QWidget

from tonescope.errors import InternalError, TonescopeError, explain
from tonescope.operators.framework.parameters import Choice, Flag, Number
from tonescope.operators.framework.registry import NAMES, get_operator
from tonescope.pipeline.settings import OperatorRequest
from tonescope_app.controllers.backend import Backend
from tonescope_app.controllers.frames import Frame, RenderRequest, reduced_region
from tonescope_app.controllers.volumes import frame_from
from tonescope_app.model.formatting import setting_text
from tonescope_app.model.pane_settings import PaneSettings
from tonescope_app.model.state import State
from tonescope_app.panels.parameters import names_of, slider_mapping
from tonescope_app.panels.thumbnails import thumbnail
from tonescope_app.widgets.basics import button, column, discard, named, plain_label, row, tooltip
from tonescope_app.widgets.combo_box import ComboBox

OPERATORS = "operators"
_STEPS_ALONE, _STEPS_PAIRED = 9, 4
_SAMPLES = 1 << 18
_LAST_BREAK = re.compile(r"(?: |(?<=-))(?=\w+$)")
_RIM = 6  # pixels of a tile around its picture


class _Axis(NamedTuple):
    name: str
    item: int | None  # of a list


class _Cell(NamedTuple):
    operator: str | None  # None keeps the right side's
    values: dict[_Axis, object]


class SweepPanel(QWidget):
    def __init__(self, backend: Backend) -> None:
        super().__init__()
        self._backend, self._session, self._queue = backend, backend.session, backend.runner.queue()
        self._across = ComboBox("sweep:across", "Sweep across")
        self._down = ComboBox("sweep:down", "Sweep down")
        self._area = QWidget()
        self._area.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self._area.setMinimumSize(280, 200)
        self._grid = QGridLayout(self._area)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(0)
        self._grid.setAlignment(Qt.AlignmentFlag.AlignTop | Qt.AlignmentFlag.AlignHCenter)
        self._grid.setSizeConstraint(QGridLayout.SizeConstraint.SetNoConstraint)
        self._cells: list[_Cell] = []
        self._buttons: list[QToolButton] = []
        self._frames: dict[int, Frame] = {}
        self._fixed_columns = 0  # those of a table of two parameters; 0 lets the tiles flow
        self._tile = QSize()
        again = button("Again", self._start)
        again.setToolTip(tooltip("Sweep again around the settings as they are now."))
        choosers = row(plain_label("Across"), self._across, plain_label("Down"), self._down, again)
        self._drafts = named(plain_label("Tiles are drafts, made slice by slice.", "quiet"), "sweep:drafts")
        layout = column(choosers, self._area, self._drafts, margin=6)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self._operator = ""
        self._across.chosen.connect(self._start)
        self._down.chosen.connect(self._start)
        backend.signals.plane_changed.connect(self._start)
        backend.signals.settings_changed.connect(self._on_right)

    def sizeHint(self) -> QSize:
        return QSize(420, 500)

    def showEvent(self, event: QShowEvent) -> None:
        self._start()

    def hideEvent(self, event: QHideEvent) -> None:
        self._clear()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def _on_right(self) -> None:
        if (right := self._session.state.right) is None:
            return
        self._mark()
        if not self._cells or (right.recipe.name != self._operator and self._across.value != OPERATORS):
            self._start()
        elif right.recipe.name != self._operator:
            self._fill_lists()

    def _fill_lists(self) -> None:
        state = self._session.state
        recipe = state.panes["right"].recipe
        self._operator = recipe.name
        declared = sorted(recipe.operator.all_parameters, key=lambda p: (p.folded, not isinstance(p, Number)))
        options = [
            (p.label if item is None else " ".join(reversed(names_of(p, item))), _Axis(p.name, item))
            for p in declared
            if _values(state, p.name, 2)
            for item in (range(len(recipe[p.name])) if isinstance(recipe[p.name], tuple) else (None,))
        ]
        self._across.set_items([*options, ("Operators", OPERATORS)])
        self._down.set_items([("Nothing", ""), *options])

    def _clear(self) -> None:
        self._queue.cancel()
        for old in self._buttons:
            self._grid.removeWidget(old)
            discard(old)
        self._cells, self._buttons, self._frames = [], [], {}
        self._drafts.hide()

    def _start(self) -> None:
        self._clear()
        if not (self.isVisible() and self._session.is_open) or self._session.state.right is None:
            return
        self._fill_lists()
        state, across, down = self._session.state, self._across.value, self._down.value
        self._down.setEnabled(across != OPERATORS)
        self._fixed_columns = 0
        if not isinstance(across, _Axis):
            self._cells = [_Cell(name, {}) for name in NAMES]
        elif not isinstance(down, _Axis) or down == across:
            self._cells = [_Cell(None, {across: x}) for x in _values(state, across.name, _STEPS_ALONE)]
        else:
            columns, rows = (_values(state, axis.name, _STEPS_PAIRED) for axis in (across, down))
            self._cells = [_Cell(None, {across: x, down: y}) for y in rows for x in columns]
            self._fixed_columns = len(columns)
        for number, cell in enumerate(self._cells):
            self._add_button(number, cell)
        self._arrange()
        self._make(0, state)

    def _add_button(self, number: int, cell: _Cell) -> None:
        operator = self._session.state.panes["right"].recipe.operator
        names = (names_of(operator.parameter(name), item) for name, item in cell.values)
        values = zip(names, cell.values.values(), strict=True)
        text = "\n".join(f"{symbol or label} {setting_text(value)}" for (symbol, label), value in values)
        if cell.operator is not None:
            text = _LAST_BREAK.sub("\n", get_operator(cell.operator).title)
        made = named(button(text, lambda: self._use(number), checkable=True), f"sweep:{number}", text, text)
        made.setEnabled(False)
        made.setProperty("role", "tile")
        made.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
        self._buttons.append(made)

    def _arrange(self) -> None:
        """Lay the tiles out in the number of columns that makes the pictures largest."""
        if not (self._buttons and self._session.is_open):
            return
        state, metrics = self._session.state, self.fontMetrics()
        words = metrics.height() * max(len(tile.text().splitlines()) for tile in self._buttons) + _RIM
        width, height = state.layout(state.axis).size

        def scale(columns: int) -> float:
            rows = math.ceil(len(self._buttons) / columns)
            room = self._area.width() // columns - _RIM, self._area.height() // rows - words - _RIM
            return min(room[0] / width, room[1] / height)

        columns = self._fixed_columns or max(range(1, len(self._buttons) + 1), key=scale)
        self._tile = QSize(int(width * scale(columns)), int(height * scale(columns))).expandedTo(QSize(8, 8))
        size = QSize(self._area.width() // columns, self._tile.height() + words + _RIM)
        for number, tile in enumerate(self._buttons):
            self._grid.removeWidget(tile)
            self._grid.addWidget(tile, *divmod(number, columns))
            tile.setFixedSize(size)
            self._draw(number)

    def _mark(self) -> None:
        """Check the tile whose settings are in use."""
        recipe = self._session.state.panes["right"].recipe
        for number, frame in self._frames.items():
            self._buttons[number].setChecked(frame.request.pane.recipe == recipe)

    def _make(self, number: int, state: State) -> None:
        if number == len(self._cells):
            return
        cell = self._cells[number]

        def done(frame: Frame) -> None:
            self._frames[number] = frame
            if frame.request.pane.recipe.uses_volume(frame.request.image):
                self._drafts.show()
            self._buttons[number].setEnabled(True)
            self._draw(number)
            self._mark()
            self._make(number + 1, state)

        def failed(error: TonescopeError) -> None:
            self._buttons[number].setToolTip(tooltip(self._session.for_display(explain(error))))
            self._buttons[number].setText("Failed" if isinstance(error, InternalError) else "Refused")
            self._make(number + 1, state)

        self._queue.submit("Sweep", lambda: _frame(state, cell), done, failed)

    def _draw(self, number: int) -> None:
        state, frame = self._session.state, self._frames.get(number)
        icon = thumbnail(frame, self._tile, self.devicePixelRatioF(), state.layout(state.axis))
        self._buttons[number].setIconSize(self._tile)
        self._buttons[number].setIcon(icon)

    def _use(self, number: int) -> None:
        pane = self._frames[number].request.pane.with_style_of(self._session.state.panes["right"])
        self._session.edit_pane("", "right", pane)
        self._mark()


def _values(state: State, name: str, steps: int) -> list[object]:
    """Return values evenly spread along a parameter's slider, or none if it cannot be swept."""
    pane = state.panes["right"]
    parameter = pane.recipe.operator.parameter(name)
    if not parameter.applies(state.image, pane.recipe.settings):
        return []
    if name == "mode" and pane.recipe.operator.compute_volume is not None:
        return []  # Tiles are made slice by slice in both modes.
    if isinstance(parameter, Choice | Flag):
        return list(parameter.options if isinstance(parameter, Choice) else (False, True))
    if not (isinstance(parameter, Number) and parameter.sliders):
        return []
    mapping = slider_mapping(parameter, pane.options.spans[name])
    positions = (round(mapping.ticks * step / (steps - 1)) for step in range(steps))
    return list(dict.fromkeys(map(mapping.value, positions)))


def _frame(state: State, cell: _Cell) -> Frame:
    image, pane = state.image_across(state.axis), state.panes["right"]
    if cell.operator is not None:
        pane = PaneSettings.resolved(image, OperatorRequest(cell.operator), pane.style)
    for (name, item), value in cell.values.items():
        pane = pane.set_item(name, item, value)
    request = RenderRequest(image, state.plane_index, pane)
    return frame_from(None, request, reduced_region(state.layout(state.axis), _SAMPLES))
