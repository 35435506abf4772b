"""Every image under some files and folders, found without reading any samples."""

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
_GENERAL_EXTENSIONS = (".csv", ".dat", ".img")


@dataclass(frozen=True)
class Found:
    """One image: what `read` takes, and where it lies below the path that was searched."""

    path: Path
    series: str | None
    place: Path


@dataclass
class Findings:
    """What a search gave. Damaged images are among `images`, so that reading them gives the cause."""

    images: list[Found] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)  # a refusal for each folder that cannot be listed
    ignored: int = 0  # files in folders that are no images


def find_images(paths: Iterable[Path], excluded: Callable[[Path], bool]) -> Findings:
    """Each file, and under each folder every image file and DICOM series. Hidden files are passed over."""
    findings = Findings()
    for path in (Path(os.path.realpath(path)) for path in paths):
        if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises where access is denied)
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
            name = identify(path).name
        except Exception as error:
            # The file is listed if in doubt. Reading it will then report the cause, be it a fault of ours.
            is_image = path.name.lower().endswith(extensions) or isinstance(error, OSError) or is_fault(error)
        else:
            is_image = not _is_half_of_pair(path, name)
            if name == "DICOM":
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
    stacks = [stack for members in series.values() for stack in _stacks(members, top)]
    sharing = Counter(found.place for found, _ in stacks)
    for found, modality in stacks:
        if sharing[found.place] > 1 and found.series is not None and modality.isalnum():
            found = dataclasses.replace(found, place=Path(f"{found.place}-{modality}"))
        findings.images.append(found)


def _walk(top: Path, excluded: Callable[[Path], bool], findings: Findings) -> Iterator[Path]:
    def refused(error: OSError) -> None:
        findings.unreadable.append(f"Cannot read {error.filename}: {explain(error)}")

    def wanted(parent: str, names: list[str]) -> list[str]:
        return sorted(name for name in names if not name.startswith(".") and not excluded(Path(parent, name)))

    for parent, folders, names in os.walk(top, onerror=refused):
        folders[:] = wanted(parent, folders)
        yield from (Path(parent, name) for name in wanted(parent, names))


def _is_half_of_pair(path: Path, format_name: str) -> bool:
    """Whether this is a file of raw samples whose header stands for both."""
    name = path.name.lower()
    if format_name.startswith("ER Mapper"):
        return not name.endswith(".ers")
    return format_name == "NIfTI" and name.endswith((".img", ".img.gz"))


def _stacks(frames: list[DicomFrame], top: Path) -> Iterator[tuple[Found, str]]:
    """The images of one series, with their modality. Each is read from the nearest folder that holds all."""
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
