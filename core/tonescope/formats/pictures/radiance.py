"""Radiance pictures: RGBE or XYZE, in any of the eight scan orders.

The header is parsed here because imagecodecs rejects other scan orders than "-Y +X", returns XYZE as if it
were RGB, and does not give the primaries.
"""

import math
import re
from pathlib import Path

from tonescope.data.image import Details, Image, Kind
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format, metadata_entries
from tonescope.formats.pictures.axes import aspect_of, upright, with_pixel_aspect
from tonescope.formats.pictures.primaries import rgb_from_xyz, srgb_conversion
from tonescope.runtime.memory import require_room

_LONGEST_HEADER = 1 << 20
_RESOLUTION = re.compile(rb"\n[ \t]*([-+][XY]) +(\d{1,18}) +([-+][XY]) +(\d{1,18})[ \t\r]*\n")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
# Y grows upwards. The first axis counts scanlines; the values are the matching EXIF orientations.
_ORIENTATIONS = {
    b"-Y+X": 1,
    b"-Y-X": 2,
    b"+Y-X": 3,
    b"+Y+X": 4,
    b"+X-Y": 5,
    b"-X-Y": 6,
    b"-X+Y": 7,
    b"+X+Y": 8,
}


def _recognises(path: Path, head: bytes) -> bool:
    # Programs put their own name after "#?", and the oldest pictures have no such line.
    named = head.startswith((b"#?RADIANCE", b"#?RGBE"))
    return named or re.match(rb"(?:[^\0\n]+\n)*FORMAT=32-bit_rle_", head) is not None


def _read(path: Path, series: str | None) -> Image:
    content = path.read_bytes()
    resolution = _RESOLUTION.search(content, 0, _LONGEST_HEADER)
    orientation = resolution and _ORIENTATIONS.get(resolution[1] + resolution[3])
    if not resolution or not orientation:
        raise TonescopeError("its header does not end in a resolution such as '-Y 512 +X 768'")
    lines, length = int(resolution[2]), int(resolution[4])
    require_room((lines, length), 12)
    variables = _variables(content[: resolution.start()].decode(errors="replace"))
    encoding = variables.get("FORMAT", "32-bit_rle_rgbe")
    if encoding not in ("32-bit_rle_rgbe", "32-bit_rle_xyze"):
        raise TonescopeError(f"it holds Radiance data of format {encoding[:40]!r}, not RGBE or XYZE")

    from tonescope.formats.pictures.rgbe import decode

    data = decode(content, resolution.end(), lines, length)
    to_srgb, notes = None, tuple[str, ...]()
    if encoding.endswith("xyze"):
        data = rgb_from_xyz(data)
    elif "PRIMARIES" in variables:  # The last line of them holds.
        numbers = _NUMBER.findall(variables["PRIMARIES"].split(";")[-1])
        to_srgb, notes = srgb_conversion([float(number) for number in numbers])
    details = Details(header=metadata_entries(variables), notes=notes)
    data = upright(data, orientation)
    image = Image(data, colour=True, to_srgb=to_srgb, kind=Kind.RADIANCE, details=details)
    # Each PIXASPECT is a further factor of a pixel's height over its width.
    tallness = math.prod(float(number) for number in _NUMBER.findall(variables.get("PIXASPECT", "")))
    return with_pixel_aspect(image, aspect_of(tallness, 1))


def _variables(header: str) -> dict[str, str]:
    """Parse the NAME=value lines. Repeats are joined, since each program may have added an EXPOSURE."""
    variables: dict[str, str] = {}
    for name, value in re.findall(r"^(\w+)=(.*)", header, re.MULTILINE):
        repeated = name in variables and name != "FORMAT"
        variables[name] = f"{variables[name]}; {value.strip()}" if repeated else value.strip()
    return variables


FORMAT = Format(
    name="Radiance",
    extensions=(".hdr", ".pic", ".rgbe", ".xyze"),
    recognises=_recognises,
    read=_read,
    linear_light=True,
)
