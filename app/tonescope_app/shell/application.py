"""Qt's application object, and the life of windows within it."""

import atexit
import sys
from functools import partial

from PySide6.QtCore import QEventLoop, Qt
from PySide6.QtWidgets import QApplication

from tonescope_app.shell.window import Window

# Python's default of 5 ms would let a worker that parses or compiles hold up every step of a repaint.
_SWITCH_SECONDS = 0.0005

_open: list[Window] = []  # so that a window which nobody refers to stays open


def new_window() -> Window:
    existing = QApplication.instance()
    application = existing if isinstance(existing, QApplication) else QApplication(["tonescope"])
    if existing is None:
        application.setApplicationName("Tonescope")
        application.setDesktopFileName("tonescope")
        application.setStyle("Fusion")
    sys.setswitchinterval(min(sys.getswitchinterval(), _SWITCH_SECONDS))
    window = Window()
    _open.append(window)
    application.aboutToQuit.connect(window.shut_down)
    window.closed.connect(partial(_open.remove, window), Qt.ConnectionType.QueuedConnection)
    window.show()
    return window


def run_until_closed(window: Window) -> None:
    loop = QEventLoop()
    window.closed.connect(loop.quit)
    loop.exec()


@atexit.register
def _shut_down_all() -> None:
    for window in _open:
        window.shut_down()
