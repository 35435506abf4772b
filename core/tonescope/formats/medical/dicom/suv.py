"""The factor from a PET image's values to SUV by body weight, by QIBA's vendor-neutral pseudo-code."""

import re
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from tonescope.data.image import MetadataEntry
from tonescope.data.suv import BODY_WEIGHT, Suv
from tonescope.formats.medical.dicom.frames import DicomFrame
from tonescope.formats.medical.dicom.pet import PetHeader
from tonescope.formats.medical.dicom.uptake import NoSuv, Uptake, attribute

# By the terms of SUV Type: the name in DICOM's unit codes, and what the activity is normalised by.
_TYPES = {
    "BW": (BODY_WEIGHT, "body weight"),
    "LBM": ("SUVlbm", "lean body mass"),
    "LBMJAMES128": ("SUVlbm(James128)", "lean body mass"),
    "LBMJANMA": ("SUVlbm(Janma)", "lean body mass"),
    "IBW": ("SUVibw", "ideal body weight"),
    "BSA": ("SUVbsa", "body surface area"),
}
_BASES = dict(_TYPES.values())
# Beyond these limits, a dose was typed in MBq, mCi or kBq or was converted twice, and a weight is in grams.
_LEAST_BECQUERELS, _LEAST_BECQUERELS_PER_KG, _MOST_BECQUERELS = 1e5, 1e4, 1e11
_LEAST_KILOGRAMS, _MOST_KILOGRAMS = 1e-3, 1000
# Only a small animal gets more for its weight, and it gets less than this in all.
_USUAL_BECQUERELS_PER_KG = _ANIMAL_BECQUERELS = 1e8
# The images of a stack share one factor if theirs differ by no more than this ratio.
_SPREAD = 1.01


class SuvReading(NamedTuple):
    """An image's SUV if it has one, with the line that states it and what the user should be told."""

    suv: Suv | None = None
    entries: tuple[MetadataEntry, ...] = ()
    notes: tuple[str, ...] = ()


def read_suv(frames: Sequence[DicomFrame], unit: str | None) -> SuvReading:
    """Find the SUV of a stack whose values are in `unit`. A PET that has none gets a note with the cause."""
    headers = [frame.instance.presentation.of_frame(frame.index).pet for frame in frames]
    distinct = [header for header in dict.fromkeys(headers) if header is not None]
    notes: list[str] = []
    if (coded := re.fullmatch(r"(?:g|cm2)/m[lL] (SUV\S+)", unit or "")) and coded[1] in _BASES:
        suv = Suv(1.0, coded[1])
    elif not distinct or frames[0].instance.pixels.layout.colour:
        return SuvReading()
    else:
        try:
            if None in headers or len({header.units for header in distinct}) > 1:
                raise NoSuv(f"the images differ in {attribute('Units')}")
            suv = _from_headers(distinct, unit, notes)
        except NoSuv as cause:
            return SuvReading(notes=(f"No SUV: {cause}.",))
    if not suv.by_weight:
        notes.append(f"The file's SUV is by {_BASES[suv.name]} ({suv.name}), not by body weight.")
    line = f"SUV by {_BASES[suv.name]}" if suv.factor == 1 else f"{suv.name} = {unit} × {suv.factor:.6g}"
    return SuvReading(suv, (MetadataEntry("SUV factor", line),), tuple(dict.fromkeys(notes)))


def _from_headers(headers: Sequence[PetHeader], unit: str | None, notes: list[str]) -> Suv:
    if unit in ("g/ml", "cm2/ml"):
        for header in headers:
            if header.corrections:
                _check_attenuation(header)
        return Suv(1.0, _stated_name(headers, area=unit == "cm2/ml"))
    if unit is None and not headers[0].units:
        raise NoSuv(f"the header lacks {attribute('Units')}")
    if unit not in ("Bq/ml", "counts"):
        raise NoSuv(f"the values are in {unit or headers[0].units[:16]}, not in Bq/ml")
    if unit == "counts" and all(header.philips_suv > 0 for header in headers):
        for header in headers:
            _check_attenuation(header)
        return Suv(_common([header.philips_suv for header in headers]), _stated_name(headers, area=False))
    if unit == "counts" and not all(header.philips_activity > 0 for header in headers):
        raise NoSuv("the values are counts, and the header lacks Philips' factor (7053,1000) or (7053,1009)")
    uptake = Uptake(headers, notes)
    scales = [header.philips_activity if unit == "counts" else 1.0 for header in headers]
    factors = [scale * _factor(header, uptake, notes) for scale, header in zip(scales, headers, strict=True)]
    return Suv(_common(factors, corrected="DECY" in headers[0].corrections))


