"""Reads gzip, zlib and bzip2 content as a stream that is inflated only as far as it is read.

`gzip.open` is not used, because it reads no zlib stream, and refuses a file with a newline after its end.
"""

import bz2
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import SEEK_SET, BufferedReader, RawIOBase
from pathlib import Path
from typing import Any, Literal

from tonescope.errors import TonescopeError
from tonescope.formats.lengths import DEFLATE_RATIO, GZIP_MAGIC, is_gzipped

Compression = Literal["deflate", "bzip2"] | None  # "deflate" stands for both gzip and zlib

_BLOCK_BYTES = 1 << 17
_GZIP_OR_ZLIB = zlib.MAX_WBITS | 32
_SUFFIXES: dict[str, Compression] = {".gz": "deflate", ".bz2": "bzip2"}


def compression_by_content(path: Path) -> Compression:
    return "deflate" if is_gzipped(path) else None


def compression_by_name(path: Path) -> Compression:
    """Tell the compression of a file of bare samples, which may start with any bytes."""
    return _SUFFIXES.get(path.suffix.lower())


def most_bytes(length: int, compression: Compression) -> int:
    """Return the most that `length` bytes can inflate to."""
    return sys.maxsize if compression == "bzip2" else length * (DEFLATE_RATIO if compression else 1)


def inflated(file: BufferedReader, compression: Compression) -> BufferedReader:
    """Return a stream of what follows in `file`. If that is compressed, the stream seeks only forwards."""
    return file if compression is None else BufferedReader(_Inflater(file, compression == "bzip2"))


@contextmanager
def open_inflated(path: Path, compression: Compression) -> Iterator[BufferedReader]:
    with path.open("rb") as file:
        yield inflated(file, compression)


class _Inflater(RawIOBase):
    """Inflates members that follow one another, and ignores whatever else comes after them."""

    def __init__(self, file: BufferedReader, bzip2: bool) -> None:
        self._file, self._bzip2 = file, bzip2
        self._member = self._start_member()
        self._packed = b""
        self._position = 0
        self._ended = False

    def _start_member(self) -> Any:
        return bz2.BZ2Decompressor() if self._bzip2 else zlib.decompressobj(_GZIP_OR_ZLIB)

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
                self._ended = not self._packed.startswith(b"BZh" if self._bzip2 else GZIP_MAGIC)
                self._member = self._start_member()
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
        except (zlib.error, OSError) as error:
            raise TonescopeError(f"its compressed samples are damaged ({error})") from error
        self._packed = b"" if self._bzip2 else self._member.unconsumed_tail
        return content
