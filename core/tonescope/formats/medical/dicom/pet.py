"""The unit of a PET image, and what its header says that an SUV rests on."""

from typing import NamedTuple

from pydicom.dataset import Dataset

from tonescope.formats.medical.dicom.elements import FrameView, PrivateTag, items, number, numbers, text

_UNITS = {
    "BQML": "Bq/ml",
    "GML": "g/ml",
    "CM2ML": "cm2/ml",
    "CNTS": "counts",
    "CPS": "counts/s",
    "1CM": "1/cm",
    "PCNT": "%",
    "MGMINML": "mg/min/ml",
    "UMOLMINML": "µmol/min/ml",
    "MLMING": "ml/min/g",
    "MLG": "ml/g",
    "UMOLML": "µmol/ml",
    "MLMINML": "ml/min/ml",
    "MLML": "ml/ml",
}
_GE_SCAN_TIME = PrivateTag(0x0009, "GEMS_PETD_01", 0x0D, "DT")
_PHILIPS_SUV = PrivateTag(0x7053, "Philips PET Private Group", 0x00, "DS")
_PHILIPS_ACTIVITY = PrivateTag(0x7053, "Philips PET Private Group", 0x09, "DS")
# Where a legacy converted file keeps the attributes of the single images that it was made from.
_CONVERTED = ("UnassignedPerFrameConvertedAttributesSequence", "UnassignedSharedConvertedAttributesSequence")
_SECONDARY_CAPTURE = "1.2.840.10008.5.1.4.1.1.7"


class PetHeader(NamedTuple):
    """What the header says of one frame. What it lacks is 0 or empty. Moments are as DICOM's DT has them."""

    enhanced: bool  # it has the Enhanced PET modules
    units: str
    suv_type: str
    corrections: frozenset[str]  # the terms of Corrected Image
    decay_correction: str
    weight: float  # in kg
    injections: int
    dose: float  # in Bq; in an enhanced file, in MBq
    half_life: float  # in seconds
    injected: str
    injected_time: str  # of day
    zone: str  # as "+0100"
    series: str
    acquired: str  # the frame's start
    duration: float  # in seconds
    reference_time: float | None  # in seconds from the start of the scan
    corrected_to: str  # an enhanced file's Decay Correction DateTime
    by_ge: bool
    ge_scan_time: str
    philips_suv: float  # the SUV of one count
    philips_activity: float  # the Bq/ml of one count


def unit(dataset: Dataset) -> str | None:
    """Return the unit of the rescaled values (PS3.3 C.8.9.1.1.3)."""
    return _UNITS.get(text(_holder(FrameView(dataset, 0), "Units"), "Units"))


def read_pet_header(view: FrameView) -> PetHeader | None:
    """Read a frame's header. Returns None for screen captures and other modalities, unless in PET's units."""
    dataset = view.dataset
    capture = text(dataset, "SOPClassUID").startswith(_SECONDARY_CAPTURE)
    if text(dataset, "Units") not in ("BQML", "GML") and (capture or text(dataset, "Modality") != "PT"):
        return None
    if capture and not view.numbers("PixelValueTransformationSequence", "RescaleSlope"):
        return None  # These are a screen's greys under a copied header.

    def words(keyword: str) -> str:
        return text(_holder(view, keyword), keyword)

    def moment(event: str, usual_date: str = "") -> str:
        date, time = (words(f"{event}Date") or usual_date).replace(".", ""), words(f"{event}Time")
        return date + time if date and time else ""

    def seconds(keyword: str) -> float | None:
        return next((found / 1000 for found in numbers(_holder(view, keyword), keyword)), None)

    keyword = "RadiopharmaceuticalInformationSequence"
    drugs = items(_holder(view, keyword), keyword)
    drug = drugs[0] if drugs else Dataset()
    flags = {"ATTN": words("AttenuationCorrected"), "DECY": words("DecayCorrected")}
    terms = {*words("CorrectedImage").replace(" ", "").split("\\"), *(k for k in flags if flags[k] == "YES")}
    lengths = view.numbers("FrameContentSequence", "FrameAcquisitionDuration")
    past_midnight = words("SeriesTime") >= "18" and words("AcquisitionTime") < "06"
    return PetHeader(
        enhanced=any(flags.values()),
        units=words("Units"),
        suv_type=words("SUVType"),
        corrections=frozenset(terms - {""}),
        decay_correction=words("DecayCorrection"),
        weight=number(dataset, "PatientWeight"),
        injections=len(drugs),
        dose=number(drug, "RadionuclideTotalDose"),
        half_life=number(drug, "RadionuclideHalfLife"),
        injected=text(drug, "RadiopharmaceuticalStartDateTime"),
        injected_time=text(drug, "RadiopharmaceuticalStartTime"),
        zone=text(dataset, "TimezoneOffsetFromUTC"),
        series=moment("Series"),
        acquired=view.text("FrameContentSequence", "FrameAcquisitionDateTime")
        or moment("Acquisition")
        or words("AcquisitionDateTime")
        or moment("Acquisition", "" if past_midnight else words("SeriesDate")),
        duration=lengths[0] / 1000 if lengths else seconds("ActualFrameDuration") or 0.0,
        reference_time=seconds("FrameReferenceTime"),
        corrected_to=words("DecayCorrectionDateTime"),
        by_ge=text(dataset, "Manufacturer").upper().startswith(("GE ", "GEMS")),
        ge_scan_time=str(_GE_SCAN_TIME.value(dataset) or ""),
        philips_suv=(*view.private_numbers(_PHILIPS_SUV), 0.0)[0],
        philips_activity=(*view.private_numbers(_PHILIPS_ACTIVITY), 0.0)[0],
    )


def _holder(view: FrameView, keyword: str) -> Dataset:
    found = (view.find_dataset(macro, keyword) for macro in _CONVERTED)
    return next((holder for holder in found if holder is not view.dataset), view.dataset)
