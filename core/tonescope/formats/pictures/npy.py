"""NumPy's .npy, and .npz, whose arrays are series. Nothing is ever unpickled.

NumPy parses the header, but `np.load` is not used, because it allocates whatever size the header claims.
"""

import dataclasses
import io
import math
import re
import zipfile
from functools import partial
from pathlib import Path
from tokenize import TokenError
from typing import Any, NamedTuple

import numpy as np

from tonescope.data.channels import TINY_SIDE
from tonescope.data.image import Image, as_image
from tonescope.errors import TonescopeError, explain
from tonescope.formats.base import Format, Listing, choose_series, list_series, read_head
from tonescope.formats.containers import ZIP_MAGIC, stated_zip_entries
from tonescope.formats.lengths import DEFLATE_RATIO, require_length
from tonescope.formats.quiet import no_warnings
from tonescope.formats.unpacking import MOST_ENTRIES
from tonescope.runtime.memory import require_room

_MAGIC = b"\x93NUMPY"
_LONGEST_HEADER = 1 << 14  # more than NumPy accepts
_BLOCK = 1 << 20
# The names of arrays that are often saved beside an image of their size.
_AUXILIARY = re.compile(
    r"(grid_?)?(xx?|yy?|[xy]_?grid|lat(itude)?s?|lon(gitude)?s?)|mask|valid", re.IGNORECASE
)


class _Header(NamedTuple):
    shape: tuple[int, ...]
    fortran: bool
    dtype: np.dtype[Any]
    start: int  # of the samples

    @property
    def end(self) -> int:
        return self.start + math.prod(self.shape) * self.dtype.itemsize


def _recognises(path: Path, head: bytes) -> bool:
    """An .npz is a ZIP archive of nothing but .npy files, stored or deflated. Any other is an archive."""
    if not head.startswith(ZIP_MAGIC):
        return head.startswith(_MAGIC)
    if not head[30 : 30 + int.from_bytes(head[26:28], "little")].endswith(b".npy"):
        return False
    if stated_zip_entries(path) > MOST_ENTRIES:
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return True  # Reading it will give the cause.
    plain = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    return len(members) <= MOST_ENTRIES and all(
        one.filename.endswith(".npy") and one.compress_type in plain and not one.flag_bits & 1  # encrypted
        for one in members
    )


def _read(path: Path, series: str | None) -> Image:
    if read_head(path).startswith(ZIP_MAGIC):
        return _read_archive(path, series)
    with path.open("rb") as file:
        header = _parse_header(file.read(_LONGEST_HEADER))
        _require_numbers(header)
        require_length(path, header.end)
        return _read_samples(file, header)


def _read_archive(path: Path, series: str | None) -> Image:
    with zipfile.ZipFile(path) as archive:
        headers = _archive_headers(archive)
        images = _images(headers)
        if not images and not any(header.dtype.hasobject for header in headers.values()):
            raise TonescopeError("none of its arrays has real numbers and the axes of an image or a volume")
        guessed = series is None and len(images) > 1
        if series not in headers:
            series = choose_series(
                images or [key for key, one in headers.items() if one.dtype.hasobject], series, "array"
            )
        header, member = headers[series], archive.getinfo(f"{series}.npy")
        _require_numbers(header)
        if header.end > min(member.file_size, path.stat().st_size * DEFLATE_RATIO):
            raise TonescopeError(f"its array {series!r} is cut off")
        with archive.open(member) as file:
            image = _read_samples(file, header)
    notes = image.details.notes
    if guessed:
        notes += (f"This is one of its {len(images)} arrays, which are listed as its series.",)
    details = dataclasses.replace(image.details, series=series if len(images) > 1 else None, notes=notes)
    return dataclasses.replace(image, details=details)


def _listing(path: Path) -> Listing:
    if not read_head(path).startswith(ZIP_MAGIC):
        return Listing()
    with zipfile.ZipFile(path) as archive:
        headers = _archive_headers(archive)
    return list_series(partial(_read, path), [(name, name, headers[name].shape) for name in _images(headers)])


def _archive_headers(archive: zipfile.ZipFile) -> dict[str, _Header]:
    headers = {}
    for name in archive.namelist():
        with archive.open(name) as file:
            headers[name.removesuffix(".npy")] = _parse_header(file.read(_LONGEST_HEADER))
    return headers


def _images(headers: dict[str, _Header]) -> list[str]:
    """Name the arrays that can be images, the largest first. The others are axes, labels and settings."""
    sizes = {
        name: math.prod(shape)
        for name, (shape, _, dtype, _) in headers.items()
        if dtype.kind in "biuf" and (2 <= len(shape) <= 4 or (len(shape) == 5 and shape[-1] <= 4))
    }

    def rank(name: str) -> tuple[int, bool]:
        return -sizes[name], headers[name].dtype.kind == "b" or _AUXILIARY.fullmatch(name) is not None

    return sorted((name for name in sizes if sizes[name] > 0), key=rank)


def _parse_header(head: bytes) -> _Header:
    layout, file = np.lib.format, io.BytesIO(head)
    # NumPy warns of headers that Python 2 wrote. It parses a header as Python, which fails in many ways.
    try:
        with no_warnings():
            old = layout.read_magic(file) == (1, 0)
            read_header = layout.read_array_header_1_0 if old else layout.read_array_header_2_0
            return _Header(*read_header(file), file.tell())
    except (ValueError, TypeError, IndexError, SyntaxError, RecursionError, TokenError) as error:
        raise TonescopeError(f"its header is cut off or damaged ({explain(error):.80})") from error


def _require_numbers(header: _Header) -> None:
    """Refuse an array that holds no real numbers, or too many."""
    if header.dtype.hasobject:
        raise TonescopeError("it holds pickled Python objects, which are never loaded")
    if header.dtype.kind not in "biuf":
        raise TonescopeError(f"values of type {header.dtype} are not real numbers")
    require_room(header.shape, header.dtype.itemsize)


def _read_samples(file: Any, header: _Header) -> Image:
    """Read in blocks, so that an archive's member is not held twice."""
    content = np.empty(header.end - header.start, np.uint8)
    file.seek(0)
    file.read(header.start)
    for start in range(0, len(content), _BLOCK):
        block = content[start : start + _BLOCK]
        if file.readinto(block.data) != len(block):
            raise TonescopeError("the file is cut off")
    data = content.view(header.dtype).reshape(header.shape, order="F" if header.fortran else "C")
    # In a file, (rows, columns, 1) is grey even where `as_image` finds it too small to tell.
    tiny_grey = data.shape[2:] == (1,) and max(data.shape) <= TINY_SIDE
    return as_image(data[..., 0] if tiny_grey else data)


FORMAT = Format(
    name="NumPy", extensions=(".npy", ".npz"), recognises=_recognises, read=_read, listing=_listing
)
