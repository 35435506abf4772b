"""Finds every image under some files and folders, without reading any samples."""

import dataclasses
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from tonescope.errors import explain
from tonescope.formats import formats, identify
from tonescope.formats.medical.dicom.frames import NO_IMAGE, DicomFrame, read_frames
from tonescope.formats.medical.dicom.stacks import sort_into_stacks
from tonescope.formats.read_errors import is_fault

# Files with these extensions are more often something else than a damaged image.
_GENERAL_EXTENSIONS = (".csv", ".dat", ".img", ".tsv", ".txt")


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
        if os.path.isdir(path) and not _is_one_image(path):  # noqa: PTH112 (Path.is_dir raises where access is denied)
            _search(path, excluded, findings)
        elif path.name.upper() == "DICOMDIR":
            _search(path.parent, excluded, findings)
        else:
            findings.images.append(Found(path, None, Path(path.name)))
    findings.images = list({(found.path, found.series): found for found in findings.images}.values())
    return findings


def _search(top: Path, excluded: Callable[[Path], bool], findings: Findings) -> None:
    extensions = tuple(e for known in formats() for e in known.extensions if e not in _GENERAL_EXTENSIONS)
    series: dict[tuple[str, Path | None], list[DicomFrame]] = defaultdict(list)
    for path in _walk(top, excluded, findings):
        try:
            found_format = identify(path)
        except Exception as error:
            # The file is listed if in doubt. Reading it will then report the cause, be it a fault of ours.
            is_image = path.name.lower().endswith(extensions) or isinstance(error, OSError) or is_fault(error)
        else:
            is_image = not found_format.is_companion(path)
            if found_format.name == "DICOM":
                try:
                    frames = read_frames(path)
                except Exception as error:
                    is_image = not str(error).startswith(NO_IMAGE)
                else:
                    uid = frames[0].instance.series
                    # Without a UID, a series has only its number, which another patient's may share.
                    series[uid, None if uid[:1].isdigit() else path.parent] += frames
                    continue
        if is_image:
            findings.images.append(Found(path, None, path.relative_to(top)))
        else:
            findings.ignored += 1
    stacks = [stack for members in series.values() for stack in _images_of_series(members, top)]
    sharing = Counter(found.place for found, _ in stacks)
    for found, modality in stacks:
        if sharing[found.place] > 1 and found.series is not None and modality.isalnum():
            found = dataclasses.replace(found, place=Path(f"{found.place}-{modality}"))
        findings.images.append(found)


def _walk(top: Path, excluded: Callable[[Path], bool], findings: Findings) -> Iterator[Path]:
    def record_refusal(error: OSError) -> None:
        findings.unreadable.append(f"Cannot read {error.filename}: {explain(error)}")

    def filter_names(parent: str, names: list[str]) -> list[str]:
        return sorted(name for name in names if not name.startswith(".") and not excluded(Path(parent, name)))

    for parent, folders, names in os.walk(top, onerror=record_refusal):
        stores = [name for name in folders if _is_one_image(Path(parent, name))]
        folders[:] = filter_names(parent, [name for name in folders if name not in stores])
        yield from (Path(parent, name) for name in filter_names(parent, names + stores))


def _is_one_image(folder: Path) -> bool:
    return any(known.recognises_folder(folder) for known in formats())


def _images_of_series(frames: list[DicomFrame], top: Path) -> Iterator[tuple[Found, str]]:
    """Yield each image of a series with its modality. A stack's path is the series' common folder."""
    counts = Counter(frame.instance.body.path for frame in frames)
    folder = Path(os.path.commonpath([path.parent for path in counts]))
    for stack in sort_into_stacks(frames):
        files = list(dict.fromkeys(frame.instance.body.path for frame in stack.frames))
        modality = stack.middle.instance.modality
        whole_files = len(stack.frames) == sum(counts[file] for file in files)
        if whole_files and (stack.loose or len(files) == 1):
            yield from ((Found(file, None, file.relative_to(top)), modality) for file in files)
        else:
            place = folder.relative_to(top) if folder != top else Path(top.name)
            yield Found(folder, stack.id, place), modality
