"""Parses one file's header with pydicom, and reads its elements without trusting their types."""

import io
import math
import os
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, Literal

import pydicom
from pydicom import uid
from pydicom.datadict import get_entry, keyword_dict
from pydicom.dataelem import RawDataElement
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.filereader import read_dataset
from pydicom.multival import MultiValue
from pydicom.tag import BaseTag

from tonescope.errors import TonescopeError
from tonescope.formats.medical.dicom.signature import MAGIC, PREAMBLE_BYTES, is_dicom
from tonescope.formats.read_errors import from_decoder

FLOAT_PIXELS, DOUBLE_PIXELS, INTEGER_PIXELS = 0x7FE00008, 0x7FE00009, 0x7FE00010
UNDEFINED_LENGTH = 0xFFFFFFFF
CUT_OFF = "the file is cut off"
NOT_DICOM = "it is not a DICOM file"
# The most that a deflated file may hold before its pixels.
_INFLATED_HEADER_LIMIT = 1 << 27
_SERIES_UID = 0x0020000E
_PIXEL_TAGS = frozenset((FLOAT_PIXELS, DOUBLE_PIXELS, INTEGER_PIXELS))


class OtherSeries(Exception):
    """The file belongs to another series than the one that is wanted."""


@dataclass(frozen=True, slots=True)
class DatasetLocation:
    """Where a file's data set starts, and how it is coded."""

    path: Path
    start: int
    syntax: str

    @property
    def deflated(self) -> bool:
        return self.syntax == uid.DeflatedExplicitVRLittleEndian

    @property
    def byte_order(self) -> Literal["<", ">"]:
        return ">" if self.syntax == uid.ExplicitVRBigEndian else "<"

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """Open a stream at the start of the data set, which inflates it if it is deflated."""
        with self.path.open("rb") as file:
            file.seek(self.start)
            yield _InflatingStream(file) if self.deflated else file


@dataclass(frozen=True)
class DicomHeader:
    """A file's elements before the pixels, and where the pixels lie in `body.open()`."""

    body: DatasetLocation
    dataset: Dataset
    pixel_tag: int | None  # None in a file without pixels
    pixel_offset: int
    pixel_length: int
    pixel_words: bool  # the value representation is OW


class _InflatingStream(io.BytesIO):
    """A deflated stream that is inflated only as far as it is read."""

    def __init__(self, file: BinaryIO) -> None:
        super().__init__()
        self._file = file
        self._inflater = zlib.decompressobj(-zlib.MAX_WBITS)
        self.limit = math.inf

    def read(self, size: int | None = -1, /) -> bytes:
        position = self.tell()
        wanted = position + (size or 0)
        if wanted > self.limit:
            raise TonescopeError("its deflated header inflates to an absurd size")
        while (missing := wanted - self.seek(0, os.SEEK_END)) > 0 and not self._inflater.eof:
            packed = self._inflater.unconsumed_tail or self._file.read(1 << 16)
            if not self.write(self._inflater.decompress(packed, max(missing, 1 << 14))) and not packed:
                break
        self.seek(position)
        return super().read(size)


def read_header(path: Path, series: str | None = None) -> DicomHeader:
    """Parse a file up to its pixels, or until it proves not to belong to `series`.

    `dcmread` is not used, because it inflates deflated files without limit and forgets where the pixels lie.
    """
    # Real files break the standard in small ways all the time. A lasting filter, because
    # `catch_warnings` is not safe among threads.
    warnings.filterwarnings("ignore", module=r"pydicom\b")
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        head = file.read(1024)
        if not is_dicom(head):
            raise TonescopeError(NOT_DICOM)
        preamble = PREAMBLE_BYTES if head.startswith(MAGIC, PREAMBLE_BYTES) else 0
        file.seek(preamble + len(MAGIC) * head.startswith(MAGIC, preamble))
        meta = FileMetaDataset(
            _read_elements(file, False, True, lambda tag, _, length: tag >> 16 != 2 or length > size)
        )
        start, first = file.tell(), file.read(8)
    if len(first) < 8:
        raise TonescopeError(f"{CUT_OFF} within its header")
    big_endian = first[0] == 0 and first[1] != 0
    guess = uid.ExplicitVRBigEndian if big_endian else uid.ImplicitVRLittleEndian
    body = DatasetLocation(path, start, text(meta, "TransferSyntaxUID") or guess)
    pixels: list[tuple[int, str | None, int]] = []

    def at_pixels(tag: BaseTag, vr: str | None, length: int) -> bool:
        number = int(tag)
        if number in _PIXEL_TAGS:
            pixels.append((number, vr, length))
            return True
        if size < length < UNDEFINED_LENGTH and not body.deflated:
            raise EOFError
        if number == _SERIES_UID and series and 0 < length <= 128:
            found = stream.read(length)
            stream.seek(-len(found), os.SEEK_CUR)
            if found.decode("latin-1").strip("\0 ") not in (series, ""):
                raise OtherSeries
        # A run of zeros would be parsed as one empty element after another.
        return number == 0 and length == 0

    with body.open() as stream:
        if isinstance(stream, _InflatingStream):
            stream.limit = _INFLATED_HEADER_LIMIT
        implicit = body.syntax == uid.ImplicitVRLittleEndian
        dataset = _read_elements(stream, implicit, body.byte_order == "<", at_pixels)
        offset = stream.tell()
    dataset.file_meta = meta
    if not pixels:
        return DicomHeader(body, dataset, None, 0, 0, False)
    tag, vr, length = pixels[-1]
    element_header = 8 if vr in (None, "US", "SS") else 12
    return DicomHeader(body, dataset, tag, offset + element_header, length, vr == "OW")


