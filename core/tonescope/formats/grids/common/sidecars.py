"""The small files beside a grid."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from tonescope.formats.grids.common.text import decode

SIDECAR_BYTES = 16 * 2**20


def find(path: Path, *endings: str) -> Path | None:
    """Find the first regular file named as `path` with an ending added, or in place of its extension."""
    return next(find_all(path, *endings), None)


def find_all(path: Path, *endings: str) -> Iterator[Path]:
    """Yield every file that `find` could give, in its order."""
    for ending in endings:
        for base in dict.fromkeys((path.name, path.stem)):
            for name in (base + ending, base + ending.upper()):
                if name != path.name and is_file(path.parent / name):
                    yield path.parent / name


def is_file(path: Path) -> bool:
    """Return True for a regular file. Unlike `Path.is_file`, give False for a name the system rejects."""
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False


def read_bytes(path: Path) -> bytes:
    """Read the start of a sidecar. An unreadable one gives no bytes, since the grid is of use without it."""
    try:
        with path.open("rb") as file:
            return file.read(SIDECAR_BYTES)
    except OSError:
        return b""


def read_xml(path: Path) -> list[ElementTree.Element]:
    """List the elements of an XML sidecar, with tags in lower case and without namespace; none if damaged."""
    text = decode(read_bytes(path)).lstrip()
    if "<!ENTITY" in text:
        return []
    try:
        found = list(ElementTree.fromstring(text).iter())
    except (ElementTree.ParseError, ValueError):
        return []
    for element in found:
        element.tag = element.tag.rpartition("}")[2].lower()
    return found
