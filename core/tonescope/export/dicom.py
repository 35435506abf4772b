"""Derived DICOM: Secondary Capture images in their source's study, with its geometry and no rescale."""

import datetime
import io
import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pydicom
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian, SecondaryCaptureImageStorage, generate_uid
from pydicom.valuerep import format_number_as_ds

from tonescope.data.arrays import Array
from tonescope.data.geometry import Space
from tonescope.data.planes import PlaneIndex
from tonescope.errors import InternalError, TonescopeError
from tonescope.export.job import RECORD_FORMAT, ExportJob
from tonescope.export.planes import pixel_size, render_planes, render_upright
from tonescope.formats.quiet import no_warnings
from tonescope.formats.read_errors import wrap_read_errors
from tonescope.version import __version__

# Attributes that must be present, if only empty, and those that are copied where the source has them.
_REQUIRED = """PatientName PatientID PatientBirthDate PatientSex StudyDate StudyTime ReferringPhysicianName
    StudyID AccessionNumber Manufacturer PatientOrientation ImageLaterality""".split()  # noqa: SIM905
_OPTIONAL = """IssuerOfPatientID OtherPatientIDsSequence PatientIdentityRemoved DeidentificationMethod
    DeidentificationMethodCodeSequence PatientAge PatientSize PatientWeight StudyInstanceUID StudyDescription
    InstitutionName ManufacturerModelName Modality BodyPartExamined PatientPosition ViewPosition
    AcquisitionDate AcquisitionTime BurnedInAnnotation RecognizableVisualFeatures LossyImageCompression
    LossyImageCompressionRatio LossyImageCompressionMethod TimezoneOffsetFromUTC""".split()  # noqa: SIM905
_ADAPTED = ("SeriesDescription", "FrameOfReferenceUID", "SliceThickness")
# Dates and times from before DICOM 3.0 have these between their parts.
_OLD_SEPARATORS = {"DA": ".", "TM": ":"}
_PRIVATE_GROUP, _PRIVATE_CREATOR = 0x0071, "Tonescope"
# Derived series are numbered this much above their source, so that lists keep the order.
_SERIES_OFFSET = 1000
_MOST_PIXEL_BYTES = 2**32 - 2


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
            return _read_header(path).get("SecondaryCaptureDeviceManufacturerModelName") == _PRIVATE_CREATOR
    except InternalError:
        raise
    except TonescopeError:
        return False


def _encode(instance: Dataset) -> memoryview:
    """Encode in memory, because pydicom would put a traceback into the message of a full disk."""
    encoded = io.BytesIO()
    instance.save_as(encoded, enforce_file_format=True)
    return encoded.getbuffer()


def _instances(job: ExportJob) -> Iterator[Dataset]:
    shared = _series_attributes(job)
    headers: dict[Path, Dataset] = {}
    stream = render_upright(job) if job.crosses_slices else render_planes(job, screen_pixels=True)
    for number, (plane_index, pixels) in enumerate(zip(job.plane_indices, stream, strict=True), 1):
        files = _source_files(job, plane_index)
        headers = {file: headers.get(file) or _copy_source_attributes(file) for file in files}
        instance = Dataset(dict(next(iter(headers.values()))))
        del instance.SourceImageSequence
        if references := [item for header in headers.values() for item in header.SourceImageSequence]:
            instance.SourceImageSequence = references
        instance.update(shared)
        instance.file_meta = FileMetaDataset()
        instance.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
        instance.SOPInstanceUID = generate_uid(None)
        instance.InstanceNumber = number
        if job.image.extent[0] > 1:
            instance.AcquisitionNumber = plane_index.frame + 1
        title = f"Processed ({job.recipe.name}) {instance.get('SeriesDescription', '')}"
        instance.add_new("SeriesDescription", "LO", title.encode()[:64].decode(errors="ignore").strip())
        _set_geometry(instance, job, plane_index)
        _set_pixels(instance, pixels)
        yield instance


