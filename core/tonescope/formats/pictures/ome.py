"""OME-XML, which may spread an image over several TIFF files, and may itself be a file beside them.

tifffile assembles the planes. It does not follow a `BinaryOnly` pointer to the set's description, and it
tells files apart by UUIDs that may be absent or repeated, so it is given a description that has neither.
"""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from tonescope.errors import TonescopeError
from tonescope.formats.base import finite_number, read_head
from tonescope.formats.lengths import BoundedFile
from tonescope.formats.pictures.tiff_decoding import BYTES_PER_PLANE
from tonescope.runtime.memory import require_room

_PROLOGUE = re.compile(rb"(?:\xef\xbb\xbf)?(?:\s|<\?.*?\?>|<!--.*?-->)*+<(?:\w+:)?OME\s", re.DOTALL)


@dataclass(frozen=True)
class FileSet:
    """The files that belong with one that was opened. A file that stands alone has no `images`."""

    images: tuple[tuple[Path, ...], ...] = ()  # the files of each image, if any of them is there
    source: Path | None = None  # the file that holds the description
    description: Element | None = None  # with each file's name as its UUID
    uuids: Mapping[str, str] = field(default_factory=dict)  # those that the set had stated, by file name
    notes: tuple[str, ...] = ()

    def first_member(self, path: Path) -> Path:
        """Return the first existing file of the first image that `path` is part of, or else of the set."""
        files = next((files for files in self.images if path in files), self.images[0])
        return next(file for file in files if file.exists())

    def xml_for(self, member: Path) -> str | None:
        """Return the description with which tifffile opens `member`."""
        if self.description is None:
            return None
        self.description.set("UUID", member.name)
        return ElementTree.tostring(self.description, encoding="unicode")

    def identity_notes(self, descriptions: Mapping[str, str]) -> tuple[str, ...]:
        """Given members' own OME-XML by file name, return a note if a UUID is not the one in the set."""
        for name, text in descriptions.items():
            own = re.search(r'<(?:\w+:)?OME\s[^>]*?\bUUID="([^"]+)"', text)
            if own and self.uuids.get(name, own[1]) not in ("", own[1]):
                return (f"{name} may belong to another set: its UUID is not the one that this set gives.",)
        return ()


def is_xml(head: bytes) -> bool:
    """True for OME-XML in a file of its own, such as a .companion.ome."""
    return _PROLOGUE.match(head) is not None


def read_description(path: Path) -> Element | None:
    """Parse the OME-XML in a TIFF or an XML file. That of a TIFF is None if it is absent or unparsable."""
    import tifffile

    if is_xml(read_head(path)):
        try:
            return ElementTree.parse(path).getroot()
        except (ElementTree.ParseError, LookupError, ValueError) as error:
            raise TonescopeError(f"the OME-XML in {path.name} is cut off or damaged ({error})") from error
    with BoundedFile(path) as stream, tifffile.TiffFile(stream) as file:
        return parse(file.ome_metadata)


def parse(text: str | None) -> Element | None:
    """Parse a TIFF's OME-XML. If that fails, tifffile ignores it too."""
    try:
        return ElementTree.fromstring(text) if text else None
    except ElementTree.ParseError:
        return None


def find_set(path: Path, own: Element | None) -> FileSet:
    """Find the set of `path`, whose description is `own`, and refuse one that tifffile must not act on."""
    if own is None:
        return FileSet()
    _check(own, path)
    source, root = path, own
    if (pointer := own.find("{*}BinaryOnly")) is not None:
        source = _beside(path, pointer.get("MetadataFile", ""))
        if (found := read_description(source) if source.exists() else None) is None:
            return part_of_set(f"{source.name}, which describes the set, is missing or has no description")
        _check(root := found, source)

    references = root.findall(".//{*}TiffData/{*}UUID")
    uuids = {one.get("FileName", ""): (one.text or "").strip() for one in references}
    if len({one.text for one in references if not one.get("FileName")}) > 1:
        raise TonescopeError("its OME description refers to other files without giving their names")
    if source == path and all(name in ("", path.name) for name in uuids):
        return FileSet()
    # Files may have been renamed since they were described. A UUID that several names share tells nothing.
    present = {root.get("UUID"): source, own.get("UUID"): path}
    shared = Counter(uuids.values())
    files = {
        name: present[uuid] if uuid in present and shared[uuid] == 1 else _beside(source, name or source.name)
        for name, uuid in uuids.items()
    }
    if len(files) == 1 and not any(map(Path.exists, files.values())) and not is_xml(read_head(path)):
        files = dict.fromkeys(files, path)
    images = _name_files(root, files, source)
    if source != path and not any(path in members for members in images.values()):
        return part_of_set(f"{source.name}, which describes the set, does not list this file")
    absent = [image for image, members in images.items() if not any(map(Path.exists, members))]
    if len(absent) == len(images):
        return part_of_set("the files that its description names are missing")
    for image in absent:
        root.remove(image)
    notes = (f"The files of {len(absent)} of the set's {len(images)} images are missing.",) if absent else ()
    return FileSet(tuple(images[image] for image in root if image in images), source, root, uuids, notes)


def part_of_set(cause: str) -> FileSet:
    """Return what stands for a set that cannot be put together, so that one file is read alone."""
    return FileSet(notes=(f"Only one file's part of an OME set is shown: {cause}.",))


def _check(root: Element, path: Path) -> None:
    """Refuse a description that claims too many planes, or names a file that is not beside `path`."""
    for pixels in root.iterfind(".//{*}Pixels"):
        planes = [int(finite_number(pixels.get(f"Size{axis}", 1), f"Size{axis}")) for axis in "TCZ"]
        require_room(planes, BYTES_PER_PLANE)
    for name in {one.get("FileName") for one in root.iter() if one.tag.endswith("UUID")}:
        if name:
            _beside(path, name)


def _name_files(root: Element, files: Mapping[str, Path], source: Path) -> dict[Element, tuple[Path, ...]]:
    """Make each file's present name its UUID in `root`, and return the files of each image that has any.

    `files` has the path for each name in `root`. Planes without a name are in `source`.
    """
    images = {}
    for image in root.findall("{*}Image"):
        members = []
        for planes in image.iterfind("{*}Pixels/{*}TiffData"):
            if (element := planes.find("{*}UUID")) is None:
                element = ElementTree.SubElement(planes, "UUID")
            members.append(files.get(element.get("FileName", ""), source))
            element.text = element.attrib["FileName"] = members[-1].name
        if members:
            images[image] = tuple(dict.fromkeys(members))
    return images


def _beside(path: Path, name: str) -> Path:
    """Return the path of a file in the folder of `path`. A name with a folder could be a network share."""
    name = name.removeprefix("./")
    if PureWindowsPath(name).name != name:
        raise TonescopeError("its OME description refers to files outside its folder")
    other = path.parent / name
    if other.exists() and not other.is_file():
        raise TonescopeError(f"its OME description refers to {name!r}, which is not a regular file")
    return other
