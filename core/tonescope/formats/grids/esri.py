"""ESRI ASCII grids: keywords, then the rows from north to south.

GDAL's driver is not used because it refuses a byte-order mark, a title or commas between values, misreads
1.5D+03, and accepts garbled or surplus values.
"""

import re
from pathlib import Path

from tonescope.data.image import Image
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format
from tonescope.formats.grids.common import numbers
from tonescope.formats.grids.common.grid import Grid, Transform
from tonescope.formats.grids.common.text import TextStream, decode, open_text

_ENTRY = re.compile(
    r'^[ \t"]*(ncols|nrows|[xy]ll(?:corner|center|centre)|cellsize|dx|dy|nodata(?:_value)?)'
    r'[ \t,;|=:"]+(.*)',
    re.IGNORECASE | re.MULTILINE,
)
_SIZE = ("nrows", "ncols")


def _recognises(path: Path, head: bytes) -> bool:
    keys = {key.lower() for key, _ in _ENTRY.findall(decode(head))}
    return len(keys) > 1 and not keys.isdisjoint(_SIZE)


def _read(path: Path, series: str | None) -> Image:
    with open_text(path) as text:
        header = _read_header(text)
        rows, columns = (numbers.header_int(header.get(key, ""), key) for key in _SIZE)
        transform = _transform(header, rows)
        stored = numbers.read_values(text, (rows, columns))
    nodata = header.get("nodata_value", header.get("nodata", "nan"))
    if (marker := numbers.number_or_none(nodata)) is None:
        raise TonescopeError(f"its NODATA_value is given as {nodata[:40]!r}, which is not a number")
    return Grid(
        path=path, stored=stored, transform=transform, marker=marker, header=header.items()
    ).to_image()


def _read_header(text: TextStream) -> dict[str, str]:
    header: dict[str, str] = {}
    for line in text.lines():
        if entry := _ENTRY.match(line):
            header[entry[1].lower().replace("centre", "center")] = numbers.first_word(entry[2])
        elif len(header) > 1 and _starts_values(line):
            text.push_back([line])
            return header
    raise TonescopeError("it has an ESRI grid's header but no values")


def _starts_values(line: str) -> bool:
    first = numbers.first_word(line[:200].replace(",", " ")) or "#"
    return numbers.is_number(first) or first[0] in "+-.0123456789"


def _transform(header: dict[str, str], rows: int) -> Transform | None:
    steps, corner = [], []
    for axis in "xy":
        size = f"d{axis}" if f"d{axis}" in header else "cellsize"
        origin = f"{axis}llcenter" if f"{axis}llcenter" in header else f"{axis}llcorner"
        if size not in header or origin not in header:
            return None
        step, place = (numbers.header_float(header[key], key) for key in (size, origin))
        steps.append(step)
        corner.append(place - step / 2 if origin.endswith("center") else place)
    return steps[0], 0.0, corner[0], 0.0, -steps[1], corner[1] + rows * steps[1]


FORMAT = Format(name="ESRI ASCII grid", extensions=(".asc",), recognises=_recognises, read=_read)
