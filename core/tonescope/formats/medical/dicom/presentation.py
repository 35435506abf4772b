"""What each file says about how to show its frames: windows, corner text, overlays, shutters and SUV.

It is kept when the header is first parsed, so that no file of a series has to be parsed twice.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tonescope.data.image import MetadataEntry, VoiWindow
from tonescope.formats.medical.dicom import metadata
from tonescope.formats.medical.dicom.dataset import DicomHeader
from tonescope.formats.medical.dicom.elements import FrameView
from tonescope.formats.medical.dicom.overlays import OverlayPlane, read_overlays
from tonescope.formats.medical.dicom.pet import PetHeader, read_pet_header
from tonescope.formats.medical.dicom.pixels import PixelData
from tonescope.formats.medical.dicom.shutters import ShutterShapes, read_shutter
from tonescope.formats.medical.dicom.tables import WindowReader


class FramePresentation(NamedTuple):
    """How one frame is to be shown."""

    windows: tuple[VoiWindow, ...]
    acquisition: tuple[MetadataEntry, ...]
    shutter: ShutterShapes | None
    pet: PetHeader | None


@dataclass(frozen=True, slots=True)
class Presentation:
    """How one file is to be shown."""

    frames: tuple[FramePresentation, ...]  # a single one if it holds for all
    overlays: tuple[OverlayPlane, ...]

    def of_frame(self, index: int) -> FramePresentation:
        return self.frames[index if len(self.frames) > 1 else 0]


def read_presentation(header: DicomHeader, pixels: PixelData, views: Sequence[FrameView]) -> Presentation:
    dataset, layout = header.dataset, pixels.layout
    windows = WindowReader(header, layout)

    def read_frame(view: FrameView) -> FramePresentation:
        return FramePresentation(
            windows.read(view), metadata.acquisition(view), read_shutter(view), read_pet_header(view)
        )

    frames = tuple(map(read_frame, views if "PerFrameFunctionalGroupsSequence" in dataset else views[:1]))
    return Presentation(frames, read_overlays(header, pixels))
