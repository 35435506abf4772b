"""A plane as pixels: the one way for the screen and for every exported picture. Safe from any thread."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from tonescope.data.arrays import Array, Floats, Mask
from tonescope.data.colour import luminance
from tonescope.data.image import Image
from tonescope.data.layout import PlaneLayout
from tonescope.data.planes import PlaneIndex, Region
from tonescope.display.colour_maps import DIVERGING
from tonescope.display.curve import Curve
from tonescope.display.graphics import shown_image
from tonescope.display.pixels import to_pixels
from tonescope.display.shading import slopes, sunlight
from tonescope.display.style import Style
from tonescope.operators.framework.source import Plane
from tonescope.pipeline.marks import overlay_marks
from tonescope.pipeline.recipe import Recipe
from tonescope.pipeline.render import Rendering, render

# Equalisation and the height of the relief come from the plane reduced to about this many samples.
OVERVIEW_SAMPLES = 1 << 17
_QUANTILES = np.linspace(0, 1, 257)
# The slope that a quarter of the overview exceeds at a relief of 1.
_TYPICAL_SLOPE = 0.5


@dataclass(frozen=True)
class Legend:
    """What the colours of a picture stand for."""

    curve: Curve  # from the operator's output to greys
    inverted: bool  # after `curve`
    tone: Curve  # the style's window or equalisation
    style: Style

    def value_of(self, places: Array) -> Array:
        """The operator's output at `places`, from 0 to 1, along the colour map."""
        greys = np.clip(self.tone.value_of(1 - places if self.style.invert else places), 0, 1)
        return self.curve.value_of(1 - greys if self.inverted else greys)


@dataclass(frozen=True)
class Picture:
    """A styled plane, in the order of the image's own rows and columns."""

    pixels: Array  # as `to_pixels` gives them
    greys: Floats  # in 0..1, before colour map, shading and marks
    valid: Mask | None
    legend: Legend
    exact: bool
    shares: tuple[tuple[str, float], ...] = ()  # of the valid samples, for each of the overlay's marks
    light: Floats | None = None  # the share of its colour that sun shading left each pixel
    marks: Array | None = None  # the number of each pixel's mark, or 0


def picture(
    image: Image,
    recipe: Recipe,
    plane_index: PlaneIndex,
    style: Style,
    region: Region | None = None,
    dtype: DTypeLike = np.uint8,
) -> Picture:
    """Render a plane, or a region of it as `render` does, and apply a style to give pixels.

    The file's overlays and its shutter's grey are left to `display.graphics`, since they go on last, after
    any difference or reduction.
    """
    image = shown_image(image, style)
    rendering = render(image, recipe, plane_index, region)
    curve, greys = _centre_on_zero(image, rendering, style)
    tone = Curve(style.low, style.high)
    if style.equalise:
        tone = _equalising_curve(image, recipe, plane_index, style)
    if style.equalise or (style.low, style.high) != (0, 1):
        greys = tone(greys)
    if style.invert:
        greys = 1 - greys
    light = marks = None
    shares: tuple[tuple[str, float], ...] = ()
    if style.shade and style.relief:
        lengths = PlaneLayout.of(image, plane_index.axis).matrix * (1 if region is None else region.step)
        lengths *= _steepness(image, recipe, plane_index) / (_TYPICAL_SLOPE * style.relief)
        light = sunlight(rendering.values, rendering.valid, lengths, style.azimuth, style.elevation)
    if style.marks and (overlay := recipe.operator.overlay) is not None:
        plane = Plane(recipe.source(image), plane_index, region)
        marks = overlay_marks(overlay, plane, recipe, rendering.values)
        counted = marks if rendering.valid is None else marks[rendering.valid]
        shares = tuple(
            (label, int(np.count_nonzero(counted == number)) / max(counted.size, 1))
            for number, label in enumerate(overlay.labels, 1)
        )
    pixels = to_pixels(greys, rendering.valid, style, light=light, marks=marks, dtype=dtype)
    legend = Legend(curve, image.inverted, tone, style)
    return Picture(pixels, greys, rendering.valid, legend, rendering.exact, shares, light, marks)


def difference(first: Picture, second: Picture) -> Picture:
    """Subtract `first` from `second` in grey levels, and show that on the diverging map."""
    before, after = (luminance(p.greys) if p.greys.ndim == 3 else p.greys for p in (first, second))
    change = (after - before) * np.float32(255)
    spread = (change if first.valid is None else change[first.valid]).ravel()
    spread = np.abs(spread[:: max(1, spread.size // OVERVIEW_SAMPLES) | 1])
    # A power of two, so that the scale holds still while a slider moves.
    limit = 2.0 ** math.ceil(math.log2(max(float(np.percentile(spread, 99)) if spread.size else 0, 1)))
    curve = Curve(-limit, limit)
    style = Style(colour_map=DIVERGING, gap_colour=second.legend.style.gap_colour)
    greys, legend = curve(change), Legend(curve, False, Curve(), style)
    pixels = to_pixels(greys, first.valid, style)
    return Picture(pixels, greys, first.valid, legend, first.exact and second.exact)


def overview(image: Image, recipe: Recipe, plane_index: PlaneIndex) -> Rendering:
    """A small rendering of the whole plane. It ignores a blender's scale, so that nothing flickers."""
    if (scale := recipe.operator.scale) is not None:
        recipe = recipe.changed(**{scale.parameter: recipe[scale.anchor]})
    return render(image, recipe, plane_index, Region.reduced(plane_index.shape(image), OVERVIEW_SAMPLES))


def _needs_zero_centre(image: Image, curve: Curve, style: Style) -> bool:
    straight = curve.knots is None and curve.gamma == 1 and not curve.srgb
    plain = not (image.colour or image.inverted)
    return style.colour_map == DIVERGING and straight and plain and curve.low < 0 < curve.high


def _centre_on_zero(image: Image, rendering: Rendering, style: Style) -> tuple[Curve, Floats]:
    """The curve and its greys, widened where a diverging map must have zero in its middle."""
    curve = rendering.curve
    if not _needs_zero_centre(image, curve, style) or curve.low == -curve.high:
        return curve, rendering.display
    limit = max(-curve.low, curve.high)
    return Curve(-limit, limit), Curve(-limit, limit)(rendering.values)


def _equalising_curve(image: Image, recipe: Recipe, plane_index: PlaneIndex, style: Style) -> Curve:
    small = overview(image, recipe, plane_index)
    greys = _centre_on_zero(image, small, style)[1]
    greys = np.sort(greys if small.valid is None else greys[small.valid], axis=None)
    if not greys.size:
        return Curve()
    if _needs_zero_centre(image, small.curve, style):
        greys = np.sort(np.concatenate([greys, 1 - greys]))
    inputs = np.unique(greys[np.rint(_QUANTILES * (greys.size - 1)).astype(int)])
    ranks = np.searchsorted(greys, inputs, "left") + np.searchsorted(greys, inputs, "right")
    return Curve(knots=(inputs, ranks / (2 * greys.size)))


def _steepness(image: Image, recipe: Recipe, plane_index: PlaneIndex) -> float:
    """Return the upper quartile of the output's non-zero slopes, which scales the sun shading."""
    small = overview(image, recipe, plane_index)
    layout = PlaneLayout.of(image, plane_index.axis)
    lengths = layout.matrix * Region.reduced(layout.shape, OVERVIEW_SAMPLES).step
    steepness = np.hypot(*slopes(small.values, small.valid, lengths))
    sloping = steepness[steepness > 0]
    return float(np.percentile(sloping, 75)) if sloping.size else 1.0
