"""The old GMT layout: a classic netCDF file with the rows of the grid, from the north, in one long vector."""

import math
from pathlib import Path

from tonescope.errors import TonescopeError
from tonescope.formats.base import facts
from tonescope.formats.grids.common import crs
from tonescope.formats.grids.common.binary import read_raw
from tonescope.formats.grids.common.classic import ClassicHeader, Variable
from tonescope.formats.grids.common.grid import Grid, from_limits

_PAIRS = ("dimension", "x_range", "y_range")


def bracketed(label: str) -> str | None:
    """The unit in a GMT label such as "anomaly [nT]"."""
    return label.rpartition("[")[2].rstrip("] ") if "[" in label else None


def has_old_layout(header: ClassicHeader) -> bool:
    """Whether `read_old_layout` takes the file."""
    shapes = {
        name: variable.shape for name, variable in header.variables.items() if variable.dtype.kind != "S"
    }
    return all(shapes.get(name) == (2,) for name in _PAIRS) and len(shapes.get("z", ())) == 1


def read_old_layout(path: Path, header: ClassicHeader) -> Grid:
    """The limits are those of the nodes, or with `node_offset` those of the outer cells' edges."""
    z = header.variables["z"]
    size, (west, east), (south, north) = (_pair(path, header.variables[name]) for name in _PAIRS)
    if size[0] * size[1] != z.shape[0]:
        raise TonescopeError(f"it holds {z.shape[0]} values for {size[1]:g} × {size[0]:g} nodes")
    columns, rows = map(int, size)
    stored = read_raw(path, z.start, (rows, columns), z.dtype)
    if z.attributes.number("node_offset", 0):
        transform = (east - west) / columns, 0.0, west, 0.0, (south - north) / rows, north
    else:
        transform = from_limits((west, east), (north, south), (rows, columns))
    x_label, z_label = (
        header.variables.get(name, z).attributes.text("units") for name in ("x_range", "z_range")
    )
    return Grid(
        stored=stored,
        transform=transform,
        reference=crs.or_prj(crs.Reference(unit=crs.coordinate_unit(bracketed(x_label) or x_label)), path),
        marker=z.attributes.number("_FillValue", math.nan),
        scale=z.attributes.number("scale_factor", 1.0),
        offset=z.attributes.number("add_offset", 0.0),
        unit=None if z_label in ("z", "user_z_unit") else bracketed(z_label) or z_label,
        title=header.attributes.text("title"),
        format="GMT grid (old layout)",
        files=[path],
        header=facts((name, header.attributes.text(name)) for name in header.attributes),
    )


def _pair(path: Path, variable: Variable) -> list[float]:
    return read_raw(path, variable.start, (1, 2), variable.dtype)[0].tolist()
