"""Divides the room among the six panes of three planes, so that the subject is as large as it can be."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from tonescope.data.arrays import Array

GAP = 2  # pixels between panes
# The pixels that a pane's border takes from its width and its height, and the least that its captions need.
_MARGIN = 4
_LEAST_PANE = np.array([200, 120])
# Another arrangement replaces the two rows only if it shows the subject this many times as large.
_CLEARLY_LARGER = 1.12
_SCALES_TRIED = 400


class _Split(NamedTuple):
    direction: int  # 0 puts the parts side by side, and 1 one above another
    parts: tuple["_Split | int", ...]  # a number is a plane's place in the order axial, coronal, sagittal


Box: TypeAlias = tuple[int, int, int, int]  # left, top, width, height


def arrange(subjects: Sequence[Array], width: int, height: int) -> tuple[tuple[Box, ...], ...]:
    """Share the room among planes whose subjects have these widths and heights.

    Returns the panes of the linear side and those of the compressed side, which have the same sizes.
    """
    sizes, room = np.array(subjects), np.array([width, height])
    rows, *others = (
        (_largest_scale(split, sizes, _half(room, stacked)), stacked, split)
        for stacked in (1, 0)
        for split in _splits()
    )
    best = max(others, key=lambda option: option[0])
    scale, stacked, split = best if best[0] > _CLEARLY_LARGER * rows[0] else rows
    half = _half(room, stacked)
    placed = dict(_place(split, _panes(sizes, scale), np.zeros(2, int), half))
    boxes = tuple(placed[plane] for plane in range(3))
    x, y = (room - half).tolist()
    return boxes, tuple((left + x, top + y, across, down) for left, top, across, down in boxes)


def equal_panes(width: int, height: int, rows: int) -> tuple[tuple[Box, ...], ...]:
    """Return rows of three panes of one size."""
    across, down = (width + GAP) // 3, (height + GAP) // rows
    return tuple(
        tuple((x * across, y * down, across - GAP, down - GAP) for x in range(3)) for y in range(rows)
    )


def fitting_scale(subjects: Sequence[Array], panes: Sequence[tuple[int, int]]) -> float:
    """Return the most pixels for a unit of length at which each subject fits a pane's width and height."""
    return float((np.maximum(np.array(panes) - _MARGIN, 1) / np.array(subjects)).min())


def _splits() -> Iterator[_Split]:
    """Yield a row, a column, and each plane beside or above the two others."""
    for direction in (0, 1):
        yield _Split(direction, (0, 1, 2))
    for direction in (0, 1):
        for alone, others in ((0, (1, 2)), (1, (0, 2)), (2, (0, 1))):
            yield _Split(direction, (alone, _Split(1 - direction, others))[:: -1 if alone == 2 else 1])


def _half(room: Array, direction: int) -> Array:
    half = room.copy()
    half[direction] = (room[direction] - GAP) // 2
    return half


def _panes(sizes: Array, scale: float | Array) -> Array:
    """The size (3, ..., 2) that each pane needs at one scale or at several."""
    return np.maximum(np.moveaxis(np.multiply.outer(scale, sizes), -2, 0) + _MARGIN, _LEAST_PANE)


def _needs(part: _Split | int, panes: Array) -> Array:
    if isinstance(part, int):
        return np.asarray(panes[part])
    needs = np.array([_needs(inner, panes) for inner in part.parts])
    whole = needs.max(axis=0)
    whole[..., part.direction] = needs[..., part.direction].sum(axis=0) + GAP * (len(needs) - 1)
    return np.asarray(whole)


def _largest_scale(split: _Split, sizes: Array, room: Array) -> float:
    """Return 0 if the panes do not fit at any scale."""
    scales = np.linspace(0, (room / sizes).min(), _SCALES_TRIED)
    return float(scales[(_needs(split, _panes(sizes, scales)) <= room).all(axis=-1)].max(initial=0))


def _place(part: _Split | int, panes: Array, corner: Array, room: Array) -> Iterator[tuple[int, Box]]:
    """Share the room in proportion to what the parts need."""
    if isinstance(part, int):
        yield part, (int(corner[0]), int(corner[1]), int(room[0]), int(room[1]))
        return
    direction = part.direction
    needs = np.cumsum([0, *(_needs(inner, panes)[direction] + GAP for inner in part.parts)])
    edges = np.rint(needs / needs[-1] * (room[direction] + GAP)).astype(int)
    for inner, start, stop in zip(part.parts, edges, edges[1:], strict=False):
        own_corner, own_room = corner.copy(), room.copy()
        own_corner[direction] += start
        own_room[direction] = stop - start - GAP
        yield from _place(inner, panes, own_corner, own_room)
