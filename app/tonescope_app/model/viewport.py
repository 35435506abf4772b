"""Converts between a pane's pixels and a plane's samples."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tonescope.data.arrays import Array
from tonescope.data.layout import PlaneLayout
from tonescope_app.model.state import Camera


@dataclass(frozen=True)
class Viewport:
    """Converts points, of shape (..., 2), between three systems of coordinates.

    - *Plane*: (row, column), with whole numbers at the centres of samples. The image's outer corners are
      (-0.5, -0.5) and `layout.shape` less 0.5. Rows may be unevenly spaced, so this step need not be linear.
    - *View*: (x, y) in `layout.unit` from the plane's middle, flipped and rotated as on the screen.
    - *Pane*: (x, y) in the pane's pixels from its top left corner, after zoom and pan.
    """

    layout: PlaneLayout
    camera: Camera
    width: float
    height: float

    @property
    def scale(self) -> float:
        """Pane pixels for each unit of length."""
        across, down = self.layout.size
        return self.camera.zoom * min(max(self.width, 1) / across, max(self.height, 1) / down)

    @property
    def corners(self) -> Array:
        """The pane's own four corners."""
        return np.array([[0, 0], [self.width, 0], [0, self.height], [self.width, self.height]])

    def to_pane(self, points: ArrayLike) -> Array:
        """Convert from the plane to the pane."""
        return self.view_to_pane(self.layout.to_view(np.asarray(points)))

    def to_plane(self, points: ArrayLike) -> Array:
        """Convert from the pane to the plane."""
        return self.layout.to_plane(self.pane_to_view(points))

    def view_to_pane(self, points: ArrayLike) -> Array:
        return (np.asarray(points) - self.camera.centre) * self.scale + (self.width / 2, self.height / 2)

    def pane_to_view(self, points: ArrayLike) -> Array:
        from_middle = np.asarray(points) - (self.width / 2, self.height / 2)
        return from_middle / self.scale + self.camera.centre
