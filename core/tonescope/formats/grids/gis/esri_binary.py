"""ESRI's binary grids: .flt, .bil, .bip and .bsq files, each with an .hdr file of keywords."""

import re
from dataclasses import replace
from pathlib import Path

from tonescope.errors import TonescopeError
from tonescope.formats.grids.common import gdal, numbers
from tonescope.formats.grids.common.raster import RasterFile
from tonescope.formats.grids.gis.pairs import Entries, Layout
from tonescope.runtime.memory import require_room

_ENTRY = re.compile(r"^[ \t]*([a-z]\w{0,40})[ \t=:]+(\S+)", re.IGNORECASE | re.MULTILINE)
_PLACE_KEYS = ("ulxmap", "ulymap", "xllcorner", "yllcorner", "xllcenter", "yllcenter")
_STEP_KEYS = ("xdim", "ydim", "cellsize")
_BYTE_ORDERS = {"i": "I", "l": "I", "m": "M", "b": "M"}  # Intel, LSBFIRST, Motorola or MSBFIRST, big


def _parse(text: str) -> Entries:
    return {key.lower().replace("centre", "center"): value for key, value in _ENTRY.findall(text)}


def _is_header(text: str) -> bool:
    return {"nrows", "ncols"} <= _parse(text).keys() and not re.search(r"(?m)^[ \t]*[-+.\d]", text)


def _integer(entries: Entries, key: str, default: str = "") -> int:
    return numbers.header_int(entries.get(key, default), key.upper())


def _start(entries: Entries) -> int:
    return _integer(entries, "skipbytes", "0")


def _is_float_grid(entries: Entries, data: Path) -> bool:
    return data.suffix.lower() == ".flt" or entries.get("pixeltype", "").lower().startswith("f")


def _bits(entries: Entries, data: Path) -> int:
    """Return NBITS, or else what the file's type or its size implies."""
    if "nbits" in entries or _is_float_grid(entries, data):
        return _integer(entries, "nbits", "32")
    cells = _integer(entries, "nrows") * _integer(entries, "ncols") * _integer(entries, "nbands", "1")
    size = data.stat().st_size - _start(entries)
    return 8 if size <= cells else 16 if size <= 2 * cells else 32


def _row_bytes(entries: Entries, data: Path) -> int:
    """Return the length of one row of one band, without padding."""
    return -(-_integer(entries, "ncols") * _bits(entries, data) // 8)


def _length(entries: Entries, data: Path) -> int:
    rows = _integer(entries, "nrows") * _integer(entries, "nbands", "1")
    return _start(entries) + rows * _row_bytes(entries, data)


def _source(entries: Entries, data: Path) -> RasterFile:
    rows, columns, bands = (_integer(entries, *key) for key in (["nrows"], ["ncols"], ["nbands", "1"]))
    require_room((rows, columns), 4)
    nodata = entries.get("nodata_value", entries.get("nodata", "nan"))
    if (marker := numbers.number_or_none(nodata)) is None:
        raise TonescopeError(f"its NODATA is given as {nodata[:40]!r}, which is not a number")
    bits, notes = _bits(entries, data), list[str]()
    shown: dict[str, object] = {
        "nrows": rows,
        "ncols": columns,
        "nbands": bands,
        "nbits": bits,
        "layout": _layout(entries, data),
        "pixeltype": _pixel_type(entries, data, marker, notes),
        "byteorder": _byte_order(entries, bits, notes),
        "nodata": marker,
    }
    place = {
        key: numbers.header_float(entries[key], key) for key in _PLACE_KEYS + _STEP_KEYS if key in entries
    }
    text = "".join(f"{key} {value}\n" for key, value in (shown | place).items())
    link = gdal.Link(data, _start(entries))
    # GDAL would make up the position or the size of the cells, and rounds no-data to float32.
    placed = len(place.keys() & _PLACE_KEYS) >= 2 and (
        "cellsize" in place or {"xdim", "ydim"} <= place.keys()
    )
    return RasterFile(
        driver="EHdr",
        path=data,
        folder=gdal.Folder({"grid.bil": link, "grid.hdr": text.encode()}),
        notes=notes,
        amend=lambda grid: replace(grid, marker=marker, transform=grid.transform if placed else None),
    )


def _layout(entries: Entries, data: Path) -> str:
    """Return the order of the bands, and refuse the layouts that GDAL would misread."""
    bands, bits, row = _integer(entries, "nbands", "1"), _bits(entries, data), _row_bytes(entries, data)
    named = data.suffix[1:] if data.suffix.lower() in (".bip", ".bsq") else "bil"
    layout = entries.get("layout", named).upper() if bands > 1 else "BIL"
    if layout not in ("BIL", "BIP", "BSQ"):
        raise TonescopeError(f"its LAYOUT is given as {layout[:40]!r}, not as BIL, BIP or BSQ")
    if bands < 1 or _start(entries) < 0:
        raise TonescopeError("its NBANDS or SKIPBYTES is below the least that is possible")
    if bits not in (1, 2, 4, 8, 16, 32) or (bits < 8 and bands > 1):
        raise TonescopeError(f"ESRI binary grids with NBITS {bits} and NBANDS {bands} are not supported")
    if data.stat().st_size > _length(entries, data):
        for key, unpadded in (("bandrowbytes", row), ("totalrowbytes", row * bands), ("bandgapbytes", 0)):
            if _integer(entries, key, "0") > unpadded:
                raise TonescopeError(f"ESRI binary grids that are padded by {key.upper()} are not supported")
    return layout


def _pixel_type(entries: Entries, data: Path, marker: float, notes: list[str]) -> str:
    bits, stated = _bits(entries, data), entries.get("pixeltype", "").upper()
    if stated:
        if not stated.startswith(("FLOAT", "SIGNED", "UNSIGNED")) or (stated[0] == "F" and bits != 32):
            raise TonescopeError(f"the PIXELTYPE {stated[:40]} with NBITS {bits} is not supported")
        return {"F": "FLOAT", "S": "SIGNEDINT", "U": "UNSIGNEDINT"}[stated[0]]
    if bits == 32 and _is_float_grid(entries, data):
        return "FLOAT"
    if bits <= 8:
        return "UNSIGNEDINT"
    floats = bits == 32 and ("nbits" not in entries or abs(marker) > 2**32)
    kind = "FLOAT" if floats else "SIGNEDINT" if marker < 0 else "UNSIGNEDINT"
    notes.append(f"The header gives no PIXELTYPE, so {kind} of {bits} bits was assumed.")
    return kind


def _byte_order(entries: Entries, bits: int, notes: list[str]) -> str:
    if "byteorder" not in entries:
        if bits > 8:
            notes.append("The header gives no byte order, so little-endian was assumed.")
        return "I"
    if (order := _BYTE_ORDERS.get(entries["byteorder"][0].lower())) is None:
        raise TonescopeError(f"the BYTEORDER {entries['byteorder'][:40]} is not supported")
    return order


LAYOUT = Layout(
    header_ending=".hdr",
    data_endings=(".flt", ".bil", ".bip", ".bsq", ".dem", ".bin", ".raw", ".dat", ".img", ""),
    is_header=_is_header,
    parse=_parse,
    length=_length,
    source=_source,
    start=_start,
)
