"""Parses and checks the header of a classic netCDF file before GDAL sees it.

GDAL's netCDF library accepts a file that is cut off and can crash on a wrong count in a header, and
`scipy.io.netcdf_file` allocates as much memory as a wrong count asks for.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from tonescope.data.arrays import Array
from tonescope.errors import TonescopeError

MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")

_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_TYPES = dict(enumerate(("i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8"), 1))
_LONGEST_NAME = 256
_MOST_AXES = 32


class Attributes(dict[str, Array]):
    def text(self, name: str) -> str:
        found = self.get(name)
        content = found.tobytes() if found is not None and found.dtype.kind == "S" else b""
        return content.partition(b"\0")[0].decode(errors="replace").strip()

    def number(self, name: str, default: float) -> float:
        found = self.get(name)
        return float(found[0]) if found is not None and found.size and found.dtype.kind != "S" else default


class Variable(NamedTuple):
    shape: tuple[int, ...]  # 0 along the axis of records
    dtype: np.dtype
    start: int
    attributes: Attributes


@dataclass(frozen=True)
class ClassicHeader:
    version: int
    attributes: Attributes
    variables: dict[str, Variable]


def read_header(path: Path) -> ClassicHeader | None:
    """Read the header, or return None if the file is not classic netCDF. Refuses a damaged or short file."""
    size = path.stat().st_size
    with path.open("rb") as file:
        if (magic := file.read(4)) not in MAGIC:
            return None
        parser = _Parser(file, size, magic[3])
        records = parser.count()
        lengths = [parser.dimension() for _ in parser.entries(_DIMENSIONS)]
        attributes = parser.attributes()
        variables = [(parser.name(), parser.variable(lengths)) for _ in parser.entries(_VARIABLES)]
    if records == parser.all_ones:  # The file's length gives the number of records.
        records = 0
    needed = _needed_length([variable for _, variable in variables], records)
    if needed > size:
        raise TonescopeError(f"it is cut off: its variables need {needed} bytes, and it has {size}")
    return ClassicHeader(magic[3], attributes, dict(variables))


def _needed_length(variables: list[Variable], records: int) -> int:
    """Return the length in bytes that a file with these variables must have."""
    sizes = [math.prod(filter(None, variable.shape)) * variable.dtype.itemsize for variable in variables]
    slabs = [size for size, variable in zip(sizes, variables, strict=True) if 0 in variable.shape]
    stride = slabs[0] if len(slabs) == 1 else sum(size + -size % 4 for size in slabs)
    ends = (
        variable.start + size + (stride * (records - 1) if 0 in variable.shape else 0)
        for size, variable in zip(sizes, variables, strict=True)
        if records or 0 not in variable.shape
    )
    return max(ends, default=0)


class _Parser:
    def __init__(self, file: BinaryIO, size: int, version: int) -> None:
        self._file, self._size, self._version = file, size, version
        self._count_bytes = 8 if version == 5 else 4
        self.all_ones = 256**self._count_bytes - 1

    def _require(self, condition: bool) -> None:
        if not condition:
            raise TonescopeError(f"its netCDF header is cut off or damaged near byte {self._file.tell()}")

    def _bytes(self, length: int) -> bytes:
        """Read `length` bytes, and skip the padding to a multiple of four."""
        self._require(self._file.tell() + length + -length % 4 <= self._size)
        return self._file.read(length + -length % 4)[:length]

    def count(self) -> int:
        return int.from_bytes(self._bytes(self._count_bytes))

    def entries(self, tag: int) -> range:
        found, count = int.from_bytes(self._bytes(4)), self.count()
        self._require(found == tag or found == count == 0)
        return range(count)

    def name(self) -> str:
        length = self.count()
        self._require(0 < length <= _LONGEST_NAME)
        name = self._bytes(length).decode(errors="replace")
        self._require(name.isprintable())
        return name

    def dimension(self) -> int:
        self.name()
        length = self.count()
        self._require(length < 2**31)
        return length

    def _dtype(self) -> np.dtype:
        code = int.from_bytes(self._bytes(4))
        self._require(1 <= code <= (len(_TYPES) if self._version == 5 else 6))
        return np.dtype(_TYPES[code])

    def attributes(self) -> Attributes:
        found = Attributes()
        for _ in self.entries(_ATTRIBUTES):
            name, dtype = self.name(), self._dtype()
            found[name] = np.frombuffer(self._bytes(self.count() * dtype.itemsize), dtype)
        return found

    def variable(self, lengths: list[int]) -> Variable:
        rank = self.count()
        self._require(rank <= _MOST_AXES)
        axes = [self.count() for _ in range(rank)]
        self._require(all(axis < len(lengths) for axis in axes))
        attributes, dtype, _ = self.attributes(), self._dtype(), self.count()
        start = int.from_bytes(self._bytes(4 if self._version == 1 else 8))
        return Variable(tuple(lengths[axis] for axis in axes), dtype, start, attributes)
