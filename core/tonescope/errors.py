"""The one exception that callers need to catch."""


class TonescopeError(Exception):
    """A refusal. The message is one line that names the cause."""


def explain(error: BaseException) -> str:
    """One line in plain words for any exception, fit for a terminal or a label."""
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    if isinstance(error, OSError) and error.strerror:
        return error.strerror[0].lower() + error.strerror[1:]
    return " ".join(str(error).split()) or type(error).__name__
