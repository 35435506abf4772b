"""Recognises signed data that spans many decades."""

import numpy as np

from tonescope.operators.framework.source import Source

# Signed values count as spanning many decades if a tenth of them are this many times another tenth.
_MANY_DECADES = 1e12


def spans_many_decades(source: Source) -> bool:
    """Return True if the values run to both sides of zero, farther than a window or high-pass could show."""
    low, high = source.statistics.clipped_range(10)
    if not low < 0 < high:
        return False
    return min(-low, high) / _MANY_DECADES > small_magnitude(source, 0.1)


def small_magnitude(source: Source, share: float) -> float:
    """Return the magnitude below which `share` of the non-zero samples lie."""
    sample = source.statistics.sample
    return float(np.quantile(np.abs(sample[sample != 0]), share, method="lower"))
