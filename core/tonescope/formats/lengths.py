"""Checks of how much a file can hold, so that a header which claims more is refused before allocation."""

import io
import os
from pathlib import Path

from tonescope.errors import TonescopeError

# Deflate can shrink its input no further than this.
DEFLATE_RATIO = 1032
GZIP_MAGIC = b"\x1f\x8b\x08"


def require_length(path: Path, needed: int) -> None:
    """Refuse a file that is shorter than its header implies."""
    length = path.stat().st_size
    if length < needed:
        raise TonescopeError(f"the file is cut off: it has {length:,} of {needed:,} bytes")


class BoundedFile(io.BufferedReader):
    """A file for a decoder that reads whatever length a header claims. `read` would allocate all of it."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(os.fspath(path)))
        self._length = os.fstat(self.fileno()).st_size

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and size < -1:
            raise TonescopeError("the file is damaged: its header gives a negative length")
        return super().read(size if size is None or size < self._length else self._length)
