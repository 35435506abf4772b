"""The only way in to GDAL: one named driver, and no file that Tonescope has not chosen.

GDAL opens overviews and masks that it finds beside a file, or named in it, with any driver, and some
drivers fetch addresses. So it is told that a real folder is empty, or is given a `Folder` in memory that
links to the chosen files. The sidecars are read in Python.
"""

import html
import os
import re
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tonescope.data.arrays import Array
from tonescope.errors import TonescopeError, explain
from tonescope.formats.quiet import NO_DECODING_ERRORS, collect_log, no_native_output, no_warnings
from tonescope.runtime.memory import require_room
from tonescope.runtime.progress import tracked

_SETTINGS = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_PAM_ENABLED": "NO",
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    "OGR_SQLITE_ALLOW_EXTERNAL_ACCESS": "NO",
    "GDAL_VRT_RAWRASTERBAND_ALLOWED_SOURCE": "ALL",  # It is a link, which was checked.
    "VRT_NUM_THREADS": "1",  # Other threads would not have these settings.
    "GDAL_ERROR_ON_LIBJPEG_WARNING": "YES",  # A JPEG stream that ends early would be filled with grey.
}
# A "sparse file" is GDAL's read-only link: a description of the parts of other files that it is made of.
_LINKS = "/vsisparse//vsimem/"
# When libgeotiff looks up a unit, PROJ prints its complaints itself, each after the name of a function.
_PROJ_MARK = "proj_"
_STRIP_CELLS = 2**21


@dataclass(frozen=True)
class Link:
    """A file from byte `start` on. `patches` are (offset, bytes) that GDAL sees in place of its own."""

    path: Path
    start: int = 0
    patches: Sequence[tuple[int, bytes]] = ()


@dataclass(frozen=True)
class Folder:
    """A read-only folder in memory. `files` are links or contents by name, the one to open first."""

    files: Mapping[str, Link | bytes]
    _id: str = field(default_factory=lambda: uuid.uuid4().hex, init=False)

    @property
    def first(self) -> str:
        """GDAL's name for the first file while the folder is mounted."""
        return f"{_LINKS}{self._id}/{next(iter(self.files))}"

    @contextmanager
    def mounted(self) -> Iterator[None]:
        from rasterio.io import MemoryFile

        with ExitStack() as stack:

            def store(content: bytes) -> bytes:
                return stack.enter_context(MemoryFile(content)).name.encode()

            for name, file in self.files.items():
                if isinstance(file, bytes):
                    parts = [(store(file), 0, len(file))]
                else:
                    # The dot keeps a real folder named /vsi... from being taken for a virtual one.
                    real = os.fsencode(str(file.path.resolve())).replace(b"/vsi", b"/./vsi", 1)
                    file.path.open("rb").close()  # The system words a refusal of access better than GDAL.
                    parts, at = [], file.start
                    for offset, content in sorted(file.patches):
                        if offset >= at:
                            parts += [(real, at, offset - at), (store(content), 0, len(content))]
                            at = offset + len(content)
                    parts.append((real, at, max(file.path.stat().st_size - at, 0)))
                stack.enter_context(MemoryFile(_describe(parts), dirname=self._id, filename=name))
            yield


def _describe(parts: Sequence[tuple[bytes, int, int]]) -> bytes:
    """Describe the sparse file that joins some (file name, offset, length)."""
    regions, at = "", 0
    for name, offset, length in parts:
        regions += (
            f'<SubfileRegion><Filename relative="0">{html.escape(name.decode("latin-1"), quote=False)}'
            f"</Filename><DestinationOffset>{at}</DestinationOffset><SourceOffset>{offset}</SourceOffset>"
            f"<RegionLength>{length}</RegionLength></SubfileRegion>"
        )
        at += length
    return f"<VSISparseFile><Length>{at}</Length>{regions}</VSISparseFile>".encode("latin-1")


