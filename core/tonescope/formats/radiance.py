"""Radiance pictures (RGBE and XYZE)."""

from pathlib import Path

from tonescope.formats.base import Format
from tonescope.image import Image, Kind


def _read(path: Path, series: str | None) -> Image:
    import imagecodecs

    return Image(imagecodecs.rgbe_decode(path.read_bytes()), colour=True, kind=Kind.RADIANCE)


FORMAT = Format(
    name="Radiance",
    extensions=(".hdr", ".pic"),
    recognises=lambda _, head: head.startswith(b"#?R"),
    read=_read,
)
