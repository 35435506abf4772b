"""Classic netCDF files: their completeness, and the old GMT layout with its values in one long row."""

import traceback
from pathlib import Path
from typing import Any

import numpy as np

from tonescope.errors import TonescopeError, explain
from tonescope.formats.survey import crs
from tonescope.formats.survey.grid import Grid, facts, from_limits
from tonescope.runtime.memory import require_room

_VARIABLES = frozenset(("x_range", "y_range", "dimension", "z"))


def read_classic(path: Path) -> Grid | None:
    """The grid if the file has the old GMT layout, else None.

    Refuses a file that is cut off, for which the netCDF library would hand out zeros.
    """
    from scipy.io import netcdf_file

    with path.open("rb") as stream:
        try:
            file = netcdf_file(stream, mmap=True)
        except Exception as error:
            # The half-built reader warns when it is collected, unless its views of the file go first.
            for frame, _ in traceback.walk_tb(error.__traceback__):
                if isinstance(reader := frame.f_locals.get("self"), netcdf_file):
                    reader.__dict__.update(variables={}, _mm_buf=None)
            raise TonescopeError(f"the netCDF file is cut off or damaged ({explain(error)})") from None
        try:
            return _grid(path, file) if file.variables.keys() >= _VARIABLES else None
        except BaseException as error:
            traceback.clear_frames(error.__traceback__)
            raise
        finally:
            file.close()


def _text(owner: Any, name: str) -> str:
    value = getattr(owner, name, b"")
    return value.partition(b"\0")[0].decode(errors="replace").strip() if isinstance(value, bytes) else ""


def bracketed(label: str) -> str | None:
    """The unit in a GMT label such as "anomaly [nT]"."""
    return label.rpartition("[")[2].rstrip("] ") if "[" in label else None


def _grid(path: Path, file: Any) -> Grid | None:
    z = file.variables["z"]
    if len(z.shape) != 1:
        return None
    columns, rows = map(int, file.variables["dimension"].data)
    require_room((rows, columns), z.itemsize())
    if z.shape[0] != rows * columns:
        raise TonescopeError(f"it holds {z.shape[0]} values for {rows} × {columns} nodes")
    west, east = map(float, file.variables["x_range"].data)
    south, north = map(float, file.variables["y_range"].data)
    if getattr(z, "node_offset", 0):
        transform = (east - west) / columns, 0.0, west, 0.0, (south - north) / rows, north
    else:
        transform = from_limits((west, east), (north, south), (rows, columns))
    x_label, z_label = _text(file.variables["x_range"], "units"), _text(z, "units")
    z_label = z_label or _text(file.variables.get("z_range"), "units")
    plain_unit = None if z_label in ("z", "user_z_unit") else z_label
    return Grid(
        stored=z.data.astype(z.data.dtype.newbyteorder("=")).reshape(rows, columns),
        transform=transform,
        reference=crs.or_prj(crs.Reference(unit=crs.coordinate_unit(bracketed(x_label) or x_label)), path),
        marker=float(getattr(z, "_FillValue", np.nan)),
        scale=float(getattr(z, "scale_factor", 1.0)),
        offset=float(getattr(z, "add_offset", 0.0)),
        unit=bracketed(z_label) or plain_unit,
        title=_text(file, "title"),
        format="GMT grid (old layout)",
        files=[path],
        header=facts((name, _text(file, name)) for name in ("title", "source")),
    )
