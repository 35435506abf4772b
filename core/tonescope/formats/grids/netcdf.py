"""netCDF grids, sections and cubes, classic and netCDF-4, as CF, GMT and xarray lay them out."""

from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path

from tonescope.data.image import Image
from tonescope.formats.base import Format, Listing
from tonescope.formats.grids.common import cf_series, gmt, netcdf_classic, netcdf_hdf5
from tonescope.formats.grids.common.netcdf_classic import ClassicHeader
from tonescope.formats.grids.common.variables import Dataset


def _recognises(path: Path, head: bytes) -> bool:
    return head.startswith((*netcdf_classic.MAGIC, netcdf_hdf5.MAGIC))


def _open(path: Path, header: ClassicHeader | None) -> AbstractContextManager[Dataset]:
    return nullcontext(netcdf_classic.as_dataset(path, header)) if header else netcdf_hdf5.open_dataset(path)


def _read(path: Path, series: str | None, *, for_window: bool = False) -> Image:
    if (header := netcdf_classic.read_header(path)) and gmt.has_old_layout(header):
        return gmt.read_old_layout(path, header).to_image()
    with _open(path, header) as dataset:
        if for_window:
            return cf_series.read_for_window(path, dataset)
        return cf_series.read_series(path, dataset, series)


def _listing(path: Path) -> Listing:
    if (header := netcdf_classic.read_header(path)) and gmt.has_old_layout(header):
        return Listing()
    with _open(path, header) as dataset:
        return cf_series.list_variables(dataset, partial(_read, path))


FORMAT = Format(
    name="netCDF",
    extensions=(".nc", ".nc4", ".grd"),
    recognises=_recognises,
    read=_read,
    listing=_listing,
    read_in_context=partial(_read, series=None, for_window=True),
)
