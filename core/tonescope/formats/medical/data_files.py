"""Finds the files that hold the samples of a detached header, and the header of such a file."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from tonescope.errors import TonescopeError
from tonescope.formats.inflating import without_compression

_NUMBERED = re.compile(r"([^%]*%\d?\d?[di][^%]*?)\s+(-?\d+)\s+(-?\d+)\s+(-?[1-9]\d*)(\s+\d+)?")


def find_sibling(path: Path, suffix: str, compressed: Sequence[str] = (".gz",)) -> Path | None:
    """Find the other file of a pair, whose `suffix` may be in either case and be followed by `compressed`."""
    stem = without_compression(path).stem
    cases = [(suffix + end, suffix.upper() + end, (suffix + end).upper()) for end in ("", *compressed)]
    names = dict.fromkeys(stem + ending for endings in cases for ending in endings)
    return next((file for name in names if (file := path.with_name(name)).is_file()), None)


def list_data_files(header: Path, field: str, listed: Sequence[str]) -> list[Path]:
    """List the files that a header gives as one name, a list, or a pattern with its first, last and step."""
    names: Iterable[str] = listed or [field]
    if pattern := _NUMBERED.fullmatch(field[:1000]):
        first, last, step = (int(number) for number in pattern.group(2, 3, 4))
        names = (pattern[1] % number for number in range(first, last + (1 if step > 0 else -1), step))
    files = []
    for name in names:
        # On Windows, even a look at such a name would connect to the host that it names.
        if name.replace("\\", "/").startswith(("//", "/??/")):
            raise TonescopeError("its data file is on another machine")
        if not (file := header.parent / name).is_file():
            raise TonescopeError(f"its data file {name:.200} is missing")
        files.append(file)
    if not files:
        raise TonescopeError("its header names no data file")
    return files