@contextmanager
def offline(**settings: str) -> Iterator[None]:
    """Run GDAL with no sidecars and no network, its messages going to the log and not to the terminal."""
    import rasterio

    with NO_DECODING_ERRORS, rasterio.Env(**_SETTINGS | settings):
        yield


@contextmanager
def open_dataset(name: str, driver: str, **options: str) -> Iterator[Any]:
    """Open a rasterio dataset, and turn GDAL's errors into refusals.

    `name` is that of a file in memory, or comes from a `Folder`, in which GDAL may look for the other files.
    """
    import rasterio

    with offline(GDAL_DISABLE_READDIR_ON_OPEN="TRUE" if name.startswith(_LINKS) else "EMPTY_DIR"):
        try:
            with _open(name, driver, options) as dataset:
                yield dataset
        except rasterio.errors.RasterioError as error:
            raise _refusal(error, name) from error


def _open(name: str, driver: str, options: Mapping[str, str]) -> Any:
    import rasterio

    try:
        with no_native_output(_PROJ_MARK), no_warnings():
            return rasterio.open(name, driver=driver, **options)
    except UnicodeDecodeError as error:
        raise TonescopeError(
            "its header has text that is damaged, or in a code page other than UTF-8"
        ) from error


def _refusal(error: BaseException, name: str) -> TonescopeError:
    while error.__cause__ is not None:
        error = error.__cause__
    reason = re.sub(r"(vrt://)?(/vsi\w+/)+[\w/.?=-]*", "it", explain(error).replace(name, "it"))
    reason = re.sub(r"^(grid|mask|picture)\.\w+[:,] ", "", reason)  # the name of a link
    if "undefined filter" in reason or "missing codec" in reason:
        return TonescopeError("it is compressed in a way that Tonescope cannot decode")
    if re.search(r"does not support|not supported|unsupported", reason, re.IGNORECASE):
        return TonescopeError(f"it is damaged, or uses a feature that Tonescope cannot read ({reason})")
    return TonescopeError(f"the file is damaged or cut off ({reason})")


@contextmanager
def open_in_memory(driver: str, files: dict[str, str]) -> Iterator[Any]:
    """Put some texts, by file name, into one folder in memory, and open the first as a dataset."""
    folder = Folder({name: text.encode(errors="replace") for name, text in files.items()})
    with folder.mounted(), open_dataset(folder.first, driver) as dataset:
        yield dataset


def read_bands(dataset: Any, bands: Sequence[int]) -> Array:
    """Read the stored values of `bands`, counted from 1, as (rows, columns, bands)."""
    if "complex" in dataset.dtypes[bands[0] - 1]:
        raise TonescopeError("its values are complex numbers")
    dtype = np.dtype(dataset.dtypes[bands[0] - 1])
    rows, columns = dataset.shape
    require_room((rows, columns), dtype.itemsize * len(bands))
    block = dataset.block_shapes[bands[0] - 1]
    require_room(block, dtype.itemsize)
    values = np.empty((rows, columns, len(bands)), dtype)
    strip = block[0] * max(1, _STRIP_CELLS // (block[0] * columns))
    for top in tracked(range(0, rows, strip), "Reading the grid"):
        window = (top, min(top + strip, rows)), (0, columns)
        values[top : top + strip] = np.moveaxis(_read_window(dataset, bands, window), 0, -1)
    return values


def _read_window(dataset: Any, bands: Sequence[int], window: object) -> Array:
    if dataset.driver not in ("GPKG", "VRT"):
        return dataset.read(list(bands), window=window)
    # GDAL takes a GeoPackage's damaged tile for an empty one, and only its log tells.
    with no_native_output(_PROJ_MARK), collect_log("rasterio._err") as messages:
        values = dataset.read(list(bands), window=window)
    if any(
        re.search(r"IReadBlock failed|Cannot parse tile|Inconsistent tiles", message) for message in messages
    ):
        raise TonescopeError("one of its tiles is damaged")
    return values
