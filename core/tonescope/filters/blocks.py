"""Area averages over square blocks, for drafts and thumbnails."""

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.runtime.threads import over_bands


def block_means(values: Array, step: int, valid: Mask | None = None) -> tuple[Array, Mask | None]:
    """Return the mean of the valid samples in each `step` × `step` block, and which blocks have any.

    `values` is (rows, columns [, channels]). The last blocks may be partial.
    """
    if step == 1:
        return values, valid
    rows, columns = values.shape[:2]
    channels = (1,) * (values.ndim - 2)
    dtype = np.float64 if values.dtype.itemsize > 4 else np.float32
    means = np.empty((-(-rows // step), -(-columns // step), *values.shape[2:]), dtype)
    covered = np.empty(means.shape[:2], bool)
    widths = np.diff(np.arange(0, columns, step), append=columns)

    def band(start: int, stop: int) -> None:
        part = values[start * step : stop * step]
        if valid is None:
            counts = np.outer(np.diff(np.arange(0, len(part), step), append=len(part)), widths)
        else:
            inside = valid[start * step : stop * step]
            part = np.where(inside.reshape(inside.shape + channels), part, 0)
            counts = _block_sums(inside, step)
        covered[start:stop] = counts > 0
        with np.errstate(over="ignore", invalid="ignore"):
            sums = _block_sums(part, step)
        if values.dtype == np.float64 and not np.isfinite(sums).all():
            np.nan_to_num(sums, copy=False)  # Sums of values near the type's limit stop at that limit.
        means[start:stop] = sums / np.maximum(counts, 1).reshape(counts.shape + channels)

    over_bands(band, len(means), columns * step)
    return means, None if covered.all() else covered


def whole_blocks(plane: Array, size: int) -> Array:
    """Split a plane into its whole `size` × `size` blocks, as (block row, row, block column, column)."""
    rows, columns = (length // size for length in plane.shape)
    return plane[: rows * size, : columns * size].reshape(rows, size, columns, size)


def _block_sums(values: Array, step: int) -> Array:
    """Sum each block in float64, which values near the float32 limit need."""
    tall = values[::step].astype(np.float64)
    for offset in range(1, step):
        part = values[offset::step]
        tall[: len(part)] += part
    sums = tall[:, ::step].copy()
    for offset in range(1, step):
        part = tall[:, offset::step]
        sums[:, : part.shape[1]] += part
    return sums
