"""Qt's application object, and the life of windows within it."""

import atexit
from contextlib import ExitStack
from functools import partial

from PySide6.QtCore import QEventLoop, Qt
from PySide6.QtWidgets import QApplication

from tonescope_app.shell.faults import reporting_faults
from tonescope_app.shell.interpreter import prioritise_gui_thread
from tonescope_app.shell.window import MainWindow

_open: list[MainWindow] = []  # so that a window which nobody refers to stays open


def new_window() -> MainWindow:
    existing = QApplication.instance()
    application = existing if isinstance(existing, QApplication) else QApplication(["tonescope"])
    if existing is None:
        application.setApplicationName("Tonescope")
        application.setDesktopFileName("tonescope")
        application.setStyle("Fusion")
    window, held = MainWindow(), ExitStack()
    held.enter_context(prioritise_gui_thread())
    held.enter_context(reporting_faults(window.backend.show_error))
    window.closed.connect(lambda: held.close())  # Qt would hold a bound method only weakly.
    _open.append(window)
    application.aboutToQuit.connect(window.finish_and_shut_down)
    window.closed.connect(partial(_open.remove, window), Qt.ConnectionType.QueuedConnection)
    window.show()
    return window


def run_until_closed(window: MainWindow) -> None:
    loop = QEventLoop()
    window.closed.connect(loop.quit)
    loop.exec()


@atexit.register
def _shut_down_all() -> None:
    for window in _open:
        window.finish_and_shut_down()
