"""Arranges the panes for each mode."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QGridLayout, QWidget

from tonescope.layout import plane_names
from tonescope_app.model.state import SIDES, Mode
from tonescope_app.views.pane import Pane
from tonescope_app.workers.backend import Backend

FLICKER_MS = 600
_NAMES = {"left": "linear", "right": "compressed"}


class Stage(QWidget):
    def __init__(self, backend: Backend) -> None:
        super().__init__()
        self.setObjectName("stage")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self._session = backend.session
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(2)
        self._panes = {(which, slot): Pane(backend, which) for slot in range(3) for which in SIDES}
        for (which, slot), pane in self._panes.items():
            pane.setParent(self)
            pane.setObjectName(f"pane:{_NAMES[which]}" + (f":{slot + 1}" if slot else ""))
            pane.setAccessibleName(f"{_NAMES[which].capitalize()} view")
        self._arranged: object = None
        self._flicker = QTimer(self, interval=FLICKER_MS)
        self._flicker.timeout.connect(self._flick)
        self._session.watch(self._arrange, "mode", "axis")

    @property
    def main_pane(self) -> Pane:
        return self._panes["right", 0]

    def _flick(self) -> None:
        if self._session.is_open:
            self._session.update(peeking=not self._session.state.peeking)

    def _arrange(self) -> None:
        state = self._session.state
        both = state.mode in (Mode.SIDE_BY_SIDE, Mode.PLANES, Mode.DIFFERENCE)
        shown = [
            (which, slot)
            for which, slot in self._panes
            if slot < len(state.axes) and (both or which == "right")
        ]
        if shown != self._arranged:
            self._arranged = shown
            for (which, slot), pane in self._panes.items():
                self._grid.removeWidget(pane)
                if (which, slot) in shown:
                    side = SIDES.index(which) if both else 0
                    self._grid.addWidget(pane, *((side, slot) if state.mode is Mode.PLANES else (0, side)))
                pane.setVisible((which, slot) in shown)
        for which, slot in shown:
            self._panes[which, slot].assign(state.axes[slot], with_facts=(which, slot) == shown[0])
            self._panes[which, slot].setAccessibleDescription(plane_names(state.image)[state.axes[slot]])
        if state.mode is not Mode.FLICKER:
            self._flicker.stop()
        elif not self._flicker.isActive():
            self._flicker.start()
