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
from typing import TextIO

# Warning filters and streams belong to the whole process, so one thread at a time may swap each.
_FILTERS_LOCK, _STREAMS_LOCK = threading.RLock(), threading.RLock()
_NULL_HANDLER = logging.NullHandler()


def hush_log(library: str) -> None:
    """Stop a library's log from falling through to standard error. Handlers of a caller still get it."""
    logging.getLogger(library).addHandler(_NULL_HANDLER)


@contextmanager
def no_warnings() -> Iterator[None]:
    """Ignore Python's warnings within the block."""
    with _FILTERS_LOCK, warnings.catch_warnings(action="ignore"):
        yield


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
