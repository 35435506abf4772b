"""A calibration by hand, as the window keeps it."""

from typing import NamedTuple

from tonescope.data.image import Image
from tonescope.data.planes import PlaneIndex, cell_size
from tonescope.measure.calibration import MILLIMETRES


class HandCalibration(NamedTuple):
    """It holds for the stored slices. Planes across them keep the file's lengths."""

    pixel_width: float  # in mm
    unit: str  # in which lengths are shown

    def factor(self, image: Image) -> float:
        """Return what takes a length by the image's own spacing to one in `unit`."""
        return self.pixel_width / MILLIMETRES[self.unit] / cell_size(image, PlaneIndex())[1]
