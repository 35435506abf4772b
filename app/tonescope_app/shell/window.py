"""The main window."""

import gc
import time
from functools import partial
from importlib import resources
from pathlib import Path

from PySide6.QtCore import QByteArray, QCoreApplication, QEvent, QEventLoop, QSize, Qt, QTimer, Signal
from PySide6.QtGui import (
    QCloseEvent,
    QDragEnterEvent,
    QDragLeaveEvent,
    QDragMoveEvent,
    QDropEvent,
    QGuiApplication,
    QImage,
    QKeyEvent,
)
from PySide6.QtWidgets import QMainWindow, QSizePolicy, QStackedWidget, QWidget

from tonescope.data.image import Image
from tonescope.runtime.names import readable
from tonescope_app.controllers.backend import Backend
from tonescope_app.model import formatting
from tonescope_app.model.tools import Tool
from tonescope_app.shell.closing import CloseGuard
from tonescope_app.shell.docks import Docks
from tonescope_app.shell.figure import draw_figure
from tonescope_app.shell.files import FileCommands
from tonescope_app.shell.menubar import build_menus
from tonescope_app.views.banner import Banner
from tonescope_app.views.bars import FrameBar, SliceBar
from tonescope_app.views.drop_zones import DropZones, dragged_paths, dragged_series
from tonescope_app.views.rows import PaneRows
from tonescope_app.views.second_bar import SecondImageBar
from tonescope_app.views.status import StatusBar
from tonescope_app.views.strip import BlenderStrip
from tonescope_app.views.welcome import Welcome
from tonescope_app.widgets.basics import column, container, icon
from tonescope_app.widgets.number import LineEdit

# How long closing waits for cancelled work, in seconds. What is left ends on its own, and is never shown.
_CLOSE_TIMEOUT = 0.25
# Room for the title bar and borders, whose size is unknown until the window is shown.
_FRAME = QSize(8, 40)


