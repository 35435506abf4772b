"""The right pane's tone curve, drawn over the histogram, with knots to drag, add and remove."""

import math

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QObject, QPointF, Qt
from PySide6.QtGui import QMouseEvent

from tonescope.data.arrays import Array
from tonescope.operators.common import tone_curve
from tonescope_app.controllers.backend import Backend
from tonescope_app.model import knots as edits
from tonescope_app.model.knots import Knot, Knots
from tonescope_app.widgets.plot import BACKGROUND

_COLOUR = "#5ec8f2"
# A knot is taken from this many pixels away.
_REACH = 7
_LINE_POINTS = 400


class ToneCurve(QObject):
    """Mouse events that are not for a knot go on to the plot. Up is lighter, also for an inverted image."""

    def __init__(self, backend: Backend, plot: pg.PlotWidget) -> None:
        super().__init__(plot)
        self._backend, self._session, self._queue = backend, backend.session, backend.runner.queue()
        self._plot, self._view = plot, plot.getViewBox()
        self.line = pg.PlotCurveItem(pen=pg.mkPen(_COLOUR, width=1.5), antialias=True)
        self.handles = pg.ScatterPlotItem(size=8, brush=_COLOUR, pen=BACKGROUND, antialias=True)
        for item in (self.line, self.handles):
            item.setZValue(20)
            plot.addItem(item, ignoreBounds=True)
        self.knots: Knots = ()
        self._held: int | None = None
        self._grip = QPointF()  # from the pointer to the knot that is held
        self._asked: object = None
        plot.viewport().installEventFilter(self)
        self._view.sigXRangeChanged.connect(self._follow)
        backend.signals.image_changed.connect(self._forget)
        backend.signals.settings_changed.connect(self._follow)
        backend.signals.plane_changed.connect(self._follow)

    @property
    def available(self) -> bool:
        right = self._session.state.right if self._session.is_open else None
        return right is not None and tone_curve.KNOTS.name in right.recipe.settings

    def place_of(self, knot: Knot) -> QPointF:
        """Where a knot is drawn, in the plot's pixels."""
        return self._view.mapViewToScene(QPointF(knot.value, self._height(knot.grey)))

    def _height(self, grey: float) -> float:
        """Convert a grey to the plot's y, or a y to a grey: the conversion is its own inverse."""
        return 1 - grey if self._session.state.image.inverted else grey

    def _forget(self) -> None:
        self._queue.cancel()
        self._held, self._asked, self.knots = None, None, ()
        self.line.clear()
        self.handles.clear()

    def _follow(self) -> None:
        if not self.available:
            self._forget()
            return
        state = self._session.state
        image, recipe = state.image_across(state.axis), state.panes["right"].recipe
        source, settings, span = recipe.source(image), recipe.settings, tuple(self._view.viewRange()[0])
        if (asked := (tone_curve.key(settings), source.input_range, span, image.slab)) == self._asked:
            return
        self._asked = asked

        def trace() -> tuple[Array, Array, tuple[float, ...]]:
            values = np.linspace(span[0], span[1], _LINE_POINTS)
            greys = tone_curve.greys_of(values[None], source, settings)[0]
            return values, greys, tone_curve.equivalent_knots(source, settings)

        self._queue.submit("Tone curve", trace, lambda traced: self._draw(*traced, asked))

    def _draw(self, values: Array, greys: Array, knots: tuple[float, ...], asked: object) -> None:
        self.line.setData(values, np.array([self._height(grey) for grey in greys.tolist()]))
        if asked == self._asked and self._held is None:
            self._show_knots(tuple(map(Knot, knots[::2], knots[1::2])))

    def _show_knots(self, knots: Knots) -> None:
        self.knots = knots
        self.handles.setData([knot.value for knot in knots], [self._height(knot.grey) for knot in knots])

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QMouseEvent) or not self.knots or not self.available:
            return False
        kind, place, left = event.type(), event.position(), event.button() == Qt.MouseButton.LeftButton
        if self._held is not None:
            if kind == QEvent.Type.MouseMove:
                to = self._knot_at(place + self._grip)
                self._set("knots", edits.move(self.knots, self._held, to, self._resolution))
            elif kind == QEvent.Type.MouseButtonRelease and left:
                self._held, self._asked = None, None
                self._follow()
            return True
        near = self._nearest(place)
        if kind == QEvent.Type.MouseMove:
            pointer = Qt.CursorShape.ArrowCursor if near is None else Qt.CursorShape.SizeAllCursor
            self._plot.viewport().setCursor(pointer)
        elif kind == QEvent.Type.MouseButtonDblClick and left:
            if near is None:
                self._set("", edits.add(self.knots, self._knot_at(place), self._resolution))
            else:
                self._set("", edits.remove(self.knots, near))
            return True
        elif kind == QEvent.Type.MouseButtonPress and near is not None:
            if left:
                self._held, self._grip = near, self.place_of(self.knots[near]) - place
            elif event.button() == Qt.MouseButton.RightButton:
                self._set("", edits.remove(self.knots, near))
            return True
        return False

    @property
    def _resolution(self) -> float:
        """The values that one pixel spans."""
        low, high = self._view.viewRange()[0]
        return (high - low) / max(self._view.width(), 1)

    def _nearest(self, place: QPointF) -> int | None:
        offsets = (self.place_of(knot) - place for knot in self.knots)
        distance, index = min((math.hypot(o.x(), o.y()), index) for index, o in enumerate(offsets))
        return index if distance <= _REACH else None

    def _knot_at(self, place: QPointF) -> Knot:
        """Return the knot at a place in the plot, kept within the view so that it stays in reach."""
        point, (low, high) = self._view.mapSceneToView(place), self._view.viewRange()[0]
        return Knot(min(max(point.x(), low), high), self._height(point.y()))

    def _set(self, gesture: str, knots: Knots) -> None:
        """Use these knots, and set `curve` to 0, because the knots that were drawn already include it."""
        if knots == self.knots:
            if not gesture:
                limits = f"2 to {tone_curve.MOST_KNOTS}"
                self._backend.show_error(f"A tone curve has {limits} knots, which cannot overlap.")
            return
        with self._backend.showing_refusals():
            pane = self._session.state.panes["right"].set(knots=edits.flatten(knots), curve=0)
            self._show_knots(knots)
            self._session.edit_pane(gesture, "right", pane)
