"""What tells apart the images of one series at one position, and the names of volumes that differ in it."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from tonescope.formats.medical.dicom.elements import (
    FrameView,
    PrivateTag,
    items,
    number,
    numbers,
    text,
    value,
)
from tonescope.formats.medical.dicom.siemens import csa_numbers

_PHILIPS, _PHILIPS_MR = "Philips Imaging DD 001", "Philips MR Imaging DD 00"
_B_VALUES = (
    PrivateTag(0x0019, "SIEMENS MR HEADER", 0x0C, "IS"),
    PrivateTag(0x2001, _PHILIPS, 0x03, "FL"),
    PrivateTag(0x0043, "GEMS_PARM_01", 0x39, "IS"),
    PrivateTag(0x0065, "Image Private Header", 0x09, "FD"),
)
# Each maker's elements that together hold the gradient's three components.
_DIRECTIONS = (
    [PrivateTag(0x0019, "SIEMENS MR HEADER", 0x0E, "FD")],
    [PrivateTag(0x2005, f"{_PHILIPS_MR}1", offset, "FL") for offset in (0xB0, 0xB1, 0xB2)],
    [PrivateTag(0x0019, "GEMS_ACQU_01", offset, "DS") for offset in (0xBB, 0xBC, 0xBD)],
    [PrivateTag(0x0065, "Image Private Header", 0x37, "FD")],
)
# Philips numbers its b-values, gradients and cardiac phases.
_PHILIPS_INDICES = (
    PrivateTag(0x2005, f"{_PHILIPS_MR}5", 0x12, "IS"),
    PrivateTag(0x2005, f"{_PHILIPS_MR}5", 0x13, "IS"),
    PrivateTag(0x2001, _PHILIPS, 0x08, "IS"),
)
_PHILIPS_SPIN_LABEL = PrivateTag(0x2005, f"{_PHILIPS_MR}5", 0x29, "CS")
_GE_COMPONENT = PrivateTag(0x0043, "GEMS_PARM_01", 0x2F, "SS")
_GE_COMPONENTS = {1.0: "phase", 2.0: "real", 3.0: "imaginary"}
_GE_B_OFFSET = 1e9  # which some versions add to the b-value
# As in "*ep_b1000#12". The name outlives an anonymiser that removes private elements.
_SIEMENS_SEQUENCE = re.compile(r"^\*?(?:ep|ez|re)_b(\d{1,5})(?:t|#\d+)?$")
_MOST_INDICES = 16
# In-Stack Position Number, Image Position (Patient), its sequence, Image Position (Volume), Slice Location.
_SPATIAL_POINTERS = (0x00209057, 0x00200032, 0x00209113, 0x00209301, 0x00201041)

# Terms of Image Type and Frame Type for what an MR image shows. The first that applies counts.
_COMPONENTS = {
    "ADC": ("ADC",),
    "eADC": ("EADC",),
    "FA": ("FA",),
    "water": ("W", "WATER"),
    "fat": ("F", "FAT"),
    "in phase": ("IP", "IN_PHASE"),
    "opposed phase": ("OP", "OUT_PHASE", "OUT_OF_PHASE", "OPP_PHASE"),
    "field map": ("B0", "FIELD_MAP"),
    "phase": ("P", "PHASE"),
    "real": ("R", "REAL"),
    "imaginary": ("I", "IMAGINARY"),
}
_FRAME_TYPE_MACROS = {
    "MR": "MRImageFrameTypeSequence",
    "CT": "CTImageFrameTypeSequence",
    "PT": "PETFrameTypeSequence",
}
_TITLES = {
    "component": "image type",
    "b_value": "b-value",
    "direction": "gradient direction",
    "echo_time": "echo time",
    "echo_number": "echo number",
    "inversion_time": "inversion time",
    "flip_angle": "flip angle",
    "voltage": "tube voltage",
    "cardiac_phase": "cardiac phase",
    "respiratory_phase": "respiratory phase",
    "temporal_position": "temporal position",
    "trigger_time": "trigger time",
    "reference_time": "frame time",
    "acquisition": "acquisition number",
    "image_type": "image type",
}
_QUANTITIES = {
    "echo_time": "TE {:.4g} ms",
    "inversion_time": "TI {:.5g} ms",
    "flip_angle": "flip {:.3g}°",
    "voltage": "{:.4g} kV",
    "cardiac_phase": "cardiac phase {:.3g}%",
    "respiratory_phase": "respiratory phase {:.3g}%",
}
_COUNTERS = {"temporal_position": "time {:g}", "acquisition": "acquisition {:g}"}


class Dimensions(NamedTuple):
    """A frame's place along every axis but those of space. What the file does not state is 0 or empty."""

    indices: tuple[float, ...] = ()  # the Dimension Index Values that are not spatial, or a maker's counters
    temporal_position: float = 0.0
    reference_time: float = 0.0  # of a PET frame or bed
    echo_time: float = 0.0
    trigger_time: float = 0.0
    acquisition: float = 0.0
    image_type: str = ""
    component: str = ""  # "magnitude", "phase", "water", ...
    b_value: float = 0.0
    direction: tuple[float, ...] = ()
    echo_number: float = 0.0
    inversion_time: float = 0.0
    flip_angle: float = 0.0
    voltage: float = 0.0
    cardiac_phase: float = 0.0  # in per cent of the cycle, as is the next
    respiratory_phase: float = 0.0

    @property
    def time_key(self) -> tuple[float, float, float, float]:
        """The key that orders the frames at one position. `numbering` relies on it, so it must not change."""
        return (
            self.temporal_position or self.reference_time,
            self.echo_time,
            self.trigger_time,
            self.acquisition,
        )


