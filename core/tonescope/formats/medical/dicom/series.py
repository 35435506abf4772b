"""Chooses which stack to read under a file, a folder or a DICOMDIR."""

import dataclasses
import functools
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydicom.uid import MediaStorageDirectoryStorage

from tonescope.data.image import Image
from tonescope.errors import TonescopeError
from tonescope.formats.base import Listing, Series
from tonescope.formats.medical.dicom import metadata
from tonescope.formats.medical.dicom.angled_stacks import with_joined_stacks
from tonescope.formats.medical.dicom.assembly import assemble
from tonescope.formats.medical.dicom.dataset import CUT_OFF, NOT_DICOM, read_header
from tonescope.formats.medical.dicom.dimensions import differences
from tonescope.formats.medical.dicom.elements import text
from tonescope.formats.medical.dicom.folders import UNREADABLE, FolderScan, read_frames_cached, scan_folder
from tonescope.formats.medical.dicom.frames import DicomFrame
from tonescope.formats.medical.dicom.positions import parallel, stands_alone
from tonescope.formats.medical.dicom.stacks import Stack, find_stack, sort_into_stacks
from tonescope.formats.walking import advise_on_folder
from tonescope.runtime.progress import tracked


def read(path: Path, series: str | None) -> Image:
    """Read the stack with the id `series`, or else the largest, from a file, a folder or a DICOMDIR."""
    found = _scan(path)
    stacks = _stacks(found.frames)
    if not stacks:
        raise TonescopeError(_explain_no_image(path, found))
    stack = stacks[0] if series is None else _choose(series, stacks, found, path)
    if stack is None:
        sharing = [stack for stack in stacks if stack.middle.instance.series == series]
        stacks = sharing or stacks
        known = ", ".join(stack.id for stack in stacks[:3]) + ", …" * (len(stacks) > 3)
        if sharing:
            raise TonescopeError(
                f"several patients or studies share the series {series}; choose from {known}"
            )
        raise TonescopeError(f"it has no series {series}, only {known}")
    return _add_notes(assemble(stack), _notes(stack, stacks, found), series=stack.id)


