"""Parts the files of one series UID by patient, study and frame of reference.

Anonymisers and converters drop the series UID, or give many series the same one.
"""

import hashlib
from collections.abc import Hashable, Sequence

from tonescope.data.patient import Patient
from tonescope.formats.medical.dicom.frames import DicomFrame, Subject
from tonescope.formats.medical.dicom.positions import group_by

# From this many files on, a frame of reference for each file is an anonymiser's doing.
_LEAST_RENUMBERED = 3


def group_by_subject(frames: Sequence[DicomFrame]) -> list[list[DicomFrame]]:
    """Group the frames of one series so that no group holds two patients, studies or frames of reference."""
    groups = [list(frames)]
    for field in Subject._fields:
        groups = [part for group in groups for part in _split(group, field)]
    return [part for group in groups for part in _split_by_folder(group)]


def subject_digest(frames: Sequence[DicomFrame]) -> str:
    """Make a short key for one group of `group_by_subject`, which does not depend on the other groups."""
    parts = _common_subject(frames)
    words = "\\".join(parts) if any(parts) else min(frame.instance.uid for frame in frames)
    return hashlib.sha256(words.encode(errors="replace")).hexdigest()[:8]


def patient_of(frames: Sequence[DicomFrame]) -> Patient:
    """Say whose image the frames of one stack are."""
    subject = _common_subject(frames)
    identifier, _, name = subject.patient.partition("\\")
    return Patient(identifier, subject.issuer, name, subject.birth_date)


def frame_of_reference(frames: Sequence[DicomFrame]) -> str | None:
    """Return the UID that the frames of one stack state, or None if they state none or several."""
    return _common_subject(frames).frame_of_reference or None


def _common_subject(frames: Sequence[DicomFrame]) -> Subject:
    """Keep each part on which all the frames that state it agree."""
    stated = (set(values) - {""} for values in zip(*{f.instance.subject for f in frames}, strict=True))
    return Subject(*(values.pop() if len(values) == 1 else "" for values in stated))


def _split(frames: list[DicomFrame], field: str) -> list[list[DicomFrame]]:
    """Split by one part of the subject, unless the difference is that some files leave it empty."""
    groups = group_by(frames, lambda frame: getattr(frame.instance.subject, field))
    if len(groups) == 1 or (field == "patient" and not frames[0].instance.has_series_uid):
        return groups
    stated = [group for group in groups if getattr(group[0].instance.subject, field)]
    renumbered = False
    if field == "frame_of_reference":
        if all(frame.position is None for frame in frames):
            return [frames]
        one_each = all(len({(f.instance.uid, f.instance.number, f.index) for f in g}) == 1 for g in stated)
        renumbered = one_each and len(stated) >= _LEAST_RENUMBERED
    return [frames] if (len(stated) == 1 or renumbered) and _complement(groups) else groups


def _split_by_folder(frames: list[DicomFrame]) -> list[list[DicomFrame]]:
    """Where no UID ties files together, different folders may hold different people."""
    if frames[0].instance.has_series_uid or any(frame.instance.subject.study for frame in frames):
        return [frames]
    groups = group_by(frames, lambda frame: frame.instance.body.path.parent)
    return [frames] if _complement(groups) else groups


def _complement(groups: Sequence[Sequence[DicomFrame]]) -> bool:
    """True if no image number occurs in two groups, as it would if each were a series of its own."""

    def key(frame: DicomFrame) -> Hashable:
        return frame.instance.number or frame.position, frame.dimensions

    keys = [set(map(key, group)) for group in groups]
    return sum(map(len, keys)) == len(set().union(*keys))
