"""What a derived DICOM image takes over from its source. The rest may describe pixels that have changed."""

import copy
import hashlib
from collections.abc import Iterator, Sequence

from pydicom.dataelem import DataElement
from pydicom.dataset import Dataset
from pydicom.uid import SecondaryCaptureImageStorage, generate_uid

from tonescope.data.image import Image
from tonescope.data.planes import PlaneIndex, slab_span
from tonescope.data.sources import DicomSource
from tonescope.formats.medical.dicom.elements import FrameView, items, number, value
from tonescope.formats.medical.dicom.kept_headers import parse_kept_header
from tonescope.formats.quiet import no_warnings
from tonescope.formats.read_errors import refuse_decoder_errors

DAMAGED = "the header of its DICOM source is damaged"

# Attributes that must be present, if only empty, and those that are copied where the source has them.
_REQUIRED = """PatientName PatientID PatientBirthDate PatientSex StudyDate StudyTime ReferringPhysicianName
    StudyID AccessionNumber Manufacturer PatientOrientation ImageLaterality""".split()  # noqa: SIM905
_OPTIONAL = """IssuerOfPatientID OtherPatientIDsSequence PatientIdentityRemoved DeidentificationMethod
    DeidentificationMethodCodeSequence PatientAge PatientSize PatientWeight StudyInstanceUID StudyDescription
    InstitutionName ManufacturerModelName Modality BodyPartExamined PatientPosition ViewPosition
    AcquisitionDate AcquisitionTime BurnedInAnnotation RecognizableVisualFeatures LossyImageCompression
    LossyImageCompressionRatio LossyImageCompressionMethod TimezoneOffsetFromUTC AnatomicalOrientationType
    AnatomicRegionSequence PrimaryAnatomicStructureSequence ViewCodeSequence BreastImplantPresent
    CineRate RecommendedDisplayFrameRate""".split()  # noqa: SIM905
# These hold for the source's own grid of pixels, and so not for a plane across its slices.
_OF_STORED_PLANES = """SliceThickness ImagerPixelSpacing PixelSpacingCalibrationType
    PixelSpacingCalibrationDescription EstimatedRadiographicMagnificationFactor""".split()  # noqa: SIM905
# The writer changes or drops these.
_ADAPTED = ("SeriesDescription", "FrameOfReferenceUID", "PixelSpacing")
# The functional group in which an enhanced image states an attribute.
_GROUPS = {
    "FrameLaterality": "FrameAnatomySequence",
    "AnatomicRegionSequence": "FrameAnatomySequence",
    "PrimaryAnatomicStructureSequence": "FrameAnatomySequence",
    "PatientOrientation": "PatientOrientationInFrameSequence",
    "SliceThickness": "PixelMeasuresSequence",
    "PixelSpacing": "PixelMeasuresSequence",
    "ImagerPixelSpacing": "FramePixelDataPropertiesSequence",
    "EstimatedRadiographicMagnificationFactor": "XRayGeometrySequence",
}
_LATERALITIES = ("FrameLaterality", "ImageLaterality", "Laterality")
_ANATOMY = ("ImageLaterality", "AnatomicRegionSequence", "PrimaryAnatomicStructureSequence")
# An ultrasound region's place and scale. Its later elements give a meaning to the source's pixel values.
_REGION_TAGS = range(0x00186012, 0x00186044)
# Dates and times from before DICOM 3.0 have these between their parts.
_OLD_SEPARATORS = {"DA": ".", "TM": ":"}
# Derived series are numbered this much above their source, so that lists keep the order.
_SERIES_OFFSET = 1000


def inherited_attributes(image: Image, plane_indices: Sequence[PlaneIndex]) -> Iterator[Dataset]:
    """Yield, for each plane, the attributes that it takes from the headers that were kept with `image`."""
    headers: dict[bytes, Dataset] = {}
    study = generate_uid(entropy_srcs=[hashlib.sha256(image.details.dicom_sources[0].header).hexdigest()])
    for plane_index in plane_indices:
        sources = _sources(image, plane_index)
        # Values that break the standard's rules are kept as they are, if pydicom can write them.
        with refuse_decoder_errors(DAMAGED), no_warnings():
            wanted = dict.fromkeys(source.header for source in sources)
            headers = {header: headers.get(header) or parse_kept_header(header) for header in wanted}
            first, *others = (FrameView(headers[source.header], source.frame) for source in sources)
            kept = _copy_attributes(first, stored=plane_index.axis == 0)
            _drop_anatomy_that_varies(kept, first, others)
            kept.setdefault("StudyInstanceUID", study)
            frames: dict[bytes, set[int]] = {header: set() for header in headers}
            for source in sources:
                frames[source.header].add(source.frame + 1)
            if references := [item for key in headers for item in _references(headers[key], frames[key])]:
                kept.SourceImageSequence = references
        yield kept


