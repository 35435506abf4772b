"""GRASS ASCII grids: the four edges and the size, then the rows from north to south.

GDAL's driver is not used because it reads the `*` of a gap as 0.
"""

import math
import re
from pathlib import Path

from tonescope.data.image import Image
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format
from tonescope.formats.grids.common import crs, numbers
from tonescope.formats.grids.common.grid import Grid
from tonescope.formats.grids.common.text import TextStream, decode, open_text

_ENTRY = re.compile(r"^[ \t]*([a-z][a-z -]{0,20}?)[ \t]*:[ \t]*(\S+)", re.IGNORECASE | re.MULTILINE)
_EDGES = ("north", "south", "east", "west")
_ANGLE = re.compile(r"([\d.,]+(?::[\d.,]+){0,2})([NSEW])", re.IGNORECASE)


def _recognises(path: Path, head: bytes) -> bool:
    return {"north", "west", "rows", "cols"} <= {key.lower() for key, _ in _ENTRY.findall(decode(head))}


def _read(path: Path, series: str | None) -> Image:
    with open_text(path) as text:
        header = _read_header(text)
        if "levels" in header:
            raise TonescopeError("it is a GRASS 3D raster, which is not supported")
        rows, columns = (numbers.header_int(header.get(key, ""), key) for key in ("rows", "cols"))
        null = header.get("null", "*")
        marker = numbers.number_or_none(null)
        word = re.compile(rf"(?<!\S){re.escape(null)}(?!\S)")
        stored = numbers.read_values(
            text, (rows, columns), prepare=lambda chunk: word.sub("nan", chunk) if marker is None else chunk
        )
    north, south, east, west = (_edge(header.get(key, ""), key) for key in _EDGES)
    angular = any(_ANGLE.fullmatch(header[key]) for key in _EDGES)
    if angular and east <= west:
        east += 360
    return Grid(
        path=path,
        stored=stored,
        transform=((east - west) / columns, 0.0, west, 0.0, (south - north) / rows, north),
        reference=crs.SpatialReference(unit="degree" if angular else None),
        marker=marker,
        scale=numbers.header_float(header.get("multiplier", "1"), "multiplier"),
        header=header.items(),
    ).to_image()


def _read_header(text: TextStream) -> dict[str, str]:
    header: dict[str, str] = {}
    for line in text.lines():
        if entry := _ENTRY.match(line):
            header[entry[1].lower()] = entry[2]
        elif line.strip() and not header.keys().isdisjoint(_EDGES):
            text.push_back([line])
            return header
    raise TonescopeError("it has a GRASS grid's header but no values")


def _edge(word: str, name: str) -> float:
    """Parse a plain number, or an angle such as 45:30:15N."""
    if (angle := _ANGLE.fullmatch(word)) is None:
        return numbers.header_float(word, name)
    size = sum(numbers.header_float(part, name) / 60**place for place, part in enumerate(angle[1].split(":")))
    return math.copysign(size, -1 if angle[2].upper() in "SW" else 1)


FORMAT = Format(name="GRASS ASCII grid", extensions=(".asc",), recognises=_recognises, read=_read)
