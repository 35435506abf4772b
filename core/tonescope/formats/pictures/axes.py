"""Turns a picture upright, and drops its alpha."""

import numpy as np

from tonescope.data.arrays import Array


def upright(data: Array, orientation: object, row_axis: int = 0) -> Array:
    """Return a view turned as an EXIF or TIFF orientation (1 to 8) asks. Columns follow `row_axis`."""
    if transposes(orientation):
        data = data.swapaxes(row_axis, row_axis + 1)
    if orientation in (3, 4, 7, 8):
        data = np.flip(data, row_axis)
    if orientation in (2, 3, 6, 7):
        data = np.flip(data, row_axis + 1)
    return data


def transposes(orientation: object) -> bool:
    """True if the stored rows are the columns of the upright picture."""
    return orientation in (5, 6, 7, 8)


def without_alpha(samples: Array) -> Array:
    """Return grey (...) or colour (..., 3) from a last axis of grey, grey and alpha, RGB or RGBA."""
    return samples[..., :3] if samples.shape[-1] >= 3 else samples[..., 0]
