"""Angles in a plane, as they are in the patient or on the ground. Points are fractional (row, column)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from tonescope.data.arrays import Array
from tonescope.data.image import Image
from tonescope.data.planes import PlaneIndex

# Below this sine, the step from one line's middle to the other's counts as running along a line.
_ALONG = 1e-9


def angle(image: Image, plane_index: PlaneIndex, points: ArrayLike) -> float:
    """Return the angle at the second of three points, from 0 to 180 degrees.

    It is NaN if the plane is not to scale, or if an arm has no length.
    """
    first, vertex, last = _in_lengths(image, plane_index, points, about=slice(1, 2))
    return _between(first - vertex, last - vertex)


def cobb_angle(image: Image, plane_index: PlaneIndex, points: ArrayLike) -> float:
    """Return the Cobb angle of two lines, given as four points, from 0 to 180 degrees.

    The lines are taken to cross a curve, as end plates cross the spine. Both are pointed to the same side of
    the chord between their middles, so the order of the points does not matter and the angle can exceed 90
    degrees. Where a line points at the other's middle it has no side, and the acute angle is returned.
    It is NaN if the plane is not to scale, or if a line has no length.
    """
    lines = _in_lengths(image, plane_index, points, about=slice(None)).reshape(2, 2, 3)
    directions, chord = lines[:, 1] - lines[:, 0], lines[1].mean(axis=0) - lines[0].mean(axis=0)
    degrees, sides = _between(*directions), np.cross(chord, directions)
    least = _ALONG * np.linalg.norm(directions, axis=1) * np.linalg.norm(np.ptp(lines, axis=(0, 1)))
    if (np.linalg.norm(sides, axis=1) <= least).any():
        return min(degrees, 180 - degrees)
    return degrees if sides[0] @ sides[1] > 0 else 180 - degrees


def _in_lengths(image: Image, plane_index: PlaneIndex, points: ArrayLike, about: slice) -> Array:
    """Place points (n, 3) in one unit of length. A degree of longitude is as long as at `points[about]`."""
    voxels, geometry = plane_index.voxel(np.asarray(points)), image.geometry_of(plane_index.frame)
    if geometry is None:
        return voxels
    if not geometry.to_scale(plane_index.axis):
        return np.full_like(voxels, np.nan)
    world = geometry.position(voxels)
    middle = world[about].mean(axis=0)
    return (world - middle) * geometry.lengths_per_unit(middle)


def _between(first: Array, second: Array) -> float:
    if not (first.any() and second.any()):
        return math.nan
    return math.degrees(math.atan2(np.linalg.norm(np.cross(first, second)), first @ second))
