"""What each file says about how to show its frames: windows, corner text, overlays and shutters.

It is kept when the header is first parsed, so that no file of a series has to be parsed twice.
"""

from dataclasses import dataclass
from typing import NamedTuple

from tonescope.data.image import MetadataEntry, VoiWindow
from tonescope.formats.medical.dicom import metadata
from tonescope.formats.medical.dicom.dataset import DicomHeader, FrameView
from tonescope.formats.medical.dicom.overlays import OverlayPlane, read_overlays
from tonescope.formats.medical.dicom.pixels import PixelData
from tonescope.formats.medical.dicom.shutters import ShutterShapes, read_shutter
from tonescope.formats.medical.dicom.tables import WindowReader


class FramePresentation(NamedTuple):
    """How one frame is to be shown."""

    windows: tuple[VoiWindow, ...]
    acquisition: tuple[MetadataEntry, ...]
    shutter: ShutterShapes | None


@dataclass(frozen=True, slots=True)
class Presentation:
    """How one file is to be shown."""

    frames: tuple[FramePresentation, ...]  # a single one if it holds for all
    overlays: tuple[OverlayPlane, ...]
    shape: tuple[int, int]  # of the picture that overlays and shutters refer to

    def of_frame(self, index: int) -> FramePresentation:
        return self.frames[index if len(self.frames) > 1 else 0]


def read_presentation(header: DicomHeader, pixels: PixelData) -> Presentation:
    dataset, layout = header.dataset, pixels.layout
    windows = WindowReader(header, layout)

    def read_frame(index: int) -> FramePresentation:
        view = FrameView(dataset, index)
        return FramePresentation(windows.read(view), metadata.acquisition(view), read_shutter(view))

    count = pixels.count if pixels.count > 1 and "PerFrameFunctionalGroupsSequence" in dataset else 1
    frames = tuple(map(read_frame, range(count)))
    return Presentation(frames, read_overlays(header, pixels), (layout.rows, layout.columns))
