"""GeoTIFF: a TIFF with georeferencing or a no-data value, in its tags or in sidecars.

GDAL decodes the file. Only the list of tags is read here, so that recognising a TIFF imports no library.
"""

import struct
import unicodedata
from pathlib import Path

from tonescope.formats.grids.common import gdal, raster_sidecars, sidecars
from tonescope.formats.grids.common.raster import Driver, RasterFile

# ModelTiepoint, ModelTransformation, GeoKeyDirectory and GDAL_NODATA.
_GEO_TAGS = frozenset((33922, 34264, 34735, 42113))
# GeoAsciiParams and GDAL_METADATA.
_TEXT_TAGS = (34737, 42112)
_UNACCENTED = bytes(
    ord(unicodedata.normalize("NFKD", chr(code).replace("µ", "u")).encode("ascii", "replace")[:1])
    for code in range(256)
)
# For each magic number: byte order, the place and type of the first page's offset, and the type of its count.
_LAYOUTS = {
    b"II*\0": ("<", 4, "I", "H"),
    b"MM\0*": (">", 4, "I", "H"),
    b"II+\0": ("<", 8, "Q", "Q"),
    b"MM\0+": (">", 8, "Q", "Q"),
}


def _recognises(path: Path, head: bytes) -> bool:
    if head[:4] not in _LAYOUTS:
        return False
    tagged = not _GEO_TAGS.isdisjoint(_read_tag_directory(path, head))
    return tagged or raster_sidecars.are_geographic(path) or _is_companion(path)


def _read_tag_directory(path: Path, head: bytes) -> dict[int, tuple[int, int]]:
    """Return the count and the offset (or short value) of each tag of the first page."""
    order, place, wide, count_type = _LAYOUTS[head[:4]]
    entry = struct.Struct(f"{order}HH{wide}{wide}")
    try:
        with path.open("rb") as file:
            file.seek(struct.unpack_from(order + wide, head, place)[0])
            (count,) = struct.unpack(order + count_type, file.read(struct.calcsize(order + count_type)))
            entries = file.read(min(count, 4096) * entry.size)
    except (struct.error, OSError, ValueError, OverflowError):
        return {}
    whole = entries[: len(entries) - len(entries) % entry.size]
    return {tag: (length, offset) for tag, _, length, offset in entry.iter_unpack(whole)}


def _ascii_patches(path: Path) -> list[tuple[int, bytes]]:
    """Make the (offset, bytes) patches that turn text tags in an old code page into ASCII.

    rasterio fails on names and units that are not UTF-8. A patch is as long as the text that it replaces.
    """
    patches = []
    with path.open("rb") as file:
        tags = _read_tag_directory(path, file.read(16))
        for length, offset in (tags[tag] for tag in _TEXT_TAGS if tag in tags):
            if length > 8 and offset + length <= path.stat().st_size:
                file.seek(offset)
                content = file.read(length)
                if content.decode(errors="ignore").encode() != content:
                    patches.append((offset, content.translate(_UNACCENTED)))
    return patches


def _sources(path: Path) -> dict[str, RasterFile]:
    folder = gdal.Folder({"grid.tif": gdal.Link(path, patches=_ascii_patches(path))})
    return {"": RasterFile(driver="GTiff", path=path, folder=folder)}


def _is_companion(path: Path) -> bool:
    """True for the mask or the overviews of another file."""
    return path.suffix.lower() in (".msk", ".ovr") and sidecars.is_file(path.with_suffix(""))


DRIVER = Driver("GeoTIFF", (".tif", ".tiff", ".gtiff"), _recognises, _sources, _is_companion)
FORMAT = DRIVER.as_format()
