"""The few header values that are kept of each file while a folder is sorted into stacks."""

import dataclasses
import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pydicom.dataset import Dataset
from pydicom.uid import UID

from tonescope.data.arrays import Array
from tonescope.errors import TonescopeError
from tonescope.formats.medical.dicom.calibration import Calibration, read_spacing
from tonescope.formats.medical.dicom.codecs import NO_DECODER
from tonescope.formats.medical.dicom.dataset import read_header
from tonescope.formats.medical.dicom.dimensions import Dimensions, read_dimensions
from tonescope.formats.medical.dicom.elements import (
    FrameView,
    PrivateTag,
    items,
    number,
    numbers,
    text,
    undecoded_text,
)
from tonescope.formats.medical.dicom.mosaics import Tile, is_mosaic, read_tiles
from tonescope.formats.medical.dicom.pixels import PixelData, locate
from tonescope.formats.medical.dicom.presentation import Presentation, read_presentation
from tonescope.formats.medical.dicom.real_world import Mapping, read_mapping
from tonescope.formats.medical.dicom.streams import DatasetLocation

Vector = tuple[float, ...]

PROJECTIONS = ("CR", "DX", "MG", "RG", "XA", "RF", "IO", "PX", "RTIMAGE")
EXPORTING_DEVICE = "Tonescope"
NO_IMAGE = "it holds no image"
_ELSCINT_PIXELS = PrivateTag(0x07A1, "ELSCINT1", 0x0A, "OB")


class Subject(NamedTuple):
    """Whose image a file holds, and from which examination. A part that the file leaves out is empty."""

    patient: str  # the ID and the name
    birth_date: str
    study: str
    frame_of_reference: str
    issuer: str  # of the ID
    sex: str
    visit: str  # the study's date and numbers, if it has no UID


@dataclass(frozen=True, slots=True, eq=False)
class Instance:
    """One image file."""

    body: DatasetLocation
    pixels: PixelData
    uid: str
    series: str  # the UID, or else "series-" and the number
    subject: Subject
    modality: str
    number: float
    acquired: str  # the date and time, which order images with one number
    slice_step: float
    timed: bool  # its frames are a cine
    clip_frame: bool  # it is one frame of a clip that Tonescope exported
    mosaic: bool  # its picture is a volume's slices side by side
    has_modality_lut: bool
    padding: tuple[float, float] | None  # the lowest and highest stored value that is padding
    presentation: Presentation

    @property
    def has_series_uid(self) -> bool:
        return not self.series.startswith("series-")


@dataclass(frozen=True, slots=True, eq=False)
class DicomFrame:
    """One picture of a file, or one slice of a mosaic."""

    instance: Instance
    index: int  # of the picture within the file
    position: Vector | None  # LPS millimetres of the first pixel's centre; None unless oriented
    orientation: Vector | None  # the unit vectors along a row and down a column
    spacing: Vector | None  # between rows and between columns, in millimetres, as the file states it
    calibration: Calibration
    slope: float
    intercept: float
    mapping: Mapping | None
    dimensions: Dimensions
    tile: Tile | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns."""
        part = self.tile or self.instance.pixels.layout
        return part.rows, part.columns

    def cut(self, picture: Array) -> Array:
        """Return this frame's part of a picture of its file."""
        return picture if self.tile is None else self.tile.cut(picture)


