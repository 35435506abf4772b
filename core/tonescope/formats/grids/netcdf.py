"""netCDF grids, classic and netCDF-4, as CF, GMT and xarray lay them out.

A series is a variable's name; "name:3" is its third layer along any further axes, such as time or depth.
"""

import math
import re
from functools import partial
from pathlib import Path

from tonescope.data.arrays import Array
from tonescope.data.image import Image
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format, Listing, choose_series, list_series
from tonescope.formats.grids.common import crs, gdal, gmt, netcdf_classic
from tonescope.formats.grids.common.grid import Grid
from tonescope.formats.grids.common.netcdf_variables import VariableLayers, open_variable
from tonescope.formats.grids.common.numbers import is_number, parse_number

_AUXILIARY = re.compile(
    r"(.*[/_])?(lon|lat|longitude|latitude|x|y|easting|northing|bnds|bounds)", re.IGNORECASE
)
_MOST_LAYERS = 500  # listed for one variable; later ones can still be asked for


def _recognises(path: Path, head: bytes) -> bool:
    return head.startswith((*netcdf_classic.MAGIC, b"\x89HDF\r\n\x1a\n"))


def _variables(name: str) -> dict[str, str]:
    """List the variables of two axes or more in the file's order, but coordinates and their bounds last.

    Each name maps to the name that opens it. That is empty for a file's only variable, since GDAL does not
    say which group holds it.
    """
    try:
        with open_variable(name) as dataset:
            listed = dataset.tags(ns="SUBDATASETS")
            main = [dataset.tags(1)["NETCDF_VARNAME"]] if dataset.count else []
    except TonescopeError as error:
        raise TonescopeError(
            "it is a netCDF or HDF5 file that is damaged, cut off or holds no grid"
        ) from error
    found = [
        target.rpartition('":')[2]
        for key, target in listed.items()
        if key.endswith("_NAME") and "character)" not in listed.get(key.replace("_NAME", "_DESC"), "")
    ]
    ranked = sorted(found, key=lambda variable: (variable not in main, bool(_AUXILIARY.fullmatch(variable))))
    if not ranked and not main:
        raise TonescopeError("it is a netCDF file that holds no grid")
    return {variable: variable for variable in ranked} or {main[0]: ""}


def _read(path: Path, series: str | None) -> Image:
    if (header := netcdf_classic.read_header(path)) and gmt.has_old_layout(header):
        return gmt.read_old_layout(path, header).to_image()
    if header and header.version == 5:
        raise TonescopeError("it is netCDF of the CDF-5 kind; convert it with: nccopy -k nc4 IN OUT")
    with gdal.local_name(path) as name:
        variables = _variables(name)
        variable, layer = _choose(list(variables), series)
        with open_variable(name, variables[variable]) as dataset:
            layers = VariableLayers(name, variables[variable], dataset)
            if not 1 <= layer <= layers.count:
                raise TonescopeError(f"{variable} has no layer {layer}; it has 1 to {layers.count}")
            stored, transform = layers.read(layer)
            attributes, reference = dataset.tags(1), crs.from_crs(dataset.crs)
            if reference.unit is None and layers.x is not None:
                reference = crs.SpatialReference(reference.crs, layers.x.unit)
            uneven = transform is None and layers.y is not None
            label = attributes.get("long_name", variable)
            return Grid(
                path=path,
                stored=stored,
                transform=transform,
                reference=reference,
                marker=_merge_missing(stored, dataset.nodata, attributes.get("missing_value", "")),
                scale=dataset.scales[0],
                offset=dataset.offsets[0],
                unit=attributes.get("units") or gmt.unit_in_brackets(label),
                title="" if label == "z" else label,
                series=_series_id(variable, layer) if len(variables) > 1 or layers.count > 1 else None,
                header=[(key.removeprefix("NC_GLOBAL#"), text) for key, text in dataset.tags().items()],
                notes=["The coordinates of its rows or columns are not evenly spaced."] * uneven,
            ).to_image()


def _series_id(variable: str, layer: int) -> str:
    return variable if layer == 1 else f"{variable}:{layer}"


def _choose(variables: list[str], series: str | None) -> tuple[str, int]:
    variable, _, layer = (series or "").rpartition(":")
    if series not in variables and variable in variables and re.fullmatch(r"\d{1,18}", layer):
        return variable, int(layer)
    return choose_series(variables, series, "gridded variable"), 1


def _merge_missing(stored: Array, marker: float | None, missing: str) -> float | None:
    """Overwrite every missing value in `stored` with one marker, and return that marker.

    CF allows a list of missing values beside the fill value, but GDAL heeds only one.
    """
    for value in map(parse_number, filter(is_number, missing.strip("{}").split(","))):
        marker = value if marker is None or not math.isfinite(marker) else marker
        if value != marker:
            stored[stored == value] = marker
    return marker


def _listing(path: Path) -> Listing:
    if (header := netcdf_classic.read_header(path)) and gmt.has_old_layout(header):
        return Listing()
    found = []
    with gdal.local_name(path) as name:
        for variable, target in _variables(name).items():
            with open_variable(name, target) as dataset:
                layers = VariableLayers(name, target, dataset)
                label = dataset.tags(1).get("long_name", variable)
                for layer in range(1, min(layers.count, _MOST_LAYERS) + 1):
                    text = ", ".join([label, *layers.describe_layer(layer)])
                    found.append((_series_id(variable, layer), text, layers.shape))
    return list_series(partial(_read, path), found, "variable")


FORMAT = Format(
    name="netCDF", extensions=(".nc", ".nc4", ".grd"), recognises=_recognises, read=_read, listing=_listing
)
