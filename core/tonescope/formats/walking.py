"""Walks a folder for the files that may hold an image."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from tonescope.formats import formats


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
