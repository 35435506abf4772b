"""Opens a file's data set as a stream, inflating a compressed file or a deflated data set on the way."""

import io
import math
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal

from pydicom import uid

from tonescope.errors import TonescopeError
from tonescope.formats.inflating import Compression, open_inflated
from tonescope.formats.lengths import DEFLATE_RATIO, BoundedFile
from tonescope.formats.unpacking import most_unpacked, over_limit

_MOST_AT_ONCE, _READ_AHEAD = 1 << 24, 1 << 15
_DEFLATED = (uid.DeflatedExplicitVRLittleEndian, "1.2.840.10008.1.2.4.95", "1.2.840.10008.1.2.4.205")


@dataclass(frozen=True, slots=True)
class DatasetLocation:
    """Where a file's data set starts, and how it is coded."""

    path: Path
    start: int
    syntax: str
    compression: Compression  # of the whole file, as in a .dcm.gz

    @property
    def deflated(self) -> bool:
        return self.syntax in _DEFLATED

    @property
    def packed(self) -> bool:
        """True if a stream must inflate all that comes before the bytes it reads."""
        return self.deflated or self.compression is not None

    def most_bytes(self) -> int:
        """Return the most that a stream can give."""
        return most_content(self.path, self.compression) * (DEFLATE_RATIO if self.deflated else 1)

    @property
    def byte_order(self) -> Literal["<", ">"]:
        return ">" if self.syntax == uid.ExplicitVRBigEndian else "<"

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """Open a stream at the start of the data set, which inflates it if it is deflated."""
        with open_file(self.path, self.compression) as file:
            file.seek(self.start)
            yield InflatingStream(_raw_inflater(file)) if self.deflated else file


class InflatingStream(io.BytesIO):
    """A stream that is inflated only as far as it is read.

    `more` takes the count of missing bytes, and returns some further ones, or none at the end.
    """

    def __init__(self, more: Callable[[int], bytes]) -> None:
        super().__init__()
        self._more = more
        self.limit = math.inf

    def read(self, size: int | None = -1, /) -> bytes:
        position = self.tell()
        wanted = position + (size or 0)
        if wanted > self.limit:
            raise TonescopeError("its deflated header inflates to an absurd size")
        while (missing := wanted - self.seek(0, os.SEEK_END)) > 0 and self.write(self._more(missing)):
            pass
        self.seek(position)
        return super().read(size)


def _raw_inflater(file: BinaryIO) -> Callable[[int], bytes]:
    """Make the `more` of a deflated data set, which has no header and no checksum."""
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)

    def more(missing: int) -> bytes:
        while not inflater.eof:
            packed = inflater.unconsumed_tail or file.read(1 << 16)
            if (content := inflater.decompress(packed, max(missing, 1 << 14))) or not packed:
                return content
        return b""

    return more


@contextmanager
def open_file(path: Path, compression: Compression) -> Iterator[BinaryIO]:
    """Open a file's content, so that it can be read in any order."""
    with BoundedFile(path) if compression is None else open_inflated(path, compression) as file:
        if compression is None:
            yield file
            return
        most = most_content(path, compression)

        def more(missing: int) -> bytes:
            # Reading ahead reaches the end, and with it the checksum, together with the last pixels.
            content = file.read(min(missing, _MOST_AT_ONCE) + _READ_AHEAD)
            if file.tell() > most:
                raise over_limit(most)
            return content

        yield InflatingStream(more)


def most_content(path: Path, compression: Compression) -> int:
    length = path.stat().st_size
    return length if compression is None else most_unpacked(length)
