"""The controls of the style: colour map, clip, equalisation, sun shading and no-data."""

from collections.abc import Callable
from typing import Any

import numpy as np
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QCheckBox, QColorDialog, QWidget

from tonescope.data.image import Image, Kind
from tonescope.data.nodata import parse_nodata
from tonescope.display.colour_maps import COLOUR_MAPS
from tonescope.display.style import Style
from tonescope.operators.framework.source import Source
from tonescope.pipeline.picture import overview
from tonescope_app.controllers.backend import Backend
from tonescope_app.model import actions
from tonescope_app.model.pane_settings import PaneSettings
from tonescope_app.model.state import SIDES, Side, State
from tonescope_app.widgets.basics import button, check_box, column, container, row, show_checked, tooltip
from tonescope_app.widgets.combo_box import ComboBox
from tonescope_app.widgets.number import LineEdit, NumberRow, SliderMapping, caption

_CLIPS = (0, 0.1, 0.5, 1, 2, 5, 10)
_AZIMUTH, _ELEVATION = SliderMapping(0, 360, step=1), SliderMapping(0, 90, step=1)
_SUN = (
    ("azimuth", "Azimuth", "°", "Where the sun stands, clockwise from north.", _AZIMUTH),
    ("elevation", "Elevation", "°", "How high the sun stands above the horizon.", _ELEVATION),
    ("relief", "Relief", "×", "Multiplies the slopes.", SliderMapping(0.1, 10, logarithmic=True)),
)
_CLIP_HELP = "Set black and white so that this share of the samples lies beyond each."
_NODATA_HELP = "The value that marks gaps; empty for none. A threshold such as <-9000 adds all beyond it."
_SHADE_HELP = "Shade the surface under its colours. Drag the sun on the image."


