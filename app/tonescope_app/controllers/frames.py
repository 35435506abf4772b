"""Renders frames: pictures that a pane can draw at once. The functions here run on workers."""

import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import PIL.Image

from tonescope.data.arrays import Pixels
from tonescope.data.image import Image
from tonescope.data.layout import PlaneLayout
from tonescope.data.planes import PlaneIndex, Region
from tonescope.display.graphics import draw_overlay, draw_shutter, has_overlay
from tonescope.display.pixels import to_pixels
from tonescope.display.style import Style
from tonescope.pipeline.fusion import FusionLayer, fuse, style_under
from tonescope.pipeline.picture import Legend, Picture, difference, picture
from tonescope.runtime.progress import checkpoint
from tonescope.runtime.threads import over_bands
from tonescope_app.model.pane_settings import PaneSettings
from tonescope_app.model.slab import without_slab

_SMALLEST_LEVEL = 48


class RenderRequest(NamedTuple):
    """What a pane should show."""

    image: Image
    plane_index: PlaneIndex
    pane: PaneSettings
    against: PaneSettings | None = None  # for a difference map, what is subtracted
    fusion: FusionLayer | None = None  # a second image in colour; a difference map takes none

    def can_follow(self, other: "RenderRequest") -> bool:
        """True if a frame of `other` may stay on screen until this request's frame arrives."""
        return self._subject == other._subject

    @property
    def _subject(self) -> tuple[object, ...]:
        return without_slab(self.image), self.plane_index.axis, self.pane.recipe.name, self.against is None


class Level(NamedTuple):
    """One level of a frame's mipmap. Each pixel is the mean of `steps` (rows, columns) samples."""

    pixels: Pixels  # contiguous; greys, or colours as `to_rgb32` gives them
    steps: tuple[int, int]


@dataclass(frozen=True, eq=False)
class Frame:
    """A rendered plane, or region of one, with the request that it answers."""

    request: RenderRequest
    region: Region | None  # None for the whole plane at full resolution
    levels: tuple[Level, ...]  # finest first
    greys: Pixels  # of the region, before any colour map: for profiles and the readout
    legend: Legend
    shares: tuple[tuple[str, float], ...]
    exact: bool
    seconds: float
    cautions: tuple[str, ...] = ()  # what must be said about the request's second image

    @property
    def covers(self) -> Region:
        return self.region or Region.whole(self.greys.shape)

    def grey_at(self, row: int, column: int) -> int | None:
        top, bottom, left, right, step = self.covers
        inside = top <= row < bottom and left <= column < right
        return int(self.greys[(row - top) // step, (column - left) // step]) if inside else None


def make_frame(request: RenderRequest, region: Region | None) -> Frame:
    began = time.perf_counter()
    image, plane_index, pane, against, fusion = request
    made = picture(image, pane.recipe, plane_index, style_under(fusion, pane.style), region)
    if against is not None:
        made = difference(picture(image, against.recipe, plane_index, against.style, region), made)
    layout = PlaneLayout.of(image, plane_index.axis)
    step = 1 if region is None else region.step
    whole = region is None or region == Region.whole(layout.shape, step)
    pixels, cautions = made.pixels, tuple[str, ...]()
    if fusion is not None:
        pixels, covered = fuse(made, fusion, image, plane_index, region)
        beyond = f"This {'plane' if whole else 'part'} lies beyond the overlay."
        cautions = fusion.cautions(image) + (() if covered else (beyond,))
        if (slab := image.slab) is not None and (slab.axis != plane_index.axis or slab.of):
            cautions += ("The overlay is not projected over the slab that the image was opened as.",)
    greys, pixels = _greys(made), to_rgb32(pixels)
    if pane.style.overlays and image.graphics is not None:
        pixels = pixels.copy() if pixels is greys else pixels
        draw_shutter(pixels, image, plane_index, region)
    if region is None:
        pixels = np.ascontiguousarray(layout.evened(pixels))
    levels = [Level(pixels, (step, step))]
    while whole and max(levels[-1].pixels.shape[:2]) > _SMALLEST_LEVEL:
        checkpoint()
        levels.append(_halve(levels[-1], layout.cell))
    if pane.style.overlays and has_overlay(image, plane_index):
        levels = [Level(np.require(level.pixels, requirements="W"), level.steps) for level in levels]
        for level in levels:
            draw_overlay(level.pixels, image, plane_index, region, level.steps)
    seconds = time.perf_counter() - began
    return Frame(
        request, region, tuple(levels), greys, made.legend, made.shares, made.exact, seconds, cautions
    )


def to_rgb32(pixels: Pixels) -> Pixels:
    """Reorder red, green, blue and padding, in place, to Qt's RGB32, which it draws several times faster."""
    if pixels.ndim == 3:
        packed = pixels.view(np.uint32)[..., 0]

        def band(start: int, stop: int) -> None:
            np.bitwise_or(packed[start:stop].view(">u4") >> 8, 0xFF000000, out=packed[start:stop])

        over_bands(band, *packed.shape)
    return pixels


def reduced_region(layout: PlaneLayout, samples: int) -> Region | None:
    """Return the whole plane as a region of at most about `samples`. None means that it is not reduced."""
    region = Region.reduced(layout.shape, samples)
    return None if region.step == 1 or layout.places is not None else region


def _greys(made: Picture) -> Pixels:
    if made.pixels.ndim == 2 and not made.legend.style.shade:
        return made.pixels
    if made.greys.ndim == 3:
        return np.asarray(_as_pillow(made.pixels).convert("L"))
    return to_pixels(made.greys, None, Style())


def _halve(level: Level, cell: tuple[float, float]) -> Level:
    """Halve a level. While its pixels are far from square, only the finer axis is halved."""
    height, width = (size * step for size, step in zip(cell, level.steps, strict=True))
    rows, columns = level.pixels.shape[:2]
    down = 2 if height < 1.5 * width or columns <= _SMALLEST_LEVEL < rows else 1
    across = 2 if width < 1.5 * height or rows <= _SMALLEST_LEVEL < columns else 1
    pixels = np.asarray(_as_pillow(level.pixels).reduce((across, down)))
    return Level(pixels, (level.steps[0] * down, level.steps[1] * across))


def _as_pillow(pixels: Pixels) -> PIL.Image.Image:
    mode = "L" if pixels.ndim == 2 else "RGBX"
    return PIL.Image.frombuffer(mode, pixels.shape[1::-1], pixels, "raw", mode, 0, 1)
