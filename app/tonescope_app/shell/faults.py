"""Catches the exceptions that escape from the window's own code on the GUI thread."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import TracebackType

from tonescope.errors import wrap_error
from tonescope.runtime.logs import ErrorReport
from tonescope_app.workers.queues import format_error


@contextmanager
def reporting_faults(show: Callable[[str], None]) -> Iterator[None]:
    """Log and `show` each such exception. Qt hands them to `sys.excepthook`, which is replaced meanwhile.

    A hook that the calling program has set still gets them, and it alone gets the program's own exceptions.
    """
    previous, active = sys.excepthook, True

    def hook(kind: type[BaseException], raised: BaseException, trace: TracebackType | None) -> None:
        module = "" if trace is None else trace.tb_frame.f_globals.get("__name__", "")
        if active and module.startswith("tonescope_app") and isinstance(raised, Exception):
            error = wrap_error(raised.with_traceback(trace))
            ErrorReport.of(error).log()
            show(format_error(error))
            if previous is sys.__excepthook__:
                return
        previous(kind, raised, trace)

    sys.excepthook = hook
    try:
        yield
    finally:
        active = False
        if sys.excepthook is hook:
            sys.excepthook = previous
