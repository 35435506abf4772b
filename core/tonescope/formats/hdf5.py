"""The attributes of an HDF5 object, for the formats that are built on HDF5."""

from contextlib import suppress
from typing import Any


def plain_attributes(member: Any) -> dict[str, Any]:
    """Read the attributes of an h5py group or data set that are numbers or text.

    The others are not touched, because HDF5 ends the process on a damaged type of variable length.
    """
    import h5py

    found = {}
    for name in member.attrs:
        if isinstance(name, str):
            with suppress(OSError, TypeError):  # It has a type that NumPy lacks.
                dtype = member.attrs.get_id(name).dtype
                if dtype.kind in "biuf" or h5py.check_string_dtype(dtype):
                    found[name] = member.attrs[name]
    return found
