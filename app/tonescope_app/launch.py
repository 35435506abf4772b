"""Opens the viewer, from Python or from the command line."""

import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tonescope import operators
from tonescope.image import as_image
from tonescope.pipeline.presets import unfold
from tonescope_app.shell.interpreter import favouring_the_gui
from tonescope_app.shell.screen import require_screen

if TYPE_CHECKING:
    from tonescope_app.shell.window import Window

_SIGNAL_POLL_MS = 150
# A cancelled export gets this many seconds to remove its temporary file.
_EXIT_PATIENCE = 0.5


def view(
    source: object = None,
    operator: str | None = None,
    block: bool = True,
    *,
    preset: str | os.PathLike[str] | None = None,
    **parameters: Any,
) -> "Window":
    """Show a path, an image or an array; `operator`, `preset` and `parameters` are as for `tonescope.apply`.

    With `block`, it returns when the window is closed. Without, it returns at once: `window.wait_idle()`
    runs the event loop until the exact result is on screen.
    """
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
    if not window.shut_down(_EXIT_PATIENCE):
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
) -> "Window":
    """`other` is an image, a sample's key or None. What can be refused without reading is refused first."""
    if (name := unfold(operator, preset, parameters)[0]) is not None:
        declared = operators.operator(name)
        for key, value in parameters.items():
            declared.parameter(key).check(value)
    if (
        "PySide6.QtWidgets" not in sys.modules
        or sys.modules["PySide6.QtWidgets"].QApplication.instance() is None
    ):
        require_screen()
    with favouring_the_gui():  # It speeds up the imports too.
        from tonescope_app.shell.application import new_window
        from tonescope_app.workers.library import Wish

        window, wish = new_window(), Wish(operator, preset, parameters)
    library = window.backend.library
    if paths:
        library.open_paths(paths, wish)
    elif isinstance(other, str):
        library.open_sample(other, wish)
    elif other is not None:
        library.open_image(other, wish)
    return window
