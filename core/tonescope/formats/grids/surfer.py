"""Surfer grids: text (DSAA), version 6 (DSBB) and version 7 (DSRB). Rows run from south to north.

GDAL's drivers are not used because they refuse text with a byte-order mark, a title or decimal commas, and
binary grids with over 32,767 columns or an unknown section before the values, and do not place a single
row.
"""

import re
import struct
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Image
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format
from tonescope.formats.grids.common import numbers
from tonescope.formats.grids.common.binary import read_raw
from tonescope.formats.grids.common.grid import Grid, Transform, from_limits, from_node
from tonescope.formats.grids.common.text import decode, open_text

_BLANK = 1.70141e38
_TEXT_TAG = re.compile(r'^[ \t"]*DSAA(?=[\s,;|"]|$)', re.IGNORECASE | re.MULTILINE)
_MOST_SECTIONS = 1000


def _recognises(path: Path, head: bytes) -> bool:
    return head[:4] in (b"DSBB", b"DSRB") or _TEXT_TAG.search(decode(head)) is not None


def _read(path: Path, series: str | None) -> Image:
    with path.open("rb") as file:
        tag, blank = file.read(4), _BLANK
        if tag == b"DSBB":
            name, (stored, transform) = "Surfer 6 grid", _read_version_6(path, file)
        elif tag == b"DSRB":
            name, (stored, transform, blank) = "Surfer 7 grid", _read_version_7(path, file)
        else:
            name, (stored, transform) = "Surfer text grid", _read_text(path)
    return Grid(
        path=path,
        stored=stored,
        transform=transform,
        marker=blank,
        format=name,
        header=[("Rows", stored.shape[0]), ("Columns", stored.shape[1]), ("Blank", f"{blank:g}")],
    ).to_image()


def _unpack(file: BinaryIO, layout: str) -> tuple[Any, ...]:
    content = file.read(struct.calcsize(layout))
    if len(content) < struct.calcsize(layout):
        raise TonescopeError("it is cut off within its Surfer header")
    return struct.unpack(layout, content)


def _read_version_6(path: Path, file: BinaryIO) -> tuple[Array, Transform]:
    columns, rows, west, east, south, north, _, _ = _unpack(file, "<2H6d")
    stored = read_raw(path, file.tell(), (rows, columns), np.dtype("<f4"))
    return stored, from_limits((west, east), (south, north), stored.shape)


def _read_version_7(path: Path, file: BinaryIO) -> tuple[Array, Transform, float]:
    """Walk the tagged sections. The values are the DATA after GRID, since fault traces have a DATA too."""
    file.seek(0)
    layout = None
    for _ in range(_MOST_SECTIONS):
        tag, length = _unpack(file, "<4sI")
        start = file.tell()
        if tag == b"GRID":
            layout = _unpack(file, "<2i8d")
        elif tag == b"DATA" and layout is not None:
            # The rotation field is reserved: Surfer itself ignores it.
            rows, columns, x, y, dx, dy, _, _, _, blank = layout
            return read_raw(path, start, (rows, columns), np.dtype("<f8")), from_node(x, y, dx, dy), blank
        file.seek(start + length)
    raise TonescopeError("it has no Surfer grid section")


def _read_text(path: Path) -> tuple[Array, Transform]:
    with open_text(path) as text:
        lines = text.lines()
        tagged = next((line for line in lines if _TEXT_TAG.match(line)), "")
        header = [word for word in numbers.split_words(tagged)[1:] if numbers.is_number(word)]
        while len(header) < 8:
            if (line := next(lines, None)) is None:
                raise TonescopeError("it is cut off within its Surfer header")
            header += [] if line.lstrip().startswith("#") else numbers.split_words(line, 2)
        if len(header) > 8:
            raise TonescopeError(f"line {text.line_number} does not end the header with the range of values")
        columns, rows = numbers.header_int(header[0], "width"), numbers.header_int(header[1], "height")
        limits = [numbers.header_float(word, "extent") for word in header[2:6]]
        stored = numbers.read_values(text, (rows, columns))
    return stored, from_limits(limits[:2], limits[2:], stored.shape)


FORMAT = Format(name="Surfer grid", extensions=(".grd",), recognises=_recognises, read=_read)
