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
from tonescope_app.shell.interpreter import prioritise_gui_thread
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
    """Open the viewer.

    Parameters
    ----------
    source : str, path, Image or array_like of shape ([t,] [z,] y, x [, 3]), optional
        A file, a DICOM folder, a workspace or the data itself. The default is the empty window.
    operator, preset, **parameters
        The right pane's settings, as for `tonescope.apply`.
    block : bool
        Whether to return only once the window is closed.

    Returns
    -------
    QMainWindow
        Its `wait_idle` runs the event loop until the exact result is on screen.

    Examples
    --------
    >>> import numpy as np, tonescope_app
    >>> window = tonescope_app.view(np.arange(64.0).reshape(8, 8), "equalize", block=False)
    >>> window.wait_idle()
    >>> window.close()
    True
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
    """Run the viewer as the `tonescope` command, and return its exit code."""
    window = _start(paths, sample, operator, preset, parameters)
    from PySide6.QtCore import QCoreApplication, QTimer

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: window.shut_down())  # Nobody may be there to answer a question.
    # Python handles signals only while it runs.
    waker = QTimer(window, interval=_SIGNAL_POLL_MS)
    waker.timeout.connect(lambda: None)
    waker.start()
    window.closed.connect(QCoreApplication.exit)
    QCoreApplication.exec()
    if not window.shut_down(_EXIT_TIMEOUT):
        # Work that cannot be cancelled, such as compiling, must neither delay the exit nor outlive Python.
        from tonescope.formats.unpacking import delete_all

        delete_all()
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
    """Check the request, open a window, and load `paths` or else `other`: an image or a sample's key."""
    request = OperatorRequest(operator, preset, parameters).checked()
    widgets = sys.modules.get("PySide6.QtWidgets")
    if widgets is None or widgets.QApplication.instance() is None:
        require_screen()
    with prioritise_gui_thread():  # It speeds up the imports too.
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
