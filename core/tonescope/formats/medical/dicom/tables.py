"""The look-up tables and windows of a header (PS3.3 C.11)."""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np
from pydicom.dataset import Dataset
from pydicom.pixels.processing import apply_color_lut
from pydicom.uid import UID

from tonescope.data.arrays import Array
from tonescope.data.image import VoiWindow
from tonescope.errors import TonescopeError
from tonescope.formats.medical.dicom.dataset import DicomHeader
from tonescope.formats.medical.dicom.elements import FrameView, items, numbers, text, value
from tonescope.formats.medical.dicom.pixel_layout import PixelLayout
from tonescope.formats.read_errors import refuse_decoder_errors

# At 1.5 widths from its centre a sigmoid is within one grey level of black or white.
_SIGMOID_WIDTHS = 3
_SIGMOID = 1 / (
    1 + np.exp(-4 * np.linspace(-_SIGMOID_WIDTHS / 2, _SIGMOID_WIDTHS / 2, 1025, dtype=np.float32))
)


class LookupTable(NamedTuple):
    """A table of outputs for stored values. `entries[0]` is the output for `first` and all below it."""

    first: int
    entries: Array
    bits: int

    def apply(self, stored: Array) -> Array:
        return self.entries.take(stored.astype(np.int64) - self.first, axis=0, mode="clip")


def modality_table(header: DicomHeader, layout: PixelLayout) -> LookupTable | None:
    """Read the table from stored to physical values, if there is one."""
    found = items(header.dataset, "ModalityLUTSequence")
    return _table(found[0], header, signed=layout.kind == "i") if found else None


def palette(header: DicomHeader, layout: PixelLayout) -> LookupTable:
    """Read the table from stored values to 8-bit RGB."""
    indices = np.arange(2 ** min(layout.bits_allocated, 16), dtype=f"u{min(layout.dtype.itemsize, 2)}")
    dataset = header.dataset
    dataset.file_meta.TransferSyntaxUID = UID(header.body.syntax)
    with refuse_decoder_errors("its colour palette is missing or damaged"):
        entries = apply_color_lut(indices, dataset)[:, :3]
    if header.body.byte_order == ">" and "RedPaletteColorLookupTableData" in dataset:
        entries = entries.byteswap()
    # Some files declare 16 bits and use only the low 8.
    return LookupTable(0, (entries >> 8 if entries.max() > 255 else entries).astype(np.uint8), 8)


class WindowReader:
    """Reads the windows and VOI LUTs that one file recommends for its frames."""

    def __init__(self, header: DicomHeader, layout: PixelLayout) -> None:
        self._header, self._layout = header, layout
        self._luts: dict[tuple[int, bool], VoiWindow | None] = {}  # Frames often share a table.

    def read(self, view: FrameView) -> tuple[VoiWindow, ...]:
        """Read the windows of a frame, and give each a unique name."""
        if self._layout.colour:
            return ()
        source = view.find_dataset("FrameVOILUTSequence", "WindowCenter")
        explanations = text(source, "WindowCenterWidthExplanation").split("\\")
        pairs = list(zip(numbers(source, "WindowCenter"), numbers(source, "WindowWidth"), strict=False))[:32]
        function = text(source, "VOILUTFunction").upper()
        found = [
            _window("".join(explanations[index : index + 1]).strip()[:40] or "File", centre, width, function)
            for index, (centre, width) in enumerate(pairs)
            if width > 0 and (centre, width) not in pairs[:index]
        ]
        for item in items(view.find_dataset("FrameVOILUTSequence", "VOILUTSequence"), "VOILUTSequence")[:32]:
            intercept = (*view.numbers("PixelValueTransformationSequence", "RescaleIntercept"), 0.0)[0]
            signed = (self._layout.kind == "i" or intercept < 0) and not items(
                view.dataset, "ModalityLUTSequence"
            )
            if (key := (id(item), signed)) not in self._luts:
                self._luts[key] = _lut_window(item, self._header, signed=signed)
            found += filter(None, [self._luts[key]])
        return _named_uniquely(found)


def _named_uniquely(windows: list[VoiWindow]) -> tuple[VoiWindow, ...]:
    named: dict[str, VoiWindow] = {}
    for window in windows:
        numbered = (f"{window.name} {number}" for number in itertools.count(2))
        name = next(name for name in itertools.chain([window.name], numbered) if name not in named)
        named[name] = window if name == window.name else dataclasses.replace(window, name=name)
    return tuple(named.values())


def _window(name: str, centre: float, width: float, function: str) -> VoiWindow:
    if function == "SIGMOID":
        return VoiWindow(name, _SIGMOID_WIDTHS * width, centre, _SIGMOID, stated=(width, centre))
    if function == "LINEAR_EXACT" or width <= 1:
        return VoiWindow(name, width, centre)
    # C.11.2.1.2.1: black at c − w/2, white at c + w/2 − 1.
    return VoiWindow(name, width - 1, centre - 0.5, stated=(width, centre))


def _lut_window(item: Dataset, header: DicomHeader, *, signed: bool) -> VoiWindow | None:
    try:
        table = _table(item, header, signed=signed)
    except TonescopeError:  # The values are sound without it.
        return None
    if table is None or (width := len(table.entries) - 1) <= 0:
        return None
    # Some files declare more or fewer bits than their entries use.
    bits = int(table.entries.max()).bit_length()
    top = 2 ** (table.bits if table.bits - 2 <= bits <= table.bits else max(bits, 1)) - 1
    name = text(item, "LUTExplanation").strip()[:40] or "File LUT"
    return VoiWindow(name, width, table.first + width / 2, (table.entries / top).astype(np.float32))


def _table(item: Dataset, header: DicomHeader, *, signed: bool) -> LookupTable | None:
    descriptor, stored = numbers(item, "LUTDescriptor"), value(item, "LUTData")
    if len(descriptor) != 3 or stored is None:
        return None
    # Whether the descriptor was written as US or SS says nothing: the count is never signed.
    count, first, bits = (int(part) % 2**16 for part in descriptor)
    count = count or 2**16
    if signed and first >= 2**15:
        first -= 2**16
    if isinstance(stored, bytes):
        packed = bits <= 8 and len(stored) < 2 * count
        dtype = np.dtype("u1" if packed else f"{header.body.byte_order}u2")
        entries = np.frombuffer(stored, dtype, len(stored) // dtype.itemsize)
    else:
        try:
            entries = np.array(stored, dtype=np.int64, ndmin=1).ravel()
        except (TypeError, ValueError, OverflowError) as error:
            raise TonescopeError("one of its look-up tables does not hold whole numbers") from error
    return LookupTable(first, entries[:count].astype(np.uint16), min(bits, 16)) if entries.size else None
