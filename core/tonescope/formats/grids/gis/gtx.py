"""NOAA's GTX grids of geoid heights and datum shifts: six big-endian numbers, then rows from the south."""

import struct
from dataclasses import replace
from pathlib import Path

from tonescope.errors import TonescopeError
from tonescope.formats.grids.common import crs, gdal
from tonescope.formats.grids.common.raster import RasterFile

_HEADER = struct.Struct(">4d2i")


def _lengths(head: bytes) -> tuple[int, ...]:
    """Return the file's length with float32 and with float64 values, or nothing if this is no GTX header."""
    if len(head) < _HEADER.size:
        return ()
    south, west, dy, dx, rows, columns = _HEADER.unpack_from(head)
    on_earth = abs(south) <= 91 and abs(west) <= 361 and 1e-9 < dx <= 360 and 1e-9 < dy <= 180
    if not on_earth or min(rows, columns) < 1:
        return ()
    return tuple(_HEADER.size + rows * columns * size for size in (4, 8))


def recognises(path: Path, head: bytes) -> bool:
    lengths = _lengths(head)
    return bool(lengths) and (path.suffix.lower() == ".gtx" or path.stat().st_size in lengths)


def sources(path: Path) -> dict[str, RasterFile]:
    with path.open("rb") as file:
        lengths, size = _lengths(file.read(_HEADER.size)), path.stat().st_size
    if size not in lengths:
        raise TonescopeError(f"it is damaged or cut off: it has {size:,} bytes in place of {lengths[0]:,}")
    # GDAL gives every GTX file WGS 84, though the file names no datum.
    degrees = crs.SpatialReference(unit="degree")
    folder = gdal.Folder({"grid.gtx": gdal.Link(path)})
    return {
        "": RasterFile(driver="GTX", path=path, folder=folder, amend=lambda g: replace(g, reference=degrees))
    }
