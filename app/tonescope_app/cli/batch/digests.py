"""Hashes of content, which stay the same in a copy and change with any edit, whatever the time stamps say."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from tonescope import Image
from tonescope.runtime.files import is_clutter

_LENGTH = 32


def digest_of(path: Path) -> str:
    """Hash a file, or the names and content of the files in and below a folder."""
    if path.is_dir():
        entries = sorted(entry for entry in path.iterdir() if not is_clutter(entry))
        # A link to a folder could lead in a circle.
        followed = (entry for entry in entries if not (entry.is_symlink() and entry.is_dir()))
        return digest_of_value({entry.name: digest_of(entry) for entry in followed})
    if not path.is_file():  # Reading a pipe would never end.
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:_LENGTH]


def digest_of_files(paths: Iterable[Path]) -> str:
    """Hash some files or folders, whatever their names and their order."""
    return digest_of_value(sorted(map(digest_of, paths)))


def digest_of_samples(image: Image) -> str:
    digest = hashlib.sha256(f"{image.data.shape} {image.data.dtype}".encode())
    for array in (image.data, image.valid):
        if array is not None:
            for plane in array if array.ndim > 2 + (image.colour and array is image.data) else [array]:
                digest.update(np.ascontiguousarray(plane).data)
    return digest.hexdigest()[:_LENGTH]


def digest_of_value(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:_LENGTH]
