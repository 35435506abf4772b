"""A drop-down list of values."""

from collections.abc import Iterable

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QRect, QSignalBlocker, QSize, Qt, Signal
from PySide6.QtGui import QColor, QPainter, QWheelEvent
from PySide6.QtWidgets import QComboBox, QStyle, QStyledItemDelegate, QStyleOptionViewItem

from tonescope_app.widgets.basics import named

_PADDING = 8


class ComboBox(QComboBox):
    """A list of (text, value) items. `chosen` carries the value that the user picks."""

    chosen = Signal(object)

    def __init__(self, name: str, accessible_name: str) -> None:
        super().__init__()
        named(self, f"choice:{name}", accessible_name)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # After a click, the keys still belong to the picture.
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(8)
        self.setMaxVisibleItems(20)
        self._options: list[tuple[str, object]] = []
        self.currentIndexChanged.connect(self._on_index)

    @property
    def value(self) -> object:
        return self._options[self.currentIndex()][1] if self.currentIndex() >= 0 else None

    def set_items(self, options: Iterable[tuple[str, object]]) -> None:
        options, value = list(options), self.value
        if options != self._options:
            self._options = options
            with QSignalBlocker(self):
                self.clear()
                self.addItems([text for text, _ in options])
            if value in [option for _, option in options]:
                self.show_value(value)

    def set_descriptions(self, lines: dict[str, str], leading: int) -> None:
        """Put a line beside each text in the open list, and a rule under the `leading` ones."""
        titles, purposes = (
            max(map(self.fontMetrics().horizontalAdvance, texts)) + 3 * _PADDING
            for texts in (lines.keys(), lines.values())
        )
        self.setItemDelegate(_DescriptionDelegate(self, lines, leading, titles))
        self.view().setMinimumWidth(titles + purposes)

    def show_value(self, value: object) -> None:
        index = next((i for i, (_, option) in enumerate(self._options) if option == value), -1)
        with QSignalBlocker(self):
            self.setCurrentIndex(index)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()

    def _on_index(self, index: int) -> None:
        if index >= 0:
            self.chosen.emit(self._options[index][1])


class _DescriptionDelegate(QStyledItemDelegate):
    def __init__(self, parent: ComboBox, lines: dict[str, str], leading: int, indent: int) -> None:
        super().__init__(parent)
        self._lines, self._leading, self._indent = lines, leading, indent

    def sizeHint(self, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex) -> QSize:
        return QSize(self._indent, option.fontMetrics.height() + 10)

    def paint(
        self, painter: QPainter, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex
    ) -> None:
        box: QRect = option.rect
        selected = option.state & QStyle.StateFlag.State_Selected
        painter.fillRect(box, QColor("#41464d" if selected else "#2a2d31"))
        painter.setPen(QColor("#e4e6e9"))
        painter.drawText(box.adjusted(_PADDING, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, index.data())
        painter.setPen(QColor("#a3a9b0"))
        room = box.adjusted(self._indent, 0, -_PADDING, 0)
        description = self._lines.get(index.data(), "")
        line = option.fontMetrics.elidedText(description, Qt.TextElideMode.ElideRight, room.width())
        painter.drawText(room, Qt.AlignmentFlag.AlignVCenter, line)
        if index.row() == self._leading:
            painter.drawLine(box.topLeft(), box.topRight())
