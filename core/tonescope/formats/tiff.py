"""TIFF without georeferencing."""

from pathlib import Path

import numpy as np

from tonescope.formats.base import Format
from tonescope.formats.picture import without_alpha
from tonescope.image import Image, as_image

MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def _read(path: Path, series: str | None) -> Image:
    import tifffile

    with tifffile.TiffFile(path) as file:
        data, axes = file.series[0].asarray(), file.series[0].axes
    return as_image(without_alpha(np.moveaxis(data, axes.index("S"), -1)) if "S" in axes else data)


FORMAT = Format(
    name="TIFF", extensions=(".tif", ".tiff"), recognises=lambda _, head: head.startswith(MAGIC), read=_read
)
