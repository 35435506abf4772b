"""The papers' metrics and histograms for both panes, computed only while they are in sight."""

from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QFrame, QGridLayout, QScrollArea, QWidget

from tonescope.data.arrays import Floats
from tonescope.measure.histograms import Histogram, gradient_histogram, value_histogram
from tonescope.pipeline.render import render
from tonescope_app.controllers.backend import Backend
from tonescope_app.controllers.frames import RenderRequest
from tonescope_app.controllers.scheduler import PAUSE_MS
from tonescope_app.model.slab import slab_name
from tonescope_app.model.state import SIDES
from tonescope_app.model.value_format import number_text
from tonescope_app.widgets.basics import column, container, named, plain_label, tooltip
from tonescope_app.widgets.plot import plot_widget

_COLOURS = ("#9aa0a6", "#f2b134")
_STEEPEST = 64  # greys a sample


class _Figures(NamedTuple):
    title: str
    metrics: dict[tuple[str, str], float]  # by label and help
    histograms: tuple[Histogram, Histogram]


class MetricsPanel(QScrollArea):
    def __init__(self, backend: Backend) -> None:
        super().__init__(widgetResizable=True)
        self.setAccessibleName("Metrics")
        self.setFrameShape(QFrame.Shape.NoFrame)
        self._session, self._queue = backend.session, backend.runner.queue()
        self._table = named(QWidget(self), "metrics")
        self._grid = QGridLayout(self._table)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(3)
        self._curves: list[list[pg.PlotCurveItem]] = []
        self._pause = QTimer(self, singleShot=True, interval=2 * PAUSE_MS)
        self._pause.timeout.connect(self._measure)
        backend.track_timer(self._pause)
        self._volumes = backend.volumes
        self._volumes.changed.connect(self._invalidate)
        backend.signals.settings_changed.connect(self._invalidate)
        backend.signals.plane_changed.connect(self._invalidate)

    def sizeHint(self) -> QSize:
        return QSize(330, 500)

    def showEvent(self, event: QShowEvent) -> None:
        if not self._curves:
            self._build()
        self._invalidate()

    def hideEvent(self, event: QHideEvent) -> None:
        self._pause.stop()
        self._queue.cancel()

    def _build(self) -> None:
        """Build the panel when it is first shown: plots are slow to make, and most users never open it."""
        parts = [plain_label("Of the plane in view, before any colour map.", "quiet"), self._table]
        for name in ("Histogram of greys", "Histogram of gradient magnitude (logarithmic)"):
            plot = named(plot_widget(), "", name)
            plot.setFixedHeight(104)
            plot.hideAxis("left")
            curves = [pg.PlotCurveItem([0, 1], [0], pen=colour, stepMode="center") for colour in _COLOURS]
            for curve in curves:
                plot.addItem(curve)
            self._curves.append(curves)
            parts += [plain_label(name, "quiet"), plot]
        self.setWidget(container(column(*parts, None, margin=8)))

    def _invalidate(self) -> None:
        self._queue.cancel()
        self._table.setEnabled(False)
        if self.isVisible():
            self._pause.start()

    def _measure(self) -> None:
        if not self._session.is_open or (state := self._session.state).right is None:
            return
        requests = [RenderRequest(state.shown_image, state.plane_index, state.panes[side]) for side in SIDES]
        if not any(map(self._volumes.is_coming, requests)):
            jobs = [(self._volumes.outputs(request), request) for request in requests]
            self._queue.submit("Metrics", lambda: [_figures(*job) for job in jobs], self._show)

    def _show(self, both: list[_Figures]) -> None:
        names = list(both[1].metrics | both[0].metrics)
        cells = [[slab_name(self._session.state.shown_image), *(figures.title for figures in both)]]
        cells += [
            [name[0], *(number_text(f.metrics[name]) if name in f.metrics else "–" for f in both)]
            for name in names
        ]
        for line in range(max(len(cells), self._grid.rowCount())):
            for place in range(3):
                label = self._cell(line, place)
                label.setVisible(line < len(cells))
                if line < len(cells):
                    label.setProperty("text", cells[line][place])
                    label.setToolTip(tooltip(names[line - 1][1]) if line else "")
        self._table.setEnabled(True)
        for kind, curves in enumerate(self._curves):
            for curve, figures in zip(curves, both, strict=True):
                edges, counts = figures.histograms[kind]
                # The peaks of black and white would flatten the rest.
                heights = np.log1p(counts) if kind else np.minimum(counts, 2 * counts[1:-1].max() + 1)
                curve.setData(edges * 255, heights.astype(float))

    def _cell(self, line: int, place: int) -> QWidget:
        item = self._grid.itemAtPosition(line, place)
        if item is not None and (existing := item.widget()) is not None:
            return existing
        label = plain_label(wrap=not line)
        if place:
            label.setAlignment(Qt.AlignmentFlag.AlignRight)
            label.setStyleSheet(f"QLabel:enabled {{ color: {_COLOURS[place - 1]} }}")
        self._grid.addWidget(label, line, place)
        return label


def _figures(outputs: list[Floats] | None, request: RenderRequest) -> _Figures:
    """Measure what a pane shows: without the `outputs` of its volume, the draft."""
    from tonescope.analysis.metrics import METRICS, measure

    image, recipe, plane_index = request.image, request.pane.recipe, request.plane_index
    title = recipe.operator.title
    if outputs is None:
        recipe, title = recipe.by_plane(), f"{title} (draft)"
    values, rendering = measure(image, recipe, plane_index), render(image, recipe, plane_index)
    greys, valid = rendering.display, rendering.valid
    levels = value_histogram(greys, valid, bins=64, span=(0, 1))
    gradients = gradient_histogram(greys, valid, bins=_STEEPEST, span=(0, _STEEPEST / 255))
    labels = {m.key: (f"{m.label} ({m.unit})" if m.unit else m.label, m.help) for m in METRICS}
    return _Figures(title, {labels[key]: values[key] for key in values}, (levels, gradients))
