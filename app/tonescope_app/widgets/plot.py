"""A pyqtgraph plot in the window's theme, with its own mouse handling and menus off."""

import pyqtgraph as pg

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
