"""Unpacks archives and compressed files into a private temporary folder, within limits."""

import errno
import lzma
import os
import re
import shutil
import tarfile
import tempfile
import threading
import weakref
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from tonescope.errors import TonescopeError, explain
from tonescope.formats.base import read_head
from tonescope.formats.containers import members
from tonescope.runtime.progress import announce, checkpoint

MOST_ENTRIES = 50_000
MOST_BYTES = 16 << 30
# Beyond `ALWAYS_ALLOWED_BYTES`, the content may be this many times the size of what was packed.
MOST_RATIO = 100
ALWAYS_ALLOWED_BYTES = 256 << 20

_CHUNK_BYTES = 1 << 20
_LONGEST_NAME = 200
_DEEPEST_NAME = 32
# What some system forbids in a name, or takes for a drive, a parent folder or a device.
_UNSAFE = re.compile(r'(?i)[\x00-\x1f<>:"|?*]|^\.\.$|[. ]$|^(?=(con|prn|aux|nul|com\d|lpt\d)\s*(\.|$))')
_DECODING_ERRORS = (EOFError, UnicodeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)

_all: "weakref.WeakSet[Unpacked]" = weakref.WeakSet()
_lock = threading.Lock()


def most_unpacked(packed_bytes: int) -> int:
    """Return the limit on the content of a packed file of this size."""
    return min(max(MOST_RATIO * packed_bytes, ALWAYS_ALLOWED_BYTES), MOST_BYTES)


def over_limit(most_bytes: int) -> TonescopeError:
    limit = f"{most_bytes / 2**20:,.0f} MiB"
    return TonescopeError(f"its unpacked size is over the limit of {limit} for it; unpack it first")


class Unpacked:
    """A temporary folder with the content of some packed files. It is deleted with this object.

    The limits count all that is put into one folder, so archives within archives share them.
    """

    def __init__(self, packed: Sequence[Path]) -> None:
        top = Path(os.path.realpath(tempfile.mkdtemp(prefix="tonescope-")))
        self.delete = weakref.finalize(self, shutil.rmtree, top, ignore_errors=True)
        self.folder = top / "images"  # Its name may become part of an output's.
        self.folder.mkdir()
        size = sum(path.stat().st_size for path in packed)
        self._most_bytes = most_unpacked(size)
        self._entries = self._bytes = 0
        self._clashes: Counter[Path] = Counter()
        with _lock:
            _all.add(self)

    def add(self, path: Path, folder: Path) -> list[Path]:
        """Unpack `path` into `folder`, which lies in this one, and return the new files."""
        announce("Unpacking")
        entries, written = self._entries, []

        def check(count: int, size: int) -> None:
            self._entries = max(self._entries, entries + count)
            self._check_limits(size)

        with _refusing_damage():
            for count, (name, stream) in enumerate(members(path, read_head(path), check), 1):
                check(count, 0)
                written.append(self._write(stream, folder, safe_parts(name)))
        return written

    def _write(self, stream: IO[bytes], folder: Path, parts: list[str]) -> Path:
        path = self._free_path(folder, parts)
        with _refusing_no_room():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch(exist_ok=False)
        with path.open("wb", buffering=0) as file:
            while chunk := stream.read(_CHUNK_BYTES):
                checkpoint()
                self._check_limits(len(chunk))
                self._bytes += len(chunk)
                with _refusing_no_room():
                    rest = memoryview(chunk)
                    while rest:
                        rest = rest[file.write(rest) :]
        return path

    def _free_path(self, folder: Path, parts: list[str]) -> Path:
        """Find a place for a member. A name that is taken goes into a numbered folder, so none is lost."""
        path = wanted = folder.joinpath(*parts)
        while path.exists() or any(map(Path.is_file, path.parents[: len(parts) + 1])):
            self._clashes[wanted] += 1
            path = folder.joinpath(f"({self._clashes[wanted] + 1})", *parts)
        return path

    def _check_limits(self, more_bytes: int) -> None:
        if self._entries > MOST_ENTRIES:
            raise TonescopeError(f"it has more entries than the limit of {MOST_ENTRIES:,}; unpack it first")
        if self._bytes + more_bytes > self._most_bytes:
            raise over_limit(self._most_bytes)


def delete_all() -> None:
    """Delete every temporary folder now. Python does so itself if it exits in the usual way."""
    with _lock:
        for unpacked in list(_all):
            unpacked.delete()


def safe_parts(name: str) -> list[str]:
    """Split a member's name into parts that stay below a folder on every system."""
    parts = [part for part in re.split(r"[/\\]", name) if part not in ("", ".")][-_DEEPEST_NAME:]
    shortened = (part.encode(errors="replace")[-_LONGEST_NAME:].decode(errors="ignore") for part in parts)
    return [_UNSAFE.sub("_", part) for part in shortened] or ["_"]


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except NotImplementedError as error:
        raise TonescopeError(f"it needs a ZIP feature that Tonescope lacks ({explain(error)})") from error
    except (OSError, *_DECODING_ERRORS) as error:
        # A bad stream gives an OSError without a number, and a bad offset gives EINVAL.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise
        raise TonescopeError(f"the file is damaged or cut off ({explain(error)})") from error


@contextmanager
def _refusing_no_room() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise TonescopeError(f"it cannot be unpacked in the temporary folder: {explain(error)}") from error
