"""One plane through an operator: exactly, or as a draft of a region. Safe from any thread."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tonescope.data.arrays import Array, Floats, Mask
from tonescope.data.colour import restore_colour
from tonescope.data.image import Image
from tonescope.data.planes import PlaneIndex, Region, spread_planes
from tonescope.data.statistics import SAMPLE_SIZE, Statistics
from tonescope.display.curve import Curve
from tonescope.operators.baselines.linear import window_curve
from tonescope.operators.common.file_windows import followed_window
from tonescope.operators.framework.parameters import Number, Settings
from tonescope.operators.framework.source import Plane
from tonescope.pipeline.recipe import Recipe
from tonescope.pipeline.volumes import plane_output
from tonescope.runtime.threads import over_bands

# A volume's grey curve comes from evenly spread slices that hold about this many samples in all.
CURVE_SAMPLES = 1 << 21
# A draft's grey curve comes from the whole image reduced to about this many samples.
DRAFT_CURVE_SAMPLES = 1 << 17


@dataclass(frozen=True)
class Rendering:
    """An operator's result for a plane or a region. `values` is shared, and arbitrary where invalid."""

    values: Array
    display: Floats
    valid: Mask | None
    curve: Curve
    exact: bool


def render(
    image: Image, recipe: Recipe, plane_index: PlaneIndex, region: Region | None = None, *, keep: bool = True
) -> Rendering:
    """Run an operator on one plane. With a `region`, the result is usually a draft; see `exact`.

    In volume mode the plane is cut from its volume's output, which is computed first if nobody holds it.
    A pass through a whole volume sets `keep` to False: filling the cache costs more than some operators.
    """
    plane = Plane(recipe.source(image), plane_index, region)
    return rendering_of(output(plane, recipe, keep=keep), plane, recipe)


def rendering_of(values: Array, plane: Plane, recipe: Recipe) -> Rendering:
    """Turn the operator's output for a plane into greys."""
    operator, image, plane_index, region = (
        recipe.operator,
        plane.source.image,
        plane.plane_index,
        plane.region,
    )
    exact = region is None or _has_exact_region(plane, recipe) or (operator.is_pointwise and region.step == 1)
    exact = exact or recipe.uses_volume(image)
    exact_curve = exact or operator.compute_region is not None
    overview = None if exact_curve else _overview(plane_index.shape(image), region)
    curve = _curve(image, recipe, plane_index, overview)
    if operator.is_pointwise:
        display = curve(plane.original)
    elif image.colour:
        display = restore_colour(plane.original, curve(values, for_colour=True), recipe["saturation"])
    else:
        display = curve(values)
    valid = plane.valid

    def finish(start: int, stop: int) -> None:
        part = display[start:stop]
        if image.inverted:
            np.subtract(1, part, out=part)
        if valid is not None:
            gaps = ~valid[start:stop]
            np.copyto(part, 0, where=gaps[..., None] if image.colour else gaps)

    if image.inverted or valid is not None:
        over_bands(finish, *display.shape[:2])
    return Rendering(values, display, valid, curve, exact)


def output(plane: Plane, recipe: Recipe, *, keep: bool = True) -> Array:
    """The operator's own output for a plane, cached if `keep` is set."""
    operator, region = recipe.operator, plane.region
    if recipe.uses_volume(plane.source.image):
        return plane_output(plane, recipe)

    def compute() -> Array:
        if region is not None and operator.compute_region is not None and _has_exact_region(plane, recipe):
            return operator.compute_region(Plane(plane.source, plane.plane_index), recipe.settings, region)
        return operator.compute(plane, settings_for(plane, recipe))

    if operator.is_pointwise or not keep:
        return compute()
    return plane.cached(("output", recipe.output_key), compute)


def _has_exact_region(plane: Plane, recipe: Recipe) -> bool:
    operator = recipe.operator
    if plane.region is None or operator.compute_region is None:
        return False
    return operator.region_is_quick(Plane(plane.source, plane.plane_index), recipe.settings, plane.region)


def settings_for(plane: Plane, recipe: Recipe) -> Settings:
    """The recipe's settings, with lengths in samples scaled to the plane's step."""
    settings = recipe.settings
    for parameter in recipe.operator.parameters:
        if plane.step > 1 and isinstance(parameter, Number) and parameter.unit == "px":
            value = settings[parameter.name]
            listed = isinstance(value, tuple)
            settings[parameter.name] = tuple(v / plane.step for v in value) if listed else value / plane.step
    return settings


def _overview(shape: tuple[int, int], region: Region | None) -> Region:
    """The region of the whole plane that gives a draft its grey curve: the draft's own if it is whole."""
    if region is not None and region == Region.whole(shape, region.step):
        return region
    return Region.reduced(shape, DRAFT_CURVE_SAMPLES)


def _curve(image: Image, recipe: Recipe, plane_index: PlaneIndex, overview: Region | None) -> Curve:
    """The grey curve, which is the same for every plane of a volume unless it follows the file's windows."""
    if (window := followed_window(image, recipe.settings, plane_index)) is not None:
        return window_curve(window.width, window.level, window.lut)
    operator, source = recipe.operator, recipe.source(image)
    if not operator.is_pointwise and source.statistics.minimum == source.statistics.maximum:
        return Curve(0.0, 0.0)
    anchored = recipe.by_plane()
    if operator.scale is not None:
        anchored = anchored.changed(**{operator.scale.parameter: recipe[operator.scale.anchor]})
    if overview is not None and plane_index.axis != 0:
        overview = _overview(image.extent[2:], None)

    def parts() -> Iterator[tuple[Array, Mask | None]]:
        for sampled in spread_planes(image, max(3, CURVE_SAMPLES // math.prod(image.extent[2:]))):
            plane = Plane(source, sampled, overview)
            yield output(plane, anchored), plane.valid

    key = ("output statistics", anchored.output_key, overview)
    size = SAMPLE_SIZE if overview is None or overview.step == 1 else DRAFT_CURVE_SAMPLES // 2
    statistics = Statistics(parts, lambda figure, compute: source.cached((key, figure), compute), size)
    return operator.curve(source, recipe.settings, statistics)
