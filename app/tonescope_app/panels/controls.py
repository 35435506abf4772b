"""The column of controls beside the panes."""

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QFrame, QScrollArea, QWidget

from tonescope_app.controllers.backend import Backend
from tonescope_app.panels.display import DisplayPanel
from tonescope_app.panels.histogram import HistogramPanel
from tonescope_app.panels.operator import OperatorPanel
from tonescope_app.widgets.basics import column
from tonescope_app.widgets.collapsible import CollapsibleSection

WIDTH = 346


class Controls(QScrollArea):
    def __init__(self, backend: Backend) -> None:
        super().__init__(widgetResizable=True)
        self.setAccessibleName("Controls")
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumWidth(WIDTH)
        left = QWidget()
        left.setLayout(column(OperatorPanel(backend, "left"), HistogramPanel(backend)))
        content = QWidget()
        content.setLayout(
            column(
                CollapsibleSection("Right pane", OperatorPanel(backend, "right"), unfolded=True),
                CollapsibleSection("Left pane", left, unfolded=True),
                CollapsibleSection("Display", DisplayPanel(backend), unfolded=True),
                None,
                margin=8,
            )
        )
        self.setWidget(content)

    def sizeHint(self) -> QSize:
        return QSize(WIDTH, 600)
