"""Reads classic netCDF files, whose variables are plain arrays after a header.

GDAL's netCDF library accepts a file that is cut off and can crash on a wrong count in a header, and
`scipy.io.netcdf_file` allocates as much memory as a wrong count asks for.
"""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from tonescope.data.arrays import Array
from tonescope.errors import TonescopeError
from tonescope.formats.grids.common.variables import Attributes, Dataset, Index, Variable, default_fill

MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")

_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_TYPES = dict(enumerate(("i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8"), 1))
_LONGEST_NAME = 256
_MOST_AXES = 32


class ClassicVariable(NamedTuple):
    axes: tuple[str, ...]
    shape: tuple[int, ...]  # 0 along the axis of records
    dtype: np.dtype
    start: int
    attributes: Attributes


@dataclass(frozen=True)
class ClassicHeader:
    attributes: Attributes
    variables: dict[str, ClassicVariable]
    records: int
    record_bytes: int


def read_header(path: Path) -> ClassicHeader | None:
    """Read the header, or return None if the file is not classic netCDF. Refuses a damaged or short file."""
    size = path.stat().st_size
    with path.open("rb") as file:
        if (magic := file.read(4)) not in MAGIC:
            return None
        parser = _Parser(file, size, magic[3])
        records = parser.count()
        dimensions = [parser.dimension() for _ in parser.entries(_DIMENSIONS)]
        attributes = parser.attributes()
        variables = [(parser.name(), parser.variable(dimensions)) for _ in parser.entries(_VARIABLES)]
    every = [variable for _, variable in variables]
    slabs = [_slab_bytes(variable) for variable in every if 0 in variable.shape]
    stride = slabs[0] if len(slabs) == 1 else sum(slab + -slab % 4 for slab in slabs)
    if records == parser.all_ones:  # The file's length gives the number of records.
        first = min((variable.start for variable in every if 0 in variable.shape), default=size)
        records = max(size - first, 0) // max(stride, 1)
    ends = (
        variable.start + _slab_bytes(variable) + (stride * (records - 1) if 0 in variable.shape else 0)
        for variable in every
        if records or 0 not in variable.shape
    )
    if (needed := max(ends, default=0)) > size:
        raise TonescopeError(f"it is cut off: its variables need {needed} bytes, and it has {size}")
    return ClassicHeader(attributes, dict(variables), records, stride)


def as_dataset(path: Path, header: ClassicHeader) -> Dataset:
    """Make the variables of a checked header readable."""
    variables = {
        name: Variable(
            name,
            variable.axes,
            tuple(length or header.records for length in variable.shape),
            variable.dtype,
            variable.attributes,
            partial(_fetch, path, header, variable),
            fill=default_fill(variable.dtype),
        )
        for name, variable in header.variables.items()
    }
    return Dataset(variables, header.attributes, bottom_up=True)


def _slab_bytes(variable: ClassicVariable) -> int:
    """The size of a variable, or of one of its records."""
    return math.prod(filter(None, variable.shape)) * variable.dtype.itemsize


def _fetch(path: Path, header: ClassicHeader, variable: ClassicVariable, index: Index) -> Array:
    shape = [length or header.records for length in variable.shape]
    strides = [math.prod(shape[axis + 1 :]) * variable.dtype.itemsize for axis in range(len(shape))]
    if not variable.shape[0]:
        strides[0] = header.record_bytes
    content = np.memmap(path, mode="r")
    return np.ndarray(shape, variable.dtype, content, variable.start, strides)[index]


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

    def dimension(self) -> tuple[str, int]:
        name, length = self.name(), self.count()
        self._require(length < 2**31)
        return name, length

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

    def variable(self, dimensions: list[tuple[str, int]]) -> ClassicVariable:
        rank = self.count()
        self._require(rank <= _MOST_AXES)
        axes = [self.count() for _ in range(rank)]
        self._require(all(axis < len(dimensions) for axis in axes))
        names, shape = tuple(dimensions[a][0] for a in axes), tuple(dimensions[a][1] for a in axes)
        self._require(0 not in shape[1:])
        attributes, dtype, _ = self.attributes(), self._dtype(), self.count()
        start = int.from_bytes(self._bytes(4 if self._version == 1 else 8))
        return ClassicVariable(names, shape, dtype, start, attributes)
