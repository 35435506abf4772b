"""netCDF grids, classic and netCDF-4, as CF, GMT and xarray lay them out.

A series is a variable's name; "name:3" is its third layer along any further axes, such as time or depth.
"""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tonescope.arrays import Array
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format, Listing, Series, facts
from tonescope.formats.grids.common import classic, crs, gdal, gmt, lattice
from tonescope.formats.grids.common.grid import Grid, Transform
from tonescope.formats.grids.common.numbers import is_number, number
from tonescope.image import Image

_ANGLES = ("lon", "longitude", "lat", "latitude")
# For each axis, the attributes that mark its coordinate variable, and the names that it has without them.
_AXES = {
    "x": (
        r"axis=x|units=degrees?_?e(ast)?|standard_name=(longitude|projection_x_\w+)",
        "x easting lon longitude",
    ),
    "y": (
        r"axis=y|units=degrees?_?n(orth)?|standard_name=(latitude|projection_y_\w+)",
        "y northing lat latitude",
    ),
}
_AUXILIARY = re.compile(
    r"(.*[/_])?(lon|lat|longitude|latitude|x|y|easting|northing|bnds|bounds)", re.IGNORECASE
)
_MOST_LAYERS = 500  # listed for one variable; later ones can still be asked for


class _Axis(NamedTuple):
    nodes: Array
    unit: str | None


def _recognises(path: Path, head: bytes) -> bool:
    return head.startswith((*classic.MAGIC, b"\x89HDF\r\n\x1a\n"))


@contextmanager
def _opened(name: str, variable: str | None = None) -> Iterator[Any]:
    """Axes of any name are taken, and longitudes beyond 180° stay as the file has them."""
    target = f'NETCDF:"{name}"' + (f":{variable}" if variable else "")
    with (
        gdal.offline(GDAL_NETCDF_CENTERLONG_180="NO"),
        gdal.opened(target, "netCDF", IGNORE_XY_AXIS_NAME_CHECKS="YES") as dataset,
    ):
        yield dataset


def _variables(name: str) -> list[str]:
    """The variables of two axes or more: in the file's order, but coordinates and their bounds last."""
    try:
        with _opened(name) as dataset:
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
    return ranked or main


def _read(path: Path, series: str | None) -> Image:
    if (header := classic.read_header(path)) and gmt.has_old_layout(header):
        return gmt.read_old_layout(path, header).image()
    with gdal.local_name(path) as name:
        variables = _variables(name)
        variable, layer = _choose(variables, series)
        with _opened(name, variable) as dataset:
            if not 1 <= layer <= dataset.count:
                raise TonescopeError(f"{variable} has no layer {layer}; it has 1 to {dataset.count}")
            attributes, tags = dataset.tags(layer), dataset.tags()
            stored, reference = gdal.read_bands(dataset, [layer])[..., 0], crs.from_crs(dataset.crs)
            x_axis = _axis(name, tags, "x")
            transform, notes = _transform(dataset, x_axis), []
            if transform is None and (y_axis := _axis(name, tags, "y")):
                notes.append("The coordinates of its rows or columns are not evenly spaced.")
                # Without a transform, GDAL takes the first row for the southernmost.
                stored = stored[::-1] if y_axis.nodes[0] > y_axis.nodes[-1] else stored
            if reference.unit is None and x_axis is not None:
                reference = crs.Reference(reference.crs, x_axis.unit)
            marker = dataset.nodatavals[layer - 1]
            label = attributes.get("long_name", variable)
            return Grid(
                stored=stored,
                transform=transform,
                reference=crs.or_prj(reference, path),
                marker=_merge_missing(stored, marker, attributes.get("missing_value", "")),
                scale=dataset.scales[layer - 1],
                offset=dataset.offsets[layer - 1],
                unit=attributes.get("units") or gmt.bracketed(label),
                title="" if label == "z" else label,
                series=_series_id(variable, layer) if len(variables) > 1 or dataset.count > 1 else None,
                files=[path],
                header=facts((key.removeprefix("NC_GLOBAL#"), text) for key, text in tags.items()),
                notes=notes,
            ).image()


