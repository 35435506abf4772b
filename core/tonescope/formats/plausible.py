"""Drops a spacing or a frame rate that no instrument could have, before anything is computed from it."""

import dataclasses
import math

import numpy as np

from tonescope.data.geometry import Geometry
from tonescope.data.image import Image

# The product of three lengths within these limits, in any unit, is still within the range of float32.
_SMALLEST, _LARGEST = 1e-12, 1e12
_SLOWEST, _FASTEST = 1e-12, 1e15  # frames per second


def without_absurd_measures(image: Image) -> Image:
    """Return the image without an absurd geometry, thickness or frame rate, with a note for each."""
    details, geometry = image.details, image.geometry
    if not all(_is_plausible(one) for one in (geometry, *image.frame_geometries) if one is not None):
        image = dataclasses.replace(image, frame_geometries=())
        notes = (*details.notes, "The file's spacing or position is absurd, and is ignored.")
        details, geometry = dataclasses.replace(details, notes=notes, slice_thickness=None), None
    if details.slice_thickness is not None and not _SMALLEST <= details.slice_thickness <= _LARGEST:
        notes = (*details.notes, "The file's slice thickness is absurd, and is ignored.")
        details = dataclasses.replace(details, notes=notes, slice_thickness=None)
    if details.frame_rate is not None and not _SLOWEST <= details.frame_rate <= _FASTEST:
        notes = (*details.notes, "The file's frame rate is absurd, and is ignored.")
        details = dataclasses.replace(details, notes=notes, frame_rate=None)
    return (
        image if details is image.details else dataclasses.replace(image, geometry=geometry, details=details)
    )


def _is_plausible(geometry: Geometry) -> bool:
    if not (np.abs(geometry.origins) <= _LARGEST**2).all():
        return False
    steps = [geometry.row_step, geometry.column_step]
    if len(geometry.origins) > 1:
        steps.append((geometry.origins[-1] - geometry.origins[0]) / (len(geometry.origins) - 1))
    return all(_SMALLEST <= math.hypot(*step) <= _LARGEST for step in steps)
