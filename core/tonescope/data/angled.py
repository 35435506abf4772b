"""Frames that each lie in a plane of their own, as the slices of a spine that are angled to its discs."""

import math
from collections.abc import Sequence

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.geometry import Geometry

# Slices face one way if their rows and columns are within this angle of the mean. Localisers are 90° apart.
FACING_COSINE = math.cos(math.radians(50))


def mean_plane(geometries: Sequence[Geometry]) -> Geometry | None:
    """Return a plane of unit steps in the frames' mean directions, or None unless they all face that way."""
    steps = np.array([(one.row_step, one.column_step) for one in geometries])
    directions = steps / np.linalg.norm(steps, axis=2, keepdims=True)
    mean = directions.mean(axis=0)
    lengths = np.linalg.norm(mean, axis=1)
    if not ((directions * mean).sum(axis=2) > FACING_COSINE * lengths).all():
        return None
    down, right = mean / lengths[:, None]
    first = geometries[0]
    return Geometry(first.origins, down, right, first.space, first.unit)


def nearest_frame(
    geometries: Sequence[Geometry], position: Sequence[float], shape: Sequence[int], thickness: float | None
) -> int | None:
    """Find the frame of `shape` (rows, columns) whose plane passes nearest to a position that it holds.

    A frame reaches half its thickness to each side, or half way across a narrow gap between slices. The wide
    gaps between a spine's discs are in no frame.
    """
    point = np.array([*position, 0.0][:3], dtype=np.float64)
    if not np.isfinite(point).all():
        return None
    middles = np.array([one.position((np.array([1, *shape]) - 1) / 2) for one in geometries])
    normals = np.array([one.normal for one in geometries])
    depths = np.abs(((point - middles) * normals).sum(axis=1))
    reach = _slice_depth(middles, normals, thickness) or min(geometries[0].spacing)
    near = (int(frame) for frame in np.argsort(depths) if depths[frame] <= reach * 0.500001)
    return next((frame for frame in near if geometries[frame].sample_at(position, (1, *shape))), None)


def _slice_depth(middles: Array, normals: Array, thickness: float | None) -> float:
    gaps = np.abs((np.diff(middles, axis=0) * normals[1:]).sum(axis=1))
    gap = float(np.median(gaps)) if gaps.size else 0.0
    return gap if thickness is None or thickness < gap < 2 * thickness else thickness
