"""Draws a pane's fixed marks and text, such as its title, orientation, scale bar and colour bar."""

import functools
import math
import textwrap

import numpy as np
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor, QPainter

from tonescope.data.arrays import Array, Pixels
from tonescope.data.geometry import Axis
from tonescope.data.image import Kind
from tonescope.data.planes import PlaneIndex, acquisition_of
from tonescope.display.colour_maps import colour_map
from tonescope.display.graphics import graphics_captions
from tonescope.display.pixels import MARK_COLOURS
from tonescope_app.controllers.frames import Frame, to_rgb32
from tonescope_app.model import formatting, fusion_text
from tonescope_app.model.lengths import LengthScale
from tonescope_app.model.slab import slab_text
from tonescope_app.model.state import State
from tonescope_app.model.value_format import ValueFormat
from tonescope_app.model.viewport import Viewport
from tonescope_app.views.clearance import Clearance
from tonescope_app.views.painting import (
    ACCENT,
    BOTTOM,
    LEFT,
    MARGIN,
    MIDDLE,
    RIGHT,
    TEXT,
    TOP,
    label,
    segments,
    stroke,
)
from tonescope_app.views.pictures import draw_pixels

# Below this width or height, in pixels, a pane has no room for the file's metadata.
_WIDTH_FOR_METADATA, _HEIGHT_FOR_METADATA = 250, 300
_BAR_EDGE = QColor("#5b6169")
_BAR_PLACES = np.array([1, 0, 0.5])  # of a colour bar's labels, the most wanted first


def title_of(frame: Frame) -> str:
    pane, against = frame.request.pane, frame.request.against
    if against is None:
        return formatting.title(pane, frame.request.image)
    return f"Difference: {pane.recipe.operator.title} − {against.recipe.operator.title} (processed)"


def draw_title(
    painter: QPainter,
    viewport: Viewport,
    state: State,
    frame: Frame,
    status: str,
    corner: float = LEFT,
    share: float = 1.0,
) -> QRectF:
    """Draw the title in a top corner, within `share` of the pane's width. Returns its box."""
    x, width = MARGIN + corner * (viewport.width - 2 * MARGIN), viewport.width * share - 4 * MARGIN
    image, plane_index, pane = frame.request[:3]
    clearance = Clearance(viewport, image, plane_index, pane.style)

    def write(y: float, lines: list[str], colour: QColor = TEXT, width: float = 1e4) -> QRectF:
        at = clearance.place(painter, QPointF(x, y), lines, (corner, TOP), width)
        return label(
            painter, QPointF(x, y) if at is None else at, lines, (corner, TOP), colour=colour, width=width
        )

    titles = [title_of(frame), formatting.plane_text(image, plane_index), slab_text(image, plane_index)]
    cautions = []
    if (fusion := frame.request.fusion) is not None:
        titles.append(f"Overlay: {fusion_text.name(state, fusion)}")
        # They are wrapped, since a caution that is cut short says nothing.
        letters = max(int(width / painter.fontMetrics().horizontalAdvance("n")), 12)
        cautions = [line for text in frame.cautions for line in textwrap.wrap(text, letters)]
    box = heading = write(MARGIN, titles, width=width)
    if cautions:
        box = write(box.bottom() + 2, cautions, ACCENT)
        heading = heading.united(box)
    for (name, part), colour in zip(frame.shares, MARK_COLOURS, strict=False):
        amount = f"{part:.2%}" if part >= 5e-5 or not part else "under 0.01%"
        box = write(box.bottom() + 2, [f"{name}: {amount} of pixels"], QColor(*colour).lighter(125))
    write(box.bottom() + 2, [*graphics_captions(image, plane_index, pane.style), status], ACCENT)
    return heading


def draw_metadata(
    painter: QPainter,
    viewport: Viewport,
    state: State,
    plane_index: PlaneIndex,
    below: float,
    above: float,
    *,
    in_full: bool,
) -> None:
    """Draw the subject at the right from y = `below` down, and the acquisition from y = `above` up."""
    details = state.image.details
    roomy = in_full and viewport.width >= _WIDTH_FOR_METADATA and viewport.height >= _HEIGHT_FOR_METADATA
    subject, acquisition = (
        [entry.text for entry in formatting.visible_entries(state, entries)[:most] if roomy]
        for entries, most in ((details.subject, 4), (acquisition_of(state.image, plane_index), 6))
    )
    if details.synthetic:
        acquisition.append("Synthetic")
    right, width = viewport.width - MARGIN, viewport.width * 0.4
    acquisition = [line for text in acquisition for line in _split_line(painter, text, width)]
    clearance = Clearance(viewport, state.image, plane_index, state.left.style)
    for y, lines, edge in ((below, subject, TOP), (above, acquisition, BOTTOM)):
        if (at := clearance.place(painter, QPointF(right, y), lines, (RIGHT, edge), width)) is not None:
            label(painter, at, lines, (RIGHT, edge), width=width)


def _split_line(painter: QPainter, text: str, width: float) -> list[str]:
    """Split text into two lines at a comma, if it is too wide for one."""
    head, _, tail = text.rpartition(", ")
    return [text] if painter.fontMetrics().horizontalAdvance(text) <= width else [head, tail]


