"""What every file format declares."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from tonescope.image import Image

HEAD_BYTES = 8192


@dataclass(frozen=True)
class Series:
    """One of several images that a path holds: a DICOM series, a netCDF variable, a channel."""

    id: str  # what `read` takes as `series`
    description: str
    modality: str
    shape: tuple[int, ...]
    preview: Callable[[], Image]  # reads as little as gives a thumbnail: one middle slice


@dataclass(frozen=True)
class Listing:
    """The images under a path, the one that opens by default first."""

    series: tuple[Series, ...] = ()
    skipped: int = 0  # files that hold no image


@dataclass(frozen=True, kw_only=True)
class Format:
    """A reader. Its module imports heavy libraries only inside functions, so that recognising is quick.

    `read` raises `TonescopeError` with the bare cause; the caller adds the file's name, and fills in
    the `name`, `format`, `path` and `files` of the details where the reader left them.
    """

    name: str
    extensions: tuple[str, ...]  # for file dialogs and folder scans; content alone decides what a file is
    recognises: Callable[[Path, bytes], bool]  # given the path and up to `HEAD_BYTES` of its start
    read: Callable[[Path, str | None], Image]  # given the path and a series id or None
    listing: Callable[[Path], Listing] | None = None
