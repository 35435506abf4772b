"""Grid eXchange Files, revision 3: plain or in base 90, in any of the eight storage senses.

GDAL's driver is not used because it refuses the four senses that store columns, ignores the rotation, and
accepts a file that is cut off.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Image
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format
from tonescope.formats.grids.common import crs, numbers
from tonescope.formats.grids.common.grid import Grid, from_node
from tonescope.formats.grids.common.text import TextStream, decode, open_text
from tonescope.runtime.memory import require_room

_LABEL = re.compile(r'^[ \t"]*#([A-Z_]+)(?:[ \t,;"]+(.*))?$', re.IGNORECASE | re.MULTILINE)
_LABELS = (
    *("TITLE", "POINTS", "ROWS", "PTSEPARATION", "RWSEPARATION", "XORIGIN", "YORIGIN", "ROTATION", "SENSE"),
    *("TRANSFORM", "DUMMY", "GTYPE", "UNIT_LENGTH", "MAP_PROJECTION", "MAP_DATUM_TRANSFORM", "GRID"),
)
# For each sense: whether the stored rows run north-south, start in the north, and start in the east.
_SENSES = {
    1: (False, False, False),
    -1: (True, False, False),
    2: (True, True, False),
    -2: (False, True, False),
    3: (False, True, True),
    -3: (True, True, True),
    4: (True, False, True),
    -4: (False, False, True),
}
_ZERO_DIGIT, _DUMMY_CODE, _REPEAT_CODE = ord("%"), ord("!"), ord('"')
_PACKED_DUMMY = -1e32

_Header = dict[str, list[str]]


def _expand_label(word: str) -> str:
    """Return a label in full and in upper case. A file may shorten it to four letters."""
    word = word.upper()
    return next((label for label in _LABELS if len(word) >= 4 and label.startswith(word)), word)


def _recognises(path: Path, head: bytes) -> bool:
    # A comment above XYZ points may say "#points 100" or "#grid", so it takes three labels.
    return len({_expand_label(word) for word, _ in _LABEL.findall(decode(head))} & set(_LABELS[1:])) >= 3


def _read(path: Path, series: str | None) -> Image:
    with open_text(path) as text:
        header = _read_header(text)
        shape = _integer(header, "ROWS", ""), _integer(header, "POINTS", "")
        sense, digits = _integer(header, "SENSE", "1"), _integer(header, "GTYPE", "0")
        if sense not in _SENSES:
            raise TonescopeError(f"its #SENSE is {sense}, not one of ±1 to ±4")
        stored = _read_base_90(text, shape, digits) if digits else numbers.read_values(text, shape)
    dx, dy = _number(header, "PTSEPARATION", "1"), _number(header, "RWSEPARATION", "1")
    by_columns, from_north, from_east = _SENSES[sense]
    if by_columns:
        stored, dx, dy = stored.T, dy, dx
    origin = _number(header, "XORIGIN", "0"), _number(header, "YORIGIN", "0")
    scale, offset, unit = _scaling(header)
    return Grid(
        path=path,
        stored=stored[:: -1 if from_north else 1, :: -1 if from_east else 1],
        transform=from_node(*origin, dx, dy, _number(header, "ROTATION", "0")),
        reference=_reference(header),
        marker=_PACKED_DUMMY if digits else numbers.number_or_none(_word(header, "DUMMY", "nan")),
        scale=scale,
        offset=offset,
        unit=unit,
        title=" ".join(header.get("TITLE", [])).strip('"'),
        header=[(label, "; ".join(lines)) for label, lines in header.items()],
    ).to_image()


def _read_header(text: TextStream) -> _Header:
    """Read the lines under each label, up to #GRID."""
    header: _Header = {}
    lines: list[str] = []
    for line in text.lines():
        line = line.strip()
        if labelled := _LABEL.match(line):
            if (label := _expand_label(labelled[1])) == "GRID" and not labelled[2]:
                return header
            lines = header[label] = [labelled[2]] if labelled[2] else []
        elif lines and lines[-1].endswith("\\"):
            lines[-1] = lines[-1][:-1] + line
        elif line.strip(",;") and not line.startswith("#"):
            lines.append(line)
    raise TonescopeError("it is cut off before its #GRID line")


def _word(header: _Header, label: str, default: str) -> str:
    return numbers.first_word(" ".join(header.get(label, []))) or default


