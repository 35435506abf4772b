"""The dialogs of the Help menu: the list of keys, the log, and About."""

from collections.abc import Iterator

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QTextCursor
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QGridLayout,
    QLayout,
    QMainWindow,
    QMenu,
    QMessageBox,
    QPlainTextEdit,
    QWidget,
)

from tonescope.errors import explain
from tonescope.operators.framework.registry import PAPERS, get_operator
from tonescope.runtime.logs import log_file
from tonescope.version import __version__
from tonescope_app.shell.shortcuts import key_names
from tonescope_app.widgets.basics import column, icon, named, plain_label

_PANE_CONTROLS = (
    ("Left drag", "The chosen tool"),
    ("Middle drag", "Pan"),
    ("Right drag, Ctrl+wheel", "Zoom"),
    ("Wheel, ↑ ↓", "Slices (zoom, on a flat image)"),
    ("Shift+click", "Aim the other planes"),
    ("← →", "Blend scales, or step frames"),
    ("Shift+arrows", "Pan"),
    ("Ctrl+arrows", "Move the measurement or lens"),
    ("Ctrl+Shift+arrows", "Move its point or label"),
    ("Shift+wheel", "Lens strength; with Ctrl, size"),
    ("Hold Space", "See the left pane on the right"),
    ("Esc", "Cancel; keys back to the picture"),
)
_COLUMNS = 3


def show_keys(parent: QMainWindow) -> None:
    """List the shortcuts that apply to what is open, under the names of their menus."""
    lines = [
        ("", "On the picture"),
        *((key_names(keys), key_names(meaning)) for keys, meaning in _PANE_CONTROLS),
    ]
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
    _show_dialog(parent, "keys", "Mouse and keys", grid)


def show_log(parent: QWidget) -> None:
    """Show the end of the log, and where its file is."""
    view = named(QPlainTextEdit(readOnly=True), "log:text", "Log")
    view.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
    view.setMinimumSize(820, 420)
    try:
        view.setPlainText(log_file().read_text("utf-8", errors="replace"))
    except OSError as error:
        view.setPlaceholderText(f"No log could be kept: {explain(error)}.")
    view.moveCursor(QTextCursor.MoveOperation.End)
    place = plain_label(f"{log_file()}\nIt names none of your files, and holds no patient details.", "quiet")
    place.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    _show_dialog(parent, "log", "Log", column(view, place))


def show_about(parent: QWidget) -> None:
    box = named(QMessageBox(parent), "about")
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


def _show_dialog(parent: QWidget, name: str, title: str, content: QLayout) -> None:
    dialog = named(QDialog(parent), name)
    dialog.setWindowTitle(title)
    buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close, dialog)
    buttons.rejected.connect(dialog.reject)
    dialog.setLayout(column(content, buttons, margin=14))
    _open(dialog)


def _open(dialog: QDialog) -> None:
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.open()
