"""Reads the samples of a volume from a file with no second copy, and scales them to physical values."""

import math
from io import BufferedReader
from pathlib import Path
from typing import Any

import numpy as np

from tonescope.data.arrays import Array
from tonescope.errors import TonescopeError, explain
from tonescope.formats.inflating import Compression, most_bytes, open_inflated
from tonescope.formats.medical.scans import fits_int16
from tonescope.runtime.memory import require_room
from tonescope.runtime.progress import report, tracked

MAGNITUDE_NOTE = "The values are complex; their magnitude is shown."

_CHUNK_BYTES = 1 << 22


def require_bytes(shape: tuple[int, ...], itemsize: int, available: int) -> None:
    """Refuse a header that claims more than the file can hold."""
    if math.prod(shape) * itemsize > available:
        size = " × ".join(str(length) for length in shape)
        raise TonescopeError(f"the file is cut off: it is too short for its {size} samples")


def read_samples(
    path: Path, compression: Compression, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any]
) -> Array:
    """Read an array that starts `offset` bytes into a file's inflated content."""
    samples = allocate(shape, dtype, most_bytes(path.stat().st_size, compression) - offset)
    with open_inflated(path, compression) as stream:
        stream.seek(offset)
        read_into(samples, stream)
    return to_native_order(samples)


def allocate(shape: tuple[int, ...], dtype: np.dtype[Any], available: int) -> Array:
    """Make the array that a header claims, if the memory and the `available` bytes of its file allow."""
    require_room(shape, dtype.itemsize)
    require_bytes(shape, dtype.itemsize, available)
    return np.empty(shape, dtype)


def read_into(samples: Array, stream: BufferedReader) -> None:
    """Fill a contiguous array from a stream. Only a little more is inflated, to reach the checksum."""
    buffer = samples.reshape(-1).view(np.uint8)
    for start in range(0, buffer.size, _CHUNK_BYTES):
        report("Reading", start / buffer.size)
        chunk = buffer[start : start + _CHUNK_BYTES]
        if stream.readinto(chunk.data) < chunk.size:
            raise TonescopeError("the file is cut off: its samples end early")
    stream.peek(1)


def parse_samples(text: bytes, dtype: np.dtype[Any], *, hexadecimal: bool = False) -> Array:
    """Convert samples that are written out as text."""
    try:
        if hexadecimal:
            return np.frombuffer(bytes.fromhex(text.decode()), dtype)
        with np.errstate(over="ignore"):
            words = text.replace(b",", b" ").split()
            return np.fromiter(map(float if dtype.kind == "f" else int, words), dtype)
    except (ValueError, OverflowError) as error:
        raise TonescopeError(f"its samples are not all numbers of its type ({explain(error):.80})") from error


def rescale(stored: Array, slope: Array | float, intercept: Array | float = 0.0) -> Array:
    """Convert (frames, slices, ...) to physical values, as int16 where that is exact, and in place if it can.

    `slope` and `intercept` are numbers, or arrays that broadcast to (frames, slices).
    """
    slopes, intercepts = (np.broadcast_to(part, stored.shape[:2]) for part in (slope, intercept))
    if not (np.isfinite(slopes).all() and np.isfinite(intercepts).all()):
        raise TonescopeError("its header scales the values by a factor that is not a finite number")
    if (slopes == 1).all() and not intercepts.any():
        return stored
    planes = list(np.ndindex(stored.shape[:2]))
    dtype = np.result_type(stored.dtype, np.float32)
    whole = stored.dtype.kind != "f" and not (slopes % 1).any() and not (intercepts % 1).any()
    if whole and all(fits_int16(stored[at], float(slopes[at]), float(intercepts[at])) for at in planes):
        dtype = np.dtype(np.int16)
    require_room(stored.shape, dtype.itemsize)
    values = stored.view(dtype) if dtype.itemsize == stored.itemsize else np.empty(stored.shape, dtype)
    with np.errstate(over="ignore", invalid="ignore"):
        for at in tracked(planes, "Scaling"):
            values[at] = stored[at].astype(np.float64) * slopes[at] + intercepts[at]
    return values


def to_native_order(samples: Array) -> Array:
    """Return the values in this machine's byte order, swapping them in place."""
    if samples.dtype.isnative:
        return samples
    return samples.byteswap(inplace=True).view(samples.dtype.newbyteorder("="))