def _number(header: _Header, label: str, default: str) -> float:
    return numbers.header_float(_word(header, label, default), f"#{label}")


def _integer(header: _Header, label: str, default: str) -> int:
    return numbers.header_int(_word(header, label, default), f"#{label}")


def _scaling(header: _Header) -> tuple[float, float, str | None]:
    """Return the scale, the offset and, if there is one, the unit of the values from #TRANSFORM."""
    line = (header.get("TRANSFORM") or ["1 0"])[0]
    named = re.search(r'(?:^|[\s,;])"?([^\d\s,;"+.-][^,;"]*)"?[\s,;]*$', line)
    words = numbers.split_words(line[: named.start()] if named else line, 2)
    scale, offset = (numbers.header_float(word, "#TRANSFORM") for word in [*words, "0", "0"][:2])
    unit = named[1].strip() if named else None
    return scale, offset, None if unit in ("unknown", "*unknown") else unit


def _reference(header: _Header) -> crs.SpatialReference:
    unit = crs.coordinate_unit(_word(header, "UNIT_LENGTH", "").partition(",")[0])
    projection = header.get("MAP_PROJECTION")
    if not projection:
        return crs.SpatialReference(unit=unit)
    found = crs.from_name(projection[0].strip('",; '), unit)
    if found.crs is None and len(projection) > 1:
        labels = [label for label in ("UNIT_LENGTH", "MAP_PROJECTION") if header.get(label)]
        stated = "".join(f"{line}\n" for label in labels for line in (f"#{label}", *header[label][:3]))
        found = crs.from_header("GXF", {"grid.gxf": f"#POINTS\n1\n#ROWS\n1\n{stated}#GRID\n0\n"})
    return found if found.crs else crs.SpatialReference(unit=unit)


def _read_base_90(text: TextStream, shape: tuple[int, int], digits: int) -> Array:
    """Decode base-90 values. A repeat code is followed by a count and then by the value to repeat."""
    if not 1 <= digits <= 8:
        raise TonescopeError(f"its #GTYPE is {digits}, not one of 0 to 8")
    require_room(shape, 8)
    total, size = shape[0] * shape[1], f"{shape[0]} × {shape[1]}"
    runs, filled = [], 0.0
    for codes in _read_codes(text, digits):
        repeats = np.flatnonzero(codes[:, 0] == _REPEAT_CODE)
        plain = codes[:, 0] >= _ZERO_DIGIT
        values = (codes - float(_ZERO_DIGIT)) @ 90.0 ** np.arange(digits - 1, -1, -1)
        dummies = codes[:, 0] == _DUMMY_CODE
        if codes.max() > ord("~") or (codes[plain] < _ZERO_DIGIT).any() or not plain[repeats + 1].all():
            raise TonescopeError("its compressed values hold characters that are not base-90 digits")
        counts = (plain | dummies).astype(np.float64)
        counts[repeats + 2], counts[repeats + 1] = values[repeats + 1], 0
        if (filled := filled + counts.sum()) > total:
            raise TonescopeError(f"it holds more than the {size} values that its header gives")
        runs.append((np.where(dummies, _PACKED_DUMMY, values), counts.astype(np.int64)))
    if filled < total:
        raise TonescopeError(f"it is cut off: it holds {filled:.0f} of its {size} values")
    stored, at = np.empty(total), 0
    for values, counts in runs:
        stored[at : at + counts.sum()] = np.repeat(values, counts)
        at += int(counts.sum())
    return stored.reshape(shape)


def _read_codes(text: TextStream, digits: int) -> Iterator[Array]:
    """Yield the characters as arrays of (codes, digits), never split inside a repeat.

    Lines that start with $ are comments.
    """
    rest = b""
    for _, chunk in text.chunks():
        content = rest + "".join(re.sub(r"(?m)^\$.*", "", chunk).split()).encode()
        count = len(content) // digits
        codes = np.frombuffer(content, np.uint8, count * digits).reshape(count, digits)
        while (codes[max(count - 2, 0) : count, 0] == _REPEAT_CODE).any():
            count -= 1
        rest = content[count * digits :]
        if len(rest) >= 3 * digits:
            raise TonescopeError("its compressed values hold a repeat without a count")
        if count:
            yield codes[:count]


FORMAT = Format(name="GXF grid", extensions=(".gxf",), recognises=_recognises, read=_read)