def read_frames(path: Path, series: str | None = None) -> tuple[DicomFrame, ...]:
    """Describe the frames of a file from its header alone. Refuses a file that holds no whole image."""
    header = read_header(path, series)
    dataset = header.dataset
    if header.pixel_tag is None:
        raise TonescopeError(_explain_no_pixels(dataset))
    pixels = locate(header)
    first = FrameView(dataset, 0)
    views = [first, *map(first.of_frame, range(1, pixels.count))]
    instance = Instance(
        body=header.body,
        pixels=pixels,
        uid=text(dataset, "SOPInstanceUID"),
        series=text(dataset, "SeriesInstanceUID") or f"series-{number(dataset, 'SeriesNumber'):g}",
        subject=_subject(dataset),
        modality=text(dataset, "Modality").upper(),
        number=number(dataset, "InstanceNumber"),
        acquired=text(dataset, "AcquisitionDate") + text(dataset, "AcquisitionTime"),
        slice_step=slice_step(first),
        timed=frame_rate(dataset) is not None,
        clip_frame="TemporalPositionIdentifier" in dataset and is_own_export(dataset),
        mosaic=is_mosaic(dataset),
        has_modality_lut=bool(items(dataset, "ModalityLUTSequence")),
        padding=_padding(dataset, pixels),
        presentation=read_presentation(header, pixels, views),
    )
    offsets = _slice_offsets(dataset, pixels.count)
    frames = tuple(_frame(instance, view, index, offsets) for index, view in enumerate(views))
    if instance.mosaic and pixels.count == 1:
        whole = frames[0]
        tiles = read_tiles(dataset, pixels.layout, whole.orientation, whole.spacing)
        return (
            tuple(dataclasses.replace(whole, tile=tile, position=tile.position) for tile in tiles) or frames
        )
    return frames


def is_own_export(dataset: Dataset) -> bool:
    """True if Tonescope derived this image."""
    return text(dataset, "SecondaryCaptureDeviceManufacturerModelName") == EXPORTING_DEVICE


def normal(orientation: Vector) -> Vector:
    """Return the cross product of the row and column directions."""
    a, b, c, d, e, f = orientation
    return b * f - c * e, c * d - a * f, a * e - b * d


def slice_step(view: FrameView) -> float:
    """Return the stated distance between slices, or else their thickness, or 0."""
    stated = (
        view.numbers("PixelMeasuresSequence", name) for name in ("SpacingBetweenSlices", "SliceThickness")
    )
    return next((abs(found[0]) for found in stated if found and found[0]), 0.0)


def _subject(dataset: Dataset) -> Subject:
    name = " ".join(undecoded_text(dataset, "PatientName").rstrip("^= ").replace("^", " ").upper().split())
    study = text(dataset, "StudyInstanceUID")
    visit = () if study else (undecoded_text(dataset, k) for k in ("StudyDate", "StudyID", "AccessionNumber"))
    return Subject(
        f"{undecoded_text(dataset, 'PatientID')}\\{name}".removesuffix("\\"),
        text(dataset, "PatientBirthDate").replace(".", ""),
        study,
        text(dataset, "FrameOfReferenceUID"),
        undecoded_text(dataset, "IssuerOfPatientID"),
        text(dataset, "PatientSex"),
        "\\".join(visit).strip("\\"),
    )


def _explain_no_pixels(dataset: Dataset) -> str:
    if "PixelDataProviderURL" in dataset:
        return "its pixels are on a JPIP server, and Tonescope fetches nothing"
    if _ELSCINT_PIXELS.value(dataset):
        return f"{NO_DECODER} (the private compression of Elscint and Philips)"
    sop_class = text(dataset.file_meta, "MediaStorageSOPClassUID") or text(dataset, "SOPClassUID")
    name = UID(sop_class).name[:100] or text(dataset, "Modality")[:16] or "of an unknown class"
    if "Image Storage" in name or ("Rows" in dataset and "SpectroscopyData" not in dataset):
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
    spacing, calibration = read_spacing(view, instance.pixels.layout)
    slope = view.numbers("PixelValueTransformationSequence", "RescaleSlope") or numbers(
        dataset, "DoseGridScaling"
    )
    intercept = view.numbers("PixelValueTransformationSequence", "RescaleIntercept")
    rescale = (slope and slope[0]) or 1.0, intercept[0] if intercept else 0.0
    return DicomFrame(
        instance,
        index,
        position=position or None,
        orientation=orientation,
        spacing=spacing,
        calibration=calibration,
        slope=rescale[0],
        intercept=rescale[1],
        mapping=read_mapping(view, instance.pixels.layout, rescale, instance.body.byte_order),
        dimensions=read_dimensions(view, instance.modality),
    )


def _orientation(cosines: Vector) -> Vector | None:
    if len(cosines) != 6 or not 0.5 < math.hypot(*normal(cosines)) < 2:
        return None
    return tuple(part / math.hypot(*axis) for axis in (cosines[:3], cosines[3:]) for part in axis)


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
