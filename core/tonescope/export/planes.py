"""Renders a job's planes as arrays, a few at a time."""

import itertools
from collections.abc import Iterator

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.data.planes import PlaneIndex
from tonescope.display.graphics import draw_overlay, draw_shutter, shown_image
from tonescope.display.pixels import to_pixels
from tonescope.display.style import Style
from tonescope.export.job import ExportJob
from tonescope.pipeline.fusion import fuse, style_under
from tonescope.pipeline.picture import picture
from tonescope.pipeline.recipe import Recipe
from tonescope.pipeline.render import render
from tonescope.pipeline.volumes import shared_output
from tonescope.result import Result
from tonescope.runtime.progress import report
from tonescope.runtime.threads import CORES, in_parallel

# Planes are rendered side by side while together they hold no more samples than this.
_SAMPLES_AT_ONCE = 1 << 22


def render_planes(job: ExportJob, *, screen_pixels: bool, with_overlay: bool = True) -> Iterator[Array]:
    """Yield each plane as (rows, columns[, 3]), in the image's own order and the job's depth.

    With `screen_pixels`, planes of 8 or 16 bits are the screen's pixels. All others are its greys before
    colour map, shading and marks, with 0 at gaps; or the operator's values, with NaN at gaps. The file's
    shutter, and `with_overlay` its overlays, are burnt into all but the values.
    """
    steps = list(itertools.product(job.recipes, job.plane_indices))
    rows, columns = job.layout.shape
    together = max(1, min(CORES, _SAMPLES_AT_ONCE // (rows * columns)))

    def render_step(step: tuple[Recipe, PlaneIndex]) -> Array:
        if job.content == "values":
            plane = _values(job, *step)
        elif job.depth == 32:
            plane = _greys(job, *step)
        elif screen_pixels:
            plane = _pixels(job, *step)
        else:
            dtype = np.dtype(f"uint{job.depth}")
            plane = (_greys(job, *step) * np.float32(np.iinfo(dtype).max) + np.float32(0.5)).astype(dtype)
        if job.content != "values" and job.style.overlays and job.image.graphics is not None:
            plane = plane.copy()  # It may be part of a result.
            draw_shutter(plane, job.image, step[1])
            if with_overlay:
                draw_overlay(plane, job.image, step[1])
        if job.plane_index is None and len(steps) > 1:
            # Otherwise a volume would fill the cache with planes that nobody asks for again.
            step[0].source(shown_image(job.image, job.style)).release(step[1])
        return plane

    for start in range(0, len(steps), together):
        report("Exporting", start / len(steps))
        for step in steps[start : start + together]:
            _compute_volume(job, *step)
        yield from in_parallel(render_step, steps[start : start + together])


def render_upright(job: ExportJob) -> Iterator[Array]:
    """Yield the screen's pixels for each plane, flipped and transposed to lie as on the screen."""
    layout = job.layout
    for plane in render_planes(job, screen_pixels=True):
        yield np.ascontiguousarray(layout.upright(layout.evened(plane)))


def render_square_pixels(job: ExportJob) -> Iterator[Array]:
    """Yield upright planes for a format without a spacing: one across the slices gets square pixels."""
    if not job.crosses_slices:
        return render_upright(job)
    return map(job.layout.squared, render_planes(job, screen_pixels=True))


def pixel_size(job: ExportJob) -> tuple[float, float]:
    """Return the height and width of a pixel of `render_upright`, in the layout's unit."""
    layout = job.layout
    height, width = layout.cell
    return (height, width) if layout.upright(np.empty((1, 2))).shape == (1, 2) else (width, height)


def peek(stream: Iterator[Array]) -> tuple[Array, Iterator[Array]]:
    """Return the first plane, whose shape and type a header needs, and an iterator over all the planes."""
    first = next(stream)
    return first, itertools.chain([first], stream)


def _find_result(job: ExportJob, recipe: Recipe, plane_index: PlaneIndex) -> Result | None:
    """Find a computed result that holds the plane. A plane across the slices is always rendered anew."""
    image = shown_image(job.image, job.style)
    results = (result for result in job.results if result.recipe == recipe and result.image is image)
    return next(results, None) if plane_index.axis == 0 else None


def _compute_volume(job: ExportJob, recipe: Recipe, plane_index: PlaneIndex) -> None:
    """Compute a plane's volume before the planes are shared out: threads that wait for it cannot help."""
    image = shown_image(job.image, job.style)
    if recipe.uses_volume(image) and _find_result(job, recipe, plane_index) is None:
        shared_output(image, recipe, plane_index.frame)


def _values(job: ExportJob, recipe: Recipe, plane_index: PlaneIndex) -> Floats:
    image = shown_image(job.image, job.style)
    if (result := _find_result(job, recipe, plane_index)) is not None:
        values = plane_index.of(image, result.values)
    else:
        values = render(image, recipe, plane_index).values
    with np.errstate(over="ignore"):
        plane = values.astype(np.float32)
    if (valid := plane_index.valid(image)) is not None:
        plane[~valid] = np.nan
    return plane


def _greys(job: ExportJob, recipe: Recipe, plane_index: PlaneIndex) -> Floats:
    if job.style == Style():
        if (result := _find_result(job, recipe, plane_index)) is not None:
            return plane_index.of(job.image, result.display)
        return render(job.image, recipe, plane_index).display
    shown = picture(job.image, recipe, plane_index, job.style)
    if shown.valid is not None:
        shown.greys[~shown.valid] = 0
    return shown.greys


def _pixels(job: ExportJob, recipe: Recipe, plane_index: PlaneIndex) -> Array:
    image, style, dtype = job.image, job.style, np.dtype(f"uint{job.depth}")
    result = _find_result(job, recipe, plane_index)
    if job.fusion is not None:
        made = picture(image, recipe, plane_index, style_under(job.fusion, style), dtype=dtype)
        pixels = fuse(made, job.fusion, image, plane_index).pixels
    elif result is not None and style == Style():
        greys = plane_index.of(image, result.display)
        pixels = to_pixels(greys, plane_index.valid(image), style, dtype=dtype)
    else:
        pixels = picture(image, recipe, plane_index, style, dtype=dtype).pixels
    if pixels.ndim == 3:
        return pixels[..., :3]
    # A slice without gaps must match the others, whose gaps are in colour.
    tinted = job.plane_index is None and len(set(style.gap_rgb)) > 1
    tinted = tinted and shown_image(image, style).valid is not None
    return np.repeat(pixels[..., None], 3, axis=2) if tinted else pixels
