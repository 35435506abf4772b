"""ZMap+ grids: a header between two @ lines, then the columns from the west, each from north to south."""

import re
from pathlib import Path

from tonescope.data.image import Image
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format, facts
from tonescope.formats.grids.common import crs, numbers
from tonescope.formats.grids.common.grid import Grid, from_limits
from tonescope.formats.grids.common.text import TextStream, decode, open_text

_OPENING = re.compile(r'^[ \t"]*@(.*?)[,;\t][ \t"]*GRID[ \t"]*[,;\t]', re.IGNORECASE | re.MULTILINE)
_GDAL_NOTE = (
    "The limits were taken as nodes. GDAL wrote this file, and gives cell edges unless "
    "ZMAP_PIXEL_IS_POINT is set, so positions may be off by up to half a cell."
)


def _recognises(path: Path, head: bytes) -> bool:
    return _OPENING.search(decode(head)) is not None


def _read(path: Path, series: str | None) -> Image:
    with open_text(path) as text:
        comments, layout, extent = _header(text)
        shape = numbers.whole(extent[1], "number of columns"), numbers.whole(extent[0], "number of rows")
        west, east, south, north = (numbers.field(word, "extent") for word in extent[2:6])
        null = next(filter(numbers.is_number, layout[1:3]), "nan")
        fields = _Fields(numbers.whole(layout[0], "field width"))
        stored = numbers.read_values(text, shape, comment="!", prepare=fields.separated).T
    marker, decimals = numbers.number(null), numbers.whole(layout[3] or "0", "number of decimals")
    if not fields.pointed and 0 < decimals < 20:
        # As in Fortran, fields without a decimal point have an implied one.
        stored[stored != marker] /= 10.0**decimals
    return Grid(
        stored=stored,
        transform=from_limits((west, east), (north, south), stored.shape),
        reference=crs.from_prj(path),
        marker=marker,
        files=[path],
        header=facts([*(("Comment", comment) for comment in comments), ("Null value", null)]),
        notes=[_GDAL_NOTE] if "File created by GDAL." in comments else [],
    ).image()


def _header(text: TextStream) -> tuple[list[str], list[str], list[str]]:
    """The comments; width, null, null as text, decimals; and rows, columns, west, east, south, north."""
    comments, records, inside = [], [], False
    for line in text.lines():
        line = line.replace('"', "").strip()
        if line.startswith("!"):
            comments.append(line.strip("! "))
        elif not inside:
            inside = _OPENING.match(line + ",") is not None
        elif line.startswith("@"):
            break
        elif line.strip(",;"):
            separator = ";" if ";" in line else "," if "," in line else "\t"
            records.append([word.strip() for word in line.split(separator)])
    else:
        raise TonescopeError("it is cut off within its ZMap header")
    extent = [word for word in records[1] if word] if len(records) > 1 else []
    if len(extent) != 6 or len(records[0]) < 4:
        raise TonescopeError("its ZMap header does not give a field layout, a size and four limits")
    return comments, records[0], extent


class _Fields:
    """Parts fixed-width fields that touch, and notes whether any has a decimal point."""

    def __init__(self, width: int) -> None:
        self.pointed = False
        self._width = width

    def separated(self, piece: str) -> str:
        self.pointed |= "." in piece
        if self._width < 2 or max(map(len, piece.split()), default=0) <= self._width:
            return piece
        return "\n".join(map(self._line, piece.split("\n")))

    def _line(self, line: str) -> str:
        line, width = line.rstrip(), self._width
        parts = [line[at : at + width] for at in range(0, len(line), width)]
        fits = len(line) % width == 0 and all(map(numbers.is_number, parts))
        return " ".join(parts) if fits else line


FORMAT = Format(name="ZMap grid", extensions=(".zmap", ".dat", ".zmp"), recognises=_recognises, read=_read)
