"""PNG, at its full depth."""

from pathlib import Path

from tonescope.formats.base import Format
from tonescope.formats.picture import without_alpha
from tonescope.image import Image, Kind


def _read(path: Path, series: str | None) -> Image:
    import imagecodecs

    samples = imagecodecs.png_decode(path.read_bytes())
    data = without_alpha(samples.reshape(*samples.shape[:2], -1))
    colour = data.ndim == 3
    return Image(data, colour=colour, kind=Kind.PHOTOGRAPH if colour or data.itemsize == 1 else Kind.OTHER)


FORMAT = Format(
    name="PNG",
    extensions=(".png",),
    recognises=lambda _, head: head.startswith(b"\x89PNG\r\n\x1a\n"),
    read=_read,
)
