"""Reads one image's original samples at a point or in a region that is marked on a plane of another."""

import math

import numpy as np
from numpy.typing import ArrayLike

from tonescope.data.arrays import Array, Mask
from tonescope.data.colour import luminance
from tonescope.data.image import Image
from tonescope.data.layout import PlaneLayout
from tonescope.data.plane_mapping import PlaneMapping, is_flat_map, projected_planes, skip_missing_slices
from tonescope.data.planes import PlaneIndex
from tonescope.data.registration import inside, voxels_in
from tonescope.measure.regions import RegionStatistics
from tonescope.runtime.threads import over_bands

# The samples in a region are sought within the box round this many points along each of its sides.
_OUTLINE_POINTS = 33


def nearest_sample(
    image: Image, base: Image, plane_index: PlaneIndex, point: ArrayLike, frame: int = 0
) -> tuple[int, int, int] | None:
    """The (z, y, x) of `image` nearest to a (row, column) on a plane of `base`, or None outside it."""
    voxel = _located(image, frame, base, plane_index, np.asarray(point))
    z, y, x = np.floor(voxel + 0.5).tolist()
    return (int(z), int(y), int(x)) if inside(image, voxel) else None


def projected_value(
    image: Image, frame: int, base: Image, plane_index: PlaneIndex, point: ArrayLike
) -> float:
    """Combine the samples nearest to a point on each plane of a slab, as that does. NaN if none is valid."""
    assert base.slab is not None
    line = np.array([plane.voxel(np.asarray(point)) for plane in projected_planes(image, base, plane_index)])
    voxels = voxels_in(image, base, line, (frame, plane_index.frame))
    voxels[:, 0] = skip_missing_slices(image, voxels[:, 0])
    values = _valid_values(image, frame, np.floor(voxels[inside(image, voxels)] + 0.5).astype(int))
    return float(getattr(values.astype(np.float64), base.slab.mode)()) if values.size else math.nan


def statistics_under(
    image: Image,
    frame: int,
    base: Image,
    plane_index: PlaneIndex,
    corners: ArrayLike,
    *,
    ellipse: bool,
) -> RegionStatistics:
    """Measure `image` in the rectangle or ellipse between two (row, column) `corners` on a plane of `base`.

    A sample counts, once, if the plane passes through it and its centre lies within the shape as seen on the
    plane. A shape too small to hold a centre gets the sample under its middle. The area is not measured.
    On a thick slab, the samples are all those within its thickness, whatever its mode.
    """
    shape = _Shape(
        PlaneLayout.of(base, plane_index.axis, frame=plane_index.frame), np.asarray(corners), ellipse
    )
    values = _values_in(image, frame, base, plane_index, shape)
    if values is None:
        nearest = nearest_sample(image, base, plane_index, shape.layout.to_plane(shape.middle), frame)
        values = np.empty(0) if nearest is None else _valid_values(image, frame, np.array([nearest]))
    if not values.size:
        return RegionStatistics(math.nan, 0, math.nan, math.nan, math.nan, math.nan)
    figures = (values.mean(dtype=np.float64), values.std(dtype=np.float64), values.min(), values.max())
    return RegionStatistics(math.nan, values.size, *map(float, figures))


class _Shape:
    def __init__(self, layout: PlaneLayout, corners: Array, ellipse: bool) -> None:
        ends = layout.to_view(corners)
        self.layout, self._ellipse = layout, ellipse
        self.middle = ends.mean(axis=0)
        self._radii = np.maximum(np.abs(ends[1] - ends[0]) / 2, 1e-300) * (1 + 1e-9)

    def grid(self) -> Array:
        """(row, column) points all over the box round the shape."""
        side = np.linspace(-1, 1, _OUTLINE_POINTS)
        return self.layout.to_plane(self.middle + self._radii * np.dstack(np.meshgrid(side, side)))

    def holds(self, points: Array) -> Mask:
        """Which (row, column) points lie within both the shape and the plane."""
        offsets = np.abs(self.layout.to_view(points) - self.middle)
        held = (offsets <= self._radii) & (points >= -0.5) & (points <= np.array(self.layout.shape) - 0.5)
        within = np.asarray(held[..., 0] & held[..., 1])
        if self._ellipse:
            within[within] = np.hypot(*(offsets[within] / self._radii).T) <= 1
        return within


