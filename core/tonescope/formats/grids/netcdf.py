"""netCDF grids, sections and cubes, classic and netCDF-4, as CF, GMT and xarray lay them out."""

from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path

from tonescope.data.arrays import Array
from tonescope.data.image import Image
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format, Listing, choose_series
from tonescope.formats.grids.common import cf_series, cf_values, gmt, netcdf_classic, netcdf_hdf5, placement
from tonescope.formats.grids.common.cf_axes import VariableAxes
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


def read_stored_layers(path: Path, name: str | None) -> tuple[Array, float | None]:
    """Read a variable as GDAL's bands: unscaled (layers, rows, columns), north up, and the marker of gaps."""
    with _open(path, netcdf_classic.read_header(path)) as dataset:
        variables = cf_series.gridded(dataset)
        chosen = choose_series([one.name for one in variables], name, "gridded variable")
        axes = VariableAxes(dataset, dataset.variables[chosen])
        rows, columns = axes.plane
        if axes.is_section or [rows, columns] != axes.axes[-2:]:
            raise TonescopeError("its last axes are not y and x, which GDAL takes them for")
        y, x = rows.coordinate().values, columns.coordinate().values
        if not (placement.is_even(y) and placement.is_even(x)):
            raise TonescopeError("its coordinates are not evenly spaced, so GDAL cannot place it")
        stored, marker = cf_values.mark_gaps(axes.variable.read(), axes.variable)
    return stored.reshape(-1, rows.length, columns.length)[:, :: -1 if y[0] < y[-1] else 1], marker


FORMAT = Format(
    name="netCDF",
    extensions=(".nc", ".nc4", ".grd"),
    recognises=_recognises,
    read=_read,
    listing=_listing,
    read_in_context=partial(_read, series=None, for_window=True),
)
