"""Derived DICOM: Secondary Capture images in their source's study, with its geometry and no rescale."""

import datetime
import io
import json
import re
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.pixels.utils import pack_bits
from pydicom.uid import ExplicitVRLittleEndian, SecondaryCaptureImageStorage, generate_uid
from pydicom.valuerep import format_number_as_ds

from tonescope.data.arrays import Array, Mask
from tonescope.data.geometry import Space
from tonescope.data.planes import PlaneIndex, slab_span
from tonescope.display.graphics import overlay_mask
from tonescope.errors import InternalError, TonescopeError
from tonescope.export.dicom_source import DAMAGED, inherited_attributes
from tonescope.export.job import RECORD_FORMAT, ExportJob
from tonescope.export.planes import pixel_size, render_planes, render_upright
from tonescope.formats.medical.dicom.dataset import read_header
from tonescope.formats.medical.dicom.elements import number, numbers
from tonescope.formats.medical.dicom.frames import EXPORTING_DEVICE, is_own_export
from tonescope.formats.read_errors import refuse_decoder_errors, wrap_read_errors
from tonescope.version import __version__

_PRIVATE_GROUP, _PRIVATE_CREATOR = 0x0071, "Tonescope"
_OVERLAY_GROUP = 0x6000
_MAGNIFICATION = "EstimatedRadiographicMagnificationFactor"
_MOST_PIXEL_BYTES = 2**32 - 2
# For each mode of a slab: the third value of Image Type, and its code and meaning in CID 7203.
_SLAB_TERMS = {
    "max": ("MIP", "113078", "Maximum intensity projection"),
    "min": ("MINIP", "113079", "Minimum intensity projection"),
    "mean": ("MEAN", "113049", "Pixel by pixel mean"),
}


def write(job: ExportJob, file: BinaryIO) -> None:
    file.write(_encode(next(_instances(job))))


def write_series(job: ExportJob, folder: Path) -> None:
    digits = max(4, len(str(job.count)))
    for instance in _instances(job):
        (folder / f"{instance.InstanceNumber:0{digits}}.dcm").write_bytes(_encode(instance))


def is_export(path: Path) -> bool:
    """Return True if `write_series` wrote this file."""
    if not (re.fullmatch(r"\d+\.dcm", path.name) and path.is_file()):
        return False
    try:
        with wrap_read_errors(path):
            return is_own_export(read_header(path).dataset)
    except InternalError:
        raise
    except TonescopeError:
        return False


def _encode(instance: Dataset) -> memoryview:
    """Encode in memory, because pydicom would put a traceback into the message of a full disk."""
    encoded = io.BytesIO()
    with refuse_decoder_errors(DAMAGED):
        instance.save_as(encoded, enforce_file_format=True)
    return encoded.getbuffer()


def _instances(job: ExportJob) -> Iterator[Dataset]:
    shared = _series_attributes(job)
    inherited = inherited_attributes(job.image, job.plane_indices)
    stream = (
        render_upright(job)
        if job.crosses_slices
        else render_planes(job, screen_pixels=True, with_overlay=False)
    )
    planes = zip(job.plane_indices, inherited, stream, strict=True)
    for place, (plane_index, instance, pixels) in enumerate(planes, 1):
        instance.update(shared)
        instance.file_meta = FileMetaDataset()
        instance.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
        instance.SOPInstanceUID = generate_uid(None)
        instance.InstanceNumber = place
        if job.image.extent[0] > 1 and not job.image.frame_geometries:
            instance.AcquisitionNumber = instance.TemporalPositionIdentifier = plane_index.frame + 1
        process = ", ".join(filter(None, [job.recipe.name, job.slab_words]))
        title = f"Processed ({process}) {instance.get('SeriesDescription', '')}"
        instance.add_new("SeriesDescription", "LO", title.encode()[:64].decode(errors="ignore").strip())
        _set_spacing(instance, job, plane_index)
        _set_position(instance, job, plane_index)
        _set_slab_thickness(instance, job, plane_index)
        _set_pixels(instance, pixels)
        if job.style.overlays and (mask := overlay_mask(job.image, plane_index)) is not None:
            _set_overlay(instance, mask)
        yield instance


