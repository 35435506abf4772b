"""Overlay planes (PS3.3 C.9.2): one-bit pictures of side markers, text and graphics in the groups 60xx.

pydicom's `overlay_array` is not used, because it ignores the origin and the byte order, unpacks all frames at
once, and lacks the retired overlays that lie in unused bits of the pixels.
"""

import dataclasses
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from pydicom.dataset import Dataset

from tonescope.data.arrays import Array, Mask
from tonescope.formats.medical.dicom.dataset import DicomHeader
from tonescope.formats.medical.dicom.pixel_layout import PixelLayout
from tonescope.formats.medical.dicom.pixels import PixelData
from tonescope.formats.medical.dicom.streams import DatasetLocation

_ROWS, _COLUMNS, _FRAMES, _ORIGIN, _FIRST_FRAME = 0x0010, 0x0011, 0x0015, 0x0050, 0x0051
_BITS_ALLOCATED, _BIT_POSITION, _DATA = 0x0100, 0x0102, 0x3000
_GROUP_BITS, _OVERLAY_GROUPS = 0xFF01_0000, 0x6000_0000


@dataclass(frozen=True, slots=True)
class OverlayPlane:
    """One overlay of a file. With neither `bitmaps` nor `pixel_bit` it is damaged."""

    group: int
    shape: tuple[int, int] = (0, 0)
    origin: tuple[int, int] = (0, 0)  # the image's (row, column) under its first sample, from 0
    frames: range | None = None  # of the image; None if one bitmap serves them all
    bitmaps: tuple[bytes, ...] = ()  # deflated, since the headers of whole folders are kept
    pixel_bit: int | None = None  # the bit of the pixels that holds it

    @property
    def damaged(self) -> bool:
        return not self.bitmaps and self.pixel_bit is None

    def covers(self, index: int) -> bool:
        """True if the overlay has something for the image's frame number `index`."""
        return not self.damaged and (self.frames is None or index in self.frames)

    def bitmap(self, body: DatasetLocation, pixels: PixelData, index: int) -> Mask:
        """Unpack the overlay for a frame that it covers. One that lies in the pixels is read with them."""
        if self.pixel_bit is None:
            packed = zlib.decompress(self.bitmaps[0 if self.frames is None else index - self.frames.start])
            bits = np.unpackbits(np.frombuffer(packed, np.uint8), count=self.shape[0] * self.shape[1])
            return bits.view(np.bool_).reshape(self.shape)
        bits_allocated = pixels.layout.bits_allocated
        whole = dataclasses.replace(
            pixels.layout, bits_stored=bits_allocated, high_bit=bits_allocated - 1, kind="u"
        )
        with body.open() as stream:
            words = dataclasses.replace(pixels, layout=whole).frame(stream, index)
        return (words >> self.pixel_bit & 1).astype(np.bool_)

    def placed(self, bitmap: Mask, shape: tuple[int, int]) -> Mask:
        """Put a bitmap at the overlay's origin in a plane of `shape`, and cut off what lies outside."""
        plane, (row, column) = np.zeros(shape, np.bool_), self.origin
        target, source = plane[max(row, 0) :, max(column, 0) :], bitmap[max(-row, 0) :, max(-column, 0) :]
        rows, columns = np.minimum(target.shape, source.shape)
        target[:rows, :columns] = source[:rows, :columns]
        return plane


def read_overlays(header: DicomHeader, pixels: PixelData) -> tuple[OverlayPlane, ...]:
    """Read every overlay that a header declares."""
    tags = (tag for tag in header.dataset.keys() if tag & _GROUP_BITS == _OVERLAY_GROUPS)  # noqa: SIM118
    groups = sorted({tag >> 16 for tag in tags if tag & 0xFFFF in (_ROWS, _DATA)})
    found = (_read_overlay(header, pixels, group) for group in groups)
    return tuple(overlay for overlay in found if overlay is not None)


def _read_overlay(header: DicomHeader, pixels: PixelData, group: int) -> OverlayPlane | None:
    """Read the overlay of one group. Returns None if the group is only an empty placeholder."""
    dataset, layout = header.dataset, pixels.layout

    def number(element: int, default: int) -> int:
        return (*_integers(dataset, group << 16 | element), default)[0]

    shape = number(_ROWS, layout.rows), number(_COLUMNS, layout.columns)
    # The origin is signed, whatever its VR says.
    corner = [(part + 2**15) % 2**16 - 2**15 - 1 for part in _integers(dataset, group << 16 | _ORIGIN)]
    origin = (corner[0], corner[1]) if len(corner) == 2 else (0, 0)
    count, first = max(number(_FRAMES, 1), 1), number(_FIRST_FRAME, 0)
    # A single image that was cut from a clip may keep the number that its frame had there.
    start = max(first - 1, 0) if pixels.count > 1 else 0
    frames = range(start, start + count) if first or count > 1 else None
    bits, position = number(_BITS_ALLOCATED, 1), number(_BIT_POSITION, 0)
    if (data := _data(header, group)).size:
        bitmaps = tuple(_bitmaps(data, shape, count, bits, pixels.count - start))
        return OverlayPlane(group, shape, origin, frames, bitmaps)
    if _is_unused_bit(layout, position) and bits > 1:
        # Every frame has this bit, and each bit lies on its own pixel.
        return OverlayPlane(group, (layout.rows, layout.columns), pixel_bit=position)
    return OverlayPlane(group) if min(shape) > 0 else None


def _integers(dataset: Dataset, tag: int) -> list[int]:
    """Return an element's whole numbers, or none if it is absent or damaged."""
    try:
        found = dataset[tag].value
        return [int(part) for part in (found if isinstance(found, Sequence) else [found])]
    except Exception:  # pydicom raises all sorts on a damaged element.
        return []


def _data(header: DicomHeader, group: int) -> Array:
    """Return the bytes of a group's Overlay Data in little-endian order."""
    element = header.dataset.get_item(group << 16 | _DATA, keep_deferred=True)
    if element is None or not isinstance(element.value, bytes):
        return np.empty(0, np.uint8)
    if header.body.byte_order == ">" and element.VR != "OB":
        return np.frombuffer(element.value, np.uint16, len(element.value) // 2).byteswap().view(np.uint8)
    return np.frombuffer(element.value, np.uint8)


def _bitmaps(data: Array, shape: tuple[int, int], count: int, bits: int, most: int) -> Iterator[bytes]:
    """Yield up to `most` of an overlay's `count` frames, packed and deflated; none if `data` is too short."""
    size = shape[0] * shape[1]
    if min(shape) <= 0 or 8 * data.size < count * size:
        return
    # Old files may spend a byte or a word on each sample. Others only claim to.
    unpacked = bits in (8, 16) and 8 * data.size >= count * size * bits
    for start in range(0, min(count, most) * size, size):
        if unpacked:
            samples = data[start * bits // 8 : (start + size) * bits // 8].view(f"u{bits // 8}") != 0
        else:  # A frame may start within a byte.
            part = data[start // 8 : (start + size + 7) // 8]
            samples = np.unpackbits(part, bitorder="little")[start % 8 :][:size]
        yield zlib.compress(np.packbits(samples).tobytes(), 1)


def _is_unused_bit(layout: PixelLayout, position: int) -> bool:
    stored = range(layout.high_bit + 1 - layout.bits_stored, layout.high_bit + 1)
    plain = layout.samples == 1 and layout.kind != "f"
    return plain and 0 <= position < layout.bits_allocated and position not in stored
