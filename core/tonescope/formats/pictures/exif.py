"""Reads the orientation and the exposure from the EXIF block of a JPEG or PNG, which Pillow parses."""

import math
from numbers import Real
from typing import Any, NamedTuple

from tonescope.data.image import MetadataEntry
from tonescope.formats.base import metadata_entries
from tonescope.formats.quiet import hush_log, no_warnings

_PERSONAL = ("Artist", "CameraOwnerName", "BodySerialNumber", "ImageDescription", "UserComment")


class Exif(NamedTuple):
    orientation: object = 1
    acquisition: tuple[MetadataEntry, ...] = ()
    header: tuple[MetadataEntry, ...] = ()


def parse_exif(block: bytes) -> Exif:
    """Parse as much of `block` as possible. Damage there is common, and no reason to refuse the picture."""
    if not block:
        return Exif()
    from PIL import ExifTags, Image

    hush_log("PIL")
    exif = Image.Exif()
    numbered: dict[int, Any] = {}
    with no_warnings():
        try:
            exif.load(block)
            numbered.update(exif)
            numbered.update(exif.get_ifd(ExifTags.IFD.Exif))
        except Exception:  # Only Pillow runs here, and it raises all sorts. The tags read so far count.
            pass
    tags = {ExifTags.TAGS[number]: value for number, value in numbered.items() if number in ExifTags.TAGS}
    header = tuple(entry._replace(personal=entry.label in _PERSONAL) for entry in metadata_entries(tags))
    return Exif(tags.get("Orientation"), _acquisition(tags), header)


def _acquisition(tags: dict[str, Any]) -> tuple[MetadataEntry, ...]:
    numbers = {name: float(value) for name, value in tags.items() if isinstance(value, Real)}
    numbers = {name: value for name, value in numbers.items() if 0 < value < math.inf}
    parts = []
    if seconds := numbers.get("ExposureTime"):
        parts.append(f"1/{1 / seconds:.0f} s" if seconds <= 0.25 else f"{seconds:.3g} s")
    for name, wording in (("FNumber", "f/{:.3g}"), ("ISOSpeedRatings", "ISO {:.0f}")):
        if name in numbers:
            parts.append(wording.format(numbers[name]))
    return metadata_entries({"Camera": tags.get("Model"), "Exposure": ", ".join(parts)})
