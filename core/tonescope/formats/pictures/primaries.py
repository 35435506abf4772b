"""Colour primaries and CIE XYZ."""

from collections.abc import Sequence

import numpy as np

from tonescope.arrays import Array

# CIE (x, y) of red, green, blue and white.
REC709 = (0.64, 0.33, 0.30, 0.60, 0.15, 0.06, 0.3127, 0.3290)


def rgb_to_xyz(chromaticities: Sequence[float]) -> Array:
    """The 3 × 3 matrix for primaries and a white given as `REC709` is. White has Y = 1."""
    x, y = np.reshape(np.array(chromaticities, np.float64), (4, 2)).T
    xyz = np.array([x, y, 1 - x - y])
    return xyz[:, :3] * np.linalg.solve(xyz[:, :3], xyz[:, 3] / y[3])


def rgb_from_xyz(xyz: Array) -> Array:
    """Linear Rec. 709 RGB (..., 3), as float32, from CIE XYZ. Colours out of gamut go negative."""
    with np.errstate(all="ignore"):
        return xyz @ np.linalg.inv(rgb_to_xyz(REC709)).T.astype(np.float32)
