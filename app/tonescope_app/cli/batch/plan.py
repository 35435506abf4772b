"""Which images a batch has, and under which names.

The manifest gives each name to one input for good. So a later run with other inputs never takes a name twice.
"""

import dataclasses
import itertools
import os
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from tonescope.errors import TonescopeError
from tonescope.export.outputs import SUFFIXES
from tonescope.formats.finding import Found, find_images
from tonescope.formats.inflating import without_compression
from tonescope_app.cli.batch.digests import digest_of_files
from tonescope_app.cli.batch.manifest import Entry, Manifest, relative
from tonescope_app.cli.batch.task import Task
from tonescope_app.cli.request import ExportRequest

# Leaves room for a number and an extension within the 255 bytes of a name.
_LONGEST_STEM = 230


@dataclass
class Plan:
    """A task for each image, the failures found so far, and the count of files that are no images."""

    manifest: Manifest
    tasks: list[Task]
    failures: list[str]
    ignored: int


def plan(
    paths: Sequence[Path], folder: Path, extension: str, request: ExportRequest, overwrite: bool
) -> Plan:
    """Find the images, name their outputs, and enter the names in the manifest."""
    suffix = "." + extension.lower().lstrip(".")
    if suffix not in SUFFIXES:
        known = ", ".join(each[1:] for each in SUFFIXES)
        raise TonescopeError(f"--format must be one of {known}, not {extension!r}")
    folder = Path(os.path.realpath(folder))
    manifest = Manifest(folder)
    outputs = {folder, *(folder / name for name in manifest.entries)}
    findings = find_images(paths, outputs.__contains__)
    if not findings.images and not findings.unreadable:
        raise TonescopeError(f"there is no image under {', '.join(map(str, paths))}")
    digest = request.digest
    work = Plan(manifest, [], findings.unreadable, findings.ignored)
    for found, name in _name_outputs(findings.images, suffix, manifest):
        old = manifest.entries.get(name, Entry("", None, ""))
        to_write = overwrite or not os.path.exists(folder / name)  # noqa: PTH110 (it never raises)
        entry = dataclasses.replace(
            old,
            source=relative(found.path, folder),
            absolute=found.path.as_posix(),
            series=found.series,
            settings=digest if to_write else old.settings,
        )
        if entry.settings:  # A file that no batch has written is not entered.
            manifest.entries[name] = entry
        work.tasks.append(Task(found.path, found.series, folder, name, request, entry, overwrite))
    manifest.save()
    return work


def _name_outputs(images: list[Found], suffix: str, manifest: Manifest) -> list[tuple[Found, str]]:
    """Give each image an output name that clashes with no other output or input, on any file system."""
    inputs = {relative(found.path, manifest.folder) for found in images}
    taken = {_fold_case(name) for name in (*manifest.entries, *inputs)}
    free = {n: entry for n, entry in manifest.entries.items() if n.endswith(suffix) and n not in inputs}
    names = _names_by_path(images, free, manifest.folder)
    others = {name: free[name] for name in sorted(free.keys() - names.values())}
    names |= _names_by_content([found for found in images if found not in names], others)
    for found in images:
        if found not in names:
            names[found] = next(s + suffix for s in _stems(found) if _fold_case(s + suffix) not in taken)
            taken.add(_fold_case(names[found]))
    return [(found, names[found]) for found in images]


def _names_by_path(images: list[Found], entries: dict[str, Entry], folder: Path) -> dict[Found, str]:
    """Find the names of the images that lie where they did: seen from the output folder, or else in full."""
    by_source = {(entry.source, entry.series): name for name, entry in entries.items()}
    names = {found: by_source.get((relative(found.path, folder), found.series)) for found in images}
    given = set(names.values())
    by_absolute = {(e.absolute, e.series): name for name, e in entries.items() if name not in given}
    return {
        found: known
        for found, name in names.items()
        if (known := name or by_absolute.get((found.path.as_posix(), found.series)))
    }


def _names_by_content(images: list[Found], entries: dict[str, Entry]) -> dict[Found, str]:
    """Find the names of exact copies of earlier inputs, if they belong in the same subfolder."""

    def key(subfolder: str, source: str, series: str | None) -> tuple[str, str]:
        return subfolder, PurePosixPath(source).name if series is None else series

    # For each key, the sets of files that made an output, and the outputs for each digest of such a set.
    known: dict[tuple[str, str], dict[tuple[str, ...], dict[str, list[str]]]] = defaultdict(dict)
    for name, entry in entries.items():
        sets = known[key(str(PurePosixPath(name).parent), entry.source, entry.series)]
        for origin in entry.origins:
            sets.setdefault(origin.names, {}).setdefault(origin.files, []).append(name)
    names: dict[Found, str] = {}
    given: set[str] = set()
    for found in images:
        for files, outputs in known[
            key(found.place.parent.as_posix(), found.path.name, found.series)
        ].items():
            with suppress(OSError, ValueError):
                digest = digest_of_files(Path(os.path.normpath(found.path / file)) for file in files)
                if match := next((name for name in outputs.get(digest, ()) if name not in given), None):
                    names[found] = match
                    given.add(match)
                    break
    return names


def _stems(found: Found) -> Iterator[str]:
    """Yield names to try: the input's without its extension, then with it, then with a number."""
    place = without_compression(Path(found.place.name or "image"))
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