class MainWindow(QMainWindow):
    """`wait_idle`, and what every Qt window has, are its public interface."""

    closed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.backend = backend = Backend()
        self._session = backend.session
        self.setWindowTitle("Tonescope")
        self.setWindowIcon(icon("tonescope"))
        self.setAcceptDrops(True)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        theme = resources.files("tonescope_resources")
        icons = Path(str(theme / "icons")).as_posix()
        self.setStyleSheet((theme / "theme.qss").read_text("utf-8").replace("ICONS", icons))
        self.files = FileCommands(self, backend)
        self.banner, self.pane_grid = Banner(), PaneRows(backend)
        self.welcome = Welcome(backend, self.files.open_files, self.files.open_folder)
        self.slices, self.frames, self.strip = SliceBar(backend), FrameBar(backend), BlenderStrip(backend)
        self._pages = QStackedWidget()
        self._pages.addWidget(self.welcome)
        bars = self.slices, self.frames, self.strip
        self._pages.addWidget(_stack(SecondImageBar(backend), self.pane_grid, *bars, grows=1))
        self.drop_zones = DropZones(self.pane_grid)
        self.setCentralWidget(_stack(self.banner, self._pages, grows=1))
        self.setStatusBar(StatusBar(backend, self.pane_grid))
        self.docks = Docks(self, backend, self.pane_grid.focus_pane)
        self.commands = build_menus(
            self,
            backend,
            self.files,
            self.docks,
            draw_figure=self.figure,
            toggle_play=self.toggle_play,
            toggle_patient=self._toggle_patient,
        )
        self._restore_layout()
        backend.runner.failure.connect(self._show_error)
        backend.loader.opened.connect(backend.preferences.opened)
        self.files.notice.connect(self._show_notice)
        backend.second.notice.connect(self._add_notice)
        self._close_guard = CloseGuard(self, backend.runner, self.files.count_writes)
        self._close_guard.notice.connect(self._show_notice)
        backend.signals.image_changed.connect(self._show_panes)
        backend.loader.image_opened.connect(self._on_opened)
        backend.signals.privacy_changed.connect(self._show_name)

    def wait_idle(self, timeout: float = 600.0) -> None:
        """Run the event loop until the exact result is on screen and nothing else is under way.

        Parameters
        ----------
        timeout : float
            The seconds after which `TimeoutError` is raised.

        Examples
        --------
        >>> import numpy as np, tonescope_app
        >>> from PySide6.QtWidgets import QLabel
        >>> window = tonescope_app.view(np.eye(8), "equalize", block=False)
        >>> window.wait_idle(timeout=60)
        >>> window.findChild(QLabel, "quality").text().startswith("exact")
        True
        >>> window.close()
        True
        """
        deadline, loop = time.monotonic() + timeout, QEventLoop()
        QCoreApplication.processEvents()
        while not self.backend.idle:
            if time.monotonic() > deadline:
                raise TimeoutError(f"the window was still busy after {timeout:g} s")
            QTimer.singleShot(2, loop.quit)
            loop.exec()
        QCoreApplication.processEvents()

    def figure(self) -> QImage:
        """Wait for the exact pictures, and draw the panes with their profile plot; null if none come."""
        for row in self.backend.rows:
            if row.session.is_open and row.session.state.tool is not Tool.LENS:
                row.session.update(cursor=None)
        self.backend.volumes.resume()
        self.wait_idle()
        if self.backend.closed or self.backend.volumes.stopped:
            return QImage()
        plot = self.docks.profile.picture() if self.docks.profile.isVisible() else None
        return draw_figure(self.backend.store.comparison, self.pane_grid, plot)

    def toggle_play(self) -> None:
        state = self._session.state
        bar = self.frames if state.image.extent[0] > 1 else self.slices if state.is_volume else self.strip
        bar.player.button.toggle()

    def shut_down(self, timeout: float = _CLOSE_TIMEOUT) -> bool:
        """Save the layout and stop all work; all ways of closing call this. True if the work has stopped."""
        was_open = not self.backend.closed
        if was_open:
            self._save_layout()
            for timer in self.findChildren(QTimer):
                timer.stop()
        stopped = self.backend.close(timeout)
        if was_open:
            self.docks.series.release()
            self.closed.emit()
        return stopped

    def finish_and_shut_down(self) -> None:
        """End with the program, when nobody can be asked any more: files are written to their end first."""
        self.backend.runner.finish_writes()
        self.shut_down()

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.backend.closed or self._close_guard.may_close():
            self.shut_down()
        else:
            event.ignore()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        self.dragMoveEvent(event)

    def dragMoveEvent(self, event: QDragMoveEvent) -> None:
        if dragged_paths(event.mimeData()) or dragged_series(event.mimeData()):
            event.acceptProposedAction()
            self.drop_zones.point_at(event.position().toPoint())

    def dragLeaveEvent(self, event: QDragLeaveEvent) -> None:
        self.drop_zones.hide()

    def dropEvent(self, event: QDropEvent) -> None:
        self.drop_zones.hide()
        placement = self.drop_zones.placement_at(event.position().toPoint())
        if series := dragged_series(event.mimeData()):
            event.acceptProposedAction()
            # An entry that is let go over its own list was not meant to open.
            if not self.docks.series.isAncestorOf(self.childAt(event.position().toPoint()) or self):
                self.pane_grid.focus_pane()
                self.backend.second.open_series(*series, placement)
        elif paths := dragged_paths(event.mimeData()):
            event.acceptProposedAction()
            self.backend.second.open_paths(paths, placement)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.backend.runner.stop()
            self.banner.dismiss()
        in_field = isinstance(self.focusWidget(), LineEdit)
        entered = in_field and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter)
        if self._session.is_open and (entered or event.key() == Qt.Key.Key_Escape):
            self.pane_grid.focus_pane()
        self._peek(event, True)

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        self._peek(event, False)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.ActivationChange and self._session.is_open:
            # The release of Space goes to whichever window is active by then.
            self._session.update(peeking=False)
            if QGuiApplication.applicationState() != Qt.ApplicationState.ApplicationActive:
                gc.collect()  # See `prioritise_gui_thread`.
        super().changeEvent(event)

    def _show_error(self, message: str) -> None:
        self.banner.show_error(self._session.for_display(message))

    def _show_notice(self, message: str) -> None:
        self.banner.show_notice(self._session.for_display(message))

    def _add_notice(self, message: str) -> None:
        self.banner.add_notice(self._session.for_display(message))

    def _toggle_patient(self) -> None:
        self._session.set_hide_patient(not self._session.hide_patient)
        self.welcome.show_recent()
        self.banner.dismiss()

    def _peek(self, event: QKeyEvent, held: bool) -> None:
        if event.key() == Qt.Key.Key_Space and not event.isAutoRepeat() and self._session.is_open:
            self._session.update(peeking=held)

    def _save_layout(self) -> None:
        preferences = self.backend.preferences
        preferences.hide_patient = self._session.hide_patient
        preferences.geometry = self.saveGeometry().toHex().toStdString()
        if self._session.is_open:
            preferences.docks = self.saveState().toHex().toStdString()
        preferences.save()

    def _restore_layout(self) -> None:
        preferences = self.backend.preferences
        stored = partial(str.encode, encoding="ascii", errors="ignore")
        if not self.restoreGeometry(QByteArray.fromHex(stored(preferences.geometry))):
            room = QGuiApplication.primaryScreen().availableSize() - _FRAME
            self.resize(QSize(1600, 900).boundedTo(room).expandedTo(QSize(1000, 600)))
        self.docks.wait_for_an_image(self.restoreState(QByteArray.fromHex(stored(preferences.docks))))

    def _show_panes(self) -> None:
        self._pages.setCurrentIndex(1)
        # A stack is as wide as its widest page, even a hidden one, which would leave no room for panels.
        self.welcome.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

    def _on_opened(self, images: list[Image]) -> None:
        self.banner.dismiss()
        # A second series of a folder need not repeat what the first has said of that folder.
        others = [image.details for image in self.backend.store.comparison.images if image not in images]
        said = {(other.path, note) for other in others for note in other.notes}
        new = (image.details for image in images)
        if notes := dict.fromkeys(
            note for each in new for note in each.notes if (each.path, note) not in said
        ):
            self.banner.show_notice(" ".join(map(self._session.for_display, notes)))
        if self.focusWidget() is None or not self.docks.docks["Series"].isAncestorOf(self.focusWidget()):
            self.pane_grid.focus_pane()

    def _show_name(self) -> None:
        name = formatting.image_name(self._session.state).replace("[*]", "[ *]")  # Qt's mark for "modified"
        self.setWindowTitle(f"{readable(name)} – Tonescope")


def _stack(*widgets: QWidget, grows: int) -> QWidget:
    """Stack widgets without gaps. The one with the index `grows` takes the spare height."""
    layout = column(*widgets)
    layout.setSpacing(0)
    layout.setStretch(grows, 1)
    return container(layout)
