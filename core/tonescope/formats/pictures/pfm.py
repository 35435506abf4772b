"""Portable float maps: a text header, then rows of float32 from the bottom up.

They are parsed here because Pillow reads only the grey kind, and imagecodecs neither kind.
"""

import math
import re
from pathlib import Path

import numpy as np

from tonescope.data.image import Details, Image, Kind, MetadataEntry
from tonescope.errors import TonescopeError
from tonescope.formats.base import HEAD_BYTES, Format
from tonescope.formats.lengths import require_length
from tonescope.formats.pictures.axes import without_alpha
from tonescope.runtime.memory import require_room

_CHANNELS = {b"Pf": 1, b"PF": 3, b"PF4": 4}
_GAP = rb"(?:\s|#[^\n]*\n)+"
_START = re.compile(rb"(PF4|PF|Pf)" + _GAP + rb"(-?\d{1,18})" + _GAP)
_HEADER = re.compile(_START.pattern + rb"(-?\d{1,18})" + _GAP + rb"([-+]?\d*\.?\d+\.?(?:[eE][-+]?\d+)?)\s")


def _read(path: Path, series: str | None) -> Image:
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
        header = _HEADER.match(head)
        if header is None:
            raise TonescopeError("its header does not give a width, a height and a scale")
        shape = int(header[3]), int(header[2]), _CHANNELS[header[1]]
        require_room(shape, 4)
        start, count = header.end(), math.prod(shape)
        require_length(path, start + 4 * count)
        # One byte ends the header, but some writers leave more (CR LF). Samples may look like white
        # space too, so only the file's length can tell.
        spare = path.stat().st_size - start - 4 * count
        file.seek(start + spare if head[start : start + spare].isspace() else start)
        samples = np.fromfile(file, "<f4" if float(header[4]) < 0 else ">f4", count)
    data = without_alpha(samples.reshape(shape))[::-1]
    details = Details(header=(MetadataEntry("Scale", header[4].decode()),))
    return Image(data, colour=data.ndim == 3, kind=Kind.RADIANCE, details=details)


FORMAT = Format(
    name="PFM", extensions=(".pfm",), recognises=lambda _, head: bool(_START.match(head)), read=_read
)
