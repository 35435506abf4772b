"""The histogram of the original values in view, with the linear window and the tone curve to drag."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QWidget

from tonescope.data.image import Image
from tonescope.data.planes import PlaneIndex, slab_span
from tonescope.measure.histograms import Histogram, value_histogram
from tonescope.operators.framework.source import Source
from tonescope_app.controllers.backend import Backend
from tonescope_app.model.session import Session
from tonescope_app.model.slab import slab_name, without_slab
from tonescope_app.model.value_format import ValueFormat
from tonescope_app.panels.tone_curve import ToneCurve
from tonescope_app.widgets.basics import column, named, plain_label
from tonescope_app.widgets.plot import mark_values, plot_widget

_DESCRIPTION = "Histogram of the original values, with the linear window"
_HELP = "The original values. Drag the window, or either of its edges. Ctrl and the wheel zoom."
_CURVE_HELP = "Blue: the right pane's tone curve. Drag a knot; double-click to add or remove one."
_BINS = 128
# A histogram of this many evenly spread samples looks like that of them all.
_SAMPLES = 1 << 16
_HEIGHT, _HEIGHT_WITH_CURVE = 78, 124
# The factor for one notch of the wheel, and the limits of the view, as multiples of the first.
_ZOOM, _NARROWEST, _WIDEST = 1.4, 1e-3, 1e3


class HistogramPanel(QWidget):
    def __init__(self, backend: Backend) -> None:
        super().__init__()
        self._session: Session = backend.session
        self._queue = backend.runner.queue()
        self._plot = named(plot_widget(), "histogram", _DESCRIPTION, _HELP)
        self._plot.hideAxis("left")
        self._plot.setYRange(-0.06, 1.06, padding=0)
        self._bars = pg.PlotCurveItem([0, 1], [0], pen=None, brush="#7d848c", fillLevel=0, stepMode="center")
        self.window_item = pg.LinearRegionItem(
            brush=(242, 177, 52, 36), hoverBrush=(242, 177, 52, 60), pen="#f2b134"
        )
        self._plot.addItem(self._bars)
        self._plot.addItem(self.window_item, ignoreBounds=True)
        self.tone_curve = ToneCurve(backend, self._plot)
        self._hint = plain_label(_CURVE_HELP, "quiet", wrap=True)
        self._slab = named(plain_label("", "quiet"), "histogram slab")
        self.setLayout(column(self._plot, self._slab, self._hint))
        self._plot.viewport().installEventFilter(self)
        self._span: tuple[float, float] | None = None  # the values in view, once the user has zoomed
        self._first_width = 0.0
        self._shuttered = True  # whether the samples were counted with the shutter on
        self._following = False
        self.window_item.sigRegionChanged.connect(self._on_dragged)
        backend.signals.image_changed.connect(self._forget)
        backend.signals.plane_changed.connect(self._count)
        backend.signals.settings_changed.connect(self._follow_shutter)
        backend.signals.settings_changed.connect(self._show_window)
        backend.signals.settings_changed.connect(self._make_room)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QWheelEvent) or not event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            return False
        view = self._plot.getViewBox()
        centre, (low, high) = view.mapSceneToView(event.position()).x(), view.viewRange()[0]
        factor = _ZOOM ** (-event.angleDelta().y() / 120)
        if _NARROWEST * self._first_width < (high - low) * factor < _WIDEST * self._first_width:
            self._span = centre + (low - centre) * factor, centre + (high - centre) * factor
            self._plot.setXRange(*self._span, padding=0)
            self._count()
        return True

    def _forget(self) -> None:
        self._queue.cancel()
        self._span, self._first_width = None, 0.0
        mark_values(self._plot.getAxis("bottom"), ValueFormat.of(self._session.state.image))

    def _make_room(self) -> None:
        self._plot.setFixedHeight(_HEIGHT_WITH_CURVE if self.tone_curve.available else _HEIGHT)
        self._hint.setVisible(self.tone_curve.available)

    def _follow_shutter(self) -> None:
        if self._session.state.left.style.overlays != self._shuttered:
            self._count()

    def _count(self) -> None:
        state = self._session.state
        self._shuttered = state.left.style.overlays
        image, plane_index, span = state.shown_image, state.plane_index, self._span
        self._slab.setText(f"Values of the slab: {slab_name(image)}")
        self._slab.setVisible(image.slab is not None)
        self._queue.submit("Histogram", lambda: _histogram(image, plane_index, span), self._show_counts)

    def _show_counts(self, histogram: Histogram) -> None:
        # Square roots, or the background's peak would hide everything else.
        heights = np.sqrt(histogram.counts / max(np.sort(histogram.counts)[-3:][0], 1))
        self._bars.setData(histogram.edges, np.minimum(heights, 1.05))
        if self._span is None:
            low, high = histogram.edges[[0, -1]].tolist()
            self._first_width = high - low
            self._plot.setXRange(low, high, padding=0.04)

    def _show_window(self) -> None:
        left = self._session.state.left
        self.window_item.setVisible(left.has_value_window)
        if left.has_value_window and not self._following:
            self._following = True
            self.window_item.setRegion(left.window)
            self._following = False

    def _on_dragged(self) -> None:
        if not self._following and self._session.is_open and self._session.state.left.has_value_window:
            self._following = True
            pane = self._session.state.left.windowed(*self.window_item.getRegion())
            self._session.edit_pane("window", "left", pane)
            self._following = False


def _first_span(image: Image, axis: int) -> tuple[float, float]:
    """Nearly all values. A slab takes its source's, to save a pass, with room for its longer tails."""
    held = slab_span(image, PlaneIndex(0, axis, image.extent[1 + axis] // 2))
    return Source(without_slab(image)).statistics.clipped_range(0.05 / (held.planes if held else 1))


def _histogram(image: Image, plane_index: PlaneIndex, span: tuple[float, float] | None) -> Histogram:
    step = max(1, round((np.prod(plane_index.shape(image)) / _SAMPLES) ** 0.5))
    low, high = span or _first_span(image, plane_index.axis)
    bins = _BINS
    if image.dtype.kind != "f" and not image.colour:  # Bins of a whole width, or the plot is a comb.
        width = (high - low) // _BINS + 1
        bins = int((high - low) // width) + 1
        low, high = round(low) - 0.5, round(low) - 0.5 + bins * width
    values, valid = plane_index.samples(image)
    valid = None if valid is None else valid[::step, ::step]
    return value_histogram(values[::step, ::step], valid, bins=bins, span=(low, high))
