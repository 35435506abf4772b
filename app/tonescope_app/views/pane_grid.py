"""Arranges the panes of one image for each mode."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QLabel, QWidget

from tonescope.data.layout import plane_names
from tonescope_app.controllers.rows import RowBackend
from tonescope_app.model.comparison_text import unmatched_text
from tonescope_app.model.state import SIDES, Mode
from tonescope_app.model.store import Store
from tonescope_app.views.pane import ImagePane
from tonescope_app.views.plane_panes import PlanePanes
from tonescope_app.widgets.basics import column, named, plain_label

_NAMES = {"left": "linear", "right": "compressed"}


class PaneGrid(QWidget):
    def __init__(self, store: Store, backend: RowBackend) -> None:
        super().__init__()
        self._store, self._session = store, backend.session
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(2)
        self._panes = {(side, slot): ImagePane(backend, side) for slot in range(3) for side in SIDES}
        prefix, words = ("second:", " of the second image") if self._session.row else ("", "")
        self._covers: dict[ImagePane, QLabel] = {}
        for (side, slot), pane in self._panes.items():
            pane.setParent(self)
            name = prefix + _NAMES[side] + (f":{slot + 1}" if slot else "")
            named(pane, f"pane:{name}", f"{_NAMES[side].capitalize()} view{words}")
            self._covers[pane] = named(_cover(pane), f"unmatched:{name}")
        sides = [[self._panes[side, slot] for slot in range(3)] for side in SIDES]
        self._plane_panes = PlanePanes(store, backend, self, sides)
        self._arranged: object = None
        backend.signals.mode_changed.connect(self.arrange)
        backend.signals.axis_changed.connect(self.arrange)

    @property
    def main_pane(self) -> ImagePane:
        return self._panes["right", 0]

    @property
    def parts(self) -> tuple[QWidget, ...]:
        """The widgets that the pointer can reach."""
        return *self._covers, *self._covers.values()

    def arrange(self) -> None:
        if not self._session.is_open:
            return
        state, comparison = self._session.state, self._store.comparison
        # Twelve panes would be too small to read, so two rows of three planes leave the left side to Space.
        planes = state.mode is Mode.PLANES
        both = state.mode in (Mode.SIDE_BY_SIDE, Mode.DIFFERENCE) or (planes and not comparison.has_two)
        shown = [
            (side, slot) for side, slot in self._panes if slot < len(state.axes) and (both or side == "right")
        ]
        if shown != self._arranged:
            self._arranged = shown
            for (side, slot), pane in self._panes.items():
                self._grid.removeWidget(pane)
                if (side, slot) in shown and not planes:
                    self._grid.addWidget(pane, 0, SIDES.index(side) if both else 0)
                pane.setVisible((side, slot) in shown)
            self._plane_panes.place()
        unmatched = () if self._session.row == comparison.active else comparison.unmatched
        for side, slot in shown:
            pane, axis = self._panes[side, slot], state.axes[slot]
            pane.assign(axis, with_metadata=(side, slot) == shown[0])
            pane.setAccessibleDescription(plane_names(state.image)[axis])
            self._covers[pane].setText(unmatched_text(state) if axis in unmatched else "")
            self._covers[pane].setVisible(axis in unmatched)


def _cover(pane: ImagePane) -> QLabel:
    """Make the label that hides a pane whose slice is not at the active row's place."""
    cover = plain_label(role="cover", wrap=True)
    cover.setAlignment(Qt.AlignmentFlag.AlignCenter)
    cover.setAttribute(Qt.WidgetAttribute.WA_NoMousePropagation)
    cover.hide()
    pane.setLayout(column(cover))
    return cover
