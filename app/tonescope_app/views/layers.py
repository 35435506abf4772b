"""Chooses the frames that show one side of a plane, and draws them with their captions."""

from typing import NamedTuple

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QPainter

from tonescope_app.controllers.frames import Frame
from tonescope_app.controllers.rendering import RenderController
from tonescope_app.model.session import Session
from tonescope_app.model.state import Side, State
from tonescope_app.model.viewport import Viewport
from tonescope_app.views import captions, painting
from tonescope_app.views.pictures import draw_frame, draw_values, fills
from tonescope_app.views.vertical_axis import draw_vertical_axis


class Layer(NamedTuple):
    """The frames and the status text of one side."""

    frames: tuple[tuple[Frame, float], ...]  # from the bottom up, with their opacities
    status: str


def layer_of(session: Session, renders: RenderController, side: Side, axis: int, viewport: Viewport) -> Layer:
    state, scheduler = session.state, renders.of(side, axis)
    frame = scheduler.frame
    blends = side == "right" and state.blending and not scheduler.current and axis == state.axis
    if blends and state.wavelength and (steps := renders.blender.around(state.wavelength)):
        return Layer(((steps[0], 1.0), (steps[1], steps[2])), "blend")
    if frame is None:
        return Layer((), session.for_display(scheduler.error) or "Preparing the picture…")
    backdrop, status = scheduler.backdrop, scheduler.status
    if backdrop is None or backdrop is frame or fills(viewport, frame):
        return Layer(((frame, 1.0),), status)
    return Layer(((backdrop, 1.0), (frame, 1.0)), status)


def draw_layer(painter: QPainter, viewport: Viewport, layer: Layer) -> None:
    for frame, opacity in layer.frames:
        if opacity > 0:
            painter.setOpacity(opacity)
            draw_frame(painter, viewport, frame)
    painter.setOpacity(1)
    if layer.frames:
        draw_values(painter, viewport, layer.frames[-1][0])


def draw_layers(painter: QPainter, viewport: Viewport, layers: tuple[Layer, ...], wipe: float) -> None:
    """Draw one layer, or two that meet at the share `wipe` of the width."""
    width, height, divide = round(viewport.width), round(viewport.height), round(viewport.width * wipe)
    for number, layer in enumerate(layers):
        painter.save()
        if len(layers) > 1:
            painter.setClipRect(*((divide, 0, width) if number else (0, 0, divide)), height)
        draw_layer(painter, viewport, layer)
        painter.restore()


def draw_captions(
    painter: QPainter, viewport: Viewport, state: State, layers: tuple[Layer, ...], *, with_metadata: bool
) -> None:
    """Draw the fixed marks and text, later ones on top. Before the first frame, draw only the status."""
    ends = [
        captions.draw_title(
            painter, viewport, state, layer.frames[-1][0], layer.status, corner, 1 / len(layers)
        )
        for corner, layer in enumerate(layers)
        if layer.frames
    ]
    if not layers[-1].frames:
        painter.setPen(painting.TEXT.darker(150))
        flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
        painter.drawText(QRectF(20, 20, viewport.width - 40, viewport.height - 40), flags, layers[-1].status)
        return
    crowded = ends[-1].right() > viewport.width * 0.6 - painting.MARGIN
    below = ends[-1].bottom() + 20 if crowded else painting.MARGIN
    frame = layers[-1].frames[-1][0]
    above, plane_index = captions.draw_colour_bar(painter, viewport, frame), frame.request.plane_index
    captions.draw_metadata(painter, viewport, state, plane_index, below, above, in_full=with_metadata)
    captions.draw_orientation(painter, viewport, ends[0])
    captions.draw_scale_bar(painter, viewport, state, plane_index)
    draw_vertical_axis(painter, viewport, state.image, plane_index, ends[0])
