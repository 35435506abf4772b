"""Netpbm's PBM, PGM, PPM and PAM: a text header, then samples as bytes or as text.

They are parsed here because Pillow rescales the values, cuts colour to 8 bits and lacks PAM, and imagecodecs
reads none of them.
"""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Details, Image
from tonescope.errors import TonescopeError
from tonescope.formats.base import HEAD_BYTES, Format
from tonescope.formats.lengths import require_length
from tonescope.formats.pictures.axes import without_alpha
from tonescope.formats.pictures.exif import as_picture
from tonescope.runtime.memory import require_room

_COMMENT = re.compile(rb"#[^\r\n]*+")
_NUMBER = rb"(?:\s|#[^\r\n]*+)++(\d{1,18})"
_END = rb"(?:#[^\r\n]*+)?\s"
_BITMAP = re.compile(rb"P[14]" + 2 * _NUMBER + _END)
_GREY_OR_COLOUR = re.compile(rb"P[2356]" + 3 * _NUMBER + _END)
_PAM = re.compile(rb"P7\r?\n(?:[^\n]*\n)*?ENDHDR\r?\n")
_PAM_ENTRY = re.compile(rb"^[ \t]*([A-Z]+)[ \t]+(\w{1,18})\s", re.MULTILINE)
_PICTURE_TUPLES = (b"BLACKANDWHITE", b"GRAYSCALE", b"RGB")
_WHITE_SPACE = b" \t\r\n\v\f"


class _Header(NamedTuple):
    magic: str
    shape: tuple[int, int, int]
    maxval: int
    start: int  # of the samples
    bands: bool = False  # the samples of a pixel are not grey or colour, with or without alpha

    @property
    def plain(self) -> bool:
        return self.magic in ("P1", "P2", "P3")

    @property
    def raw_bytes(self) -> int:
        height, width, _ = self.shape
        return height * -(-width // 8) if self.magic == "P4" else math.prod(self.shape) * self.itemsize

    @property
    def itemsize(self) -> int:
        return 1 if self.maxval < 256 else 2


def _recognises(path: Path, head: bytes) -> bool:
    """A table whose first point is named P1 or P5 starts in the same way, so what follows must fit too."""
    if not re.match(rb"P[1-7][\s#]", head):
        return False
    if re.match(rb"P[1-6] *\r?\n\s*[#\d]|P7\r?\n(?:#|[A-Z]+ )", head):
        return True
    if (header := _parse_header(head)) is None:
        return False
    rest = head[header.start :]
    if header.plain:
        return not _COMMENT.sub(b"", rest).translate(None, b"0123456789" + _WHITE_SPACE)
    fits = path.stat().st_size - header.start == header.raw_bytes
    return fits or re.search(rb"[\0-\x08\x0e-\x1f\xff]", rest) is not None


def _parse_header(head: bytes) -> _Header | None:
    magic = head[:2].decode("latin-1")
    if found := _BITMAP.match(head):
        return _Header(magic, (int(found[2]), int(found[1]), 1), 1, found.end())
    if found := _GREY_OR_COLOUR.match(head):
        shape = int(found[2]), int(found[1]), 3 if magic in ("P3", "P6") else 1
        return _Header(magic, shape, int(found[3]), found.end())
    if found := _PAM.match(head):
        entries = dict(_PAM_ENTRY.findall(found[0].replace(b"_ALPHA", b"")))
        numbers = [entries.get(name, b"") for name in (b"HEIGHT", b"WIDTH", b"DEPTH", b"MAXVAL")]
        if all(number.isdigit() for number in numbers):
            height, width, depth, maxval = map(int, numbers)
            meaning = entries.get(b"TUPLTYPE", b"RGB" if depth == 3 else b"")
            bands = depth > 4 or (depth > 1 and meaning not in _PICTURE_TUPLES)
            return _Header(magic, (height, width, depth), maxval, found.end(), bands)
    return None


def _read(path: Path, series: str | None) -> Image:
    content = path.read_bytes()
    if (header := _parse_header(content[: 128 * HEAD_BYTES])) is None:
        raise TonescopeError("its header is cut off or damaged")
    if not 0 < header.maxval < 2**16:
        raise TonescopeError(f"its header gives the greatest value as {header.maxval}, not 1 to 65535")
    require_room(header.shape, header.itemsize)
    samples, more = _plain_samples(content, header) if header.plain else _raw_samples(path, content, header)
    if header.magic in ("P1", "P4"):  # Their 1 is ink.
        samples = 1 - samples
    notes = ["More follows its first picture, and is not shown."] if more else []
    if too_bright := int(samples.max()) > header.maxval:
        notes.append(f"Some values exceed {header.maxval}, which its header gives as the greatest.")
    names = tuple(f"Band {number + 1}" for number in range(header.shape[2])) if header.bands else ()
    comments = b" ".join(line[1:] for line in _COMMENT.findall(content, 0, header.start))
    return as_picture(
        np.moveaxis(samples, -1, 0) if header.bands else without_alpha(samples),
        header.maxval.bit_length(),
        {"Type": header.magic, "Maxval": header.maxval, "Comment": comments.decode(errors="replace")},
        white=None if too_bright else header.maxval,
        has_frames=header.bands,
        details=Details(notes=tuple(notes), frame_names=names),
    )


def _raw_samples(path: Path, content: bytes, header: _Header) -> tuple[Array, bool]:
    """Return the samples (rows, columns, depth), and whether more than white space follows them."""
    start, length = header.start, header.raw_bytes
    require_length(path, start + length)
    # One byte ends the header, but some writers leave CR LF. A sample may be 10 too, so the length must tell.
    if content[start - 1 : start + 1] == b"\r\n" and len(content) > start + length:
        start += 1
    samples = np.frombuffer(content, f">u{header.itemsize}", length // header.itemsize, start)
    if header.magic == "P4":
        samples = np.unpackbits(samples.reshape(header.shape[0], -1), axis=1, count=header.shape[1])
    return samples.reshape(header.shape), bool(content[start + length :].strip(b"\0" + _WHITE_SPACE))


def _plain_samples(content: bytes, header: _Header) -> tuple[Array, bool]:
    """Return the samples (rows, columns, depth), and whether more than white space follows them."""
    text, following, _ = _COMMENT.sub(b"", content[header.start :]).strip(b"\0\x1a").partition(b"P")
    if text.translate(None, (b"01" if header.magic == "P1" else b"0123456789") + _WHITE_SPACE):
        raise TonescopeError("its samples are damaged: there is other text among the numbers")
    if header.magic == "P1":  # Its digits need no space between them.
        values: Array = np.frombuffer(text.translate(None, _WHITE_SPACE), np.uint8) - ord("0")
    else:
        values = np.fromstring(text.strip(), np.float32, sep=" ")
    count = math.prod(header.shape)
    if len(values) < count:
        raise TonescopeError(f"the file is cut off: it has {len(values):,} of {count:,} samples")
    if (greatest := values.max()) >= 2**16:
        raise TonescopeError("its samples are damaged: some exceed 65535")
    samples = values[:count].astype(np.min_scalar_type(max(int(greatest), header.maxval)))
    return samples.reshape(header.shape), bool(following) or len(values) > count


FORMAT = Format(
    name="PNM", extensions=(".pbm", ".pgm", ".ppm", ".pnm", ".pam"), recognises=_recognises, read=_read
)