def _source_files(job: ExportJob, plane_index: PlaneIndex) -> Sequence[Path]:
    """Return the files that a plane comes from."""
    files, (frames, slices, _, _) = job.image.details.files, job.image.extent
    if plane_index.axis == 0 and frames * slices % len(files) == 0:
        return [files[(plane_index.frame * slices + plane_index.slice) * len(files) // (frames * slices)]]
    return files[plane_index.frame * slices :][:slices] if len(files) == frames * slices else files


def _read_header(path: Path) -> Dataset:
    with no_warnings(), path.open("rb") as file:
        return pydicom.dcmread(file, stop_before_pixels=True, force=True)


def _copy_source_attributes(path: Path) -> Dataset:
    """Copy what a derived image keeps of its source. The rest may describe pixels that have changed."""
    # Values that break the standard's rules are kept as they are, if pydicom can write them.
    with wrap_read_errors(path), no_warnings():
        source, kept = _read_header(path), Dataset()
        for keyword in (*_REQUIRED, *_OPTIONAL, *_ADAPTED):
            if source.get(keyword) not in (None, "", []):
                kept[keyword] = source[keyword]
            elif keyword in _REQUIRED:
                setattr(kept, keyword, None)
        if not kept.ImageLaterality and source.get("Laterality"):
            kept.add_new("ImageLaterality", source["Laterality"].VR, source.Laterality)
        for element in kept.iterall():
            if element.VR == "PN" and element.value:  # Names remember their old character set.
                element.value = str(element.value)
            elif element.VR in _OLD_SEPARATORS and isinstance(element.value, str):
                element.value = element.value.replace(_OLD_SEPARATORS[element.VR], "")
            elif element.VR in ("DS", "IS") and not str(element.value).isascii():
                element.clear()
        if kept.get("PatientIdentityRemoved") == "YES" and "DeidentificationMethodCodeSequence" not in kept:
            kept.setdefault("DeidentificationMethod", "Not stated in the source")
        kept.setdefault("Modality", "OT")
        kept.setdefault("StudyInstanceUID", generate_uid(entropy_srcs=[str(path.parent)]))
        number = source.get("SeriesNumber")
        kept.SeriesNumber = (number if isinstance(number, int) else 0) % 10**9 + _SERIES_OFFSET
        kept.SourceImageSequence = _references(source)
    return kept


def _references(source: Dataset) -> list[Dataset]:
    """Make the reference to the source image, or none if an anonymiser removed its UIDs."""
    reference = Dataset()
    for part in ("SOPClassUID", "SOPInstanceUID"):
        if not (uid := source.get(part) or source.file_meta.get(f"MediaStorage{part}")):
            return []
        setattr(reference, f"Referenced{part}", uid)
    purpose = Dataset()
    purpose.CodeValue, purpose.CodingSchemeDesignator = "121322", "DCM"
    purpose.CodeMeaning = "Source image for image processing operation"
    reference.PurposeOfReferenceCodeSequence = [purpose]
    return [reference]


def _series_attributes(job: ExportJob) -> Dataset:
    """Make the new attributes that all images of the export share."""
    series, now = Dataset(), datetime.datetime.now()
    series.SpecificCharacterSet = "ISO_IR 192"
    series.SOPClassUID = SecondaryCaptureImageStorage
    series.SeriesInstanceUID = generate_uid(None)
    series.ImageType = ["DERIVED", "SECONDARY"]
    series.ConversionType = "WSD"
    series.SecondaryCaptureDeviceManufacturerModelName = _PRIVATE_CREATOR
    series.SecondaryCaptureDeviceSoftwareVersions = __version__
    series.SeriesDate = series.ContentDate = now.strftime("%Y%m%d")
    series.SeriesTime = series.ContentTime = now.strftime("%H%M%S")
    settings = job.recipe.settings | job.style_changes
    words = ", ".join(f"{name}={json.dumps(value)}" for name, value in settings.items())
    text = f"Processed by Tonescope {__version__} (format {RECORD_FORMAT}) with {job.recipe.name}: {words}"
    series.DerivationDescription = text[:1024]
    series.private_block(_PRIVATE_GROUP, _PRIVATE_CREATOR, create=True).add_new(0x01, "UT", job.record)
    return series


def _set_geometry(instance: Dataset, job: ExportJob, plane_index: PlaneIndex) -> None:
    """Set the spacing and, where the source has them, the position and orientation."""
    geometry = job.image.geometry
    frame, thickness = (instance.pop(keyword, None) for keyword in ("FrameOfReferenceUID", "SliceThickness"))
    if plane_index.axis:
        instance.add_new("PatientOrientation", "CS", list(job.layout.letters[1::2]))
    if geometry is None or geometry.unit != "mm":
        return
    spacing = pixel_size(job) if plane_index.axis else geometry.spacing[-2:]
    if geometry.at_detector:
        instance.NominalScannedPixelSpacing = instance.ImagerPixelSpacing = _decimal_strings(spacing)
    else:
        instance.PixelSpacing = _decimal_strings(spacing)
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
        known = plane_index.axis == 0 and thickness is not None and isinstance(thickness.value, float)
        instance.SliceThickness = thickness.value if known else None
        if frame is not None:
            instance[frame.tag] = frame
            instance.PositionReferenceIndicator = None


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


def _decimal_strings(numbers: Any) -> list[str]:
    return [format_number_as_ds(round(float(number), 10) + 0.0) for number in numbers]
