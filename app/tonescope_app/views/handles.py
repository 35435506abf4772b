"""Draws what can be dragged on a picture: annotations, the crosshair, the wipe and the sun."""

import math

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRect, QRectF, QSizeF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPainterPathStroker, QPen

from tonescope.data.layout import Orientation
from tonescope.display.style import Style
from tonescope.measure.profiles import length
from tonescope.measure.regions import RegionStatistics
from tonescope_app.model import formatting, fusion_text
from tonescope_app.model.state import Annotation, Point, State, Tool
from tonescope_app.model.value_format import ValueFormat
from tonescope_app.model.viewport import Viewport
from tonescope_app.views.painting import (
    ACCENT,
    LABEL_BACKGROUND,
    LEFT,
    MARGIN,
    MIDDLE,
    TEXT,
    TOP,
    label,
    segments,
    series_colour,
    stroke,
)

REACH = 8  # how near, in pixels, the pointer must be to take hold
SUN_RADIUS = 34
_PLANE_COLOURS = ("#f2b134", "#4cd6a4", "#56b4e9")


def on_pane(viewport: Viewport, point: Point) -> QPointF:
    return QPointF(*viewport.to_pane(point).tolist())


def outline(viewport: Viewport, annotation: Annotation) -> QPainterPath:
    start, end = on_pane(viewport, annotation.start), on_pane(viewport, annotation.end)
    path = QPainterPath()
    if annotation.shape is Tool.ELLIPSE:
        path.addEllipse(QRectF(start, end).normalized())
    elif annotation.shape is Tool.RECTANGLE:
        path.addRect(QRectF(start, end).normalized())
    else:
        path = segments((start, end))
    return path


def grip_at(viewport: Viewport, annotation: Annotation, place: QPointF) -> str | None:
    """The part of an annotation under the pointer: "start", "end" or "whole"."""
    for name in ("end", "start"):
        if QLineF(on_pane(viewport, getattr(annotation, name)), place).length() <= REACH:
            return name
    stroker = QPainterPathStroker()
    stroker.setWidth(REACH * 1.25)
    return "whole" if stroker.createStroke(outline(viewport, annotation)).contains(place) else None


def draw_annotation(
    painter: QPainter,
    viewport: Viewport,
    state: State,
    annotation: Annotation,
    region: RegionStatistics | None,
    labels: list[QRectF],
    fused: RegionStatistics | None = None,
) -> None:
    """Draw an annotation. Its label avoids the boxes in `labels`, and is added to them."""
    colour, path = series_colour(annotation.number), outline(viewport, annotation)
    start, end = on_pane(viewport, annotation.start), on_pane(viewport, annotation.end)
    selected = annotation.number == state.selected
    if annotation.width > 1:
        band = QColor(colour.red(), colour.green(), colour.blue(), 60)
        width = annotation.width * min(viewport.layout.cell) * viewport.scale
        painter.strokePath(path, QPen(band, width, c=Qt.PenCapStyle.FlatCap))
    stroke(painter, path, colour, 1.8 if selected else 1.2)
    painter.setPen(QPen(LABEL_BACKGROUND, 1))
    for point, fill in ((start, colour), (end, TEXT if annotation.shape is Tool.PROFILE else colour)):
        painter.setBrush(fill)
        painter.drawEllipse(point, *(4.5 if selected else 3,) * 2)
    pane = QRectF(0, 0, viewport.width, viewport.height)
    if not path.boundingRect().adjusted(-1, -1, 1, 1).intersects(pane):
        return
    if annotation.shape is Tool.PROFILE:
        at, lines = start + QPointF(8, 8), [str(annotation.number)]
    elif annotation.shape is Tool.RULER:
        plane_index = state.plane_across(annotation.plane_index.axis)
        span = length(state.image, plane_index, annotation.start, annotation.end)
        text = formatting.length_text(span, viewport.layout.unit) + formatting.length_caveat(state.image)
        if (geometry := state.image.geometry) and not viewport.layout.to_scale:
            first, last = viewport.layout.to_view(np.array([annotation.start, annotation.end]))
            axes = (geometry.axis(viewport.layout.world_axis(side)) for side in (0, 1))
            text = ", ".join(map(formatting.extent_text, axes, np.abs(last - first).tolist()))
        at, lines = (start + end) / 2 + QPointF(8, 8), [text]
    else:
        at = path.boundingRect().bottomLeft() + QPointF(0, 8)
        lines = [] if region is None else _region_lines(state, viewport.layout.unit, region)
        lines += fusion_text.region_lines(state, fused)
    labels.append(label(painter, at, lines, (LEFT, TOP), colour=colour, within=pane, clear_of=labels))


def _region_lines(state: State, unit: str, region: RegionStatistics) -> list[str]:
    area = f"Area {formatting.area_text(region.area, unit)}{formatting.length_caveat(state.image)}"
    if not region.samples:
        return [area, "No valid samples"]
    return [area, *ValueFormat.of(state.image).region_lines(region)]


def draw_crosshair(painter: QPainter, viewport: Viewport, state: State, axis: int) -> None:
    """Draw where the other two planes cross this one, in their panes' colours, with a gap in the middle."""
    others = [other for other in range(3) if other != axis]
    row, column = (state.index[other] for other in others)
    rows, columns = viewport.layout.shape
    middle = on_pane(viewport, (row, column))
    ends = (((row, -0.5), (row, columns - 0.5)), ((-0.5, column), (rows - 0.5, column)))
    for other, pair in zip(others, ends, strict=True):
        painter.setPen(QPen(QColor(_PLANE_COLOURS[state.axes.index(other)]), 1))
        for end in pair:
            arm = QLineF(middle, on_pane(viewport, end))
            if arm.length() > 12:
                painter.drawLine(arm.pointAt(12 / arm.length()), arm.p2())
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
