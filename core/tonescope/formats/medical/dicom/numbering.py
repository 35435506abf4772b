"""Numbers the stacks of a series, for their ids: UID, UID/2, UID/3, ...

Workspaces and batch records store these ids, so a number must mean the same images in every release. The
numbers therefore come from a fixed division of the series by size and position alone, which must not change
when the sorting into stacks improves.
"""

import itertools
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence

from tonescope.formats.medical.dicom.frames import DicomFrame, Instance
from tonescope.formats.medical.dicom.positions import (
    by_rank,
    each_in_own_plane,
    group_by,
    group_by_clip,
    group_by_depth,
    group_by_plane,
    instance_order,
    same_place,
)

Pictures = frozenset[tuple[Instance, int]]  # each by its file and its index there


def pictures(frames: Iterable[DicomFrame]) -> Pictures:
    return frozenset((frame.instance, frame.index) for frame in frames)


def number_stacks(
    stacks: Sequence[Sequence[Sequence[DicomFrame]]], frames: Sequence[DicomFrame]
) -> list[int]:
    """Number the stacks that `frames` were sorted into. They are given as their volumes, the largest first.

    A stack gets the number of the part that it equals, else that of a part that it draws on, else a new one.
    A part that is one volume of a stack keeps its number to itself.
    """
    if len(stacks) == 1:
        return [1]
    parts = {part: number for number, part in enumerate(numbered_parts(frames), 1)}
    number_of = {picture: number for part, number in parts.items() for picture in part}
    wholes = [pictures(itertools.chain(*volumes)) for volumes in stacks]
    volumes = (pictures(volume) for stack in stacks for volume in stack)
    taken = {parts[found] for found in (*wholes, *volumes) if found in parts}
    new = itertools.count(len(parts) + 1)
    numbers = []
    for whole in wholes:
        drawn_on = Counter(map(number_of.get, whole))
        number = (
            parts.get(whole) or min((n for n in drawn_on if n and n not in taken), default=0) or next(new)
        )
        taken.add(number)
        numbers.append(number)
    return numbers


def numbered_parts(frames: Sequence[DicomFrame]) -> list[Pictures]:
    """Divide the frames of a series, and return the parts in the order of their numbers."""
    unique = {_identity(frame): frame for frame in reversed(frames)}.values()
    alike = group_by(sorted(unique, key=instance_order), _pixel_format)
    parts = [part for group in alike for part in _parts(group)]
    layouts = (part[0].instance.pixels.layout for part in parts)
    sizes = [len(part) * layout.rows * layout.columns for part, layout in zip(parts, layouts, strict=True)]
    return [pictures(part) for _, part in sorted(zip(sizes, parts, strict=True), key=lambda pair: -pair[0])]


def _identity(frame: DicomFrame) -> Hashable:
    instance = frame.instance
    name = (instance.uid, instance.number, _pixel_format(frame)) if instance.uid else instance.body.path
    position = None if frame.tile else frame.position
    return name, frame.index, position, frame.orientation, frame.dimensions.time_key


def _pixel_format(frame: DicomFrame) -> Hashable:
    layout = frame.instance.pixels.layout
    return layout.rows, layout.columns, layout.colour, layout.photometric == "MONOCHROME1"


def _parts(frames: list[DicomFrame]) -> list[list[DicomFrame]]:
    planes = group_by_plane(frame for frame in frames if frame.position and not frame.tile)
    if each_in_own_plane(planes, frames):
        return [frames]
    unplaced = group_by_clip(frame for frame in frames if frame.tile or not frame.position)
    return [part for plane in planes for part in _parts_by_position(plane)] + unplaced


def _parts_by_position(frames: list[DicomFrame]) -> list[list[DicomFrame]]:
    places = group_by_depth(sorted(frames, key=lambda frame: frame.dimensions.time_key))
    repeats = max(map(len, places))
    if all(len(place) == repeats and all(same_place(f, place[0]) for f in place) for place in places):
        return [frames]
    acquisitions = group_by(frames, lambda frame: frame.dimensions.acquisition)
    if len(acquisitions) <= repeats and all(len(group_by_depth(one)) == len(one) for one in acquisitions):
        return acquisitions
    return by_rank(places)
