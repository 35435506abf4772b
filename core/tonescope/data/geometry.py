"""Where each sample lies in the world."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from tonescope.data.arrays import Array

METRES_PER_DEGREE = 111_195.0
METRES = {"km": 1000.0, "m": 1.0, "cm": 0.01, "mm": 0.001, "µm": 1e-6, "ft": 0.3048}


def unit_ratio(unit: str | None, other: str | None) -> float | None:
    """The size of `unit` in `other`, or None if they are unrelated. Two unknown units count as the same."""
    if unit == other:
        return 1.0
    return METRES[unit] / METRES[other] if unit in METRES and other in METRES else None


class Space(StrEnum):
    """What the world coordinates mean."""

    PATIENT = "patient"  # DICOM's LPS: x to the patient's left, y to the back, z to the head
    MAP = "map"  # x east, y north
    LOCAL = "local"  # only the spacing is known: x to the right, y down, z through the stack
    SECTION = "section"  # x along the rows and y along the columns, as `Geometry.axes` names them


class Axis(NamedTuple):
    """A world axis with a name and unit of its own, such as depth in km or time in ms."""

    name: str
    unit: str | None
    scale: float = 1.0  # the length at which one unit is drawn, in the geometry's `length_unit`
    stretched: bool = False  # `scale` was chosen for the picture's sake, and is no true length
    bottom_first: bool = False  # of z: the first slice is the lowest


@dataclass(frozen=True, eq=False)
class Geometry:
    """The centre of sample (z, y, x) lies at `origins[z] + y * row_step + x * column_step`.

    Each slice has its own origin, so gantry tilt and uneven gaps need no resampling.
    """

    origins: Array  # (slices, 3); one row for a 2D image
    row_step: Array  # (3,)
    column_step: Array  # (3,)
    space: Space
    unit: str | None  # "mm", "µm", "m", "ft", "degree", ... or None where the file does not say
    crs: str | None = None  # "EPSG:26710" or WKT
    at_detector: bool = False  # the spacing is the detector's, so anatomy is magnified
    # What else the spacing rests on, in words that follow a length: "by ultrasound calibration".
    calibration: str = ""
    axes: tuple[Axis | None, ...] = (None, None, None)  # x, y and z; `data.sections` sets them
    # DICOM's Frame of Reference UID: positions under one UID are comparable. Other formats state none.
    frame_of_reference: str | None = None

    @classmethod
    def from_spacing(
        cls, spacing: Sequence[float], unit: str | None, *, slices: int = 1, at_detector: bool = False
    ) -> "Geometry":
        """An even lattice without orientation. `spacing` is ([z,] y, x)."""
        depth, height, width = (1.0, *spacing)[-3:]
        origins = np.arange(slices)[:, None] * np.array([0.0, 0.0, depth])
        steps = np.array([0.0, height, 0.0]), np.array([width, 0.0, 0.0])
        return cls(origins, *steps, Space.LOCAL, unit, at_detector=at_detector)

    @classmethod
    def from_affine(
        cls, affine: Array, slices: int, *, space: Space = Space.PATIENT, unit: str | None = "mm"
    ) -> "Geometry":
        """An even lattice from the 4 × 4 matrix that takes (x, y, z, 1) indices to the world."""
        matrix = np.asarray(affine, dtype=np.float64)[:3]
        origins = matrix[:, 3] + np.arange(slices)[:, None] * matrix[:, 2]
        return cls(origins, matrix[:, 1], matrix[:, 0], space, unit)

    @classmethod
    def from_transform(cls, transform: Sequence[float], unit: str | None, crs: str | None) -> "Geometry":
        """A map grid from rasterio's (a, b, c, d, e, f), which starts at the first cell's outer corner."""
        a, b, c, d, e, f = transform[:6]
        centre = np.array([[c + (a + b) / 2, f + (d + e) / 2, 0.0]])
        return cls(centre, np.array([b, e, 0.0]), np.array([a, d, 0.0]), Space.MAP, unit, crs)

    @property
    def transform(self) -> tuple[float, float, float, float, float, float]:
        """The inverse of `from_transform`."""
        corner = self.origins[0] - (self.row_step + self.column_step) / 2
        a, b, c, d, e, f = np.column_stack([self.column_step, self.row_step, corner])[:2].ravel().tolist()
        return a, b, c, d, e, f

    @property
    def normal(self) -> Array:
        """The unit vector at right angles to the slices."""
        normal = np.cross(self.column_step, self.row_step)
        return normal / np.linalg.norm(normal)

    @property
    def spacing(self) -> tuple[float, ...]:
        """([z,] y, x) in `spacing_units`; z is the median gap along the normal."""
        in_plane = float(np.linalg.norm(self.row_step)), float(np.linalg.norm(self.column_step))
        if len(self.origins) == 1:
            return in_plane
        return float(np.median(np.abs(np.diff(self.origins @ self.normal)))), *in_plane

    @property
    def spacing_units(self) -> tuple[str | None, ...]:
        """The unit of each entry of `spacing`."""
        units = tuple(self.unit if axis is None else axis.unit for axis in reversed(self.axes))
        return units[len(self.origins) == 1 :]

    @property
    def in_degrees(self) -> bool:
        """True if x and y are longitude and latitude."""
        return self.unit == "degree" and self.space is not Space.SECTION

    def axis(self, index: int) -> Axis:
        """Describe world axis `index` (0, 1, 2 for x, y, z). One without a name is measured in lengths."""
        return self.axes[index] or Axis("", self.length_unit or "units")

    def to_scale(self, axis: int) -> bool:
        """True if the planes across `axis` (0, 1, 2 for z, y, x) are drawn in true proportion."""
        return not any(one and one.stretched for index, one in enumerate(self.axes) if index != 2 - axis)

    @property
    def length_unit(self) -> str | None:
        """The unit of lengths: `unit`, but metres where the coordinates are degrees."""
        return "m" if self.in_degrees else self.unit

    def lengths_per_unit(self, position: Array) -> Array:
        """The length at which one coordinate unit is drawn along x, y and z at `position` (..., 3)."""
        scale = np.ones_like(position, dtype=np.float64) * [axis.scale if axis else 1 for axis in self.axes]
        if self.in_degrees:
            scale[..., 0] = METRES_PER_DEGREE * np.maximum(np.cos(np.radians(position[..., 1])), 1e-6)
            scale[..., 1] = METRES_PER_DEGREE
        return scale

    def position(self, index: Array) -> Array:
        """World coordinates (..., 3) of fractional indices (..., 3), given as (z, y, x)."""
        index = np.asarray(index, dtype=np.float64)
        origin = self.origins[0]
        if len(self.origins) > 1:
            below = np.clip(np.floor(index[..., 0]).astype(int), 0, len(self.origins) - 2)
            gap = self.origins[below + 1] - self.origins[below]
            origin = self.origins[below] + (index[..., 0] - below)[..., None] * gap
        return origin + index[..., 1:2] * self.row_step + index[..., 2:3] * self.column_step

    def index(self, position: Array, thickness: float = 1.0) -> Array:
        """The inverse of `position`, unbounded. For a single slice, z counts steps of `thickness` from it."""
        offset = np.asarray(position, dtype=np.float64) - self.origins[0]
        normal, origins = self.normal, self.origins - self.origins[0]
        to_plane = np.linalg.pinv(np.array([self.row_step, self.column_step]))
        depth, in_plane = offset @ normal, offset @ to_plane
        if len(origins) == 1:
            return np.concatenate([depth[..., None] / thickness, in_plane], axis=-1)
        depths, shifts = origins @ normal, origins @ to_plane
        if depths[-1] < 0:
            depth, depths = -depth, -depths
        below = np.clip(np.searchsorted(depths, depth) - 1, 0, len(depths) - 2)
        share = ((depth - depths[below]) / np.diff(depths)[below])[..., None]
        in_plane -= shifts[below] + share * np.diff(shifts, axis=0)[below]
        return np.concatenate([below[..., None] + share, in_plane], axis=-1)

    def nearest(self, position: Sequence[float]) -> tuple[int, int, int] | None:
        """The (z, y, x) nearest to a world position; y and x are unbounded. None beyond the end slices."""
        point = np.array([*position, 0.0][:3], dtype=np.float64)
        depths = np.abs((point - self.origins) @ self.normal)
        z = int(np.argmin(depths))
        if len(self.origins) > 1:
            gaps = np.abs(np.diff(self.origins @ self.normal))
            if depths[z] > gaps[max(z - 1, 0) : z + 1].max() * 0.500001:
                return None
        steps = np.column_stack([self.row_step, self.column_step])
        y, x = np.linalg.lstsq(steps, point - self.origins[z], rcond=None)[0]
        return z, math.floor(y + 0.5), math.floor(x + 0.5)

    def sample_at(self, position: Sequence[float], shape: Sequence[int]) -> tuple[int, int, int] | None:
        """The (z, y, x) that holds a position, or None outside `shape`. Longitudes count modulo 360."""
        if not np.isfinite(position).all():
            return None
        candidates = [position]
        if self.in_degrees and len(position):
            middle = self.position((np.array(shape) - 1) / 2)[0]
            candidates.append([middle + (position[0] - middle + 180) % 360 - 180, *position[1:]])
        for index in map(self.nearest, candidates):
            if index is not None and all(0 <= i < n for i, n in zip(index, shape, strict=True)):
                return index
        return None
