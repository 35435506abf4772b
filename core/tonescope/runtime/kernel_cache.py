"""Keeps compiled kernels on disk, in numba's folders and files, and never lets that fail a job.

numba's own cache looks only at the file that defines a kernel, so it misses a change to a helper or a
constant that was compiled in from elsewhere. It also raises on a damaged file or a full disk, and runs
whatever a data file holds.
"""

import hashlib
import logging
import pickle
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

from tonescope.version import __version__

# Parsing the sources with `ast` would take ten times as long as all the rest.
_IMPORT = re.compile(rb"^[ \t]*(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)
_PYTHON = f"py{sys.version_info.major}{sys.version_info.minor}{getattr(sys, 'abiflags', '')}"

_log = logging.getLogger(__name__)


class KernelCache(FunctionCache):  # type: ignore[misc]
    """The compiled forms of one kernel, keyed by the source of its module and of all that this imports."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        source = Path(function.__code__.co_filename)
        self._module, self._key = source.stem, _source_key(source, function.__module__)
        name = re.sub("[<>]", "", function.__qualname__)
        self._cache_file = _CheckedFiles(
            self.cache_path, f"{self._module}.{name}-{self._key}.{_PYTHON}", self._key
        )

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception as error:  # Unpickling a damaged file can raise anything.
            _log.info("A cached kernel cannot be read (%s), and is compiled again", type(error).__name__)
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            self._remove_outdated()
            super().save_overload(sig, data)
        except Exception as error:  # Saving reads the index too, which may be damaged and read-only.
            _log.info("A kernel cannot be cached (%s)", type(error).__name__)

    def _remove_outdated(self) -> None:
        """Delete this module's kernels that were compiled from other sources."""
        for file in Path(self.cache_path).glob(f"{self._module}.*.{_PYTHON}.*nb[ic]*"):
            if self._key not in file.name:
                with suppress(OSError):
                    file.unlink()


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """Stores each signature with its machine code, under a checksum.

    Damaged machine code would crash the process. And two processes that compile at once can give the same
    file name to different signatures.
    """

    def save(self, key: Any, data: Any) -> None:
        content = dumps((key, data))
        super().save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        if (stored := super().load(key)) is None:
            return None
        checksum, content = stored
        if hashlib.sha256(content).digest() != checksum:
            return None
        stored_key, data = pickle.loads(content)
        return data if stored_key == key else None


@cache
def _source_key(source: Path, module: str) -> str:
    """Hash a module's source, and that of each module of its package that it imports, however indirectly."""
    root = source.parents[module.count(".") + (source.stem == "__init__")]
    package, found, waiting = module.partition(".")[0], {source}, [source]
    while waiting:
        imported = _read_source(waiting.pop(), root, package)[1] - found
        found |= imported
        waiting += imported
    digests = sorted(_read_source(file, root, package)[0] for file in found)
    return hashlib.sha256(
        repr((__version__, numba.__version__, np.__version__, digests)).encode()
    ).hexdigest()[:16]


@cache
def _read_source(source: Path, root: Path, package: str) -> tuple[str, frozenset[Path]]:
    """Return a source file's hash, and the files of `package`, which lies in `root`, that it imports."""
    text = source.read_bytes()
    places = (root.joinpath(*name) for name in _imported_names(text) if name[0] == package)
    files = (file for place in places for file in (place.with_suffix(".py"), place / "__init__.py"))
    return hashlib.sha256(text).hexdigest(), frozenset(file for file in files if file.is_file())


def _imported_names(text: bytes) -> Iterator[list[str]]:
    """Yield the parts of each name that may be an imported module. Tonescope's imports are absolute."""
    for origin, names in _IMPORT.findall(text):
        parent = origin.decode().split(".") if origin else []
        if parent:
            yield parent
        yield from (parent + name.decode().split(".") for name in re.findall(rb"\w[\w.]*", names))
