"""Drives a window as a user would, through real events."""

import numpy as np
from PySide6.QtCore import QEvent, QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QImage, QKeySequence, QMouseEvent, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QWidget

import tonescope
from tonescope_app.controllers.second_image import Placement

LEFT, NONE = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


def send_mouse(widget, kind, place, button=LEFT, modifiers=NONE):
    changed = Qt.MouseButton.NoButton if kind == QEvent.Type.MouseMove else button
    held = Qt.MouseButton.NoButton if kind == QEvent.Type.MouseButtonRelease else button
    place = QPointF(*place)
    QApplication.sendEvent(
        widget, QMouseEvent(kind, place, widget.mapToGlobal(place), changed, held, modifiers)
    )


class Driver:
    def __init__(self, window):
        self.window = window
        self.backend = window.backend
        self.left, self.right = self["pane:linear"], self["pane:compressed"]

    def __getitem__(self, name):
        (found,) = self.window.findChildren(QWidget, name)
        return found

    def shows(self, name):
        return any(widget.isVisible() for widget in self.window.findChildren(QWidget, name))

    @property
    def state(self):
        return self.backend.session.state

    @property
    def rows(self):
        return self.backend.store.comparison

    @property
    def message(self):
        return self["message"].text()

    def settle(self):
        self.window.wait_idle(120)
        return self

    def frame(self, side="right"):
        return self.backend.renders.of(side, self.state.axis).frame

    def shown(self, side="right"):
        """The finest pixels of a pane's frame, as greys or as red, green and blue."""
        finest = self.frame(side).levels[0].pixels
        return finest if finest.ndim == 2 else finest[..., 2::-1]

    def command(self, name):
        action = self.window.commands.actions[name]
        assert action.isEnabled(), name
        action.trigger()
        return self.settle()

    def press(self, keys):
        QTest.keySequence(self.window.focusWidget() or self.right, QKeySequence(keys))
        return self.settle()

    def choose(self, name, text):
        chooser = self[f"choice:{name}"]
        assert chooser.findText(text) >= 0, text
        chooser.setCurrentIndex(chooser.findText(text))
        return self.settle()

    def type(self, name, text):
        field = self[f"field:{name}"]
        field.clear()
        QTest.keyClicks(field, text)
        QTest.keyClick(field, Qt.Key.Key_Return)
        return self.settle()

    def click(self, name):
        widget = self[name]
        QTest.mouseClick(widget, LEFT, pos=QPoint(8, widget.height() // 2))
        return self.settle()

    def drag(self, widget, start, end, button=LEFT, modifiers=NONE, *, settle=True):
        send_mouse(widget, QEvent.Type.MouseButtonPress, start, button, modifiers)
        for place in np.linspace(start, end, 4)[1:].tolist():
            send_mouse(widget, QEvent.Type.MouseMove, place, button, modifiers)
        send_mouse(widget, QEvent.Type.MouseButtonRelease, end, button, modifiers)
        return self.settle() if settle else self

    def slide(self, name, share, *, settle=True):
        slider = self[f"slider:{name}"]
        y = slider.height() / 2
        return self.drag(slider, (slider.width() / 2, y), (slider.width() * share, y), settle=settle)

    def hover(self, widget, place):
        send_mouse(widget, QEvent.Type.MouseMove, place, Qt.MouseButton.NoButton)

    def wheel(self, widget, notches, modifiers=NONE, place=(100, 100)):
        place, phase = QPointF(*place), Qt.ScrollPhase.NoScrollPhase
        turn, buttons = QPoint(0, round(120 * notches)), Qt.MouseButton.NoButton
        event = QWheelEvent(
            place, widget.mapToGlobal(place), QPoint(), turn, buttons, modifiers, phase, False
        )
        QApplication.sendEvent(widget, event)

    def drop(self, dragged, zone):
        """Drag a path, or the data of a drag, to the middle of one of the drop zones."""
        data, zones = dragged, self.window.drop_zones
        if not isinstance(dragged, QMimeData):
            data = QMimeData()
            data.setUrls([QUrl.fromLocalFile(str(dragged))])
        place = self.window.pane_grid.mapTo(self.window, zones.zone(Placement(zone)).center())
        rest = Qt.DropAction.CopyAction, data, LEFT, NONE
        QApplication.sendEvent(self.window, QDragEnterEvent(QPointF(place), *rest))
        assert zones.isVisible()
        QApplication.sendEvent(self.window, QDropEvent(QPointF(place), *rest))
        assert not zones.isVisible()
        return self.settle()

    def at(self, row, column, pane=None):
        return tuple((pane or self.right).viewport.to_pane((row, column)).tolist())

    def draw(self, tool, start, end, pane=None):
        self.command(tool)
        return self.drag(pane or self.right, self.at(*start, pane), self.at(*end, pane))

    def expected(self, side="right"):
        """The plane in view as `apply` gives it, in greys."""
        state, recipe = self.state, self.state.panes[side].recipe
        display = tonescope.apply(state.image, recipe.name, **recipe.settings).display
        return 255 * state.plane_index.of(state.image, display)


def pixels(source):
    """The (rows, columns, 3) pixels of a widget or a QImage. It repaints the widget, asked for or not."""
    image = source if isinstance(source, QImage) else source.grab().toImage()
    image = image.convertToFormat(QImage.Format.Format_RGBX8888)
    return np.array(image.constBits()).reshape(image.height(), -1, 4)[:, : image.width(), :3].astype(int)


def seen(pane, row, column):
    """The colour that a pane shows at a sample."""
    x, y = pane.viewport.to_pane((row, column))
    return pixels(pane)[int(y), int(x)]
