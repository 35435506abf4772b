"""Colour primaries and CIE XYZ."""

from collections.abc import Sequence

import numpy as np

from tonescope.data.arrays import Array

# CIE (x, y) of red, green, blue and white.
REC709 = (0.64, 0.33, 0.30, 0.60, 0.15, 0.06, 0.3127, 0.3290)
BAD_PRIMARIES = "Its primaries make no sense, so those of Rec. 709 are assumed."
# Chromaticities this near to those are not converted. That includes Radiance's standard ones.
_REC709_TOLERANCE = 0.022
# From XYZ to the responses of the cones.
_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])


def rgb_to_xyz(chromaticities: Sequence[float]) -> Array:
    """Return the 3 × 3 matrix from RGB to XYZ for chromaticities ordered as `REC709`. White has Y = 1."""
    x, y = np.reshape(np.array(chromaticities, np.float64), (4, 2)).T
    xyz = np.array([x, y, 1 - x - y])
    return xyz[:, :3] * np.linalg.solve(xyz[:, :3], xyz[:, 3] / y[3])


def srgb_conversion(chromaticities: Sequence[float]) -> tuple[Array | None, tuple[str, ...]]:
    """Return the matrix to Rec. 709, or None where none is needed or possible, and notes for the user.

    The white is adapted to D65 by Bradford's method, except where the channels are CIE XYZ itself.
    """
    given = np.array(chromaticities, np.float64)
    if given.shape != (8,):
        return None, (BAD_PRIMARIES,)
    if np.allclose(given, REC709, atol=_REC709_TOLERANCE):
        return None, ()
    try:
        with np.errstate(all="raise"):
            to_xyz, screen = rgb_to_xyz(given.tolist()), rgb_to_xyz(REC709)
            cones, screen_cones = (_BRADFORD @ matrix.sum(1) for matrix in (to_xyz, screen))
            if not np.allclose(to_xyz, np.eye(3), atol=0.01):
                to_xyz = np.linalg.solve(_BRADFORD, (screen_cones / cones)[:, None] * _BRADFORD) @ to_xyz
            matrix = np.linalg.solve(screen, to_xyz)
        usable = cones.min() > 0 and np.linalg.cond(matrix) < 1000
    except (np.linalg.LinAlgError, FloatingPointError):
        usable = False
    if not usable:
        return None, (BAD_PRIMARIES,)
    return matrix, ("Its colours are converted to the primaries of sRGB for display; values are the file's.",)


def rgb_from_xyz(xyz: Array) -> Array:
    """Convert CIE XYZ to linear Rec. 709 RGB (..., 3), as float32. Colours out of gamut go negative."""
    with np.errstate(all="ignore"):
        return xyz @ np.linalg.inv(rgb_to_xyz(REC709)).T.astype(np.float32)
