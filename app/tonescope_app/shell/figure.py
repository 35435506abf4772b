"""The comparison as one picture: the panes, the profile plot, and a line on how it was made."""

import textwrap
from pathlib import Path

import numpy as np
import PIL.Image
import PIL.PngImagePlugin
from PySide6.QtCore import QPoint, QRect, QSize, Qt
from PySide6.QtGui import QImage, QPainter, QPixmap
from PySide6.QtWidgets import QWidget

from tonescope.data.arrays import Pixels
from tonescope.runtime.files import atomic
from tonescope.version import __version__
from tonescope_app.model.comparison import Comparison
from tonescope_app.model.comparison_text import DIFFERENT_PATIENTS, shows_two_patients
from tonescope_app.model.formatting import setting_text
from tonescope_app.model.jobs import export_job
from tonescope_app.model.slab import slab_name
from tonescope_app.model.state import State
from tonescope_app.views.painting import BACKGROUND, MARGIN, TEXT


def draw_figure(comparison: Comparison, pane_grid: QWidget, plot: QPixmap | None) -> QImage:
    parts = [part for part in (pane_grid.grab(), plot) if part is not None]
    ratio, metrics = pane_grid.devicePixelRatioF(), pane_grid.fontMetrics()
    sizes = [part.deviceIndependentSize().toSize() for part in parts]
    width, top = max(size.width() for size in sizes), sum(size.height() for size in sizes)
    flags, caption = Qt.TextFlag.TextWordWrap, _caption(comparison)
    box = metrics.boundingRect(QRect(MARGIN, top + MARGIN, width - 2 * MARGIN, 0), flags, caption)
    figure = QImage(QSize(width, box.bottom() + MARGIN) * ratio, QImage.Format.Format_RGBX8888)
    figure.setDevicePixelRatio(ratio)
    figure.fill(BACKGROUND)
    with QPainter(figure) as painter:
        for number, part in enumerate(parts):
            painter.drawPixmap(QPoint(0, sum(size.height() for size in sizes[:number])), part)
        painter.setFont(pane_grid.font())
        painter.setPen(TEXT.darker(130))
        painter.drawText(box, flags, caption)
    return figure


def pixels_of(figure: QImage) -> Pixels:
    return np.array(figure.constBits()).reshape(figure.height(), -1, 4)[:, : figure.width(), :3]


def write_figure(pixels: Pixels, comparison: Comparison, path: Path) -> None:
    text = PIL.PngImagePlugin.PngInfo()
    text.add_text("Software", f"Tonescope {__version__}")
    for key, state in zip(("Description", "Second image"), comparison.states, strict=False):
        text.add_text(key, export_job(state).record)
    if shows_two_patients(comparison):
        text.add_text("Warning", DIFFERENT_PATIENTS)
    with atomic(path, True, comparison.inputs) as temporary:
        PIL.Image.fromarray(pixels).save(temporary, "PNG", pnginfo=text)


def _caption(comparison: Comparison) -> str:
    rows = [_settings_text(state) for state in comparison.states]
    made = f"Processed with Tonescope {__version__}."
    if len(set(rows)) == 1:
        return f"{made} {rows[0]}".strip()
    return "\n".join([made, *(f"Row {number}: {text or 'linear.'}" for number, text in enumerate(rows, 1))])


def _settings_text(state: State) -> str:
    lines = [f"Slab: {slab_name(state.shown_image)}."] if state.slabs else []
    for recipe in (pane.recipe for pane in state.panes.values()):
        applying = (p.name for p in recipe.operator.all_parameters if p.applies(state.image, recipe.settings))
        values = ", ".join(f"{name} {setting_text(recipe[name])}" for name in applying if recipe[name] != ())
        if not recipe.operator.is_pointwise:
            lines.append(f"{recipe.operator.title}: {textwrap.shorten(values, 600)}.")
    return " ".join(lines)
