"""Gives the image of a stack the windows, corner text, overlays and shutters of all its frames."""

import dataclasses
from collections.abc import Hashable, Sequence
from enum import StrEnum

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.data.graphics import Graphics, Shutter
from tonescope.data.image import Image, MetadataEntry, PlaneDetails, VoiWindow
from tonescope.formats.medical.dicom.frames import DicomFrame
from tonescope.formats.medical.dicom.mosaics import Tile
from tonescope.formats.medical.dicom.overlays import OverlayPlane
from tonescope.formats.medical.dicom.presentation import FramePresentation
from tonescope.runtime.progress import checkpoint

Windows = tuple[VoiWindow, ...]


class _Note(StrEnum):
    OVERLAY = "The file has an overlay. It is drawn on pictures, and is no part of the values."
    OVERLAY_DAMAGED = "An overlay is damaged or incomplete, and is not drawn. It may hold a side marker."
    OVERLAY_OUTSIDE = "An overlay lies outside the image, and is not drawn. It may hold a side marker."
    OVERLAY_CUT = "Part of an overlay lies outside the image, and is not drawn."
    SHUTTER = (
        "A display shutter hides part of the image, with any marker that lies there. "
        "Switch off overlays and shutters to see it."
    )
    SHUTTER_UNUSABLE = "A display shutter is damaged or does not fit the image, and is not applied."


def stated_windows(frame: DicomFrame) -> Windows:
    """Return the windows that its file states for a frame's rescaled values."""
    return _presentation(frame).windows


def add_presentation(
    image: Image, frames: Sequence[DicomFrame], windows: Sequence[Windows], shown: DicomFrame
) -> Image:
    """Complete an image whose stored slices are `frames`, of which `shown` stands for the whole.

    `windows` holds those of each frame, in the unit of the image's values.
    """
    notes: set[_Note] = set()
    planes, graphics = _plane_details(frames, windows), _graphics(image, frames, notes)
    first = planes[frames.index(shown)]
    all_notes = (*image.details.notes, *(note.value for note in _Note if note in notes))
    return dataclasses.replace(
        image,
        windows=first.windows,
        plane_details=planes,
        graphics=graphics,
        details=dataclasses.replace(image.details, acquisition=first.acquisition, notes=all_notes),
    )


def _presentation(frame: DicomFrame) -> FramePresentation:
    return frame.instance.presentation.of_frame(frame.index)


def _plane_details(frames: Sequence[DicomFrame], own: Sequence[Windows]) -> tuple[PlaneDetails, ...]:
    """A frame without windows takes those of the last one before it that has any, or else of the first."""
    windows, planes = next(filter(None, own), ()), []
    # Some scanners write a b-value of 0 into every series.
    diffusion = any(frame.dimensions.b_value for frame in frames)
    for frame, stated in zip(frames, own, strict=True):
        windows = stated or windows
        lines, b_value = _presentation(frame).acquisition, frame.dimensions.b_value
        if b_value or (diffusion and frame.dimensions.component == "magnitude"):
            lines += (MetadataEntry("Diffusion", f"b {round(b_value, 1):g} s/mm²"),)
        planes.append(PlaneDetails(windows, lines))
    return tuple(planes)


def _graphics(image: Image, frames: Sequence[DicomFrame], notes: set[_Note]) -> Graphics | None:
    """Rasterise the overlays and shutters, each distinct one once, and add to `notes`."""
    tiles = list({frame.tile[:2]: frame.tile for frame in frames if frame.tile}.values())
    packed: dict[Hashable, Array | None] = {}
    openings: dict[Hashable, Mask | None] = {}
    overlays, shutters = [], []
    for frame in frames:
        checkpoint()
        shutter, planes = _presentation(frame).shutter, frame.instance.presentation.overlays
        bitmaps = [plane for plane in planes if shutter and plane.group == shutter.bitmap_group]
        drawn = [plane for plane in planes if plane not in bitmaps]
        if (key := _key(drawn, frame)) not in packed:
            packed[key] = _packed_overlays(drawn, frame, tiles, notes)
        overlays.append(packed[key])
        if (key := (shutter, _key(bitmaps, frame))) not in openings:
            openings[key] = _opening(bitmaps, frame, notes)
        shutters.append(openings[key])
    greys = [shutter.grey if (shutter := _presentation(frame).shutter) else 0.0 for frame in frames]
    joined = _join_shutters(image, shutters, greys, notes)
    found = tuple(overlays) if _Note.OVERLAY in notes else ()
    incomplete = not notes.isdisjoint((_Note.OVERLAY_DAMAGED, _Note.OVERLAY_OUTSIDE))
    return Graphics(found, joined, incomplete) if found or joined or incomplete else None


