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


def number(word: str) -> float:
    """One number with either decimal mark; NaN for a word that means "missing". Raises `ValueError`."""
    word = unicodedata.normalize("NFKC", word).strip().lower()
    if word in MISSING:
        return math.nan
    if "_" in word:
        raise ValueError(word)
    return float(word.replace(",", ".").replace("d", "e"))


def is_number(word: str) -> bool:
    """Whether `number` takes `word`."""
    try:
        number(word)
    except ValueError:
        return False
    return True


def words(line: str, count: int | None = None) -> list[str]:
    """The words of a header line. Commas separate only if the line has too few words without them."""
    found = [word for part in re.split(r"[\s;|\"=]+", line) if (word := part.strip(","))]
    if count is not None and len(found) < count:
        return [word for part in found for word in part.split(",", count - len(found)) if word]
    return found


def field(word: str, name: str) -> float:
    """The finite number that a header gives for `name`."""
    if not word:
        raise TonescopeError(f"its header does not give its {name}")
    value = number(word) if is_number(word) else math.nan
    if not math.isfinite(value):
        raise TonescopeError(f"its {name} is given as {word[:40]!r}, which is not a number")
    return value


def whole(word: str, name: str) -> int:
    """The whole number that a header gives for `name`."""
    value = field(word, name)
    if not value.is_integer() or abs(value) > 1e18:
        raise TonescopeError(f"its {name} is given as {word[:40]!r}, which is not a usable whole number")
    return int(value)


def read_values(
    text: TextStream,
    shape: tuple[int, int],
    *,
    comment: str = "#",
    prepare: Callable[[str], str] = lambda piece: piece,
) -> Array:
    """The rest of `text` as float64 of `shape`, whatever its line lengths. `prepare` rewrites each piece.

    The count must be exact, which is what shows up a misread comma.
    """
    require_room(shape, 8)
    count, size = math.prod(shape), f"{shape[0]} × {shape[1]}"
    if count > text.size:
        raise TonescopeError(f"it is cut off: {text.size} bytes cannot hold its {size} values")
    values, filled, comma = np.empty(count), 0, ""
    for line, piece in text.pieces():
        if comment in piece:
            piece = re.sub(rf"(?m)^[ \t]*{re.escape(comment)}(?!N/A).*", "", piece)
        if "," in piece:
            comma = comma or (" " if _SEPARATING_COMMA.search(piece.replace('","', " ")) else ".")
            piece = piece.replace('","', " ").replace(",", comma)
        piece = prepare(piece.replace(";", " ").replace("|", " ").replace('"', " "))
        parsed = _parse(piece, line)
        if filled + len(parsed) > count:
            raise TonescopeError(f"it holds more than the {size} values that its header gives")
        values[filled : filled + len(parsed)] = parsed
        filled += len(parsed)
    if filled < count:
        raise TonescopeError(f"it is cut off: it holds {filled} of its {size} values")
    return values.reshape(shape)


def _parse(piece: str, first_line: int) -> Array:
    if "_" not in piece:
        try:
            return np.array(piece.split(), dtype=np.float64)
        except ValueError:
            pass
    values = []
    for line_number, line in enumerate(piece.split("\n"), first_line):
        for word in _TOUCHING.sub(" ", line).split():
            try:
                values.append(number(word))
            except ValueError:
                raise TonescopeError(f"line {line_number} has {word[:40]!r} in place of a number") from None
    return np.array(values)
