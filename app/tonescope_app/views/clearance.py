"""Finds room for a pane's corner text beside the file's overlays, which may hold a side marker."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QPainter

from tonescope.data.image import Image
from tonescope.data.planes import PlaneIndex
from tonescope.display.graphics import overlay_blocks
from tonescope.display.style import Style
from tonescope_app.model.viewport import Viewport
from tonescope_app.views.painting import TOP

_GAP = 3  # in the pane's pixels


class Clearance:
    """Where the overlays of one plane lie in a pane."""

    def __init__(self, viewport: Viewport, image: Image, plane_index: PlaneIndex, style: Style) -> None:
        centres, side = overlay_blocks(image, plane_index)
        self._points = viewport.to_pane(centres) if style.overlays and len(centres) else np.empty((0, 2))
        self._reach = side * max(viewport.layout.cell) * viewport.scale / 2 + _GAP
        self._farthest = viewport.height / 2

    def shift(self, box: QRectF, *, down: bool) -> float | None:
        """Return the change of y that takes a box off the overlays, or None if half the pane has no room."""
        x, y = self._points.T
        beside = (box.left() - self._reach < x) & (x < box.right() + self._reach)
        # How far each mark lies beyond the edge of the box that faces the pane's border.
        marks = np.sort(y[beside] - box.top() if down else box.bottom() - y[beside])
        starts = np.maximum(np.append(0, marks + self._reach), 0)
        free = starts[starts + box.height() <= np.append(marks - self._reach, np.inf)][0]
        return None if free > self._farthest else float(free if down else -free)

    def place(
        self, painter: QPainter, at: QPointF, lines: Sequence[str], align: tuple[float, float], width: float
    ) -> QPointF | None:
        """Move the point of a `label` towards the pane's middle until it covers no overlay, if it can."""
        metrics, lines = painter.fontMetrics(), [line for line in lines if line]
        if not lines or not len(self._points):
            return at
        length = min(max(map(metrics.horizontalAdvance, lines)), width)
        box = QRectF(0, 0, length + 10, metrics.height() * len(lines) + 4)
        box.moveTopLeft(at - QPointF(box.width() * align[0], box.height() * align[1]))
        shift = self.shift(box, down=align[1] == TOP)
        return None if shift is None else at + QPointF(0, shift)
