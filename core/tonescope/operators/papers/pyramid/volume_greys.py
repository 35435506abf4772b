"""Sends a whole volume through the global curve, and fills its gaps from the nearest valid voxel."""

import numpy as np

from tonescope.data.arrays import Floats
from tonescope.filters.gaps import fill, nearest_valid
from tonescope.operators.common.tone_curve import greys_of
from tonescope.operators.framework.parameters import Settings
from tonescope.operators.framework.source import SourceVolume
from tonescope.runtime.kernels import kernel
from tonescope.runtime.slices import over_slices

# The squared distance to a valid sample in a slice that has none.
_FAR = np.float32(1e30)


def volume_greys(volume: SourceVolume, settings: Settings) -> Floats:
    """Return a new (slices, rows, columns) array of greys in 0..1, without gaps.

    Each slice is first filled as a plane is. Where the slices differ in their gaps, a gap then takes the
    grey from whichever slice has the nearest valid sample, so that no false edge lies between slices.
    """
    source, image = volume.source, volume.source.image
    masks = None if image.valid is None else image.stacked(image.valid)[volume.frame]
    alike = masks is None or all(np.array_equal(mask, masks[0]) for mask in masks[1:])
    shared = nearest_valid(masks[0]) if masks is not None and alike and masks[0].any() else None
    greys = np.zeros(volume.shape, np.float32)
    distances = None if alike else np.zeros(volume.shape, np.float32)
    depth, height, width = volume.cell

    def one(z: int) -> None:
        plane = volume.plane(z)
        valid = plane.valid
        if valid is None:
            greys[z] = greys_of(plane.unfilled, source, settings)
        elif valid.any():
            nearest = nearest_valid(valid) if shared is None else shared
            greys[z] = greys_of(fill(plane.unfilled, valid, nearest), source, settings)
            if distances is not None:
                down, across = np.subtract(np.divmod(nearest, valid.shape[1]), np.nonzero(~valid))
                distances[z][~valid] = ((down * height) ** 2 + (across * width) ** 2) / depth**2
        elif distances is not None:
            distances[z] = _FAR
        source.release(plane.plane_index)

    def across_slices(y: int) -> None:
        assert distances is not None
        lines = np.ascontiguousarray(greys[:, y])
        _take_nearest(lines, np.ascontiguousarray(distances[:, y]))
        greys[:, y] = lines

    over_slices(one, volume.shape)
    if distances is not None:
        over_slices(across_slices, greys.swapaxes(0, 1).shape)
    return greys


@kernel
def _take_nearest(greys: Floats, distances: Floats) -> None:
    """Give each (z, x) the grey of the z′ for which (z − z′)² + distances[z′, x] is least.

    That is the lower envelope of one parabola for each slice, as in `filters.gap_kernels`.
    """
    depth, columns = greys.shape
    owners, heights, offered = np.empty(depth, np.int64), np.empty(depth), np.empty(depth, np.float32)
    for x in range(columns):
        count = 0
        for z in range(depth):
            if distances[z, x] >= _FAR:
                continue
            height = z * z + np.float64(distances[z, x])
            while count >= 2:
                a, b = count - 2, count - 1
                if (heights[b] - heights[a]) * (z - owners[b]) < (height - heights[b]) * (
                    owners[b] - owners[a]
                ):
                    break
                count -= 1
            owners[count], heights[count], offered[count] = z, height, greys[z, x]
            count += 1
        i = 0
        for z in range(depth):
            while i + 1 < count and heights[i + 1] - heights[i] < 2 * z * (owners[i + 1] - owners[i]):
                i += 1
            if distances[z, x] > 0:
                greys[z, x] = offered[i]
