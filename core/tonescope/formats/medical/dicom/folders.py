"""Finds the DICOM image files under a folder."""

import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from tonescope.errors import explain
from tonescope.formats.medical.dicom.dataset import NOT_DICOM, OtherSeries
from tonescope.formats.medical.dicom.frames import DicomFrame, read_frames
from tonescope.formats.read_errors import is_fault
from tonescope.runtime.progress import checkpoint, tracked

UNREADABLE = "it cannot be read"

# A younger file is not cached: its time stamps are too coarse to tell apart two writes in quick succession.
_MIN_AGE_SECONDS = 3
_MOST_CACHED = 20_000

# Listing a folder and then opening its series one by one parses each header once.
_header_cache: dict[Path, tuple[tuple[int, ...], tuple[DicomFrame, ...]]] = {}


class FolderScan(NamedTuple):
    """The frames that were found in a folder, and why its other files were skipped."""

    frames: list[DicomFrame]
    skipped: list[str]  # for each file without a whole image, the reason


def scan_folder(folder: Path, *, nested: bool, series: str | None = None) -> FolderScan:
    """Read the header of every file in `folder`, and with `nested` of those in its subfolders.

    Given a `series`, files of other series may be passed over.
    """
    found = FolderScan([], [])
    for path in tracked(sorted(_files(folder, nested)), "Reading headers"):
        try:
            if path.is_file():
                found.frames.extend(read_frames_cached(path, series))
            else:
                found.skipped.append(NOT_DICOM)
        except OtherSeries:
            continue
        except OSError as error:
            found.skipped.append(f"{UNREADABLE}: {explain(error)}")
        except Exception as error:
            if is_fault(error):
                raise
            found.skipped.append(explain(error))
    return found


def read_frames_cached(path: Path, series: str | None = None) -> tuple[DicomFrame, ...]:
    """Call `read_frames`, or reuse its result if the file has not changed since."""
    status = path.stat()
    version = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    known, frames = _header_cache.get(path, ((), ()))
    if known != version:
        frames = read_frames(path, series)
        if time.time() - max(status.st_mtime, status.st_ctime) > _MIN_AGE_SECONDS:
            if len(_header_cache) >= _MOST_CACHED:
                _header_cache.clear()
            _header_cache[path] = version, frames
    return frames


def _files(folder: Path, nested: bool) -> Iterator[Path]:
    def refuse_top(error: OSError) -> None:
        if error.filename == os.fspath(folder):
            raise error

    for parent, subfolders, names in os.walk(folder, onerror=refuse_top):
        checkpoint()
        subfolders[:] = [name for name in subfolders if nested and not name.startswith(".")]
        yield from (Path(parent, name) for name in names)
