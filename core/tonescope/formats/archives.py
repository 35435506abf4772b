"""Images of any format inside an archive or a compressed file.

The content is unpacked and read as ordinary files. All DICOM files together count as one member, whose series
keep their ids. Any other member's id is its path in the archive, followed by "#" and the id of one of its own
series if need be. Where there is only one member, its own ids do.
"""

import dataclasses
import os
import re
import threading
import weakref
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from tonescope import formats
from tonescope.data.image import Image
from tonescope.errors import InternalError, TonescopeError, error_context
from tonescope.formats.base import Format, Listing, Series, choose_series, read_head
from tonescope.formats.containers import holds_one_file, is_packed
from tonescope.formats.inflating import SUFFIXES, without_compression
from tonescope.formats.neighbours import find_neighbours
from tonescope.formats.read_errors import is_fault
from tonescope.formats.unpacking import Unpacked, safe_parts
from tonescope.formats.walking import walk

MOST_NESTED = 3
NO_IMAGE = "the archive holds no image, scan or grid in a format that Tonescope reads"

# Beside other images, these are most often previews or notes.
_MINOR_EXTENSIONS = (".png", ".jpg", ".jpeg", ".gif", ".bmp", ".webp", ".txt")

_in_use: "weakref.WeakValueDictionary[tuple[object, ...], Content]" = weakref.WeakValueDictionary()
_lock = threading.Lock()


@dataclasses.dataclass(frozen=True)
class Content:
    """What a packed file holds. Its files exist for as long as this object does."""

    unpacked: Unpacked
    packed: tuple[Path, ...]  # the file itself, and those beside it that may belong to it
    members: tuple[Path, ...]  # the one that opens by default first; the whole folder stands for DICOM
    skipped: int

    def member_id(self, member: Path, series: str | None) -> str | None:
        """Return the archive's id for a series of an unpacked file or folder."""
        if member == self.unpacked.folder or self.members == (member,):
            return series
        return member.relative_to(self.unpacked.folder).as_posix() + ("" if series is None else f"#{series}")

    def find(self, series: str | None) -> tuple[Path, str | None]:
        """The inverse of `member_id`."""
        folder, main = self.unpacked.folder, self.members[0]
        if series is None or (self.members == (main,) and main != folder):
            return main, None if main == folder / (series or "") else series
        for end in (found.start() for found in re.finditer("#|$", series)):
            member = folder / series[:end]
            if end and Path(os.path.realpath(member)).is_relative_to(folder) and os.path.lexists(member):
                return member, series[end + 1 :] or None
        if main != folder:
            choose_series([str(self.member_id(member, None)) for member in self.members], series)
        return main, series

    @contextmanager
    def naming(self, member: Path) -> Iterator[None]:
        """Name the member in a refusal, in place of its temporary path."""
        try:
            yield
        except TonescopeError as error:
            folder = self.unpacked.folder
            cause = str(error).removeprefix(f"Cannot read {member}: ").replace(f"{folder}{os.sep}", "")
            cause, name = _quote_names(cause, member), self.member_id(member, None)
            raise type(error)(cause if name is None else f"{name}: {cause}") from error.__cause__


def is_archive(path: Path) -> bool:
    """True for a packed file that no format reads as it is."""
    try:
        return formats.identify(path) is FORMAT
    except Exception:  # Reading it will report the cause.
        return False


