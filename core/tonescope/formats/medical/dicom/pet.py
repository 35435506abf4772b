"""The unit of a PET image, and the factor from its activity to a standardised uptake value (SUV)."""

import datetime
import re

from pydicom.dataset import Dataset

from tonescope.data.image import MetadataEntry
from tonescope.formats.medical.dicom.elements import PrivateTag, items, number, text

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
# A smaller dose was entered in MBq, and a greater weight in grams.
_LEAST_BECQUERELS, _MOST_KILOGRAMS = 1e5, 1000
_MOST_HALF_LIVES = 10
_DAY = datetime.timedelta(days=1)


def unit(dataset: Dataset) -> str | None:
    """Return the unit of the rescaled values (PS3.3 C.8.9.1.1.3)."""
    return _UNITS.get(text(dataset, "Units"))


def suv_entries(dataset: Dataset) -> tuple[MetadataEntry, ...]:
    """State the body-weight SUV of 1 Bq/ml, if the header permits. It is personal, as it tells the weight."""
    factor = _suv_factor(dataset)
    return () if factor is None else (MetadataEntry("SUV factor", f"SUVbw = Bq/ml × {factor:.6g}", True),)


def _suv_factor(dataset: Dataset) -> float | None:
    """Divide the weight in grams by the dose, decayed to the time to which the image is corrected (QIBA)."""
    drugs, weight = items(dataset, "RadiopharmaceuticalInformationSequence"), number(dataset, "PatientWeight")
    corrections = set(text(dataset, "CorrectedImage").replace(" ", "").split("\\"))
    if len(drugs) != 1 or not 0 < weight < _MOST_KILOGRAMS or not {"ATTN", "DECY"} <= corrections:
        return None
    dose, half_life = number(drugs[0], "RadionuclideTotalDose"), number(drugs[0], "RadionuclideHalfLife")
    corrected_to = text(dataset, "DecayCorrection")
    seconds = _uptake_seconds(dataset, drugs[0]) if corrected_to == "START" else None
    if corrected_to == "ADMIN":
        seconds = 0
    if seconds is None or dose < _LEAST_BECQUERELS or not 0 <= seconds < _MOST_HALF_LIVES * half_life:
        return None
    return 1000 * weight / (dose * 2 ** (-seconds / half_life))


def _uptake_seconds(dataset: Dataset, drug: Dataset) -> float | None:
    """Return the time from the injection to the start of the scan."""
    scan, acquired = (
        _moment(text(dataset, f"{event}Date") + text(dataset, f"{event}Time"))
        for event in ("Series", "Acquisition")
    )
    if scan is None or (acquired is not None and scan > acquired):
        # The series' time is that of later processing.
        scan = _moment(str(_GE_SCAN_TIME.value(dataset)))
    if scan is None:
        return None
    if injected := _moment(text(drug, "RadiopharmaceuticalStartDateTime")):
        return (scan - injected).total_seconds()
    injected = _moment(f"{scan:%Y%m%d}{text(drug, 'RadiopharmaceuticalStartTime')}")
    # Without a date, a later time of day is that of the day before.
    return None if injected is None else ((scan - injected) % _DAY).total_seconds()


def _moment(words: str) -> datetime.datetime | None:
    """Parse a date with a time of at least hours and minutes, to the second."""
    found = re.match(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)?", words.replace(":", ""))
    if found is None:
        return None
    year, month, day, hour, minute, second = map(int, found.groups("0"))
    try:
        return datetime.datetime(year, month, day, hour, minute, second)
    except ValueError:
        return None
