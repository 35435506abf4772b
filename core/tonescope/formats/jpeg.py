"""JPEG."""

from pathlib import Path

import numpy as np

from tonescope.formats.base import Format
from tonescope.formats.picture import upright
from tonescope.image import Image, Kind


def _read(path: Path, series: str | None) -> Image:
    import PIL.Image

    with PIL.Image.open(path) as file:
        data = np.asarray(file if file.mode == "L" else file.convert("RGB"))
        return Image(upright(data, file.getexif().get(274)), colour=data.ndim == 3, kind=Kind.PHOTOGRAPH)


FORMAT = Format(
    name="JPEG",
    extensions=(".jpg", ".jpeg"),
    recognises=lambda _, head: head.startswith(b"\xff\xd8\xff"),
    read=_read,
)
