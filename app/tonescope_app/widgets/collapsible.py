"""A heading that folds its content away."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSizePolicy, QWidget

from tonescope_app.widgets.basics import button, column, icon


class CollapsibleSection(QWidget):
    def __init__(self, title: str, content: QWidget, *, unfolded: bool, role: str = "heading") -> None:
        super().__init__()
        self.heading = button(title, lambda: self._unfold(self.heading.isChecked()), checkable=True)
        self.heading.setChecked(unfolded)
        self.heading.setProperty("role", role)
        self.heading.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.heading.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self._content = content
        self.setLayout(column(self.heading, content))
        self._unfold(unfolded)

    def _unfold(self, unfolded: bool) -> None:
        self.heading.setIcon(icon("unfolded" if unfolded else "folded"))
        self._content.setVisible(unfolded)
