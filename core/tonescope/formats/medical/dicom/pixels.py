"""Locates each frame's bytes in a file, and turns them into stored values.

pydicom's `pixel_array` is not used, because it must inflate all of a deflated file for one frame, and finds
that a file is cut off only when it decodes it, which is too late to leave the file out of a stack.
"""

import math
import os
import struct
from dataclasses import dataclass
from itertools import pairwise
from typing import BinaryIO, Literal

import numpy as np
from pydicom.uid import UncompressedTransferSyntaxes

from tonescope.data.arrays import Array
from tonescope.errors import TonescopeError
from tonescope.formats.medical.dicom import codecs
from tonescope.formats.medical.dicom.dataset import (
    CUT_OFF,
    GE_BIG_ENDIAN_PIXELS,
    UNDEFINED_LENGTH,
    DicomHeader,
)
from tonescope.formats.medical.dicom.elements import number, text
from tonescope.formats.medical.dicom.pixel_layout import PixelLayout, read_layout
from tonescope.formats.unpacking import over_limit

Span = tuple[int, int]  # offset and length in bytes

_PIXELS_CUT_OFF = f"{CUT_OFF}: its pixel data is shorter than its rows, columns and frames require"
_MOST_FRAMES = 200_000
_ITEM = 0xE000FFFE
_CODESTREAM_STARTS = (b"\xff\xd8\xff", b"\xff\x4f\xff", b"\x00\x00\x00\x0cjP  ")
# PS3.3 C.7.6.3.1.2, inverted: rows give R, G and B from Y, Cb − 128 and Cr − 128.
_YBR_TO_RGB = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]], dtype=np.float32)


