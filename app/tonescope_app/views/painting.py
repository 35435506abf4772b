"""Colours and small strokes shared by everything that is drawn on a pane."""

from collections.abc import Sequence

from PySide6.QtCore import QPointF, QRectF, QSizeF, Qt
from PySide6.QtGui import QColor, QFontMetrics, QImage, QPainter, QPainterPath, QPen

BACKGROUND = QColor("#000000")
TEXT = QColor("#e4e6e9")
ACCENT = QColor("#f2b134")
LABEL_BACKGROUND = QColor(0, 0, 0, 170)
# For annotations, in turn. They stay apart for the colour-blind, and from grey.
SERIES = ("#f2b134", "#56b4e9", "#f078b4", "#4cd6a4", "#ff8a4c", "#b9a0ff")
MARGIN = 6
_DASH = 4  # in pixels

LEFT, RIGHT, TOP, BOTTOM, MIDDLE = 0.0, 1.0, 0.0, 1.0, 0.5


class CaptionPainter(QPainter):
    """A painter that keeps the box of each `label` drawn with it, so that later text can avoid them."""

    def __init__(self, image: QImage) -> None:
        super().__init__(image)
        self.boxes: list[QRectF] = []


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
    box = QRectF(QPointF(), label_size(metrics, lines))
    box.moveTopLeft(at - QPointF(box.width() * align[0], box.height() * align[1]))
    if isinstance(painter, CaptionPainter):
        painter.boxes.append(box)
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


def label_size(metrics: QFontMetrics, lines: Sequence[str], widest: float = 1e4) -> QSizeF:
    width = max(metrics.horizontalAdvance(" ".join(line.splitlines())) for line in lines) + 10
    return QSizeF(min(width, widest), metrics.height() * len(lines) + 4)


def label_in(painter: QPainter, box: QRectF, lines: Sequence[str], colour: QColor) -> None:
    """Draw a label in a box of `label_size`. Lines that are too wide for it are cut short."""
    whole = label_size(painter.fontMetrics(), lines).width() <= box.width() + 0.5
    label(painter, box.topLeft(), lines, colour=colour, width=1e4 if whole else box.width() - 10)


def moved_inside(box: QRectF, room: QRectF) -> QRectF:
    left = max(min(box.left(), room.right() - box.width()), room.left())
    top = max(min(box.top(), room.bottom() - box.height()), room.top())
    return QRectF(QPointF(left, top), box.size())


def stroke(
    painter: QPainter, path: QPainterPath, colour: QColor, width: float = 1.4, *, dashed: bool = False
) -> None:
    """Draw a line with a dark edge, so that it shows on white too."""
    for pen in (QPen(LABEL_BACKGROUND, width + 2), QPen(colour, width)):
        if dashed:
            pen.setCapStyle(Qt.PenCapStyle.FlatCap)
            pen.setDashPattern([_DASH / pen.widthF()] * 2)
        painter.strokePath(path, pen)


def segments(*pairs: tuple[QPointF, QPointF]) -> QPainterPath:
    path = QPainterPath()
    for start, end in pairs:
        path.moveTo(start)
        path.lineTo(end)
    return path
