"""Splits the parallel frames of one subject and size into volumes that mix no two kinds of image.

Some dimensions, such as the b-value, always make another volume. Others also change within a sound one:
the acquisition number from slab to slab of a CT, the frame time from bed to bed of a PET, the trigger time
from slice to slice. Those split frames only where the positions show that they were imaged again.
"""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import pairwise
from operator import attrgetter
from statistics import median

import numpy as np

from tonescope.formats.medical.dicom.frames import DicomFrame
from tonescope.formats.medical.dicom.positions import by_rank, distance, group_by

Frames = list[DicomFrame]
Key = Callable[[DicomFrame], Hashable]
Depths = Mapping[DicomFrame, int]  # the number of each frame's position along the normal

# Within one volume, echo times and b-values may vary by this share, and unit vectors by this much.
_JITTER = 0.02
_MOST_DIRECTIONS = 4096
_REPEATING = (
    *("temporal_position", "echo_time", "echo_number", "b_value", "inversion_time", "flip_angle", "voltage"),
    *("image_type", "cardiac_phase", "respiratory_phase", "reference_time", "trigger_time", "acquisition"),
)
# The dimensions that tell apart volumes whose slices interleave, and those of them that may also differ
# between the passes of one MR volume.
_OFFSET = (
    *("indices", "image_type", "echo_number", "flip_angle", "voltage"),
    *("inversion_time", "trigger_time", "acquisition"),
)
_BY_PASS = ("indices", "inversion_time", "trigger_time", "acquisition")


def split_into_volumes(frames: Frames, depths: Depths) -> list[Frames]:
    """Split frames, given in the order of their numbers. Each volume is ordered along the normal."""
    frames = sorted(frames, key=lambda frame: (frame.dimensions.time_key, _taken(frame)))
    groups = split_by_contrast(frames, depths)
    for key in _repeating_keys(frames):
        groups = [part for group in groups for part in _split_if_repeated(group, key, depths)]
    for field in _OFFSET:
        groups = [part for group in groups for part in _split_if_overlapping(group, field, depths)]
    volumes = [volume for group in groups for volume in _split_by_order(group, depths)]
    return _in_order([sorted(volume, key=depths.__getitem__) for volume in volumes], frames)


def split_by_contrast(frames: Frames, depths: Depths) -> list[Frames]:
    """Split by the dimensions that no volume may mix."""

    def is_per_slice(groups: list[Frames]) -> bool:
        at_one_depth = all(len({depths[frame] for frame in group}) == 1 for group in groups)
        return at_one_depth and len({depths[group[0]] for group in groups}) > 2

    groups = group_by(frames, _field("component"))
    groups = [part for group in groups for part in _group_by_amount(group, "b_value")]
    groups = [part for group in groups for part in _group_by_direction(group)]
    splits: list[Callable[[Frames], list[Frames]]] = [lambda group: _group_by_amount(group, "echo_time")]
    # The beds of a PET may count as temporal positions.
    if frames[0].instance.modality != "PT":
        splits.append(lambda group: group_by(group, _field("temporal_position")))
    for split in splits:
        tried = [(group, split(group)) for group in groups]
        groups = [part for group, parts in tried for part in ([group] if is_per_slice(parts) else parts)]
    return groups


def _taken(frame: DicomFrame) -> tuple[float, str]:
    return frame.instance.number, frame.instance.acquired


def _field(name: str) -> Key:
    return attrgetter(f"dimensions.{name}")


def _group_by_amount(frames: Frames, field: str) -> list[Frames]:
    amount = attrgetter(f"dimensions.{field}")
    lowest: dict[float, float] = {}
    start = -math.inf
    for one in sorted(set(map(amount, frames))):
        start = lowest[one] = start if math.isclose(one, start, rel_tol=_JITTER) else one
    return group_by(frames, lambda frame: lowest[amount(frame)])


