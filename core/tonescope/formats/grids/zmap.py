"""ZMap+ grids: a header between two @ lines, then the columns from the west, each from north to south.

GDAL's driver is not used because it refuses values that do not fill their fixed width, and takes the limits
for cell edges instead of nodes.
"""

import re
from pathlib import Path

from tonescope.data.image import Image
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format
from tonescope.formats.grids.common import numbers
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
        comments, layout, extent = _read_header(text)
        columns = numbers.header_int(extent[1], "number of columns")
        rows = numbers.header_int(extent[0], "number of rows")
        west, east, south, north = (numbers.header_float(word, "extent") for word in extent[2:6])
        null = next(filter(numbers.is_number, layout[1:3]), "nan")
        fields = _FixedWidthFields(numbers.header_int(layout[0], "field width"))
        stored = numbers.read_values(text, (columns, rows), comment="!", prepare=fields.separate).T
    marker, decimals = numbers.parse_number(null), numbers.header_int(layout[3] or "0", "number of decimals")
    if not fields.has_point and 0 < decimals < 20:
        # As in Fortran, fields without a decimal point have an implied one.
        stored[stored != marker] /= 10.0**decimals
    return Grid(
        path=path,
        stored=stored,
        transform=from_limits((west, east), (north, south), stored.shape),
        marker=marker,
        header=[*(("Comment", comment) for comment in comments), ("Null value", null)],
        notes=[_GDAL_NOTE] if "File created by GDAL." in comments else [],
    ).to_image()


def _read_header(text: TextStream) -> tuple[list[str], list[str], list[str]]:
    """Return the comments, the field layout and the extent.

    The layout is the width, null value, null as text and decimals. The extent is the rows, columns, west,
    east, south and north.
    """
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


class _FixedWidthFields:
    """Separates fixed-width fields that touch, and notes whether any has a decimal point."""

    def __init__(self, width: int) -> None:
        self.has_point = False
        self._width = width

    def separate(self, chunk: str) -> str:
        self.has_point |= "." in chunk
        if self._width < 2 or max(map(len, chunk.split()), default=0) <= self._width:
            return chunk
        return "\n".join(map(self._separate_line, chunk.split("\n")))

    def _separate_line(self, line: str) -> str:
        line, width = line.rstrip(), self._width
        parts = [line[at : at + width] for at in range(0, len(line), width)]
        fits = len(line) % width == 0 and all(map(numbers.is_number, parts))
        return " ".join(parts) if fits else line


FORMAT = Format(name="ZMap grid", extensions=(".zmap", ".dat", ".zmp"), recognises=_recognises, read=_read)
