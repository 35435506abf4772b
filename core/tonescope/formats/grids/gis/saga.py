"""SAGA grids: an .sgrd header beside an .sdat file.

GDAL ignores the offset of the data, the factor and unit of the values, a range of no-data values and the sign
of bytes, and refuses rows that run from the top down. It is shown a header without them.
"""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from tonescope.errors import TonescopeError
from tonescope.formats.grids.common import gdal, numbers
from tonescope.formats.grids.common.grid import Grid, from_node
from tonescope.formats.grids.common.raster import RasterFile
from tonescope.formats.grids.gis.pairs import Entries, Layout
from tonescope.runtime.memory import require_room

_ENTRY = re.compile(r"^[ \t]*(\w{1,40})[ \t]*=(.*)", re.MULTILINE)
_SAMPLE_BYTES = {
    "BYTE": 1,
    "BYTE_UNSIGNED": 1,
    "SHORTINT": 2,
    "SHORTINT_UNSIGNED": 2,
    "INTEGER": 4,
    "INTEGER_UNSIGNED": 4,
    "FLOAT": 4,
    "DOUBLE": 8,
}


def _parse(text: str) -> Entries:
    return {key.lower(): value.strip() for key, value in _ENTRY.findall(text)}


def _integer(entries: Entries, key: str, default: str = "") -> int:
    return numbers.header_int(entries.get(key, default), key.upper())


def _number(entries: Entries, key: str, default: str = "") -> float:
    return numbers.header_float(entries.get(key, default), key.upper())


def _length(entries: Entries, data: Path) -> int:
    if (kind := entries.get("dataformat", "").upper()) not in _SAMPLE_BYTES:
        raise TonescopeError(f"the SAGA DATAFORMAT {kind[:40]!r} is not supported")
    cells = _integer(entries, "cellcount_x") * _integer(entries, "cellcount_y")
    return _start(entries) + cells * _SAMPLE_BYTES[kind]


def _start(entries: Entries) -> int:
    return max(_integer(entries, "datafile_offset", "0"), 0)


def _source(entries: Entries, data: Path) -> RasterFile:
    rows, columns = _integer(entries, "cellcount_y"), _integer(entries, "cellcount_x")
    require_room((rows, columns), _SAMPLE_BYTES[entries["dataformat"].upper()])
    shown = {key: _number(entries, key) for key in ("position_xmin", "position_ymin", "cellsize")}
    text = f"CELLCOUNT_X = {columns}\nCELLCOUNT_Y = {rows}\nDATAFORMAT = {entries['dataformat'].upper()}\n"
    text += f"BYTEORDER_BIG = {'TRUE' if _is_true(entries, 'byteorder_big') else 'FALSE'}\n"
    text += "".join(f"{key.upper()} = {value}\n" for key, value in shown.items())
    folder = gdal.Folder({"grid.sdat": gdal.Link(data, _start(entries)), "grid.sgrd": text.encode()})
    return RasterFile(driver="SAGA", path=data, folder=folder, amend=partial(_amend, entries))


def _is_true(entries: Entries, key: str) -> bool:
    return entries.get(key, "").upper() == "TRUE"


def _amend(entries: Entries, grid: Grid) -> Grid:
    stored = grid.stored.view(np.int8) if entries["dataformat"].upper() == "BYTE" else grid.stored
    ends = [numbers.number_or_none(word) for word in entries.get("nodata_value", "").split(";")]
    low, high = ends[0], ends[-1]
    if low is not None and high is not None and low < high:
        with np.errstate(over="ignore"):
            grid = replace(grid, valid=(stored < low) | (stored > high))
    if _is_true(entries, "toptobottom"):
        x, y, step = (_number(entries, key) for key in ("position_xmin", "position_ymin", "cellsize"))
        grid = replace(grid, transform=from_node(x, y, step, step))
    return replace(
        grid,
        stored=stored,
        marker=low,
        scale=_number(entries, "z_factor", "1"),
        offset=_number(entries, "z_offset", "0"),
        unit=entries.get("unit"),
        title=entries.get("name", ""),
    )


LAYOUT = Layout(
    header_ending=".sgrd",
    data_endings=(".sdat",),
    is_header=lambda text: not _parse(text).keys().isdisjoint(("name", "dataformat", "cellcount_x")),
    parse=_parse,
    length=_length,
    source=_source,
    start=_start,
)
