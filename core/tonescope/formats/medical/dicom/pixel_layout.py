"""The size, type and colour model of a file's pixels."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from tonescope.data.arrays import Array
from tonescope.errors import TonescopeError
from tonescope.formats.medical.dicom.dataset import DOUBLE_PIXELS, FLOAT_PIXELS, UNDEFINED_LENGTH, DicomHeader
from tonescope.formats.medical.dicom.elements import number, text


@dataclass(frozen=True, slots=True)
class PixelLayout:
    """The elements of DICOM's Image Pixel module, which say how the samples are stored."""

    rows: int
    columns: int
    samples: int
    bits_allocated: int
    bits_stored: int
    high_bit: int
    kind: str  # NumPy's "u", "i" or "f"
    photometric: str
    planar: bool

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(f"{self.kind}{max(self.bits_allocated // 8, 1)}")

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.rows, self.columns, self.samples

    @property
    def colour(self) -> bool:
        return self.samples > 1 or self.photometric == "PALETTE COLOR"

    def unpack(self, raw: bytes, byte_order: Literal["<", ">"], count: int, lead: int = 0) -> Array:
        """Return `count` uncompressed samples as a flat array. The first starts `lead` bits into `raw`."""
        if self.bits_allocated == 1:
            return np.unpackbits(np.frombuffer(raw, np.uint8), bitorder="little")[lead : lead + count]
        coded = np.frombuffer(raw, self.dtype.newbyteorder(byte_order), count, lead // 8)
        return low_bits(coded.astype(self.dtype, copy=False), self.bits_stored, self.high_bit)


def read_layout(header: DicomHeader) -> PixelLayout:
    """Read the layout from a header, and mend the mistakes that writers commonly make in it."""
    dataset = header.dataset
    floats = {FLOAT_PIXELS: 32, DOUBLE_PIXELS: 64}.get(header.pixel_tag or 0)
    allocated = floats or int(number(dataset, "BitsAllocated"))
    samples = int(number(dataset, "SamplesPerPixel")) or 1
    if header.pixel_length == UNDEFINED_LENGTH and 8 < allocated < 16:
        allocated = 16
    if not allocated:
        raise TonescopeError("its header does not describe its pixels")
    if allocated not in (1, 8, 16, 32, 64) or samples not in (1, 3, 4):
        raise TonescopeError(f"pixels of {samples} × {allocated} bits are not supported")
    photometric = text(dataset, "PhotometricInterpretation").upper()
    if samples > 1 and photometric in ("HSV", "CMYK", "ARGB"):
        raise TonescopeError(f"its colours are in the retired model {photometric}, which is not supported")
    stored = min(max(int(number(dataset, "BitsStored")), 0) or allocated, allocated)
    signed = number(dataset, "PixelRepresentation") == 1 and allocated > 1
    return PixelLayout(
        rows=int(number(dataset, "Rows")),
        columns=int(number(dataset, "Columns")),
        samples=samples,
        bits_allocated=allocated,
        bits_stored=stored,
        high_bit=min(max(int(number(dataset, "HighBit")), stored - 1), allocated - 1),
        kind="f" if floats else "i" if signed else "u",
        photometric=photometric,
        planar=samples > 1 and number(dataset, "PlanarConfiguration") == 1,
    )


def low_bits(samples: Array, bits: int, high_bit: int) -> Array:
    """Keep the `bits` that end at `high_bit`, and extend their sign. Old files keep overlays in the rest."""
    width = 8 * samples.itemsize
    if bits >= width or samples.dtype.kind == "f":
        return samples
    return (samples << (width - 1 - high_bit)) >> (width - bits)
