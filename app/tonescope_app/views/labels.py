"""Finds room in a pane for the labels of annotations. Boxes are arrays of (left, top, right, bottom)."""

import math
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QPointF, QRectF, QSizeF

from tonescope.data.arrays import Array, Mask
from tonescope_app.views.outlines import Outline

# In pixels: the room between a label and a shape, the distances tried from an anchor, and the step of the
# search through the whole pane.
_CLEARANCE = 5
_DISTANCES = np.array([9, 24, 48])
_GRID_STEP = 16
# The sides of an anchor that are tried, as (x, y).
_SIDES = np.array([(0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)])
# The steps (n, 2) that are tried to take a label off its shape, after the user has moved it or zoomed.
_TURNS = np.linspace(0, 2 * np.pi, 16, endpoint=False)
_NEAR_BY = np.concatenate([r * np.column_stack([np.cos(_TURNS), np.sin(_TURNS)]) for r in range(3, 240, 3)])
# How many pixels farther a label would go rather than cover each of these.
_LABEL, _OWN_LINE, _OWN_INSIDE, _CAPTION, _OTHER_LINE, _OTHER_REGION = 1e8, 1e7, 1e6, 1e4, 150, 80


class LabelPlacer:
    """Places the labels of one pane in turn, each clear of the shapes, the captions and earlier labels.

    The first caption is the title. It marks a picture as processed, so it is the last to be covered.
    """

    def __init__(self, pane: QRectF, outlines: Sequence[Outline], captions: Sequence[QRectF]) -> None:
        self._pane, self._room = pane, _boxes([pane])
        self._captions, self._labels = _boxes(captions), _boxes([])
        self._edges = np.concatenate([np.empty((0, 4)), *(each.edges for each in outlines)])
        self._regions = _boxes([each.inside.boundingRect() for each in outlines if each.is_region])

    def place(self, size: QSizeF, outline: Outline) -> QRectF:
        """Reserve a box inside the pane, as near to the outline as it can be without covering anything.

        Where there is no such room, the costs above say what gives way. A label that has to lie inside its
        own shape keeps as far from the pane's middle as it can.
        """
        anchors = [anchor for anchor in outline.anchors if self._pane.contains(anchor)]
        points = np.array([(p.x(), p.y()) for p in anchors or [outline.nearest(self._pane.center())]])
        half, first, last = self._limits(size)
        beside = points[:, None] + _SIDES * (half + _DISTANCES[:, None, None, None])
        middles = beside.reshape(-1, 2).clip(first, last)
        costs = self._costs(middles, half, outline)
        if costs.all():
            grid = _grid(first, last)
            near, far = (
                np.linalg.norm((np.abs(m - points[0]) - half).clip(0), axis=1) for m in (middles, grid)
            )
            costs += near
            # Most of the grid can be ruled out by the two costs that are quick to find.
            hopeful = far + _LABEL * self._on_labels(grid, half) < costs.min()
            if hopeful.any():
                middles = np.concatenate([middles, grid[hopeful]])
                costs = np.concatenate([costs, far[hopeful] + self._costs(grid[hopeful], half, outline)])
        return self._reserve(QRectF(QPointF(*(middles[costs.argmin()] - half).tolist()), size))

    def place_near(self, box: QRectF, outline: Outline) -> QRectF:
        """Reserve a box that the user chose, or if that covers its shape, the nearest one that does not.

        The room between the lines of an angle counts as free. With no room near by, the box stays.
        """
        half, first, last = self._limits(box.size())
        wanted = np.array([box.center().toTuple()])
        for middles in (wanted, (wanted + _NEAR_BY).clip(first, last)):
            covers = _on_lines(middles, half, outline)
            if outline.is_region:
                covers |= _within(middles, outline.border)
            if len(free := middles[~covers]):
                box.moveCenter(QPointF(*free[np.linalg.norm(free - wanted, axis=1).argmin()].tolist()))
                break
        return self._reserve(box)

    def _reserve(self, box: QRectF) -> QRectF:
        """Keep later labels off a box, and return it."""
        self._labels = np.concatenate([self._labels, _boxes([box])])
        return box

    def _limits(self, size: QSizeF) -> tuple[Array, Array, Array]:
        """Return half of a label's size, and the first and last middles that keep it inside the pane."""
        half = np.array([size.width(), size.height()]) / 2
        first = self._room[0, :2] + half
        return half, first, np.maximum(self._room[0, 2:] - half, first)

    def _costs(self, middles: Array, half: Array, outline: Outline) -> Array:
        padded = _around(middles, half + _CLEARANCE)
        captions = _overlaps(_around(middles, half), self._captions)
        from_middle = np.linalg.norm(middles - self._room.reshape(2, 2).mean(axis=0), axis=1)
        return (
            _LABEL * self._on_labels(middles, half)
            + _OWN_LINE * _on_lines(middles, half, outline)
            + (_OWN_INSIDE - 10 * from_middle) * _within(middles, outline.border)
            + _CAPTION * (captions.any(axis=1) + captions[:, :1].sum(axis=1))
            + _OTHER_LINE * _crossed(padded, self._edges)
            + _OTHER_REGION * _overlaps(padded, self._regions).any(axis=1)
        )

    def _on_labels(self, middles: Array, half: Array) -> Mask:
        return np.asarray(_overlaps(_around(middles, half + 1), self._labels).any(axis=1))


