"""The only way in to GDAL: one named driver, one file, no sidecars.

GDAL opens overviews and masks that it finds beside a file, or named in it, with any driver, and some
drivers fetch addresses. So it is told that every folder is empty, and the sidecars are read in Python.
"""

import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from tonescope.data.arrays import Array
from tonescope.errors import TonescopeError, explain
from tonescope.formats.quiet import no_warnings
from tonescope.runtime.memory import require_room
from tonescope.runtime.progress import tracked

_SETTINGS = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_PAM_ENABLED": "NO",
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
}
_STRIP_CELLS = 2**21


@contextmanager
def offline(**settings: str) -> Iterator[None]:
    """Run GDAL with no sidecars and no network, its messages going to the log and not to the terminal."""
    import rasterio

    with rasterio.Env(**_SETTINGS, **settings):
        yield


@contextmanager
def local_name(path: Path, patches: Sequence[tuple[int, bytes]] = ()) -> Iterator[str]:
    """Yield a name that GDAL takes for this file and nothing else, if need be that of a copy in memory.

    `patches` are (offset, bytes) that GDAL is to see in place of the file's own.
    """
    from rasterio.io import MemoryFile

    name = str(path.resolve())
    if name.isprintable() and '"' not in name and not name.startswith("/vsi") and not patches:
        yield name
        return
    require_room([path.stat().st_size], 2)
    with MemoryFile() as copy:
        copy.write(path.read_bytes())
        for offset, content in patches:
            copy.seek(offset)
            copy.write(content)
        yield copy.name


@contextmanager
def open_dataset(name: str, driver: str, **options: str) -> Iterator[Any]:
    """Open a rasterio dataset, and turn GDAL's errors into refusals. `name` comes from `local_name`."""
    import rasterio

    with offline():
        try:
            with no_warnings():
                dataset = rasterio.open(name, driver=driver, **options)
            with dataset:
                yield dataset
        except rasterio.errors.RasterioError as error:
            cause: BaseException = error
            while cause.__cause__ is not None:
                cause = cause.__cause__
            reason = explain(cause).replace(name, "it")
            if "undefined filter" in reason or "missing codec" in reason:
                raise TonescopeError("it is compressed in a way that Tonescope cannot decode") from error
            raise TonescopeError(f"the file is damaged or cut off ({reason})") from error


@contextmanager
def open_in_memory(driver: str, files: dict[str, str]) -> Iterator[Any]:
    """Put some texts, by file name, into one folder in memory, and open the first as a dataset."""
    from rasterio.io import MemoryFile

    folder = uuid.uuid4().hex
    with offline(), ExitStack() as stack:
        names = [
            stack.enter_context(MemoryFile(text.encode(errors="replace"), dirname=folder, filename=name)).name
            for name, text in files.items()
        ]
        yield stack.enter_context(open_dataset(names[0], driver))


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
        values[top : top + strip] = np.moveaxis(dataset.read(list(bands), window=window), 0, -1)
    return values
