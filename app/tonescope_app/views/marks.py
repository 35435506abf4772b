"""Lays out and draws the annotations of a pane with their labels, and finds them under the pointer."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetrics, QPainter, QPen

from tonescope.measure.regions import RegionStatistics
from tonescope_app.model.annotation_actions import new_annotation, sketch_on
from tonescope_app.model.annotation_text import label_lines
from tonescope_app.model.annotations import Annotation, Grip, point_count
from tonescope_app.model.state import State
from tonescope_app.model.tools import Tool
from tonescope_app.model.viewport import Viewport
from tonescope_app.views.handles import REACH, on_pane
from tonescope_app.views.labels import LabelPlacer
from tonescope_app.views.outlines import Outline
from tonescope_app.views.painting import (
    BACKGROUND,
    LABEL_BACKGROUND,
    TEXT,
    label_in,
    label_size,
    moved_inside,
    segments,
    series_colour,
    stroke,
)

# A label that is more than this many pixels from its shape is joined to it by a line.
_LEADER_FROM = 14


class Mark(NamedTuple):
    """An annotation as it lies in one pane."""

    annotation: Annotation
    outline: Outline
    lines: Sequence[str] = ()
    label: QRectF | None = None  # None if it has no text, or the shape is out of sight
    leader: QLineF | None = None  # from the shape to the edge of a label that is away from it

    def with_own_label(self, viewport: Viewport) -> Annotation:
        """Return the annotation with its label fixed where it is now, ready to be moved from there."""
        if self.label is None:
            return self.annotation
        row, column = viewport.to_plane((self.label.center().x(), self.label.center().y())).tolist()
        return dataclasses.replace(self.annotation, label=(row, column))


def lay_out(
    state: State,
    axis: int,
    viewport: Viewport,
    regions: Mapping[int, RegionStatistics],
    fused: Mapping[int, RegionStatistics],
    metrics: QFontMetrics,
    captions: Sequence[QRectF],
) -> list[Mark]:
    """Place the annotations of the plane across `axis`. Labels that the user has moved are placed first.

    `regions` and `fused` hold the statistics of the image and of its overlay, by the annotation's number.
    """
    plane_index, pane = state.plane_across(axis), QRectF(0, 0, viewport.width, viewport.height)
    marks = [
        Mark(each, Outline.of(viewport, each)) for each in state.annotations if each.shown_on(plane_index)
    ]
    placer = LabelPlacer(pane, [mark.outline for mark in marks], captions)
    for place in sorted(range(len(marks)), key=lambda place: marks[place].annotation.label is None):
        annotation, outline = marks[place][:2]
        lines = label_lines(state, annotation, regions.get(annotation.number), fused.get(annotation.number))
        if not (lines and outline.covers(pane)):
            continue
        box = QRectF(QPointF(), label_size(metrics, lines, pane.width()))
        if annotation.label is None:
            box = placer.place(box.size(), outline)
        else:
            box.moveCenter(on_pane(viewport, annotation.label))
            box = placer.place_near(moved_inside(box, pane), outline)
        marks[place] = Mark(annotation, outline, lines, box, _leader(outline, box))
    return marks


def _leader(outline: Outline, box: QRectF) -> QLineF | None:
    if outline.crosses(box.adjusted(-_LEADER_FROM, -_LEADER_FROM, _LEADER_FROM, _LEADER_FROM)):
        return None
    start = outline.nearest(box.center())
    return QLineF(start, moved_inside(QRectF(start, start), box).topLeft())


def grip_at(marks: Sequence[Mark], place: QPointF) -> tuple[Mark, Grip] | None:
    """Find the part under the pointer. Points come before labels, and those before lines."""
    for mark in reversed(marks):
        distances = {n: QLineF(point, place).length() for n, point in enumerate(mark.outline.points)}
        nearest = min(reversed(distances), key=distances.__getitem__)
        if distances[nearest] <= REACH:
            return mark, nearest
    for mark in reversed(marks):
        if mark.label is not None and mark.label.contains(place):
            return mark, "label"
    half = QPointF(REACH, REACH) * 0.6
    return next(
        ((m, "whole") for m in reversed(marks) if m.outline.crosses(QRectF(place - half, place + half))), None
    )


def draw_marks(painter: QPainter, state: State, marks: Sequence[Mark], captions: Sequence[QRectF]) -> None:
    """Draw the shapes, and over them the labels. The part that the keys move has a ring or a frame."""
    for mark in marks:
        _draw_shape(painter, mark.annotation, mark.outline, selected=mark.annotation.number == state.selected)
        if (leader := mark.leader) is not None:
            for pen in (QPen(LABEL_BACKGROUND, 1.6), QPen(series_colour(mark.annotation.number), 0.8)):
                painter.strokePath(segments((leader.p1(), leader.p2())), pen)
    for annotation, outline, lines, box, _ in marks:
        grip = state.grip if annotation.number == state.selected else None
        if box is not None:
            if any(box.intersects(caption) for caption in captions):  # Their digits would show through.
                painter.fillRect(box, BACKGROUND)
            label_in(painter, box, lines, series_colour(annotation.number))
        painter.setPen(QPen(TEXT, 1.2))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        if grip == "label" and box is not None:
            painter.drawRoundedRect(box, 3, 3)
        elif isinstance(grip, int) and grip < len(outline.points):
            painter.drawEllipse(outline.points[grip], REACH, REACH)


def draw_sketch(
    painter: QPainter, viewport: Viewport, state: State, axis: int, captions: Sequence[QRectF]
) -> None:
    """Draw a half-drawn angle with its next point at the cursor, and its value once it has one."""
    if (sketch := sketch_on(state, axis)) is None:
        return
    cursor, pane = state.cursor, QRectF(0, 0, viewport.width, viewport.height)
    following = cursor is not None and cursor.axis == axis and not sketch.starts_line
    points = (*sketch.points, cursor.point if cursor is not None and following else sketch.points[-1])
    annotation = new_annotation(state, sketch.shape, axis, points)
    outline = Outline.of(viewport, annotation)
    _draw_shape(painter, annotation, outline, selected=True)
    if len(points) == point_count(sketch.shape) and points[-1] != points[-2]:
        lines = label_lines(state, annotation)
        size = label_size(painter.fontMetrics(), lines, pane.width())
        box = LabelPlacer(pane, (), captions).place(size, outline)
        label_in(painter, box, lines, series_colour(annotation.number))


def _draw_shape(painter: QPainter, annotation: Annotation, outline: Outline, *, selected: bool) -> None:
    colour = series_colour(annotation.number)
    if outline.width:
        band = QColor(colour.red(), colour.green(), colour.blue(), 60)
        painter.strokePath(outline.lines, QPen(band, outline.width, c=Qt.PenCapStyle.FlatCap))
    stroke(painter, outline.guide, colour, 1, dashed=annotation.shape is Tool.COBB)
    stroke(painter, outline.lines, colour, 1.8 if selected else 1.2)
    painter.setPen(QPen(LABEL_BACKGROUND, 1))
    for place, point in enumerate(outline.points):
        painter.setBrush(TEXT if place and annotation.shape is Tool.PROFILE else colour)
        painter.drawEllipse(point, *(4.5 if selected else 3,) * 2)
