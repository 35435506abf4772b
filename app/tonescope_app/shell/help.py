"""The list of keys, and About."""

from collections.abc import Iterator

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QGridLayout, QMainWindow, QMenu, QMessageBox, QWidget

from tonescope.operators.framework.registry import PAPERS, get_operator
from tonescope.version import __version__
from tonescope_app.widgets.basics import column, icon, plain_label

_HANDS = (
    ("Left drag", "The chosen tool"),
    ("Middle drag", "Pan"),
    ("Right drag, Ctrl+wheel", "Zoom"),
    ("Wheel, ↑ ↓", "Slices (zoom, on a flat image)"),
    ("Shift+click", "Aim the other planes"),
    ("← →", "Blend scales, or step frames"),
    ("Shift+arrows", "Pan"),
    ("Ctrl+arrows", "Move the measurement"),
    ("Ctrl+Shift+arrows", "Move its end"),
    ("Hold Space", "See the left pane on the right"),
    ("Esc", "Cancel; keys back to the picture"),
)
_COLUMNS = 3


def show_keys(parent: QMainWindow) -> None:
    """Those that apply to what is open, under the names of their menus."""
    lines = [("", "On the picture"), *_HANDS]
    for menu in parent.menuBar().findChildren(QMenu):
        if keyed := list(_keys_of(menu)):
            lines += [("", menu.menuAction().iconText()), *keyed]
    grid, rows, place, line = QGridLayout(), len(lines) // _COLUMNS + 2, 0, 0
    grid.setHorizontalSpacing(12)
    grid.setVerticalSpacing(3)
    for keys, meaning in lines:
        if line >= rows - (not keys):  # A heading stays with its first key.
            place, line = place + 2, 0
        grid.addWidget(plain_label(keys, "key"), line, place, Qt.AlignmentFlag.AlignRight)
        grid.addWidget(plain_label(meaning, "" if keys else "group"), line, place + 1)
        line += 1
    dialog = QDialog(parent)
    dialog.setObjectName("keys")
    dialog.setWindowTitle("Mouse and keys")
    buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close, dialog)
    buttons.rejected.connect(dialog.reject)
    dialog.setLayout(column(grid, buttons, margin=14))
    _open(dialog)


def show_about(parent: QWidget) -> None:
    box = QMessageBox(parent)
    box.setObjectName("about")
    box.setWindowTitle("About Tonescope")
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setIconPixmap(icon("tonescope").pixmap(56, 56))
    papers = "\n".join(f"• {get_operator(name).reference}" for name in PAPERS)
    box.setText(
        f"Tonescope {__version__}\nA viewer for images and volumes whose range exceeds a screen's.\n\n"
        f"Tonescope is not a medical device.\n\nIt implements:\n{papers}\n\n"
        "The heat, diverging, rainbow and cyclic maps are Peter Kovesi's CET maps (CC BY). MIT licence."
    )
    _open(box)


def _keys_of(menu: QMenu) -> Iterator[tuple[str, str]]:
    for action in menu.actions():
        if action.isVisible() and not action.shortcut().isEmpty():
            yield action.shortcut().toString(QKeySequence.SequenceFormat.NativeText), action.iconText()


def _open(dialog: QDialog) -> None:
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.open()
