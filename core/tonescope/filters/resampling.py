"""Resamples one image onto a plane of another, by world position."""

import functools

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Image
from tonescope.data.plane_mapping import PlaneMapping, is_flat_map, projected_planes, skip_missing_slices
from tonescope.data.planes import PlaneIndex, Region
from tonescope.data.registration import voxels_in
from tonescope.runtime.threads import over_bands


def resample(
    image: Image, frame: int, base: Image, plane_index: PlaneIndex, region: Region | None = None
) -> Array:
    """Return the values of one frame of `image` on a plane of `base`, or on a region of that plane.

    Values are interpolated linearly between valid samples. Where a cell of the plane spans two samples or
    more, along it or through it, they are averaged over the cell. If `base` is a thick slab, they are
    projected over the same planes in the same mode.

    Returns
    -------
    ndarray of float, shape (rows, columns[, 3])
        NaN outside `image`, at its gaps, and where it lacks slices. It is cached, and must not be changed.
    """
    region = region or Region.whole(plane_index.shape(base))
    planes = projected_planes(image, base, plane_index)
    if (slab := base.slab) is None or len(planes) == 1:
        return _on_plane(image, frame, base, plane_index, region)

    def project() -> Array:
        parts = (_on_plane(image, frame, base, plane, region) for plane in planes)
        if slab.mode != "mean":
            return functools.reduce(np.fmax if slab.mode == "max" else np.fmin, parts)
        total, count = np.zeros(()), np.zeros((), int)
        for part in parts:
            known = ~np.isnan(part)
            total, count = total + np.where(known, part, 0), count + known
        return total / np.where(count, count, np.nan)

    geometry = base.geometry_of(plane_index.frame)
    return image.cached(("projected", frame, geometry, slab, plane_index.slice, region), project)


def _on_plane(image: Image, frame: int, base: Image, plane_index: PlaneIndex, region: Region) -> Array:
    """Resample onto one plane. It is cached, so that scrolling a slab costs one new plane a step."""
    top, bottom, left, right, step = region

    def compute() -> Array:
        from tonescope.filters.resampling_kernels import ALL_VALID, sample_cells

        data = image.stacked(image.data)[frame].reshape(*image.extent[1:], -1)
        out = np.full((*region.shape, data.shape[3]), np.nan, np.result_type(data.dtype, np.float32))
        if plane_index.axis and is_flat_map(image):
            return out
        valid = ALL_VALID if image.valid is None else image.stacked(image.valid)[frame]
        rows, columns = (
            np.arange(start - step, stop + step, step) + (step - 1) / 2
            for start, stop in ((top, bottom), (left, right))
        )
        mapping = PlaneMapping(image, base, plane_index, rows, columns, frame)
        through = _cell_depth(image, frame, base, plane_index)

        def band(start: int, stop: int) -> None:
            centres = mapping.voxels(start, stop + 2)
            centres[0] = skip_missing_slices(image, centres[0])
            for channel in range(data.shape[3]):
                sample_cells(data, valid, channel, centres, through, out[start:stop])

        over_bands(band, *region.shape)
        return out

    key = (
        "resampled",
        frame,
        base.geometry_of(plane_index.frame),
        plane_index.axis,
        plane_index.slice,
        region,
    )
    values = image.cached(key, compute)
    return values if image.colour else values[..., 0]


def _cell_depth(image: Image, frame: int, base: Image, plane_index: PlaneIndex) -> tuple[float, float, float]:
    """The step from the plane to the nearer of its neighbours, in indices of `image`."""
    if base.extent[1 + plane_index.axis] == 1 or is_flat_map(image):
        return 0.0, 0.0, 0.0
    line = np.tile(plane_index.voxel((np.array(plane_index.shape(base)) - 1) / 2), (3, 1))
    line[:, plane_index.axis] += (-1, 0, 1)
    steps = np.nan_to_num(np.diff(voxels_in(image, base, line, (frame, plane_index.frame)), axis=0))
    z, y, x = steps[np.linalg.norm(steps, axis=1).argmin()].tolist()
    return z, y, x
