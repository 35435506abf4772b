"""Writing MR series whose slices are angled to the discs of a spine."""

from typing import NamedTuple

import numpy as np
from pydicom import uid

from tests.core.formats.medical.dicom_files import item, write_dicom

THICKNESS, STEP = 4.0, 4.4
# The height of each disc's middle and its tilt in degrees, from the feet up. Two share their angle.
DISCS = ((0, 48), (36, 12), (72, -4), (108, 12))


class Slice(NamedTuple):
    position: list[float]
    orientation: list[float]
    spacing: list[float]
    pixels: np.ndarray

    def world(self, row, column):
        """The position of a pixel, by PS3.3 C.7.6.2.1.1."""
        right, down = np.reshape(self.orientation, (2, 3))
        return self.position + down * self.spacing[0] * row + right * self.spacing[1] * column


def spine(discs=DISCS, each=3, shape=(12, 10), spacings=((2.0, 1.5),)):
    """Make the slices from the feet up. No two pixels have the same value."""
    slices = []
    for number, (height, degrees) in enumerate(discs):
        angle, spacing = np.radians(degrees), spacings[number % len(spacings)]
        right, down = np.array([1.0, 0, 0]), np.array([0, np.cos(angle), np.sin(angle)])
        for offset in np.arange(each) - (each - 1) / 2:
            middle = (3, 20 + degrees / 4, height) + offset * STEP * np.cross(right, down)
            corner = middle - ((np.array(shape) - 1) / 2 * spacing) @ [down, right]
            pixels = (np.arange(np.prod(shape)).reshape(shape) + 200 * len(slices)).astype(np.int16)
            cosines = np.round([*right, *down], 6).tolist()
            slices.append(Slice(corner.round(4).tolist(), cosines, list(spacing), pixels))
    return slices


_MR = {"Modality": "MR", "FrameOfReferenceUID": "1.2.9", "StudyInstanceUID": "1.2.8"}


def write_classic(folder, slices, prefix="", **elements):
    """Write a file for each slice, named by its place. They are numbered from the head down."""
    for place, one in enumerate(slices):
        own = {
            "SOPClassUID": uid.MRImageStorage,
            "InstanceNumber": len(slices) - place,
            "ImagePositionPatient": one.position,
            "ImageOrientationPatient": one.orientation,
            "PixelSpacing": one.spacing,
            "SliceThickness": THICKNESS,
            "SpacingBetweenSlices": STEP,
        }
        write_dicom(folder / f"{prefix}{place}", one.pixels, **_MR | own | elements)
    return folder


def write_multi_frame(path, slices, each=3, **elements):
    """Write an enhanced MR file, from the head down, with the discs as its stacks."""
    slices = slices[::-1]
    groups = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=one.position)],
            PlaneOrientationSequence=[item(ImageOrientationPatient=one.orientation)],
            PixelMeasuresSequence=[item(PixelSpacing=one.spacing, SliceThickness=THICKNESS)],
            FrameContentSequence=[item(DimensionIndexValues=[place // each + 1, place % each + 1])],
        )
        for place, one in enumerate(slices)
    ]
    own = {
        "SOPClassUID": uid.EnhancedMRImageStorage,
        "DimensionIndexSequence": [item(DimensionIndexPointer=tag) for tag in (0x00209056, 0x00209057)],
        "PerFrameFunctionalGroupsSequence": groups,
    }
    return write_dicom(path, np.array([one.pixels for one in slices]), **_MR | own | elements)
