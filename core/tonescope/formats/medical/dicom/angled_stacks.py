"""Joins the stacks of a series that follow one another at changing angles, as those of an axial spine do.

A joined stack is offered beside its parts, which keep their ids. Its slices become frames, so that nothing is
ever computed across them.
"""

import math
import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from tonescope.data.angled import FACING_COSINE
from tonescope.data.arrays import Array
from tonescope.formats.medical.dicom.dimensions import name_volumes
from tonescope.formats.medical.dicom.frames import DicomFrame, normal
from tonescope.formats.medical.dicom.positions import facing_alike, group_by
from tonescope.formats.medical.dicom.stacks import Stack, largest_first, pixel_format

# Stacks of up to this many volumes, such as two echoes, are joined volume by volume. More are a time series.
_MOST_VOLUMES = 4
# The pixels and slices of a localiser are coarser than those of the scan by more than this factor.
_SAME_COARSENESS = 1.6
_SAME_CONTRAST = 0.02
_LEAST_ADVANCE_MM = 0.1
# Image types that are no slices of the scan, whatever their positions say.
_NO_SLICES = re.compile(r"LOCALIZER|PROJECTION|\bPJN\b")
# Views turn about an axis if they cross within this share of a picture's shorter side from its middle.
_AXIS_WITHIN = 0.25


class _Volume(NamedTuple):
    """Parallel slices in order along their normal, with the stack that they come from."""

    frames: tuple[DicomFrame, ...]
    stack: Stack


class _Run(NamedTuple):
    """Parallel slices without a wide gap: those of one disc."""

    frames: tuple[DicomFrame, ...]
    middle: Array
    normal: Array
    reach: float  # from the middle to the end slices


def with_joined_stacks(stacks: Sequence[Stack]) -> list[Stack]:
    """Add the stacks that can be joined from those of `sort_into_stacks`. The largest comes first."""

    def key(stack: Stack) -> Hashable:
        times = 1 if stack.own_planes else stack.times
        return stack.middle.instance.series, stack.subject, pixel_format(stack.middle), times

    sliced = (stack for stack in stacks if _may_join(stack))
    with np.errstate(all="ignore"):  # Absurd positions compare as false, and join nothing.
        joined = [stack for alike in group_by(sliced, key) for stack in _join_alike(alike)]
    return sorted([*joined, *stacks], key=largest_first)


def first_part(series: str) -> str:
    """Return the id of the first part of a joined stack's series. Any other id stays as it is.

    >>> first_part("1.2.3/2/all"), first_part("1.2.3/2")
    ('1.2.3', '1.2.3/2')
    """
    return re.sub(r"(/\d+)?/all(-\d+)?$", "", series)


def _may_join(stack: Stack) -> bool:
    frame = stack.middle
    placed = stack.own_planes or (stack.placed and not stack.loose and stack.times <= _MOST_VOLUMES)
    plain = frame.spacing is not None and frame.calibration.spacing == frame.spacing and frame.tile is None
    return placed and plain and frame.instance.modality in ("MR", "CT")


def _join_alike(stacks: list[Stack]) -> Iterator[Stack]:
    """Join stacks of one subject, size and number of volumes."""
    if stacks[0].own_planes:
        rounds = [[_Volume((frame,), stack) for stack in stacks for frame in stack.frames]]
    else:
        rounds = [[_Volume(s.volumes[time], s) for s in stacks] for time in range(stacks[0].times)]
    names = name_volumes([[frame.dimensions for frame in volumes[0].frames] for volumes in rounds])
    for time, volumes in enumerate(rounds):
        scans = (one for one in volumes if not _NO_SLICES.search(one.frames[0].dimensions.image_type))
        for rank, found in enumerate(filter(None, map(_join, _group_by_contrast(scans)))):
            # Single slices of several contrasts are all of one stack, whose id cannot tell them apart.
            number = rank if stacks[0].own_planes else time
            yield _as_stack(*found, number, names[time] if len(rounds) > 1 and names else "")


def _group_by_contrast(volumes: Iterable[_Volume]) -> list[list[_Volume]]:
    groups: list[list[_Volume]] = []
    for volume in volumes:
        if group := next((g for g in groups if _same_contrast(g[0].frames[0], volume.frames[0])), None):
            group.append(volume)
        else:
            groups.append([volume])
    return groups


def _same_contrast(first: DicomFrame, second: DicomFrame) -> bool:
    """True if two frames show the same thing at the same point of a time series."""
    one, other = first.dimensions, second.dimensions
    if (one.component, one.temporal_position) != (other.component, other.temporal_position):
        return False
    amounts = ((d.echo_time, d.inversion_time, d.b_value, d.voltage) for d in (one, other))
    return all(math.isclose(*pair, rel_tol=_SAME_CONTRAST) for pair in zip(*amounts, strict=True))


