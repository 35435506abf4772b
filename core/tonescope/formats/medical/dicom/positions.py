"""Groups frames by where they lie, and puts them in the order of their numbers."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from tonescope.formats.medical.dicom.frames import PROJECTIONS, DicomFrame, Instance, Vector, normal

T = TypeVar("T")

# Files of one stack differ in the last digits of their direction cosines and spacings.
_SAME_DIRECTION = 1e-3
_SAME_DEPTH_MM = 1e-3
_SAME_PLACE_MM = 0.1


def group_by(members: Iterable[T], key: Callable[[T], Hashable]) -> list[list[T]]:
    groups = defaultdict(list)
    for member in members:
        groups[key(member)].append(member)
    return list(groups.values())


def instance_order(frame: DicomFrame) -> tuple[float, list[str], int]:
    parts = re.split(r"(\d+)", str(frame.instance.body.path))
    name = [part.zfill(64) if part.isdigit() else part for part in parts]
    return frame.instance.number, name, frame.index


def close(first: Vector | None, second: Vector | None, *, absolute: float = 0.0) -> bool:
    if first is None or second is None or first == second:
        return first == second
    return all(
        math.isclose(a, b, rel_tol=_SAME_DIRECTION, abs_tol=absolute)
        for a, b in zip(first, second, strict=True)
    )


def facing_alike(first: DicomFrame, second: DicomFrame) -> bool:
    return close(first.orientation, second.orientation, absolute=_SAME_DIRECTION)


def parallel(first: DicomFrame, second: DicomFrame) -> bool:
    """True if two frames face the same way and have the same spacing."""
    return facing_alike(first, second) and close(first.spacing, second.spacing)


def distance(first: DicomFrame, second: DicomFrame) -> float:
    return math.dist(first.position or (), second.position or ())


def same_place(first: DicomFrame, second: DicomFrame) -> bool:
    return distance(first, second) < _SAME_PLACE_MM


def group_by_plane(frames: Iterable[DicomFrame]) -> list[list[DicomFrame]]:
    """Group the parallel ones among frames that have positions."""
    planes: list[list[DicomFrame]] = []
    for frame in frames:
        if plane := next((plane for plane in reversed(planes) if parallel(plane[0], frame)), None):
            plane.append(frame)
        else:
            planes.append([frame])
    return planes


def each_in_own_plane(planes: Sequence[Sequence[DicomFrame]], frames: Sequence[DicomFrame]) -> bool:
    """True for a localiser, or projections that turn about an axis."""
    return len(frames) == len(planes) > 1 and all(close(f.spacing, frames[0].spacing) for f in frames)


def group_by_clip(frames: Iterable[DicomFrame]) -> list[list[DicomFrame]]:
    """Group frames without positions."""
    return group_by(frames, lambda frame: frame.instance if stands_alone(frame.instance) else frame.spacing)


def stands_alone(instance: Instance) -> bool:
    """True for a whole clip or a radiograph. Without a position, it is stacked with no other file."""
    return instance.pixels.count > 1 or (instance.modality in PROJECTIONS and not instance.clip_frame)


def group_by_depth(frames: Sequence[DicomFrame], within: float = _SAME_DEPTH_MM) -> list[list[DicomFrame]]:
    """Group parallel frames by their position along the normal. Each group keeps the order given."""
    assert frames[0].orientation is not None
    with np.errstate(over="ignore", invalid="ignore"):
        depths = np.array([frame.position for frame in frames]) @ normal(frames[0].orientation)
        order = np.argsort(depths)
        runs = np.split(order, np.flatnonzero(np.diff(depths[order]) > within) + 1)
    return [[frames[index] for index in sorted(run.tolist())] for run in runs]


def number_depths(frames: Sequence[DicomFrame]) -> dict[DicomFrame, int]:
    """Number the positions of parallel frames along the normal. Repeats may be off by a rounding error."""
    within = max(min(frames[0].instance.slice_step / 100, _SAME_PLACE_MM / 2), _SAME_DEPTH_MM)
    return {frame: depth for depth, place in enumerate(group_by_depth(frames, within)) for frame in place}


def by_rank(places: Sequence[Sequence[DicomFrame]]) -> list[list[DicomFrame]]:
    """Make one volume of the first frame at each position, one of the second, and so on."""
    return [[place[rank] for place in places if rank < len(place)] for rank in range(max(map(len, places)))]
