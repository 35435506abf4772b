"""The column of controls beside the panes."""

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QFrame, QScrollArea

from tonescope_app.controllers.backend import Backend
from tonescope_app.panels.display import DisplayPanel
from tonescope_app.panels.histogram import HistogramPanel
from tonescope_app.panels.operator import OperatorPanel
from tonescope_app.widgets.basics import column, container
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
        left = container(column(OperatorPanel(backend, "left"), HistogramPanel(backend)))
        parts = {
            "Right pane": OperatorPanel(backend, "right"),
            "Left pane": left,
            "Display": DisplayPanel(backend),
        }
        sections = (CollapsibleSection(title, content, unfolded=True) for title, content in parts.items())
        self.setWidget(container(column(*sections, None, margin=8)))

    def sizeHint(self) -> QSize:
        return QSize(WIDTH, 600)
