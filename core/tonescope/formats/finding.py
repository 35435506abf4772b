"""Finds every image under some files and folders, without reading any samples."""

import dataclasses
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from tonescope.errors import TonescopeError, explain
from tonescope.formats import archives, formats, identify
from tonescope.formats.inflating import without_compression
from tonescope.formats.medical.dicom.frames import NO_IMAGE, DicomFrame, read_frames
from tonescope.formats.medical.dicom.stacks import Stack, sort_into_stacks
from tonescope.formats.medical.dicom.subjects import group_by_subject
from tonescope.formats.neighbours import is_header
from tonescope.formats.read_errors import is_fault
from tonescope.formats.walking import walk

# Files with these extensions are more often something else than a damaged image.
_GENERAL_EXTENSIONS = (".csv", ".dat", ".img", ".par", ".rec", ".tsv", ".txt", ".v")


@dataclass(frozen=True)
class Found:
    """An image that was found. `path` and `series` are for `read`; `place` is relative to the search path."""

    path: Path
    series: str | None
    place: Path


@dataclass
class Findings:
    """The result of a search. Damaged images are among `images`, so that reading them gives the cause."""

    images: list[Found] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)  # a refusal for each folder that cannot be listed
    ignored: int = 0  # files in folders that are no images


def find_images(paths: Iterable[Path], excluded: Callable[[Path], bool]) -> Findings:
    """Collect the given files, and every image file and DICOM series under the given folders.

    Within folders, hidden and `excluded` files and subfolders are passed over.
    """
    findings = Findings()
    for path in (Path(os.path.realpath(path)) for path in paths):
        if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises where access is denied)
            _search(path, excluded, findings)
        elif path.name.upper() == "DICOMDIR":
            _search(path.parent, excluded, findings)
        else:
            itself = Found(path, None, Path(path.name))
            packed = _search_archive(path, itself.place, set()) if archives.is_archive(path) else []
            findings.images += packed or [itself]
    findings.images = list({(found.path, found.series): found for found in findings.images}.values())
    return findings


def _search(top: Path, excluded: Callable[[Path], bool], findings: Findings) -> None:
    extensions = tuple(e for known in formats() for e in known.extensions if e not in _GENERAL_EXTENSIONS)
    series: dict[str, list[DicomFrame]] = defaultdict(list)
    replaced: set[Path] = set()

    def record_refusal(error: OSError) -> None:
        findings.unreadable.append(f"Cannot read {error.filename}: {explain(error)}")

    for path in walk(top, excluded, record_refusal):
        place = Path(top.name) if path == top else path.relative_to(top)
        try:
            found_format = identify(path)
        except Exception as error:
            # The file is listed if in doubt. Reading it will then report the cause, be it a fault of ours.
            is_image = path.name.lower().endswith(extensions) or isinstance(error, OSError) or is_fault(error)
        else:
            is_image = not found_format.is_companion(path)
            if found_format is archives.FORMAT:
                named = path.name.lower().endswith(found_format.extensions)  # unlike an office document
                findings.images += (packed := _search_archive(path, place, replaced) if named else [])
                findings.ignored += not packed
                continue
            if found_format.name == "DICOM":
                try:
                    frames = read_frames(path)
                except Exception as error:
                    is_image = not str(error).startswith(NO_IMAGE)
                else:
                    series[frames[0].instance.series] += frames
                    continue
        if is_image:
            findings.images.append(Found(path, None, place))
        else:
            findings.ignored += 1
    findings.images = [found for found in findings.images if found.path not in replaced]
    stacks = [stack for members in series.values() for stack in _images_of_series(members, top)]
    sharing = Counter(found.place for found, _ in stacks)
    for found, modality in stacks:
        if sharing[found.place] > 1 and found.series is not None and modality.isalnum():
            found = dataclasses.replace(found, place=Path(f"{found.place}-{modality}"))
        findings.images.append(found)


def _search_archive(path: Path, place: Path, replaced: set[Path]) -> list[Found]:
    """List the images in an archive. Several are placed in a folder of the archive's name.

    Compressed samples are listed in place of their plain header, which cannot find them. It joins `replaced`.
    """
    try:
        content = archives.open_content(path)
    except Exception as error:
        # Reading a damaged archive will report the cause.
        return [] if str(error) == archives.NO_IMAGE else [Found(path, None, place)]
    inner, folder = Findings(), content.unpacked.folder
    # The files that were unpacked beside a compressed one are found in their own right.
    others = set(folder.iterdir()) - set(content.members) if len(content.packed) > 1 else set()
    _search(folder, lambda member: archives.is_resource_fork(member) or member in others, inner)
    headers = {file for file in content.packed[1:] if is_header(file) and without_compression(file) == file}
    if headers and not without_compression(path).exists() and _is_companion(content.members[0]):
        replaced |= headers
        return [Found(path, None, place)]
    if len(inner.images) == 1:
        return [Found(path, None, place)]
    stem = place.parent / (without_compression(path).stem.strip(".") or "archive")
    ids = (content.member_id(one.path, one.series) for one in inner.images)
    return [
        Found(path, key, stem / _without_extension(one)) for key, one in zip(ids, inner.images, strict=True)
    ]


def _is_companion(path: Path) -> bool:
    try:
        return identify(path).is_companion(path)
    except TonescopeError:
        return False


def _without_extension(found: Found) -> Path:
    """Return the place of a whole file as that of a series is: without an extension."""
    place = without_compression(found.place)
    return found.place if found.series is not None or place.suffix[1:].isdigit() else place.with_suffix("")


def _images_of_series(frames: list[DicomFrame], top: Path) -> Iterator[tuple[Found, str]]:
    """Yield each image of a series with its modality. A stack's path is its subject's common folder."""
    counts = Counter(frame.instance.body.path for frame in frames)
    for folder, stack in _stacks_by_folder(frames):
        files = list(dict.fromkeys(frame.instance.body.path for frame in stack.frames))
        modality = stack.middle.instance.modality
        whole_files = len(stack.frames) == sum(counts[file] for file in files)
        if whole_files and (stack.loose or len(files) == 1):
            yield from ((Found(file, None, file.relative_to(top)), modality) for file in files)
        else:
            place = folder.relative_to(top) if folder != top else Path(top.name)
            yield Found(folder, stack.id, place), modality


def _stacks_by_folder(frames: list[DicomFrame]) -> Iterator[tuple[Path, Stack]]:
    """Yield each stack of a series with a folder, and with the id that it has when that folder is read."""
    homes: dict[DicomFrame, Path] = {}
    for own in group_by_subject(frames):
        parents = {frame: frame.instance.body.path.parent for frame in own}
        # Without a UID, a series has only its number, which another series may share.
        shared = Path(os.path.commonpath(list(set(parents.values()))))
        homes |= dict.fromkeys(own, shared) if own[0].instance.has_series_uid else parents
    below: dict[Path, list[DicomFrame]] = {folder: [] for folder in homes.values()}
    for frame in frames:
        for folder in below.keys() & frame.instance.body.path.parents:
            below[folder].append(frame)
    at_home = {(frame.instance, folder) for frame, folder in homes.items()}
    for folder, members in below.items():
        for stack in sort_into_stacks(members):
            if any((frame.instance, folder) in at_home for frame in stack.frames):
                yield folder, stack
