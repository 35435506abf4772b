"""Kovesi's sequence of scales."""

import numpy as np

from tonescope.operators.common import field

STEPS = 10
# The shortest wavelength of the sequence is the image's size over this.
SCALE_RATIO = 30
SHORTEST_WAVELENGTH = field.SHORTEST_WAVELENGTH


def default_range(shape: tuple[int, ...]) -> tuple[float, float]:
    """The longest and shortest wavelength of the sequence for a plane, in samples."""
    longest = max(float(max(shape)), 2 * SHORTEST_WAVELENGTH)
    return longest, max(longest / SCALE_RATIO, SHORTEST_WAVELENGTH)


def geometric_steps(longest: float, shortest: float, steps: int = STEPS) -> tuple[float, ...]:
    return tuple(np.geomspace(longest, shortest, steps).tolist())
