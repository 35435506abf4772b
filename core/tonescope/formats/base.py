"""The `Format` that every reader defines, and helpers for reporting a header and choosing a series."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from tonescope.data.image import Image, MetadataEntry
from tonescope.errors import TonescopeError

HEAD_BYTES = 8192
TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

_LONGEST_ENTRY = 500
_MOST_LISTED = 20  # the most series that a refusal names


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
    """A file format that Tonescope reads.

    To add one, write a module in `pictures/`, `medical/` or `grids/` that defines `FORMAT = Format(...)`, and
    add the module's name to `_MODULES` in `formats/__init__.py`. `read`, the file dialog and folder
    searches then know it. `pictures/pfm.py` is a short example to copy. A reader keeps to these rules:

    - It imports its decoding library inside functions, since every module is imported to identify a file.
    - It passes the size that a header claims to `require_room` before it allocates the samples.
    - It refuses bad input with a `TonescopeError` that gives only the cause, such as "the file is cut off".
      The caller adds the file's name. An exception from a library in `read_errors._DECODERS` is reported as
      a damaged file, and any other as a fault in Tonescope.

    To test it on damaged files, add a writer to one of the tables in `tests/mutation/fixtures.py`.

    Attributes
    ----------
    name
        The name that the user sees, such as "PNG".
    extensions
        Lower-case endings with their dot, for file dialogs and folder searches. They never decide the format.
    recognises
        Takes the path and the file's first `HEAD_BYTES` bytes, and returns True if the file is of this
        format. It sees files of every other format too, so it must be quick and must not raise.
    read
        Takes the path and a series id or None, and returns an `Image` of physical values, top row first.
        The caller fills in the `name`, `format`, `path` and `files` that its `details` leave out.
    listing
        Lists the images of a file with `list_series`, for a format that can hold several. `read` picks one
        with `choose_series`.
    read_in_context
        Reads a file together with its neighbours, for a format that spreads one image over several files.
    is_companion
        Takes a recognised path, and returns True if the image is read through another file, as raw samples
        are through their header. Folder searches then list the image once.
    recognises_folder
        Takes a folder, and returns True if the whole folder is one file of this format, as a Zarr store is.
    linear_light
        True if the format's colours are linear light by definition, so that values within 0 to 1 are no
        sign of display coding.
    """

    name: str
    extensions: tuple[str, ...]
    recognises: Callable[[Path, bytes], bool]
    read: Callable[[Path, str | None], Image]
    listing: Callable[[Path], Listing] | None = None
    read_in_context: Callable[[Path], Image] | None = None
    is_companion: Callable[[Path], bool] = lambda path: False
    recognises_folder: Callable[[Path], bool] = lambda path: False
    linear_light: bool = False


def read_head(path: Path) -> bytes:
    """Read a file's first `HEAD_BYTES` bytes."""
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def metadata_entries(
    entries: Mapping[str, object] | Iterable[tuple[str, object]],
) -> tuple[MetadataEntry, ...]:
    """Turn a header's labels and values into short single lines, leaving out empty and binary values."""
    lines = (
        MetadataEntry(label, " ".join(str(value)[:_LONGEST_ENTRY].replace("\0", " ").split()))
        for label, value in (entries.items() if isinstance(entries, Mapping) else entries)
        if value is not None and not isinstance(value, bytes)
    )
    return tuple(line for line in lines if line.text)


def finite_number(value: Any, name: str) -> float:
    """Convert the value of the header entry `name` to a finite number, or refuse the file."""
    with suppress(TypeError, ValueError, OverflowError):
        if math.isfinite(number := float(value)):
            return number
    raise TonescopeError(f"its header gives {name} = {value!r:.40}, which is not a finite number")


def list_series(
    read: Callable[[str], Image], found: Sequence[tuple[str, str, tuple[int, ...]]], modality: str = ""
) -> Listing:
    """List a file's images from the id, description and shape of each. `read` takes an id.

    The list is empty for a file with only one image, since there is nothing to choose.
    """
    series = tuple(Series(key, text, modality, shape, partial(read, key)) for key, text, shape in found)
    return Listing(series if len(series) > 1 else ())


def choose_series(
    ids: Sequence[str], series: str | None, noun: str = "image", names: Sequence[str] = ()
) -> str:
    """Return the id of the series that was asked for, or the first id if `series` is None.

    `series` is one of `ids`, or one of `names`, which match `ids` in order. A refusal calls the series a
    `noun`.
    """
    if not ids:
        raise TonescopeError(f"it holds no {noun}")
    if series is None or series in ids:
        return series or ids[0]
    if series in names:
        return ids[names.index(series)]
    raise TonescopeError(f"it has no {noun} {series!r}; it has {', '.join((names or ids)[:_MOST_LISTED])}")
