"""Atomic writes: under a temporary name, and then a rename."""

import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tonescope.errors import TonescopeError, wrap_error
from tonescope.runtime.progress import checkpoint

# So many characters of a name, at four bytes each, leave its temporary name within 255 bytes.
_KEPT_CHARACTERS = 56
# File managers leave these in any folder that is looked at. "._NAME" holds what macOS knows about NAME, on a
# disk that has no place for it.
_CLUTTER = re.compile(r"\._.*|\.DS_Store|\.directory|(eh)?thumbs\.db|desktop\.ini|Icon\r", re.IGNORECASE)
_TEMPORARY = re.compile(r"\.(.*)\.[0-9a-f]{8}\.part", re.DOTALL)


@contextmanager
def atomic(
    path: str | os.PathLike[str], overwrite: bool = False, inputs: Iterable[Path] = ()
) -> Iterator[Path]:
    """Yield an empty hidden file, ending in ".part", that becomes `path` if the block succeeds.

    Until then an older file stays as it is. None of `inputs` is ever replaced, under whatever name.
    """
    with _wrap_write_errors(path):
        target = Path(os.path.realpath(path))
        _protect(inputs, [target])
        if target.exists() and not target.is_file():
            raise TonescopeError("it is a folder" if target.is_dir() else "it is not a regular file")
        if target.exists() and not overwrite:
            raise FileExistsError
        with temporary_beside(target) as temporary:
            temporary.touch(exist_ok=False)
            yield temporary
            _flush(temporary)
            checkpoint()
            if not overwrite:
                _rename_if_free(temporary, target)
                return
            with suppress(OSError):
                shutil.copymode(target, temporary)
            temporary.replace(target)


@contextmanager
def atomic_folder(
    path: Path, overwrite: bool, inputs: Iterable[Path], is_ours: Callable[[Path], bool]
) -> Iterator[Path]:
    """As `atomic`, for a folder of files. An older folder is replaced only if each of its files `is_ours`."""
    with _wrap_write_errors(path):
        target = Path(os.path.realpath(path))
        old = list(target.iterdir()) if target.is_dir() else [target] if target.exists() else []
        _protect(inputs, old)
        valued = [file for file in old if file == target or not is_clutter(file)]
        if target.is_dir() and not all(map(is_ours, valued)):
            raise TonescopeError("the folder holds other files than an earlier export; name a new one")
        if valued and not overwrite:
            raise FileExistsError
        with temporary_beside(target) as temporary, temporary_beside(target) as aside:
            temporary.mkdir()
            yield temporary
            for file in temporary.iterdir():
                _flush(file)
            checkpoint()
            try:
                if old:
                    target.rename(aside)
                elif target.exists():
                    target.rmdir()
                temporary.rename(target)
            finally:
                if aside.exists() and not target.exists():
                    aside.rename(target)


def refuse_inputs(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse a file or a folder whose writing would replace one of `inputs`."""
    with _wrap_write_errors(path):
        _protect(inputs, list(path.iterdir()) if path.is_dir() else [path])


def is_clutter(path: Path) -> bool:
    """Return True for a file that a file manager has made for itself."""
    return bool(_CLUTTER.fullmatch(path.name)) and path.is_file()


def remove_leftovers(paths: Iterable[Path]) -> None:
    """Delete the temporary files that killed processes left beside `paths`."""
    wanted = {(path.parent, path.name[:_KEPT_CHARACTERS]) for path in paths}
    for folder in {folder for folder, _ in wanted}:
        for entry in folder.glob(".*.part"):
            if (match := _TEMPORARY.fullmatch(entry.name)) and (folder, match[1]) in wanted:
                _remove(entry)


@contextmanager
def _wrap_write_errors(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except FileExistsError as error:
        raise TonescopeError(f"Cannot write {path}: it exists, and overwrite was not asked for") from error
    except Exception as error:
        raise wrap_error(error, f"Cannot write {path}") from error


@contextmanager
def temporary_beside(target: Path) -> Iterator[Path]:
    """Yield a free hidden name for a file or folder, which is removed afterwards or by `remove_leftovers`."""
    if not target.parent.is_dir():
        raise TonescopeError(f"there is no folder {target.parent}")
    temporary = target.with_name(f".{target.name[:_KEPT_CHARACTERS]}.{secrets.token_hex(4)}.part")
    try:
        yield temporary
    finally:
        _remove(temporary)


def _protect(inputs: Iterable[Path], replaced: list[Path]) -> None:
    def identities(paths: Iterable[Path]) -> set[object]:
        found = [(path, path.stat()) for path in paths if path.exists()]
        # Some network file systems number no file.
        return {(status.st_dev, status.st_ino) if status.st_ino else path.resolve() for path, status in found}

    at_risk = identities(replaced)
    if at_risk and at_risk & identities(inputs):
        raise TonescopeError("that would overwrite an input")


def _flush(path: Path) -> None:
    """Force the content to disk before the rename. Network drives report a full disk only here."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _rename_if_free(temporary: Path, target: Path) -> None:
    """Rename without overwriting. A link is used, since it fails if the name has been taken meanwhile."""
    try:
        os.link(temporary, target)
    except OSError:  # FAT and some network drives have no links.
        if target.exists():
            raise FileExistsError from None
        temporary.rename(target)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()