def read_in_context(path: Path) -> Image:
    """Read the stack in the file's folder that the file belongs to, or the file alone if there is none."""
    path = path.parent.resolve() / path.name
    own = _own_frames(path)
    if not own or (own[0].position is None and stands_alone(own[0].instance)):
        return read(path, None)
    instance = own[0].instance
    try:
        found = scan_folder(path.parent, nested=False, series=instance.series)
    except OSError:
        return read(path, None)
    # Of the neighbours that were skipped, only one that may be a lost slice is worth a word.
    found = found._replace(skipped=[reason for reason in found.skipped if CUT_OFF in reason])
    # The file's own frames go first, so that they are kept rather than those of a copy.
    same_series = (frame for frame in found.frames if frame.instance.series == instance.series)
    stacks = _stacks([*own, *(frame for frame in same_series if frame.instance.body.path != path)])
    holders = [stack for stack in stacks if any(frame.instance is instance for frame in stack.frames)]
    stack = next((stack for stack in holders if stack.joined), holders[0])
    if stack.loose or all(frame.instance is instance for frame in stack.frames):
        return read(path, None)
    shown = [frame for frame in stack.frames if frame.instance is instance]
    image = assemble(stack, shown[len(shown) // 2] if instance.pixels.count == 1 or stack.joined else None)
    # `read` searches subfolders too, where another patient's series may have the same number.
    ambiguous = not instance.has_series_uid and any(entry.is_dir() for entry in path.parent.iterdir())
    series = stack.full_id if ambiguous else stack.id
    return _add_notes(image, _notes(stack, stacks, found), path=path.parent, series=series)


def listing(path: Path) -> Listing:
    """List every stack under a path, from headers alone."""
    found = _scan(path)
    stacks = _stacks(found.frames)
    # A stack that a joined one only puts in another order keeps its id, but is not offered twice.
    joined = {frozenset(stack.frames) for stack in stacks if stack.joined}
    stacks = [stack for stack in stacks if not (stack.loose and frozenset(stack.frames) in joined)]
    in_joined = frozenset().union(*joined)
    entries = (_entry(stack, stack.middle in in_joined) for stack in tracked(stacks, "Listing series"))
    return Listing(tuple(entries), len(found.skipped))


def _stacks(frames: Iterable[DicomFrame]) -> list[Stack]:
    return with_joined_stacks(sort_into_stacks(frames))


def _choose(series: str, stacks: list[Stack], found: FolderScan, path: Path) -> Stack | None:
    """Find a stack by its id. One from `read_in_context` was given without regard to subfolders."""
    if stack := find_stack(series, stacks, found.frames):
        return stack
    folder = path.resolve()
    beside = _stacks(frame for frame in found.frames if frame.instance.body.path.parent == folder)
    return next((stack for stack in beside if stack.id == series), None)


def _entry(stack: Stack, in_joined: bool) -> Series:
    middle, instance = stack.middle, stack.middle.instance
    dataset = read_header(instance.body.path).dataset
    preview = functools.partial(assemble, Stack((middle,), placed=middle.position is not None))
    description = metadata.description(dataset) or metadata.title(dataset)
    if in_joined:
        description += f" ({stack.label or f'stack {stack.number}'})"
    return Series(stack.id, description, instance.modality, stack.shape, preview)


def _own_frames(path: Path) -> tuple[DicomFrame, ...]:
    """Return the frames of a file, or none if it is a DICOMDIR."""
    try:
        return read_frames_cached(path)
    except TonescopeError:
        dataset = read_header(path).dataset
        listed = text(dataset.file_meta, "MediaStorageSOPClassUID") == MediaStorageDirectoryStorage
        if listed or "DirectoryRecordSequence" in dataset:
            return ()
        raise


def _scan(path: Path) -> FolderScan:
    """Find the frames under a path.

    A DICOMDIR stands for its folder, because its records go stale and discs change the case of their names.
    """
    if path.is_dir():
        return scan_folder(path.resolve(), nested=True)
    own = _own_frames(path.resolve())
    return FolderScan(list(own), []) if own else scan_folder(path.parent.resolve(), nested=True)


def _explain_no_image(path: Path, found: FolderScan) -> str:
    if not path.is_dir():
        return "it is a DICOMDIR, and its folder holds no DICOM image"
    if not found.skipped:
        return "the folder is empty"
    reasons = [reason for reason in found.skipped if reason != NOT_DICOM]
    cause = f"; one was skipped because {reasons[0]}" if reasons else advise_on_folder(path)
    return f"the folder holds no DICOM image in its {_count_files(len(found.skipped))}{cause}"


def _notes(stack: Stack, stacks: list[Stack], found: FolderScan) -> list[str]:
    notes = []
    series = stack.middle.instance.series
    same_series = [other for other in stacks if other.middle.instance.series == series and not other.joined]
    parts = [other for other in same_series if other.subject == stack.subject]
    if len(parts) < len(same_series):
        shared = "UID" if stack.middle.instance.has_series_uid else "number"
        notes.append(
            f"Images of another patient, study or frame of reference have the same series {shared}. "
            "They are left out, and listed as series of their own."
        )
    if stack.joined:
        notes.append(_explain_joined(stack, parts))
    elif len(parts) > 1:
        notes.append(
            f"This is one of {len(parts)} parts of a series whose images do not form a single stack."
        )
        notes += _left_out(stack, [other for other in parts if other.id != stack.id])
    if found.skipped:
        counts = {
            word: sum(cause in reason for reason in found.skipped)
            for word, cause in (("cut off", CUT_OFF), ("unreadable", UNREADABLE))
        }
        lost = ", ".join(f"{count} {word}" for word, count in counts.items() if count)
        detail = f" ({lost})" if lost else ""
        notes.append(f"Skipped {_count_files(len(found.skipped))} without an image{detail}.")
    return notes


def _explain_joined(stack: Stack, parts: list[Stack]) -> str:
    note = "The slices change angle, so there are no planes or slabs across them."
    if any(part.slices > 1 for part in parts):
        note += " Each stack also opens as a volume."
    if left := sum(len(part.frames) for part in parts) - len(stack.frames):
        note += f" The series has {left:,} other image{'s' * (left > 1)}, listed separately."
    return note


def _left_out(stack: Stack, others: list[Stack]) -> list[str]:
    """Say how the other parts of a series differ that look as if they belonged to this one."""
    alike = [other for other in others if other.placed and other.middle.shape == stack.middle.shape]
    alike = [other for other in alike if stack.placed and parallel(other.middle, stack.middle)]
    left = [frame.dimensions for other in alike for frame in other.frames]
    words = differences([frame.dimensions for frame in stack.frames], left)
    if not words:
        return []
    images = "1 image" if len(left) == 1 else f"{len(left):,} images"
    return [f"Left out {images} with another {' or '.join(words)}, whose slices do not match these."]


def _count_files(count: int) -> str:
    return "1 file" if count == 1 else f"{count:,} files"


def _add_notes(image: Image, notes: list[str], **changes: Any) -> Image:
    details = dataclasses.replace(image.details, notes=(*image.details.notes, *notes), **changes)
    return dataclasses.replace(image, details=details)
