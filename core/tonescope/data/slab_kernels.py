"""Takes the maximum, minimum or sum of runs of planes, leaving out gaps.

NumPy's reductions are several times slower along the last axis and with a mask, too slow for scrolling.
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from tonescope.data.arrays import Array, Mask
from tonescope.runtime.kernels import ieee_kernel
from tonescope.runtime.threads import over_bands

_Flat = tuple[Array, tuple[int, ...]]

_MAX, _MIN, _SUM = range(3)
_NO_MASK = np.zeros((0, 0, 0), np.bool_)
# So many integers of 16 bits have a sum that fits 32.
_MOST_SHORT_TERMS = 1 << 15


def combine(
    values: Array, valid: Mask | None, firsts: Array, stops: Array, mode: str
) -> tuple[Array, Mask | None]:
    """Combine `values[:, first:stop]`, of three axes, for each pair of `firsts` and `stops`.

    Returns the "max", "min" or "mean", and where that had a valid sample: a mask, or None for everywhere.
    Sums run in the order of the planes, so a sample is the same whichever block it is computed in.
    """
    dtype, shape = values.dtype, (len(values), len(firsts), values.shape[2])
    if valid is not None and valid.strides[1] == 0:  # The planes share their gaps, as a CT's slices do.
        return combine(values, None, firsts, stops, mode)[0], np.broadcast_to(valid[:, :1], shape).copy()
    if mode == "mean":
        short = dtype.kind != "f" and dtype.itemsize <= 2 and values.shape[1] <= _MOST_SHORT_TERMS
        out: Array = np.zeros(shape, np.int32 if short else np.float64)
    else:
        limits = (-np.inf, np.inf) if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
        out = np.full(shape, limits[mode == "min"], dtype)
    counts = np.zeros(_NO_MASK.shape if valid is None else shape, np.int32)
    # A single run of neighbours in memory is read where it lies. Otherwise, rows must be contiguous.
    runs = len(firsts) == 1 and values.strides[1] == dtype.itemsize and values.shape[1] > 1
    kernel, operation = _combine_runs if runs else _combine_rows, ("max", "min", "mean").index(mode)

    def band(start: int, stop: int) -> None:
        mask = _NO_MASK if valid is None else valid[start:stop]
        arrays = _flat(values[start:stop], runs), _flat(mask, runs)
        kernel(*arrays, firsts, stops, operation, out[start:stop], counts[start:stop])

    over_bands(band, shape[0], shape[1] * shape[2])
    if mode == "mean":
        terms = (stops - firsts)[:, None] if valid is None else np.maximum(counts, 1)
        floats = np.result_type(dtype, np.float32)
        if dtype == np.float64 and np.isinf(out).any():  # A sum has overflowed, which a mean cannot.
            small = combine(values * 2.0**-32, valid, firsts, stops, mode)[0]
            out = np.where(np.isinf(out), small * 2.0**32, out / terms)
        else:
            out = np.divide(out, terms, out=np.empty(shape, floats), casting="same_kind")
    return out, None if valid is None else counts > 0


def _flat(block: Array, runs: bool) -> _Flat:
    """A flat view of the memory of a block, and its strides in items. So any layout takes the same kernel."""
    if min(block.strides) < 0 or block.strides[1 if runs else 2] != block.itemsize:
        block = block.swapaxes(1, 2).copy().swapaxes(1, 2) if runs else block.copy()
    steps = tuple(stride // block.itemsize for stride in block.strides)
    length = block.size and 1 + sum((size - 1) * step for size, step in zip(block.shape, steps, strict=True))
    return as_strided(block, (length,), (block.itemsize,), writeable=False), steps


@ieee_kernel
def _combine_rows(
    flat: _Flat, mask: _Flat, firsts: Array, stops: Array, operation: int, band: Array, counts: Array
) -> None:
    """Combine whole rows, each of which is contiguous, into the rows of `band`."""
    (values, steps), (valid, valid_steps) = flat, mask
    masked, width = valid.size > 0, band.shape[2]
    for outer in range(len(band)):
        for j in range(len(firsts)):
            result = band[outer, j]
            for k in range(firsts[j], stops[j]):
                row = values[outer * steps[0] + k * steps[1] :][:width]
                keep = valid[outer * valid_steps[0] + k * valid_steps[1] :][:width]
                for i in range(width):
                    total, value = result[i], band.dtype.type(row[i])
                    if operation == _SUM:
                        value = band.dtype.type(total + value)
                    elif operation == _MAX:
                        value = value if value > total else total
                    else:
                        value = value if value < total else total
                    result[i] = value if not masked or keep[i] else total
                if masked:
                    counted = counts[outer, j]
                    for i in range(width):
                        counted[i] += keep[i]


@ieee_kernel
def _combine_runs(
    flat: _Flat, mask: _Flat, firsts: Array, stops: Array, operation: int, band: Array, counts: Array
) -> None:
    """Combine one contiguous run for each sample of `band`. With unsigned indices, short loops vectorise."""
    (values, steps), (valid, valid_steps) = flat, mask
    length = np.uint64(stops[0] - firsts[0])
    for outer in range(len(band)):
        for inner in range(band.shape[2]):
            at = np.uint64(outer * steps[0] + inner * steps[2] + firsts[0])
            valid_at = np.uint64(outer * valid_steps[0] + inner * valid_steps[2] + firsts[0])
            masked = False
            if valid.size:
                count = counts[0, 0, inner]
                if outer == 0 or valid_steps[0]:  # A CT's slices share their gaps, which are counted once.
                    count = np.int32(0)
                    for i in range(length):
                        count = np.int32(count + valid[valid_at + i])
                counts[outer, 0, inner] = count
                if not count:
                    continue
                masked = count < length
            start = total = band[outer, 0, inner]
            if operation == _SUM:
                for i in range(length):
                    value = band.dtype.type(values[at + i])
                    total = band.dtype.type(total + (value if not masked or valid[valid_at + i] else start))
            elif operation == _MAX:
                for i in range(length):
                    value = band.dtype.type(values[at + i])
                    total = max(total, value if not masked or valid[valid_at + i] else start)
            else:
                for i in range(length):
                    value = band.dtype.type(values[at + i])
                    total = min(total, value if not masked or valid[valid_at + i] else start)
            band[outer, 0, inner] = total