def _read_elements(
    stream: BinaryIO, implicit: bool, little_endian: bool, stop: Callable[[BaseTag, str | None, int], bool]
) -> Dataset:
    """Parse elements with pydicom until `stop` returns True for an element's tag, VR and length."""
    try:
        return read_dataset(stream, implicit, little_endian, stop_when=stop)
    except (EOFError, struct.error):
        raise TonescopeError(f"{CUT_OFF} within its header") from None
    except Exception as error:
        # pydicom raises OSError without a number when a sequence runs past the end.
        if not from_decoder(error) or (isinstance(error, OSError) and error.errno):
            raise
        raise TonescopeError(f"{CUT_OFF} or damaged within its header") from error


def value(dataset: Dataset, keyword: str) -> Any:
    """Return an element's value, or None if it is absent or damaged."""
    tag = keyword_dict[keyword]
    if tag not in dataset.keys():  # noqa: SIM118 (the data set's own test converts the tag first)
        return None
    try:
        return dataset[tag].value
    except Exception:  # Only pydicom runs here, and it raises all sorts on a damaged element.
        return None


def _ascii_text(dataset: Dataset, keyword: str, vrs: Sequence[str]) -> str | None:
    """Decode an element of one of the ASCII `vrs`, or one US, without pydicom's slow and strict conversion.

    Returns None if the element is of another type, or has been converted already.
    """
    tag = keyword_dict[keyword]
    if tag not in dataset.keys():  # noqa: SIM118
        return ""
    element = dataset.get_item(tag, keep_deferred=True)
    if not isinstance(element, RawDataElement):
        return None
    vr, raw = element.VR or get_entry(tag)[0], element.value or b""
    if vr == "US" and len(raw) == 2:
        return str(int.from_bytes(raw, "little" if element.is_little_endian else "big"))
    return raw.decode("latin-1").strip("\0 ") if vr in vrs else None


def text(dataset: Dataset, keyword: str) -> str:
    """Return an element as text, with a backslash between values, or "" if it is absent."""
    plain = _ascii_text(dataset, keyword, ("CS", "DA", "DS", "IS", "TM", "UI"))
    if plain is not None:
        return plain
    found = value(dataset, keyword)
    parts = found if isinstance(found, MultiValue | list) else () if found is None else (found,)
    return "\\".join(" ".join(str(part).strip("\0").split()) for part in parts)


def numbers(dataset: Dataset, keyword: str) -> tuple[float, ...]:
    """Return an element's numbers, or none unless all are finite. Some scanners write decimal commas."""
    words = text(dataset, keyword)
    try:
        found = tuple(map(float, words.replace(",", ".").split("\\"))) if words else ()
    except ValueError:
        return ()
    return found if all(map(math.isfinite, found)) else ()


def number(dataset: Dataset, keyword: str, default: float = 0.0) -> float:
    """Return an element's first number, or `default` if it has none."""
    return (*numbers(dataset, keyword), default)[0]


def items(dataset: Dataset, keyword: str) -> Sequence[Dataset]:
    """Return the items of a sequence, or none if the element is absent or is no sequence."""
    found = value(dataset, keyword)
    return found if isinstance(found, pydicom.Sequence) else ()


class FrameView:
    """Looks up a frame's elements in its own functional groups, then the shared ones, then the top level."""

    def __init__(self, dataset: Dataset, index: int) -> None:
        self.dataset = dataset
        own = items(dataset, "PerFrameFunctionalGroupsSequence")
        shared = items(dataset, "SharedFunctionalGroupsSequence")
        self._groups = [*own[index : index + 1], *shared[:1]]

    def find_dataset(self, macro: str, keyword: str) -> Dataset:
        """Find the nearest data set that has the element `keyword` of the functional group `macro`."""
        found = (item for group in self._groups for item in items(group, macro))
        return next((item for item in found if keyword in item), self.dataset)

    def numbers(self, macro: str, keyword: str) -> tuple[float, ...]:
        return numbers(self.find_dataset(macro, keyword), keyword)