def _series_id(variable: str, layer: int) -> str:
    return variable if layer == 1 else f"{variable}:{layer}"


def _choose(variables: list[str], series: str | None) -> tuple[str, int]:
    if series is None or series in variables:
        return series or variables[0], 1
    variable, _, layer = series.rpartition(":")
    if variable in variables and layer.isdecimal():
        return variable, int(layer)
    raise TonescopeError(f"it has no gridded variable {series!r}; it has {', '.join(variables[:20])}")


def _merge_missing(stored: Array, marker: float | None, missing: str) -> float | None:
    """CF allows a list of missing values beside the fill value; GDAL heeds only one. All become one."""
    for value in map(number, filter(is_number, missing.strip("{}").split(","))):
        marker = value if marker is None or not math.isfinite(marker) else marker
        if value != marker:
            stored[stored == value] = marker
    return marker


def _axis(name: str, tags: dict[str, str], axis: str) -> _Axis | None:
    """The coordinate variable that runs east or north, known by its attributes or else by its name."""
    marks, usual = _AXES[axis]
    declared = [
        key.rpartition("#")[0]
        for key, text in tags.items()
        if re.fullmatch(marks, f"{key.rpartition('#')[2]}={text}".lower())
    ]
    for variable in dict.fromkeys([*declared, *f"{usual} {usual.title()} {usual.upper()}".split()]):
        try:
            with _opened(name, variable) as dataset:
                if dataset.height > 1:
                    continue
                attributes, nodes = dataset.tags(1), gdal.read_bands(dataset, [1]).ravel()
        except TonescopeError:
            continue
        unit = attributes.get("units") or gmt.bracketed(attributes.get("long_name", ""))
        return _Axis(nodes, "degree" if variable.lower() in _ANGLES else crs.coordinate_unit(unit))
    return None


def _transform(dataset: Any, x_axis: _Axis | None) -> Transform | None:
    """GDAL takes the last axis for x, so that a variable stored as (x, y) would come out mirrored."""
    if dataset.transform.is_identity:
        return None
    a, b, c, d, e, f = dataset.transform[:6]
    if x_axis and not _along(x_axis, c, a, dataset.width) and _along(x_axis, f, e, dataset.height):
        return d, e, f, a, b, c
    return a, b, c, d, e, f


def _along(axis: _Axis, edge: float, step: float, count: int) -> bool:
    if len(axis.nodes) != count:
        return False
    centres = np.sort(edge + step * (np.arange(count) + 0.5))
    return bool(np.abs(np.sort(axis.nodes) - centres).max() <= lattice.TOLERANCE * abs(step))


def _listing(path: Path) -> Listing:
    if (header := classic.read_header(path)) and gmt.has_old_layout(header):
        return Listing()
    found = []
    with gdal.local_name(path) as name:
        for variable in _variables(name):
            with _opened(name, variable) as dataset:
                for layer in dataset.indexes[:_MOST_LAYERS]:
                    key, text = _series_id(variable, layer), _description(variable, dataset.tags(layer))
                    found.append(Series(key, text, "variable", dataset.shape, partial(_read, path, key)))
    return Listing(tuple(found) if len(found) > 1 else ())


def _description(variable: str, attributes: dict[str, str]) -> str:
    prefix = "NETCDF_DIM_"
    place = [
        f"{key.removeprefix(prefix)} {text}" for key, text in attributes.items() if key.startswith(prefix)
    ]
    return ", ".join([attributes.get("long_name", variable), *place])


FORMAT = Format(
    name="netCDF", extensions=(".nc", ".nc4", ".grd"), recognises=_recognises, read=_read, listing=_listing
)
