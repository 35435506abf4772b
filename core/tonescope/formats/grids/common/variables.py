"""Arrays with named axes and attributes, as netCDF and Zarr hold them."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from tonescope.data.arrays import Array
from tonescope.formats.grids.common.axis_names import Role
from tonescope.formats.grids.common.cf_roles import role_of
from tonescope.formats.grids.common.numbers import number_or_none
from tonescope.runtime.memory import require_room
from tonescope.runtime.progress import tracked

Index = tuple[int | slice, ...]

_BLOCK_BYTES = 2**25


class Attributes(dict[str, Any]):
    """Values by name: text, numbers or lists of them, in whichever types the file's library gives."""

    def text(self, name: str) -> str:
        """Return an attribute as text, or "" if it is missing."""
        found = self.get(name, "")
        if isinstance(found, np.ndarray | np.generic):
            found = found.tobytes() if found.dtype.kind == "S" else found.ravel().tolist()
        parts = found if isinstance(found, list) else [found]
        texts = (p.partition(b"\0")[0].decode(errors="replace") if isinstance(p, bytes) else p for p in parts)
        return ", ".join(map(str, texts)).encode(errors="replace").decode().strip()

    def numbers(self, name: str) -> list[float]:
        """Return the numbers in an attribute, also where they are written as text."""
        words = re.split(r"[\s,]+", self.text(name))
        return [number for word in words if (number := number_or_none(word)) is not None]

    def number(self, name: str, default: float) -> float:
        return next(iter(self.numbers(name)), default)


@dataclass(frozen=True, eq=False)
class Variable:
    """An array of numbers that is read in parts."""

    name: str  # "depth", or "/group/depth" within a group
    axes: tuple[str, ...]  # named as their coordinate variables would be; "" for an axis without a name
    shape: tuple[int, ...]
    dtype: np.dtype
    attributes: Attributes
    fetch: Callable[[Index], Array]
    chunk: int = 1  # how many samples along the first axis are stored together
    fill: float | None = None  # marks gaps unless an attribute names another value

    @property
    def short_name(self) -> str:
        return self.name.rpartition("/")[2]

    @cached_property
    def role(self) -> Role | None:
        """What it measures, if it is a coordinate."""
        return role_of(self.short_name, self.attributes.text)

    def read(self, fixed: Mapping[int, int] | None = None) -> Array:
        """Read the stored values as a new array, with the axes in `fixed` held at an index and left out."""
        index = [(fixed or {}).get(axis, slice(None)) for axis in range(len(self.shape))]
        shape = [n for n, part in zip(self.shape, index, strict=True) if isinstance(part, slice)]
        require_room(shape, self.dtype.itemsize)
        values = np.empty(shape, self.dtype.newbyteorder("="))
        if not isinstance(index[0], slice):
            values[...] = self.fetch(tuple(index))
            return values
        step = self.chunk * max(1, _BLOCK_BYTES // (self.chunk * math.prod(shape[1:]) * values.itemsize))
        for start in tracked(range(0, shape[0], step), "Reading the grid"):
            part = slice(start, min(start + step, shape[0]))
            values[part] = self.fetch((part, *index[1:]))
        return values

    def physical(self, fixed: Mapping[int, int] | None = None) -> Array:
        """Read a coordinate: scaled, as float64, and with NaN for a declared fill value."""
        with np.errstate(all="ignore"):
            values = self.read(fixed).astype(np.float64)
            values[np.isin(values, self.attributes.numbers("_FillValue")) & (values != 0)] = np.nan
            return values * self.attributes.number("scale_factor", 1) + self.attributes.number(
                "add_offset", 0
            )


@dataclass(frozen=True)
class Dataset:
    """The variables of a file in its own order, and its global attributes."""

    variables: dict[str, Variable]
    attributes: Attributes = field(default_factory=Attributes)
    bottom_up: bool = False  # without coordinates, the first row is the bottom one

    def find(self, name: str, near: Variable) -> Variable | None:
        """Look up a name that `near` refers to: in its own group, and then in those around that."""
        group = near.name
        while group := group.rpartition("/")[0]:
            if found := self.variables.get(f"{group}/{name}"):
                return found
        return self.variables.get(name) or self.variables.get(name.removeprefix("/"))


def variable_name(path: str) -> str:
    """Name a variable by its path, as GDAL does: only one within a group starts with a slash."""
    path = path.strip("/")
    return f"/{path}" if "/" in path else path


def default_fill(dtype: np.dtype) -> float | None:
    """Return what the netCDF library leaves in cells that were never written. Bytes have no such value."""
    fills = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295, "i8": 2 - 2**63, "u8": 2**64 - 2}
    return 9.969209968386869e36 if dtype.kind == "f" else fills.get(dtype.str[1:])
