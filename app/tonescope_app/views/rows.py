"""The panes of one image, or of two in rows with a heading each."""

from collections.abc import Iterator

from PySide6.QtCore import QEvent, QObject, Qt, QTimer, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication, QSizePolicy, QWidget

from tonescope_app.controllers.backend import Backend
from tonescope_app.model.comparison_text import DIFFERENT_PATIENTS, heading_text, shows_two_patients
from tonescope_app.model.state import Mode
from tonescope_app.views.keys import ARROWS
from tonescope_app.views.pane import ImagePane
from tonescope_app.views.pane_grid import PaneGrid
from tonescope_app.widgets.basics import column, named, plain_label

FLICKER_MS = 600


class PaneRows(QWidget):
    """A press, a turn of the wheel or an arrow key in a row makes it the active one, before it acts."""

    resized = Signal()  # any pane

    def __init__(self, backend: Backend) -> None:
        super().__init__()
        self.setObjectName("stage")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self._store, self._session = backend.store, backend.session
        self._grids = [PaneGrid(backend.store, row) for row in backend.rows]
        self._headings = [
            named(plain_label(role="other row"), f"heading:{name}", f"{name.capitalize()} image")
            for name in ("first", "second")
        ]
        # It is among the panes so that every figure has it.
        self._warning = named(plain_label(DIFFERENT_PATIENTS, "warning"), "patients")
        self._warning.setAlignment(Qt.AlignmentFlag.AlignCenter)
        layout = column(self._warning)
        layout.setSpacing(0)
        for heading, grid in zip(self._headings, self._grids, strict=True):
            heading.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            heading.setIndent(6)
            layout.addWidget(heading)
            layout.addWidget(grid, 1)
        self.setLayout(layout)
        for widget in (self._warning, *self._headings, self._grids[1]):
            widget.hide()
        for _, widget in self._targets():
            widget.installEventFilter(self)
            if isinstance(widget, ImagePane):
                widget.resized.connect(self.resized)
        self._flicker = QTimer(self, interval=FLICKER_MS)
        self._flicker.timeout.connect(self._flick)
        backend.signals.mode_changed.connect(self._follow_mode)
        backend.signals.comparison_changed.connect(self._arrange)
        backend.signals.privacy_changed.connect(self._show_headings)

    @property
    def main_pane(self) -> ImagePane:
        """The active row's compressed pane."""
        return self._grids[self._session.row].main_pane

    def focus_pane(self) -> None:
        self.main_pane.setFocus()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        arrow = (
            isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress and event.key() in ARROWS
        )
        acts = arrow or event.type() in (QEvent.Type.MouseButtonPress, QEvent.Type.Wheel)
        if acts and self._store.comparison.has_two:
            self._store.activate(next(row for row, widget in self._targets() if widget is watched))
        return False

    def _targets(self) -> Iterator[tuple[int, QWidget]]:
        for row, (heading, grid) in enumerate(zip(self._headings, self._grids, strict=True)):
            yield from ((row, widget) for widget in (heading, *grid.parts))

    def _arrange(self) -> None:
        two, focused = self._store.comparison.has_two, QApplication.focusWidget()
        self._warning.setVisible(shows_two_patients(self._store.comparison))
        self._show_headings()
        for widget in (*self._headings, self._grids[1]):
            widget.setVisible(two)
        for grid in self._grids:
            grid.arrange()
        self._keep_focus(focused)

    def _keep_focus(self, focused: QWidget | None) -> None:
        """The keys belong to the active row."""
        if focused is not None and self._grids[1 - self._session.row].isAncestorOf(focused):
            self.focus_pane()

    def _show_headings(self) -> None:
        comparison = self._store.comparison
        for row, heading in enumerate(self._headings if comparison.has_two else ()):
            active = row == comparison.active
            heading.setText(heading_text(comparison, row))
            heading.setAccessibleDescription("Active" if active else "")
            heading.setProperty("role", "active row" if active else "other row")
            heading.style().polish(heading)

    def _follow_mode(self) -> None:
        self._keep_focus(QApplication.focusWidget())
        if self._session.state.mode is not Mode.FLICKER:
            self._flicker.stop()
        elif not self._flicker.isActive():
            self._flicker.start()

    def _flick(self) -> None:
        if self._session.is_open:
            self._session.update(peeking=not self._session.state.peeking)
