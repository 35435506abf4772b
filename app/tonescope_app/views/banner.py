"""A line above the panes for failures and notices, which stays until it is dismissed or outdated."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame

from tonescope_app.widgets.basics import button, named, plain_label, row

_LONGEST = 600


class Banner(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("banner")
        self._label = named(plain_label(wrap=True), "message")
        self._label.setMinimumWidth(100)
        self._label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        layout = row(self._label, button("Dismiss", self.dismiss, "close"))
        layout.setContentsMargins(10, 3, 4, 3)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self.hide()

    def show_error(self, message: str) -> None:
        self._show(message, "failure")

    def show_notice(self, message: str) -> None:
        self._show(message, "notice")

    def add_notice(self, message: str) -> None:
        """Show a notice before the one that is there, which may be a file's notes."""
        before = self._label.text() if self.property("role") == "notice" else ""
        self.show_notice(before if message in before else f"{message} {before}".strip())

    def dismiss(self) -> None:
        self._label.clear()
        self.hide()

    def _show(self, message: str, role: str) -> None:
        self._label.setText(message if len(message) <= _LONGEST else f"{message[:_LONGEST]}…")
        self.setProperty("role", role)
        self.style().polish(self)
        self.show()
