"""Parses one file's header with pydicom, and reads its elements without trusting their types."""

import copy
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
from typing import Any, BinaryIO, Literal, NamedTuple

import pydicom
from pydicom import uid
from pydicom.datadict import get_entry, keyword_dict
from pydicom.dataelem import DataElement, RawDataElement
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.filereader import read_dataset, read_sequence
from pydicom.multival import MultiValue
from pydicom.tag import BaseTag
from pydicom.values import convert_value

from tonescope.errors import TonescopeError
from tonescope.formats.base import read_head
from tonescope.formats.inflating import Compression, open_inflated
from tonescope.formats.lengths import DEFLATE_RATIO, BoundedFile
from tonescope.formats.medical.dicom.signature import MAGIC, PREAMBLE_BYTES, file_compression, is_dicom
from tonescope.formats.read_errors import from_decoder
from tonescope.formats.unpacking import most_unpacked, over_limit

FLOAT_PIXELS, DOUBLE_PIXELS, INTEGER_PIXELS = 0x7FE00008, 0x7FE00009, 0x7FE00010
UNDEFINED_LENGTH = 0xFFFFFFFF
CUT_OFF = "the file is cut off"
NOT_DICOM = "it is not a DICOM file"
# The most that a deflated file may hold before its pixels.
_INFLATED_HEADER_LIMIT = 1 << 27
_MOST_AT_ONCE, _READ_AHEAD = 1 << 24, 1 << 15
_SERIES_UID = 0x0020000E
_PIXEL_TAGS = frozenset((FLOAT_PIXELS, DOUBLE_PIXELS, INTEGER_PIXELS))
# The VR and length of a sequence of unknown VR, and the tag of a little-endian item or delimiter after it.
_UNKNOWN_SEQUENCE = b"UN\0\0\xff\xff\xff\xff\xfe\xff"
# GE's own transfer syntax has an implicit little-endian header and big-endian pixels.
GE_BIG_ENDIAN_PIXELS = "1.2.840.113619.5.2"
_DEFLATED = (uid.DeflatedExplicitVRLittleEndian, "1.2.840.10008.1.2.4.95", "1.2.840.10008.1.2.4.205")

StopWhen = Callable[[BaseTag, str | None, int], bool]


class OtherSeries(Exception):
    """The file belongs to another series than the one that is wanted."""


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
        return _most_bytes(self.path, self.compression) * (DEFLATE_RATIO if self.deflated else 1)

    @property
    def byte_order(self) -> Literal["<", ">"]:
        return ">" if self.syntax == uid.ExplicitVRBigEndian else "<"

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """Open a stream at the start of the data set, which inflates it if it is deflated."""
        with _open_file(self.path, self.compression) as file:
            file.seek(self.start)
            yield _InflatingStream(_raw_inflater(file)) if self.deflated else file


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
def _open_file(path: Path, compression: Compression) -> Iterator[BinaryIO]:
    """Open a file's content, so that it can be read in any order."""
    with BoundedFile(path) if compression is None else open_inflated(path, compression) as file:
        if compression is None:
            yield file
            return
        most = _most_bytes(path, compression)

        def more(missing: int) -> bytes:
            # Reading ahead reaches the end, and with it the checksum, together with the last pixels.
            content = file.read(min(missing, _MOST_AT_ONCE) + _READ_AHEAD)
            if file.tell() > most:
                raise over_limit(most)
            return content

        yield _InflatingStream(more)


def _most_bytes(path: Path, compression: Compression) -> int:
    length = path.stat().st_size
    return length if compression is None else most_unpacked(length)


def read_header(path: Path, series: str | None = None, *, kept: bytes = b"") -> DicomHeader:
    """Parse a file up to its pixels, or until it proves not to belong to `series`.

    `dcmread` is not used, because it inflates deflated files without limit and forgets where the pixels lie.
    Bytes that were `kept` of the file's start stand in for it.
    """
    # Real files break the standard in small ways all the time. A lasting filter, because
    # `catch_warnings` is not safe among threads.
    warnings.filterwarnings("ignore", module=r"pydicom\b")
    compression = None if kept else file_compression(read_head(path))
    size = len(kept) or _most_bytes(path, compression)
    with io.BytesIO(kept) if kept else _open_file(path, compression) as file:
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
    body = DatasetLocation(path, start, text(meta, "TransferSyntaxUID") or guess, compression)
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

    with io.BytesIO(kept[start:]) if kept else body.open() as stream:
        if isinstance(stream, _InflatingStream):
            stream.limit = _INFLATED_HEADER_LIMIT
        if body.byte_order == ">":
            dataset = _read_big_endian(stream, at_pixels)
        else:
            implicit = body.syntax in (uid.ImplicitVRLittleEndian, GE_BIG_ENDIAN_PIXELS)
            dataset = _read_elements(stream, implicit, True, at_pixels)
        offset = stream.tell()
    dataset.file_meta = meta
    if not pixels:
        return DicomHeader(body, dataset, None, 0, 0, False)
    tag, vr, length = pixels[-1]
    element_header = 8 if vr in (None, "US", "SS") else 12
    return DicomHeader(body, dataset, tag, offset + element_header, length, vr == "OW")


