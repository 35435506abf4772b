"""Keeps the warnings of decoding libraries off the terminal, since a reader's refusal says what is wrong."""

import io
import logging
import os
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from typing import Any, TextIO

# Warning filters, streams and log levels belong to the whole process, so one thread at a time may swap each.
_FILTERS_LOCK, _STREAMS_LOCK, _LEVELS_LOCK = threading.RLock(), threading.RLock(), threading.RLock()
_NULL_HANDLER = logging.NullHandler()


def hush_log(library: str) -> None:
    """Stop a library's log from falling through to standard error. Handlers of a caller still get it."""
    logging.getLogger(library).addHandler(_NULL_HANDLER)


@contextmanager
def collect_log(name: str) -> Iterator[list[str]]:
    """Collect what this thread logs to a logger, from INFO up. Its handlers get no more than before."""
    logger, thread, messages = logging.getLogger(name), threading.get_ident(), list[str]()

    def collect(record: logging.LogRecord) -> bool:
        if threading.get_ident() == thread:
            messages.append(record.getMessage())
        return record.levelno >= wanted

    with _LEVELS_LOCK:
        level, wanted = logger.level, logger.getEffectiveLevel()
        logger.addFilter(collect)
        logger.setLevel(min(wanted, logging.INFO))
        try:
            yield messages
        finally:
            logger.setLevel(level)
            logger.removeFilter(collect)


@contextmanager
def no_warnings() -> Iterator[None]:
    """Ignore Python's warnings within the block."""
    with _FILTERS_LOCK, warnings.catch_warnings(action="ignore"):
        yield


class _DecodingErrorFilter:
    """Drops the `UnicodeDecodeError` that Python prints when a C library's callback fails with one.

    rasterio's log fails so on a message that quotes damaged bytes. Threads may be within it together.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            if self._users == 1:
                self._originals = print_uncaught, print_ignored = sys.excepthook, sys.unraisablehook

                def uncaught(kind: type[BaseException], *rest: Any) -> None:
                    if kind is not UnicodeDecodeError:
                        print_uncaught(kind, *rest)

                def ignored(report: Any) -> None:
                    if report.exc_type is not UnicodeDecodeError:
                        print_ignored(report)

                sys.excepthook, sys.unraisablehook = self._hooks = uncaught, ignored

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            # A hook that the program has set meanwhile stays.
            if not self._users and sys.excepthook is self._hooks[0]:
                sys.excepthook = self._originals[0]
            if not self._users and sys.unraisablehook is self._hooks[1]:
                sys.unraisablehook = self._originals[1]


NO_DECODING_ERRORS = _DecodingErrorFilter()


@contextmanager
def no_native_output(*marks: str) -> Iterator[None]:
    """Drop the lines that hold one of `marks`, if printed or written to standard error by C code.

    What other threads write meanwhile is held back, and comes out at the end.
    """
    printed = io.StringIO()
    with _STREAMS_LOCK, ExitStack() as undo:
        undo.callback(lambda: _write_unmarked(printed.getvalue(), marks, sys.stdout))
        undo.enter_context(redirect_stdout(printed))
        # In a program started without standard error, its number belongs to some open file.
        if sys.__stderr__ is not None:
            with suppress(OSError):  # No folder is writable: unwanted output is better than a refusal.
                undo.enter_context(_capture_stderr(marks))
        yield


@contextmanager
def _capture_stderr(marks: tuple[str, ...]) -> Iterator[None]:
    with tempfile.TemporaryFile() as held, os.fdopen(os.dup(2), "w", errors="replace") as original:
        os.dup2(held.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(original.fileno(), 2)
            held.seek(0)
            _write_unmarked(held.read().decode(original.encoding, errors="replace"), marks, original)


def _write_unmarked(text: str, marks: tuple[str, ...], stream: TextIO | None) -> None:
    if stream is not None:
        lines = io.StringIO(text)
        stream.writelines(line for line in lines if not any(mark in line for mark in marks))
