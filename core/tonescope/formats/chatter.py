"""Keeps the complaints of decoding libraries off the terminal: a reader's refusal says what is wrong."""

import io
import logging
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress

# Warning filters and streams belong to the whole process, so one thread at a time may swap them.
_LOCK = threading.RLock()
_NOWHERE = logging.NullHandler()


def hush_log(library: str) -> None:
    """Stop a library's log from falling through to standard error. Handlers of a caller still get it."""
    logging.getLogger(library).addHandler(_NOWHERE)


@contextmanager
def no_warnings() -> Iterator[None]:
    with _LOCK, warnings.catch_warnings(action="ignore"):
        yield


@contextmanager
def no_native_output(prefix: str) -> Iterator[None]:
    """Drop what C code writes to standard error, and printed lines that start with `prefix`."""
    printed = io.StringIO()
    with _LOCK, ExitStack() as undo:
        undo.callback(_print_others, printed, prefix)
        undo.enter_context(redirect_stdout(printed))
        with suppress(OSError):  # A program without a console has no standard error.
            original = os.dup(2)
            undo.callback(os.close, original)
            undo.callback(os.dup2, original, 2)
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, 2)
            os.close(nowhere)
        yield


def _print_others(printed: io.StringIO, prefix: str) -> None:
    for line in printed.getvalue().splitlines(keepends=True):
        if sys.stdout is not None and not line.startswith(prefix):
            sys.stdout.write(line)