def _values_in(image: Image, frame: int, base: Image, plane_index: PlaneIndex, shape: _Shape) -> Array | None:
    """The valid values in the shape, or None if it holds no sample's centre."""
    if plane_index.axis and is_flat_map(image):
        return None
    held, frames = projected_planes(image, base, plane_index), (frame, plane_index.frame)
    ends = held[0], held[-1]
    box = np.array([voxels_in(image, base, end.voxel(shape.grid()), frames) for end in ends]).reshape(-1, 3)
    if not (box := box[np.isfinite(box).all(axis=1)]).size:
        return None
    first = np.clip(np.floor(box.min(axis=0)) - 1, 0, image.extent[1:]).astype(int)
    last = np.clip(np.ceil(box.max(axis=0)) + 2, 0, image.extent[1:]).astype(int)
    if (first >= last).any():
        return None
    # The planes of `image` that lie most nearly along the shape are searched, one by one.
    face = box[: len(box) // 2]
    normal = np.linalg.svd(face - face.mean(axis=0), full_matrices=False)[2][-1]
    axis = 0 if is_flat_map(image) else int(np.abs(normal).argmax())
    rows, columns = (np.arange(first[k], last[k]) for k in range(3) if k != axis)

    def search(own: PlaneIndex) -> list[Array | None]:
        mapping = PlaneMapping(base, image, own, rows, columns, plane_index.frame)

        def band(start: int, stop: int) -> Array | None:
            points = np.moveaxis(np.delete(mapping.voxels(start, stop), plane_index.axis, axis=0), 0, -1)
            row, column = np.nonzero(shape.holds(points))
            voxels = own.voxel(np.column_stack([rows[start + row], columns[column]])).astype(int)
            if not is_flat_map(image):
                voxels = voxels[_reached(image, base, ends, points[row, column], own)]
            return _valid_values(image, frame, voxels) if len(voxels) else None

        return over_bands(band, len(rows), len(columns))

    planes = (PlaneIndex(frame, axis, number) for number in range(first[axis], last[axis]))
    parts = [part for own in planes for part in search(own) if part is not None]
    return np.concatenate(parts) if parts else None


def _reached(image: Image, base: Image, ends: tuple[PlaneIndex, ...], points: Array, own: PlaneIndex) -> Mask:
    """Whether the plane `own` of `image` is met at `points`, on or between two planes of `base`."""
    frames = own.frame, ends[0].frame
    met = np.array([voxels_in(image, base, end.voxel(points), frames)[:, own.axis] for end in ends])
    # Where slices are missing, the nearest one is not met.
    missing = own.axis == 0 and np.isnan(skip_missing_slices(image, met))
    met = np.where(missing, met, np.floor(met + 0.5))
    return np.asarray((met.min(axis=0) <= own.slice) & (own.slice <= met.max(axis=0)))


def _located(image: Image, frame: int, base: Image, plane_index: PlaneIndex, points: Array) -> Array:
    """The (z, y, x) in `image` of points on the plane. They are NaN where it has no slice."""
    voxels = voxels_in(image, base, plane_index.voxel(points), (frame, plane_index.frame))
    voxels[..., 0] = skip_missing_slices(image, voxels[..., 0])
    if plane_index.axis and is_flat_map(image):
        voxels[...] = np.nan
    voxels[np.isnan(voxels[..., 0])] = np.nan
    return voxels


def _valid_values(image: Image, frame: int, voxels: Array) -> Array:
    index = (frame, *voxels.T)
    values = image.stacked(image.data)[index]
    values = values if image.valid is None else values[image.stacked(image.valid)[index]]
    return luminance(values[None])[0] if image.colour and len(values) else values