@dataclass(frozen=True, slots=True)
class PixelData:
    """Where the frames of one file lie, and how they are coded."""

    layout: PixelLayout
    syntax: str
    byte_order: Literal["<", ">"]
    count: int
    offset: int
    fragments: tuple[tuple[Span, ...], ...] = ()  # by frame, if the data is encapsulated
    subsampled: bool = False  # two pixels share their Cb and Cr
    swapped: bool = False  # bytes lie in big-endian words

    def frame(self, stream: BinaryIO, index: int) -> Array:
        """Read one frame's stored values, as (y, x) or as RGB (y, x, 3)."""
        layout, photometric = self.layout, self.layout.photometric
        if self.fragments:
            coded = b"".join(_read(stream, *span) for span in self.fragments[index])
            stored, photometric = codecs.decode(coded, self.syntax, layout)
        else:
            stored = self._native(stream, index)
        if layout.samples == 1:
            return stored[..., 0]
        return _ybr_to_rgb(stored, photometric, layout) if photometric.startswith("YBR") else stored[..., :3]

    def _native(self, stream: BinaryIO, index: int) -> Array:
        layout = self.layout
        count = layout.rows * layout.columns * (2 if self.subsampled else layout.samples)
        # Frames of single bits or bytes may start within a word, so whole words are read.
        first, bits = index * count * layout.bits_allocated, count * layout.bits_allocated
        unit = 16 if self.swapped else 8
        lead = first % unit
        raw = _read(stream, self.offset + (first - lead) // 8, -(-(lead + bits) // unit) * unit // 8)
        if self.swapped:
            raw = np.frombuffer(raw, np.uint16).byteswap().tobytes()
        flat = layout.unpack(raw, self.byte_order, count, lead)
        if self.subsampled:
            return flat.reshape(-1, 4)[:, [0, 2, 3, 1, 2, 3]].reshape(layout.shape)
        if layout.planar:
            return np.moveaxis(flat.reshape(layout.samples, layout.rows, layout.columns), 0, -1)
        return flat.reshape(layout.shape)


def locate(header: DicomHeader) -> PixelData:
    """Check the pixel data against the header, and find its frames, without reading them."""
    body, layout = header.body, read_layout(header)
    count = max(int(number(header.dataset, "NumberOfFrames")), 1)
    rows, columns, _ = layout.shape
    if min(rows, columns) <= 0:
        raise TonescopeError(f"its size is given as {rows} × {columns}, which holds no samples")
    if max(rows, columns) >= 2**32:
        raise TonescopeError(f"its size is given as {rows:.3g} × {columns:.3g}, which is absurd")
    if count > _MOST_FRAMES:
        raise TonescopeError(f"it claims {count:,} frames, over the limit of {_MOST_FRAMES:,}")
    size = body.most_bytes()
    if header.pixel_length == UNDEFINED_LENGTH:
        codecs.require_decoder(body.syntax)
        with body.open() as stream:
            fragments = _fragments(stream, header.pixel_offset, size, count)
        return PixelData(layout, body.syntax, "<", count, header.pixel_offset, fragments)

    needed = math.prod(layout.shape) * count * layout.bits_allocated / 8
    subsampled = layout.photometric.endswith("_422") and layout.samples == 3 and header.pixel_length < needed
    if subsampled and rows * columns % 2:
        raise TonescopeError("its pixels share their colour in pairs, but their number is odd")
    if min(header.pixel_length, size - header.pixel_offset) < (needed * 2 / 3 if subsampled else needed):
        if header.pixel_length <= size - header.pixel_offset:
            _refuse_unframed_compression(header)
        elif body.compression is not None and header.pixel_length >= needed:
            raise over_limit(size)
        raise TonescopeError(_PIXELS_CUT_OFF)
    swapped = body.byte_order == ">" and header.pixel_words and layout.bits_allocated <= 8
    byte_order = ">" if body.syntax == GE_BIG_ENDIAN_PIXELS else body.byte_order
    return PixelData(layout, body.syntax, byte_order, count, header.pixel_offset, (), subsampled, swapped)


def _refuse_unframed_compression(header: DicomHeader) -> None:
    """Refuse pixel data that is short because it is compressed, although it is not encapsulated."""
    syntax = header.body.syntax
    if syntax not in (*UncompressedTransferSyntaxes, GE_BIG_ENDIAN_PIXELS):
        codecs.require_decoder(syntax)
        raise TonescopeError("its compressed pixels are not encapsulated, which Tonescope cannot read")
    if text(header.dataset, "CompressionCode") not in ("", "NONE"):
        raise TonescopeError(f"{codecs.NO_DECODER} (ACR-NEMA compression)")


def _read(stream: BinaryIO, offset: int, length: int) -> bytes:
    stream.seek(offset)
    raw = stream.read(length)
    if len(raw) < length:
        raise TonescopeError(_PIXELS_CUT_OFF)
    return raw


def _fragments(stream: BinaryIO, offset: int, size: int, count: int) -> tuple[tuple[Span, ...], ...]:
    """Locate the items of encapsulated pixel data (PS3.5 A.4), and group them by frame."""
    spans: list[Span] = []
    stream.seek(offset)
    while len(head := stream.read(8)) == 8 and (item := struct.unpack("<II", head))[0] == _ITEM:
        spans.append((stream.tell(), item[1]))
        if stream.seek(item[1], os.SEEK_CUR) > size:
            raise TonescopeError(_PIXELS_CUT_OFF)
    # Some writers leave the delimiter out, but only after a whole codestream.
    if len(spans) <= count or (len(head) < 8 and b"\xff\xd9" not in _read(stream, sum(spans[-1]) - 4, 4)):
        raise TonescopeError(_PIXELS_CUT_OFF)
    table, *spans = spans
    if count == 1:
        return (tuple(spans),)
    if len(spans) == count:
        starts = list(range(count))
    elif table[1] == 4 * count:
        listed = set(struct.unpack(f"<{count}I", _read(stream, *table)))
        starts = [i for i, (start, _) in enumerate(spans) if start - spans[0][0] in listed]
    else:
        starts = [
            i for i, (start, _) in enumerate(spans) if _read(stream, start, 8).startswith(_CODESTREAM_STARTS)
        ]
    if len(starts) < count:
        raise TonescopeError(_PIXELS_CUT_OFF)
    return tuple(tuple(spans[start:stop]) for start, stop in pairwise([*starts, len(spans)]))[:count]


def _ybr_to_rgb(ybr: Array, photometric: str, layout: PixelLayout) -> Array:
    top = 2**layout.bits_stored - 1
    centred = ybr[..., :3] - np.array([0, (top + 1) / 2, (top + 1) / 2], dtype=np.float32)
    if "PARTIAL" in photometric:
        centred[..., 0] -= (top + 1) / 16
        centred *= np.array([255 / 219, 255 / 224, 255 / 224], dtype=np.float32)
    return np.clip(np.floor(centred @ _YBR_TO_RGB.T + 0.5), 0, top).astype(ybr.dtype)
