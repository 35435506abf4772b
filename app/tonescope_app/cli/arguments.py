"""The words of the command line, with the wildcards that a shell on Windows leaves to the program."""

import glob
import os
import re
import sys


def command_line() -> list[str]:
    words = sys.argv[1:]
    return [path for word in words for path in expand(word)] if os.name == "nt" else words


def expand(word: str) -> list[str]:
    """Expand `*`, `?` and a leading `~` folder. Brackets, `$` and `%` are text, as in file names."""
    if word.startswith("-") or os.path.lexists(word):
        return [word]
    if re.match(r"~($|[\\/])", word) and not os.path.lexists("~"):
        word = os.path.expanduser("~") + word[1:]  # noqa: PTH111 (it never raises)
    if not re.search(r"[*?]", word):
        return [word]
    matches = sorted(glob.glob(word.replace("[", "[[]"), recursive=True))  # noqa: PTH207 (it takes any root)
    return [f".{os.sep}{match}" if match.startswith("-") else match for match in matches] or [word]
