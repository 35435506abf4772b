"""The panels around the panes, and when each comes into sight."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDockWidget, QMainWindow, QWidget

from tonescope_app.controllers.backend import Backend
from tonescope_app.model.tools import Tool
from tonescope_app.panels.controls import Controls
from tonescope_app.panels.header import HeaderPanel
from tonescope_app.panels.metrics import MetricsPanel
from tonescope_app.panels.profile import ProfilePanel
from tonescope_app.panels.series import SeriesPanel
from tonescope_app.panels.sweep import SweepPanel
from tonescope_app.widgets.basics import named

_Area = Qt.DockWidgetArea


class Docks:
    def __init__(self, window: QMainWindow, backend: Backend, focus_pane: Callable[[], None]) -> None:
        self._window, self._store, self._focus_pane = window, backend.store, focus_pane
        self.series, self.profile = SeriesPanel(backend), ProfilePanel(backend)
        panels: dict[str, tuple[QWidget, Qt.DockWidgetArea]] = {
            "Controls": (Controls(backend), _Area.RightDockWidgetArea),
            "Profile": (self.profile, _Area.BottomDockWidgetArea),
            "Series": (self.series, _Area.LeftDockWidgetArea),
            "Header": (HeaderPanel(backend), _Area.LeftDockWidgetArea),
            "Metrics": (MetricsPanel(backend), _Area.LeftDockWidgetArea),
            "Sweep": (SweepPanel(backend), _Area.LeftDockWidgetArea),
        }
        window.setCorner(Qt.Corner.BottomRightCorner, _Area.RightDockWidgetArea)
        window.setCorner(Qt.Corner.BottomLeftCorner, _Area.LeftDockWidgetArea)
        window.setDockOptions(QMainWindow.DockOption.AllowTabbedDocks)
        self.docks: dict[str, QDockWidget] = {}
        for title, (panel, area) in panels.items():
            dock = self.docks[title] = named(QDockWidget(title, window), f"dock:{title.lower()}", title)
            dock.setWidget(panel)
            window.addDockWidget(area, dock)
            if area == _Area.LeftDockWidgetArea and title != "Series":
                window.tabifyDockWidget(self.docks["Series"], dock)
        self.docks["Controls"].setTitleBarWidget(QWidget())
        self._wanted = ["Controls"]
        self._lines = 0
        self.series.filled.connect(lambda any_choice: self.set_shown("Series", any_choice))
        backend.signals.image_changed.connect(self._on_image)
        backend.signals.comparison_changed.connect(self._on_annotations)
        for row in backend.rows:
            row.signals.annotations_changed.connect(self._on_annotations)

    def wait_for_an_image(self, restored: bool) -> None:
        """Hide all panels until an image opens. Those that were open last time come back then."""
        if restored:
            self._wanted += [
                title for title in ("Header", "Metrics", "Sweep") if not self.docks[title].isHidden()
            ]
        for dock in self.docks.values():
            dock.hide()

    def is_shown(self, title: str) -> bool:
        return not (self.docks[title].isHidden() or self.docks[title].visibleRegion().isEmpty())

    def toggle(self, title: str) -> None:
        """Show or hide a panel. One with a text field or a list takes the focus; otherwise the pane does."""
        shown, panel = not self.is_shown(title), self.docks[title].widget()
        self.set_shown(title, shown)
        if shown and panel is not None and panel.focusProxy():
            panel.setFocus()
        else:
            self._focus_pane()

    def set_shown(self, title: str, shown: bool) -> None:
        dock = self.docks[title]
        appears = shown and dock.isHidden()
        dock.setVisible(shown)
        if shown:
            dock.raise_()
        if appears and (panel := dock.widget()) is not None:
            if self._window.dockWidgetArea(dock) in (_Area.LeftDockWidgetArea, _Area.RightDockWidgetArea):
                self._window.resizeDocks([dock], [panel.sizeHint().width()], Qt.Orientation.Horizontal)
            else:
                height = max(panel.sizeHint().height(), self._window.height() // 4)
                self._window.resizeDocks([dock], [height], Qt.Orientation.Vertical)

    def _on_image(self) -> None:
        while self._wanted:
            self.docks[self._wanted.pop()].show()

    def _on_annotations(self) -> None:
        before, states = self._lines, self._store.comparison.states
        self._lines = sum(a.shape is Tool.PROFILE for state in states for a in state.annotations)
        if self._lines > before or (before and not self._lines):
            self.set_shown("Profile", self._lines > 0)
