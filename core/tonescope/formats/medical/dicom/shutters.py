"""Display shutters (PS3.3 C.7.6.11 and C.7.6.15): shapes outside which an image is to be hidden."""

from typing import NamedTuple

import numpy as np

from tonescope.data.arrays import Mask
from tonescope.formats.medical.dicom.elements import FrameView, number, numbers, text

_EDGES = (
    "ShutterUpperHorizontalEdge",
    "ShutterLowerHorizontalEdge",
    "ShutterLeftVerticalEdge",
    "ShutterRightVerticalEdge",
)
_WHITE = 0xFFFF
# No image has a row or column beyond 2¹⁶.
_FARTHEST = 2**20


class ShutterShapes(NamedTuple):
    """The shutter of a frame, in rows and columns from 1. A sample shows if it lies in or on every shape."""

    rectangle: tuple[float, ...]  # top, bottom, left and right
    circle: tuple[float, ...]  # the centre's row and column, and the radius in columns
    polygon: tuple[float, ...]  # the row and the column of each vertex in turn
    bitmap_group: int | None  # of the overlay whose set bits are hidden
    aspect: float  # a sample's height over its width
    grey: float
    damaged: bool  # a shape is unknown or incomplete, and is left out

    def opening(self, shape: tuple[int, int]) -> Mask:
        """Return a plane that is False outside the rectangle, the circle or the polygon."""
        row, column = np.ogrid[1 : shape[0] + 1, 1 : shape[1] + 1]
        opening = np.ones(shape, np.bool_)
        if self.rectangle:
            top, bottom, left, right = self.rectangle
            opening &= ((top <= row) & (row <= bottom)) & ((left <= column) & (column <= right))
        if self.circle:
            centre_row, centre_column, radius = self.circle
            opening &= (column - centre_column) ** 2 <= radius**2 - ((row - centre_row) * self.aspect) ** 2
        if self.polygon:
            opening &= _inside_polygon(self.polygon, shape)
        return opening


def read_shutter(view: FrameView) -> ShutterShapes | None:
    """Read the shutter of a frame, if it has one."""
    source = view.find_dataset("FrameDisplayShutterSequence", "ShutterShape")
    names = {name.strip() for name in text(source, "ShutterShape").upper().split("\\")} - {"", "NONE"}
    if not names:
        return None
    edges = tuple(edge for keyword in _EDGES for edge in numbers(source, keyword))
    circle = numbers(source, "CenterOfCircularShutter") + numbers(source, "RadiusOfCircularShutter")
    vertices = numbers(source, "VerticesOfThePolygonalShutter")
    group = numbers(source, "ShutterOverlayGroup")
    stated = {
        "RECTANGULAR": edges if len(edges) == 4 and edges[0] < edges[1] and edges[2] < edges[3] else (),
        "CIRCULAR": circle if len(circle) == 3 and circle[2] > 0 else (),
        "POLYGONAL": vertices if len(vertices) >= 6 and len(vertices) % 2 == 0 else (),
        "BITMAP": group,
    }
    usable = {name: v for name, v in stated.items() if name in names and v and max(map(abs, v)) < _FARTHEST}
    # A colour's first component is its lightness, on the same scale as a P-value.
    lightness = number(source, "ShutterPresentationColorCIELabValue")
    return ShutterShapes(
        rectangle=usable.get("RECTANGULAR", ()),
        circle=usable.get("CIRCULAR", ()),
        polygon=usable.get("POLYGONAL", ()),
        bitmap_group=int(group[0]) if "BITMAP" in usable else None,
        aspect=_aspect(view),
        grey=min(max(number(source, "ShutterPresentationValue", lightness) / _WHITE, 0), 1),
        damaged=usable.keys() != names,
    )


def _aspect(view: FrameView) -> float:
    sizes = (
        view.numbers("PixelMeasuresSequence", "PixelSpacing")
        or view.numbers("FramePixelDataPropertiesSequence", "ImagerPixelSpacing")
        or numbers(view.dataset, "PixelAspectRatio")
    )
    return sizes[0] / sizes[1] if len(sizes) == 2 and 0 < max(sizes) < 100 * min(sizes) else 1.0


def _inside_polygon(vertices: tuple[float, ...], shape: tuple[int, int]) -> Mask:
    import PIL.Image
    import PIL.ImageDraw

    canvas = PIL.Image.new("1", shape[::-1])
    corners = [(column - 1, row - 1) for row, column in zip(vertices[::2], vertices[1::2], strict=True)]
    PIL.ImageDraw.Draw(canvas).polygon(corners, fill=1)
    return np.asarray(canvas, np.uint8) != 0