def _stated_name(headers: Sequence[PetHeader], *, area: bool) -> str:
    """Name the SUV that a scanner made. Without SUV Type, g/ml is by body weight (PS3.3 C.8.9.1)."""
    term, *others = {header.suv_type or ("BSA" if area else "BW") for header in headers}
    if others or term not in _TYPES or (term == "BSA") != area:
        raise NoSuv(f"{attribute('SUVType')} is unknown, differs between the images or contradicts the unit")
    return _TYPES[term][0]


def _common(factors: Sequence[float], *, corrected: bool = True) -> float:
    """Return the one factor of a stack. With several, no window or slab would be one in SUV."""
    low, high = min(factors), max(factors)
    if not 1e-30 < low <= high < 1e30:
        raise NoSuv("the header gives a factor that no scan can have")
    if high > _SPREAD * low:
        cause = "their headers disagree" if corrected else "they are not corrected for decay"
        raise NoSuv(f"the images need factors that differ by {high / low - 1:.1%}, since {cause}")
    return statistics.median(factors)


def _factor(header: PetHeader, uptake: Uptake, notes: list[str]) -> float:
    """Divide the weight in grams by the dose, decayed to the moment at which the values hold."""
    _check_complete(header)
    _check_attenuation(header)
    _check_decay(header)
    if not _LEAST_KILOGRAMS < header.weight < _MOST_KILOGRAMS:
        raise NoSuv(f"{attribute('PatientWeight')} cannot be in kg; it may have been typed in grams")
    # Enhanced PET defines the dose in MBq, though some writers keep to Bq.
    dose = header.dose * 1e6 if header.enhanced and header.dose < _LEAST_BECQUERELS else header.dose
    if not max(_LEAST_BECQUERELS, _LEAST_BECQUERELS_PER_KG * header.weight) <= dose < _MOST_BECQUERELS:
        hint = "; it may have been typed in MBq or mCi" if dose < _MOST_BECQUERELS else ""
        raise NoSuv(f"{attribute('RadionuclideTotalDose')} cannot be in Bq{hint}")
    if dose > max(_ANIMAL_BECQUERELS, _USUAL_BECQUERELS_PER_KG * header.weight):
        notes.append(f"SUV rests on a dose that is unusually large for {attribute('PatientWeight')}.")
    if header.decay_correction != "ADMIN":
        dose *= 2 ** -max(uptake.seconds(header) / header.half_life, -100)
    return 1000 * header.weight / dose


def _check_complete(header: PetHeader) -> None:
    """Refuse a header that lacks an attribute, and name all that it lacks."""
    present = {
        "PatientWeight": header.weight > 0,
        "CorrectedImage": header.enhanced or bool(header.corrections),
        "DecayCorrection": header.enhanced or bool(header.decay_correction),
        "RadionuclideTotalDose": header.dose > 0,
    }
    if header.decay_correction != "ADMIN":
        present["RadionuclideHalfLife"] = header.half_life > 0
        start = "RadiopharmaceuticalStartDateTime" if header.enhanced else "RadiopharmaceuticalStartTime"
        present[start] = bool(header.injected or header.injected_time)
    if lacking := [attribute(keyword) for keyword, found in present.items() if not found]:
        raise NoSuv(f"the header lacks {', '.join(lacking)}")
    if header.injections > 1:
        raise NoSuv(f"{attribute('RadiopharmaceuticalInformationSequence')} has more than one injection")


def _check_attenuation(header: PetHeader) -> None:
    if "ATTN" not in header.corrections:
        name = attribute("AttenuationCorrected" if header.enhanced else "CorrectedImage")
        raise NoSuv(f"{name} does not say that the values are corrected for attenuation")


def _check_decay(header: PetHeader) -> None:
    if header.enhanced:
        return
    name = attribute("DecayCorrection")
    if header.decay_correction not in ("START", "ADMIN", "NONE"):
        raise NoSuv(f"{name} is none of START, ADMIN and NONE")
    if ("DECY" in header.corrections) == (header.decay_correction == "NONE"):
        raise NoSuv(f"{name} and {attribute('CorrectedImage')} disagree on whether decay is corrected")
