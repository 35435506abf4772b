"""A header as lines of text, each marked as personal unless it is known not to be."""

import re
from collections.abc import Iterator

from pydicom.dataelem import DataElement
from pydicom.dataset import Dataset
from pydicom.multival import MultiValue
from pydicom.uid import UID

from tonescope.data.image import MetadataEntry
from tonescope.formats.medical.dicom.dataset import FrameView, items, number, text

_LONGEST_TEXT = 300
_MOST_FACTS = 5000
_DEEPEST = 8
_PER_FRAME_GROUPS = 0x52009230
# Numbers and coded terms about the acquisition, the geometry and the pixels say nothing of who was imaged.
_TECHNICAL_GROUPS = (0x0018, 0x0020, 0x0028, 0x0054, 0x2050)
_TECHNICAL_VRS = ("AT", "CS", "DS", "FD", "FL", "IS", "SL", "SS", "UL", "US")
_IMPERSONAL = (
    *(
        "SpecificCharacterSet",
        "ImageType",
        "FrameType",
        "Modality",
        "ConversionType",
        "PresentationIntentType",
    ),
    *("TransferSyntaxUID", "SOPClassUID", "MediaStorageSOPClassUID", "Manufacturer", "ManufacturerModelName"),
    *("ConvolutionKernel", "RescaleType", "FilterType", "CineRate", "RecommendedDisplayFrameRate"),
    *("DoseUnits", "DoseType", "DoseGridScaling", "GridFrameOffsetVector"),
)
_VALUE_UNITS = {"BQML": "Bq/ml", "GML": "SUV, g/ml", "CNTS": "counts", "GY": "Gy"}


def body_part(dataset: Dataset) -> str:
    """The part that was examined, in lower case."""
    anatomy = FrameView(dataset, 0).holder("FrameAnatomySequence", "AnatomicRegionSequence")
    regions = (text(region, "CodeMeaning") for region in items(anatomy, "AnatomicRegionSequence"))
    return (text(dataset, "BodyPartExamined") or next(regions, "")).lower()[:64]


def title(dataset: Dataset) -> str:
    """A name such as "CT chest, series 3". Descriptions are typed by staff, so none goes into it."""
    modality, part = text(dataset, "Modality")[:16], text(dataset, "BodyPartExamined")[:16].lower()
    name = f"{'DICOM' if modality in ('', 'OT') else modality} {part}".strip()
    return f"{name}, series {series:.0f}" if (series := number(dataset, "SeriesNumber")) else name


def description(dataset: Dataset) -> str:
    """What the operator called the series, less any word of the patient's name or ID."""
    words = text(dataset, "SeriesDescription") or text(dataset, "ProtocolName")
    for secret in re.split(r"[\^=\s]+", f"{text(dataset, 'PatientName')} {text(dataset, 'PatientID')}"):
        if len(secret) > 1:
            words = re.sub(rf"(?<![a-z]){re.escape(secret)}(?![a-z])", "…", words, flags=re.IGNORECASE)
    return words[:_LONGEST_TEXT]


def subject(dataset: Dataset) -> tuple[MetadataEntry, ...]:
    """Who and what was imaged."""
    spellings = (" ".join(name.replace("^", " ").split()) for name in text(dataset, "PatientName").split("="))
    age = text(dataset, "PatientAge").lstrip("0")
    born = _date(text(dataset, "PatientBirthDate"))
    return _present(
        MetadataEntry("Patient", _joined(*spellings, separator=" = "), personal=True),
        MetadataEntry(
            "ID", _joined(text(dataset, "PatientID"), text(dataset, "PatientSex"), age or born), personal=True
        ),
        MetadataEntry(
            "Date", _date(text(dataset, "StudyDate") or text(dataset, "SeriesDate")), personal=True
        ),
        MetadataEntry(
            "Series", text(dataset, "SeriesDescription") or text(dataset, "StudyDescription"), personal=True
        ),
    )