def _read_big_endian(stream: BinaryIO, stop: StopWhen) -> Dataset:
    """Parse a big-endian data set.

    A sequence of unknown VR is implicit little endian even here (PS3.5 6.2.2), which pydicom does not know.
    """
    unknown: list[BaseTag] = []

    def at_unknown(tag: BaseTag, vr: str | None, length: int) -> bool:
        if vr == "UN" and length == UNDEFINED_LENGTH:
            stream.seek(-8, os.SEEK_CUR)
            found = stream.read(len(_UNKNOWN_SEQUENCE))
            stream.seek(8 - len(found), os.SEEK_CUR)
            if found == _UNKNOWN_SEQUENCE:
                unknown.append(tag)
                return True
        return stop(tag, vr, length)

    def read_part() -> Dataset:
        start = stream.tell()
        try:
            return _read_elements(stream, False, False, at_unknown)
        except TonescopeError:
            stream.seek(start)
            if _UNKNOWN_SEQUENCE not in stream.read(1 << 20):
                raise
        raise TonescopeError(
            "its big-endian header nests a little-endian sequence (VR UN), which Tonescope cannot read"
        )

    dataset = read_part()
    while unknown:
        tag = unknown.pop()
        stream.seek(12, os.SEEK_CUR)
        with _refuse_header_errors():
            sequence = read_sequence(stream, True, True, UNDEFINED_LENGTH, dataset.original_character_set)
        elements = {
            **dict(dataset.items()),
            tag: DataElement(tag, "SQ", sequence),
            **dict(read_part().items()),
        }
        encoding = dataset.original_character_set
        dataset = Dataset(elements)
        dataset.set_original_encoding(False, False, encoding)
    return dataset


def _read_elements(stream: BinaryIO, implicit: bool, little_endian: bool, stop: StopWhen) -> Dataset:
    """Parse elements with pydicom until `stop` returns True for an element's tag, VR and length."""
    with _refuse_header_errors():
        return read_dataset(stream, implicit, little_endian, stop_when=stop)


@contextmanager
def _refuse_header_errors() -> Iterator[None]:
    try:
        yield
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


def _quick_text(dataset: Dataset, keyword: str, vrs: Sequence[str]) -> str | None:
    """Decode one of the ASCII `vrs`, or a single US, without pydicom's slow and strict conversion.

    Returns None if the element is of another type, or has been converted already.
    """
    tag = keyword_dict[keyword]
    if tag not in dataset.keys():  # noqa: SIM118
        return ""
    element = dataset.get_item(tag, keep_deferred=True)
    if not isinstance(element, RawDataElement):
        return None
    vr, content = element.VR or get_entry(tag)[0], element.value or b""
    if vr == "US" and len(content) == 2:
        return str(int.from_bytes(content, "little" if element.is_little_endian else "big"))
    return content.decode("latin-1").strip("\0 ") if vr in vrs else None


def text(dataset: Dataset, keyword: str) -> str:
    """Return an element as text, with a backslash between values, or "" if it is absent."""
    plain = _quick_text(dataset, keyword, ("CS", "DA", "DS", "IS", "TM", "UI"))
    if plain is not None:
        return plain
    found = value(dataset, keyword)
    parts = found if isinstance(found, MultiValue | list) else () if found is None else (found,)
    return "\\".join(" ".join(str(part).strip("\0").split()) for part in parts)


def undecoded_text(dataset: Dataset, keyword: str) -> str:
    """Return a name or an ID for comparison only. It ignores the character set, which is quicker."""
    plain = _quick_text(dataset, keyword, ("LO", "PN", "SH"))
    return text(dataset, keyword) if plain is None else plain


def numbers(dataset: Dataset, keyword: str) -> tuple[float, ...]:
    """Return an element's numbers, or none unless all are finite. Some scanners write decimal commas."""
    return _parse_numbers(text(dataset, keyword))


