"""Finds the slices in a Siemens or UIH mosaic, a picture that holds a volume's slices side by side."""

import math
from typing import NamedTuple

import numpy as np
import pydicom
from pydicom.dataset import Dataset

from tonescope.data.arrays import Array
from tonescope.formats.medical.dicom.elements import PrivateTag, number, numbers, text
from tonescope.formats.medical.dicom.pixel_layout import PixelLayout
from tonescope.formats.medical.dicom.siemens import csa_numbers

_SIEMENS_COUNT = PrivateTag(0x0019, "SIEMENS MR HEADER", 0x0A, "US")
_UIH_SLICES = PrivateTag(0x0065, "Image Private Header", 0x51, "SQ")
_MOST_TILES = 4096


class Tile(NamedTuple):
    """The part of a mosaic that is one slice."""

    top: int
    left: int
    rows: int
    columns: int
    position: tuple[float, ...]  # LPS millimetres of its first pixel's centre
    guessed: bool  # the header does not say which way the slices run

    def cut(self, picture: Array) -> Array:
        return picture[self.top : self.top + self.rows, self.left : self.left + self.columns]


def is_mosaic(dataset: Dataset) -> bool:
    image_type = text(dataset, "ImageType")
    return "MOSAIC" in image_type or "VFRAME" in image_type


def read_tiles(
    dataset: Dataset,
    layout: PixelLayout,
    orientation: tuple[float, ...] | None,
    spacing: tuple[float, ...] | None,
) -> list[Tile]:
    """List a mosaic's slices row by row, or none if the header does not say where they lie."""
    if orientation is None or spacing is None:
        return []
    if isinstance(slices := _UIH_SLICES.value(dataset), pydicom.Sequence):
        return _uih_tiles(slices, layout)
    return _siemens_tiles(dataset, layout, np.reshape(orientation, (2, 3)), spacing)


def _uih_tiles(slices: pydicom.Sequence, layout: PixelLayout) -> list[Tile]:
    """UIH states each slice's position, and leaves out the rows of the square that would be empty."""
    positions = [numbers(item, "ImagePositionPatient") for item in slices]
    if not positions or any(len(position) != 3 for position in positions):
        return []
    across = math.ceil(math.sqrt(len(positions)))
    return _tiles(layout, math.ceil(len(positions) / across), across, positions, guessed=False)


def _siemens_tiles(
    dataset: Dataset, layout: PixelLayout, directions: Array, spacing: tuple[float, ...]
) -> list[Tile]:
    """Siemens fills a square, and states the position as if the whole mosaic were the first slice."""
    counts, stated_normal = csa_numbers(dataset, "NumberOfImagesInMosaic", "SliceNormalVector")
    count = int((*counts, *_SIEMENS_COUNT.numbers(dataset), 0)[0])
    corner = numbers(dataset, "ImagePositionPatient")
    gap = abs(number(dataset, "SpacingBetweenSlices") or number(dataset, "SliceThickness"))
    if not 0 < count <= _MOST_TILES or len(corner) != 3 or not 0 < gap < 1e9:
        return []
    across = math.ceil(math.sqrt(count))
    along_row, down_column = directions
    size = down_column * spacing[0] * layout.rows + along_row * spacing[1] * layout.columns
    first = corner + size * (1 - 1 / across) / 2
    normal = np.cross(along_row, down_column)
    guessed = len(stated_normal) != 3 or not any(stated_normal)
    # By default, slices run towards the patient's left, back or head.
    sense = normal[np.abs(normal).argmax()] if guessed else normal @ np.clip(stated_normal, -1, 1)
    step = normal * math.copysign(gap, sense)
    positions = [tuple((first + index * step).tolist()) for index in range(count)]
    return _tiles(layout, across, across, positions, guessed=guessed)


def _tiles(
    layout: PixelLayout, down: int, across: int, positions: list[tuple[float, ...]], *, guessed: bool
) -> list[Tile]:
    if layout.rows % down or layout.columns % across:
        return []
    rows, columns = layout.rows // down, layout.columns // across
    return [
        Tile(index // across * rows, index % across * columns, rows, columns, position, guessed)
        for index, position in enumerate(positions)
    ]
