"""Draws frames through a viewport."""

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QTransform

from tonescope.data.arrays import Pixels
from tonescope.data.colour import LUMA
from tonescope.display.graphics import shown_image
from tonescope_app.controllers.frames import Frame
from tonescope_app.model.value_format import ValueFormat
from tonescope_app.model.viewport import Viewport

# From these sizes in the pane's pixels, samples are drawn as squares, and then with their values. A scan
# stays smooth until it has values, since the samples of a PET reach the first size without any zoom.
SQUARES_FROM = 16
VALUES_FROM = 52
# From this size, a PET's samples have room for their SUV too.
SUV_FROM = 76


def draw_pixels(painter: QPainter, target: QRectF, pixels: Pixels, rows: range, columns: range) -> None:
    """Draw some rows and columns of `pixels`, without copying the rest."""
    kind = QImage.Format.Format_Grayscale8 if pixels.ndim == 2 else QImage.Format.Format_RGB32
    onwards = pixels.reshape(-1)[rows.start * pixels.strides[0] + columns.start * pixels.strides[1] :]
    part = QImage(onwards.data, len(columns), len(rows), pixels.strides[0], kind)
    # Qt scales greys slowly and converts them quickly.
    painter.drawImage(target, part.convertToFormat(QImage.Format.Format_RGB32) if pixels.ndim == 2 else part)


def draw_frame(painter: QPainter, viewport: Viewport, frame: Frame) -> None:
    """Draw a frame from its coarsest level that is still as fine as the screen."""
    layout = viewport.layout
    cell = np.array(layout.cell) * viewport.scale
    ratio = painter.device().devicePixelRatioF()
    fine = [level for level in frame.levels if (cell * level.steps).min() * ratio <= 1]
    pixels, steps = fine[-1] if fine else frame.levels[0]

    # `matrix` and `origin` take a (row, column) corner of the level's pixels to the pane.
    matrix = layout.matrix * steps * viewport.scale
    corner = np.array([frame.covers.top, frame.covers.left]) - np.array(layout.even_shape) / 2
    origin = viewport.view_to_pane(layout.matrix @ corner)
    seen = (viewport.corners - origin) @ np.linalg.inv(matrix).T
    top, left = np.clip(np.floor(seen.min(axis=0)) - 1, 0, pixels.shape[:2]).astype(int).tolist()
    bottom, right = np.clip(np.ceil(seen.max(axis=0)) + 1, 0, pixels.shape[:2]).astype(int).tolist()
    if top >= bottom or left >= right:
        return
    (x_row, x_column), (y_row, y_column) = matrix.tolist()
    x, y = (origin + matrix @ (top, left)).tolist()
    painter.save()
    painter.setTransform(QTransform(x_column, y_column, x_row, y_row, x, y), True)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
    squares_from = VALUES_FROM if frame.request.image.kind.medical else SQUARES_FROM
    painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, bool(cell.min() < squares_from))
    rows, columns = range(top, bottom), range(left, right)
    draw_pixels(painter, QRectF(0, 0, len(columns), len(rows)), pixels, rows, columns)
    painter.restore()


def fills(viewport: Viewport, frame: Frame) -> bool:
    """True if a frame covers all of its plane that is in view."""
    seen = np.clip(viewport.to_plane(viewport.corners), 0, np.array(viewport.layout.shape) - 1)
    top, bottom, left, right, _ = frame.covers
    return bool((seen >= (top, left)).all() and (seen < (bottom, right)).all())


def draw_values(painter: QPainter, viewport: Viewport, frame: Frame) -> None:
    """Write the original value on each sample, if samples are large enough to hold it."""
    image, plane_index = shown_image(frame.request.image, frame.request.pane.style), frame.request.plane_index
    size = min(viewport.layout.cell) * viewport.scale
    if size < VALUES_FROM:
        return
    seen = viewport.to_plane(viewport.corners)
    first = np.clip(np.floor(seen.min(axis=0)), 0, viewport.layout.shape).astype(int)
    last = np.clip(np.ceil(seen.max(axis=0)) + 1, 0, viewport.layout.shape).astype(int)
    samples = np.mgrid[first[0] : last[0], first[1] : last[1]].reshape(2, -1).T
    plane, valid = plane_index.samples(image)
    values = ValueFormat.of(image)
    for (row, column), (x, y) in zip(samples.tolist(), viewport.to_pane(samples).tolist(), strict=True):
        grey = frame.grey_at(row, column)
        if grey is not None and (valid is None or valid[row, column]):
            value = float(plane[row, column] @ np.array(LUMA) if image.colour else plane[row, column])
            text = values.number(value, 4)
            if values.converts and size >= SUV_FROM:
                text += f"\n{values.in_suv.readout(value * values.factor)}"
            painter.setPen(QColor(0, 0, 0, 200) if grey > 127 else QColor(255, 255, 255, 200))
            box = QRectF(QPointF(x - size, y - size), QPointF(x + size, y + size))
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