def _join(volumes: list[_Volume]) -> tuple[list[DicomFrame], list[Stack]] | None:
    """Put in order the volumes that face one way and lie end to end. Returns their frames and stacks."""
    if len(volumes) < 2:
        return None
    directions = np.reshape([volume.frames[0].orientation for volume in volumes], (-1, 2, 3))
    counts = np.array([len(volume.frames) for volume in volumes])
    typical = int(np.einsum("vad,ad->v", directions, np.tensordot(counts, directions, 1)).argmax())
    facing = ((directions * directions[typical]).sum(axis=2) > FACING_COSINE).all(axis=1)
    kept: list[_Volume] = []
    runs: list[_Run] = []
    for volume, faces in zip(volumes, facing, strict=True):
        if faces and _as_fine(volume.frames[0], volumes[typical].frames[0]):
            own = _runs(volume.frames)
            if _lie_apart(own, runs):
                kept.append(volume)
                runs += own
    if not _is_series(kept, int(counts.sum())):
        return None
    along = np.sum([run.normal for run in runs], axis=0)
    runs.sort(key=lambda run: run.middle @ along)
    if _turn_about_axis(runs):
        return None
    return list(chain(*(run.frames for run in runs))), [volume.stack for volume in kept]


def _as_fine(first: DicomFrame, second: DicomFrame) -> bool:
    sizes = ((*(frame.spacing or ()), frame.instance.slice_step) for frame in (first, second))
    return all(max(pair) <= _SAME_COARSENESS * min(pair) for pair in zip(*sizes, strict=True))


def _is_series(volumes: list[_Volume], candidates: int) -> bool:
    """False for one volume with stray slices, for parallel volumes, and for a few of many projections."""
    counts = sorted((len(volume.frames) for volume in volumes), reverse=True)
    if len(counts) < 2 or 2 * sum(counts) <= candidates or (counts[1] == 1 and counts[0] >= len(counts) - 1):
        return False
    return not all(facing_alike(volume.frames[0], volumes[0].frames[0]) for volume in volumes)


def _runs(frames: tuple[DicomFrame, ...]) -> list[_Run]:
    """Cut a volume at its wide gaps, since two discs may share their angle with a third between them."""
    first = frames[0]
    assert first.orientation is not None and first.spacing is not None
    across = np.array(normal(first.orientation))
    down_and_right = np.reshape(first.orientation, (2, 3))[::-1]
    middles = np.array([frame.position for frame in frames])
    middles += ((np.array(first.shape) - 1) / 2 * first.spacing) @ down_and_right
    gaps = np.diff(middles @ across)
    usual = min(gaps.min(initial=math.inf), first.instance.slice_step or math.inf)
    ends = [0, *(np.flatnonzero(gaps > 2.5 * usual) + 1).tolist(), len(frames)]
    return [
        _Run(
            frames[a:b], (middles[a] + middles[b - 1]) / 2, across, (middles[b - 1] - middles[a]) @ across / 2
        )
        for a, b in pairwise(ends)
    ]


def _lie_apart(runs: list[_Run], others: list[_Run]) -> bool:
    """True if no run has its middle among the slices of another. Their ends may cross, as a spine's do."""
    if not others:
        return True
    _, middles, normals, reaches = (list(column) for column in zip(*others, strict=True))
    for run in runs:
        offsets = np.array(middles) - run.middle
        beyond_own = np.abs(offsets @ run.normal) - run.reach
        beyond_theirs = np.abs((offsets * normals).sum(axis=1)) - reaches
        if not (np.minimum(beyond_own, beyond_theirs) > _LEAST_ADVANCE_MM).all():
            return False
    return True


def _turn_about_axis(runs: list[_Run]) -> bool:
    """True for single views that each cross the next near their middles, as rotating and radial ones do."""
    if any(len(run.frames) > 1 for run in runs):
        return False
    first = runs[0].frames[0]
    assert first.spacing is not None
    near = _AXIS_WITHIN * np.multiply(first.shape, first.spacing).min()
    crossing = [
        abs((b.middle - a.middle) @ a.normal) < near * np.linalg.norm(np.cross(a.normal, b.normal))
        for a, b in pairwise(runs)
    ]
    return 2 * sum(crossing) > len(crossing)


def _as_stack(frames: list[DicomFrame], parts: list[Stack], number: int, name: str) -> Stack:
    first = min(parts, key=lambda part: part.number)
    suffix = "/all" + f"-{number + 1}" * (number > 0)
    return Stack(
        tuple(frames),
        times=len(frames),
        own_planes=True,
        id=first.id + suffix,
        subject=first.subject,
        number=first.number,
        suffix=suffix,
        label=", ".join(filter(None, ["all angles", name])),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
    )