def _on_lines(middles: Array, half: Array, outline: Outline) -> Mask:
    return _crossed(_around(middles, half + _CLEARANCE + outline.width / 2), outline.edges)


def _grid(first: Array, last: Array) -> Array:
    """Return points (n, 2) from one corner to the other, those on the edges among them."""
    steps = (np.linspace(a, b, math.ceil((b - a) / _GRID_STEP) + 1) for a, b in zip(first, last, strict=True))
    return np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 2)


def _around(middles: Array, half: Array) -> Array:
    return np.hstack([middles - half, middles + half])


def _boxes(rectangles: Sequence[QRectF]) -> Array:
    return np.array([(r.left(), r.top(), r.right(), r.bottom()) for r in rectangles]).reshape(-1, 4)


def _overlaps(boxes: Array, others: Array) -> Mask:
    """Return whether each box (a row) overlaps each of the others (a column)."""
    (left, top, right, bottom), other = boxes.T[..., None], np.ascontiguousarray(others.T)
    return (left <= other[2]) & (other[0] <= right) & (top <= other[3]) & (other[1] <= bottom)


def _crossed(boxes: Array, edges: Array) -> Mask:
    """Return whether any edge crosses each box: their bounds overlap, and its line parts the corners."""
    bounds = np.hstack([np.minimum(edges[:, :2], edges[:, 2:]), np.maximum(edges[:, :2], edges[:, 2:])])
    close = _overlaps(np.append(boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0))[None], bounds)[0]
    near_boxes, near_edges = np.nonzero(_overlaps(boxes, bounds[close]))
    (left, top, right, bottom), (x0, y0, x1, y1) = boxes[near_boxes].T, edges[close][near_edges].T
    offset = np.abs((left + right - 2 * x0) * (y1 - y0) - (top + bottom - 2 * y0) * (x1 - x0))
    reach = (right - left) * np.abs(y1 - y0) + (bottom - top) * np.abs(x1 - x0)
    return np.bincount(near_boxes[offset <= reach], minlength=len(boxes)) > 0


def _within(points: Array, border: Array) -> Mask:
    """Return whether each point lies inside a closed chain of edges, by the even-odd rule."""
    level, edges = np.nonzero((border[:, 1] > points[:, 1:]) != (border[:, 3] > points[:, 1:]))
    (x, y), (x0, y0, x1, y1) = points[level].T, border[edges].T
    return np.bincount(level[x < x0 + (y - y0) * (x1 - x0) / (y1 - y0)], minlength=len(points)) % 2 == 1
