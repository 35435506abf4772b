"""JPEG 2000: JP2 files and bare codestreams, signed or unsigned, at their full depth.

imagecodecs decodes the pixels, since Pillow cuts colour to 8 bits and shifts other depths to fill 16. The
boxes are split here to check the size first, because imagecodecs gives no header.
"""

import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Details, Image
from tonescope.errors import TonescopeError, explain
from tonescope.formats.base import Format
from tonescope.formats.pictures.axes import aspect_of, without_alpha
from tonescope.formats.pictures.exif import as_picture
from tonescope.formats.quiet import hush_log, no_native_output
from tonescope.runtime.memory import require_room

_JP2, _CODESTREAM = b"\0\0\0\x0cjP  \r\n\x87\n", b"\xff\x4f\xff\x51"
_GEOTIFF_UUID = bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a620ce")
_EXIF_UUID = b"JpgTiffExif->JP2"
# Enumerated colour spaces: bi-level, sRGB, grey, sYCC, and the two of wider gamut.
_GREY = 17
_KNOWN_SPACES = (15, 16, _GREY, 18, 20, 21)
_BYTES_PER_TILE = 10_000  # of the decoder's bookkeeping, before any pixel is read


def _read(path: Path, series: str | None) -> Image:
    content = path.read_bytes()
    boxes = (
        list(_boxes(memoryview(content))) if content.startswith(_JP2) else [(b"jp2c", memoryview(content))]
    )
    named = dict(reversed(boxes))  # The first of each name holds.
    depths, signed = _check_codestream(named.get(b"jp2c", memoryview(b"")))
    colours = bytes(named.get(b"colr", b""))
    space = int.from_bytes(colours[3:7]) if colours.startswith(b"\1") else None
    if space and space not in _KNOWN_SPACES:
        name = {12: "CMYK", 14: "L*a*b*"}.get(space, f"number {space}")
        raise TonescopeError(f"it is a JPEG 2000 in the colour space {name}, which Tonescope does not read")

    samples = _decode(content)
    count = samples.shape[-1]
    palette = bytes(named.get(b"pclr", b"")[3:4])
    depth = (palette[0] & 127) + 1 if palette else depths[0]
    definitions = bytes(named.get(b"cdef", b""))
    alpha = any(definitions[at : at + 2] in (b"\0\1", b"\0\2") for at in range(4, len(definitions), 6))
    bands = count > 4 or (count - alpha > 1 and (space == _GREY or count == 2))
    notes = []
    if count == 4 and not bands and not alpha:
        notes.append("Its fourth component is taken for alpha, and is dropped.")
    uuids = {bytes(body[:16]): body[16:] for name, body in boxes if name == b"uuid"}
    if _GEOTIFF_UUID in uuids or any(
        name == b"asoc" and b"gml.data" in bytes(body[:64]) for name, body in boxes
    ):
        notes.append("Its georeferencing is not read, so it is shown as a picture, without coordinates.")
    names = tuple(f"Band {number + 1}" for number in range(count)) if bands else ()
    return as_picture(
        np.moveaxis(samples, -1, 0) if bands else without_alpha(samples),
        depth,
        {"Bit depth": depth, "Signed": "yes" if signed else "no", "Components": len(depths)},
        exif=bytes(uuids.get(_EXIF_UUID, b"")),
        aspect=_aspect(named.get(b"resd", named.get(b"resc"))),
        white=None if signed else 2**depth - 1,
        has_frames=bands,
        details=Details(notes=tuple(notes), frame_names=names),
    )


def _boxes(
    content: memoryview, containers: tuple[bytes, ...] = (b"jp2h", b"res ")
) -> Iterator[tuple[bytes, memoryview]]:
    """Yield the name and body of each box, and of those within `containers`, each of which holds the next."""
    start = 0
    while start + 8 <= len(content):
        length, name = struct.unpack_from(">I4s", content, start)
        body = start + (16 if length == 1 else 8)
        if length == 1:
            length = int.from_bytes(content[start + 8 : body])
        end = start + length if length else len(content)
        if not body <= end <= len(content):
            return  # If this is the codestream, the caller misses it.
        yield name, content[body:end]
        if containers and name == containers[0]:
            yield from _boxes(content[body:end], containers[1:])
        start = end


def _check_codestream(stream: memoryview) -> tuple[list[int], bool]:
    """Refuse a size that is too large. Returns the bits of each component, and whether any is signed."""
    if len(stream) < 45 or stream[:4] != _CODESTREAM:
        raise TonescopeError("its codestream is cut off or damaged")
    right, bottom, left, top, tile_width, tile_height, _, _, count = struct.unpack_from(">8IH", stream, 8)
    codes = stream[42 : 42 + 3 * count : 3]
    # The decoder holds each sample in 32 bits.
    require_room((bottom - top, right - left, count), 4)
    tiles = -((top - bottom) // max(tile_height, 1)) * -((left - right) // max(tile_width, 1))
    require_room((tiles, count), _BYTES_PER_TILE)
    return [(code & 127) + 1 for code in codes], any(code & 128 for code in codes)


def _decode(content: bytes) -> Array:
    """Return the samples as (rows, columns, components), with any palette applied."""
    import imagecodecs

    hush_log("imagecodecs")
    try:
        with no_native_output("color_sycc_to_rgb", "CAN NOT CONVERT"):
            return np.atleast_3d(imagecodecs.jpeg2k_decode(content, planar=False))
    except NotImplementedError as error:
        cause = f"it is a kind of JPEG 2000 that Tonescope does not read ({explain(error)})"
        raise TonescopeError(cause) from error


def _aspect(resolution: memoryview | None) -> float:
    if resolution is None or len(resolution) != 10:
        return 1.0
    down, down_over, across, across_over, down_power, across_power = struct.unpack(">4H2b", resolution)
    return aspect_of(across * down_over * 10.0**across_power, down * across_over * 10.0**down_power)


FORMAT = Format(
    name="JPEG 2000",
    extensions=(".jp2", ".j2k", ".j2c", ".jpc", ".jpf", ".jpx", ".jph", ".jhc"),
    recognises=lambda _, head: head.startswith((_JP2, _CODESTREAM)),
    read=_read,
)
