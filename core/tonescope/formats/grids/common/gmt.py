"""The old GMT layout: a classic netCDF file with the rows of the grid, from the north, in one long vector.

The GDAL in rasterio's wheels has no GMT driver, and its netCDF driver refuses this layout.
"""

import math
from pathlib import Path

from tonescope.errors import TonescopeError
from tonescope.formats.grids.common import crs
from tonescope.formats.grids.common.binary import read_raw
from tonescope.formats.grids.common.grid import Grid, from_limits
from tonescope.formats.grids.common.netcdf_classic import ClassicHeader, ClassicVariable

_PAIRS = ("dimension", "x_range", "y_range")


def unit_in_brackets(label: str) -> str | None:
    """Return the unit in a GMT label such as "anomaly [nT]", or None."""
    return label.rpartition("[")[2].rstrip("] ") if "[" in label else None


def has_old_layout(header: ClassicHeader) -> bool:
    """Return True if the file has the variables that `read_old_layout` needs."""
    shapes = {
        name: variable.shape for name, variable in header.variables.items() if variable.dtype.kind != "S"
    }
    return all(shapes.get(name) == (2,) for name in _PAIRS) and len(shapes.get("z", ())) == 1


def read_old_layout(path: Path, header: ClassicHeader) -> Grid:
    """Read the grid. Its limits are those of the nodes, or with `node_offset` of the outer cells' edges."""
    z = header.variables["z"]
    size, (west, east), (south, north) = (_read_pair(path, header.variables[name]) for name in _PAIRS)
    if size[0] * size[1] != z.shape[0]:
        raise TonescopeError(f"it holds {z.shape[0]} values for {size[1]:g} × {size[0]:g} nodes")
    columns, rows = map(int, size)
    stored = read_raw(path, z.start, (rows, columns), z.dtype)
    if z.attributes.number("node_offset", 0):
        transform = (east - west) / columns, 0.0, west, 0.0, (south - north) / rows, north
    else:
        transform = from_limits((west, east), (north, south), (rows, columns))
    x_label = header.variables["x_range"].attributes.text("units")
    z_label = header.variables.get("z_range", z).attributes.text("units")
    return Grid(
        path=path,
        stored=stored,
        transform=transform,
        reference=crs.SpatialReference(unit=crs.coordinate_unit(unit_in_brackets(x_label) or x_label)),
        marker=z.attributes.number("_FillValue", math.nan),
        scale=z.attributes.number("scale_factor", 1.0),
        offset=z.attributes.number("add_offset", 0.0),
        unit=None if z_label in ("z", "user_z_unit") else unit_in_brackets(z_label) or z_label,
        title=header.attributes.text("title"),
        format="GMT grid (old layout)",
        header=[(name, header.attributes.text(name)) for name in header.attributes],
    )


def _read_pair(path: Path, variable: ClassicVariable) -> list[float]:
    return read_raw(path, variable.start, (1, 2), variable.dtype)[0].tolist()
