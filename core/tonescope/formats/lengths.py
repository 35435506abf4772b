"""Checks of how much a file can hold, so that a header which claims more is refused before allocation."""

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
