"""Turns a picture upright, gives it its proportions, and drops its alpha."""

import dataclasses
import math

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.geometry import Geometry
from tonescope.data.image import Image

# Writers round a resolution, so that square pixels may come out this far from square.
_SQUARE_WITHIN = 0.01
# A pixel that is more oblong comes from a resolution that was half filled in, such as 72 by 1.
_MOST_OBLONG = 50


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


def aspect_of(across: float, down: float) -> float:
    """Return a pixel's width over its height from the pixels per unit of length. Zero means unknown."""
    return down / across if across > 0 and down > 0 else 1.0


def with_pixel_aspect(image: Image, aspect: float, orientation: object = None) -> Image:
    """Give an upright picture the proportions of pixels that were stored `aspect` times as wide as tall."""
    if not 0 < aspect < math.inf or abs(aspect - 1) <= _SQUARE_WITHIN:
        return image
    ratio, wide = max(aspect, 1 / aspect), (aspect > 1) != transposes(orientation)
    claim = f"It says that its pixels are {ratio:.3g} times as {'wide as tall' if wide else 'tall as wide'}"
    if ratio > _MOST_OBLONG:
        geometry, note = None, f"{claim}, which is taken for a mistake."
    else:
        geometry = Geometry.from_spacing((1.0, ratio) if wide else (ratio, 1.0), None)
        note = f"{claim}, and they are drawn so."
    details = dataclasses.replace(image.details, notes=(*image.details.notes, note))
    return dataclasses.replace(image, geometry=geometry, details=details)


def without_alpha(samples: Array) -> Array:
    """Return grey (...) or colour (..., 3) from a last axis of grey, grey and alpha, RGB or RGBA."""
    return samples[..., :3] if samples.shape[-1] >= 3 else samples[..., 0]
