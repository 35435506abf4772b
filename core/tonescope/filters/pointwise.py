"""Applies a function of single samples to whole planes, on all cores."""

import math
from collections.abc import Callable

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.runtime.threads import over_bands


def map_samples(function: Callable[..., object], *planes: Array) -> Floats:
    """Return a new float32 array in the shape of the first plane, filled by `function(*planes, out=out)`.

    The function is called on bands of rows, in parallel, and writes to `out` as a ufunc does.
    """
    result: Floats = np.empty(planes[0].shape, np.float32)

    def band(start: int, stop: int) -> None:
        function(*(plane[start:stop] for plane in planes), out=result[start:stop])

    over_bands(band, len(result), math.prod(result.shape[1:]))
    return result
