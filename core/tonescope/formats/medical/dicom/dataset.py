"""Parses one file's header with pydicom."""

import io
import os
import struct
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from pydicom import uid
from pydicom.dataelem import DataElement
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.filereader import read_dataset, read_sequence
from pydicom.tag import BaseTag

from tonescope.errors import TonescopeError
from tonescope.formats.base import read_head
from tonescope.formats.medical.dicom.elements import text
from tonescope.formats.medical.dicom.signature import MAGIC, PREAMBLE_BYTES, file_compression, is_dicom
from tonescope.formats.medical.dicom.streams import DatasetLocation, InflatingStream, most_content, open_file
from tonescope.formats.read_errors import from_decoder

FLOAT_PIXELS, DOUBLE_PIXELS, INTEGER_PIXELS = 0x7FE00008, 0x7FE00009, 0x7FE00010
UNDEFINED_LENGTH = 0xFFFFFFFF
CUT_OFF = "the file is cut off"
NOT_DICOM = "it is not a DICOM file"
# The most that a deflated file may hold before its pixels.
_INFLATED_HEADER_LIMIT = 1 << 27
_SERIES_UID = 0x0020000E
_PIXEL_TAGS = frozenset((FLOAT_PIXELS, DOUBLE_PIXELS, INTEGER_PIXELS))
# The VR and length of a sequence of unknown VR, and the tag of a little-endian item or delimiter after it.
_UNKNOWN_SEQUENCE = b"UN\0\0\xff\xff\xff\xff\xfe\xff"
# GE's own transfer syntax has an implicit little-endian header and big-endian pixels.
GE_BIG_ENDIAN_PIXELS = "1.2.840.113619.5.2"

StopWhen = Callable[[BaseTag, str | None, int], bool]


class OtherSeries(Exception):
    """The file belongs to another series than the one that is wanted."""


@dataclass(frozen=True)
class DicomHeader:
    """A file's elements before the pixels, and where the pixels lie in `body.open()`."""

    body: DatasetLocation
    dataset: Dataset
    pixel_tag: int | None  # None in a file without pixels
    pixel_offset: int
    pixel_length: int
    pixel_words: bool  # the value representation is OW


def read_header(path: Path, series: str | None = None, *, kept: bytes = b"") -> DicomHeader:
    """Parse a file up to its pixels, or until it proves not to belong to `series`.

    `dcmread` is not used, because it inflates deflated files without limit and forgets where the pixels lie.
    Bytes that were `kept` of the file's start stand in for it.
    """
    # Real files break the standard in small ways all the time. A lasting filter, because
    # `catch_warnings` is not safe among threads.
    warnings.filterwarnings("ignore", module=r"pydicom\b")
    compression = None if kept else file_compression(read_head(path))
    size = len(kept) or most_content(path, compression)
    with io.BytesIO(kept) if kept else open_file(path, compression) as file:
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
        if isinstance(stream, InflatingStream):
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
