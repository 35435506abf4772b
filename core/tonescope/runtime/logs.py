"""The log: a file of bounded size, and standard error on request.

File names and header values can identify a patient, and any exception's message may quote them. So nothing
that is logged names a file or quotes one, and the file gets an exception's message only if that is a literal
in the code. Standard error gets whole tracebacks.
"""

import logging
import platform
import sys
import traceback
from contextlib import suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path
from typing import NamedTuple

from tonescope.errors import InternalError
from tonescope.runtime.folders import log_folder
from tonescope.version import __version__

# When the file reaches this size, it replaces the one older file that is kept.
MAX_BYTES = 256 * 1024
_LOGGERS = ("tonescope", "tonescope_app")
_FORMATTER = logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s")

_log = logging.getLogger(__name__)


class ErrorReport(NamedTuple):
    """An exception as text, which a worker process can send to the process that keeps the log."""

    level: int
    anonymous: str  # the traceback without messages that could hold patient details
    full: str

    @classmethod
    def of(cls, error: BaseException) -> "ErrorReport":
        level = logging.ERROR if isinstance(error, InternalError) else logging.INFO
        return cls(level, _anonymous_traceback(error), "".join(traceback.format_exception(error)))

    def log(self) -> None:
        heading = "A fault in Tonescope" if self.level == logging.ERROR else "Refused"
        _log.log(self.level, "%s\n%s", heading, self.anonymous, extra={"full_traceback": self.full})


def log_file() -> Path:
    return log_folder() / "tonescope.log"


def start_logging(*, verbose: bool | None = None) -> None:
    """Send the log to its file, and with `verbose` to standard error too. None keeps the last choice."""
    if verbose is not None:
        _STANDARD_ERROR.setLevel(logging.DEBUG if verbose else logging.CRITICAL + 1)
    for logger in map(logging.getLogger, _LOGGERS):
        logger.setLevel(min(_STANDARD_ERROR.level, logging.INFO))
        logger.addHandler(_FILE)
        logger.addHandler(_STANDARD_ERROR)
    _log.info("Tonescope %s, Python %s, %s", __version__, platform.python_version(), sys.platform)


class _FileHandler(logging.Handler):
    """Opens the file for each record, since several processes share it and Windows renames no open file."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # Without a writable folder, no log is kept.
            log_folder().mkdir(parents=True, exist_ok=True)
            file = RotatingFileHandler(log_file(), maxBytes=MAX_BYTES, backupCount=1, encoding="utf-8")
            file.setFormatter(_FORMATTER)
            file.handleError = lambda record: None  # type: ignore[method-assign]
            file.emit(record)
            file.close()


class _StandardErrorHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        text = _FORMATTER.format(record)
        if full := getattr(record, "full_traceback", ""):
            text = f"{text.splitlines()[0]}\n{full.rstrip()}"
        # Text from files may hold control codes.
        print("".join(c if c.isprintable() or c == "\n" else " " for c in text), file=sys.stderr)


def _anonymous_traceback(error: BaseException) -> str:
    chain: list[BaseException] = []
    cause: BaseException | None = error
    while cause is not None and cause not in chain:
        chain.insert(0, cause)
        cause = cause.__cause__ or cause.__context__
    lines = []
    for raised in filter(lambda each: each.__traceback__, chain):
        literal = any(str(raised) in f.f_code.co_consts for f, _ in traceback.walk_tb(raised.__traceback__))
        message = str(raised) if literal else "(message left out; --verbose prints it)"
        lines += ["Traceback (most recent call last):\n", *traceback.format_tb(raised.__traceback__)]
        lines.append(f"{type(raised).__name__}: {message}\n")
    return "".join(lines).rstrip()


_FILE, _STANDARD_ERROR = _FileHandler(logging.INFO), _StandardErrorHandler(logging.CRITICAL + 1)
