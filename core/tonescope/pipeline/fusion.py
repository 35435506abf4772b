"""A second image in colour over a picture in grey: the one way for the screen and for exports."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.colour import LUMA
from tonescope.data.image import Image
from tonescope.data.plane_mapping import is_map
from tonescope.data.planes import PlaneIndex, Region
from tonescope.data.registration import patients_differ, world_note
from tonescope.display.colour_maps import COLOUR_MAPS, colour_map
from tonescope.display.curve import Curve
from tonescope.display.style import Style
from tonescope.errors import TonescopeError
from tonescope.filters.resampling import resample
from tonescope.pipeline.picture import Picture
from tonescope.runtime.threads import over_bands

FUSION_MAPS = tuple(name for name in COLOUR_MAPS if name != "grey")
# A scan's colours fade out over this share of its window, so that no signal leaves the first image as it is.
FADE = 0.2


@dataclass(frozen=True, kw_only=True)
class FusionLayer:
    """An image, and how it is shown over another. Its values go through a linear window, and no operator."""

    image: Image
    low: float  # in the image's unit
    high: float
    colour_map: str  # An image in colour keeps its own.
    opacity: float
    frame: int = 0

    def __post_init__(self) -> None:
        if self.colour_map not in FUSION_MAPS:
            maps = ", ".join(FUSION_MAPS)
            raise TonescopeError(f"the overlay's colour map must be one of {maps}, not {self.colour_map!r}")
        if not (math.isfinite(self.high - self.low) and self.low < self.high):
            raise TonescopeError("the overlay's minimum must be below its maximum")
        if not 0 <= self.opacity <= 1:
            raise TonescopeError(f"the overlay's opacity must be from 0 to 1, not {self.opacity:g}")
        if not 0 <= self.frame < self.image.extent[0]:
            raise TonescopeError(f"the overlay has no frame {self.frame}")

    @property
    def fades(self) -> bool:
        """True if low values are transparent, as a scan's are. On a map they mean as much as high ones."""
        return not self.image.colour and not is_map(self.image)

    @property
    def settings(self) -> dict[str, Any]:
        """Every field but the image."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(FusionLayer)[1:]}

    def cautions(self, base: Image) -> tuple[str, ...]:
        """What must be said wherever it is shown over `base`, a sentence each."""
        patients = "The patients differ." if patients_differ(base, self.image) else ""
        note = self.image.cached(("world note", base.geometry_of(0)), lambda: world_note(base, self.image))
        return tuple(filter(None, [patients, note]))

    def record(self, base: Image) -> dict[str, Any]:
        """Describe it for an export's record, without a name."""
        return self.settings | {"unit": self.image.unit, "cautions": self.cautions(base)}


class Fused(NamedTuple):
    pixels: Array  # (rows, columns, 4), as `to_pixels` gives colours
    covered: bool  # the second image has a value somewhere in them


def style_under(layer: FusionLayer | None, style: Style) -> Style:
    """Return the style of the picture that `fuse` takes. It is grey, so that all colour is the layer's."""
    return style if layer is None else dataclasses.replace(style, colour_map="grey")


def fuse(
    made: Picture, layer: FusionLayer, base: Image, plane_index: PlaneIndex, region: Region | None = None
) -> Fused:
    """Mix the layer's colours into a picture of `base`, under the same sun if that is shaded.

    The operator's marks stay on top, and a map's gaps stay gaps. A scan's padding does not hide the layer,
    since a PET often sees further than its CT.
    """
    values = resample(layer.image, layer.frame, base, plane_index, region)
    window, dtype = Curve(layer.low, layer.high), made.pixels.dtype
    pixels = np.empty((*values.shape[:2], 4), dtype)
    pixels[..., 3] = white = np.iinfo(dtype).max
    table = colour_map(layer.colour_map).T * np.float32(white / 255)

    def band(start: int, stop: int) -> bool:
        rows = slice(start, stop)
        shares = window(values[rows])
        known = ~np.isnan(values[rows, :, 0] if layer.image.colour else values[rows])
        alpha = known * np.float32(layer.opacity)
        if layer.fades:
            alpha *= np.minimum(shares * np.float32(1 / FADE), 1)
        if made.valid is not None and is_map(base):
            alpha *= made.valid[rows]
        if made.marks is not None:
            alpha *= made.marks[rows] == 0
        lit = alpha if made.light is None else alpha * made.light[rows]
        codes = None if layer.image.colour else (shares * np.float32(255) + np.float32(0.5)).astype(np.uint8)
        for channel, under in enumerate(_channels_under(made, rows)):
            colour = shares[..., channel] * white if codes is None else table[channel].take(codes)
            colour *= lit
            colour += under * (1 - alpha) + np.float32(0.5)
            pixels[rows, :, channel] = colour
        return bool(known.any())

    return Fused(pixels, any(over_bands(band, *values.shape[:2])))


def _channels_under(made: Picture, rows: slice) -> list[Array]:
    """The picture's red, green and blue. An image in colour turns grey, but for its gaps and marks."""
    pixels = made.pixels[rows]
    if pixels.ndim == 2:
        return [pixels] * 3
    channels = [pixels[..., channel] for channel in range(3)]
    if made.greys.ndim == 2:
        return channels
    own = np.full(pixels.shape[:2], True) if made.valid is None else made.valid[rows]
    own = own if made.marks is None else own & (made.marks[rows] == 0)
    grey = pixels[..., :3] @ np.array(LUMA, np.float32)
    return [np.where(own, grey, channel) for channel in channels]
