"""A pyqtgraph plot in the window's theme, with its own mouse handling and menus off."""

import pyqtgraph as pg

from tonescope_app.model.value_format import ValueFormat, number_text

BACKGROUND = "#17181a"
AXES = "#9aa0a6"


def plot_widget() -> pg.PlotWidget:
    plot = pg.PlotWidget(background=BACKGROUND, enableMenu=False)
    plot.setMouseEnabled(False, False)
    plot.hideButtons()
    for name in ("left", "right", "bottom"):
        axis = plot.getAxis(name)
        axis.setPen("#4a4e54")
        axis.setTextPen(AXES)
        axis.enableAutoSIPrefix(False)
        axis.setStyle(maxTickLevel=1, hideOverlappingLabels=True)
    return plot


def mark_values(axis: pg.AxisItem, values: ValueFormat) -> None:
    """Mark an axis of an image's values in SUV if it has one, and else in its own unit."""
    axis.setScale(values.factor)
    if values.suv is None:
        vars(axis).pop("tickStrings", None)
    else:
        named = values.in_suv.named
        axis.tickStrings = lambda ticks, scale, _: [named(number_text(round(t * scale, 9))) for t in ticks]
    axis.picture = None
    axis.update()
