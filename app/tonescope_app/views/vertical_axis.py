"""Draws the depths or times of a section along a pane's left edge."""

import math

import numpy as np
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QPainter

from tonescope.data.image import Image
from tonescope.data.planes import PlaneIndex
from tonescope_app.model import formatting
from tonescope_app.model.value_format import number_text
from tonescope_app.model.viewport import Viewport
from tonescope_app.views.painting import LEFT, MARGIN, MIDDLE, TEXT, label, segments, stroke

# In pixels: the least distance between ticks, and the room that the scale bar needs below them.
_TICK_GAP, _SCALE_BAR = 45, 55


def draw_vertical_axis(
    painter: QPainter, viewport: Viewport, image: Image, plane_index: PlaneIndex, title: QRectF
) -> None:
    """Draw ticks at round values, if a named axis runs down the pane. The first one also has the name."""
    geometry, layout = image.geometry, viewport.layout
    index = layout.world_axis(1)
    if geometry is None or (axis := geometry.axes[index]) is None:
        return
    edges = viewport.view_to_pane(np.outer((-0.5, 0.5), layout.size))[:, 1]
    top, bottom = max(edges[0], title.bottom() + 12), min(edges[1], viewport.height - _SCALE_BAR)
    if bottom - top < 1:
        return
    ends = viewport.to_plane([(viewport.width / 2, top), (viewport.width / 2, bottom)])
    first, last = geometry.position(plane_index.voxel(ends))[:, index].tolist()
    least = _TICK_GAP * abs(last - first) / (bottom - top)
    if not least > 0:
        return
    power = 10.0 ** math.floor(math.log10(least))
    step = min(multiple * power for multiple in (1, 2, 5, 10) if multiple * power >= least)
    counts = range(math.ceil(min(first, last) / step), math.floor(max(first, last) / step) + 1)
    for number, count in enumerate(counts if first < last else reversed(counts)):
        value = count * step
        at = QPointF(0, top + (value - first) / (last - first) * (bottom - top))
        stroke(painter, segments((at, at + QPointF(MARGIN - 2, 0))), TEXT)
        text = number_text(value, 7) if number else formatting.coordinate_text(axis, value)
        label(painter, at + QPointF(MARGIN, 0), [text], (LEFT, MIDDLE))
