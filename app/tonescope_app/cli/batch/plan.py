"""Which images a batch has yet to process, and under which names.

A manifest in the output folder gives each name to one input for good, and notes the settings. So a later run
with other inputs or settings neither takes a name twice nor mistakes an old output for its own.
"""

import dataclasses
import itertools
import json
import os
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from tonescope.errors import PARSE_ERRORS, TonescopeError, error_context, explain
from tonescope.export.outputs import SUFFIXES
from tonescope.formats.finding import Found, find_images
from tonescope.runtime.files import atomic
from tonescope_app.cli.batch.task import Task, failed, modified_time
from tonescope_app.cli.request import ExportRequest

MANIFEST = ".tonescope-batch"
_FORMAT = 1
# Leaves room for a number and an extension within the 255 bytes of a name.
_LONGEST_STEM = 230


@dataclass(frozen=True)
class Entry:
    """The manifest's line for one output."""

    source: str  # relative to the output folder, so that both can move together
    series: str | None
    settings: str  # a digest of the request
    replaces: int | None  # an output that still has this stamp is the older one


@dataclass
class Plan:
    """The tasks that are left, the failures found so far, and the counts of what is skipped."""

    tasks: list[Task]
    failures: list[str]
    finished: int
    ignored: int


def plan(
    paths: Sequence[Path], folder: Path, extension: str, request: ExportRequest, overwrite: bool
) -> Plan:
    """Find the images, name their outputs, and enter those that are to be written in the manifest."""
    suffix = "." + extension.lower().lstrip(".")
    if suffix not in SUFFIXES:
        known = ", ".join(each[1:] for each in SUFFIXES)
        raise TonescopeError(f"--format must be one of {known}, not {extension!r}")
    folder = Path(os.path.realpath(folder))
    manifest = _read_manifest(folder / MANIFEST)
    outputs = {folder, *(folder / name for name in manifest)}
    findings = find_images(paths, outputs.__contains__)
    if not findings.images and not findings.unreadable:
        raise TonescopeError(f"there is no image under {', '.join(map(str, paths))}")
    digest = request.digest
    work = Plan([], findings.unreadable, 0, findings.ignored)
    for found, name in _name_outputs(findings.images, folder, suffix, manifest):
        entry, existing = manifest.get(name), modified_time(folder / name)
        task = Task(found.path, found.series, folder / name, request, existing)
        if existing is None or overwrite:
            manifest[name] = Entry(_relative(found.path, folder), found.series, digest, existing)
            work.tasks.append(task)
        elif entry is not None and entry.settings == digest and entry.replaces != existing:
            work.finished += 1
        else:
            cause = f"{task.output} exists, and was not made with these settings; --overwrite replaces it"
            work.failures.append(failed(task, cause).failure)
    if work.tasks:
        _write_manifest(folder / MANIFEST, manifest)
    return work


def _name_outputs(
    images: list[Found], folder: Path, suffix: str, manifest: dict[str, Entry]
) -> Iterator[tuple[Found, str]]:
    """Give each image an output name that clashes with no other output or input, on any file system."""
    given = {(entry.source, entry.series): name for name, entry in manifest.items() if name.endswith(suffix)}
    inputs = {found.path for found in images}
    taken = {_fold_case(name) for name in (*manifest, *(_relative(path, folder) for path in inputs))}
    for found in images:
        name = given.get((_relative(found.path, folder), found.series))
        if name is None or folder / name in inputs:
            name = next(stem + suffix for stem in _stems(found) if _fold_case(stem + suffix) not in taken)
            taken.add(_fold_case(name))
        yield found, name


def _stems(found: Found) -> Iterator[str]:
    """Yield names to try: the input's without its extension, then with it, then with a number."""
    place = Path(found.place.name.removesuffix(".gz") or "image")
    # The last part of a name that is a UID is no extension.
    extension = place.suffix if found.series is None and not place.suffix[1:].isdigit() else ""
    name = os.fsencode(place.name.removesuffix(extension))[:_LONGEST_STEM].decode(errors="ignore") or "image"
    stem = (found.place.parent / name).as_posix()
    yield stem
    if extension:
        yield f"{stem}-{extension[1:9]}"
    yield from (f"{stem}-{number}" for number in itertools.count(2))


def _fold_case(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _relative(path: Path, folder: Path) -> str:
    return (Path(os.path.relpath(path, folder)) if path.drive == folder.drive else path).as_posix()


def _read_manifest(path: Path) -> dict[str, Entry]:
    if not os.path.lexists(path):
        return {}
    try:
        content = json.loads(path.read_bytes())
        if content["format"] != _FORMAT:
            raise TonescopeError(f"it is in format {content['format']}, from a newer Tonescope")
        manifest = {name: Entry(**entry) for name, entry in content["outputs"].items()}
        if any(Path(name).anchor or ".." in Path(name).parts for name in manifest):
            raise TonescopeError("it names a file outside its folder")
    except (TonescopeError, OSError, *PARSE_ERRORS) as error:
        cause = explain(error) if isinstance(error, TonescopeError | OSError) else "it is damaged"
        raise TonescopeError(f"Cannot read {path}: {cause}; delete it, or use another folder") from error
    return manifest


def _write_manifest(path: Path, manifest: dict[str, Entry]) -> None:
    with error_context(f"Cannot make the folder {path.parent}"):
        path.parent.mkdir(parents=True, exist_ok=True)
    outputs = {name: dataclasses.asdict(entry) for name, entry in manifest.items()}
    with atomic(path, overwrite=True) as temporary:
        temporary.write_text(json.dumps({"format": _FORMAT, "outputs": outputs}, indent=1), "ascii")
