"""Draws the cursor, and what can be dragged apart from annotations: the crosshair, the wipe and the sun."""

import math
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRect, QRectF, QSizeF, Qt
from PySide6.QtGui import QColor, QPainter, QPen, QRegion

from tonescope.data.layout import Orientation
from tonescope.display.style import Style
from tonescope_app.model.annotations import Point
from tonescope_app.model.state import State
from tonescope_app.model.viewport import Viewport
from tonescope_app.views.painting import (
    ACCENT,
    LABEL_BACKGROUND,
    MARGIN,
    MIDDLE,
    TEXT,
    label,
    segments,
    stroke,
)

REACH = 8  # how near, in pixels, the pointer must be to take hold
SUN_RADIUS = 34
_PLANE_COLOURS = ("#f2b134", "#4cd6a4", "#56b4e9")


def on_pane(viewport: Viewport, point: Point) -> QPointF:
    return QPointF(*viewport.to_pane(point).tolist())


def draw_crosshair(
    painter: QPainter, viewport: Viewport, state: State, axis: int, captions: Sequence[QRectF]
) -> None:
    """Draw where the other two planes cross this one, in their colours, clear of the middle and of text."""
    others = [other for other in range(3) if other != axis]
    row, column = (state.index[other] for other in others)
    rows, columns = viewport.layout.shape
    middle = on_pane(viewport, (row, column))
    ends = (((row, -0.5), (row, columns - 0.5)), ((-0.5, column), (rows - 0.5, column)))
    free = QRegion(0, 0, round(viewport.width), round(viewport.height))
    for box in captions:
        free -= QRegion(box.toRect())
    painter.save()
    painter.setClipRegion(free)
    for other, pair in zip(others, ends, strict=True):
        painter.setPen(QPen(QColor(_PLANE_COLOURS[state.axes.index(other)]), 1))
        for end in pair:
            arm = QLineF(middle, on_pane(viewport, end))
            if arm.length() > 12:
                painter.drawLine(arm.pointAt(12 / arm.length()), arm.p2())
    painter.restore()
    painter.setPen(QPen(QColor(_PLANE_COLOURS[state.axes.index(axis)]), 3 if axis == state.axis else 1))
    painter.setBrush(Qt.BrushStyle.NoBrush)
    painter.drawRect(QRectF(0.5, 0.5, viewport.width - 1, viewport.height - 1))


def cursor_box(viewport: Viewport, point: Point) -> QRect:
    """Return the part of the pane that `draw_cursor` paints on."""
    box = QRectF(on_pane(viewport, point) - QPointF(14, 14), QSizeF(28, 28))
    return box.intersected(QRectF(0, 0, viewport.width, viewport.height)).toAlignedRect()


def draw_cursor(painter: QPainter, viewport: Viewport, point: Point) -> None:
    at = on_pane(viewport, point)
    arms = (QPointF(1, 0), QPointF(-1, 0), QPointF(0, 1), QPointF(0, -1))
    stroke(painter, segments(*((at + arm * 3, at + arm * 10) for arm in arms)), TEXT, 1.2)


def draw_wipe(painter: QPainter, viewport: Viewport, share: float) -> None:
    x = viewport.width * share
    stroke(painter, segments((QPointF(x, 0), QPointF(x, viewport.height))), TEXT, 1)
    label(painter, QPointF(x, viewport.height * 0.6), ["◂ ▸"], (MIDDLE, MIDDLE))


def sky_centre(viewport: Viewport) -> QPointF:
    return QPointF(MARGIN + SUN_RADIUS + 6, viewport.height - SUN_RADIUS - 122)


def draw_sun(painter: QPainter, viewport: Viewport, style: Style, orientation: Orientation) -> None:
    """Draw the sun's dial. It shows the sky from above: the middle is the zenith, and the rim the horizon."""
    centre, azimuth = sky_centre(viewport), math.radians(style.azimuth)
    direction = orientation.matrix @ (math.sin(azimuth), -math.cos(azimuth))
    sun = centre + QPointF(*(direction * SUN_RADIUS * (1 - style.elevation / 90)).tolist())
    painter.setPen(QPen(TEXT, 1))
    painter.setBrush(LABEL_BACKGROUND)
    painter.drawEllipse(centre, SUN_RADIUS, SUN_RADIUS)
    painter.drawLine(centre, sun)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(ACCENT)
    painter.drawEllipse(sun, 7, 7)
    text = f"{style.azimuth:.0f}° / {style.elevation:.0f}°"
    label(painter, centre - QPointF(0, SUN_RADIUS + 16), [text], (MIDDLE, MIDDLE))


def sun_at(viewport: Viewport, orientation: Orientation, place: QPointF) -> tuple[float, float]:
    """The azimuth and elevation that put the sun under the pointer."""
    offset = place - sky_centre(viewport)
    east, south = (orientation.matrix.T @ np.array([offset.x(), offset.y()])).tolist()
    elevation = 90 * max(1 - math.hypot(east, south) / SUN_RADIUS, 0)
    return float(round(math.degrees(math.atan2(east, -south))) % 360), float(round(elevation))
