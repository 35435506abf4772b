"""Colours and small strokes shared by everything that is drawn on a pane."""

from collections.abc import Sequence

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen

BACKGROUND = QColor("#000000")
TEXT = QColor("#e4e6e9")
ACCENT = QColor("#f2b134")
LABEL_BACKGROUND = QColor(0, 0, 0, 170)
# For annotations, in turn. They stay apart for the colour-blind, and from grey.
SERIES = ("#f2b134", "#56b4e9", "#f078b4", "#4cd6a4", "#ff8a4c", "#b9a0ff")
MARGIN = 6

LEFT, RIGHT, TOP, BOTTOM, MIDDLE = 0.0, 1.0, 0.0, 1.0, 0.5


def series_colour(number: int) -> QColor:
    return QColor(SERIES[(number - 1) % len(SERIES)])


def label(
    painter: QPainter,
    at: QPointF,
    lines: Sequence[str],
    align: tuple[float, float] = (LEFT, TOP),
    *,
    colour: QColor = TEXT,
    width: float = 1e4,
    within: QRectF | None = None,
    clear_of: Sequence[QRectF] = (),
) -> QRectF:
    """Draw text on a dark box, legible over any picture. `align` says which point of it lies `at`."""
    metrics = painter.fontMetrics()
    lines = [
        metrics.elidedText(" ".join(line.splitlines()), Qt.TextElideMode.ElideRight, int(width))
        for line in lines
        if line
    ]
    if not lines:
        return QRectF(at, at)
    lengths = [metrics.horizontalAdvance(line) for line in lines]
    box = QRectF(0, 0, max(lengths) + 10, metrics.height() * len(lines) + 4)
    box.moveTopLeft(at - QPointF(box.width() * align[0], box.height() * align[1]))
    for other in sorted(clear_of, key=QRectF.top):
        if box.intersects(other):
            box.moveTop(other.bottom() + 1)
    if within is not None:
        box.moveLeft(max(min(box.left(), within.right() - box.width()), within.left()))
        box.moveTop(max(min(box.top(), within.bottom() - box.height()), within.top()))
    background, places = QPainterPath(), []
    background.setFillRule(Qt.FillRule.WindingFill)
    for row, length in enumerate(lengths):
        indent = max(lengths) - length if align[0] == RIGHT else 0
        corner = box.topLeft() + QPointF(indent, row * metrics.height())
        background.addRoundedRect(corner.x(), corner.y(), length + 10, metrics.height() + 4, 3, 3)
        places.append(corner + QPointF(5, 2 + metrics.ascent()))
    painter.fillPath(background, LABEL_BACKGROUND)
    painter.setPen(colour)
    for place, line in zip(places, lines, strict=True):
        painter.drawText(place, line)
    return box


def stroke(painter: QPainter, path: QPainterPath, colour: QColor, width: float = 1.4) -> None:
    """Draw a line with a dark edge, so that it shows on white too."""
    painter.strokePath(path, QPen(LABEL_BACKGROUND, width + 2))
    painter.strokePath(path, QPen(colour, width))


def segments(*pairs: tuple[QPointF, QPointF]) -> QPainterPath:
    path = QPainterPath()
    for start, end in pairs:
        path.moveTo(start)
        path.lineTo(end)
    return path