def draw_orientation(painter: QPainter, viewport: Viewport, title: QRectF) -> None:
    width, height = viewport.width, viewport.height
    top = MARGIN if title.right() < width / 2 - 16 else title.bottom() + 2
    places = (
        (MARGIN, height / 2),
        (width - MARGIN, height / 2),
        (width / 2, top),
        (width / 2, height - MARGIN),
    )
    aligns = ((LEFT, MIDDLE), (RIGHT, MIDDLE), (MIDDLE, TOP), (MIDDLE, BOTTOM))
    for letters, place, align in zip(viewport.layout.letters, places, aligns, strict=False):
        label(painter, QPointF(*place), [letters], align, colour=ACCENT)
    if (north := viewport.layout.north) is not None:
        centre, up = QPointF(MARGIN + 22, height - 66), QPointF(*north.tolist())
        across, tip = QPointF(-up.y(), up.x()), centre + up * 5
        barbs = [(tip, tip - up * 7 + across * sign * 4) for sign in (-1, 1)]
        stroke(painter, segments((centre - up * 17, tip), *barbs), TEXT)
        label(painter, centre + up * 17, ["N"], (MIDDLE, MIDDLE))


def draw_scale_bar(painter: QPainter, viewport: Viewport, state: State, plane_index: PlaneIndex) -> None:
    """Draw the longest bar of 1, 2 or 5 times a power of ten that fits a fifth of the pane."""
    layout, geometry = viewport.layout, state.image.geometry
    scale = LengthScale.of(state, plane_index)
    plain = Axis("", scale.unit, 1 / scale.factor)
    # In a stretched plane, the bar holds only along its own direction.
    axis = geometry.axis(layout.world_axis(0)) if geometry and not layout.to_scale else plain
    most = viewport.width / 5 / viewport.scale / axis.scale
    power = 10.0 ** math.floor(math.log10(most))
    length = axis.scale * max(
        multiple * power for multiple in (1, 2, 5) if multiple * power <= most * (1 + 1e-9)
    )
    text = formatting.extent_text(axis, length) + scale.caveat
    start = QPointF(MARGIN + 2, viewport.height - MARGIN - 4)
    metrics = painter.fontMetrics()
    width, height = max(length * viewport.scale, metrics.horizontalAdvance(text) + 10), metrics.height() + 15
    clearance = Clearance(viewport, state.image, plane_index, state.left.style)
    start += QPointF(
        0, clearance.shift(QRectF(MARGIN, start.y() + 4 - height, width, height), down=False) or 0
    )
    end, tick = start + QPointF(length * viewport.scale, 0), QPointF(0, 3)
    stroke(painter, segments((start, end), (start - tick, start + tick), (end - tick, end + tick)), TEXT)
    label(painter, start - QPointF(2, 7), [text], (LEFT, BOTTOM))


def draw_colour_bar(painter: QPainter, viewport: Viewport, frame: Frame) -> float:
    """Draw the colour bars at the bottom right, if any is needed. Returns the y above which it is clear."""
    image, legend, bottom = frame.request.image, frame.legend, viewport.height - MARGIN
    clearance = Clearance(viewport, image, frame.request.plane_index, frame.request.pane.style)
    mapped = legend.style.colour_map != "grey"
    difference = frame.request.against is not None
    if difference or (not image.colour and (mapped or image.kind is Kind.GRID)):
        original = frame.request.pane.recipe.operator.is_pointwise and not difference
        marks = ValueFormat.of(image) if original else ValueFormat("greys" if difference else "")
        values = legend.value_of(_BAR_PLACES)
        bottom = _draw_bar(painter, viewport, clearance, bottom, legend.style.colour_map, values, marks)
    if (fusion := frame.request.fusion) is not None and not fusion.image.colour:
        values = fusion.low + _BAR_PLACES * (fusion.high - fusion.low)
        marks = ValueFormat.of(fusion.image)
        bottom = _draw_bar(painter, viewport, clearance, bottom, fusion.colour_map, values, marks)
    return bottom


def _draw_bar(
    painter: QPainter,
    viewport: Viewport,
    clearance: Clearance,
    bottom: float,
    name: str,
    values: Array,
    marks: ValueFormat,
) -> float:
    """Draw a colour map with its `values` at `_BAR_PLACES`. Returns the y above which it is clear."""
    width = min(max(viewport.width / 2 - MARGIN - 18, 20), 260)
    bar = QRectF(viewport.width - MARGIN - 1 - width, bottom - 9, width, 8)
    bar.translate(
        0, clearance.shift(bar.adjusted(0, -painter.fontMetrics().height() - 6, 0, 0), down=False) or 0
    )
    painter.fillRect(bar.adjusted(-1, -1, 1, 1), _BAR_EDGE)
    draw_pixels(painter, bar, _ramp(name), range(1), range(256))
    spread = float(np.ptp(values)) or 1.0
    boxes: list[QRectF] = []
    for place, value in zip(_BAR_PLACES.tolist(), values.tolist(), strict=True):
        text = marks.tick(value, spread, named=place == 1)
        at = QPointF(bar.left() + place * width, bar.top() - 2)
        length = painter.fontMetrics().horizontalAdvance(text) + 10
        if place == 0:  # In a narrow pane it moves aside.
            at.setX(min(at.x(), boxes[0].left() - length))
        if place != 0.5 or boxes[1].right() + length / 2 < at.x() < boxes[0].left() - length / 2:
            boxes.append(label(painter, at, [text], (place, BOTTOM)))
    return boxes[0].top() - 2


@functools.cache
def _ramp(name: str) -> Pixels:
    return to_rgb32(np.pad(colour_map(name)[None], ((0, 0), (0, 0), (0, 1))))