def read_dimensions(view: FrameView, modality: str) -> Dimensions:
    dataset = view.dataset

    def first(macro: str, keyword: str, classic: str = "") -> float:
        return (*(view.numbers(macro, keyword) or (classic and numbers(dataset, classic))), 0.0)[0]

    type_macro = _FRAME_TYPE_MACROS.get(modality, "ParametricMapFrameTypeSequence")
    image_type = (view.text(type_macro, "FrameType") or text(dataset, "ImageType")).upper()
    found = Dimensions(
        indices=_indices(view),
        temporal_position=first(
            "FrameContentSequence", "TemporalPositionIndex", "TemporalPositionIdentifier"
        ),
        reference_time=number(dataset, "FrameReferenceTime"),
        echo_time=first("MREchoSequence", "EffectiveEchoTime", "EchoTime"),
        trigger_time=first("CardiacSynchronizationSequence", "NominalCardiacTriggerDelayTime", "TriggerTime"),
        acquisition=number(dataset, "AcquisitionNumber"),
        image_type=image_type,
        cardiac_phase=first("CardiacSynchronizationSequence", "NominalPercentageOfCardiacPhase"),
        respiratory_phase=first("RespiratorySynchronizationSequence", "NominalPercentageOfRespiratoryPhase"),
    )
    if modality == "CT":
        component = "localiser" if "LOCALIZER" in image_type else ""
        return found._replace(component=component, voltage=first("CTXRayDetailsSequence", "KVP"))
    if modality != "MR":
        return found
    b_value, direction = _diffusion(view, image_type)
    label = view.text("MRArterialSpinLabelingSequence", "ASLContext") or _PHILIPS_SPIN_LABEL.value(dataset)
    return found._replace(
        indices=found.indices or tuple((*view.private_numbers(tag), 0.0)[0] for tag in _PHILIPS_INDICES),
        image_type=f"{image_type}\\{label}" if label else image_type,
        component=_component(view, image_type, view.text(type_macro, "ComplexImageComponent")),
        b_value=b_value,
        direction=direction,
        echo_number=number(dataset, "EchoNumbers"),
        inversion_time=first("MRModifierSequence", "InversionTimes", "InversionTime"),
        flip_angle=first("MRTimingAndRelatedParametersSequence", "FlipAngle"),
    )


def _indices(view: FrameView) -> tuple[float, ...]:
    indices = view.numbers("FrameContentSequence", "DimensionIndexValues")[:_MOST_INDICES]
    declared = items(view.dataset, "DimensionIndexSequence")[: len(indices)] if indices else ()
    pointers = (value(one, "DimensionIndexPointer") for one in declared)
    kept = tuple(index for index in indices if next(pointers, None) not in _SPATIAL_POINTERS)
    return kept + view.numbers("FrameContentSequence", "FrameAcquisitionNumber")[:1]


def _component(view: FrameView, image_type: str, stated: str) -> str:
    terms = {stated, *map(str.strip, image_type.split("\\")[2:])}
    named = (name for name, codes in _COMPONENTS.items() if not terms.isdisjoint(codes))
    return next(named, "") or _GE_COMPONENTS.get((*view.private_numbers(_GE_COMPONENT), 0.0)[0], "magnitude")


