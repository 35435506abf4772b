"""Turns a header into lines of text, each marked as personal unless it is known not to be."""

import re
from collections.abc import Iterator
from itertools import islice

from pydicom.dataelem import DataElement
from pydicom.dataset import Dataset
from pydicom.multival import MultiValue
from pydicom.uid import UID

from tonescope.data.image import MetadataEntry
from tonescope.formats.medical.dicom.elements import FrameView, items, number, numbers, text
from tonescope.formats.medical.dicom.mosaics import is_mosaic

_LONGEST_TEXT = 300
_MOST_ENTRIES = 5000
_DEEPEST = 8
_PER_FRAME_GROUPS = 0x52009230
# Numbers and coded terms about the acquisition, the geometry and the pixels say nothing of who was imaged.
_TECHNICAL_GROUPS = (0x0018, 0x0020, 0x0028, 0x0054, 0x2050)
_TECHNICAL_VRS = ("AT", "CS", "DS", "FD", "FL", "IS", "SL", "SS", "UL", "US")
_IMPERSONAL = (
    *("SpecificCharacterSet", "ImageType", "FrameType", "Modality", "ConversionType"),
    *("TransferSyntaxUID", "SOPClassUID", "MediaStorageSOPClassUID", "Manufacturer", "ManufacturerModelName"),
    *("ConvolutionKernel", "RescaleType", "FilterType", "CineRate", "RecommendedDisplayFrameRate"),
    *("DoseUnits", "DoseType", "DoseGridScaling", "GridFrameOffsetVector", "PresentationIntentType"),
)
_VALUE_UNITS = {"BQML": "Bq/ml", "GML": "SUV, g/ml", "CNTS": "counts", "GY": "Gy"}


def body_part(dataset: Dataset) -> str:
    """Return the part of the body that was examined, in lower case."""
    anatomy = FrameView(dataset, 0).find_dataset("FrameAnatomySequence", "AnatomicRegionSequence")
    regions = (text(region, "CodeMeaning") for region in items(anatomy, "AnatomicRegionSequence"))
    return (text(dataset, "BodyPartExamined") or next(regions, "")).lower()[:64]


def title(dataset: Dataset) -> str:
    """Make a name such as "CT chest, series 3". Descriptions are typed by staff, so none goes into it."""
    modality, part = text(dataset, "Modality")[:16], text(dataset, "BodyPartExamined")[:16].lower()
    name = f"{'DICOM' if modality in ('', 'OT') else modality} {part}".strip()
    return f"{name}, series {series:.0f}" if (series := number(dataset, "SeriesNumber")) else name


def description(dataset: Dataset) -> str:
    """Return the description of the series, with every word of the patient's name or ID removed."""
    words = text(dataset, "SeriesDescription") or text(dataset, "ProtocolName")
    for secret in re.split(r"[\^=\s]+", f"{text(dataset, 'PatientName')} {text(dataset, 'PatientID')}"):
        if len(secret) > 1:
            words = re.sub(rf"(?<![a-z]){re.escape(secret)}(?![a-z])", "…", words, flags=re.IGNORECASE)
    return words[:_LONGEST_TEXT]


def subject(dataset: Dataset) -> tuple[MetadataEntry, ...]:
    """List who and what was imaged, for the corner of a pane."""
    spellings = (" ".join(name.replace("^", " ").split()) for name in text(dataset, "PatientName").split("="))
    age = text(dataset, "PatientAge").lstrip("0")
    born = _date(text(dataset, "PatientBirthDate"))
    lines = {
        "Patient": _join(*spellings, separator=" = "),
        "ID": _join(text(dataset, "PatientID"), text(dataset, "PatientSex"), age or born),
        "Date": _date(text(dataset, "StudyDate") or text(dataset, "SeriesDate")),
        "Series": text(dataset, "SeriesDescription") or text(dataset, "StudyDescription"),
    }
    return _corner_entries(lines, personal=True)


