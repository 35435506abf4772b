"""The variables of a netCDF-4 file, through h5py.

GDAL is not used for them, because through rasterio it does not tell the names or the order of their axes.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tonescope.data.arrays import Array
from tonescope.errors import TonescopeError, explain
from tonescope.formats.grids.common.variables import (
    Attributes,
    Dataset,
    Index,
    Variable,
    default_fill,
    variable_name,
)
from tonescope.formats.hdf5 import CheckedFile, plain_attributes
from tonescope.runtime.memory import require_room

MAGIC = b"\x89HDF\r\n\x1a\n"

_INTERNAL = ("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "_Netcdf4", "_NCProperties", "_nc3_strict")
_BARE_DIMENSION = b"This is a netCDF dimension but not a netCDF variable"
_PLUG_INS = {
    307: "bzip2",
    32001: "Blosc",
    32004: "LZ4",
    32008: "Bitshuffle",
    32013: "ZFP",
    32015: "Zstandard",
}
_MOST_DEPTH = 16


@contextmanager
def open_dataset(path: Path) -> Iterator[Dataset]:
    """Open a file. Links to other files are not followed."""
    import h5py

    with CheckedFile(path.open("rb", buffering=0)) as stream:
        with _refuse_damage():
            file = h5py.File(stream, "r")
        with file:
            with _refuse_damage():
                variables = {one.name: one for one in _variables(file, {file.id: ""}, 0)}
                attributes = _attributes(plain_attributes(file))
            yield Dataset(variables, attributes, bottom_up=True)


@contextmanager
def _refuse_damage() -> Iterator[None]:
    """h5py reports a damaged file with any of Python's ordinary exceptions."""
    try:
        yield
    except (OSError, KeyError, ValueError, RuntimeError, TypeError, OverflowError) as error:
        raise TonescopeError(f"the file is damaged or cut off ({explain(error)})") from error


def _variables(group: Any, seen: dict[Any, str], depth: int) -> Iterator[Variable]:
    """Yield the variables in and under a group. `seen` names the objects that were met, by their ids."""
    import h5py

    names = (name for name in group if isinstance(name, str))
    members = [group[name] for name in names if isinstance(group.get(name, getlink=True), h5py.HardLink)]
    seen |= {member.id: _name(member) for member in members if isinstance(member, h5py.Dataset)}
    for member in members:
        if isinstance(member, h5py.Dataset) and member.shape is not None:
            stated = plain_attributes(member)
            label = stated.get("NAME")
            if not (isinstance(label, bytes) and label.startswith(_BARE_DIMENSION)):
                yield Variable(
                    _name(member),
                    _axes(member, seen),
                    member.shape,
                    member.dtype,
                    _attributes(stated),
                    partial(_fetch, member),
                    member.chunks[0] if member.chunks else 1,
                    _fill(member),
                )
    for member in members:
        if isinstance(member, h5py.Group) and member.id not in seen and depth < _MOST_DEPTH:
            seen[member.id] = _name(member)
            yield from _variables(member, seen, depth + 1)


def _name(member: Any) -> str:
    return variable_name(str(member.name).replace("_nc4_non_coord_", ""))


def _fill(member: Any) -> float | None:
    """Return netCDF's default fill value, unless the variable was written without it."""
    fill = default_fill(member.dtype)
    return fill if fill and (member.dtype.kind == "f" or member.fillvalue == fill) else None


def _axes(member: Any, names: dict[Any, str]) -> tuple[str, ...]:
    import h5py

    if member.ndim == 1 and "DIMENSION_LIST" not in member.attrs:
        return (_name(member),)
    scales = member.attrs.get("DIMENSION_LIST", ())
    if not isinstance(scales, np.ndarray) or scales.shape != (member.ndim,):
        return ("",) * member.ndim
    # HDF5 would search the whole file for the name of each reference.
    ids = (h5py.h5r.dereference(scale[0], member.id) if len(scale) else None for scale in scales)
    return tuple("" if one is None else names.get(one) or _name(h5py.Dataset(one)) for one in ids)


def _attributes(stated: dict[str, Any]) -> Attributes:
    found = Attributes()
    for name, value in stated.items():
        if not name.startswith(_INTERNAL) and isinstance(value, str | bytes | np.ndarray | np.generic):
            found[name] = value
    return found


def _fetch(member: Any, index: Index) -> Array:
    import h5py

    with _refuse_damage():
        if member.external or member.is_virtual:
            raise TonescopeError(f"the values of {_name(member)} lie in other files, which are not followed")
        require_room(member.chunks or (1,), member.dtype.itemsize)
        properties = member.id.get_create_plist()
        for code, *_ in map(properties.get_filter, range(properties.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                name = _PLUG_INS.get(code, f"HDF5 filter {code}")
                raise TonescopeError(
                    f"it is compressed in a way that Tonescope cannot decode ({name}); "
                    "convert it with: nccopy -F none IN OUT"
                )
        return member[index]
