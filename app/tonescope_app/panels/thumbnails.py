"""Frames as small pictures for lists and grids."""

from PySide6.QtCore import QSize
from PySide6.QtGui import QIcon, QPainter, QPixmap

from tonescope.layout import Layout
from tonescope_app.model.state import Camera
from tonescope_app.model.viewport import Viewport
from tonescope_app.views.ink import BACKGROUND
from tonescope_app.views.pictures import draw_frame
from tonescope_app.workers.frames import Frame


def thumbnail(frame: Frame | None, size: QSize, ratio: float, layout: Layout | None = None) -> QIcon:
    """Blank without a frame."""
    pixmap = QPixmap(size * ratio)
    pixmap.setDevicePixelRatio(ratio)
    pixmap.fill(BACKGROUND)
    if frame is not None:
        layout = layout or Layout.of(frame.request.image, frame.request.cut.axis)
        with QPainter(pixmap) as painter:
            draw_frame(painter, Viewport(layout, Camera(), size.width(), size.height()), frame)
    icon = QIcon(pixmap)
    icon.addPixmap(pixmap, QIcon.Mode.Selected)  # or Qt would tint it
    return icon
