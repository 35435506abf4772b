"""Which of a variable's axes run east, north, down or through time, by the CF conventions or their names."""

import datetime
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.sections import Coordinate
from tonescope.formats.grids.common import crs, gmt
from tonescope.formats.grids.common.axis_names import ACROSS, UP, VERTICAL, Role
from tonescope.formats.grids.common.cf_roles import role_by_name
from tonescope.formats.grids.common.variables import Dataset, Variable
from tonescope.runtime.memory import require_room

_CALENDARS = ("", "standard", "gregorian", "proleptic_gregorian")


class Dimension(NamedTuple):
    """One axis of a variable."""

    number: int
    name: str
    length: int
    role: Role | None
    variable: Variable | None  # its coordinate

    def coordinate(self) -> Coordinate:
        """Read its coordinate. An axis without one counts its samples."""
        if self.variable is None:
            require_room([self.length], 8)
            return Coordinate(self.name, None, np.arange(float(self.length)))
        return Coordinate(self.variable.short_name, unit_of(self.variable), self.variable.physical())

    def grows_down(self, values: Array) -> bool:
        """True for a depth, unless it is an undeclared one that is given as negative heights."""
        declared = self.variable is not None and self.variable.attributes.text("positive")
        return self.role is Role.DEPTH and bool(declared or not (values <= 0).all())

    def is_travel_time(self, beside: "Dimension") -> bool:
        """True for a time that is no date and runs beside a distance, or in seconds beside x or y."""
        unit = self.variable.attributes.text("units").lower() if self.variable else ""
        level = (Role.DISTANCE, *((Role.EAST, Role.NORTH) if re.fullmatch(r"s(ec(ond)?s?)?", unit) else ()))
        return self.role is Role.TIME and " since " not in unit and beside.role in level

    def labels(self, most: int | None = None) -> list[str]:
        """Name the first places along the axis, as "depth 6 km" or "time 2020-01-31"."""
        if self.variable is None:
            return [f"{self.name or 'layer'} {index + 1}" for index in range(self.length)[:most]]
        name, unit, values = self.coordinate()
        values = values[:most]
        texts = _dates(self.variable, values) or [f"{value:.10g} {unit or ''}".strip() for value in values]
        return [f"{name} {text}" for text in texts]


