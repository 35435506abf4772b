"""Tonescope's exceptions, and how any other exception becomes one of them."""

from collections.abc import Iterator
from contextlib import contextmanager

# What code raises when it walks a stored JSON or TOML document that has a missing key or a wrong type.
PARSE_ERRORS = (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError)


class TonescopeError(Exception):
    """Every error that Tonescope raises. The message is one line that names the cause."""


class InternalError(TonescopeError):
    """A fault of the program and not of its input. `__cause__` is the exception that was not expected."""


def wrap_error(error: Exception, context: str = "") -> TonescopeError:
    """Make the error to raise in place of `error`, with `context`, such as "Cannot read x", before the cause.

    Refusals, and failures of the system or its memory, are expected. Anything else is an `InternalError`.
    """
    if isinstance(error, TonescopeError) and not context:
        return error
    if isinstance(error, TonescopeError | OSError | MemoryError):
        kind, cause = InternalError if isinstance(error, InternalError) else TonescopeError, explain(error)
    else:
        kind = InternalError
        cause = f"this is a fault in Tonescope itself ({type(error).__name__}: {explain(error):.200})"
    wrapped = kind(f"{context}: {cause}" if context else cause)
    wrapped.__cause__ = error
    return wrapped


@contextmanager
def error_context(context: str) -> Iterator[None]:
    """Put `context`, such as "Cannot read x", before the cause of a refusal or a failure of the system."""
    try:
        yield
    except (TonescopeError, OSError) as error:
        raise wrap_error(error, context) from error


def explain(error: BaseException) -> str:
    """Give an exception's message as one line, fit for a terminal or a label."""
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    if isinstance(error, OSError) and error.strerror:
        return error.strerror[0].lower() + error.strerror[1:]
    return " ".join(str(error).split()) or type(error).__name__
