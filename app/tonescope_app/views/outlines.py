"""Where the lines of an annotation lie in a pane."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF
from PySide6.QtGui import QPainterPath, QPolygonF

from tonescope.data.arrays import Array
from tonescope_app.model.annotations import Annotation, Point
from tonescope_app.model.tools import REGIONS, Tool
from tonescope_app.model.viewport import Viewport
from tonescope_app.views.handles import on_pane
from tonescope_app.views.painting import segments

_ARC_RADIUS = 26  # in pixels


@dataclass(frozen=True, eq=False)
class Outline:
    """A shape in the pane's pixels."""

    points: list[QPointF]  # that can be dragged
    lines: QPainterPath
    guide: QPainterPath  # an angle's arc, or the chord of a Cobb angle
    inside: QPainterPath  # what it measures: a region, or what lies between the lines of an angle
    anchors: list[QPointF]  # where a label may go, the best first
    width: float = 0.0  # of a profile's band

    @classmethod
    def of(cls, viewport: Viewport, annotation: Annotation) -> "Outline":
        band = annotation.width * min(viewport.layout.cell) * viewport.scale if annotation.width > 1 else 0
        return replace(cls._through(viewport, annotation.shape, annotation.points), width=band)

    @classmethod
    def _through(cls, viewport: Viewport, shape: Tool, on_plane: Sequence[Point]) -> "Outline":
        """Outline a shape. An angle may still lack points."""
        points, guide = [on_pane(viewport, point) for point in on_plane], QPainterPath()
        if shape in REGIONS:
            box, path = QRectF(points[0], points[1]).normalized(), QPainterPath()
            (path.addEllipse if shape is Tool.ELLIPSE else path.addRect)(box)
            x, y = box.center().x(), box.center().y()
            sides = ((x, box.bottom()), (x, box.top()), (box.right(), y), (box.left(), y))
            return cls(points, path, guide, path, [QPointF(*side) for side in sides])
        step = 2 if shape is Tool.COBB else 1
        pairs = list(zip(points[::step], points[1::step], strict=False))
        middles = [(start + end) / 2 for start, end in pairs]
        if shape is Tool.COBB and len(points) == 4:
            chord, anchors = segments((middles[0], middles[1])), sorted(points, key=QPointF.x, reverse=True)
            return cls(points, segments(*pairs), chord, _polygon(_around(points)), anchors)
        if shape is Tool.ANGLE and len(points) == 3:
            return cls(points, segments(*pairs), _arc(*points), _polygon(points), [points[1], *middles])
        anchors = [*points[:1], *middles] if shape is Tool.PROFILE else [*middles, *points]
        return cls(points, segments(*pairs), guide, QPainterPath(), anchors)

    @property
    def is_region(self) -> bool:
        return self.lines is self.inside

    @functools.cached_property
    def edges(self) -> Array:
        """All that is drawn, as straight pieces (n, 4) from (x, y) to (x, y). A point has no length."""
        points = np.tile([(point.x(), point.y()) for point in self.points], 2)
        return np.concatenate([self._line_edges, _edges(self.guide), points])

    @functools.cached_property
    def border(self) -> Array:
        """The pieces that go round `inside`."""
        return self._line_edges if self.is_region else _edges(self.inside)

    @functools.cached_property
    def _line_edges(self) -> Array:
        return _edges(self.lines)

    def crosses(self, box: QRectF) -> bool:
        """True if a line or a point lies in the box."""
        # To Qt, a closed line also intersects a box that it only surrounds.
        surrounds = self.is_region and self.inside.contains(box)
        on_line = self.lines.intersects(box) and not surrounds
        return on_line or self.guide.intersects(box) or any(map(box.contains, self.points))

    def covers(self, box: QRectF) -> bool:
        """True if any of what it measures lies in the box."""
        half = self.width / 2
        return self.crosses(box.adjusted(-half, -half, half, half)) or self.inside.intersects(box)

    def nearest(self, place: QPointF) -> QPointF:
        """Return the point of its lines that is nearest to `place`."""
        if not len(edges := self._line_edges):
            return self.points[0]
        starts, steps = edges[:, :2], edges[:, 2:] - edges[:, :2]
        offsets = (place.x(), place.y()) - starts
        shares = (offsets * steps).sum(axis=1) / np.maximum((steps**2).sum(axis=1), 1e-12)
        along = shares.clip(0, 1)[:, None] * steps
        return QPointF(*(starts + along)[np.linalg.norm(offsets - along, axis=1).argmin()].tolist())


def _edges(path: QPainterPath) -> Array:
    chains = [np.array([point.toTuple() for point in chain.toList()]) for chain in path.toSubpathPolygons()]
    return np.concatenate([np.empty((0, 4)), *(np.hstack([chain[:-1], chain[1:]]) for chain in chains)])


def _polygon(points: Sequence[QPointF]) -> QPainterPath:
    path = QPainterPath()
    path.addPolygon(QPolygonF(points))
    path.closeSubpath()
    return path


def _around(points: Sequence[QPointF]) -> list[QPointF]:
    """Order points by their direction from their middle, so that their polygon does not cross itself."""
    middle = sum(points, QPointF()) / len(points)
    return sorted(points, key=lambda point: math.atan2(point.y() - middle.y(), point.x() - middle.x()))


def _arc(first: QPointF, vertex: QPointF, last: QPointF) -> QPainterPath:
    arms, path = (QLineF(vertex, first), QLineF(vertex, last)), QPainterPath()
    radius = min(_ARC_RADIUS, *(arm.length() / 2 for arm in arms))
    box = QRectF(vertex - QPointF(radius, radius), vertex + QPointF(radius, radius))
    path.arcMoveTo(box, arms[0].angle())
    path.arcTo(box, arms[0].angle(), (arms[0].angleTo(arms[1]) + 180) % 360 - 180)
    return path