@dataclass(frozen=True)
class VariableAxes:
    """The axes of a variable: the two of its planes, and the further ones that count its layers."""

    dataset: Dataset
    variable: Variable

    @cached_property
    def axes(self) -> list[Dimension]:
        found = []
        for number, (name, length) in enumerate(zip(self.variable.axes, self.variable.shape, strict=True)):
            coordinate = self._coordinate(name, length) if name else self._coordinate_by_length(number)
            short = name.rpartition("/")[2]
            role = (coordinate and coordinate.role) or role_by_name(short)
            found.append(Dimension(number, short, length, role, coordinate))
        return found

    @cached_property
    def plane(self) -> tuple[Dimension, Dimension]:
        """The axes of the rows and of the columns. Those that tell nothing are taken in the stored order."""
        east, north = (next((a for a in self.axes[::-1] if a.role in roles), None) for roles in (ACROSS, UP))
        meshed = [
            axis for axis in self.axes if self.mesh and self.variable.axes[axis.number] in self.mesh[0].axes
        ]
        if east and north and (len(self.axes) == 2 or min(east.length, north.length) > 1):
            return north, east
        candidates = meshed if len(meshed) == 2 else self.axes
        long = [axis for axis in candidates if axis.length > 1]
        if east and north and not any(axis.role in VERTICAL for axis in long):
            return north, east
        if (
            len(long) > 2
            and long[-1].role is None
            and long[-1].length <= 4 < min(a.length for a in long[-3:-1])
        ):
            long.pop()  # colours or components
        timeless = [axis for axis in long if axis.role is not Role.TIME]
        first, second = next(axes for axes in (timeless, long, candidates) if len(axes) >= 2)[-2:]
        if first.role in VERTICAL:
            return first, second
        swapped = second.role in VERTICAL or second.is_travel_time(first)
        if Role.TIME not in (first.role, second.role):
            swapped = swapped or first.role in ACROSS or second.role in UP
        return (second, first) if swapped else (first, second)

    @cached_property
    def further(self) -> list[Dimension]:
        return [axis for axis in self.axes if axis not in self.plane]

    @property
    def is_section(self) -> bool:
        return any(axis.role in (*VERTICAL, Role.TIME, Role.DISTANCE) for axis in self.plane)

    @cached_property
    def mesh(self) -> tuple[Variable, Variable] | None:
        """The x and y that are given for every node, if any. Projected ones come first: they are regular."""
        own, named = set(self.variable.axes) - {""}, self.variable.attributes.text("coordinates").split()
        found: dict[Role | None, Variable] = {}
        for other in sorted(self.dataset.variables.values(), key=lambda one: one.short_name not in named):
            fits = len(other.axes) >= 2 and set(other.axes) <= own and other.dtype.kind in "iuf"
            if fits and other is not self.variable and (len(other.axes) == 2 or other.short_name in named):
                found.setdefault(other.role, other)
        pairs = ((found[x], found[y]) for x, y in zip(ACROSS, UP, strict=True) if x in found and y in found)
        return next(((x, y) for x, y in pairs if set(x.axes) == set(y.axes)), None)

    def read_mesh(self, coordinate: Variable) -> Coordinate | None:
        """Read one of `mesh` as (rows, columns). Returns None if it does not span the plane."""
        wanted = [self.variable.axes[axis.number] for axis in self.plane]
        kept = [name for name in coordinate.axes if name in wanted]
        if len(set(kept)) != 2 or len(kept) != 2 or 0 in coordinate.shape:
            return None
        values = coordinate.physical({at: 0 for at, name in enumerate(coordinate.axes) if name not in wanted})
        values = values if kept == wanted else values.T
        fits = values.shape == tuple(axis.length for axis in self.plane)
        return Coordinate(coordinate.short_name, unit_of(coordinate), values) if fits else None

    def _coordinate(self, axis: str, length: int) -> Variable | None:
        """Find the variable named as the axis, or else another along it that is a known coordinate."""
        along = [
            other
            for other in self.dataset.variables.values()
            if other.axes == (axis,) and other.shape == (length,) and other.dtype.kind in "iuf"
        ]
        by_role = {other.role: other for other in reversed(along)}
        own = next((other for other in along if other.name == axis), None)
        # A track has both x and y along one axis, and neither of them is that axis's coordinate.
        track = by_role.keys() & ACROSS and by_role.keys() & UP
        roles = (Role.DISTANCE, *VERTICAL, *(() if track else ACROSS + UP))
        return own or next((by_role[role] for role in roles if role in by_role), None)

    def _coordinate_by_length(self, number: int) -> Variable | None:
        """Find the x or y of one of the last two axes, where these have no names, as in plain HDF5."""
        shape = self.variable.shape
        if number < len(shape) - 2:
            return None
        usual, other = (ACROSS, UP) if number == len(shape) - 1 else (UP, ACROSS)
        along = [
            v
            for v in self.dataset.variables.values()
            if v.shape == (shape[number],) and v.dtype.kind in "iuf"
        ]
        wanted = (*usual, *(other if shape[-1] != shape[-2] else ()))
        return next((one for role in wanted for one in along if one.role is role), None)


def unit_of(variable: Variable) -> str | None:
    """Return a coordinate's unit: its usual symbol, or else the file's own word."""
    attributes = variable.attributes
    stated = attributes.text("units") or gmt.unit_in_brackets(attributes.text("long_name"))
    angular = variable.role in (Role.LONGITUDE, Role.LATITUDE) and not (stated or "").startswith("rad")
    return crs.coordinate_unit(stated) or ("degree" if angular else stated or None)


def _dates(variable: Variable, values: Array) -> list[str]:
    """Write times as dates, or return nothing if they are not in the ordinary calendar."""
    unit, _, start = variable.attributes.text("units").partition(" since ")
    if variable.attributes.text("calendar").lower() not in _CALENDARS:
        return []
    with suppress(ValueError, TypeError, OverflowError):
        year, month, day, *clock = map(int, re.findall(r"\d+", start)[:6])
        epoch = datetime.datetime(year, month, day) + datetime.timedelta(
            seconds=sum(part * size for part, size in zip(clock, (3600, 60, 1), strict=False))
        )
        step = datetime.timedelta(**{unit.lower().rstrip("s") + "s": 1})
        # Before the Gregorian reform, the standard calendar is not Python's.
        if year > 1582:
            times = [(epoch + step * value).isoformat(" ", "seconds") for value in values.tolist()]
            return (
                [time[:10] for time in times] if all(time.endswith("00:00:00") for time in times) else times
            )
    return []
