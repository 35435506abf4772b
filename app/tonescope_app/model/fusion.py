"""The second image as an overlay in colour: its first settings, and its table in a workspace."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Image, Kind
from tonescope.data.plane_mapping import is_flat_map, is_map
from tonescope.data.planes import PlaneIndex, Region
from tonescope.data.registration import overlap, why_unrelated, world_note
from tonescope.data.statistics import Statistics
from tonescope.errors import TonescopeError
from tonescope.filters.resampling import resample
from tonescope.operators.framework.source import Source
from tonescope.pipeline.fusion import FusionLayer
from tonescope.pipeline.picture import OVERVIEW_SAMPLES
from tonescope.pipeline.settings import OperatorRequest, resolve

OPACITY = 0.6
# The window of a PET or the like ends at this percentile. The usual one would burn out every lesion.
_EMISSION_PERCENTILE = 99.9
_MAP_CLIP = 1.0  # per cent at each end


@dataclass(frozen=True, kw_only=True)
class Fusion(FusionLayer):
    """Two are equal if they give the same picture. The fields added here are for the controls."""

    suggested: tuple[float, float] = field(compare=False)  # the window that it began with
    span: tuple[float, float] = field(compare=False)  # of the window's slider

    @classmethod
    def of(cls, base: Image, image: Image) -> "Fusion":
        """Lay `image` over `base`, or say why it cannot be. It reads the data, so call it from a worker."""
        if cause := _refusal(base, image):
            raise TonescopeError(f"Cannot overlay the images: {cause}")
        low, high = _first_window(base, image)
        statistics = Source(image).statistics
        return cls(
            image=image,
            low=low,
            high=high,
            colour_map="rainbow" if is_map(image) else "heat",
            opacity=OPACITY,
            frame=image.details.first_frame or 0,
            suggested=(low, high),
            span=(min(statistics.minimum, low), max(statistics.maximum, high)),
        )

    def changed(self, **changes: Any) -> "Fusion":
        """Return a copy with other settings, or refuse them."""
        return dataclasses.replace(self, **changes)

    def restored(self, table: dict[str, Any]) -> "Fusion":
        """Return a copy with the `settings` that a workspace kept. A damaged table raises a parse error."""
        numbers = {name: float(table[name]) for name in ("low", "high", "opacity")}
        return self.changed(**numbers, colour_map=str(table["colour_map"]), frame=int(table["frame"]))


def _refusal(base: Image, image: Image) -> str:
    if cause := why_unrelated(base, image):
        return cause
    if is_flat_map(base) and not is_flat_map(image):
        return "the first is a map with no depth, so no one layer of the second belongs on it"
    if not overlap(base, image):
        return f"they do not overlap. {world_note(base, image)}".rstrip(". ")
    return ""


def _first_window(base: Image, image: Image) -> tuple[float, float]:
    """The linear view's window, but from zero for an emission scan, and for a map from the part in sight."""
    if image.kind is Kind.SCAN and not image.colour and _is_emission(image):
        statistics = Source(image).statistics
        top = statistics.percentile(_EMISSION_PERCENTILE)
        low, high = 0.0, top if top > 0 else statistics.maximum
    elif is_flat_map(image) and not image.colour and (seen := _values_on(base, image)).size:
        low, high = Statistics.of(seen).clipped_range(_MAP_CLIP)
    else:
        recipe = resolve(image, OperatorRequest("linear"))
        low, high = recipe["level"] - recipe["window"] / 2, recipe["level"] + recipe["window"] / 2
    return (low, high) if low < high else (low, low + max(abs(low), 1))


def _values_on(base: Image, image: Image) -> Array:
    """The valid values of one map over another, which may be a small part of it."""
    region = Region.reduced(base.extent[2:], OVERVIEW_SAMPLES)
    values = resample(image, image.details.first_frame or 0, base, PlaneIndex(), region)
    return values[~np.isnan(values)]


def _is_emission(image: Image) -> bool:
    """True for PET and SPECT, and for a scan whose format does not name its modality."""
    stated = (entry.text for entry in image.details.acquisition if entry.label == "Modality")
    return next(stated, "PT").partition(",")[0] in ("PT", "NM")