def _diffusion(view: FrameView, image_type: str) -> tuple[float, tuple[float, ...]]:
    """Return the b-value and the gradient's direction, from the standard's elements or else the maker's."""
    dataset = view.dataset
    source = (*view.items("MRDiffusionSequence"), dataset)[0]
    gradient = (*items(source, "DiffusionGradientDirectionSequence"), source)[0]
    b_values = numbers(source, "DiffusionBValue")
    b_values = b_values or next(filter(None, map(view.private_numbers, _B_VALUES)), ())
    direction = numbers(gradient, "DiffusionGradientOrientation")
    if not b_values and "DIFFUSION" in image_type:
        b_values, direction = csa_numbers(dataset, "B_value", "DiffusionGradientDirection")
    if not b_values and (named := _SIEMENS_SEQUENCE.search(text(dataset, "SequenceName"))):
        b_values = (float(named[1]),)
    if not b_values or not b_values[0] % _GE_B_OFFSET:
        return 0.0, ()
    for tags in _DIRECTIONS:
        direction = direction or tuple(part for tag in tags for part in view.private_numbers(tag))
    return b_values[0] % _GE_B_OFFSET, direction if len(direction) == 3 and any(direction) else ()


def differences(kept: Sequence[Dimensions], others: Sequence[Dimensions]) -> list[str]:
    """Name the dimensions in which `others` have values that `kept` lacks."""
    differing = (
        title
        for field, title in _TITLES.items()
        if {getattr(one, field) for one in others} - {getattr(one, field) for one in kept}
    )
    return list(dict.fromkeys(differing))


def name_volumes(volumes: Sequence[Sequence[Dimensions]]) -> tuple[str, ...]:
    """Name volumes by what differs between them, as in "b 1000, direction 3" or "Phase, TE 10 ms".

    Volumes that are only counted off, as those of a plain time series are, get no names.
    """
    firsts = [volume[0] for volume in volumes]
    parts: list[list[str]] = []

    def column(field: str) -> list[Any]:
        return [getattr(first, field) for first in firsts]

    def add(words: list[str]) -> None:
        """Add a word to each name, if that tells more volumes apart."""
        if len(set(zip(*parts, words, strict=True))) > max(len(set(zip(*parts, strict=True))), 1):
            parts.append(words)

    def is_uniform(field: str) -> bool:
        return all(len({getattr(frame, field) for frame in volume}) == 1 for volume in volumes)

    add(column("component"))
    if len({(first.b_value, first.direction) for first in firsts}) > 1:
        parts.append([f"b {round(b_value, 1):g}" for b_value in column("b_value")])
    add(_direction_names(firsts))
    for field, pattern in _QUANTITIES.items():
        add([pattern.format(amount) for amount in column(field)])
    if not any(first.b_value for first in firsts):
        add(_type_names(column("image_type")))
    if not any(column("temporal_position")) and is_uniform("trigger_time"):
        add([f"trigger {time:.6g} ms" for time in column("trigger_time")])
    for field, pattern in _COUNTERS.items():
        if not parts and column(field) == list(range(1, len(volumes) + 1)):
            return ()
        if is_uniform(field) and not any(first.b_value for first in firsts):
            add([pattern.format(count) for count in column(field)])
    names = [", ".join(filter(None, words)) or "other" for words in zip(*parts, strict=True)]
    return _number_repeats([n if re.match("b |eADC", n) else n[0].upper() + n[1:] for n in names])


def _direction_names(volumes: Sequence[Dimensions]) -> list[str]:
    """Number the directions of each b-value in the order in which they come."""
    seen: dict[float, dict[tuple[float, ...], int]] = defaultdict(dict)
    names = []
    for volume in volumes:
        known = seen[volume.b_value]
        rank = known.setdefault(volume.direction, len(known) + 1) if volume.direction else 0
        names.append(f"direction {rank}" if rank else "")
    several = len({volume.direction for volume in volumes if volume.b_value}) > 1
    return names if several else [""] * len(volumes)


def _type_names(image_types: Sequence[str]) -> list[str]:
    """Name each image type by the terms that not all share."""
    terms = [image_type.lower().split("\\") for image_type in image_types]
    shared = set(terms[0]).intersection(*terms)
    return [" ".join(term for term in own if term not in shared).strip()[:24] for own in terms]


def _number_repeats(names: Sequence[str]) -> tuple[str, ...]:
    totals, seen = Counter(names), Counter[str]()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(f"{name} ({seen[name]})" if totals[name] > 1 else name)
    return tuple(numbered)
