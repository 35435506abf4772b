"""Frames as small pictures for lists and grids."""

from PySide6.QtCore import QSize
from PySide6.QtGui import QIcon, QPainter, QPixmap

from tonescope.data.layout import PlaneLayout
from tonescope_app.controllers.frames import Frame
from tonescope_app.model.state import Camera
from tonescope_app.model.viewport import Viewport
from tonescope_app.views.painting import BACKGROUND
from tonescope_app.views.pictures import draw_frame


def thumbnail(frame: Frame | None, size: QSize, ratio: float, layout: PlaneLayout | None = None) -> QIcon:
    """Draw a frame as an icon, which is blank if there is no frame."""
    pixmap = QPixmap(size * ratio)
    pixmap.setDevicePixelRatio(ratio)
    pixmap.fill(BACKGROUND)
    if frame is not None:
        layout = layout or PlaneLayout.of(frame.request.image, frame.request.plane_index.axis)
        with QPainter(pixmap) as painter:
            draw_frame(painter, Viewport(layout, Camera(), size.width(), size.height()), frame)
    icon = QIcon(pixmap)
    icon.addPixmap(pixmap, QIcon.Mode.Selected)  # or Qt would tint it
    return icon
