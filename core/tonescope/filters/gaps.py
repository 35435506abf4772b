"""Filling invalid samples, so that filters see no false edges."""

import numpy as np

from tonescope.arrays import Array, Mask


def nearest_valid(valid: Mask) -> Array:
    """For each invalid sample, in row-major order, the flat index of the nearest valid one."""
    from scipy import ndimage

    nearest = ndimage.distance_transform_edt(~valid, return_distances=False, return_indices=True)
    return np.ravel_multi_index(tuple(index[~valid] for index in nearest), valid.shape)


def fill(values: Array, valid: Mask, nearest: Array) -> Array:
    """A copy of `values` whose invalid samples are taken from the places that `nearest_valid` gave."""
    filled = np.array(values, order="C")
    filled[~valid] = filled.reshape(valid.size, *values.shape[valid.ndim :])[nearest]
    return filled
