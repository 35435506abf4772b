"""The record that a batch keeps in its output folder: whose each name is, and what made each output.

An `Origin` says that some settings and some input gave some bytes. That stays true wherever the folders are
copied, and whether or not those bytes ever reached their name. So a worker notes it before it renames an
output, and an interruption at any point leaves every output with its origin. Workers note origins in small
files of their own, the receipts, which the batch moves into the manifest when it ends or next starts.
"""

import dataclasses
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tonescope.errors import PARSE_ERRORS, TonescopeError, error_context, explain
from tonescope.runtime.files import atomic, remove_leftovers
from tonescope_app.cli.batch.digests import digest_of_value

MANIFEST = ".tonescope-batch"
_FORMAT = 2


@dataclass(frozen=True)
class Origin:
    """The digests of an output and of all that made it."""

    output: str
    settings: str
    files: str  # of the content of every file that was read
    samples: str  # of what was read from them, in case they changed meanwhile or a reader has been corrected
    names: tuple[str, ...]  # of those files, relative to the source, by which a copy of them is recognised

    def made_like(self, other: "Origin") -> bool:
        return (self.settings, self.files, self.samples) == (other.settings, other.files, other.samples)


@dataclass(frozen=True)
class Entry:
    """The manifest's line for one output name."""

    source: str  # relative to the output folder, so that both can move together
    series: str | None
    settings: str  # the digest of the last request that set out to write it
    absolute: str = ""  # the source again, so that the output folder can move alone
    origins: tuple[Origin, ...] = ()  # none in format 1; several after an interruption


class Manifest:
    """The entries of an output folder by name, with the origins from its receipts."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._saved = _read_entries(folder / MANIFEST)
        self.entries = dict(self._saved)
        self._receipts: set[Path] = set()
        self._read_receipts()

    def save(self) -> None:
        """Write the manifest if it has changed, and then delete the receipts that it has taken in."""
        if self.entries != self._saved:
            with error_context(f"Cannot make the folder {self.folder}"):
                self.folder.mkdir(parents=True, exist_ok=True)
            outputs = {name: dataclasses.asdict(entry) for name, entry in self.entries.items()}
            _write(self.folder / MANIFEST, {"format": _FORMAT, "outputs": outputs})
            self._saved = dict(self.entries)
        while self._receipts:
            with suppress(OSError):
                self._receipts.pop().unlink()

    def close(self, finished: Mapping[str, Origin]) -> None:
        """Save what the workers have noted. An output that is `finished` needs no other origin any more."""
        self._read_receipts()
        for name, origin in finished.items():
            self.entries[name] = dataclasses.replace(self.entries[name], origins=(origin,))
        with suppress(TonescopeError):  # On a full disk the receipts stay, and say the same.
            self.save()
        remove_leftovers([self.folder / MANIFEST, *(receipt_of(self.folder, name) for name in self.entries)])

    def _read_receipts(self) -> None:
        present = set(self.folder.glob(f"{MANIFEST}-*"))
        for name, entry in self.entries.items():
            if (receipt := receipt_of(self.folder, name)) in present:
                origins = tuple(dict.fromkeys(entry.origins + read_receipt(receipt)))
                self.entries[name] = dataclasses.replace(entry, origins=origins)
                self._receipts.add(receipt)


def receipt_of(folder: Path, name: str) -> Path:
    return folder / f"{MANIFEST}-{digest_of_value(name)}"


def read_receipt(receipt: Path) -> tuple[Origin, ...]:
    """Return the origins in a receipt, or none if it is absent or damaged."""
    try:
        return _parse_origins(json.loads(receipt.read_bytes()))
    except (OSError, *PARSE_ERRORS):
        return ()


def add_to_receipt(receipt: Path, origin: Origin) -> None:
    _write(receipt, [dataclasses.asdict(each) for each in (*read_receipt(receipt), origin)])


def relative(path: Path, folder: Path) -> str:
    """Word `path` as seen from `folder`, or in full if it is on another drive."""
    return (Path(os.path.relpath(path, folder)) if path.drive == folder.drive else path).as_posix()


def _read_entries(path: Path) -> dict[str, Entry]:
    if not os.path.lexists(path):
        return {}
    try:
        content = json.loads(path.read_bytes())
        if content["format"] > _FORMAT:
            raise TonescopeError(f"it is in format {content['format']}, from a newer Tonescope")
        entries = {name: _parse_entry(entry) for name, entry in content["outputs"].items()}
        if any(Path(name).anchor or ".." in Path(name).parts for name in entries):
            raise TonescopeError("it names a file outside its folder")
    except (TonescopeError, OSError, *PARSE_ERRORS) as error:
        cause = explain(error) if isinstance(error, TonescopeError | OSError) else "it is damaged"
        raise TonescopeError(f"Cannot read {path}: {cause}; delete it, or use another folder") from error
    return entries


def _parse_entry(table: dict[str, Any]) -> Entry:
    series = None if table["series"] is None else str(table["series"])
    origins = _parse_origins(table.get("origins", ()))
    return Entry(
        str(table["source"]), series, str(table["settings"]), str(table.get("absolute", "")), origins
    )


def _parse_origins(tables: Any) -> tuple[Origin, ...]:
    return tuple(
        Origin(
            str(table["output"]),
            str(table["settings"]),
            str(table["files"]),
            str(table["samples"]),
            tuple(map(str, table["names"])),
        )
        for table in tables
    )


def _write(path: Path, content: object) -> None:
    with atomic(path, overwrite=True) as temporary:
        temporary.write_text(json.dumps(content, indent=1), "ascii")
