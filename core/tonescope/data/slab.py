"""What a thick slab is: how it combines planes, and which planes it holds."""

import math
import numbers
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.geometry import Geometry
from tonescope.errors import TonescopeError

SLAB_MODES = {"max": "maximum", "min": "minimum", "mean": "mean"}
AXES = ("z", "y", "x")
# Files round positions, so a centre that is this share of a step too far away still counts as within.
_ROUNDING = 1e-3


class SlabSpan(NamedTuple):
    """The planes `first:stop` that one plane of a slab holds."""

    first: int
    stop: int
    thickness: float  # the slab's, without what lies beyond the volume
    cut: bool  # a longer volume would add planes

    @property
    def planes(self) -> int:
        return self.stop - self.first


class Slab(NamedTuple):
    """Each plane across `axis` (0, 1, 2 for z, y, x) combines the planes within `thickness` / 2 of it."""

    mode: str
    thickness: float  # in the unit of the spacing along `axis`, or in samples if there is none
    axis: int = 0
    of: "Slab | None" = None  # if the planes that are combined are those of another slab

    @classmethod
    def checked(cls, mode: object, thickness: object, axis: object = "z") -> "Slab":
        """Make a slab from a user's values, or refuse them."""
        if not isinstance(mode, str) or mode not in SLAB_MODES:
            raise TonescopeError(f"a slab's mode must be one of {', '.join(SLAB_MODES)}, not {mode!r}")
        size = math.nan
        if isinstance(thickness, numbers.Real) and not isinstance(thickness, bool):
            with suppress(OverflowError):
                size = float(thickness)
        if not 0 < size < math.inf:
            raise TonescopeError(f"a slab's thickness must be a number above 0, not {thickness!r}")
        if not isinstance(axis, str) or axis not in AXES:
            raise TonescopeError(f"a slab's axis must be one of {', '.join(AXES)}, not {axis!r}")
        return cls(mode, size, AXES.index(axis))

    @classmethod
    def parse(cls, mode: str, text: str) -> "Slab":
        """Make a slab whose thickness is given as text."""
        try:
            return cls.checked(mode, float(text))
        except ValueError:
            return cls.checked(mode, text)

    def ranges(self, geometry: Geometry | None, length: int) -> tuple[Array, Array]:
        """For each of the `length` planes, the first that it holds and the one after its last."""
        places, reach = self._places(geometry, length)
        return np.searchsorted(places, places - reach), np.searchsorted(places, places + reach, "right")

    def span(self, geometry: Geometry | None, length: int, index: int) -> SlabSpan:
        """Describe plane `index` of `length`."""
        places, reach = self._places(geometry, length)
        held = np.flatnonzero((places[index] - reach <= places) & (places <= places[index] + reach))
        to_ends = np.abs(places[[0, -1]] - places[index])
        end_steps = np.diff(places)[[0, -1]] if length > 1 else np.zeros(2)
        thickness = float(np.minimum(to_ends + end_steps / 2, self.thickness / 2).sum())
        return SlabSpan(
            int(held[0]), int(held[-1]) + 1, thickness, bool((to_ends + end_steps <= reach).any())
        )

    def words(self, geometry: Geometry | None) -> str:
        """Describe the slab, as in "maximum of 20 mm"."""
        words = f"{SLAB_MODES[self.mode]} of {self.thickness:g} {thickness_unit(geometry, self.axis)}"
        return words if self.of is None else f"{words} of the {self.of.words(geometry)}"

    def record(self, geometry: Geometry | None) -> dict[str, Any]:
        """The arguments of `tonescope.slab`, and the unit of the thickness."""
        record = {"mode": self.mode, "thickness": self.thickness, "axis": AXES[self.axis]}
        inner = {} if self.of is None else {"of": self.of.record(geometry)}
        return record | {"unit": thickness_unit(geometry, self.axis)} | inner

    def _places(self, geometry: Geometry | None, length: int) -> tuple[Array, float]:
        """The distance of each plane from the first, and how far a plane of the slab reaches."""
        if geometry is not None and self.axis == 0 and len(geometry.origins) == length > 1:
            steps = np.abs(np.diff(geometry.origins @ geometry.normal))
        else:
            steps = np.full(length - 1, plane_step(geometry, self.axis))
        tolerance = _ROUNDING * float(steps.min()) if steps.size else 0.0
        return np.append(0.0, np.cumsum(steps)), self.thickness / 2 + tolerance


def plane_step(geometry: Geometry | None, axis: int) -> float:
    """The usual distance between the planes across `axis`, in `thickness_unit`."""
    return 1.0 if geometry is None else (1.0, *geometry.spacing)[axis - 3]


def thickness_unit(geometry: Geometry | None, axis: int) -> str:
    """The unit of a slab's thickness across `axis`."""
    return "samples" if geometry is None else ("samples", *geometry.spacing_units)[axis - 3] or "units"
