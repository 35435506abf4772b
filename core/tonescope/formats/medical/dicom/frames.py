"""The few header values that are kept of each file while a folder is sorted into stacks."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pydicom.dataset import Dataset
from pydicom.uid import UID

from tonescope.errors import TonescopeError
from tonescope.formats.medical.dicom.dataset import (
    DatasetLocation,
    FrameView,
    items,
    number,
    numbers,
    read_header,
    text,
)
from tonescope.formats.medical.dicom.pixels import PixelData, locate

Vector = tuple[float, ...]

PROJECTIONS = ("CR", "DX", "MG", "RG", "XA", "RF", "IO", "PX", "RTIMAGE")
NO_IMAGE = "it holds no image"


@dataclass(frozen=True, slots=True, eq=False)
class Instance:
    """One image file."""

    body: DatasetLocation
    pixels: PixelData
    uid: str
    series: str
    modality: str
    number: float
    acquisition: float
    timed: bool  # its frames are a cine
    mosaic: bool  # its picture is a volume's slices side by side
    has_modality_lut: bool
    padding: tuple[float, float] | None  # the lowest and highest stored value that is padding


class TimeKey(NamedTuple):
    """The sort key that tells apart, and orders, frames at the same position."""

    time_index: float
    echo_time: float
    trigger_time: float
    acquisition: float


@dataclass(frozen=True, slots=True, eq=False)
class DicomFrame:
    """One picture of a file."""

    instance: Instance
    index: int
    position: Vector | None  # LPS millimetres of the first pixel's centre; None unless oriented
    orientation: Vector | None  # the unit vectors along a row and down a column
    spacing: Vector | None  # between rows and between columns, in millimetres
    at_detector: bool
    slope: float
    intercept: float
    time_key: TimeKey


def read_frames(path: Path, series: str | None = None) -> tuple[DicomFrame, ...]:
    """Describe the frames of a file from its header alone. Refuses a file that holds no whole image."""
    header = read_header(path, series)
    dataset = header.dataset
    if header.pixel_tag is None:
        raise TonescopeError(_explain_no_pixels(dataset))
    pixels = locate(header)
    instance = Instance(
        body=header.body,
        pixels=pixels,
        uid=text(dataset, "SOPInstanceUID"),
        series=text(dataset, "SeriesInstanceUID") or f"series-{number(dataset, 'SeriesNumber'):g}",
        modality=text(dataset, "Modality").upper(),
        number=number(dataset, "InstanceNumber"),
        acquisition=number(dataset, "AcquisitionNumber"),
        timed=frame_rate(dataset) is not None,
        mosaic="MOSAIC" in text(dataset, "ImageType"),
        has_modality_lut=bool(items(dataset, "ModalityLUTSequence")),
        padding=_padding(dataset, pixels),
    )
    offsets = _slice_offsets(dataset, pixels.count)
    return tuple(_frame(instance, FrameView(dataset, i), i, offsets) for i in range(pixels.count))


def normal(orientation: Vector) -> Vector:
    """Return the cross product of the row and column directions."""
    a, b, c, d, e, f = orientation
    return b * f - c * e, c * d - a * f, a * e - b * d


def _explain_no_pixels(dataset: Dataset) -> str:
    sop_class = text(dataset.file_meta, "MediaStorageSOPClassUID") or text(dataset, "SOPClassUID")
    name = UID(sop_class).name[:100] or text(dataset, "Modality")[:16] or "of an unknown class"
    if "Image Storage" in name or "Rows" in dataset:
        return f"it has no pixel data: the file is cut off or holds only a header ({name})"
    return f"{NO_IMAGE}: it is a DICOM object without pixel data ({name})"


def _frame(instance: Instance, view: FrameView, index: int, offsets: Vector) -> DicomFrame:
    dataset = view.dataset
    # Tomograms of nuclear medicine state their place under the detector.
    detector = (*items(dataset, "DetectorInformationSequence"), dataset)[0] if offsets else dataset
    orientation = _orientation(
        view.numbers("PlaneOrientationSequence", "ImageOrientationPatient")
        or numbers(detector, "ImageOrientationPatient")
    )
    placed = view.find_dataset("PlanePositionSequence", "ImagePositionPatient")
    position = numbers(placed, "ImagePositionPatient") or numbers(detector, "ImagePositionPatient")
    # The position of a Siemens mosaic is that of no slice in it.
    if orientation is None or len(position) != 3 or instance.mosaic:
        position = ()
    elif offsets and placed is dataset:
        position = tuple(p + offsets[index] * n for p, n in zip(position, normal(orientation), strict=True))
    spacing, at_detector = _spacing(view)
    slope = view.numbers("PixelValueTransformationSequence", "RescaleSlope") or numbers(
        dataset, "DoseGridScaling"
    )
    intercept = view.numbers("PixelValueTransformationSequence", "RescaleIntercept")
    time_key = (
        view.numbers("FrameContentSequence", "TemporalPositionIndex")
        or numbers(dataset, "TemporalPositionIdentifier")
        or numbers(dataset, "FrameReferenceTime"),
        view.numbers("MREchoSequence", "EffectiveEchoTime") or numbers(dataset, "EchoTime"),
        view.numbers("CardiacSynchronizationSequence", "NominalCardiacTriggerDelayTime")
        or numbers(dataset, "TriggerTime"),
    )
    time_index, echo_time, trigger_time = (found[0] if found else 0.0 for found in time_key)
    return DicomFrame(
        instance,
        index,
        position=position or None,
        orientation=orientation,
        spacing=spacing,
        at_detector=at_detector,
        slope=(slope and slope[0]) or 1.0,
        intercept=intercept[0] if intercept else 0.0,
        time_key=TimeKey(time_index, echo_time, trigger_time, instance.acquisition),
    )


def _orientation(cosines: Vector) -> Vector | None:
    if len(cosines) != 6 or not 0.5 < math.hypot(*normal(cosines)) < 2:
        return None
    return tuple(part / math.hypot(*axis) for axis in (cosines[:3], cosines[3:]) for part in axis)


def _spacing(view: FrameView) -> tuple[Vector | None, bool]:
    """Return the pixel spacing, and whether it is only the detector's (PS3.3 10.7.1)."""

    def usable(macro: str, keyword: str) -> Vector | None:
        found = view.numbers(macro, keyword)
        return (found[0], found[-1]) if found and 1e-9 < min(found) <= max(found) < 1e9 else None

    patient = usable("PixelMeasuresSequence", "PixelSpacing")
    detector = None
    for keyword in ("ImagerPixelSpacing", "ImagePlanePixelSpacing", "NominalScannedPixelSpacing"):
        detector = detector or usable("FramePixelDataPropertiesSequence", keyword)
    if patient is None:
        return detector, detector is not None
    return patient, patient == detector and not text(view.dataset, "PixelSpacingCalibrationType")


