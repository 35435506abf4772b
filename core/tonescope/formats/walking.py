"""Walks a folder for the files that may hold an image."""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from tonescope.formats import formats, identify

_MOST_TRIED = 20  # files of a folder, for advice on it


def walk(top: Path, excluded: Callable[[Path], bool], refused: Callable[[OSError], None]) -> Iterator[Path]:
    """Yield the files under `top` in order, and the folders that are one file of a format.

    Hidden and `excluded` files and folders are passed over. `refused` is told of a folder that cannot be
    listed.
    """
    known = list(formats())

    def filter_names(parent: str, names: list[str]) -> list[str]:
        return sorted(name for name in names if not name.startswith(".") and not excluded(Path(parent, name)))

    for parent, folders, names in os.walk(top, onerror=refused):
        if any(one.recognises_folder(Path(parent)) for one in known):
            folders.clear()
            yield Path(parent)
        else:
            folders[:] = filter_names(parent, folders)
            yield from (Path(parent, name) for name in filter_names(parent, names))


def advise_on_folder(folder: Path) -> str:
    """Return words to add to the refusal of a folder without DICOM, if it holds something else that opens."""
    for path in islice(walk(folder, lambda _: False, lambda _: None), _MOST_TRIED):
        with suppress(Exception):  # The advice must not replace the refusal.
            name = identify(path).name
            held = "an archive" if name == "Archive" else f"another format ({name})"
            return f", but {held}; open that itself, since a folder opens only as DICOM or Zarr"
    return ""
