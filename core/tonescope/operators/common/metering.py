"""Chooses the exposure and lighting of a tone-mapped scene from a small trial picture of its output."""

import math
from collections.abc import Callable

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.data.image import Image
from tonescope.data.planes import PlaneIndex, spread_planes
from tonescope.filters.blocks import whole_blocks
from tonescope.operators.framework.source import Plane, Source

# The trial picture has at most this many samples along each side.
_SIDE = 256
# Ordinary photographs have this mean grey. Reduced to `_SIDE`, they have this deviation of greys within
# blocks of this size.
MEAN_GREY, _LOCAL_DEVIATION, _BLOCK = 0.45, 0.075, 4
# The grey of a night scene's background.
DARK_GREY = 0.18


def trial_plane(source: Source) -> tuple[Plane, int]:
    """Return evenly spread samples of the middle slice, and their step. Block means would spread lamps."""
    step = math.ceil(source.longest_side / _SIDE)

    def pick() -> Image:
        plane, picked = Plane(source, spread_planes(source.image, 1)[0]), np.s_[::step, ::step]
        valid = plane.valid
        valid = valid[picked].copy() if valid is not None and valid[picked].any() else None
        return Image(plane.values[picked].copy(), valid=valid, kind=source.image.kind)

    return Plane(Source(source.cached("trial image", pick)), PlaneIndex()), step


def gamma_for(
    greys: Array,
    valid: Mask | None,
    average: Callable[[Array], float],
    wanted: float,
    limits: tuple[float, float],
) -> float:
    """Find the γ within `limits` that brings `average(greys ** (1 / γ))` nearest to `wanted`."""
    counted = greys.ravel() if valid is None else greys[valid]
    some = np.quantile(counted[:: counted.size // 4096 * 2 + 1], np.linspace(0.005, 0.995, 100))
    gammas = np.arange(round(20 * limits[0]), round(20 * limits[1]) + 1) / 20
    trials = sorted(gammas, key=lambda gamma: abs(gamma - 1))
    return float(min(trials, key=lambda gamma: abs(average(some ** (1 / gamma)) - wanted)))


def contrast_error(greys: Array, valid: Mask | None) -> float:
    """Return how far the local contrast is from an ordinary photograph's, or 0 if no block is valid."""
    deviations = whole_blocks(greys, _BLOCK).std((1, 3))
    if valid is not None:
        deviations = deviations[whole_blocks(valid, _BLOCK).all((1, 3))]
    return abs(float(deviations.mean()) - _LOCAL_DEVIATION) if deviations.size else 0.0
