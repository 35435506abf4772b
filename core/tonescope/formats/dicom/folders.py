"""Finding the image files under a folder."""

import functools
import os
import stat
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from tonescope.errors import explain
from tonescope.formats.dicom.frames import Frame, read_frames
from tonescope.runtime.progress import checkpoint, tracked

# A file's time stamps are too coarse to tell apart two writes in quick succession.
_SETTLED_SECONDS = 3


class Survey(NamedTuple):
    """What a folder holds."""

    frames: list[Frame]
    skipped: list[str]  # for each file without a whole image, the reason


def survey(folder: Path, *, nested: bool) -> Survey:
    """Read the header of every file in `folder`, and with `nested` of those in its subfolders."""
    found = Survey([], [])
    for path in tracked(sorted(_files(folder, nested)), "Reading headers"):
        outcome = _remembered(path)
        if isinstance(outcome, str):
            found.skipped.append(outcome)
        else:
            found.frames.extend(outcome)
    return found


def _files(folder: Path, nested: bool) -> Iterator[Path]:
    def refuse_top(error: OSError) -> None:
        if error.filename == os.fspath(folder):
            raise error

    for parent, subfolders, names in os.walk(folder, onerror=refuse_top):
        checkpoint()
        subfolders[:] = [name for name in subfolders if nested and not name.startswith(".")]
        yield from (Path(parent, name) for name in names)


def _remembered(path: Path) -> tuple[Frame, ...] | str:
    """Listing a folder and then opening its series one by one parses each header once."""
    try:
        status = path.stat()
    except OSError as error:
        return explain(error)
    if not stat.S_ISREG(status.st_mode):
        return "it is not a regular file"
    settled = time.time() - max(status.st_mtime, status.st_ctime) > _SETTLED_SECONDS
    try:
        if settled:
            return _cached(path, (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
        return read_frames(path)
    except Exception as error:
        return explain(error)


@functools.lru_cache(maxsize=16384)
def _cached(path: Path, version: tuple[int, ...]) -> tuple[Frame, ...]:
    return read_frames(path)