def _group_by_direction(frames: Frames) -> list[Frames]:
    directions = list(dict.fromkeys(frame.dimensions.direction for frame in frames))
    if not 1 < len(directions) <= _MOST_DIRECTIONS:
        return group_by(frames, _field("direction"))
    vectors = np.clip([direction or (0, 0, 0) for direction in directions], -1e9, 1e9)
    alike = {
        direction: int((np.abs(vectors - vector).max(axis=1) < _JITTER).argmax())
        for direction, vector in zip(directions, vectors, strict=True)
    }
    return group_by(frames, lambda frame: alike[frame.dimensions.direction])


def _repeating_keys(frames: Frames) -> list[Key]:
    """List the dimensions that may tell repeats apart, starting with those that the file declares."""

    def index(rank: int) -> Key:
        return lambda frame: frame.dimensions.indices[rank : rank + 1]

    declared = max(len(frame.dimensions.indices) for frame in frames)
    keys = [*map(index, range(declared)), _field("direction"), *map(_field, _REPEATING)]
    return [key for key in keys if len(set(map(key, frames))) > 1]


def _counts(frames: Iterable[DicomFrame], depths: Depths) -> Counter[int]:
    return Counter(depths[frame] for frame in frames)


def _split_if_repeated(frames: Frames, key: Key, depths: Depths) -> list[Frames]:
    """Split by `key` if its values account for the repeats at the positions."""
    groups = group_by(frames, key)
    if len(groups) == 1:
        return groups
    whole, parts = _counts(frames, depths), [_counts(group, depths) for group in groups]
    accounts = sum(max(part.values()) for part in parts) == max(whole.values())
    # If each volume lacks another slice, no position has them all.
    nearly_whole = all(max(part.values()) == 1 and 2 * len(part) > len(whole) for part in parts)
    return groups if accounts or nearly_whole else [frames]


def _split_if_overlapping(frames: Frames, field: str, depths: Depths) -> list[Frames]:
    """Take the frames with one value of `field` as a slab, and join only slabs that lie end to end."""
    slabs = group_by(frames, _field(field))
    if len(slabs) == 1 or median(map(len, slabs)) == 1:
        return [frames]
    # The heartbeats of a gated CT or PET may share their trigger time by chance.
    if field == "trigger_time" and frames[0].instance.modality != "MR":
        return [frames]
    spans = [sorted(depths[frame] for frame in slab) for slab in slabs]
    if any(len(set(span)) < len(span) for span in spans):
        return [frames]
    interleaved = field in _BY_PASS and _is_interleaved_mr(frames, depths)

    def overlap(first: list[int], second: list[int]) -> bool:
        low, high = max(first[0], second[0]), min(first[-1], second[-1])
        if low > high:
            return False
        within = sum(bisect_right(span, high) - bisect_left(span, low) for span in (first, second))
        within = 2 * len(set(first) & set(second)) if interleaved else within
        # Neighbouring slabs may share or swap their end slices.
        return within > 2 or (within == 2 and min(len(first), len(second)) <= 2)

    joined: list[list[int]] = []
    for slab, span in enumerate(spans):
        free = (members for members in joined if not any(overlap(span, spans[other]) for other in members))
        if members := next(free, None):
            members.append(slab)
        else:
            joined.append([slab])
    return [[frame for slab in members for frame in slabs[slab]] for members in joined]


def _is_interleaved_mr(frames: Frames, depths: Depths) -> bool:
    """True if the positions make one even stack of MR slices, which are often taken in several passes."""
    instance = frames[0].instance
    one_each = sorted({depths[frame]: frame for frame in frames}.items())
    gaps = [distance(below, above) for (_, below), (_, above) in pairwise(one_each)]
    if instance.modality != "MR" or not gaps:
        return False
    least = min(gaps)
    return least > 0.75 * instance.slice_step and 4 * sum(gap < 1.05 * least for gap in gaps) >= 3 * len(gaps)