class DisplayPanel(QWidget):
    def __init__(self, backend: Backend) -> None:
        super().__init__()
        self._backend, self._session = backend, backend.session
        self._queue = backend.runner.queue()
        self._shows: list[Callable[[Style], None]] = []
        self._target = ComboBox("target", "Panes that these settings change")
        self._target.set_items([("Both panes", SIDES), ("Left pane", SIDES[:1]), ("Right pane", SIDES[1:])])
        self._target.chosen.connect(self._refresh)
        self._map = ComboBox("colour_map", "Colour map")
        self._map.set_items((name.capitalize(), name) for name in COLOUR_MAPS)
        self._map.chosen.connect(lambda name: self._set("colour_map", name))
        self._shows.append(lambda style: self._map.show_value(style.colour_map))
        self._clip = ComboBox("clip", "Set the window by clipping a share of the samples")
        self._clip.setPlaceholderText("Clip by per cent…")
        self._clip.setToolTip(tooltip(_CLIP_HELP))
        self._clip.set_items((f"{clip:g} % at each end" if clip else "Nothing", clip) for clip in _CLIPS)
        self._clip.chosen.connect(self._on_clip)
        self._nodata = LineEdit("nodata", "No-data value")
        self._nodata.setPlaceholderText("None")
        self._nodata.setToolTip(tooltip(_NODATA_HELP))
        self._nodata.entered.connect(self._on_nodata)
        self._shade = self._flag("shade", "Sun", _SHADE_HELP)
        self._marks = self._flag("marks", "Mark artefacts", "Colour the pixels that fail the test.")
        self._map_row = container(row(caption("Colour map"), self._map))
        self._sun = container(column(*(self._number(*spec) for spec in _SUN)))
        gap_colour = button("Colour…", self._ask_for_gap_colour)
        self._gaps = container(row(caption("No data"), self._nodata, gap_colour))
        invert = self._flag("invert", "Invert", "Swap black and white.")
        equalise = self._flag("equalise", "Equalise", "Use all greys or colours equally often.")
        flags = row(invert, equalise, self._shade, None)
        clip, target = row(caption("Auto window"), self._clip), row(caption("Apply to"), self._target)
        self.setLayout(column(self._map_row, flags, self._sun, self._marks, clip, self._gaps, target))
        backend.signals.image_changed.connect(self._queue.cancel)
        backend.signals.settings_changed.connect(self._refresh)
        backend.signals.mode_changed.connect(self._refresh)

    @property
    def _sides(self) -> tuple[Side, ...]:
        return (SIDES, SIDES[:1], SIDES[1:])[self._target.currentIndex()]

    @property
    def _style(self) -> Style:
        """The style that the controls show: that of the last pane that they change."""
        return self._session.state.panes.get(self._sides[-1], self._session.state.left).style

    def _flag(self, name: str, label: str, help: str) -> QCheckBox:
        box = check_box(name, label, help)
        box.toggled.connect(lambda on: self._set(name, on))
        self._shows.append(lambda style: show_checked(box, getattr(style, name)))
        return box

    def _number(self, name: str, label: str, unit: str, help: str, mapping: SliderMapping) -> NumberRow:
        number = NumberRow(name, label, unit, help, mapping)
        number.changed.connect(lambda value: self._set(name, _float(value)))
        number.slider.reset.connect(lambda: self._set(name, getattr(Style(), name)))
        self._shows.append(lambda style: number.show_value(getattr(style, name)))
        return number

    def _set(self, name: str, value: Any) -> None:
        with self._backend.showing_refusals():
            actions.restyle(self._session, SIDES if name == "marks" else self._sides, **{name: value})

    def _refresh(self) -> None:
        state = self._session.state
        image, style = state.image, self._style
        for show in self._shows:
            show(style)
        gridded = image.kind in (Kind.GRID, Kind.OTHER) and not image.colour
        self._map_row.setVisible(not image.colour and state.fusion is None)
        self._shade.setVisible(gridded or style.shade)
        self._sun.setVisible(style.shade)
        self._gaps.setVisible(gridded)
        self._nodata.show_text(_nodata_text(image))
        overlay = (state.right and state.right.recipe.operator.overlay) or state.left.recipe.operator.overlay
        self._marks.setVisible(overlay is not None)
        self._marks.setText("" if overlay is None else f"Mark {overlay.title.lower()}")

    def _on_clip(self, per_cent: float) -> None:
        state = self._session.state
        panes = {side: pane for side, pane in state.panes.items() if side in self._sides}
        self._clip.show_value(None)

        def find() -> dict[Side, tuple[float, float]]:
            return {side: _clip_window(state, pane, per_cent) for side, pane in panes.items()}

        def use(windows: dict[Side, tuple[float, float]]) -> None:
            now = self._session.state.panes
            same = [side for side in panes if now[side].has_value_window == panes[side].has_value_window]
            self._session.edit("", **{side: now[side].windowed(*windows[side]) for side in same})

        self._queue.submit("Clip", find, use)

    def _on_nodata(self, text: str) -> None:
        with self._backend.showing_refusals():
            self._backend.loader.set_nodata(parse_nodata(text))

    def _ask_for_gap_colour(self) -> None:
        colour = QColorDialog.getColor(QColor(self._style.gap_colour), self)
        if colour.isValid():
            self._set("gap_colour", colour.name())


def _nodata_text(image: Image) -> str:
    """Format the no-data value in the fewest digits that give the same stored value."""
    if image.nodata_threshold or image.nodata is None:
        return image.nodata_threshold
    single = image.dtype == np.float32 and abs(image.nodata) <= float(np.finfo(np.float32).max)
    return str(np.float32(image.nodata) if single else float(image.nodata)).removesuffix(".0")


def _float(value: float | str) -> float | str:
    """Parse a number. Other text is returned as it is, so that the refusal can quote it."""
    try:
        return float(value)
    except ValueError:
        return value


def _clip_window(state: State, pane: PaneSettings, per_cent: float) -> tuple[float, float]:
    """Find the black and white points that leave `per_cent` of the samples beyond each."""
    if pane.has_value_window:
        return Source(state.shown_image).statistics.clipped_range(per_cent)
    small = overview(state.shown_image, pane.recipe, state.plane_index)
    greys = small.display if small.valid is None else small.display[small.valid]
    if not (greys.size and per_cent):
        return 0.0, 1.0
    return float(np.percentile(greys, per_cent)), float(np.percentile(greys, 100 - per_cent))
