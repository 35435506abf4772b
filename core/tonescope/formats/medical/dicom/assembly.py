"""Makes an `Image` of a stack, with its kind, its place in the patient and its details."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from pydicom.dataset import Dataset

from tonescope.data.arrays import Mask
from tonescope.data.geometry import Geometry, Space
from tonescope.data.image import Details, Image, Kind, VoiWindow
from tonescope.formats.medical.dicom import metadata, pet, subjects
from tonescope.formats.medical.dicom.calibration import Calibration, common_calibration
from tonescope.formats.medical.dicom.dataset import read_header
from tonescope.formats.medical.dicom.dimensions import name_volumes
from tonescope.formats.medical.dicom.elements import FrameView, items, number, numbers, text
from tonescope.formats.medical.dicom.frames import PROJECTIONS, DicomFrame, frame_rate, slice_step
from tonescope.formats.medical.dicom.kept_headers import KeptHeaders
from tonescope.formats.medical.dicom.positions import close
from tonescope.formats.medical.dicom.stack_presentation import add_presentation, stated_windows
from tonescope.formats.medical.dicom.stacks import Stack
from tonescope.formats.medical.dicom.suv import read_suv
from tonescope.formats.medical.dicom.values import read_values, value_decimals

_PHOTOGRAPHIC = ("", "OT", "XC", "ES", "GM", "SM", "OP", "DMS")


def assemble(stack: Stack, shown: DicomFrame | None = None) -> Image:
    """Read a stack. The header and the windows are those of `shown`, by default the middle slice."""
    frame = shown or stack.middle
    instance, layout = frame.instance, frame.instance.pixels.layout
    dataset = read_header(instance.body.path).dataset
    view = FrameView(dataset, frame.index)
    hounsfield = _is_hounsfield(view, frame)
    kept = KeptHeaders()
    data, valid = read_values(stack, kept, hounsfield=hounsfield)
    inverted = layout.photometric == "MONOCHROME1" or text(dataset, "PresentationLUTShape") == "INVERSE"
    calibration = _calibration(stack, frame)
    geometry = _geometry(stack, view, calibration)
    unit = "HU" if hounsfield else _unit(stack, dataset)
    suv, suv_entries, suv_notes = read_suv(stack.frames, unit)
    placed = geometry is not None and geometry.space is Space.PATIENT
    needs_letters = not placed and not (_is_pictures(stack) and stack.times > 1)
    first_frame, first_slice = divmod(stack.frames.index(frame), stack.slices)
    image = Image(
        data,
        valid=valid,
        colour=layout.colour,
        unit=unit,
        kind=_kind(dataset, frame, hounsfield),
        has_frames=stack.times > 1,
        geometry=geometry,
        frame_geometries=_frame_geometries(stack, calibration),
        inverted=inverted and not layout.colour,
        details=Details(
            name=metadata.title(dataset),
            files=tuple(dict.fromkeys(member.instance.body.path for member in stack.frames)),
            dicom_sources=kept.sources(stack.frames),
            slice_thickness=_slice_thickness(view),
            value_mapping=_value_mapping(frame),
            decimals=value_decimals(stack.frames),
            suv=suv,
            subject=metadata.subject(dataset),
            header=suv_entries + metadata.header_entries(dataset, frame.index),
            notes=_notes(stack, dataset, geometry)
            + _value_notes(stack, dataset, valid)
            + calibration.notes
            + suv_notes,
            patient=subjects.patient_of(stack.frames),
            body_part=metadata.body_part(dataset),
            first_slice=first_slice if shown and stack.slices > 1 else None,
            first_frame=first_frame if stack.joined or (shown and stack.times > 1) else None,
            frame_names=_frame_names(stack),
            frame_rate=_frame_rate(stack, dataset),
            edge_letters=_edge_letters(dataset, frame) if needs_letters else None,
        ),
    )
    windows = [_mapped_windows(member) for member in stack.frames]
    return add_presentation(image, stack.frames, windows, frame)


def _is_pictures(stack: Stack) -> bool:
    """True if the frames are separate pictures, and no time points or contrasts of one place."""
    return stack.loose or stack.joined


def _calibration(stack: Stack, shown: DicomFrame) -> Calibration:
    """Return the calibration that holds for the whole stack."""
    if stack.joined and not all(close(frame.spacing, shown.spacing) for frame in stack.frames):
        return Calibration(None)
    return common_calibration([frame.calibration for frame in stack.frames], shown.spacing)


def _value_mapping(frame: DicomFrame) -> tuple[float, float] | None:
    """Find `Details.value_mapping` for one frame."""
    if frame.mapping is None or not frame.mapping.segments:
        return None
    line, *others = frame.mapping.segments
    gain = line.slope / frame.slope
    if others or line.table is not None or frame.instance.has_modality_lut or not 1e-30 < gain < 1e30:
        return math.nan, math.nan
    return gain, line.intercept - gain * frame.intercept


def _mapped_windows(frame: DicomFrame) -> tuple[VoiWindow, ...]:
    """Convert a frame's windows, which apply to rescaled values, to its real-world values.

    They are dropped unless the one is a rising straight line of the other.
    """
    windows = stated_windows(frame)
    if (mapping := _value_mapping(frame)) is None:
        return windows
    gain, offset = mapping
    if math.isnan(gain):
        return ()

    def convert(width: float, level: float) -> tuple[float, float]:
        return width * gain, level * gain + offset

    return tuple(
        VoiWindow(w.name, *convert(w.width, w.level), w.lut, w.stated and convert(*w.stated)) for w in windows
    )


def _unit(stack: Stack, dataset: Dataset) -> str | None:
    """Return the unit that all frames share, other than HU."""
    if stack.middle.instance.pixels.layout.colour:
        return None
    stated = pet.unit(dataset)
    units = {frame.mapping.image_unit(stated) if frame.mapping else stated for frame in stack.frames}
    return units.pop() if len(units) == 1 else None


def _frame_names(stack: Stack) -> tuple[str, ...]:
    if stack.times == 1 or _is_pictures(stack):
        return ()
    return name_volumes([[frame.dimensions for frame in volume] for volume in stack.volumes])


def _is_hounsfield(view: FrameView, frame: DicomFrame) -> bool:
    """True if the values are in HU. CT is, unless its header names another unit."""
    instance = frame.instance
    if instance.pixels.layout.colour:
        return False
    if frame.mapping and frame.mapping.applied and (frame.mapping.segments or frame.mapping.unit):
        return frame.mapping.unit == "HU"
    source = (*items(view.dataset, "ModalityLUTSequence"), None)[0]
    source = source or view.find_dataset("PixelValueTransformationSequence", "RescaleIntercept")
    stated = (text(source, "RescaleType") or text(source, "ModalityLUTType")).upper()
    if stated.startswith(("HU", "HOUN")):
        return True
    if instance.modality != "CT":
        return False
    if stated == "US":
        # "Unspecified" marks maps derived from CT, but some scanners also write it into plain slices.
        return source is view.dataset and frame.intercept in (-1000, -1024) and frame.slope == 1
    # Screen captures such as dose reports carry the modality of their study.
    captured = text(view.dataset, "SOPClassUID").startswith("1.2.840.10008.5.1.4.1.1.7")
    return not stated and not (captured and frame.intercept == 0 and instance.pixels.layout.kind == "u")


def _kind(dataset: Dataset, frame: DicomFrame, hounsfield: bool) -> Kind:
    modality = frame.instance.modality
    if frame.instance.pixels.layout.colour:
        return Kind.PHOTOGRAPH if modality in _PHOTOGRAPHIC else Kind.SCAN
    if modality in PROJECTIONS or (modality == "CT" and "LOCALIZER" in text(dataset, "ImageType")):
        return Kind.RADIOGRAPH
    return Kind.CT if hounsfield else Kind.MR if modality == "MR" else Kind.SCAN


def _geometry(stack: Stack, view: FrameView, calibration: Calibration) -> Geometry | None:
    first, spacing = stack.frames[0], calibration.spacing
    if spacing is None:
        aspect = numbers(view.dataset, "PixelAspectRatio")
        if len(aspect) != 2 or min(aspect) <= 0 or not 1 < max(aspect) / min(aspect) < 100:
            return None
        return Geometry.from_spacing((aspect[0] / aspect[1], 1.0), None, slices=stack.slices)
    if stack.placed and first.orientation is not None:
        return _in_patient(
            stack.frames[: stack.slices], calibration, subjects.frame_of_reference(stack.frames)
        )
    gap = slice_step(view) or min(spacing)
    geometry = Geometry.from_spacing((gap, *spacing), "mm", slices=stack.slices)
    return dataclasses.replace(geometry, at_detector=calibration.at_detector, calibration=calibration.basis)


def _frame_geometries(stack: Stack, common: Calibration) -> tuple[Geometry, ...]:
    if not stack.own_planes or not (stack.joined or common.spacing):
        return ()
    reference = subjects.frame_of_reference(stack.frames)
    return tuple(
        _in_patient([one], one.calibration if stack.joined else common, reference) for one in stack.frames
    )


def _in_patient(frames: Sequence[DicomFrame], calibration: Calibration, reference: str | None) -> Geometry:
    """Place parallel frames whose positions and spacing are known."""
    spacing, at_detector, basis, _ = calibration
    assert spacing is not None and frames[0].orientation is not None
    along_row, down_column = np.reshape(frames[0].orientation, (2, 3))
    origins = np.array([frame.position for frame in frames])
    steps = down_column * spacing[0], along_row * spacing[1]
    geometry = Geometry(origins, *steps, Space.PATIENT, "mm", at_detector=at_detector, calibration=basis)
    return dataclasses.replace(geometry, frame_of_reference=reference)


def _slice_thickness(view: FrameView) -> float | None:
    found = (view.numbers("PixelMeasuresSequence", key) for key in ("SliceThickness", "SpacingBetweenSlices"))
    return next((abs(lengths[0]) for lengths in found if lengths and lengths[0]), None)


def _edge_letters(dataset: Dataset, frame: DicomFrame) -> tuple[str, str] | None:
    """Find the patient's directions at the right and bottom edges.

    They come from the direction cosines, else from Patient Orientation. Animals have other letters, and get
    none.
    """
    if text(dataset, "AnatomicalOrientationType") == "QUADRUPED":
        return None
    if frame.orientation is not None:
        directions = np.reshape(frame.orientation, (2, 3))
        axes = np.abs(directions).argmax(axis=1)
        letters = [("RL", "AP", "FH")[a][int(d[a] > 0)] for d, a in zip(directions, axes, strict=True)]
    else:
        letters = [part.strip() for part in text(dataset, "PatientOrientation").upper().split("\\")]
    if len(letters) != 2 or not all(0 < len(part) < 4 and set(part) <= set("RLAPFH") for part in letters):
        return None
    return letters[0], letters[1]


def _frame_rate(stack: Stack, dataset: Dataset) -> float | None:
    if stack.times == 1 or _is_pictures(stack):
        return None
    first, last = stack.frames[0].dimensions, stack.frames[-stack.slices].dimensions
    milliseconds = (last.trigger_time - first.trigger_time) / (stack.times - 1)
    milliseconds = milliseconds or number(dataset, "TemporalResolution")
    return frame_rate(dataset) or (1000 / milliseconds if milliseconds >= 1 else None)


def _notes(stack: Stack, dataset: Dataset, geometry: Geometry | None) -> tuple[str, ...]:
    notes = list(stack.notes)
    if stack.slices > 1 and not stack.placed:
        notes.append("The slices have no positions, so they are in the order of their numbers.")
    if stack.slices > 2 and stack.placed and geometry is not None:
        gaps = np.diff(geometry.origins @ geometry.normal)
        if gaps.max() > 1.5 * gaps.min():
            notes.append(f"The gaps between slices vary from {gaps.min():.3g} to {gaps.max():.3g} mm.")
    tile = stack.middle.tile
    if stack.middle.instance.mosaic and tile is None:
        notes.append("This is a mosaic whose header does not place its slices, so they stay side by side.")
    if tile is not None and tile.guessed:
        notes.append("The mosaic does not say which way its slices run. The scanner's default is assumed.")
    if text(dataset, "BurnedInAnnotation") == "YES":
        notes.append("The pixels themselves hold text that may identify the patient.")
    return tuple(notes)


def _value_notes(stack: Stack, dataset: Dataset, valid: Mask | None) -> tuple[str, ...]:
    notes = []
    mappings = [frame.mapping for frame in stack.frames if frame.mapping]
    if unused := next((mapping for mapping in mappings if not mapping.applied), None):
        target = f" to {unused.unit}" if unused.unit else ""
        notes.append(f"The file's real-world value mapping{target} is not applied.")
    units = dict.fromkeys(f.mapping.image_unit(None) if f.mapping else None for f in stack.frames)
    if len(units) > 1:
        notes.append(f"The images differ in their unit: {', '.join(u or 'none' for u in list(units)[:5])}.")
    if valid is not None and any(mapping.segments for mapping in mappings):
        notes.append("Samples that have no real-world value are shown as padding.")
    if "RedPaletteColorLookupTableDescriptor" in dataset and not stack.middle.instance.pixels.layout.colour:
        notes.append("The file's supplemental colour palette is not applied: all values are shown in grey.")
    return tuple(notes)
