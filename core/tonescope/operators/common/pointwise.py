"""Applies a function of single samples to whole planes, on all cores."""

from collections.abc import Callable

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.runtime.threads import over_bands


def map_samples(function: Callable[..., Array], *planes: Array) -> Floats:
    """Return `function(*planes)` as a new float32 plane. It is called on bands of rows, in parallel."""
    result: Floats = np.empty(planes[0].shape, np.float32)

    def band(start: int, stop: int) -> None:
        result[start:stop] = function(*(plane[start:stop] for plane in planes))

    over_bands(band, *result.shape)
    return result
