"""netCDF grids, classic and netCDF-4, as CF and GMT lay them out."""

import re
from functools import partial
from pathlib import Path
from typing import Any

from tonescope.errors import TonescopeError
from tonescope.formats.base import Format, Listing, Series
from tonescope.formats.survey import crs, gdal, gmt
from tonescope.formats.survey.grid import Grid, facts
from tonescope.image import Image

_CLASSIC = (b"CDF\x01", b"CDF\x02")


def _recognises(path: Path, head: bytes) -> bool:
    return head.startswith((*_CLASSIC, b"CDF\x05", b"\x89HDF\r\n\x1a\n"))


def _read(path: Path, series: str | None) -> Image:
    with path.open("rb") as file:
        if file.read(4) in _CLASSIC and (old := gmt.read_classic(path)):
            return old.image()
    with gdal.local_name(path) as name, gdal.opened(name, "netCDF") as dataset:
        return Grid(
            stored=gdal.read_bands(dataset, [1])[..., 0],
            transform=dataset.transform[:6],
            reference=crs.from_crs(dataset.crs),
            marker=dataset.nodata,
            scale=dataset.scales[0],
            offset=dataset.offsets[0],
            unit=dataset.units[0],
        ).image()


FORMAT = Format(name="netCDF", extensions=(".nc", ".nc4", ".grd"), recognises=_recognises, read=_read)
