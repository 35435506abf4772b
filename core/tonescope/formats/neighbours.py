"""Finds the files beside a compressed one that may be its header, its samples or its georeferencing."""

import os
import re
from contextlib import suppress
from pathlib import Path

from tonescope.errors import TonescopeError
from tonescope.formats.base import read_head
from tonescope.formats.containers import holds_one_file, is_packed
from tonescope.formats.inflating import compression_by_content, open_inflated, without_compression

# The endings of files whose samples lie in other files. The first kind states those files' names.
_NAMING_HEADERS = (".ers", ".mhd", ".nhdr", ".ome", ".vrt")
_HEADERS = (*_NAMING_HEADERS, ".hdr", ".head", ".par", ".sgrd")
# Only a header needs a larger neighbour. Beside any other file, that is most often another image.
_LARGEST_SIDECAR = 4 << 20


def is_header(path: Path) -> bool:
    """True if the name, apart from any compression, is that of a header with separate samples."""
    return without_compression(path).suffix.lower() in _HEADERS


def find_neighbours(path: Path) -> list[Path]:
    """Return the files of the same stem as a compressed one, and those that it names if it is a header."""
    own = without_compression(path)
    stem, text = own.stem.lower(), _naming_text(path)
    found: dict[str, Path] = {}
    with suppress(OSError):
        names = os.listdir(path.parent)  # noqa: PTH208 (names alone are quicker)
        # Of a file and its compressed copy, the plain one sorts first.
        for entry in sorted(name for name in names if text or name.lower().startswith(stem)):
            other = path.parent / entry
            name = without_compression(other).name
            related = re.fullmatch(rf"{re.escape(stem)}(\.[a-z].*)?", name.lower()) or _is_named(name, text)
            if related and name != own.name and other.is_file() and not _is_archive(other):
                is_mask = name.lower().endswith(".msk")
                if is_header(path) or is_mask or other.stat().st_size <= _LARGEST_SIDECAR:
                    found.setdefault(name, other)
    return list(found.values())


def _naming_text(path: Path) -> str:
    """Return the text of a header that states the names of its files, or none. It may have no ending."""
    if without_compression(path).suffix.lower() in (*_NAMING_HEADERS, ""):
        # Unpacking a damaged file will give the cause.
        with suppress(TonescopeError), open_inflated(path, compression_by_content(path)) as stream:
            if b"\0" not in stream.peek():
                return stream.read(_LARGEST_SIDECAR).decode(errors="surrogateescape")
    return ""


def _is_named(name: str, text: str) -> bool:
    return name in text and re.search(rf"(?<![\w.-]){re.escape(name)}(?![\w.-])", text) is not None


def _is_archive(path: Path) -> bool:
    head = read_head(path)
    return is_packed(head) and not holds_one_file(path, head)
