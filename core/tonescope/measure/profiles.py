"""Lengths and profiles along straight lines in a plane. Points are fractional (row, column)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tonescope.data.arrays import Array, Mask
from tonescope.data.colour import LUMA
from tonescope.data.image import Image
from tonescope.data.layout import PlaneLayout
from tonescope.data.planes import PlaneIndex

MOST_STEPS = 1 << 15


class ProfileLine(NamedTuple):
    """The places at which a profile is sampled."""

    points: Array  # (steps, width, 2)
    distances: Array  # (steps,) from the start, in the layout's unit

    @classmethod
    def along(
        cls, image: Image, plane_index: PlaneIndex, start: ArrayLike, end: ArrayLike, width: int = 1
    ) -> "ProfileLine":
        """Lay out `width` parallel lines a sample apart, with about one step for each sample along them."""
        layout = PlaneLayout.of(image, plane_index.axis, frame=plane_index.frame)
        first, last = layout.to_view(np.array([start, end]))
        span, cell = math.dist(first, last), min(layout.cell)
        centre = np.linspace(first, last, min(math.ceil(span / cell - 1e-9), MOST_STEPS) + 1)
        across = np.array([first[1] - last[1], last[0] - first[0]]) / (span or 1)
        offsets = (np.arange(width) - (width - 1) / 2)[:, None] * across * cell
        distances = _distances(image, plane_index, layout.to_plane(centre))
        return cls(layout.to_plane(centre[:, None] + offsets), distances)

    def sample(self, plane: Array, valid: Mask | None = None) -> Array:
        """Return the plane's values or luminance along the line, averaged across its width; NaN in gaps."""
        size = np.array(plane.shape[:2])
        inside = (np.abs(self.points - (size - 1) / 2) <= size / 2).all(axis=-1)
        rows, down = _neighbours(self.points[..., 0], len(plane))
        columns, across = _neighbours(self.points[..., 1], plane.shape[1])
        corners = rows[:, None], columns[None]
        values, weights = plane[corners].astype(np.float64), down[:, None] * across[None]
        if valid is not None:
            known = valid[corners]
            weights *= known
            values[~known] = 0
        if plane.ndim == 3:
            values = values @ LUMA
        total, weight = (weights * values).sum(axis=(0, 1)), weights.sum(axis=(0, 1))
        inside &= weight >= 0.5
        sums = np.divide(total, weight, out=np.zeros_like(total), where=inside).sum(axis=1)
        counts = inside.sum(axis=1)
        return np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)


def _neighbours(places: Array, length: int) -> tuple[Array, Array]:
    """Return the two samples around each place along an axis, and their weights, on a new first axis."""
    below = np.floor(places)
    share = places - below
    return np.stack([below, below + 1]).clip(0, length - 1).astype(np.intp), np.stack([1 - share, share])


def length(image: Image, plane_index: PlaneIndex, start: ArrayLike, end: ArrayLike) -> float:
    """Return the length of a line in the patient or on the ground, in the layout's unit."""
    layout = PlaneLayout.of(image, plane_index.axis, frame=plane_index.frame)
    first, last = layout.to_view(np.array([start, end]))
    return float(_distances(image, plane_index, layout.to_plane(np.linspace(first, last, 33)))[-1])


def _distances(image: Image, plane_index: PlaneIndex, points: Array) -> Array:
    """Return each point's distance along a path. Steps are summed, since a degree of longitude varies."""
    if (geometry := image.geometry_of(plane_index.frame)) is None or not geometry.to_scale(plane_index.axis):
        steps = np.diff(points, axis=0)
    else:
        world = geometry.position(plane_index.voxel(points))
        steps = np.diff(world, axis=0) * geometry.lengths_per_unit((world[1:] + world[:-1]) / 2)
    return np.concatenate([[0.0], np.cumsum(np.linalg.norm(steps, axis=1))])