def _slice_offsets(dataset: Dataset, count: int) -> Vector:
    """Return each frame's distance from the first, in files with several slices but no functional groups."""
    if count == 1:
        return ()
    if len(doses := numbers(dataset, "GridFrameOffsetVector")) >= count:
        return tuple(offset - doses[0] for offset in doses)
    gap = number(dataset, "SpacingBetweenSlices")
    if len(slices := numbers(dataset, "SliceVector")) >= count:
        return tuple((place - 1) * (gap or number(dataset, "SliceThickness")) for place in slices)
    if gap and not frame_rate(dataset):
        return tuple(index * gap for index in range(count))
    return ()


def frame_rate(dataset: Dataset) -> float | None:
    """Return the frames per second at which a cine was taken, or else is meant to be shown."""
    intervals = numbers(dataset, "FrameTime") or numbers(dataset, "FrameTimeVector")[1:]
    if sum(intervals) > 1e-3:
        return 1000 * len(intervals) / sum(intervals)
    return max(number(dataset, "CineRate") or number(dataset, "RecommendedDisplayFrameRate"), 0) or None


def _padding(dataset: Dataset, pixels: PixelData) -> tuple[float, float] | None:
    layout = pixels.layout
    prefix = "" if layout.kind != "f" else "Float" if layout.bits_allocated == 32 else "DoubleFloat"
    ends = numbers(dataset, f"{prefix}PixelPaddingValue")[:1]
    if not ends or layout.colour:
        return None
    ends += numbers(dataset, f"{prefix}PixelPaddingRangeLimit")[:1]
    if layout.kind != "f":
        # Writers mix up US and SS here.
        shift = 2**15 if layout.kind == "i" else 0
        ends = tuple((int(end) + shift) % 2**16 - shift for end in ends)
    return min(ends), max(ends)
