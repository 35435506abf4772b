"""Arranges the panes for each mode."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QGridLayout, QWidget

from tonescope.data.layout import plane_names
from tonescope_app.controllers.backend import Backend
from tonescope_app.model.state import SIDES, Mode
from tonescope_app.views.pane import ImagePane
from tonescope_app.widgets.basics import named

FLICKER_MS = 600
_NAMES = {"left": "linear", "right": "compressed"}


class PaneGrid(QWidget):
    def __init__(self, backend: Backend) -> None:
        super().__init__()
        self.setObjectName("stage")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self._session = backend.session
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(2)
        self._panes = {(side, slot): ImagePane(backend, side) for slot in range(3) for side in SIDES}
        for (side, slot), pane in self._panes.items():
            pane.setParent(self)
            number = f":{slot + 1}" if slot else ""
            named(pane, f"pane:{_NAMES[side]}{number}", f"{_NAMES[side].capitalize()} view")
        self._arranged: object = None
        self._flicker = QTimer(self, interval=FLICKER_MS)
        self._flicker.timeout.connect(self._flick)
        backend.signals.mode_changed.connect(self._arrange)
        backend.signals.axis_changed.connect(self._arrange)

    @property
    def main_pane(self) -> ImagePane:
        return self._panes["right", 0]

    def _flick(self) -> None:
        if self._session.is_open:
            self._session.update(peeking=not self._session.state.peeking)

    def _arrange(self) -> None:
        state = self._session.state
        both = state.mode in (Mode.SIDE_BY_SIDE, Mode.PLANES, Mode.DIFFERENCE)
        shown = [
            (side, slot) for side, slot in self._panes if slot < len(state.axes) and (both or side == "right")
        ]
        if shown != self._arranged:
            self._arranged = shown
            for (side, slot), pane in self._panes.items():
                self._grid.removeWidget(pane)
                if (side, slot) in shown:
                    place = SIDES.index(side) if both else 0
                    self._grid.addWidget(pane, *((place, slot) if state.mode is Mode.PLANES else (0, place)))
                pane.setVisible((side, slot) in shown)
        for side, slot in shown:
            self._panes[side, slot].assign(state.axes[slot], with_metadata=(side, slot) == shown[0])
            self._panes[side, slot].setAccessibleDescription(plane_names(state.image)[state.axes[slot]])
        if state.mode is not Mode.FLICKER:
            self._flicker.stop()
        elif not self._flicker.isActive():
            self._flicker.start()
