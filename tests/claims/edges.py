"""Halos and reversals, on profiles that only rise."""

import numpy as np

WHITE = 255


def rising(length, width):
    """From 0 to 1 in the middle of `length` samples, over `width` of them: 1 is a step."""
    return np.clip((np.arange(length) - length // 2 + 1 + (width - 1) // 2) / width, 0, 1)


def largest_fall(profile):
    """The most by which a sample lies below an earlier one. What only rises has 0."""
    return float((np.maximum.accumulate(profile) - profile).max())