def _key(planes: Sequence[OverlayPlane], frame: DicomFrame) -> Hashable:
    """Make a key that two frames share if these overlays are the same on both."""
    in_pixels = any(plane.pixel_bit is not None for plane in planes)
    by_frame = any(plane.frames is not None for plane in planes)
    index, tile = frame.index * (in_pixels or by_frame), frame.tile and frame.tile[:2]
    return tuple(planes), frame.instance if in_pixels else None, index, tile


def _packed_overlays(
    planes: Sequence[OverlayPlane], frame: DicomFrame, tiles: Sequence[Tile], notes: set[_Note]
) -> Array | None:
    """Join a frame's overlays into one packed mask. Returns None if they mark no sample.

    `tiles` are all those of the frame's mosaic, if it is part of one.
    """
    instance, masks = frame.instance, []
    for plane in planes:
        if plane.damaged:
            notes.add(_Note.OVERLAY_DAMAGED)
        if not plane.covers(frame.index):
            continue
        bitmap = plane.bitmap(instance.body, instance.pixels, frame.index)
        if not (marked := np.count_nonzero(bitmap)):
            continue
        whole = plane.placed(bitmap, instance.pixels.layout.shape[:2])
        # A mosaic's last tiles may be empty, and are no part of the image.
        shown = [tile.cut(whole) for tile in tiles] or [whole]
        if (inside := sum(map(np.count_nonzero, shown))) < marked:
            notes.add(_Note.OVERLAY_CUT if inside else _Note.OVERLAY_OUTSIDE)
        if (mask := frame.cut(whole)).any():
            notes.add(_Note.OVERLAY)
            masks.append(np.packbits(mask))
    return np.bitwise_or.reduce(masks) if masks else None


def _opening(bitmaps: Sequence[OverlayPlane], frame: DicomFrame, notes: set[_Note]) -> Mask | None:
    """Return the part of a frame that its shutter leaves in view, or None if that is all of it."""
    instance, shutter = frame.instance, _presentation(frame).shutter
    if shutter is None:
        return None
    shape = instance.pixels.layout.shape[:2]
    opening = shutter.opening(shape)
    sound = [plane for plane in bitmaps if not plane.damaged]
    if shutter.damaged or (shutter.bitmap_group is not None and not sound):
        notes.add(_Note.SHUTTER_UNUSABLE)
    for plane in sound:
        if plane.covers(frame.index):
            opening &= ~plane.placed(plane.bitmap(instance.body, instance.pixels, frame.index), shape)
    if not opening.any():
        notes.add(_Note.SHUTTER_UNUSABLE)
        return None
    opening = frame.cut(opening)
    return None if opening.all() else opening


def _join_shutters(
    image: Image, openings: Sequence[Mask | None], greys: Sequence[float], notes: set[_Note]
) -> Shutter | None:
    """Join the shutters of all stored slices. Returns None if it hides nothing, or all that is valid."""
    opening = openings[0]
    if any(other is not opening for other in openings):
        whole = np.ones(image.extent[2:], np.bool_)
        opening = np.reshape([whole if each is None else each for each in openings], image.shape)
    if opening is None:
        return None
    shutter = Shutter(opening, np.array(greys, np.float32).reshape(*image.shape[:-2], 1, 1), image.valid)
    if not shutter.cover(image.valid).any():
        notes.add(_Note.SHUTTER_UNUSABLE)
        return None
    notes.add(_Note.SHUTTER)
    return shutter
