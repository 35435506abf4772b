"""SRTM .hgt tiles: big-endian heights of one square degree. With no header, their name places them."""

import re
from dataclasses import replace
from pathlib import Path

from tonescope.errors import TonescopeError
from tonescope.formats.base import TIFF_MAGIC
from tonescope.formats.grids.common import crs, gdal
from tonescope.formats.grids.common.raster import RasterFile
from tonescope.formats.lengths import GZIP_MAGIC

_CORNER = re.compile(r"(?<![a-z])([ns][0-8]\d|s90)_?([ew](?:0\d\d|1[0-7]\d|180))(?!\d)", re.IGNORECASE)
_SIZES = (2 * 1201 * 1201, 2 * 1801 * 3601, 2 * 3601 * 3601, 2 * 7201 * 7201)
# What a failed or packed download begins with. No height on Earth reads as any of these.
_OTHER_FORMATS = (*TIFF_MAGIC, GZIP_MAGIC, b"PK\x03\x04", b"BZh", b"<!", b"<h", b"version ")


def recognises(path: Path, head: bytes) -> bool:
    if path.suffix.lower() != ".hgt" or head.startswith(_OTHER_FORMATS):
        return False
    return path.stat().st_size in _SIZES or _CORNER.search(path.name) is not None


def sources(path: Path) -> dict[str, RasterFile]:
    if (size := path.stat().st_size) not in _SIZES:
        raise TonescopeError(
            f"it is cut off, or no SRTM tile: {size:,} bytes do not make 1201 or 3601 rows of heights"
        )
    corner = _CORNER.search(path.name)
    name = (corner[1] + corner[2]).upper() if corner else "N00E000"
    source = RasterFile(driver="SRTMHGT", path=path, folder=gdal.Folder({f"{name}.hgt": gdal.Link(path)}))
    if corner is None:
        source = replace(
            source,
            notes=["An SRTM tile is placed by its name, such as N46E007.hgt, and this one has been renamed."],
            amend=lambda grid: replace(grid, transform=None, reference=crs.SpatialReference()),
        )
    return {"": source}
