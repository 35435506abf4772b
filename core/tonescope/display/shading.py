"""Sun shading of a grid."""

import math

import numpy as np

from tonescope.data.arrays import Array, Floats, Mask
from tonescope.runtime.threads import over_bands

# Slopes that face away from the sun keep this share of their colour.
AMBIENT = 0.25


def slopes(heights: Array, valid: Mask | None, matrix: Array) -> tuple[Floats, Floats]:
    """The rise per length to the east and to the north; 0 where a neighbour is invalid.

    `matrix` takes a step in (row, column) to lengths (east, south).
    """
    heights = heights.astype(np.result_type(heights.dtype, np.float32))
    if valid is not None:
        heights[~valid] = np.nan
    with np.errstate(over="ignore", invalid="ignore"):
        down, across = (
            np.gradient(heights, axis=axis).astype(np.float32, copy=False)
            if heights.shape[axis] > 1
            else np.zeros(heights.shape, np.float32)
            for axis in (0, 1)
        )
        inverse = np.linalg.inv(matrix).astype(np.float32)
        east = down * inverse[0, 0] + across * inverse[1, 0]
        north = -(down * inverse[0, 1] + across * inverse[1, 1])
    unknown = ~np.isfinite(east + north)
    east[unknown] = north[unknown] = 0
    return east, north


def sunlight(heights: Array, valid: Mask | None, matrix: Array, azimuth: float, elevation: float) -> Floats:
    """The share of its colour that each sample keeps, by Lambert's law; `matrix` as for `slopes`."""
    light = np.empty(heights.shape, np.float32)
    up, flat = math.sin(math.radians(elevation)), math.cos(math.radians(elevation))
    to_east, to_north = flat * math.sin(math.radians(azimuth)), flat * math.cos(math.radians(azimuth))

    def band(start: int, stop: int) -> None:
        rows = slice(max(start - 1, 0), stop + 1)
        inner = slice(start - rows.start, stop - rows.start)
        east, north = slopes(heights[rows], None if valid is None else valid[rows], matrix)
        east, north = np.clip(east[inner], -1e6, 1e6), np.clip(north[inner], -1e6, 1e6)
        cosine = (up - east * to_east - north * to_north) / np.sqrt(1 + east * east + north * north)
        np.clip(AMBIENT + 0.9 * cosine, AMBIENT, 1, out=light[start:stop])

    over_bands(band, *heights.shape)
    return light