def acquisition(view: FrameView) -> tuple[MetadataEntry, ...]:
    """How a frame was imaged."""
    dataset = view.dataset

    def amount(pattern: str, keyword: str, macro: str = "PixelMeasuresSequence") -> str:
        found = view.numbers(macro, keyword)
        return pattern.format(f"{round(found[0], 2):g}") if found and found[0] else ""

    side = text(dataset, "ImageLaterality") or text(dataset, "Laterality")
    units = text(dataset, "Units") or text(dataset, "DoseUnits")
    exposure = _joined(
        amount("{} kV", "KVP", "CTXRayDetailsSequence"),
        amount("{} mAs", "Exposure") or amount("{} mA", "XRayTubeCurrent"),
        text(dataset, "ConvolutionKernel").split("\\")[0],
    )
    timing = _joined(
        amount("{} T", "MagneticFieldStrength"),
        amount("TR {} ms", "RepetitionTime", "MRTimingAndRelatedParametersSequence"),
        amount("TE {} ms", "EchoTime") or amount("TE {} ms", "EffectiveEchoTime", "MREchoSequence"),
    )
    lossy = text(dataset, "LossyImageCompression") == "01"
    return _present(
        MetadataEntry("Modality", _joined(text(dataset, "Modality"), text(dataset, "ManufacturerModelName"))),
        MetadataEntry("View", _joined(side, text(dataset, "ViewPosition"), separator=" ")),
        MetadataEntry("Exposure", exposure),
        MetadataEntry("Sequence", timing),
        MetadataEntry("Thickness", amount("{} mm thick", "SliceThickness")),
        MetadataEntry("Values", _VALUE_UNITS.get(units, units.lower())),
        MetadataEntry("Compression", "lossy compression" if lossy else ""),
    )


def everything(dataset: Dataset, frame: int) -> tuple[MetadataEntry, ...]:
    """Every element, with sequences flattened; of the per-frame groups, only those of `frame`."""
    found = (fact for part in (dataset.file_meta, dataset) for fact in _flattened(part, "", frame, False))
    return tuple(fact for fact, _ in zip(found, range(_MOST_FACTS), strict=False))


def _flattened(dataset: Dataset, path: str, frame: int, personal: bool) -> Iterator[MetadataEntry]:
    for tag in sorted(dataset.keys()):
        try:
            element = dataset[tag]
        except Exception:  # Only pydicom runs here, and it raises all sorts on a damaged element.
            yield MetadataEntry(f"{tag} {path}Damaged element", "", personal=True)
            continue
        name = f"{path}{element.name or 'Unknown'}"
        # Whatever stands inside a private sequence or one about the patient is personal with it.
        inherited = personal or tag.is_private or tag.group == 0x0010
        if element.VR != "SQ":
            yield MetadataEntry(
                f"{tag} {name}", _text(element), personal=inherited or not _is_impersonal(element)
            )
        elif path.count("›") < _DEEPEST:
            entries = list(enumerate(element.value, 1))
            for place, item in entries[frame : frame + 1] if tag == _PER_FRAME_GROUPS else entries:
                step = name.removesuffix(" Sequence") + (f" {place}" if len(entries) > 1 else "")
                yield from _flattened(item, f"{step} › ", frame, inherited)


def _is_impersonal(element: DataElement) -> bool:
    if element.keyword in _IMPERSONAL:
        return True
    # A few retired elements hold dates as numbers.
    technical = element.tag.group in _TECHNICAL_GROUPS and element.VR in _TECHNICAL_VRS
    return technical and bool(element.keyword) and not re.search("Date|Serial|ID$", element.keyword)


def _text(element: DataElement) -> str:
    content = element.value
    if isinstance(content, bytes):
        printable = len(content) <= _LONGEST_TEXT and re.fullmatch(rb"[ -~]*\0?", content)
        return content.decode().strip("\0 ") if printable else f"{len(content):,} bytes"
    if isinstance(content, UID) and content.name != content:
        return f"{content.name} ({content})"
    parts = content[:_LONGEST_TEXT] if isinstance(content, MultiValue | list) else [content]
    words = " ".join(", ".join(str(part) for part in parts if part is not None).replace("\0", "").split())
    return words if len(words) <= _LONGEST_TEXT else f"{words[:_LONGEST_TEXT]}…"


def _date(digits: str) -> str:
    return re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", digits)


def _joined(*parts: str, separator: str = ", ") -> str:
    return separator.join(part for part in parts if part)


def _present(*facts: MetadataEntry) -> tuple[MetadataEntry, ...]:
    return tuple(fact._replace(text=fact.text[:80]) for fact in facts if fact.text)
