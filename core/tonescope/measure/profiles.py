"""Lengths and profiles along straight lines in a plane. Points are fractional (row, column)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tonescope.arrays import Array, Mask
from tonescope.colour import LUMA
from tonescope.image import Image
from tonescope.layout import Layout
from tonescope.section import Cut

MOST_STEPS = 1 << 15


class Track(NamedTuple):
    """Where a profile is sampled."""

    points: Array  # (steps, width, 2)
    distances: Array  # (steps,) from the start, in the layout's unit

    @classmethod
    def along(cls, image: Image, cut: Cut, start: ArrayLike, end: ArrayLike, width: int = 1) -> "Track":
        """About one step for each sample, and `width` lines a sample apart."""
        layout = Layout.of(image, cut.axis)
        first, last = layout.to_view(np.array([start, end]))
        span, cell = math.dist(first, last), min(layout.cell)
        centre = np.linspace(first, last, min(math.ceil(span / cell - 1e-9), MOST_STEPS) + 1)
        across = np.array([first[1] - last[1], last[0] - first[0]]) / (span or 1)
        offsets = (np.arange(width) - (width - 1) / 2)[:, None] * across * cell
        return cls(
            layout.to_plane(centre[:, None] + offsets), _distances(image, cut, layout.to_plane(centre))
        )

    def sample(self, plane: Array, valid: Mask | None = None) -> Array:
        """The mean across the track of `plane`, or of its luminance; NaN where no sample is valid."""
        corner = np.floor(self.points).astype(int)
        share = self.points - corner
        limits = np.array(plane.shape[:2]) - 1
        total, weights = np.zeros(self.points.shape[:2]), np.zeros(self.points.shape[:2])
        for down, across in ((0, 0), (0, 1), (1, 0), (1, 1)):
            rows = np.clip(corner[..., 0] + down, 0, limits[0])
            columns = np.clip(corner[..., 1] + across, 0, limits[1])
            weight = np.abs((1 - down - share[..., 0]) * (1 - across - share[..., 1]))
            values = plane[rows, columns].astype(np.float64)
            if valid is not None:
                weight *= valid[rows, columns]
                values[~valid[rows, columns]] = 0
            total += weight * (values @ LUMA if values.ndim == 3 else values)
            weights += weight
        known = (weights >= 0.5) & ((self.points >= -0.5) & (self.points <= limits + 0.5)).all(axis=-1)
        means = np.divide(total, weights, out=np.zeros_like(total), where=known).sum(axis=1)
        return np.divide(means, known.sum(axis=1), out=np.full(len(means), np.nan), where=known.any(axis=1))


def length(image: Image, cut: Cut, start: ArrayLike, end: ArrayLike) -> float:
    """The length of a line in the patient or on the ground, in the layout's unit."""
    layout = Layout.of(image, cut.axis)
    first, last = layout.to_view(np.array([start, end]))
    return float(_distances(image, cut, layout.to_plane(np.linspace(first, last, 33)))[-1])


def _distances(image: Image, cut: Cut, points: Array) -> Array:
    """Summed step by step, since a degree of longitude shrinks along the way."""
    if (geometry := image.geometry) is None:
        steps = np.diff(points, axis=0)
    else:
        world = geometry.position(cut.voxel(points))
        steps = np.diff(world, axis=0) * geometry.lengths_per_unit((world[1:] + world[:-1]) / 2)
    return np.concatenate([[0.0], np.cumsum(np.linalg.norm(steps, axis=1))])
