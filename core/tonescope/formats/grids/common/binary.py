"""Raw samples in binary grids."""

import math
from pathlib import Path

import numpy as np

from tonescope.data.arrays import Array
from tonescope.errors import TonescopeError
from tonescope.runtime.memory import require_room
from tonescope.runtime.progress import tracked

_STRIP_BYTES = 2**24


def read_raw(
    path: Path, start: int, shape: tuple[int, int], dtype: np.dtype, *, band: int = 0, bands: int = 1
) -> Array:
    """Read one band of `shape` from byte `start`, into native byte order. Bands are interleaved by line."""
    require_room(shape, dtype.itemsize)
    rows, columns = shape
    needed, size = start + math.prod(shape) * bands * dtype.itemsize, path.stat().st_size
    if size < needed:
        raise TonescopeError(
            f"it is cut off: {rows} × {columns} cells need {needed} bytes, and {path.name} has {size}"
        )
    values = np.empty(shape, dtype.newbyteorder("="))
    row_bytes = columns * dtype.itemsize
    strip = max(1, _STRIP_BYTES // row_bytes) if bands == 1 else 1
    with path.open("rb") as file:
        for top in tracked(range(0, rows, strip), "Reading the grid"):
            part = values[top : top + strip]
            file.seek(start + (top * bands + band) * row_bytes)
            part[:] = np.frombuffer(file.read(part.nbytes), dtype).reshape(part.shape)
    return values
