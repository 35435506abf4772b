"""The list of keys, and About."""

from collections.abc import Iterable

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QGridLayout, QMessageBox, QWidget

from tonescope import operators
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
)
_COLUMNS = 3


def show_keys(parent: QWidget, actions: Iterable[QAction]) -> None:
    """Those that apply to what is open."""
    native = QKeySequence.SequenceFormat.NativeText
    keyed = [action for action in actions if action.isVisible() and not action.shortcut().isEmpty()]
    lines = [*_HANDS, *((action.shortcut().toString(native), action.iconText()) for action in keyed)]
    grid, rows = QGridLayout(), -(-len(lines) // _COLUMNS)
    grid.setHorizontalSpacing(12)
    grid.setVerticalSpacing(4)
    for number, (keys, meaning) in enumerate(lines):
        place, line = divmod(number, rows)
        grid.addWidget(plain_label(keys, "key"), line, 2 * place, Qt.AlignmentFlag.AlignRight)
        grid.addWidget(plain_label(meaning), line, 2 * place + 1)
    dialog = QDialog(parent)
    dialog.setObjectName("keys")
    dialog.setWindowTitle("Mouse and keys")
    buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
    buttons.rejected.connect(dialog.reject)
    dialog.setLayout(column(grid, buttons, margin=14))
    _open(dialog)


def show_about(parent: QWidget) -> None:
    box = QMessageBox(parent)
    box.setObjectName("about")
    box.setWindowTitle("About Tonescope")
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setIconPixmap(icon("tonescope").pixmap(56, 56))
    papers = "\n".join(f"• {operators.operator(name).reference}" for name in operators.PAPERS)
    box.setText(
        f"Tonescope {__version__}\nA viewer for images and volumes whose range exceeds a screen's.\n\n"
        f"Tonescope is not a medical device.\n\nIt implements:\n{papers}\n\n"
        "The heat, diverging and rainbow maps are Peter Kovesi's CET maps (CC BY). MIT licence."
    )
    _open(box)


def _open(dialog: QDialog) -> None:
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.open()
