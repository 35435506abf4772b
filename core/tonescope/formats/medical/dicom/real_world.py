"""Real World Value Mapping: from stored values to a quantity with a unit (PS3.3 C.7.6.16.2.11)."""

import math
import re
from typing import NamedTuple

import numpy as np
from pydicom.dataset import Dataset

from tonescope.data.arrays import Array, Mask
from tonescope.formats.medical.dicom.elements import (
    FrameView,
    finite_numbers,
    items,
    number,
    numbers,
    text,
    value,
)
from tonescope.formats.medical.dicom.pixel_layout import PixelLayout

_MOST_SEGMENTS = 64
_UNIT_NAMES = {"1": "", "[hnsf'U]": "HU", "Bq/mL": "Bq/ml", "Cel": "°C", "deg": "°"}


class Segment(NamedTuple):
    """The mapping of the stored values from `first` to `last`: a table, or else a straight line."""

    first: float
    last: float
    slope: float = 1.0
    intercept: float = 0.0
    table: Array | None = None

    def apply(self, stored: Array) -> Array:
        if self.table is not None:
            return self.table.take(stored.astype(np.int64) - int(self.first), mode="clip")
        return stored.astype(np.float64) * self.slope + self.intercept


class Mapping(NamedTuple):
    """A frame's mapping. It has no segments if the rescale gives the same values, or is preferred."""

    unit: str | None
    segments: tuple[Segment, ...] = ()
    applied: bool = True

    def image_unit(self, rescaled: str | None) -> str | None:
        """Return the unit of the frame's values, given that of its rescaled values."""
        if not self.applied:
            return rescaled
        return self.unit if self.segments else self.unit or rescaled

    def apply(self, stored: Array, out: Array) -> Mask | None:
        """Write the mapped values into `out`. Returns which samples have one, or None if all do."""
        mapped = np.zeros(stored.shape, np.bool_)
        with np.errstate(over="ignore", invalid="ignore"):
            out[...] = self.segments[0].apply(stored)
            for rank, segment in enumerate(self.segments):
                within = (stored >= segment.first) & (stored <= segment.last) & ~mapped
                if rank:
                    out[within] = segment.apply(stored[within])
                mapped |= within
        return None if mapped.all() else mapped


def read_mapping(
    view: FrameView, layout: PixelLayout, rescale: tuple[float, float], byte_order: str
) -> Mapping | None:
    """Read a frame's first mapping, with the further items that continue it over other stored values.

    The mapping starts from stored values, so it replaces the rescale. The rescale stays where it gives HU,
    on which CT's windows rest, and where the mapping has no unit to offer in its place.
    """
    found = view.items("RealWorldValueMappingSequence")[:_MOST_SEGMENTS]
    if not found or layout.colour:
        return None
    units = [_unit(item) for item in found]
    hounsfield = _rescales_to_hounsfield(view, rescale)
    unit = "HU" if hounsfield and "HU" in units else units[0]
    alike = [item for item, its_unit in zip(found, units, strict=True) if its_unit == unit]
    segments: list[Segment] = []
    for segment in filter(None, (_segment(item, layout, byte_order) for item in alike)):
        if all(segment.first > other.last or segment.last < other.first for other in segments):
            segments.append(segment)
    if not segments:
        return Mapping(unit, applied=False)
    line = segments[0]
    same = all(math.isclose(a, b, rel_tol=1e-5) for a, b in zip(rescale, line[2:4], strict=True))
    if same and line.table is None and len(segments) == 1:
        return Mapping(unit)
    if (hounsfield and unit != "HU") or (unit is None and rescale != (1, 0)):
        return Mapping(unit, applied=False)
    return Mapping(unit, tuple(segments))


def _rescales_to_hounsfield(view: FrameView, rescale: tuple[float, float]) -> bool:
    stated = view.text("PixelValueTransformationSequence", "RescaleType").upper()
    if stated:
        return stated.startswith(("HU", "HOUN"))
    return text(view.dataset, "Modality") == "CT" and rescale[1] <= -1000


def _unit(item: Dataset) -> str | None:
    """Return the UCUM code, which is readable as it is, or the meaning of a code from another scheme."""
    for code in items(item, "MeasurementUnitsCodeSequence")[:1]:
        is_ucum = text(code, "CodingSchemeDesignator") in ("UCUM", "")
        coded = text(code, "CodeValue") or text(code, "LongCodeValue")
        words = (coded if is_ucum else "") or text(code, "CodeMeaning")
        words = _UNIT_NAMES.get(words, words)
        # Braces hold a remark, as in "g/ml{SUVbw}" and "{counts}/s".
        words = re.sub(r"\{([^{}]*)\}", r" \1 ", words).replace(" /", "/")
        return None if words.lower() == "no units" else " ".join(words.split())[:32] or None
    return None


def _segment(item: Dataset, layout: PixelLayout, byte_order: str) -> Segment | None:
    first, last = (_stored_value(item, end, layout) for end in ("First", "Last"))
    if slope := number(item, "RealWorldValueSlope"):
        # A range that is missing or makes no sense limits nothing.
        if first is None or last is None or first >= last:
            first, last = -math.inf, math.inf
        return Segment(first, last, slope, number(item, "RealWorldValueIntercept"))
    stored = value(item, "RealWorldValueLUTData")
    if isinstance(stored, bytes):  # A table of over 64 KiB is too long for its VR.
        stored = np.frombuffer(stored, f"{byte_order}f8", len(stored) // 8).tolist()
    table = np.array(finite_numbers(stored))
    if first is None or not table.size or layout.kind == "f":
        return None
    return Segment(first, first + table.size - 1, table=table)


def _stored_value(item: Dataset, end: str, layout: PixelLayout) -> float | None:
    keyword = f"RealWorldValue{end}ValueMapped"
    if layout.bits_allocated > 16:  # The usual elements have only 16 bits.
        found = numbers(item, f"DoubleFloat{keyword}")
        return found[0] if found and (layout.kind == "f" or abs(found[0]) < 2**62) else None
    # Writers mix up US and SS here.
    shift = 2**15 if layout.kind == "i" else 0
    return next(((int(stored) + shift) % 2**16 - shift for stored in numbers(item, keyword)), None)
