"""What every file format declares, and how it reports its header and chooses a series."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from tonescope.data.image import Image, MetadataEntry
from tonescope.errors import TonescopeError

HEAD_BYTES = 8192

_LONGEST_FACT = 500
_MOST_NAMED = 20  # series in a refusal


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
    linear_light: bool = False  # its colours are linear by definition


def facts(entries: Mapping[str, object] | Iterable[tuple[str, object]]) -> tuple[MetadataEntry, ...]:
    """Header entries as short single lines, without the empty and the binary ones."""
    lines = (
        MetadataEntry(label, " ".join(str(value)[:_LONGEST_FACT].replace("\0", " ").split()))
        for label, value in (entries.items() if isinstance(entries, Mapping) else entries)
        if value is not None and not isinstance(value, bytes)
    )
    return tuple(line for line in lines if line.text)


def choose(ids: Sequence[str], series: str | None, noun: str = "image", names: Sequence[str] = ()) -> str:
    """The id that `series` gives, itself or by the matching one of `names`; the first if it is None."""
    if not ids:
        raise TonescopeError(f"it holds no {noun}")
    if series is None or series in ids:
        return series or ids[0]
    if series in names:
        return ids[names.index(series)]
    raise TonescopeError(f"it has no {noun} {series!r}; it has {', '.join((names or ids)[:_MOST_NAMED])}")
