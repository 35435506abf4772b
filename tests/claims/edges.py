"""Measures halos and reversals on profiles that only rise."""

import numpy as np

WHITE = 255


def rising_edge(length, width):
    """Return `length` samples that rise from 0 to 1 over `width` of them in the middle. 1 gives a step."""
    return np.clip((np.arange(length) - length // 2 + 1 + (width - 1) // 2) / width, 0, 1)


def largest_fall(profile):
    """Return the most by which a sample lies below an earlier one: 0 for a profile that only rises."""
    return float((np.maximum.accumulate(profile) - profile).max())
