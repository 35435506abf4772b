"""Recognises ZIP and tar archives and compressed files, and opens the files in them as streams."""

import struct
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import accumulate
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple

from tonescope.errors import TonescopeError
from tonescope.formats.inflating import (
    Compression,
    compression_of,
    content_head,
    inflated,
    open_inflated,
    without_compression,
)
from tonescope.runtime.progress import checkpoint

ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")  # the second starts an empty archive
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_OTHER_ZIP_METHODS = {9: "Deflate64", 93: "Zstandard", 95: "XZ", 98: "PPMd"}
# The end of a ZIP file holds its directory's summary and a comment of at most 65,535 bytes.
_ZIP_TAIL_BYTES = 66_000
# A compressed tar archive up to this size is inflated twice, first to count. That is quicker than writing it.
_LARGEST_COUNTED = 4 << 20
# So is a single file, for as long as it is this many times the size of what has been read beyond its start.
_DENSE_RATIO, _START_BYTES = 50, 1 << 18
_UTF8_FLAG = 0x800


class Member(NamedTuple):
    """One file of an archive. `stream` is valid until the next member is asked for."""

    name: str
    stream: IO[bytes]


def is_packed(head: bytes) -> bool:
    """True if a file that starts with `head` is compressed, or is a ZIP or tar archive."""
    return compression_of(head) is not None or head.startswith(ZIP_MAGIC) or _is_tar(head)


def holds_one_file(path: Path, head: bytes) -> bool:
    """True for a compressed file, unless it is a compressed tar archive."""
    return compression_of(head) is not None and not _is_tar(content_head(path, head))


def members(path: Path, head: bytes, announce: Callable[[int, int], None]) -> Iterator[Member]:
    """Yield the regular files in `path`. A file that is no archive is its own only member.

    `announce` gets a number of entries and of bytes as soon as the archive states them, and may refuse.
    """
    if head.startswith(ZIP_MAGIC):
        yield from _zip_members(path, announce)
        return
    compression = compression_of(head)
    if _is_tar(content_head(path, head)):
        yield from _tar_members(path, compression, announce)
        return
    if compression is not None:
        _measure_if_dense(path, compression, announce)
    with open_inflated(path, compression) as stream:
        yield Member((without_compression(path) if compression else path).name, stream)


def _measure_if_dense(path: Path, compression: Compression, announce: Callable[[int, int], None]) -> None:
    with path.open("rb") as file:
        stream, size = inflated(file, compression), 0
        while file.tell() <= _START_BYTES + size // _DENSE_RATIO and (chunk := stream.read1(1 << 20)):
            checkpoint()
            announce(1, size := size + len(chunk))


def _is_tar(head: bytes) -> bool:
    return head.startswith((b"ustar\0", b"ustar  \0"), 257)


def _zip_members(path: Path, announce: Callable[[int, int], None]) -> Iterator[Member]:
    announce(stated_zip_entries(path), 0)
    with zipfile.ZipFile(path) as archive:
        entries = archive.infolist()
        announce(len(entries), sum(entry.file_size for entry in entries))
        for entry in entries:
            is_link = entry.external_attr >> 28 == 0xA
            if entry.is_dir() or entry.filename.endswith("\\") or is_link:
                continue
            if entry.flag_bits & 1:
                raise TonescopeError("it is protected by a password; unpack it first")
            if entry.compress_type not in _ZIP_METHODS:
                method = _OTHER_ZIP_METHODS.get(entry.compress_type, f"method {entry.compress_type}")
                raise TonescopeError(f"it is packed with {method}, which Tonescope lacks; unpack it first")
            with archive.open(entry) as stream:
                yield Member(_zip_name(entry), stream)


def _zip_name(entry: zipfile.ZipInfo) -> str:
    """Linux and macOS write UTF-8 without saying so, and `zipfile` then assumes code page 437."""
    with suppress(UnicodeError):
        return entry.filename if entry.flag_bits & _UTF8_FLAG else entry.filename.encode("cp437").decode()
    return entry.filename


def stated_zip_entries(path: Path) -> int:
    """Read the count of a ZIP64 archive's entries, which `zipfile` gives only after parsing them all."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - _ZIP_TAIL_BYTES, 0))
        tail = file.read()
    # The summary has 56 bytes, and its locator of 20 bytes comes just before the end record.
    start = tail.rfind(b"PK\x05\x06") - 76
    has_summary = start >= 0 and tail.startswith(b"PK\x06\x06", start)
    return struct.unpack_from("<Q", tail, start + 32)[0] if has_summary else 0


def _tar_members(
    path: Path, compression: Compression, announce: Callable[[int, int], None]
) -> Iterator[Member]:
    if compression is None or path.stat().st_size <= _LARGEST_COUNTED:
        with _open_tar(path, compression) as archive:
            for count, size in enumerate(accumulate(entry.size for entry in archive), 1):
                checkpoint()
                announce(count, size)
    with _open_tar(path, compression) as archive:
        for count, entry in enumerate(archive, 1):
            announce(count, entry.size)
            if entry.isfile() and (content := archive.extractfile(entry)) is not None:
                yield Member(entry.name, content)


@contextmanager
def _open_tar(path: Path, compression: Compression) -> Iterator[tarfile.TarFile]:
    mode: Literal["r:", "r|"] = "r:" if compression is None else "r|"
    with open_inflated(path, compression) as stream:
        with tarfile.open(fileobj=stream, mode=mode, tarinfo=_StrictTarInfo) as archive:
            yield archive
        stream.read(tarfile.RECORDSIZE)  # The checksum of a compressed stream is tested at its end.


class _StrictTarInfo(tarfile.TarInfo):
    """Refuses a bad or missing header, which `tarfile` would take for the end of the archive."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Any:
        try:
            return super().fromtarfile(archive)
        except tarfile.HeaderError as error:
            if str(error) == "end of file header":
                raise
            raise TonescopeError(f"the file is damaged or cut off ({error})") from error
