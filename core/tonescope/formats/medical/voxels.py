"""Reads the samples of NIfTI and NRRD volumes from a stream with no second copy, and checks their headers."""

import math
import zlib
from io import BufferedIOBase

import numpy as np

from tonescope.data.arrays import Array
from tonescope.errors import TonescopeError
from tonescope.runtime.progress import report

_CHUNK_BYTES = 1 << 22


def require_bytes(shape: tuple[int, ...], itemsize: int, available: int) -> None:
    """Refuse a header that claims more than the file can hold."""
    if math.prod(shape) * itemsize > available:
        size = " × ".join(str(length) for length in shape)
        raise TonescopeError(f"the file is cut off: it is too short for its {size} samples")


def read_into(samples: Array, stream: BufferedIOBase) -> None:
    """Fill a contiguous array from a stream. Only one byte more is inflated, to trigger the checksum."""
    buffer = samples.reshape(-1).view(np.uint8)
    try:
        for start in range(0, buffer.size, _CHUNK_BYTES):
            report("Reading", start / buffer.size)
            chunk = buffer[start : start + _CHUNK_BYTES]
            if stream.readinto(chunk.data) < chunk.size:
                raise EOFError
        stream.read(1)
    except EOFError:
        raise TonescopeError("the file is cut off: its samples end early") from None
    except zlib.error as error:
        raise TonescopeError(f"its compressed samples are damaged ({error})") from error


def spans_space(affine: Array, slices: int) -> bool:
    """True if a transform from indices to the world is usable: its steps are independent and not absurd."""
    steps = affine[:3, : 3 if slices > 1 else 2]
    if not np.isfinite(affine).all() or np.linalg.matrix_rank(steps, rtol=1e-6) < steps.shape[1]:
        return False
    return bool(np.abs(affine[:3]).max() < 1e9 * np.linalg.norm(steps, axis=0).min())


def to_native_order(samples: Array) -> Array:
    """Return the values in this machine's byte order, swapping them in place."""
    if samples.dtype.isnative:
        return samples
    return samples.byteswap(inplace=True).view(samples.dtype.newbyteorder("="))
