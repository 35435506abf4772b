"""JPEG: baseline, progressive, 12-bit and lossless; grey, colour and CMYK.

Pillow or imagecodecs decodes the pixels. The segments are split here to check the size first, because Pillow
cannot open 12-bit or JPEG-LS files and imagecodecs gives no header.
"""

import io
import re
import struct
from pathlib import Path

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Image
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format
from tonescope.formats.pictures.axes import aspect_of
from tonescope.formats.pictures.exif import as_picture
from tonescope.formats.quiet import no_warnings
from tonescope.runtime.memory import require_room

_MARKER = re.compile(rb"\xff([\xc0-\xcf\xda-\xfe])(..)", re.DOTALL)  # those that a length follows
_BASELINE, _EXTENDED, _PROGRESSIVE, _LOSSLESS = 0xC0, 0xC1, 0xC2, 0xC3
_PROCESSES = {
    _BASELINE: "baseline",
    _EXTENDED: "extended",
    _PROGRESSIVE: "progressive",
    _LOSSLESS: "lossless",
    0xC9: "arithmetic",
    0xCA: "progressive arithmetic",
    0xF7: "JPEG-LS",
}
_START_OF_SCAN, _HIERARCHY, _APP0, _APP1, _JPEG_LS = 0xDA, 0xDE, 0xE0, 0xE1, 0xF7


def _read(path: Path, series: str | None) -> Image:
    content = path.read_bytes()
    segments, scan = split_segments(content)
    if scan is None:
        raise TonescopeError("the file is cut off before its picture")
    process, frame = next(((code, body) for code, body in segments if code in _PROCESSES), (0, b""))
    if len(frame) < 6:
        raise TonescopeError("it has no JPEG frame of a kind that Tonescope reads")
    depth, height, width, components = struct.unpack_from(">BHHB", frame)
    if feature := _unsupported_feature(process, frame, [code for code, _ in segments], content):
        raise TonescopeError(f"it is a JPEG with {feature}, which Tonescope does not read")
    require_room((height, width), components * (2 if depth > 8 else 1))
    # Decoders fill what is missing with grey. Huffman codes spend at least a bit on each 8 × 8 block.
    too_short = process <= _LOSSLESS and 8 * (len(content) - scan) < height * width // 64
    if too_short or (not _pillow_can_read(process, depth) and content.find(b"\xff\xd9", scan) < 0):
        raise TonescopeError("the file is cut off")

    blocks = (body for code, body in segments if code == _APP1 and body.startswith(b"Exif\0"))
    entries = {"Process": _PROCESSES[process], "Bit depth": depth, "Components": components}
    jfif = next((body for code, body in segments if code == _APP0 and body.startswith(b"JFIF\0")), b"")
    aspect = aspect_of(int.from_bytes(jfif[8:10]), int.from_bytes(jfif[10:12]))
    return as_picture(_decode(content, process, depth), depth, entries, exif=next(blocks, b""), aspect=aspect)


def split_segments(content: bytes) -> tuple[list[tuple[int, bytes]], int | None]:
    """Return the code and body of each segment before the first scan, and that scan's offset or None."""
    segments: list[tuple[int, bytes]] = []
    start = 2
    while marker := _MARKER.search(content, start):
        if marker[1][0] == _START_OF_SCAN:
            return segments, marker.end()
        start = marker.end() + max(int.from_bytes(marker[2]) - 2, 0)
        segments.append((marker[1][0], content[marker.end() : start]))
    return segments, None


def _unsupported_feature(process: int, frame: bytes, markers: list[int], content: bytes) -> str | None:
    """Name what a sound file has that the decoders lack, since they would raise as for a damaged one."""
    depth, height, _, components = struct.unpack_from(">BHHB", frame)
    factors = [[byte >> 4 for byte in frame[7::3]], [byte & 15 for byte in frame[7::3]]]
    if _HIERARCHY in markers:
        return "hierarchical coding"
    if height == 0 and b"\xff\xdc\0\4" in content:
        return "its height after its pixels"
    if components not in ((1, 3, 4) if _pillow_can_read(process, depth) else (1, 3)):
        return f"{components} components of {depth} bits"
    if process not in (_LOSSLESS, _JPEG_LS) and depth not in (8, 12):
        return f"lossy samples of {depth} bits"
    if any(factor and max(axis) % factor for axis in factors for factor in axis):
        return "fractional subsampling"
    if process == _JPEG_LS and len(set(frame[7::3])) > 1:
        return "subsampled JPEG-LS components"
    return None


def _pillow_can_read(process: int, depth: int) -> bool:
    """True for the 8-bit lossy files that Pillow reads.

    It is preferred, since it knows Adobe's inverted inks and notices missing data.
    """
    return depth == 8 and process not in (_LOSSLESS, _JPEG_LS)


def _decode(content: bytes, process: int, depth: int) -> Array:
    if not _pillow_can_read(process, depth):
        import imagecodecs

        return (imagecodecs.jpegls_decode if process == _JPEG_LS else imagecodecs.jpeg8_decode)(content)

    from PIL.JpegImagePlugin import JpegImageFile

    # Pillow's `open` is avoided, as that has a size limit of its own.
    with no_warnings():
        file = JpegImageFile(io.BytesIO(content))
    with file:
        # The arithmetic decoder fails if it has to wait for more bytes.
        file.decodermaxblock = len(content)
        try:
            file.load()
        except OSError as error:
            raise TonescopeError("its pixels are cut off or damaged") from error
        return np.asarray(file.convert("RGB") if file.mode == "CMYK" else file)


FORMAT = Format(
    name="JPEG",
    extensions=(".jpg", ".jpeg", ".jpe", ".jfif", ".jls"),
    recognises=lambda _, head: head.startswith(b"\xff\xd8\xff"),
    read=_read,
)
