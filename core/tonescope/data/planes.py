"""Which plane of an image is meant, and which part of that plane."""

import math
from typing import NamedTuple

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.data.image import Image, Index, MetadataEntry, Samples
from tonescope.data.slab import SlabSpan


class PlaneIndex(NamedTuple):
    """Names the plane number `slice` along `axis` (0, 1, 2 for z, y, x) of one frame."""

    frame: int = 0
    axis: int = 0
    slice: int = 0

    def of(self, image: Image, array: Array) -> Array:
        """Return a view of this plane of `array`, which has the image's shape."""
        return image.stacked(array)[self.frame][self.within_frame]

    @property
    def within_frame(self) -> Index:
        return tuple(self.slice if axis == self.axis else slice(None) for axis in range(3))

    def samples(self, image: Image) -> Samples:
        """The plane's values and validity."""
        return image.samples(self.frame, self.within_frame)

    def sample(self, image: Image, at: tuple[int, int]) -> Samples:
        """The value and validity of the plane's sample at (row, column)."""
        return image.samples(self.frame, (*at[: self.axis], self.slice, *at[self.axis :]))

    def valid(self, image: Image) -> Mask | None:
        """The plane's validity, or None if all of it is valid."""
        return self.samples(image).valid if image.may_have_gaps else None

    def is_occupied(self, image: Image) -> bool:
        """True if the plane holds a valid sample."""
        return image.any_valid(self.frame, self.within_frame)

    def shape(self, image: Image) -> tuple[int, int]:
        rows, columns = (length for axis, length in enumerate(image.extent[1:]) if axis != self.axis)
        return rows, columns

    def voxel(self, points: Array) -> Array:
        """The (z, y, x) indices of the plane's (row, column) `points`, of shape (..., 2)."""
        return np.insert(np.asarray(points, dtype=np.float64), self.axis, self.slice, axis=-1)


def stored_planes(image: Image) -> list[PlaneIndex]:
    """Every stored slice of every frame, in the order of `data`."""
    frames, slices, _, _ = image.extent
    return [PlaneIndex(frame, 0, index) for frame in range(frames) for index in range(slices)]


def stored_number(image: Image, plane_index: PlaneIndex) -> int:
    """The place of a stored slice among `stored_planes`."""
    return plane_index.frame * image.extent[1] + plane_index.slice


def slab_span(image: Image, plane_index: PlaneIndex) -> SlabSpan | None:
    """The planes that this one combines, or None unless the image is a slab across the plane's axis."""
    if image.slab is None or image.slab.axis != plane_index.axis:
        return None
    return image.slab.span(image.geometry, image.extent[1 + plane_index.axis], plane_index.slice)


def acquisition_of(image: Image, plane_index: PlaneIndex) -> tuple[MetadataEntry, ...]:
    """How a plane was imaged. For one across the slices, only what holds for all the slices of its frame."""
    if not image.plane_details:
        return image.details.acquisition
    if plane_index.axis == 0:
        return image.plane_details[stored_number(image, plane_index)].acquisition

    def shared() -> tuple[MetadataEntry, ...]:
        slices = image.plane_details[plane_index.frame * image.extent[1] :][: image.extent[1]]
        parts = ({part for entry in each.acquisition for part in entry.text.split(", ")} for each in slices)
        common = set.intersection(*parts)
        lines = (
            entry._replace(text=", ".join(part for part in entry.text.split(", ") if part in common))
            for entry in slices[0].acquisition
        )
        return tuple(line for line in lines if line.text)

    return image.cached(("shared acquisition", plane_index.frame), shared)


def spread_planes(image: Image, count: int) -> list[PlaneIndex]:
    """Up to `count` stored slices, evenly spread over those that hold a valid sample."""

    def occupied() -> list[PlaneIndex]:
        return [p for p in stored_planes(image) if p.is_occupied(image)]

    plane_indices = image.cached("occupied planes", occupied)
    count = min(len(plane_indices), count)
    return [plane_indices[(2 * i + 1) * len(plane_indices) // (2 * count)] for i in range(count)]


def first_plane(image: Image) -> PlaneIndex:
    """The stored slice that stands for the image: the one that the file points to, or the middle one."""
    first, frame = image.details.first_slice, image.details.first_frame if image.frame_geometries else 0
    return PlaneIndex(frame or 0, 0, image.extent[1] // 2 if first is None else first)


def cell_size(image: Image, plane_index: PlaneIndex) -> tuple[float, float]:
    """The height and width of a sample of the plane, in lengths on the ground or in the patient."""
    geometry = image.geometry_of(plane_index.frame)
    if geometry is None:
        return 1.0, 1.0
    scale = geometry.lengths_per_unit(geometry.position((np.array(image.extent[1:]) - 1) / 2))
    depth = geometry.spacing[0] * float(scale[2]) if len(geometry.origins) > 1 else 1.0
    in_plane = (float(np.linalg.norm(step * scale)) for step in (geometry.row_step, geometry.column_step))
    height, width = (size for axis, size in enumerate((depth, *in_plane)) if axis != plane_index.axis)
    return height, width


def scan_cell_mm(image: Image) -> tuple[float, float]:
    """The height and width of a stored slice's samples in millimetres; 1 by 1 if they are not known."""
    known = (geometry := image.geometry_of(0)) is not None and geometry.length_unit == "mm"
    return cell_size(image, PlaneIndex()) if known else (1.0, 1.0)


class Region(NamedTuple):
    """Rows `top:bottom` and columns `left:right` of a plane, averaged in blocks of `step` × `step`.

    The blocks start at (top, left); the last in each direction may be partial.
    """

    top: int
    bottom: int
    left: int
    right: int
    step: int = 1

    @classmethod
    def whole(cls, shape: tuple[int, ...], step: int = 1) -> "Region":
        return cls(0, shape[0], 0, shape[1], step)

    @classmethod
    def reduced(cls, shape: tuple[int, ...], samples: int) -> "Region":
        """The whole plane, at the finest step that leaves about `samples` or fewer."""
        return cls.whole(shape, math.ceil(math.sqrt(math.prod(shape) / samples)))

    @property
    def shape(self) -> tuple[int, int]:
        return -((self.top - self.bottom) // self.step), -((self.left - self.right) // self.step)

    def crop(self, array: Array) -> Array:
        return array[self.top : self.bottom, self.left : self.right]
