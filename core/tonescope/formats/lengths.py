"""Checks of how much a file can hold, so that a header which claims more is refused before allocation."""

import zlib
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


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(GZIP_MAGIC)) == GZIP_MAGIC


def decompress_head(head: bytes, length: int) -> bytes:
    """Return up to `length` bytes of a file's start, inflated if it is gzipped, or none if that fails."""
    if not head.startswith(GZIP_MAGIC):
        return head[:length]
    try:
        return zlib.decompressobj(wbits=31).decompress(head, length)
    except zlib.error:
        return b""
