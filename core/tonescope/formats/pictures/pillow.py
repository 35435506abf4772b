"""BMP, GIF and WebP, through Pillow. None has more than 8 bits, and an animation's pictures are frames."""

import importlib
import io
import re
import statistics
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Details, Image
from tonescope.errors import TonescopeError, explain
from tonescope.formats.base import Format
from tonescope.formats.lengths import require_length
from tonescope.formats.pictures.axes import aspect_of
from tonescope.formats.pictures.exif import as_picture
from tonescope.formats.quiet import hush_log, no_warnings
from tonescope.runtime.memory import require_room
from tonescope.runtime.progress import checkpoint


class _Codec(NamedTuple):
    name: str
    extensions: tuple[str, ...]
    signature: bytes  # a regular expression
    plugin: str  # Pillow's classes are used directly, since its `open` has a size limit of its own
    aspect: Callable[[Any, bytes], float]  # of the open file and its content


_CODECS = (
    # Text may start with "BM" too, but holds no length of a header.
    _Codec(
        "BMP",
        (".bmp",),
        rb"BM.{12}[\x0c\x10\x28\x34\x38\x40\x6c\x7c]\0\0\0",
        "Bmp",
        lambda file, _: aspect_of(*file.info.get("dpi", (0, 0))),
    ),
    _Codec("GIF", (".gif",), rb"GIF8[79]a", "Gif", lambda _, content: ((content[12] or 49) + 15) / 64),
    _Codec("WebP", (".webp",), rb"RIFF.{4}WEBP", "WebP", lambda *_: 1.0),
)


def _codec(head: bytes) -> _Codec | None:
    return next((codec for codec in _CODECS if re.match(codec.signature, head, re.DOTALL)), None)


def _read(path: Path, series: str | None) -> Image:
    from PIL.Image import DecompressionBombError

    content = path.read_bytes()
    if (codec := _codec(content)) is None:
        raise TonescopeError("the file changed while it was read")
    if codec.name == "WebP":
        require_length(path, 8 + int.from_bytes(content[4:8], "little"))
    try:
        with _open(codec, content) as file:
            entries = {"Mode": file.mode, "Comment": file.info.get("comment", b"").decode(errors="replace")}
            exif, aspect = file.info.get("exif", b""), codec.aspect(file, content)
            # GIF and WebP can hold grey only as equal colours, and so can a palette.
            may_be_grey = codec.name != "BMP" or file.mode == "P"
            frames, durations = _decode(file)
    except DecompressionBombError as error:
        raise TonescopeError(f"it has more pixels than the {codec.name} decoder takes") from error
    except OSError as error:
        if str(error).startswith("Unsupported"):
            cause = f"it is a kind of {codec.name} that Tonescope does not read"
        else:
            cause = "the file is damaged or cut off"
        raise TonescopeError(f"{cause} ({explain(error)})") from error

    if may_be_grey and all(_is_grey(frame) for frame in frames):
        frames = frames[..., 0]
    rate, notes = _timing(durations)
    if codec.name == "GIF" and b"\0;" not in content.rstrip(b"\0\r\n")[-2:]:
        notes += ("It does not end as a GIF should, so it may have lost frames.",)
    return as_picture(
        frames if len(frames) > 1 else frames[0],
        8,
        entries,
        exif=exif,
        aspect=aspect,
        has_frames=len(frames) > 1,
        details=Details(format=codec.name, frame_rate=rate, notes=notes),
    )


def _open(codec: _Codec, content: bytes) -> Any:
    hush_log("PIL")
    reader = getattr(importlib.import_module(f"PIL.{codec.plugin}ImagePlugin"), f"{codec.plugin}ImageFile")
    with no_warnings():
        file = reader(io.BytesIO(content))
        if codec.name != "BMP" or file.mode not in ("1", "L"):
            return file
        # Pillow drops a palette of black and white, or of the greys 0, 1, 2 and so on, and then assumes 1 or
        # 8 bits a pixel whatever the header says. It keeps a palette whose first colour is changed.
        start = 14 + content[14]
        file = reader(io.BytesIO(content[:start] + b"\1" + content[start + 1 :]))
    file.palette.palette = b"\0" + file.palette.palette[1:]
    return file


def _decode(file: Any) -> tuple[Array, list[float]]:
    """Return the pictures as (frames, rows, columns, 3), and the milliseconds for which each is shown."""
    with no_warnings():
        count = getattr(file, "n_frames", 1)
    shape = (file.height, file.width)
    require_room((count, *shape) if count > 1 else shape, 4)
    frames, durations = np.empty((count, *shape, 3), np.uint8), []
    for index in range(count):
        checkpoint()
        with no_warnings():
            file.seek(index)
        if (file.height, file.width) != shape:
            raise TonescopeError(f"its frame {index + 1} lies outside the picture")
        frames[index] = np.asarray(file if file.mode in ("RGB", "RGBA") else file.convert("RGBA"))[..., :3]
        durations.append(file.info.get("duration", 0))
    return frames, durations


def _is_grey(rgb: Array) -> bool:
    return np.array_equal(rgb[..., 0], rgb[..., 1]) and np.array_equal(rgb[..., 0], rgb[..., 2])


def _timing(durations: list[float]) -> tuple[float | None, tuple[str, ...]]:
    """Return an animation's frames per second, and a note if they do not all last as long."""
    usual = statistics.median_low(durations)
    if len(durations) == 1 or usual <= 0:
        return None, ()
    shortest, longest = min(durations), max(durations)
    note = f"Its frames last from {shortest:g} to {longest:g} ms; each is taken to last {usual:g} ms."
    return 1000 / usual, (note,) if longest - shortest > 1 else ()


FORMAT = Format(
    name="BMP, GIF and WebP",
    extensions=tuple(extension for codec in _CODECS for extension in codec.extensions),
    recognises=lambda _, head: _codec(head) is not None,
    read=_read,
)
