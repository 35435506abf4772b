"""OpenEXR."""

from pathlib import Path

import numpy as np

from tonescope.formats.base import Format
from tonescope.image import Image, Kind


def _read(path: Path, series: str | None) -> Image:
    import OpenEXR

    file = OpenEXR.File(str(path), separate_channels=True)
    planes = {name: channel.pixels for name, channel in file.channels().items()}
    if planes.keys() >= set("RGB"):
        return Image(np.stack([planes[name] for name in "RGB"], -1), colour=True, kind=Kind.RADIANCE)
    return Image(planes.get("Y", next(iter(planes.values()))), kind=Kind.RADIANCE)


FORMAT = Format(
    name="OpenEXR", extensions=(".exr",), recognises=lambda _, head: head.startswith(b"v/1\x01"), read=_read
)
