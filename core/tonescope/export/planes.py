"""A job's planes as arrays, a few at a time."""

import itertools
from collections.abc import Iterator

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.data.planes import PlaneIndex
from tonescope.display.pixels import to_pixels
from tonescope.display.style import Style
from tonescope.export.job import ExportJob
from tonescope.pipeline.picture import picture
from tonescope.pipeline.recipe import Recipe
from tonescope.pipeline.render import render
from tonescope.result import Result
from tonescope.runtime.progress import report
from tonescope.runtime.threads import CORES, in_parallel

# Planes are rendered side by side while together they hold no more samples than this.
_SAMPLES_AT_ONCE = 1 << 22


def planes(job: ExportJob, *, painted: bool) -> Iterator[Array]:
    """Each plane as (rows, columns[, 3]), in the image's own order, in the job's depth.

    Painted planes of 8 or 16 bits are the screen's pixels. The others are its greys before colour map,
    shading and marks, with 0 at gaps; or the operator's values, with NaN at gaps.
    """
    steps = list(itertools.product(job.recipes, job.plane_indices))
    rows, columns = job.layout.shape
    together = max(1, min(CORES, _SAMPLES_AT_ONCE // (rows * columns)))

    def one(step: tuple[Recipe, PlaneIndex]) -> Array:
        if job.content == "values":
            plane = _values(job, *step)
        elif job.depth == 32:
            plane = _greys(job, *step)
        elif painted:
            plane = _pixels(job, *step)
        else:
            dtype = np.dtype(f"uint{job.depth}")
            plane = (_greys(job, *step) * np.float32(np.iinfo(dtype).max) + np.float32(0.5)).astype(dtype)
        if job.plane_index is None and len(steps) > 1:
            # Otherwise a volume would fill the cache with planes that nobody asks for again.
            step[0].source(job.image).release(step[1])
        return plane

    for start in range(0, len(steps), together):
        report("Exporting", start / len(steps))
        yield from in_parallel(one, steps[start : start + together])


def pictures(job: ExportJob) -> Iterator[Array]:
    """Each plane painted, and lying as on the screen."""
    layout = job.layout
    for plane in planes(job, painted=True):
        yield np.ascontiguousarray(layout.upright(layout.evened(plane)))


def snapshots(job: ExportJob) -> Iterator[Array]:
    """As `pictures`, but a plane across the slices is in true proportions, for formats that carry none."""
    return map(job.layout.squared, planes(job, painted=True)) if job.across else pictures(job)


def upright_cell(job: ExportJob) -> tuple[float, float]:
    """The height and width of a pixel of `pictures`, in the layout's unit."""
    layout = job.layout
    height, width = layout.cell
    return (height, width) if layout.upright(np.empty((1, 2))).shape == (1, 2) else (width, height)


def peek(stream: Iterator[Array]) -> tuple[Array, Iterator[Array]]:
    """The first plane, which tells a header the shape and type, and all planes."""
    first = next(stream)
    return first, itertools.chain([first], stream)


def _computed(job: ExportJob, recipe: Recipe, plane_index: PlaneIndex) -> Result | None:
    """Results hold stored slices; a plane across them is rendered for itself, as on the screen."""
    return next((result for result in job.results if result.recipe == recipe and plane_index.axis == 0), None)


def _values(job: ExportJob, recipe: Recipe, plane_index: PlaneIndex) -> Floats:
    result = _computed(job, recipe, plane_index)
    values = (
        render(job.image, recipe, plane_index).values
        if result is None
        else plane_index.of(job.image, result.values)
    )
    with np.errstate(over="ignore"):
        plane = values.astype(np.float32)
    if (valid := plane_index.valid(job.image)) is not None:
        plane[~valid] = np.nan
    return plane


def _greys(job: ExportJob, recipe: Recipe, plane_index: PlaneIndex) -> Floats:
    if job.style == Style():
        result = _computed(job, recipe, plane_index)
        return (
            render(job.image, recipe, plane_index).display
            if result is None
            else plane_index.of(job.image, result.display)
        )
    shown = picture(job.image, recipe, plane_index, job.style)
    if shown.valid is not None:
        shown.greys[~shown.valid] = 0
    return shown.greys


def _pixels(job: ExportJob, recipe: Recipe, plane_index: PlaneIndex) -> Array:
    image, style, dtype = job.image, job.style, np.dtype(f"uint{job.depth}")
    result = _computed(job, recipe, plane_index)
    if result is not None and style == Style():
        pixels = to_pixels(
            plane_index.of(image, result.display), plane_index.valid(image), style, dtype=dtype
        )
    else:
        pixels = picture(image, recipe, plane_index, style, dtype=dtype).pixels
    if pixels.ndim == 3:
        return pixels[..., :3]
    # A slice without gaps must match the others, whose gaps are in colour.
    tinted = job.plane_index is None and image.valid is not None and len(set(style.gap_rgb)) > 1
    return np.repeat(pixels[..., None], 3, axis=2) if tinted else pixels
