"""Reads gzip, zlib, bzip2 and xz content as a stream that is inflated only as far as it is read.

`gzip.open` is not used, because it reads no zlib stream, and refuses a file with a newline after its end.
"""

import bz2
import lzma
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from io import SEEK_SET, BufferedReader, RawIOBase
from pathlib import Path
from typing import Any, Literal

from tonescope.errors import TonescopeError
from tonescope.formats.base import HEAD_BYTES, read_head
from tonescope.formats.lengths import DEFLATE_RATIO, GZIP_MAGIC

Compression = Literal["deflate", "bzip2", "xz"] | None  # "deflate" stands for both gzip and zlib

SUFFIXES: dict[str, Compression] = {".gz": "deflate", ".bz2": "bzip2", ".xz": "xz"}

_BLOCK_BYTES = 1 << 17
_MAGIC: dict[Compression, tuple[bytes, ...]] = {
    "deflate": (GZIP_MAGIC,),
    "bzip2": tuple(b"BZh%d" % level for level in range(1, 10)),
    "xz": (b"\xfd7zXZ\0",),
}
_DECOMPRESSORS: dict[Compression, Callable[[], Any]] = {
    "deflate": lambda: zlib.decompressobj(zlib.MAX_WBITS | 32),  # with a header of either kind
    "bzip2": bz2.BZ2Decompressor,
    "xz": lambda: lzma.LZMADecompressor(memlimit=1 << 28),
}


def compression_of(head: bytes) -> Compression:
    """Tell the compression of a file by its first bytes."""
    return next((compression for compression, magic in _MAGIC.items() if head.startswith(magic)), None)


def compression_by_content(path: Path) -> Compression:
    return compression_of(read_head(path))


def content_head(path: Path, head: bytes) -> bytes:
    """Return the first `HEAD_BYTES` of a file, inflated if need be, or none if that fails."""
    if (compression := compression_of(head)) is None:
        return head
    with suppress(OSError, TonescopeError), open_inflated(path, compression) as stream:
        return stream.read1(HEAD_BYTES)
    return b""


def gzip_head(path: Path, head: bytes) -> bytes:
    """As `content_head`, for a format that reads gzip itself and leaves other compressions to `archives`."""
    return content_head(path, head) if compression_of(head) == "deflate" else head


def without_compression(path: Path) -> Path:
    """Return the path without a last suffix such as ".gz"."""
    return path.with_suffix("") if path.suffix.lower() in SUFFIXES else path


def compression_by_name(path: Path) -> Compression:
    """Tell the compression of a file of bare samples, which may start with any bytes."""
    return SUFFIXES.get(path.suffix.lower())


def most_bytes(length: int, compression: Compression) -> int:
    """Return the most that `length` bytes can inflate to."""
    return {None: length, "deflate": length * DEFLATE_RATIO}.get(compression, sys.maxsize)


def inflated(file: BufferedReader, compression: Compression) -> BufferedReader:
    """Return a stream of what follows in `file`. If that is compressed, the stream seeks only forwards."""
    return file if compression is None else BufferedReader(_Inflater(file, compression))


@contextmanager
def open_inflated(path: Path, compression: Compression) -> Iterator[BufferedReader]:
    with path.open("rb") as file:
        yield inflated(file, compression)


class _Inflater(RawIOBase):
    """Inflates members that follow one another, and ignores whatever else comes after them."""

    def __init__(self, file: BufferedReader, compression: Compression) -> None:
        self._file, self._compression = file, compression
        self._member = _DECOMPRESSORS[compression]()
        self._packed = b""
        self._position = 0
        self._ended = False

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = SEEK_SET, /) -> int:
        assert whence == SEEK_SET and offset >= self._position
        while self._position < offset and self.read(min(offset - self._position, _BLOCK_BYTES)):
            pass
        return self._position

    def readinto(self, buffer: Any, /) -> int:
        while not self._ended:
            if self._member.eof:
                self._packed = (self._member.unused_data + self._file.read(_BLOCK_BYTES)).lstrip(b"\0")
                self._ended = not self._packed.startswith(_MAGIC[self._compression])
                self._member = _DECOMPRESSORS[self._compression]()
            elif content := self._inflate(len(buffer)):
                buffer[: len(content)] = content
                self._position += len(content)
                return len(content)
            elif not self._member.eof:
                if not (block := self._file.read(_BLOCK_BYTES)):
                    raise TonescopeError("the file is cut off: its compressed samples end early")
                self._packed += block
        return 0

    def _inflate(self, most: int) -> bytes:
        try:
            content = self._member.decompress(self._packed, most)
        except (zlib.error, lzma.LZMAError, OSError) as error:
            raise TonescopeError(f"its compressed samples are damaged ({error})") from error
        self._packed = self._member.unconsumed_tail if self._compression == "deflate" else b""
        return content
