"""Draws a file's shutter and overlays onto finished pixels, so that no window or colour map hides them."""

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.data.image import Image
from tonescope.data.planes import PlaneIndex, Region, stored_number
from tonescope.display.style import Style

# Overlays are white. The pixels that touch them are darkened to this grey, so that they show on white too.
OUTLINE_GREY = 0.3
_MOST_BLOCKS = 256  # along a plane's longer side


def shown_image(image: Image, style: Style) -> Image:
    """Return the image whose samples a style shows: without its shutter, if overlays are switched off."""
    return image if style.overlays else image.unshuttered


def draw_shutter(pixels: Array, image: Image, plane_index: PlaneIndex, region: Region | None = None) -> None:
    """Give the hidden part of a plane, or of a region of it, the shutter's grey.

    `pixels` are greys or colours, as unsigned integers or as floats in 0..1. They are changed in place.
    """
    shutter = image.shutter
    if shutter is None or not shutter.greys.any():  # Gaps are black already.
        return
    region = region or Region.whole(pixels.shape)
    opening, greys = (
        region.crop(plane_index.of(image, np.broadcast_to(array, image.shape)))[
            :: region.step, :: region.step
        ]
        for array in (shutter.opening, shutter.greys)
    )
    np.copyto(_channels(pixels), _coded(greys, pixels)[..., None], where=~opening[..., None])


def has_overlay(image: Image, plane_index: PlaneIndex) -> bool:
    """True if there is an overlay to draw on this plane. Those across the stored slices have none."""
    return _packed_overlay(image, plane_index) is not None


def overlay_mask(image: Image, plane_index: PlaneIndex) -> Mask | None:
    """Return the samples of a plane that its overlays mark, or None if it has none."""
    if (packed := _packed_overlay(image, plane_index)) is None:
        return None
    rows, columns = plane_index.shape(image)
    return np.unpackbits(packed, count=rows * columns).view(np.bool_).reshape(rows, columns)


def overlay_blocks(image: Image, plane_index: PlaneIndex) -> tuple[Array, int]:
    """Outline a plane's overlays coarsely: the (row, column) centres of marked squares, and their side."""
    side = -(-max(plane_index.shape(image)) // _MOST_BLOCKS)
    if not has_overlay(image, plane_index):
        return np.empty((0, 2)), side

    def locate() -> Array:
        marked = _any_in_blocks(np.asarray(overlay_mask(image, plane_index)), (side, side))
        return np.argwhere(marked) * side + (side - 1) / 2

    return image.cached(("overlay blocks", plane_index), locate), side


def draw_overlay(
    pixels: Array,
    image: Image,
    plane_index: PlaneIndex,
    region: Region | None = None,
    steps: tuple[int, int] = (1, 1),
) -> None:
    """Draw a plane's overlays in place, on pixels as for `draw_shutter`.

    Each pixel stands for `steps` (rows, columns) samples of `region`. It is drawn if any of them is marked,
    so that a thin line does not fade in a reduced picture.
    """
    if not has_overlay(image, plane_index):
        return

    def locate() -> tuple[tuple[Array, ...], ...]:
        mask = np.asarray(overlay_mask(image, plane_index))
        marked = _any_in_blocks(mask if region is None else region.crop(mask), steps)
        masks = marked, _grown(marked) & ~marked
        return tuple(np.unravel_index(np.flatnonzero(each), marked.shape) for each in masks)

    marks, outline = image.cached(("overlay", plane_index, region, steps), locate)
    channels = _channels(pixels)
    channels[outline] = np.minimum(channels[outline], _coded(np.array(OUTLINE_GREY), pixels))
    channels[marks] = _coded(np.array(1.0), pixels)


def graphics_captions(image: Image, plane_index: PlaneIndex, style: Style) -> list[str]:
    """Say what the picture of a plane leaves out: overlays that are not drawn, or samples under a shutter."""
    if (graphics := image.graphics) is None:
        return []
    captions = {
        "Overlay hidden": graphics.overlays and not style.overlays,
        "Overlay not drawn in this plane": graphics.overlays and style.overlays and plane_index.axis,
        "An overlay cannot be drawn": graphics.incomplete,
        "Shutter on" if style.overlays else "Shutter off": graphics.shutter,
    }
    return [caption for caption, applies in captions.items() if applies]


def _packed_overlay(image: Image, plane_index: PlaneIndex) -> Array | None:
    if image.graphics is None or not image.graphics.overlays or plane_index.axis:
        return None
    return image.graphics.overlays[stored_number(image, plane_index)]


def _channels(pixels: Array) -> Array:
    """A view with a last axis of one or three channels, and no padding."""
    return pixels[..., None] if pixels.ndim == 2 else pixels[..., :3]


def _coded(greys: Array, like: Array) -> Array:
    return np.asarray(greys if like.dtype.kind == "f" else greys * np.iinfo(like.dtype).max + 0.5, like.dtype)


def _any_in_blocks(mask: Mask, steps: tuple[int, int]) -> Mask:
    for step in steps:  # Rows, and after the transposition columns.
        blocks = mask[::step].copy(order="K")
        for offset in range(1, step):
            part = mask[offset::step]
            blocks[: len(part)] |= part
        mask = blocks.T
    return mask


def _grown(mask: Mask) -> Mask:
    """Add the eight neighbours of each True sample."""
    padded = np.pad(mask, 1)
    tall = padded[:-2] | padded[1:-1] | padded[2:]
    return tall[:, :-2] | tall[:, 1:-1] | tall[:, 2:]
