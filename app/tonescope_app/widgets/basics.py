"""Labels, buttons and sliders that have names for screen readers and never interpret markup."""

import functools
import html
import itertools
from collections.abc import Callable, Iterable, Iterator
from importlib import resources
from typing import TypeVar

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QIcon, QMouseEvent, QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QCheckBox,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMessageBox,
    QSizePolicy,
    QSlider,
    QStyle,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

W = TypeVar("W", bound=QWidget)

_GRIP = 14  # the width of a slider's grip in the theme


@functools.cache
def icon(name: str) -> QIcon:
    return QIcon(str(resources.files("tonescope_resources") / "icons" / f"{name}.svg"))


def tooltip(text: str) -> str:
    """A tooltip that wraps, and shows any markup in `text` as it was written."""
    return f"<p>{html.escape(text)}</p>"


def named(widget: W, name: str, accessible_name: str = "", help: str = "") -> W:
    """Give a widget its object name, its name for screen readers and its tooltip, and return it."""
    widget.setObjectName(name)
    widget.setAccessibleName(accessible_name)
    widget.setToolTip(help and tooltip(help))
    return widget


def plain_label(text: str = "", role: str = "", *, wrap: bool = False) -> QLabel:
    """Make a label of plain text. `role` selects a style from the theme."""
    label = QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
    label.setProperty("role", role)
    return label


class ElidedLabel(QLabel):
    """One line of plain text that never widens its window. With a `width`, it is aligned to the right."""

    def __init__(self, width: int | None = None) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText)
        if width is None:
            self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        else:
            self.setFixedWidth(width)
            self.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
            painter.drawText(self.rect(), self.alignment(), text)


def button(
    name: str, action: Callable[[], object], picture: str = "", *, checkable: bool = False
) -> QToolButton:
    """Make a tool button. If it has a picture, its name is shown only as the tooltip."""
    made = QToolButton()
    made.setText(name.replace("&", "&&"))
    made.setCheckable(checkable)
    made.setAccessibleName(name)
    if picture:
        made.setIcon(icon(picture))
        made.setToolTip(name)
    else:
        made.setProperty("role", "framed")
    made.clicked.connect(lambda: action())
    return made


def check_box(name: str, label: str, help: str) -> QCheckBox:
    box = named(QCheckBox(label), f"flag:{name}", label, help)
    box.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # After a click, Space still belongs to the picture.
    return box


def show_checked(box: QCheckBox, checked: bool) -> None:
    """Tick or untick a box without emitting a signal."""
    with QSignalBlocker(box):
        box.setChecked(checked)


def row(*items: QWidget | QLayout | None, margin: int = 0) -> QBoxLayout:
    """Lay items out from left to right. None stands for a stretch."""
    return _filled(QHBoxLayout(), items, margin)


def column(*items: QWidget | QLayout | None, margin: int = 0) -> QBoxLayout:
    return _filled(QVBoxLayout(), items, margin)


def container(layout: QLayout) -> QWidget:
    """Wrap a layout in a widget, which can be hidden, scrolled or docked as one."""
    widget = QWidget()
    widget.setLayout(layout)
    return widget


def _filled(layout: QBoxLayout, items: Iterable[QWidget | QLayout | None], margin: int) -> QBoxLayout:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(6)
    for item in items:
        if item is None:
            layout.addStretch()
        elif isinstance(item, QLayout):
            layout.addLayout(item)
        else:
            layout.addWidget(item)
    return layout


def tab_in_order(holder: QWidget) -> None:
    """Make Tab follow the layout. Qt puts controls that are made later after all the others."""
    for first, second in itertools.pairwise(_controls(holder.layout())):
        QWidget.setTabOrder(first, second)


def _controls(layout: QLayout | None) -> Iterator[QWidget]:
    for item in filter(None, map(layout.itemAt, range(layout.count()))) if layout is not None else ():
        widget = item.widget()
        if widget is not None and widget.focusPolicy() & Qt.FocusPolicy.TabFocus:
            yield widget
        else:
            yield from _controls(item.layout() if widget is None else widget.layout())


def confirm(
    parent: QWidget, question: str, yes: str, picture: QMessageBox.Icon = QMessageBox.Icon.Question
) -> bool:
    box = QMessageBox(picture, "Tonescope", question, QMessageBox.StandardButton.Cancel, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    agreeing = box.addButton(yes, QMessageBox.ButtonRole.AcceptRole)
    box.exec()
    box.deleteLater()
    return box.clickedButton() is agreeing


def discard(widget: QWidget) -> None:
    """Take a widget out of the window at once; it may be the one whose signal is being handled."""
    for child in (widget, *widget.findChildren(QWidget)):
        child.setObjectName("")
        child.blockSignals(True)
    widget.hide()
    widget.deleteLater()


class Slider(QSlider):
    """Jumps to a click, and asks for a reset on a double click."""

    reset = Signal()

    def __init__(self, name: str, accessible_name: str) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self._offset = 0.0
        named(self, f"slider:{name}", accessible_name)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def show_value(self, value: int, maximum: int | None = None) -> None:
        """Move without a signal."""
        with QSignalBlocker(self):
            if maximum is not None:
                self.setMaximum(maximum)
            self.setValue(value)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """Jump to the click, unless it is on the slider's handle."""
        if event.button() == Qt.MouseButton.LeftButton:
            ends, room = (self.minimum(), self.maximum()), self.width() - _GRIP
            offset = event.position().x() - QStyle.sliderPositionFromValue(*ends, self.value(), room)
            self._offset = offset if 0 <= offset <= _GRIP else _GRIP / 2
            self.setSliderDown(True)
            if self._offset != offset:
                self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.isSliderDown():
            x = round(event.position().x() - self._offset)
            ends, room = (self.minimum(), self.maximum()), self.width() - _GRIP
            self.setValue(QStyle.sliderValueFromPosition(*ends, x, room))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self.setSliderDown(False)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.reset.emit()

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Scrolling a panel must not change what the pointer passes over."""
        if self.hasFocus():
            super().wheelEvent(event)
        else:
            event.ignore()