def open_content(path: Path) -> Content:
    """Unpack a file and find the images in it, unless its content is still in use."""
    path = path.resolve()
    alone = holds_one_file(path, read_head(path))
    packed = (path, *(find_neighbours(path) if alone else ()))
    stats = ((file, file.stat()) for file in packed)
    version = tuple((file, s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for file, s in stats)
    with _lock:
        content = _in_use.get(version)
    if content is None:
        content = _unpack(packed, alone=alone)
        with _lock:
            _in_use[version] = content
    return content


def _unpack(packed: tuple[Path, ...], *, alone: bool) -> Content:
    unpacked = Unpacked(packed)
    try:
        _unpack_nested(unpacked, packed[0], unpacked.folder, 1)
        for neighbour in packed[1:]:
            with error_context(f"{neighbour.name} beside it"):
                unpacked.add(neighbour, unpacked.folder)
        own = unpacked.folder.joinpath(*safe_parts(without_compression(packed[0]).name))
        if alone and own.is_file():
            return Content(unpacked, packed, (own,), 0)
        return Content(unpacked, packed, *_find_members(unpacked.folder))
    except BaseException:
        unpacked.delete()  # The traceback would keep the files for as long as the error is kept.
        raise


def _unpack_nested(unpacked: Unpacked, path: Path, folder: Path, depth: int) -> None:
    """Unpack a file, and then the packed files in it that no format reads as they are."""
    for member in unpacked.add(path, folder):
        # Office documents and the chunks of a Zarr store are packed too, but are not named so.
        if not member.name.lower().endswith(FORMAT.extensions) or not is_packed(head := read_head(member)):
            continue
        if _format_of(member) is FORMAT:
            if depth == MOST_NESTED:
                raise TonescopeError(f"its archives are nested deeper than the limit of {MOST_NESTED}")
            inner = member.parent if holds_one_file(member, head) else Path(f"{member} files")
            _unpack_nested(unpacked, member, inner, depth + 1)
            member.unlink()


def _find_members(folder: Path) -> tuple[tuple[Path, ...], int]:
    """Return the images of an unpacked archive, the main one first, and the count of its other files."""
    paths = list(walk(folder, is_resource_fork, _raise))
    known = {path: found for path in paths if (found := _format_of(path)) is not None and found is not FORMAT}
    others = [path for path, found in known.items() if found.name != "DICOM"]
    sizes: Counter[Path] = Counter()
    for path in paths:  # A header counts with its samples.
        sizes[path.with_suffix("")] += path.stat().st_size
    images = sorted(
        [path for path in others if not known[path].is_companion(path)] or others,
        key=lambda path: (path.suffix.lower() in _MINOR_EXTENSIONS, -sizes[path.with_suffix("")]),
    )
    dicom = [path for path, found in known.items() if found.name == "DICOM"]
    has_series = any(map(_may_hold_image, dicom)) if images else bool(dicom)
    members = (folder, *images) if has_series else tuple(images)
    if not members and (len(paths) != 1 or is_packed(read_head(paths[0]))):
        raise TonescopeError(NO_IMAGE)
    # An only file is read whatever it is, so that the refusal gives its own cause.
    return members or tuple(paths), len(paths) - len(known)


def _may_hold_image(path: Path) -> bool:
    """False for a DICOM file without pixels, such as a report or a set of contours."""
    from tonescope.formats.medical.dicom import frames

    try:
        frames.read_frames(path)
    except Exception as error:  # Reading it will report any other cause.
        return not str(error).startswith(frames.NO_IMAGE)
    return True


def _format_of(path: Path) -> Format | None:
    try:
        return formats.identify(path)
    except Exception as error:
        if is_fault(error):
            raise
        return None


def is_resource_fork(path: Path) -> bool:
    """True for the folder in which macOS puts the attributes of the files that it packs."""
    return path.name == "__MACOSX"


def _quote_names(message: str, member: Path) -> str:
    """Put “quotes” round the names with spaces of a member and its neighbours, to show where they start."""
    with suppress(OSError):
        names = (path.name for path in member.parent.iterdir())
        if spaced := sorted(
            (name for name in names if " " in name and name in message), key=len, reverse=True
        ):
            return re.sub(rf"(['\"]?)({'|'.join(map(re.escape, spaced))})\1", r"“\2”", message)
    return message


def _raise(error: OSError) -> None:
    raise error


def _read(path: Path, series: str | None) -> Image:
    content = open_content(path)
    member, own_series = content.find(series)
    return _read_member(content, member, partial(formats.read, series=own_series), chosen=series is not None)


def _read_in_context(path: Path) -> Image:
    content = open_content(path)
    return _read_member(content, content.members[0], formats.read_in_context, chosen=False)


def _read_member(content: Content, member: Path, read: Callable[[Path], Image], *, chosen: bool) -> Image:
    """Read an unpacked file, and give the image the packed one as its source."""
    with content.naming(member):
        if member.is_file() and _format_of(member) is FORMAT:
            raise TonescopeError("it holds a packed file whose name does not say so; unpack it first")
        image = read(member)
    details, path = image.details, content.packed[0]
    notes = tuple(_quote_names(note, member) for note in details.notes)
    if len(content.members) > 1 and not chosen:
        notes += ("The archive holds further images, which are listed as its series.",)
    name = path.name if details.name == content.unpacked.folder.name else details.name
    series = content.member_id(member, details.series)
    details = dataclasses.replace(
        details, name=name, path=path, series=series, files=content.packed, notes=notes
    )
    return dataclasses.replace(image, details=details)


def _listing(path: Path) -> Listing:
    content = open_content(path)
    found = [series for member in content.members for series in _list_member(content, member)]
    return Listing(tuple(found), content.skipped)


def _list_member(content: Content, member: Path) -> Iterator[Series]:
    def preview(read: Callable[[], Image]) -> Image:
        with content.naming(member):  # This reference also keeps the unpacked files.
            return read()

    listed: tuple[Series, ...] = ()
    try:
        with content.naming(member):
            listed = formats.listing(member).series
    except TonescopeError as error:  # Among several members, choosing this one will say why.
        if isinstance(error, InternalError) or len(content.members) == 1:
            raise
    name = content.member_id(member, None)
    if not listed and name is not None:
        yield Series(name, name, "", (), partial(preview, partial(formats.read, member)))
    for one in listed:
        yield dataclasses.replace(
            one,
            id=str(content.member_id(member, one.id)),
            description=one.description if name is None else f"{name}: {one.description}",
            preview=partial(preview, one.preview),
        )


FORMAT = Format(
    name="Archive",
    extensions=(".zip", ".tar", ".tgz", ".tbz2", ".sg-grd-z", *SUFFIXES),
    recognises=lambda path, head: is_packed(head),
    read=_read,
    read_in_context=_read_in_context,
    listing=_listing,
    linear_light=True,  # The member's own format has decided already whether its colours are coded.
)
