"""Fills invalid samples, so that filters see no false edges."""

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.runtime.threads import CORES, in_parallel


def nearest_valid(valid: Mask) -> Array:
    """Return the flat index of the nearest valid sample for each invalid one, in row-major order.

    There must be a valid sample. Of several equally near, the leftmost and then the highest is taken.
    """
    from tonescope.filters.gap_kernels import find_nearest

    # One type of mask, so that the kernel is compiled once.
    mask = np.ascontiguousarray(valid).view()
    mask.flags.writeable = False
    # Each band searches the columns afresh, so there are no more bands than cores.
    edges = [len(mask) * band // CORES for band in range(CORES + 1)]
    parts = [mask[edges[band] : edges[band + 1]] for band in range(CORES)]
    starts = np.cumsum([0, *(part.size - np.count_nonzero(part) for part in parts)])
    nearest = np.empty(starts[-1], np.int64)
    in_parallel(lambda i: find_nearest(mask, edges[i], edges[i + 1], nearest[starts[i] :]), range(CORES))
    return nearest


def fill(values: Array, valid: Mask, nearest: Array) -> Array:
    """Copy `values`, taking its invalid samples from the places that `nearest_valid` gave."""
    filled = np.array(values, order="C")
    filled[~valid] = filled.reshape(valid.size, *values.shape[2:]).take(nearest, axis=0)
    return filled
