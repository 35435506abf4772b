"""Sorts frames into the stacks that can be shown as one image."""

import dataclasses
import math
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from tonescope.formats.medical.dicom.frames import PROJECTIONS, DicomFrame, Vector, normal

# Files of one stack differ in the last digits of their direction cosines and spacings.
_SAME_DIRECTION = 1e-3
_SAME_DEPTH_MM = 1e-3
_SAME_PLACE_MM = 0.1
_TOMOGRAPHIC = ("CT", "MR", "PT", "OPT", "RTDOSE", "SEG")


@dataclass(frozen=True)
class Stack:
    """Frames of one size, in the order of (t, z)."""

    frames: tuple[DicomFrame, ...]
    times: int = 1
    placed: bool = False  # the frames are parallel and their positions are known
    loose: bool = False  # the frames are separate pictures, gathered only to be leafed through
    id: str = ""

    @property
    def slices(self) -> int:
        return len(self.frames) // self.times

    @property
    def middle(self) -> DicomFrame:
        return self.frames[self.slices // 2]

    @property
    def shape(self) -> tuple[int, ...]:
        layout = self.frames[0].instance.pixels.layout
        return *(length for length in (self.times, self.slices) if length > 1), layout.rows, layout.columns


def sort_into_stacks(frames: Iterable[DicomFrame]) -> list[Stack]:
    """Sort frames into stacks, the largest first. Those of a series get the ids UID, UID/2, ... by size."""
    stacks = []
    for members in _group_by(frames, lambda frame: frame.instance.series):
        series = members[0].instance.series
        unique = {_identity(frame): frame for frame in reversed(members)}.values()
        pictures = _group_by(sorted(unique, key=_instance_order), _pixel_format)
        found = sorted((stack for alike in pictures for stack in _stacks(alike)), key=_largest_first)
        for rank, stack in enumerate(found, 1):
            stacks.append(dataclasses.replace(stack, id=series if rank == 1 else f"{series}/{rank}"))
    return sorted(stacks, key=_largest_first)


def _group_by(frames: Iterable[DicomFrame], key: Callable[[DicomFrame], Hashable]) -> list[list[DicomFrame]]:
    groups = defaultdict(list)
    for frame in frames:
        groups[key(frame)].append(frame)
    return list(groups.values())


def _largest_first(stack: Stack) -> int:
    return -math.prod(stack.shape)


def _identity(frame: DicomFrame) -> Hashable:
    """Make a key that copies of a file share. The UID alone will not do: anonymisers may repeat it."""
    instance = frame.instance
    name = (instance.uid, instance.number, _pixel_format(frame)) if instance.uid else instance.body.path
    return name, frame.index, frame.position, frame.orientation, frame.time_key


def _instance_order(frame: DicomFrame) -> tuple[float, list[str], int]:
    parts = re.split(r"(\d+)", str(frame.instance.body.path))
    name = [part.zfill(64) if part.isdigit() else part for part in parts]
    return frame.instance.number, name, frame.index


def _pixel_format(frame: DicomFrame) -> Hashable:
    layout = frame.instance.pixels.layout
    return layout.rows, layout.columns, layout.colour, layout.photometric == "MONOCHROME1"


def _stacks(frames: list[DicomFrame]) -> list[Stack]:
    """Sort the frames of one series and size into stacks."""
    planes: list[list[DicomFrame]] = []
    unplaced = []
    for frame in frames:
        if frame.position is None:
            unplaced.append(frame)
        elif plane := next((plane for plane in reversed(planes) if _parallel(plane[0], frame)), None):
            plane.append(frame)
        else:
            planes.append([frame])
    stacks = [stack for plane in planes for stack in _stack_by_position(plane)]
    # A localiser, or projections that turn about an axis.
    each_alone = len(stacks) == len(frames) == len(planes) > 1
    if each_alone and all(_close(frame.spacing, frames[0].spacing) for frame in frames):
        return [Stack(tuple(frames), times=len(frames), loose=True)]
    return stacks + _stack_by_number(unplaced)


def _close(first: Vector | None, second: Vector | None, *, absolute: float = 0.0) -> bool:
    if first is None or second is None:
        return first is second
    return all(
        math.isclose(a, b, rel_tol=_SAME_DIRECTION, abs_tol=absolute)
        for a, b in zip(first, second, strict=True)
    )


def _parallel(first: DicomFrame, second: DicomFrame) -> bool:
    facing_alike = _close(first.orientation, second.orientation, absolute=_SAME_DIRECTION)
    return facing_alike and _close(first.spacing, second.spacing)


def _group_by_depth(frames: Sequence[DicomFrame]) -> list[list[DicomFrame]]:
    """Group parallel frames by their position along the normal. Each group keeps the order given."""
    assert frames[0].orientation is not None
    depths = np.array([frame.position for frame in frames]) @ normal(frames[0].orientation)
    order = np.argsort(depths)
    runs = np.split(order, np.flatnonzero(np.diff(depths[order]) > _SAME_DEPTH_MM) + 1)
    return [[frames[index] for index in sorted(run)] for run in runs]


def _stack_by_position(frames: list[DicomFrame]) -> list[Stack]:
    """Stack parallel frames.

    They make one volume, or a time series if all positions repeat equally often. Otherwise each pass over the
    positions makes a stack.
    """
    places = _group_by_depth(sorted(frames, key=lambda frame: frame.time_key))
    repeats = max(map(len, places))
    shifts = (math.dist(f.position or (), place[0].position or ()) for place in places for f in place)
    if all(len(place) == repeats for place in places) and all(shift < _SAME_PLACE_MM for shift in shifts):
        # Versions of one picture, as after recompression, are no time series.
        pictures = {(frame.instance.number, frame.index, frame.time_key) for frame in frames}
        versions = len(places) == 1 and len(pictures) < len(frames)
        ordered = tuple(place[rank] for rank in range(repeats) for place in places)
        return [Stack(ordered, repeats, placed=True, loose=versions)]
    acquisitions = [_group_by_depth(group) for group in _group_by(frames, lambda f: f.instance.acquisition)]
    if len(acquisitions) <= repeats and all(len(place) == 1 for found in acquisitions for place in found):
        passes = [[place[0] for place in found] for found in acquisitions]
    else:
        passes = [[place[rank] for place in places if rank < len(place)] for rank in range(repeats)]
    return [Stack(tuple(found), placed=True) for found in passes]


def _stack_by_number(frames: list[DicomFrame]) -> list[Stack]:
    """Stack frames without positions. A clip or a radiograph stands alone; other pictures go together."""

    def clip(frame: DicomFrame) -> Hashable:
        instance = frame.instance
        return instance if instance.pixels.count > 1 or instance.modality in PROJECTIONS else frame.spacing

    stacks = []
    for group in _group_by(frames, clip):
        instance = group[0].instance
        in_depth = instance.modality in _TOMOGRAPHIC and not (instance.timed or instance.mosaic)
        loose = not in_depth and not instance.mosaic and instance.pixels.count == 1
        stacks.append(Stack(tuple(group), times=1 if in_depth else len(group), loose=loose))
    return stacks
