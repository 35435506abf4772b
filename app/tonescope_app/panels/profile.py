"""The plot of the profile lines, with a cursor that is linked to the image."""

import dataclasses

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QSignalBlocker, QSize, Qt
from PySide6.QtGui import QPixmap
from PySide6.QtWidgets import QSpinBox, QWidget

from tonescope.data.arrays import Array
from tonescope_app.controllers.backend import Backend
from tonescope_app.controllers.measurements import Profile
from tonescope_app.model import annotation_actions, formatting
from tonescope_app.model.annotations import WIDEST_PROFILE
from tonescope_app.model.lengths import LengthScale
from tonescope_app.model.slab import with_slab_name
from tonescope_app.model.state import SIDES, Cursor
from tonescope_app.model.value_format import ValueFormat
from tonescope_app.views.painting import series_colour
from tonescope_app.widgets.basics import ElidedLabel, button, column, named, plain_label, row, tooltip
from tonescope_app.widgets.plot import AXES, BACKGROUND, plot_widget

_ORIGINAL, _LEFT = "#f1f3f5", "#7d848c"
# The cursor follows the pointer on the image while that is within this share of the line's length from it.
_NEAR = 0.08
# A long profile is drawn as the lowest and highest value in each of this many stretches.
_STRETCHES = 600
_HEADROOM = 0.08  # of the plot's height, so that the top tick's label is whole


