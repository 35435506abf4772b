"""Makes the image of a JPEG, PNG or the like, with the orientation and exposure that an EXIF block gives."""

import dataclasses
import math
from numbers import Real
from typing import Any

from tonescope.data.arrays import Array
from tonescope.data.image import Details, Image, Kind, MetadataEntry
from tonescope.formats.base import metadata_entries
from tonescope.formats.pictures.axes import upright, with_pixel_aspect
from tonescope.formats.quiet import hush_log, no_warnings

_PERSONAL = ("Artist", "CameraOwnerName", "BodySerialNumber", "ImageDescription", "UserComment")


def as_picture(
    data: Array,
    depth: int,
    entries: dict[str, object],
    *,
    exif: bytes = b"",
    aspect: float = 1.0,
    white: int | None = None,
    has_frames: bool = False,
    details: Details = Details(),  # noqa: B008
) -> Image:
    """Turn grey or RGB samples of `depth` bits upright. The header lists `entries`, then the EXIF tags.

    `aspect` is a stored pixel's width over its height.
    """
    tags = _parse(exif) if exif else {}
    listed = (entry._replace(personal=entry.label in _PERSONAL) for entry in metadata_entries(tags))
    header = (*metadata_entries(entries), *listed)
    colour, orientation = data.ndim - has_frames == 3, tags.get("Orientation")
    image = Image(
        upright(data, orientation, row_axis=int(has_frames)),
        colour=colour,
        # Deep grey comes from detectors and scanners, not from cameras' picture pipelines.
        kind=Kind.OTHER if depth > 8 and not colour else Kind.PHOTOGRAPH,
        has_frames=has_frames,
        white=white,
        details=dataclasses.replace(details, acquisition=_acquisition(tags), header=header),
    )
    return with_pixel_aspect(image, aspect, orientation)


def _parse(block: bytes) -> dict[str, Any]:
    """Parse as much of `block` as possible. Damage there is common, and no reason to refuse the picture."""
    from PIL import ExifTags
    from PIL.Image import Exif

    hush_log("PIL")
    exif = Exif()
    numbered: dict[int, Any] = {}
    with no_warnings():
        try:
            exif.load(block)
            numbered.update(exif)
            numbered.update(exif.get_ifd(ExifTags.IFD.Exif))
        except Exception:  # Only Pillow runs here, and it raises all sorts. The tags read so far count.
            pass
    return {ExifTags.TAGS[number]: value for number, value in numbered.items() if number in ExifTags.TAGS}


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