def _series_attributes(job: ExportJob) -> Dataset:
    """Make the new attributes that all images of the export share."""
    series, now = Dataset(), datetime.datetime.now()
    series.SpecificCharacterSet = "ISO_IR 192"
    series.SOPClassUID = SecondaryCaptureImageStorage
    series.SeriesInstanceUID = generate_uid(None)
    series.ImageType = ["DERIVED", "SECONDARY"]
    series.ConversionType = "WSD"
    series.SecondaryCaptureDeviceManufacturerModelName = EXPORTING_DEVICE
    series.SecondaryCaptureDeviceSoftwareVersions = __version__
    series.SeriesDate = series.ContentDate = now.strftime("%Y%m%d")
    series.SeriesTime = series.ContentTime = now.strftime("%H%M%S")
    if rate := job.image.details.frame_rate:
        series.FrameTime = _decimal_strings([1000 / rate])
    settings = job.recipe.settings | job.style_changes
    words = ", ".join(f"{name}={json.dumps(value)}" for name, value in settings.items())
    text = f"Processed by Tonescope {__version__} (format {RECORD_FORMAT}) with {job.recipe.name}: {words}"
    if job.image.slab is not None:
        code = Dataset()
        code.CodingSchemeDesignator = "DCM"
        image_type, code.CodeValue, code.CodeMeaning = _SLAB_TERMS[job.image.slab.mode]
        series.ImageType.append(image_type)
        series.DerivationCodeSequence = [code]
        text = f"Thick {job.slab_words}. {text}"
    if job.fusion is not None:
        text = " ".join(["A second image lies over it in colour.", *job.fusion.cautions(job.image), text])
    series.DerivationDescription = text[:1024]
    series.private_block(_PRIVATE_GROUP, _PRIVATE_CREATOR, create=True).add_new(0x01, "UT", job.record)
    return series


def _set_spacing(instance: Dataset, job: ExportJob, plane_index: PlaneIndex) -> None:
    """State the size of a pixel so that a viewer measures what Tonescope does (PS3.3 10.7.1).

    Pixel Spacing overrules the detector's spacing and the magnification factor, so those can stay beside it.
    """
    geometry, stated = job.geometry_of(plane_index), numbers(instance, "PixelSpacing")
    instance.pop("PixelSpacing", None)
    spacing = pixel_size(job) if job.crosses_slices or geometry is None else geometry.spacing[-2:]
    if geometry is None or geometry.unit != "mm" or geometry.at_detector:
        for keyword in ("PixelSpacingCalibrationType", "PixelSpacingCalibrationDescription"):
            instance.pop(keyword, None)
    if geometry is None:
        return
    if geometry.unit != "mm":
        ratio = Fraction(spacing[0] / spacing[1]).limit_denominator(10_000)
        if ratio != 1 and 0 < ratio.numerator < 2**31:
            instance.PixelAspectRatio = [ratio.numerator, ratio.denominator]
    elif geometry.at_detector:
        instance.add_new("ImagerPixelSpacing", "DS", _decimal_strings(spacing))
        instance.NominalScannedPixelSpacing = _decimal_strings(spacing)
    else:
        instance.PixelSpacing = _decimal_strings(spacing)
        corrected = len(stated) != 2 or not np.allclose(stated, spacing)
        if job.pixel_width is not None:
            instance.add_new("PixelSpacingCalibrationType", "CS", "FIDUCIAL")
            instance.add_new("PixelSpacingCalibrationDescription", "LO", geometry.calibration.capitalize())
            instance.pop("SequenceOfUltrasoundRegions", None)  # Viewers would measure by their scale.
        elif corrected and (factor := number(instance, _MAGNIFICATION)):
            instance.add_new("PixelSpacingCalibrationType", "CS", "GEOMETRY")
            words = f"Corrected for a magnification of {factor:g}"
            instance.add_new("PixelSpacingCalibrationDescription", "LO", words)
        elif "PixelSpacingCalibrationType" in instance:
            instance.setdefault("PixelSpacingCalibrationDescription", "Not stated in the source")


