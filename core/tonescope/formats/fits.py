"""FITS."""

from pathlib import Path

from tonescope.formats.base import Format
from tonescope.image import Image


def _read(path: Path, series: str | None) -> Image:
    from astropy.io import fits

    return Image(fits.getdata(path, memmap=False)[..., ::-1, :])


FORMAT = Format(
    name="FITS",
    extensions=(".fits", ".fit"),
    recognises=lambda _, head: head.startswith(b"SIMPLE  ="),
    read=_read,
)