def _sources(image: Image, plane_index: PlaneIndex) -> Sequence[DicomSource]:
    """Return the frames that a plane comes from."""
    sources, (frames, slices, _, _) = image.details.dicom_sources, image.extent
    if len(sources) != frames * slices:  # A program has put other samples into the image.
        return sources
    volume = sources[plane_index.frame * slices : (plane_index.frame + 1) * slices]
    if plane_index.axis:
        return volume
    span = slab_span(image, plane_index)
    return [volume[plane_index.slice], *(volume[span.first : span.stop] if span else ())]


def _holder(view: FrameView, keyword: str) -> Dataset | None:
    """Find the data set that gives a frame's attribute a value."""
    holder = view.find_dataset(_GROUPS[keyword], keyword) if keyword in _GROUPS else view.dataset
    return None if value(holder, keyword) in (None, "", []) else holder


def _copy_attributes(view: FrameView, *, stored: bool) -> Dataset:
    source, kept = view.dataset, Dataset()
    for keyword in (*_REQUIRED, *_OPTIONAL, *_ADAPTED, *(_OF_STORED_PLANES if stored else ())):
        if (holder := _holder(view, keyword)) is not None:
            kept[keyword] = copy.copy(holder[keyword])
        elif keyword in _REQUIRED:
            setattr(kept, keyword, None)
    for keyword in reversed(_LATERALITIES):
        if (holder := _holder(view, keyword)) is not None:
            kept.add_new("ImageLaterality", holder[keyword].VR, holder[keyword].value)
    if stored and (regions := items(source, "SequenceOfUltrasoundRegions")):
        kept.SequenceOfUltrasoundRegions = [one[_REGION_TAGS.start : _REGION_TAGS.stop] for one in regions]
    kept.walk(_drop_unwanted)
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
    kept.SeriesNumber = int(number(source, "SeriesNumber")) % 10**9 + _SERIES_OFFSET
    return kept


def _drop_unwanted(holder: Dataset, element: DataElement) -> None:
    """Remove a private element, or an empty sequence, which Secondary Capture does not allow."""
    if element.tag.is_private or (element.VR == "SQ" and not element.value):
        del holder[element.tag]


def _drop_anatomy_that_varies(kept: Dataset, first: FrameView, others: Sequence[FrameView]) -> None:
    """Keep a plane across the slices from claiming the side or the region of only some of them."""

    def stated(view: FrameView, keyword: str) -> object:
        names = _LATERALITIES if keyword == "ImageLaterality" else (keyword,)
        return next((holder[name].value for name in names if (holder := _holder(view, name))), None)

    for keyword in _ANATOMY:
        if keyword in kept and any(stated(view, keyword) != stated(first, keyword) for view in others):
            del kept[keyword]
    kept.setdefault("ImageLaterality", None)


def _references(source: Dataset, frames: set[int]) -> list[Dataset]:
    """Make the reference to frames of the source image, or none if an anonymiser removed its UIDs."""
    reference = Dataset()
    for part in ("SOPClassUID", "SOPInstanceUID"):
        if not (uid := value(source, part) or value(source.file_meta, f"MediaStorage{part}")):
            return []
        setattr(reference, f"Referenced{part}", uid)
    # Some writers put several frames into the class that is meant for one.
    framed = reference.ReferencedSOPClassUID != SecondaryCaptureImageStorage
    if framed and len(frames) < number(source, "NumberOfFrames"):
        reference.ReferencedFrameNumber = sorted(frames)
    purpose = Dataset()
    purpose.CodeValue, purpose.CodingSchemeDesignator = "121322", "DCM"
    purpose.CodeMeaning = "Source image for image processing operation"
    reference.PurposeOfReferenceCodeSequence = [purpose]
    return [reference]