def _parse_numbers(words: str) -> tuple[float, ...]:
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


class PrivateTag(NamedTuple):
    """A maker's own element. Its `vr` is needed for files that do not state one."""

    group: int
    creator: str
    offset: int
    vr: str

    def value(self, dataset: Dataset) -> Any:
        """Return the element's value, or None if it is absent or damaged."""
        tags = dataset.keys()
        try:
            for block in range(0x10, 0x20):
                tag, creator = self.group << 16 | block << 8 | self.offset, self.group << 16 | block
                if tag in tags and creator in tags and self._is_creator(dataset.get_item(creator).value):
                    return self._convert(dataset.get_item(tag))
        except Exception:  # pydicom raises all sorts on a damaged element.
            return None
        return None

    def numbers(self, dataset: Dataset) -> tuple[float, ...]:
        return finite_numbers(self.value(dataset))

    def _is_creator(self, name: bytes | str) -> bool:
        name = name.decode("latin-1") if isinstance(name, bytes) else name
        return name.strip("\0 ").upper() == self.creator.upper()

    def _convert(self, element: DataElement | RawDataElement) -> Any:
        if element.VR in (None, "UN"):
            content = element.value or b""
            return convert_value(
                self.vr, RawDataElement(element.tag, None, len(content), content, 0, True, True)
            )
        return (
            convert_value(element.VR or "", element) if isinstance(element, RawDataElement) else element.value
        )


def finite_numbers(found: Any) -> tuple[float, ...]:
    """Return one decoded value or several as numbers, or none unless all are finite numbers."""
    try:
        converted = tuple(map(float, found if isinstance(found, MultiValue | list) else (found,)))
    except (TypeError, ValueError, OverflowError):
        return ()
    return converted if all(map(math.isfinite, converted)) else ()


class FrameView:
    """Looks up a frame's elements in its own functional groups, then the shared ones, then the top level."""

    def __init__(self, dataset: Dataset, index: int) -> None:
        self.dataset = dataset
        self._per_frame = items(dataset, "PerFrameFunctionalGroupsSequence")
        self._shared = items(dataset, "SharedFunctionalGroupsSequence")[:1]
        # Most of what a frame states is the same for the next, and decoding it is slow. These are kept for
        # all views of a file: sequences by their bytes, and values by their data set's `id` and their name.
        self._sequences: dict[tuple[str, bytes], Sequence[Dataset]] = {}
        self._texts: dict[tuple[int, str], str] = {}
        self._private: dict[PrivateTag, tuple[float, ...]] = {}
        self._select(index)

    def of_frame(self, index: int) -> "FrameView":
        """Return the view of another frame of the file."""
        view = copy.copy(self)
        view._select(index)
        return view

    def _select(self, index: int) -> None:
        groups = (*self._per_frame[index : index + 1], *self._shared)
        self._groups = [(group, {int(tag): one for tag, one in group.items()}) for group in groups]

    def _macros(self, macro: str) -> Iterator[Sequence[Dataset]]:
        tag = keyword_dict[macro]
        for group, elements in self._groups:
            if (element := elements.get(tag)) is None:
                continue
            if isinstance(element, RawDataElement):
                if (key := (macro, element.value or b"")) not in self._sequences:
                    self._sequences[key] = items(group, macro)
                yield self._sequences[key]
            elif isinstance(element.value, pydicom.Sequence):
                yield element.value

    def find_dataset(self, macro: str, keyword: str) -> Dataset:
        """Find the nearest data set that has the element `keyword` of the functional group `macro`."""
        if self._groups:
            tag = keyword_dict[keyword]
            for found in self._macros(macro):
                for item in found:
                    if tag in item.keys():  # noqa: SIM118
                        return item
        return self.dataset

    def items(self, macro: str) -> Sequence[Dataset]:
        """Return the items of the nearest sequence `macro`."""
        return next(filter(None, self._macros(macro)), None) or items(self.dataset, macro)

    def text(self, macro: str, keyword: str) -> str:
        holder = self.find_dataset(macro, keyword)
        if (key := (id(holder), keyword)) not in self._texts:
            self._texts[key] = text(holder, keyword)
        return self._texts[key]

    def numbers(self, macro: str, keyword: str) -> tuple[float, ...]:
        return _parse_numbers(self.text(macro, keyword))

    def private_numbers(self, tag: PrivateTag) -> tuple[float, ...]:
        """Return the numbers of a maker's element at the top level."""
        if tag not in self._private:
            self._private[tag] = tag.numbers(self.dataset)
        return self._private[tag]
