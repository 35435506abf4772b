"""Makes the other row of a comparison show the place that one row shows."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Image
from tonescope.data.layout import Orientation, PlaneLayout
from tonescope.data.plane_mapping import is_map, skip_missing_slices
from tonescope.data.planes import PlaneIndex, cell_size
from tonescope.data.registration import (
    frame_holding,
    overlap,
    share_world,
    slice_depth,
    voxels_in,
    world_note,
)
from tonescope_app.model.anchors import anchor_of, middle_voxel, voxels_by_anchors
from tonescope_app.model.comparison import Comparison, ViewLink
from tonescope_app.model.state import Camera, Cursor, Mode, State

# A pane's pixels for each unit of length at zoom 1, given its row, its state and its axis.
FittedScale: TypeAlias = Callable[[int, State, int], float]

_ORIENTATIONS = [Orientation(quarters, mirrored) for mirrored in (False, True) for quarters in range(4)]


def links_by_world(first: Image, second: Image) -> bool:
    return share_world(first, second) and overlap(first, second)


def new_link(comparison: Comparison, fitted: FittedScale) -> ViewLink:
    """Link by world position where that is possible, and otherwise as the rows stand.

    Scans whose frame of reference is only assumed may be of different visits, which the user must align.
    """
    states = comparison.states
    first, second = (state.image for state in states)
    if links_by_world(first, second) and (is_map(first) or not world_note(first, second)):
        return ViewLink()
    return ViewLink(
        tuple(anchor_of(state, fitted(row, state, state.axis)) for row, state in enumerate(states))
    )


def follow_pointer(comparison: Comparison, row: int) -> Comparison:
    """Put the other row's cursor at the place of this row's."""
    leader, follower = comparison.states[row], comparison.states[1 - row]
    cursor = None
    if leader.cursor is not None:
        voxel = leader.plane_across(leader.cursor.axis).voxel(np.array(leader.cursor.point))
        found, axes, _ = _locate(comparison, row, voxel)
        axis = axes[leader.cursor.axis]
        unmatched = row == comparison.active and axis in comparison.unmatched
        if axis in follower.axes and not unmatched and np.isfinite(found).all():
            y, x = np.delete(found, axis).tolist()
            cursor = Cursor(axis, (y, x))
    return comparison.with_state(1 - row, replace(follower, cursor=cursor))


def follow_view(comparison: Comparison, fitted: FittedScale, *, scroll: bool) -> Comparison:
    """Give the other row the active row's plane, flips, centre and scale.

    Without `scroll`, a slice that matched stays: a thick slice matches several thin ones.
    """
    row = comparison.active
    leader, follower = comparison.states[row], comparison.states[1 - row]
    frame = _frame(comparison)
    if frame is not None and not 0 <= frame < follower.image.extent[0]:
        return replace(comparison, unmatched=(0, 1, 2), tilt=0)
    follower = replace(follower, frame=follower.frame if frame is None else frame)
    comparison = comparison.with_state(1 - row, follower)
    crosshair, axes, _ = _locate(comparison, row, np.array(leader.index, dtype=np.float64))
    follower = replace(follower, axis=axes[leader.axis] if follower.is_volume else 0)
    place, unmatched, tilt = crosshair.copy(), set(follower.axes), 0.0
    for lead in (each for each in leader.axes if axes[each] in follower.axes):
        axis = axes[lead]
        middle, _, angles = _locate(comparison, row, middle_voxel(leader, lead))
        if leader.mode is not Mode.PLANES:
            place[axis] = middle[axis]
        if (view := _view(comparison, lead, axis, fitted)) is None:
            continue
        follower = replace(
            follower,
            orientations=tuple(view[0] if a == axis else o for a, o in enumerate(follower.orientations)),
            cameras=tuple(view[1] if a == axis else c for a, c in enumerate(follower.cameras)),
        )
        tilt = max(tilt, angles[lead])
        # `_frame` has found the slice already, where each frame is one.
        if follower.image.frame_geometries or _has_plane(follower.image, axis, float(place[axis])):
            unmatched.remove(axis)
    if (scroll or set(comparison.unmatched) != unmatched) and np.isfinite(place).all():
        nearest = np.clip(np.floor(place + 0.5), 0, np.array(follower.image.extent[1:]) - 1)
        follower = replace(follower, index=tuple(nearest.astype(int).tolist()))
    moved = comparison.with_state(1 - row, follower.with_windows_in_view())
    return replace(moved, unmatched=tuple(sorted(unmatched)), tilt=round(tilt))


def _to_other(comparison: Comparison, row: int, voxels: Array) -> Array:
    """Take (n, 3) voxels of one row's image to the other's."""
    assert comparison.link is not None
    source, target = comparison.states[row], comparison.states[1 - row]
    if anchors := comparison.link.anchors:
        return voxels_by_anchors((source, target), (anchors[row], anchors[1 - row]), voxels)
    return voxels_in(target.image, source.image, voxels, (target.frame, source.frame))


def _locate(comparison: Comparison, row: int, voxel: Array) -> tuple[Array, tuple[int, ...], list[float]]:
    """Find a voxel in the other image. Also returns, for each axis, the most nearly parallel planes there.

    Those are given as their axis, and as their angle in degrees to the planes of this image.
    """
    found = _to_other(comparison, row, voxel + np.vstack([np.zeros(3), np.eye(3)]))
    source, target = (_cell(comparison.states[each]) for each in (row, 1 - row))
    # Row i is the direction, in this image, in which the other's index i rises.
    normals = np.abs(np.nan_to_num(found[1:] - found[0]).T) * target[:, None] / source
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    axes = max(itertools.permutations(range(3)), key=lambda order: normals[order, range(3)].sum())
    by_world = comparison.link is not None and not comparison.link.anchors
    cosines = [normals[axes[i], i] if by_world and normals[axes[i]].any() else 1.0 for i in range(3)]
    return found[0], axes, [math.degrees(math.acos(min(cosine, 1.0))) for cosine in cosines]


def _cell(state: State) -> Array:
    """The lengths of a voxel along z, y and x."""
    image, frame = state.image, state.frame
    depth = cell_size(image, PlaneIndex(frame, 1))[0] if state.is_volume else slice_depth(image, frame)
    return np.array([depth or 1.0, *cell_size(image, PlaneIndex(frame))])


def _view(
    comparison: Comparison, lead: int, axis: int, fitted: FittedScale
) -> tuple[Orientation, Camera] | None:
    """Make the view across the other row's `axis` that shows what the active row shows across `lead`."""
    row = comparison.active
    leader, follower = comparison.states[row], comparison.states[1 - row]
    layout, camera = leader.layout(lead), leader.cameras[lead]
    step = min(layout.cell)
    points = layout.to_plane(camera.centre + np.array([[0, 0], [step, 0], [0, step]]))
    found = np.delete(_to_other(comparison, row, leader.plane_across(lead).voxel(points)), axis, axis=1)
    seen = PlaneLayout.of(follower.image, axis, frame=follower.frame).to_view(found)
    steps = (seen[1:] - seen[0]).T / step  # from the active row's view to the other's, before any flip
    if not np.isfinite(steps).all() or not steps.any():
        return None
    orientation = max(_ORIENTATIONS, key=lambda each: (each.matrix @ steps).trace())
    turned = replace(follower, orientations=(orientation,) * 3)
    # A tilt shortens one direction, so the longest gives the ratio of the units.
    scale = camera.zoom * fitted(row, leader, lead) / float(np.linalg.norm(steps, 2))
    x, y = (orientation.matrix @ seen[0]).tolist()
    return orientation, Camera(scale / fitted(1 - row, turned, axis), (x, y))


def _frame(comparison: Comparison) -> int | None:
    """The other row's frame that goes with the active row's, or None if their frames are unrelated."""
    assert comparison.link is not None
    row, anchors = comparison.active, comparison.link.anchors
    leader, follower = comparison.states[row], comparison.states[1 - row]
    if not anchors and follower.image.frame_geometries:
        middle = np.array(leader.index) if leader.mode is Mode.PLANES else middle_voxel(leader, leader.axis)
        frame = frame_holding(follower.image, leader.image, middle, leader.frame)
        return -1 if frame is None else frame
    if not anchors and leader.image.frame_geometries:
        return None
    counts = [state.image.extent[0] for state in comparison.states]
    if anchors and min(counts) > 1:
        return comparison.states[row].frame - anchors[row].frame + anchors[1 - row].frame
    return comparison.states[row].frame if counts[0] == counts[1] else None


def _has_plane(image: Image, axis: int, place: float) -> bool:
    """True if a plane lies at this fractional index: not beyond the ends, nor where slices are missing."""
    if not -0.5 - 1e-6 <= place <= image.extent[1 + axis] - 0.5 + 1e-6:
        return False
    return bool(axis or image.geometry is None or np.isfinite(skip_missing_slices(image, np.array(place))))
