"""Opens the viewer, from Python or from the command line."""

import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tonescope.data.image import as_image
from tonescope.pipeline.settings import OperatorRequest
from tonescope.runtime.logs import start_logging
from tonescope_app.shell.interpreter import favouring_the_gui
from tonescope_app.shell.screen import require_screen

if TYPE_CHECKING:
    from tonescope_app.shell.window import MainWindow

_SIGNAL_POLL_MS = 150
# A cancelled export gets this many seconds to remove its temporary file.
_EXIT_TIMEOUT = 0.5


def view(
    source: object = None,
    operator: str | None = None,
    block: bool = True,
    *,
    preset: str | os.PathLike[str] | None = None,
    **parameters: Any,
) -> "MainWindow":
    """Show a path, an image or an array; `operator`, `preset` and `parameters` are as for `tonescope.apply`.

    With `block`, it returns when the window is closed. Without, it returns at once: `window.wait_idle()`
    runs the event loop until the exact result is on screen.
    """
    start_logging()
    if source is None or isinstance(source, str | os.PathLike):
        window = _start([] if source is None else [Path(source)], None, operator, preset, parameters)
    else:
        window = _start([], as_image(source), operator, preset, parameters)
    if block:
        from tonescope_app.shell.application import run_until_closed

        run_until_closed(window)
    return window


def launch(
    paths: Sequence[Path],
    operator: str | None,
    preset: str | None,
    parameters: dict[str, str],
    sample: str | None,
) -> int:
    """The viewer as a process of its own. Returns its exit code."""
    window = _start(paths, sample, operator, preset, parameters)
    from PySide6.QtCore import QCoreApplication, QTimer

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: window.close())
    # Python handles signals only while it runs.
    waker = QTimer(window, interval=_SIGNAL_POLL_MS)
    waker.timeout.connect(lambda: None)
    waker.start()
    window.closed.connect(QCoreApplication.exit)
    QCoreApplication.exec()
    if not window.shut_down(_EXIT_TIMEOUT):
        # Work that cannot be cancelled, such as compiling, must neither delay the exit nor outlive Python.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(0)
    return 0


def _start(
    paths: Sequence[Path],
    other: object,
    operator: str | None,
    preset: str | os.PathLike[str] | None,
    parameters: dict[str, Any],
) -> "MainWindow":
    """`other` is an image, a sample's key or None. What can be refused without reading is refused first."""
    request = OperatorRequest(operator, preset, parameters).checked()
    if (
        "PySide6.QtWidgets" not in sys.modules
        or sys.modules["PySide6.QtWidgets"].QApplication.instance() is None
    ):
        require_screen()
    with favouring_the_gui():  # It speeds up the imports too.
        from tonescope_app.shell.application import new_window

        window = new_window()
    loader = window.backend.loader
    if paths:
        loader.open_paths(paths, request)
    elif isinstance(other, str):
        loader.open_sample(other, request)
    elif other is not None:
        loader.open_image(other, request)
    return window
