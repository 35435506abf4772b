"""ENVI rasters: an .hdr file that begins with "ENVI", beside raw samples."""

import gzip
import math
import re
import zlib
from dataclasses import replace
from functools import partial
from pathlib import Path

from tonescope.errors import TonescopeError
from tonescope.formats.grids.common import gdal, numbers
from tonescope.formats.grids.common.grid import Grid
from tonescope.formats.grids.common.raster import RasterFile
from tonescope.formats.grids.gis.pairs import Entries, Layout
from tonescope.formats.inflating import compression_by_content
from tonescope.runtime.memory import require_room

_ENTRY = re.compile(r"^([^=;\n]{1,80})=[ \t]*(\{[^}]*\}?|.*)", re.MULTILINE)
# Bytes for each sample, by "data type".
_SAMPLE_BYTES = {1: 1, 2: 2, 3: 4, 4: 4, 5: 8, 6: 8, 9: 16, 12: 2, 13: 4, 14: 8, 15: 8}


def _parse(text: str) -> Entries:
    return {
        " ".join(key.lower().replace("_", " ").split()): value.strip() for key, value in _ENTRY.findall(text)
    }


def _items(entries: Entries, key: str) -> list[str]:
    return [item.strip() for item in entries[key].strip("{}").split(",")] if key in entries else []


def _integer(entries: Entries, key: str, default: str = "") -> int:
    return numbers.header_int(entries.get(key, default), key)


def _start(entries: Entries) -> int:
    return _integer(entries, "header offset", "0")


def _raw_length(entries: Entries) -> int:
    if (code := _integer(entries, "data type")) not in _SAMPLE_BYTES:
        raise TonescopeError(f"the ENVI data type {code} is not supported")
    cells = _integer(entries, "samples") * _integer(entries, "lines") * _integer(entries, "bands", "1")
    return _start(entries) + cells * _SAMPLE_BYTES[code]


def _is_compressed(entries: Entries, data: Path) -> bool:
    return entries.get("file compression", "0") != "0" and compression_by_content(data) == "deflate"


def _length(entries: Entries, data: Path) -> int:
    return data.stat().st_size if _is_compressed(entries, data) else _raw_length(entries)


def _other_format(entries: Entries) -> str:
    kind = entries.get("file type", "")[:40] or "ENVI"
    if "meta" in kind.lower():
        return "it is an ENVI meta file, which only lists other files; open those"
    is_raw = kind.lower().startswith(("envi", "other"))
    return "" if is_raw else f"it only describes a file of the type {kind}; open that"


def _source(entries: Entries, data: Path) -> RasterFile:
    shape = _integer(entries, "lines"), _integer(entries, "samples")
    bands, sample_bytes = (
        _integer(entries, "bands", "1"),
        _SAMPLE_BYTES.get(_integer(entries, "data type"), 1),
    )
    require_room(shape, sample_bytes)
    _check(entries, bands)
    notes = []
    if "byte order" not in entries and sample_bytes > 1:
        notes.append("The header gives no byte order, so little-endian was assumed.")
    if compressed := _is_compressed(entries, data):
        _require_inflated(data, _raw_length(entries))
    shown = {"byte order": "0", "bands": "1"} | entries | {"file compression": str(int(compressed))}
    # GDAL reads a whole number only up to its first sign that is no digit.
    shown |= {key: str(_integer(shown, key)) for key in ("samples", "lines", "bands", "data type")}
    shown |= {"header offset": str(_start(entries)), "description": "{}"}
    text = "ENVI\n" + "".join(f"{key} = {value}\n" for key, value in shown.items())
    folder = gdal.Folder({"grid.dat": gdal.Link(data), "grid.hdr": text.encode(errors="replace")})
    return RasterFile(driver="ENVI", path=data, folder=folder, notes=notes, amend=partial(_amend, entries))


def _check(entries: Entries, bands: int) -> None:
    """Refuse the entries that GDAL would pass over, or replace with a default."""
    if any(value.startswith("{") and not value.endswith("}") for value in entries.values()):
        raise TonescopeError("its header is cut off within a list")
    if entries.get("interleave", "").lower() not in ("bsq", "bil", "bip") and bands > 1:
        raise TonescopeError("its header does not give the interleave of its bands as bsq, bil or bip")
    if entries.get("byte order", "0") not in ("0", "1"):
        raise TonescopeError(f"its byte order is given as {entries['byte order'][:40]!r}, not as 0 or 1")
    if bands < 1 or _start(entries) < 0:
        raise TonescopeError("its number of bands or its header offset is below the least that is possible")
    for key in ("major frame offsets", "minor frame offsets"):
        if any(numbers.header_int(item, key) for item in _items(entries, key)):
            raise TonescopeError(f"ENVI files with {key} are not supported")
    for key in ("data gain values", "data offset values"):
        if len([numbers.header_float(item, key) for item in _items(entries, key)]) not in (0, bands):
            raise TonescopeError(f"its {key} are not one for each of its {bands} bands")


def _require_inflated(data: Path, needed: int) -> None:
    try:
        with gzip.open(data) as file:
            length = file.seek(needed)
            file.read(1)  # At the end, this compares the checksum.
    except (EOFError, gzip.BadGzipFile, zlib.error, OverflowError) as error:
        raise TonescopeError(f"{data.name} is damaged or cut off") from error
    if length < needed:
        raise TonescopeError(f"it is cut off: its header needs {needed:,} bytes, and {data.name} holds fewer")


def _amend(entries: Entries, grid: Grid) -> Grid:
    """Add the unit, and turn a rotated grid about its reference pixel, which GDAL takes to be the corner."""
    marker = numbers.number_or_none(entries.get("data ignore value", "").strip("{}"))
    grid = replace(grid, marker=marker, unit=entries.get("data units", "").strip("{}") or grid.unit)
    items = _items(entries, "map info")
    terms = [term for item in items[1:7] if (term := numbers.number_or_none(item)) is not None]
    if len(terms) < 6:
        return replace(grid, transform=None) if items else grid
    named = {key.strip().lower(): value for key, _, value in (item.partition("=") for item in items)}
    degrees = numbers.header_float(named.get("rotation", "0"), "rotation")
    if abs(degrees) in (0, 180):  # GDAL writes 180 for a grid whose first row is the southernmost.
        return grid
    column, row, x, y, dx, dy = terms
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    a, b, d, e = dx * cos, dy * sin, dx * sin, -dy * cos
    corner = x - a * (column - 1) - b * (row - 1), y - d * (column - 1) - e * (row - 1)
    return replace(grid, transform=(a, b, corner[0], d, e, corner[1]))


LAYOUT = Layout(
    header_ending=".hdr",
    data_endings=("", ".dat", ".img", ".bsq", ".bil", ".bip", ".raw", ".bin", ".envi"),
    is_header=lambda text: re.match(r"\s*ENVI[ \t]*(\n|description)", text) is not None,
    parse=_parse,
    length=_length,
    source=_source,
    start=_start,
    other_format=_other_format,
)
