"""Sorts frames into the stacks that can be shown as one image, and finds a stack by its id."""

import dataclasses
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain

from tonescope.formats.medical.dicom.frames import DicomFrame
from tonescope.formats.medical.dicom.numbering import number_stacks, numbered_parts, pictures
from tonescope.formats.medical.dicom.positions import (
    close,
    distance,
    each_in_own_plane,
    group_by,
    group_by_clip,
    group_by_plane,
    instance_order,
    number_depths,
    parallel,
    same_place,
)
from tonescope.formats.medical.dicom.subjects import group_by_subject, subject_digest
from tonescope.formats.medical.dicom.volumes import split_by_contrast, split_into_volumes

_TOMOGRAPHIC = ("CT", "MR", "PT", "OPT", "RTDOSE", "SEG")
# How far a scanner's motion correction may move the corner of a mosaic's slice, and turn its axes.
_MOTION_MM, _MOTION_COSINE = 15, 0.1


@dataclass(frozen=True)
class Stack:
    """Frames of one size, in the order of (t, z)."""

    frames: tuple[DicomFrame, ...]
    times: int = 1
    placed: bool = False  # the frames are parallel and their positions are known
    loose: bool = False  # the frames are separate pictures, gathered only to be leafed through
    own_planes: bool = False  # the frames are not parallel, and the position of each is known
    id: str = ""
    subject: str = ""  # a digest that tells apart the patients and studies that share a series UID
    number: int = 1  # among the stacks of its series and subject
    suffix: str = ""  # of the id, in a stack that is joined from others
    label: str = ""  # tells such a stack from its parts in a list
    notes: tuple[str, ...] = ()

    @property
    def full_id(self) -> str:
        """The id that names the subject too. It holds whatever else is in the folder."""
        return _numbered(f"{self.middle.instance.series}-{self.subject}", self.number) + self.suffix

    @property
    def joined(self) -> bool:
        """True if the frames are the slices of stacks at several angles, in their order in the patient."""
        return bool(self.suffix)

    @property
    def slices(self) -> int:
        return len(self.frames) // self.times

    @property
    def volumes(self) -> list[tuple[DicomFrame, ...]]:
        return [self.frames[time * self.slices : (time + 1) * self.slices] for time in range(self.times)]

    @property
    def middle(self) -> DicomFrame:
        return self.frames[(len(self.frames) if self.joined else self.slices) // 2]

    @property
    def shape(self) -> tuple[int, ...]:
        return *(length for length in (self.times, self.slices) if length > 1), *self.frames[0].shape


def sort_into_stacks(frames: Iterable[DicomFrame]) -> list[Stack]:
    """Sort frames into stacks, the largest first.

    Those of a series get the ids UID, UID/2, ... Where subjects share the UID, each stack has its `full_id`.
    """
    stacks = []
    for members in group_by(frames, lambda frame: frame.instance.series):
        subjects = group_by_subject(_without_copies(members))
        digests = Counter[str]()
        for own in subjects:
            digest = subject_digest(own)
            digests[digest] += 1
            digest += f"-{digests[digest]}" * (digests[digest] > 1)
            for stack in _stacks_of_subject(own, digest):
                stacks.append(dataclasses.replace(stack, id=stack.full_id) if len(subjects) > 1 else stack)
    return sorted(stacks, key=largest_first)


def find_stack(wanted: str, stacks: Sequence[Stack], frames: Sequence[DicomFrame]) -> Stack | None:
    """Find a stack by its id, or by the number of a part of its series that no stack is listed under.

    Such a part may be one volume of a stack. One that mixes volumes stands for the stack that has most of it,
    and one that mixes subjects for none.
    """
    if stack := next((stack for stack in stacks if wanted in (stack.id, stack.full_id)), None):
        return stack
    series = wanted.partition("/")[0]
    parts = numbered_parts([frame for frame in frames if frame.instance.series == series])
    part = {_numbered(series, number): part for number, part in enumerate(parts, 1)}.get(wanted, frozenset())
    holders = [stack for stack in stacks if not (stack.joined or part.isdisjoint(pictures(stack.frames)))]
    if len({stack.subject for stack in holders}) != 1:
        return None
    stack = max(holders, key=lambda stack: len(part & pictures(stack.frames)))
    if stack.times > 1 and (volume := next((v for v in stack.volumes if pictures(v) == part), None)):
        return dataclasses.replace(stack, frames=volume, times=1, id=wanted)
    return stack


def _numbered(name: str, number: int) -> str:
    return name if number == 1 else f"{name}/{number}"


def largest_first(stack: Stack) -> int:
    return -math.prod(stack.shape)


def _without_copies(frames: list[DicomFrame]) -> list[DicomFrame]:
    """Keep the first of each file's copies. The UID alone does not tell them: anonymisers may repeat it."""
    unique: dict[Hashable, DicomFrame] = {}
    for frame in frames:
        instance = frame.instance
        name = (instance.uid, instance.number, pixel_format(frame)) if instance.uid else instance.body.path
        place = frame.index, frame.position, frame.orientation, frame.dimensions
        unique.setdefault((instance.subject, name, place), frame)
    return list(unique.values())


def pixel_format(frame: DicomFrame) -> Hashable:
    layout = frame.instance.pixels.layout
    return frame.shape, layout.colour, layout.photometric == "MONOCHROME1"


def _stacks_of_subject(frames: list[DicomFrame], digest: str) -> list[Stack]:
    alike = group_by(sorted(frames, key=instance_order), pixel_format)
    found = sorted((stack for group in alike for stack in _stacks(group)), key=largest_first)
    stacks = []
    for stack, number in zip(found, number_stacks([stack.volumes for stack in found], frames), strict=True):
        notes = stack.notes
        subjects = {frame.instance.subject for frame in stack.frames}
        if len({subject.patient for subject in subjects}) > 1:
            notes += ("Some files name no patient. They are included because they have the same series UID.",)
        if stack.placed and len({subject.frame_of_reference for subject in subjects} - {""}) > 1:
            notes += ("Each file names its own frame of reference. Their positions are taken to be in one.",)
        name = _numbered(frames[0].instance.series, number)
        stacks.append(dataclasses.replace(stack, id=name, subject=digest, number=number, notes=notes))
    return stacks


def _stacks(frames: list[DicomFrame]) -> list[Stack]:
    """Sort the frames of one subject and size into stacks."""
    frames, moved = _align_mosaics(frames)
    planes = group_by_plane(frame for frame in frames if frame.position is not None)
    if each_in_own_plane(planes, frames):
        return [Stack(tuple(frames), times=len(frames), loose=True, own_planes=True)]
    stacks = [stack for plane in planes for stack in _stack_by_position(plane)]
    if moved:
        note = (
            f"The scanner moved the slices by up to {moved:.2g} mm. Positions are those of the first volume."
        )
        stacks = [dataclasses.replace(stack, notes=(note,)) for stack in stacks]
    clips = group_by_clip(frame for frame in frames if frame.position is None)
    return stacks + [stack for clip in clips for stack in _stack_by_number(clip)]


def _align_mosaics(frames: list[DicomFrame]) -> tuple[list[DicomFrame], float]:
    """Give mosaics that follow the head's motion the place of the first. Returns the greatest shift too."""
    firsts: dict[Hashable, DicomFrame] = {}
    aligned, moved = [], 0.0
    for frame in frames:
        first = firsts.setdefault(frame.tile[:2], frame) if frame.tile else frame
        near = first is not frame and distance(frame, first) < _MOTION_MM
        if near and close(frame.orientation, first.orientation, absolute=_MOTION_COSINE):
            if not (same_place(frame, first) and parallel(frame, first)):
                moved = max(moved, distance(frame, first))
            frame = dataclasses.replace(frame, position=first.position, orientation=first.orientation)
        aligned.append(frame)
    return aligned, moved


def _stack_by_position(frames: list[DicomFrame]) -> list[Stack]:
    """Stack parallel frames. Volumes whose slices lie at the same positions make one stack."""
    series: list[list[list[DicomFrame]]] = []
    depths = number_depths(frames)
    for alike in group_by(split_into_volumes(frames, depths), lambda volume: tuple(map(depths.get, volume))):
        start = len(series)
        for volume in alike:
            if match := next((one for one in series[start:] if all(map(same_place, one[0], volume))), None):
                match.append(volume)
            else:
                series.append([volume])
    stacks = []
    for volumes in series:
        members = tuple(chain(*volumes))
        # Versions of one picture, as after recompression, are no time series.
        distinct = {(frame.instance.number, frame.index, frame.dimensions) for frame in members}
        versions = len(volumes[0]) == 1 and len(distinct) < len(members)
        stacks.append(Stack(members, len(volumes), placed=True, loose=versions))
    return stacks


def _stack_by_number(frames: list[DicomFrame]) -> list[Stack]:
    """Stack a clip, or pictures without positions."""
    instance = frames[0].instance
    if instance.modality not in _TOMOGRAPHIC or instance.timed or instance.mosaic:
        together = instance.mosaic or instance.clip_frame or instance.pixels.count > 1
        return [Stack(tuple(frames), len(frames), loose=not together)]
    volumes = split_by_contrast(frames, {frame: depth for depth, frame in enumerate(frames)})
    return [Stack(tuple(chain(*alike)), len(alike)) for alike in group_by(volumes, len)]
