"""Lets users type names in British or American spelling."""

from collections.abc import Iterable

_AMERICAN = {"colour": "color", "grey": "gray", "equalis": "equaliz", "centre": "center"}


def respell(word: str, known: Iterable[str]) -> str:
    """Return the one of `known` that is `word` in either spelling, or `word` itself if there is none."""
    return next((name for name in known if _american(name) == _american(str(word))), word)


def _american(word: str) -> str:
    for british, american in _AMERICAN.items():
        word = word.replace(british, american)
    return word