def acquisition(view: FrameView) -> tuple[MetadataEntry, ...]:
    """List how a frame was imaged, for the corner of a pane."""
    dataset = view.dataset

    def format_amount(pattern: str, keyword: str, macro: str = "PixelMeasuresSequence") -> str:
        found = view.numbers(macro, keyword)
        return pattern.format(f"{round(found[0], 2):g}") if found and found[0] else ""

    anatomy = view.find_dataset("FrameAnatomySequence", "FrameLaterality")
    side = text(dataset, "ImageLaterality") or text(dataset, "Laterality")
    side = side or text(anatomy, "FrameLaterality").replace("U", "")  # U is for an unpaired organ
    units = text(dataset, "Units") or text(dataset, "DoseUnits")
    if units == "GML" and (basis := text(dataset, "SUVType")) not in ("", "BW"):
        units = f"SUV{basis.lower()}, g/ml"
    exposure = _join(
        format_amount("{} kV", "KVP", "CTXRayDetailsSequence"),
        format_amount("{} mAs", "Exposure") or format_amount("{} mA", "XRayTubeCurrent"),
        text(dataset, "ConvolutionKernel").split("\\")[0],
    )
    timing = _join(
        format_amount("{} T", "MagneticFieldStrength"),
        format_amount("TR {} ms", "RepetitionTime", "MRTimingAndRelatedParametersSequence"),
        format_amount("TE {} ms", "EchoTime")
        or format_amount("TE {} ms", "EffectiveEchoTime", "MREchoSequence"),
    )
    inversion = format_amount("TI {} ms", "InversionTime")
    inversion = inversion or format_amount("TI {} ms", "InversionTimes", "MRModifierSequence")
    # A file with several slices has only one location.
    several = is_mosaic(dataset) or number(dataset, "NumberOfFrames") > 1
    locations = () if several else numbers(dataset, "SliceLocation")
    place = _join(
        format_amount("{} mm thick", "SliceThickness"),
        f"at {round(locations[0], 2) + 0.0:g} mm" if locations else "",
    )
    lines = {
        "Modality": _join(text(dataset, "Modality"), text(dataset, "ManufacturerModelName")),
        "View": _join(side, text(dataset, "ViewPosition"), separator=" "),
        "Exposure": exposure,
        "Sequence": timing,
        "Inversion": inversion,
        "Thickness": place,
        "Values": _VALUE_UNITS.get(units, units if units.startswith("SUV") else units.lower()),
        "Compression": "lossy compression" if text(dataset, "LossyImageCompression") == "01" else "",
    }
    return _corner_entries(lines, personal=False)


def header_entries(dataset: Dataset, frame: int) -> tuple[MetadataEntry, ...]:
    """List every element, with sequences flattened. Of the per-frame groups, only `frame`'s are listed."""
    found = (entry for part in (dataset.file_meta, dataset) for entry in _flatten(part, "", frame, False))
    return tuple(islice(found, _MOST_ENTRIES))


def _flatten(dataset: Dataset, path: str, frame: int, personal: bool) -> Iterator[MetadataEntry]:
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
            impersonal = not inherited and _is_impersonal(element)
            yield MetadataEntry(f"{tag} {name}", _text(element), personal=not impersonal)
        elif path.count("›") < _DEEPEST:
            entries = list(enumerate(element.value, 1))
            for place, item in entries[frame : frame + 1] if tag == _PER_FRAME_GROUPS else entries:
                step = name.removesuffix(" Sequence") + (f" {place}" if len(entries) > 1 else "")
                yield from _flatten(item, f"{step} › ", frame, inherited)


def _is_impersonal(element: DataElement) -> bool:
    if element.keyword in _IMPERSONAL:
        return True
    # A few retired elements hold dates as numbers. A PET's dose, with its SUV, tells the weight.
    technical = element.tag.group in _TECHNICAL_GROUPS and element.VR in _TECHNICAL_VRS
    return technical and bool(element.keyword) and not re.search("Date|Serial|ID$|TotalDose", element.keyword)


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


def _join(*parts: str, separator: str = ", ") -> str:
    return separator.join(part for part in parts if part)


def _corner_entries(lines: dict[str, str], *, personal: bool) -> tuple[MetadataEntry, ...]:
    return tuple(MetadataEntry(label, line[:80], personal) for label, line in lines.items() if line)