def _split_by_order(frames: Frames, depths: Depths) -> list[Frames]:
    """Split repeats that no dimension accounts for, by their order in time and number."""
    counts = _counts(frames, depths)
    repeats = max(counts.values())
    if repeats == 1:
        return [frames]
    if min(counts.values()) == repeats:
        acquisitions = (_counts(group, depths) for group in group_by(frames, _field("acquisition")))
        # Some scanners change the acquisition number at random.
        erratic = any(len(set(found.values())) > 1 for found in acquisitions)

        def order(frame: DicomFrame) -> tuple[object, ...]:
            time = frame.dimensions.time_key
            return frame.dimensions.indices, time[:-1] if erratic else time, _taken(frame)

        return by_rank(group_by(sorted(frames, key=order), depths.__getitem__))
    if volumes := _split_by_number(frames, depths, repeats):
        return volumes
    if sum(count > 1 for count in counts.values()) > 1 and (passes := _passes(frames, depths, repeats)):
        return passes
    places = group_by(frames, depths.__getitem__)
    if 2 * sum(len(place) == 1 for place in places) >= len(places):
        return by_rank(places)
    # It is not known which image a position lacks, so it is not put with those that have more.
    return [volume for alike in group_by(places, len) for volume in by_rank(alike)]


def _split_by_number(frames: Frames, depths: Depths, repeats: int) -> list[Frames]:
    """Split frames whose numbers count through a full table of positions and repeats, with gaps for the lost.

    Returns no volumes if they are numbered in another way.
    """
    numbers = {frame: frame.instance.number - 1 for frame in frames}
    positions = len(_counts(frames, depths))
    if not len(set(numbers.values())) == len(frames) <= max(numbers.values()) < positions * repeats:
        return []
    by_position = {frame: divmod(number, repeats) for frame, number in numbers.items()}
    by_repeat = {frame: divmod(number, positions)[::-1] for frame, number in numbers.items()}
    for cells in (by_position, by_repeat):
        pairs = {(depths[frame], position) for frame, (position, _) in cells.items()}
        if len(pairs) == len({position for _, position in pairs}) == positions:
            return group_by(frames, {frame: repeat for frame, (_, repeat) in cells.items()}.get)
    return []


def _passes(frames: Frames, depths: Depths, repeats: int) -> list[Frames]:
    """Cut frames into passes over the positions, or return none if they were not taken pass by pass.

    A pass ends where a position comes again. That misleads if the first pass lacks its first slice, so the
    frames are also cut from the end, and the cuts win whose passes turn back less often.
    """

    def cut(ordered: Iterable[DicomFrame]) -> list[Frames]:
        passes: list[dict[int, DicomFrame]] = [{}]
        for frame in ordered:
            if depths[frame] in passes[-1]:
                passes.append({})
            passes[-1][depths[frame]] = frame
        return [list(one.values()) for one in passes]

    def turns(passes: list[Frames]) -> int:
        rising = ([depths[a] < depths[b] for a, b in pairwise(one)] for one in passes)
        return sum(before != after for steps in rising for before, after in pairwise(steps))

    forwards, backwards = cut(frames), [one[::-1] for one in cut(reversed(frames))][::-1]
    if len(forwards) > repeats or (forwards != backwards and turns(forwards) == turns(backwards)):
        return []
    return min(forwards, backwards, key=turns)


def _in_order(volumes: list[Frames], frames: Sequence[DicomFrame]) -> list[Frames]:
    """Keep the order in time and number if it is the same at every position, else go by the dimensions."""
    ranks = {frame: rank for rank, frame in enumerate(frames)}
    volumes = sorted(volumes, key=lambda volume: ranks[volume[0]])
    neighbours = (pair for alike in group_by(volumes, len) for pair in pairwise(alike))
    if all(ranks[a] < ranks[b] for pair in neighbours for a, b in zip(*pair, strict=True)):
        return volumes

    def key(volume: Frames) -> tuple[object, ...]:
        first = volume[0].dimensions
        time = *first.time_key[:-1], first.respiratory_phase, first.cardiac_phase
        return first.indices, time, first.b_value, first.component, _taken(volume[0])

    return sorted(volumes, key=key)