class ProfilePanel(QWidget):
    """The selected profile has all three curves; the others have the right pane's, for comparison."""

    def __init__(self, backend: Backend) -> None:
        super().__init__()
        self._session, self._backend = backend.session, backend
        self.plot = named(plot_widget(), "profile", "Profile plot")
        self.plot.showAxis("right")
        self.plot.getAxis("left").setWidth(58)
        self.plot.getAxis("right").setTicks([[(grey, str(grey)) for grey in (0, 64, 128, 192, 255)]])
        self.plot.getAxis("right").setLabel("grey", color=AXES)
        # One box holds all curves, in greys; the left axis is told what the original's heights stand for.
        self.plot.getAxis("left").unlinkFromView()
        self.plot.setYRange(0, 255, padding=_HEADROOM)
        self._curves: list[pg.PlotCurveItem] = []
        self._cursor = pg.InfiniteLine(pen=pg.mkPen(AXES, style=Qt.PenStyle.DashLine))
        self._cursor.hide()
        self.plot.addItem(self._cursor, ignoreBounds=True)
        self._keys = [plain_label() for _ in range(3)]
        for key in self._keys:
            key.setMinimumWidth(70)  # so that the panel never widens the window
        self._at_cursor = named(ElidedLabel(), "profile:cursor")
        self._width = QSpinBox(minimum=1, maximum=WIDEST_PROFILE, prefix="Width ", suffix=" px")
        help = "So many parallel lines, a sample apart, are averaged."
        named(self._width, "profile:width", "Width of the profile", help)
        self._width.valueChanged.connect(self._on_width)
        header = row(*self._keys, self._at_cursor, self._width, button("Delete", self._delete))
        header.setSpacing(14)
        header.setStretchFactor(self._at_cursor, 1)
        self.setLayout(column(header, self.plot, margin=6))
        self._labels: object = None
        self._factor = 1.0
        self.plot.scene().sigMouseMoved.connect(self._on_pointer)
        for each in backend.rows:
            each.measurements.profiled.connect(self._refresh)
        backend.signals.selection_changed.connect(self._refresh)
        backend.signals.calibration_changed.connect(self._refresh)
        backend.signals.cursor_changed.connect(self._show_cursor)

    def sizeHint(self) -> QSize:
        return QSize(600, 170)

    def picture(self) -> QPixmap:
        """The plot and its key for a figure, without the controls."""
        ratio = self.devicePixelRatioF()
        pixmap = QPixmap(self.size() * ratio)
        pixmap.setDevicePixelRatio(ratio)
        pixmap.fill(BACKGROUND)
        for part in (*self._keys, self.plot):
            QWidget.render(part, pixmap, part.pos(), renderFlags=QWidget.RenderFlag.DrawChildren)
        return pixmap

    @property
    def _main(self) -> Profile | None:
        """The selected profile, or else the last one."""
        if not (self._session.is_open and (profiles := self._backend.measurements.profiles)):
            return None
        selected = self._session.state.selected
        return next((p for p in profiles if p.annotation.number == selected), profiles[-1])

    def _refresh(self) -> None:
        main = self._main
        self._width.setEnabled(main is not None)
        lines = [] if main is None else self._lines(main)
        while len(self._curves) < len(lines):
            self._curves.append(pg.PlotCurveItem(connect="finite"))
            self.plot.addItem(self._curves[-1], ignoreBounds=True)
        for number, curve in enumerate(self._curves):
            curve.setVisible(number < len(lines))
            if number < len(lines):
                profile, heights, colour = lines[number]
                x, y = _decimate(profile.track.distances / self._factor, heights)
                curve.setData(x, y, pen=colour, connect="finite")
        if main is not None:
            with QSignalBlocker(self._width):
                self._width.setValue(main.annotation.width)
        self._show_cursor()

    def _lines(self, main: Profile) -> list[tuple[Profile, Array, str]]:
        state, profiles = self._session.state, self._backend.measurements.profiles
        scale = LengthScale.of(state, main.plane_index)
        # Lines in other units, as across a calibrated stack, cannot share the axis.
        profiles = [profile for profile in profiles if LengthScale.of(state, profile.plane_index) == scale]
        longest = max(float(profile.track.distances[-1]) for profile in profiles) or 1.0
        size, unit = formatting.display_unit(longest * scale.factor, scale.unit)
        self._factor = size / scale.factor
        self.plot.setXRange(0, longest / self._factor, padding=0)
        known = main.original[np.isfinite(main.original)]
        low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
        span = high - low or abs(low) or 1.0
        ends = np.array([low - _HEADROOM * span, low + (1 + _HEADROOM) * span])
        self.plot.getAxis("left").setRange(*(ends * ValueFormat.of(state.image).factor).tolist())
        colour = series_colour(main.annotation.number).name()
        self._show_labels(unit, scale.caveat, colour)
        others = [p for p in profiles if p is not main]
        lines = [(p, p.right, series_colour(p.annotation.number).darker(150).name()) for p in others]
        original = (main.original - low) / span * 255
        return [*lines, (main, main.left, _LEFT), (main, original, _ORIGINAL), (main, main.right, colour)]

    def _show_labels(self, unit: str, caveat: str, colour: str) -> None:
        state = self._session.state
        titles = [
            state.panes[side].recipe.operator.title if side in state.panes else "Right" for side in SIDES
        ]
        suv = state.image.details.suv
        quantity = formatting.quantity_name(state.image) if suv is None else suv.label
        quantity = with_slab_name(quantity, state.shown_image)
        if (labels := (unit, caveat, colour, titles, quantity)) != self._labels:
            self._labels = labels
            self.plot.getAxis("left").setLabel(tooltip(quantity), color=AXES)
            # Each tick carries the unit, since a label under the axis would cost the plot its height.
            self.plot.getAxis("bottom").tickStrings = lambda ticks, *_: [
                formatting.quantity_text(t, unit) for t in ticks
            ]
            # A caveat is too long for every tick.
            self.plot.getAxis("bottom").setLabel(caveat and f"distance{caveat}", color=AXES)
            self.plot.getAxis("bottom").setStyle(tickTextWidth=60)
            names = ("Original", f"{titles[0]} grey", f"{titles[1]} grey")
            for key, name, ink in zip(self._keys, names, (_ORIGINAL, _LEFT, colour), strict=True):
                key.setText(f"━ {name}")
                key.setStyleSheet(f"color: {ink}")

    def _show_cursor(self) -> None:
        main = self._main
        step = None if main is None else self._step_near(main, self._session.state.cursor)
        self._cursor.setVisible(step is not None)
        if main is None or step is None:
            self._at_cursor.setText("")
            return
        state, distance = self._session.state, float(main.track.distances[step])
        self._cursor.setValue(distance / self._factor)
        value = ValueFormat.of(state.image).readout(float(main.original[step]))
        greys = f"{value} → grey {main.left[step]:.0f} | {main.right[step]:.0f}"
        place = LengthScale.of(state, main.plane_index).length_text(distance)
        self._at_cursor.setText(f"{place}:  {greys if np.isfinite(main.original[step]) else 'no data'}")

    def _step_near(self, profile: Profile, cursor: Cursor | None) -> int | None:
        if cursor is None or cursor.axis != profile.plane_index.axis:
            return None
        apart = np.linalg.norm(profile.track.points.mean(axis=1) - cursor.point, axis=1)
        reach = max(_NEAR * len(apart), profile.annotation.width)
        return int(apart.argmin()) if apart.min() <= reach else None

    def _on_pointer(self, place: QPointF) -> None:
        if (main := self._main) is not None:
            distance = self.plot.getViewBox().mapSceneToView(place).x() * self._factor
            step = int(np.abs(main.track.distances - distance).argmin())
            row, column = main.track.points[step].mean(axis=0).tolist()
            self._session.update(cursor=Cursor(main.plane_index.axis, (row, column)))

    def _on_width(self, width: int) -> None:
        if (main := self._main) is not None:
            widened = dataclasses.replace(main.annotation, width=width)
            annotation_actions.put_annotation(self._session, widened)

    def _delete(self) -> None:
        if (main := self._main) is not None:
            self._session.update(selected=main.annotation.number)
            annotation_actions.delete_selected(self._session)


def _decimate(x: Array, y: Array) -> tuple[Array, Array]:
    if len(x) <= 2 * _STRETCHES:
        return x, y
    starts = np.linspace(0, len(x), _STRETCHES, endpoint=False).astype(int)
    extremes = np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)])
    return np.repeat(x[starts], 2), extremes.ravel()