def _set_position(instance: Dataset, job: ExportJob, plane_index: PlaneIndex) -> None:
    """Set the position and orientation, where the source has them."""
    geometry = job.geometry_of(plane_index)
    frame, thickness = (instance.pop(keyword, None) for keyword in ("FrameOfReferenceUID", "SliceThickness"))
    if plane_index.axis:
        # Animals have other letters.
        biped = instance.get("AnatomicalOrientationType") != "QUADRUPED"
        instance.add_new("PatientOrientation", "CS", list(job.layout.letters[1::2]) if biped else None)
    if geometry is None or geometry.unit != "mm":
        return
    if plane_index.axis:
        rows, columns = plane_index.shape(job.image)
        ends = np.stack(np.meshgrid([0, rows - 1], [0, columns - 1], indexing="ij"), axis=-1)
        corners = job.layout.upright(geometry.position(plane_index.voxel(ends)))
        origin, down, right = corners[0, 0], corners[1, 0] - corners[0, 0], corners[0, 1] - corners[0, 0]
    else:
        origin, down, right = geometry.origins[plane_index.slice], geometry.row_step, geometry.column_step
    if geometry.space is not Space.PATIENT or not (down.any() and right.any()):
        return
    down, right = down / np.linalg.norm(down), right / np.linalg.norm(right)
    # A plane through a tilted stack is sheared, which DICOM cannot say.
    if abs(down @ right) < 1e-3:
        instance.ImagePositionPatient = _decimal_strings(origin)
        instance.ImageOrientationPatient = _decimal_strings([*right, *down])
        known = thickness is not None and isinstance(thickness.value, float)
        instance.SliceThickness = thickness.value if known else None
        if frame is not None:
            instance[frame.tag] = frame
            instance.PositionReferenceIndicator = None


def _set_slab_thickness(instance: Dataset, job: ExportJob, plane_index: PlaneIndex) -> None:
    """Give a plane that combines several the slab's thickness, without what lies beyond the volume."""
    span = slab_span(job.image, plane_index)
    if span is not None and span.planes > 1 and "SliceThickness" in instance:
        instance.SliceThickness = _decimal_strings([span.thickness])


def _set_pixels(instance: Dataset, pixels: Array) -> None:
    """Store the screen's pixels. Those of a MONOCHROME1 source are inverted already."""
    if pixels.ndim == 3 and pixels.dtype == np.uint16:
        pixels = (pixels / np.float32(257) + np.float32(0.5)).astype(np.uint8)
    if pixels.nbytes > _MOST_PIXEL_BYTES:
        raise TonescopeError("a DICOM image holds less than 4 GiB of pixels")
    bits = 8 * pixels.itemsize
    photometric = "RGB" if pixels.ndim == 3 else "MONOCHROME2"
    instance.set_pixel_data(np.ascontiguousarray(pixels), photometric, bits, generate_instance_uid=False)
    if pixels.ndim == 2:
        instance.WindowCenter, instance.WindowWidth = str(2 ** (bits - 1)), str(2**bits)


def _set_overlay(instance: Dataset, mask: Mask) -> None:
    """Store the source's overlays as one overlay plane (PS3.3 C.9.2), which leaves the pixels whole."""
    for element, vr, value in (
        (0x0010, "US", mask.shape[0]),
        (0x0011, "US", mask.shape[1]),
        (0x0040, "CS", "G"),
        (0x0050, "SS", [1, 1]),
        (0x0100, "US", 1),
        (0x0102, "US", 0),
        (0x3000, "OW", pack_bits(mask.view(np.uint8))),
    ):
        instance.add_new((_OVERLAY_GROUP, element), vr, value)


def _decimal_strings(values: Any) -> list[str]:
    return [format_number_as_ds(round(float(one), 10) + 0.0) for one in values]
