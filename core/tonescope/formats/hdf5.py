"""Guards for the formats that are built on HDF5, whose library can crash or loop on a damaged file."""

import io
import struct
from contextlib import suppress
from typing import Any

from tonescope.errors import TonescopeError

_HEAP_MAGIC = b"GCOL\x01\0\0\0"
# A global heap and each of its objects start alike, and end their start with a size.
_HEAP_HEADER = struct.Struct("<H6xQ")


class CheckedFile(io.BufferedReader):
    """A file for h5py. It refuses a damaged global heap, which HDF5 would walk for ever."""

    def readinto(self, buffer: Any, /) -> int:
        start = self.tell()
        if self.read(len(_HEAP_MAGIC)) == _HEAP_MAGIC:
            self._check_heap(start)
        self.seek(start)
        return super().readinto(buffer)

    def _check_heap(self, start: int) -> None:
        end, place = start + self._header(start)[1], start + _HEAP_HEADER.size
        while place + _HEAP_HEADER.size <= end:
            index, size = self._header(place)
            # The free space has index 0, and its size counts its header.
            step = _HEAP_HEADER.size + -(-size // 8) * 8 if index else size
            if not 0 < step <= end - place:
                raise TonescopeError("the file is damaged or cut off (a heap of text has a wrong length)")
            place += step

    def _header(self, place: int) -> tuple[int, int]:
        self.seek(place)
        return _HEAP_HEADER.unpack(self.read(_HEAP_HEADER.size).ljust(_HEAP_HEADER.size, b"\0"))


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
