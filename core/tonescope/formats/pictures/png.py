"""PNG, at its full depth.

imagecodecs decodes the pixels, since Pillow cuts 16-bit colour to 8 bits. The chunks are split here because
imagecodecs gives no header, and Pillow must decode the picture to reach the text that follows it.
"""

import struct
from collections.abc import Iterator
from pathlib import Path

from tonescope.data.image import Details, Image
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format
from tonescope.formats.lengths import DEFLATE_RATIO
from tonescope.formats.pictures.axes import aspect_of, without_alpha
from tonescope.formats.pictures.exif import as_picture
from tonescope.formats.quiet import hush_log
from tonescope.runtime.memory import require_room

_MAGIC = b"\x89PNG\r\n\x1a\n"
_COLOUR_TYPES = {0: "grey", 2: "RGB", 3: "palette", 4: "grey and alpha", 6: "RGB and alpha"}


def _read(path: Path, series: str | None) -> Image:
    import imagecodecs

    content = path.read_bytes()
    chunks = list(_chunks(content))
    named = dict(chunks)
    if b"CgBI" in named:
        raise TonescopeError("it is Apple's own variant of PNG for iOS apps, which Tonescope does not read")
    if len(named.get(b"IHDR", b"")) != 13 or sum(name == b"IHDR" for name, _ in chunks) > 1:
        raise TonescopeError("its header is damaged")
    width, height, depth, colour_type = struct.unpack_from(">IIBB", named[b"IHDR"])
    require_room((height, width), (4 if colour_type else 2) * (2 if depth == 16 else 1))
    if b"IDAT" not in named or height * width * depth > 8 * len(content) * DEFLATE_RATIO:
        raise TonescopeError(f"the file is cut off: it cannot hold {height} × {width} samples")

    hush_log("imagecodecs")
    samples = imagecodecs.png_decode(content).reshape(height, width, -1)
    entries: dict[str, object] = {"Bit depth": depth, "Colour type": _COLOUR_TYPES[colour_type]}
    for name, body in chunks:
        if name == b"tEXt":
            keyword, _, text = bytes(body).decode("latin-1").partition("\0")
            entries[keyword] = text
    density, animation = named.get(b"pHYs", b""), named.get(b"acTL", b"")
    frames = int.from_bytes(animation[:4])
    notes = (
        (f"It is an animation of {frames} frames; only its still picture is shown.",) if frames > 1 else ()
    )
    return as_picture(
        without_alpha(samples),
        depth,
        entries,
        exif=bytes(named.get(b"eXIf", b"")),
        aspect=aspect_of(int.from_bytes(density[:4]), int.from_bytes(density[4:8])),
        details=Details(notes=notes),
    )


def _chunks(content: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """Yield the name and body of each chunk."""
    start = len(_MAGIC)
    while start + 12 <= len(content):
        length, name = struct.unpack_from(">I4s", content, start)
        if name == b"IEND":
            return
        if start + 12 + length > len(content):
            break
        yield name, memoryview(content)[start + 8 : start + 8 + length]
        start += 12 + length
    if start != len(content):
        raise TonescopeError("the file is cut off")


FORMAT = Format(
    name="PNG", extensions=(".png",), recognises=lambda _, head: head.startswith(_MAGIC), read=_read
)
