"""PNG pictures of 8 or 16 bits."""

import struct
import zlib
from typing import BinaryIO

import imagecodecs

from tonescope.export.job import ExportJob
from tonescope.export.planes import pixel_size, render_square_pixels

# The signature and the IHDR chunk, which must come first.
_HEADER_BYTES = 33
# zlib's default takes several times as long for files that are a few per cent smaller.
_LEVEL = 3


def write(job: ExportJob, file: BinaryIO) -> None:
    pixels = next(render_square_pixels(job))
    # The encoder's own estimate leaves out each row's filter byte, and is too small for a narrow picture.
    room = (pixels.nbytes + len(pixels)) * 9 // 8 + 4096
    encoded = memoryview(imagecodecs.png_encode(pixels, level=_LEVEL, out=room))
    file.write(encoded[:_HEADER_BYTES])
    file.write(_chunk(b"tEXt", b"Description\0" + job.record.encode()))
    height, width = pixel_size(job)
    across, down = (max(1, round(10_000 * min(height, width) / length)) for length in (width, height))
    if across != down and not job.crosses_slices:
        file.write(_chunk(b"pHYs", struct.pack(">IIB", across, down, 0)))
    file.write(encoded[_HEADER_BYTES:])


def _chunk(kind: bytes, content: bytes) -> bytes:
    return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content))
