"""Pairs a text header with its file of raw samples, starting from either.

Raw samples can begin with any bytes, and pictures and notes often share their name, so the size decides.
"""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from tonescope.errors import TonescopeError
from tonescope.formats.base import TIFF_MAGIC, read_head
from tonescope.formats.grids.common import sidecars
from tonescope.formats.grids.common.raster import Driver, RasterFile
from tonescope.formats.grids.common.text import decode

Entries = dict[str, str]  # of a header, by keyword in lower case

_SIDECARS = re.compile(r"\.(hdr|sgrd|mgrd|prj|xml|aux|ovr|msk|rrd|stx|sta|clr|ers|gi|wld|..w)", re.IGNORECASE)
_OTHER_FORMATS = (*TIFF_MAGIC, b"EHFA_HEADER_TAG", b"\x89PNG\r\n")
_TEXT = re.compile(rb"(?=.*\n)[\t\r\n -~]{64,}", re.DOTALL)


@dataclass(frozen=True, kw_only=True)
class Layout:
    """A format with a text header beside raw samples."""

    header_ending: str
    data_endings: tuple[str, ...]  # the usual ones, the likeliest first
    is_header: Callable[[str], bool]  # takes the start of a text
    parse: Callable[[str], Entries]
    length: Callable[[Entries, Path], int]  # that a data file should have; refuses a bad header
    source: Callable[[Entries, Path], RasterFile]  # takes the data file
    start: Callable[[Entries], int]  # the offset of the samples
    # Gives the cause for refusing a header that describes something else than raw samples, or "".
    other_format: Callable[[Entries], str] = lambda entries: ""

    def as_driver(self, name: str, extensions: tuple[str, ...]) -> Driver:
        return Driver(name, extensions, self._recognises, self._sources, self._is_companion)

    def _recognises(self, path: Path, head: bytes) -> bool:
        # A header finds its data by name, so its own name counts. An ESRI ASCII grid begins much the same.
        if path.suffix.lower() == self.header_ending:
            return self._starts_header(head)
        return self._header_of(path) is not None

    def _is_companion(self, path: Path) -> bool:
        """True for the data file that its header opens, and for a header that describes another format."""
        if (header := self._header_of(path)) is not None:
            return self._data_of(header) == path
        return bool(self.other_format(self._entries(path))) and self._data_of(path) is None

    def _sources(self, path: Path) -> dict[str, RasterFile]:
        header = self._header_of(path) or path
        entries = self._entries(header)
        data = self._data_of(header) if header == path else path
        if data is None:
            missing = "it is only a header, and no data file of its name is beside it"
            raise TonescopeError(self.other_format(entries) or missing)
        needed, size = self.length(entries, data), data.stat().st_size
        if size < needed:
            raise TonescopeError(
                f"it is cut off: its header needs {needed:,} bytes, and {data.name} has {size:,}"
            )
        source = self.source(entries, data)
        surplus = f"{data.name} has {size - needed:,} bytes more than its header describes; check the header."
        notes = [*source.notes, surplus] if size > needed else source.notes
        return {"": replace(source, other_files=[header], header=list(entries.items()), notes=notes)}

    def _starts_header(self, head: bytes) -> bool:
        return self.is_header(decode(head[:2048]))

    def _entries(self, header: Path) -> Entries:
        return self.parse(decode(sidecars.read_bytes(header)))

    def _header_of(self, path: Path) -> Path | None:
        """Return the header that describes `path`, or None."""
        if _SIDECARS.fullmatch(path.suffix) and path.suffix.lower() not in self.data_endings:
            return None
        for header in sidecars.find_all(path, self.header_ending):
            with suppress(OSError, TonescopeError):
                if self._starts_header(read_head(header)):
                    entries = self._entries(header)
                    fit = self._fit(entries, header, path)
                    # An offset can skip the header of another format, which then says more about itself.
                    is_raw = path.suffix.lower() in self.data_endings or not self.start(entries)
                    if is_raw and (fit == 2 or (fit and self._data_of(header) == path)):
                        return header
        return None

    def _data_of(self, header: Path) -> Path | None:
        """Return the file of the header's name that fits it best, or None."""
        entries, stem = self._entries(header), header.stem
        endings = dict.fromkeys(end for ending in self.data_endings for end in (ending, ending.upper()))
        fits = {
            file: self._fit(entries, header, file) for file in (header.parent / (stem + e) for e in endings)
        }
        if 2 not in fits.values():
            with suppress(OSError):
                for name in sorted(os.listdir(header.parent)):  # noqa: PTH208 (names alone are quicker)
                    base, ending = os.path.splitext(name)  # noqa: PTH122
                    if base.lower() == stem.lower() and not _SIDECARS.fullmatch(ending):
                        fits[header.parent / name] = self._fit(entries, header, header.parent / name)
        best = max(fits, key=lambda file: fits[file])
        return best if fits[best] else None

    def _fit(self, entries: Entries, header: Path, data: Path) -> int:
        """Return 2 if `data` has just the size that is described, 1 if only its name fits, and else 0."""
        if data == header or not sidecars.is_file(data):
            return 0
        try:
            with suppress(TonescopeError):
                if self.length(entries, data) == data.stat().st_size:
                    return 2
            if self.other_format(entries):
                return 0
            if data.name != header.stem and data.suffix.lower() not in self.data_endings:
                return 0
            head = read_head(data)
        except OSError:
            return 1  # Reading it will give the cause.
        return int(not (head.startswith(_OTHER_FORMATS) or _TEXT.fullmatch(head)))
