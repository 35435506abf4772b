"""Numbers in text grids: any separator, decimal commas, Fortran's exponents and words for "missing"."""

import math
import re
import unicodedata
from collections.abc import Callable

import numpy as np

from tonescope.data.arrays import Array
from tonescope.errors import TonescopeError
from tonescope.formats.grids.common.text import TextStream
from tonescope.runtime.memory import require_room

MISSING = frozenset(("*", "na", "n/a", "#n/a", "null", "none", "-nan(ind)", "1.#qnan", "-1.#ind", "-1.#qnan"))
# A comma separates if points are the decimal marks, if no digit follows it, or if a word has two.
_SEPARATING_COMMA = re.compile(r"\.\d|,(?!\d)|,[^\s,;|\"]*,")
# Fixed-width columns leave no room before a minus sign.
_TOUCHING = re.compile(r"(?<=[\d.])(?=-\d*\.)")


def parse_number(word: str) -> float:
    """Parse a number with either decimal mark; a word for "missing" gives NaN. Raises `ValueError`."""
    word = unicodedata.normalize("NFKC", word).strip().lower()
    if word in MISSING:
        return math.nan
    if "_" in word:
        raise ValueError(word)
    return float(word.replace(",", ".").replace("d", "e"))


def number_or_none(word: str) -> float | None:
    """Return what `parse_number` gives, or None if it does not accept `word`."""
    try:
        return parse_number(word)
    except ValueError:
        return None


def is_number(word: str) -> bool:
    """Return True if `parse_number` accepts `word`."""
    return number_or_none(word) is not None


def split_words(line: str, count: int | None = None) -> list[str]:
    """Split a header line into words. Commas separate only if it otherwise has under `count` words."""
    found = [word for part in re.split(r"[\s;|\"=]+", line) if (word := part.strip(","))]
    if count is not None and len(found) < count:
        return [word for part in found for word in part.split(",", count - len(found)) if word]
    return found


def first_word(line: str) -> str:
    """Return the first word of a header line, or "" if it has none."""
    return next(iter(split_words(line)), "")


def header_float(word: str, name: str) -> float:
    """Parse the finite number that a header gives for `name`, or refuse the file."""
    if not word:
        raise TonescopeError(f"its header does not give its {name}")
    value = number_or_none(word)
    if value is None or not math.isfinite(value):
        raise TonescopeError(f"its {name} is given as {word[:40]!r}, which is not a number")
    return value


def header_int(word: str, name: str) -> int:
    """Parse the whole number that a header gives for `name`, or refuse the file."""
    value = header_float(word, name)
    if not value.is_integer() or abs(value) > 1e18:
        raise TonescopeError(f"its {name} is given as {word[:40]!r}, which is not a usable whole number")
    return int(value)


def read_values(
    text: TextStream,
    shape: tuple[int, int],
    *,
    comment: str = "#",
    prepare: Callable[[str], str] = lambda chunk: chunk,
) -> Array:
    """Read the rest of `text` as float64 of `shape`, whatever its line lengths.

    `prepare` rewrites each chunk before it is parsed. The number of values must be exact, which is what
    reveals a misread comma.
    """
    require_room(shape, 8)
    count, size = math.prod(shape), f"{shape[0]} × {shape[1]}"
    if count > text.size:
        raise TonescopeError(f"it is cut off: {text.size} bytes cannot hold its {size} values")
    values, filled, comma = np.empty(count), 0, ""
    for line, chunk in text.chunks():
        if comment in chunk:
            chunk = re.sub(rf"(?m)^[ \t]*{re.escape(comment)}(?!N/A).*", "", chunk)
        if "," in chunk:
            comma = comma or (" " if _SEPARATING_COMMA.search(chunk.replace('","', " ")) else ".")
            chunk = chunk.replace('","', " ").replace(",", comma)
        chunk = prepare(chunk.replace(";", " ").replace("|", " ").replace('"', " "))
        parsed = _parse(chunk, line)
        if filled + len(parsed) > count:
            raise TonescopeError(f"it holds more than the {size} values that its header gives")
        values[filled : filled + len(parsed)] = parsed
        filled += len(parsed)
    if filled < count:
        raise TonescopeError(f"it is cut off: it holds {filled} of its {size} values")
    return values.reshape(shape)


def _parse(chunk: str, first_line: int) -> Array:
    if "_" not in chunk:
        try:
            return np.array(chunk.split(), dtype=np.float64)
        except ValueError:
            pass
    values = []
    for line_number, line in enumerate(chunk.split("\n"), first_line):
        for word in _TOUCHING.sub(" ", line).split():
            try:
                values.append(parse_number(word))
            except ValueError:
                raise TonescopeError(f"line {line_number} has {word[:40]!r} in place of a number") from None
    return np.array(values)
