"""Calibration by hand: the width of a stored slice's pixels, found from an object of known length.

It is kept beside the image and never put into it, so it cannot change a suggested value or a picture.
"""

import dataclasses
import numbers

import numpy as np

from tonescope.data.geometry import Axis, Geometry, Space
from tonescope.data.image import Image, Kind
from tonescope.data.planes import PlaneIndex, cell_size
from tonescope.errors import TonescopeError

BY_HAND = "by hand calibration"
MILLIMETRES = {"nm": 1e-6, "µm": 1e-3, "mm": 1.0, "cm": 10.0, "m": 1e3, "km": 1e6, "in": 25.4, "ft": 304.8}
_NARROWEST, _WIDEST = 1e-8, 1e9  # pixels, in mm


def why_not_calibrated(image: Image) -> str:
    """Say why another spacing would contradict the image's positions, or return "" if it would not."""
    if (geometry := image.geometry_of(0)) is None:
        return ""
    if geometry.space is Space.MAP:
        return "the grid has map coordinates"
    if geometry.space is Space.SECTION or any(geometry.axes):
        return "the axes have coordinates of their own"
    # A projection is magnified, so its position in the patient is only nominal.
    projection = image.kind is Kind.RADIOGRAPH and image.extent[1] == 1 and not image.frame_geometries
    return "the scan is placed in the patient" if geometry.space is Space.PATIENT and not projection else ""


def check_pixel_width(image: Image, pixel_width: float) -> None:
    """Raise `TonescopeError` unless the image's pixels may be given this width in millimetres."""
    if reason := why_not_calibrated(image):
        raise TonescopeError(f"lengths cannot be calibrated by hand, because {reason}")
    if not isinstance(pixel_width, numbers.Real) or isinstance(pixel_width, bool):
        raise TonescopeError(f"a pixel's width must be a number of millimetres, not {pixel_width!r}")
    if not _NARROWEST <= pixel_width <= _WIDEST:
        given = f"{pixel_width:g}" if isinstance(pixel_width, float) else pixel_width
        raise TonescopeError(f"a pixel must be from {_NARROWEST:g} to {_WIDEST:g} mm wide, not {given}")


def calibrated_geometry(image: Image, pixel_width: float) -> Geometry:
    """Return the geometry, without a position, in which a pixel keeps its aspect and has this width in mm.

    A length within a slice says nothing about the gap between slices. That stays as the file has it, and has
    no unit if the file gives none.
    """
    height, width = cell_size(image, PlaneIndex())
    spacing, slices = (pixel_width * height / width, pixel_width), image.extent[1]
    geometry = dataclasses.replace(Geometry.from_spacing(spacing, "mm", slices=slices), calibration=BY_HAND)
    if slices == 1:
        return geometry
    if (stored := image.geometry) is None or stored.unit not in MILLIMETRES:
        return dataclasses.replace(geometry, axes=(None, None, Axis("slice", None, stretched=True)))
    depths = stored.origins @ stored.normal * MILLIMETRES[stored.unit]
    return dataclasses.replace(geometry, origins=np.outer(depths, (0, 0, 1)))
