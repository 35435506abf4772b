"""The small files beside a grid."""

from pathlib import Path
from xml.etree import ElementTree

from tonescope.formats.grids.common.text import decode

SIDECAR_BYTES = 16 * 2**20


def beside(path: Path, *endings: str) -> Path | None:
    """The first regular file named as `path` with an ending added, or in place of its extension."""
    for ending in endings:
        for base in (path.name, path.stem):
            for name in (base + ending, base + ending.upper()):
                if name != path.name and is_file(path.parent / name):
                    return path.parent / name
    return None


def is_file(path: Path) -> bool:
    """As `Path.is_file`, but False too for a name that the system rejects."""
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False


def content(path: Path) -> bytes:
    """The start of a sidecar; nothing if it is unreadable, since the grid is of use without it."""
    try:
        with path.open("rb") as file:
            return file.read(SIDECAR_BYTES)
    except OSError:
        return b""


def elements(path: Path) -> list[ElementTree.Element]:
    """Every element of an XML sidecar, its tag in lower case without the namespace; none if it is damaged."""
    text = decode(content(path)).lstrip()
    if "<!ENTITY" in text:
        return []
    try:
        found = list(ElementTree.fromstring(text).iter())
    except (ElementTree.ParseError, ValueError):
        return []
    for element in found:
        element.tag = element.tag.rpartition("}")[2].lower()
    return found
