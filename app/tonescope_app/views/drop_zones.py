"""What a drop does: the zones that show over the panes during a drag, and what is being dragged."""

import json
from pathlib import Path
from urllib.parse import unquote

from PySide6.QtCore import QMimeData, QPoint, QRect, Qt, QUrl
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from tonescope.runtime.names import is_text
from tonescope_app.controllers.second_image import Placement
from tonescope_app.views.painting import ACCENT, TEXT
from tonescope_app.widgets.basics import named

_SERIES = "application/x-tonescope-series"
_SIDE = 0.25  # the share of the width that the zones for a second image take
_SHADE, _SHADE_UNDER_POINTER = QColor(20, 21, 23, 235), QColor(43, 46, 51, 240)
_TEXTS = {
    Placement.OPEN: "Open\nin place of what is shown",
    Placement.COMPARE: "Compare\nin a second row",
    Placement.OVERLAY: "Overlay\nin colour on the first",
}


class DropZones(QWidget):
    """Covers `stage`. Anywhere outside the two zones at its right, a drop opens."""

    def __init__(self, stage: QWidget) -> None:
        super().__init__(stage)
        named(self, "drop", "Drop to open, compare or overlay")
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._stage, self._pointed = stage, Placement.OPEN
        self.hide()

    def zone(self, placement: Placement) -> QRect:
        """Where a zone lies in the stage."""
        width, height = self._stage.width(), self._stage.height()
        side = round(width * _SIDE)
        if placement is Placement.OPEN:
            return QRect(0, 0, width - side, height)
        return QRect(width - side, height // 2 * (placement is Placement.OVERLAY), side, height // 2)

    def placement_at(self, place: QPoint) -> Placement:
        """`place` is in the window."""
        inside = self._stage.mapFrom(self.window(), place)
        found = (each for each in _TEXTS if self._stage.isVisible() and self.zone(each).contains(inside))
        return next(found, Placement.OPEN)

    def point_at(self, place: QPoint) -> None:
        self._pointed = self.placement_at(place)
        self.setGeometry(self._stage.rect())
        self.show()
        self.raise_()
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), _SHADE)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            font = self.font()
            font.setPointSizeF(font.pointSizeF() * 1.3)
            painter.setFont(font)
            for placement, text in _TEXTS.items():
                box, pointed = self.zone(placement).adjusted(5, 5, -5, -5), placement is self._pointed
                painter.setBrush(_SHADE_UNDER_POINTER if pointed else Qt.BrushStyle.NoBrush)
                painter.setPen(QPen(ACCENT if pointed else TEXT.darker(250), 1.5))
                painter.drawRoundedRect(box, 6, 6)
                painter.setPen(TEXT if pointed else TEXT.darker(140))
                # At the top, since what is dragged hides the middle.
                flags = Qt.AlignmentFlag.AlignHCenter | Qt.TextFlag.TextWordWrap
                painter.drawText(box.adjusted(6, 18, -6, 0), flags, text)


def series_data(path: Path, series: str | None) -> QMimeData:
    """Describe an entry of the series list for a drag."""
    data = QMimeData()
    data.setData(_SERIES, json.dumps([str(path), series]).encode())
    return data


def dragged_series(data: QMimeData) -> tuple[Path, str | None] | None:
    if not data.hasFormat(_SERIES):
        return None
    path, series = json.loads(bytes(data.data(_SERIES).data()))
    return Path(path), series


def dragged_paths(data: QMimeData) -> list[Path]:
    return [_path_of(url) for url in data.urls() if url.isLocalFile()]


def _path_of(url: QUrl) -> Path:
    """Return a dropped file's path. Qt would lose the bytes of a name that are not text."""
    exact = unquote(url.path(QUrl.ComponentFormattingOption.FullyEncoded), errors="surrogateescape")
    return Path(url.toLocalFile() if is_text(exact) else exact)
