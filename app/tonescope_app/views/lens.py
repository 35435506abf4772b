"""The lens: a round, magnified view of the left side, around the cursor."""

import dataclasses
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QPointF, QRect, QRectF
from PySide6.QtGui import QFontMetrics, QPainter, QPainterPath

from tonescope_app.model.annotations import Point
from tonescope_app.model.state import Camera
from tonescope_app.model.tools import Lens
from tonescope_app.model.viewport import Viewport
from tonescope_app.views.captions import title_of
from tonescope_app.views.handles import on_pane
from tonescope_app.views.layers import Layer, draw_layer
from tonescope_app.views.painting import ACCENT, BACKGROUND, label_in, label_size, moved_inside, stroke

_RIM = 2  # in pixels
_ROOMY_PANE = 440  # in pixels; in a pane that is narrower or lower, the lens shrinks in proportion


def magnified(viewport: Viewport, lens: Lens, point: Point) -> Viewport:
    """Return the viewport of the square around a lens on `point`. A small pane gets a smaller lens."""
    room = min(viewport.width, viewport.height)
    side = min(lens.diameter * min(room / _ROOMY_PANE, 1), 0.7 * room)
    x, y = viewport.layout.to_view(np.array(point)).tolist()
    fitted = dataclasses.replace(viewport, camera=Camera(1.0, (x, y)), width=side, height=side)
    zoom = lens.magnification * viewport.scale / fitted.scale
    return dataclasses.replace(fitted, camera=Camera(zoom, (x, y)))


class LensView(NamedTuple):
    """A lens at one place in a pane."""

    viewport: Viewport  # of `circle`
    layer: Layer
    circle: QRectF
    lines: list[str]
    caption: QRectF

    @classmethod
    def at(cls, pane: Viewport, lens: Lens, point: Point, layer: Layer, metrics: QFontMetrics) -> "LensView":
        viewport = magnified(pane, lens, point)
        circle = QRectF(0, 0, viewport.width, viewport.height)
        circle.moveCenter(on_pane(pane, point))
        strength = f"Lens ×{lens.magnification:g}  {layer.status}".strip()
        lines = [strength, *(title_of(frame) for frame, _ in layer.frames[-1:])]
        caption = QRectF(QPointF(), label_size(metrics, lines, pane.width))
        caption.moveCenter(circle.center())
        caption.moveTop(circle.bottom() + 2 * _RIM)
        # Above the lens it could pass for the pane's title, so it goes there only to keep off the middle.
        if pane.height - caption.height() < circle.center().y() + circle.height() / 4:
            caption.moveBottom(circle.top() - 2 * _RIM)
        return cls(
            viewport, layer, circle, lines, moved_inside(caption, QRectF(0, 0, pane.width, pane.height))
        )

    @property
    def box(self) -> QRect:
        """The part of the pane that `draw` paints on."""
        margin = _RIM + 2
        return self.circle.united(self.caption).adjusted(-margin, -margin, margin, margin).toAlignedRect()

    def draw(self, painter: QPainter) -> None:
        disc = QPainterPath()
        disc.addEllipse(self.circle)
        painter.save()
        painter.setClipPath(disc)
        painter.fillRect(self.circle, BACKGROUND)
        painter.translate(self.circle.topLeft())
        draw_layer(painter, self.viewport, self.layer)
        painter.restore()
        stroke(painter, disc, ACCENT, _RIM)
        painter.fillRect(self.caption, BACKGROUND)
        label_in(painter, self.caption, self.lines, ACCENT)
