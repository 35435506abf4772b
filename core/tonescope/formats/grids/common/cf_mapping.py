"""The coordinate system of a variable, from its CF grid mapping or from other usual attributes."""

import io
import re
from contextlib import suppress

import numpy as np

from tonescope.errors import TonescopeError
from tonescope.formats.grids.common import crs, gdal
from tonescope.formats.grids.common.grid import Transform
from tonescope.formats.grids.common.variables import Attributes, Dataset, Variable

_WKT_KEYS = ("crs_wkt", "spatial_ref", "proj:wkt2", "proj:code", "crs", "esri_pe_string", "epsg_code")


def grid_mapping(dataset: Dataset, variable: Variable) -> Attributes:
    """Return the attributes of the variable's grid mapping, which are empty if it has none."""
    named = re.split(r"[:\s]", variable.attributes.text("grid_mapping"))[0]
    found = dataset.find(named or "spatial_ref", variable)
    return Attributes() if found is None else found.attributes


def spatial_reference(dataset: Dataset, variable: Variable, unit: str | None) -> crs.SpatialReference:
    """Find the coordinate system of coordinates that state `unit`. Its unit may be m where theirs is km."""
    mapping, of_gdal = grid_mapping(dataset, variable), variable.attributes.get("_CRS")
    texts = [one.text(key) for one in (mapping, variable.attributes, dataset.attributes) for key in _WKT_KEYS]
    texts += [str(of_gdal.get("wkt", ""))] if isinstance(of_gdal, dict) else []
    found = _read_mapping(mapping, unit) if mapping else crs.SpatialReference()
    if not found.crs:
        found = next((one for one in map(crs.from_text, filter(None, texts)) if one.crs), found)
    if unit and found.unit not in (None, unit) and (unit, found.unit) != ("km", "m"):
        note = f"Its coordinate system is in {found.unit} but its coordinates are not, so it was left out."
        return crs.SpatialReference(unit=unit, notes=(note,))
    return crs.SpatialReference(found.crs, found.unit or unit)


def stated_transform(dataset: Dataset, variable: Variable) -> Transform | None:
    """Return the transform that GDAL and rioxarray write where there are no coordinates."""
    terms = grid_mapping(dataset, variable).numbers("GeoTransform")
    if len(terms) != 6:
        return None
    c, a, b, f, d, e = terms
    return a, b, c, d, e, f


def _read_mapping(mapping: Attributes, unit: str | None) -> crs.SpatialReference:
    """Let GDAL, which knows CF's projections, read the mapping from a netCDF file of four cells."""
    from rasterio.errors import CRSError
    from rasterio.io import MemoryFile
    from scipy.io import netcdf_file

    stream = io.BytesIO()
    with netcdf_file(stream, "w") as file:
        for axis, angle in (("x", "degrees_east"), ("y", "degrees_north")):
            file.createDimension(axis, 2)
            coordinate = file.createVariable(axis, "d", (axis,))
            coordinate[:], coordinate.units = (0, 1), angle if unit == "degree" else unit or "m"
        file.createVariable("z", "b", ("y", "x")).grid_mapping = "mapping"
        target = file.createVariable("mapping", "b", ("x",))
        for key in mapping:
            # GDAL would take a text that is no WKT for the name of a file or for an address.
            is_wkt = key in _WKT_KEYS[:2] and re.match(r"[A-Z_]+\[", mapping.text(key))
            if is_wkt or re.fullmatch(r"[a-z_]{1,60}_name|sweep_angle_axis", key):
                setattr(target, key, mapping.text(key).encode())
            elif (
                re.fullmatch(r"[a-z]+(_[a-z]+)+", key[:80]) and key not in _WKT_KEYS and mapping.numbers(key)
            ):
                setattr(target, key[:80], np.array(mapping.numbers(key)))
        file.flush()
        content = stream.getvalue()
    with (
        suppress(TonescopeError, CRSError, UnicodeError),
        gdal.offline(),
        MemoryFile(content, ext="nc") as memory,
        gdal.open_dataset(memory.name, "netCDF", IGNORE_XY_AXIS_NAME_CHECKS="YES") as dataset,
    ):
        return crs.from_crs(dataset.crs)
    return crs.SpatialReference()
