"""Decodes the scanlines of a Radiance picture: flat, or in either of its two run-length codes.

imagecodecs' `rgbe_decode` is not used, because it fails on the older of the two codes.
"""

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.errors import TonescopeError
from tonescope.runtime.kernels import kernel

_CUT_OFF, _OVERRUN = -1, -2


def decode(content: bytes, start: int, lines: int, length: int) -> Floats:
    """Decode `content[start:]` to values (lines, length, 3), each mantissa · 2^(exponent − 136)."""
    source = np.frombuffer(content, np.uint8)
    scales = np.ldexp(1.0, np.arange(256) - 136).astype(np.float32)
    scales[0] = 0
    values = np.empty((lines, length, 3), np.float32)
    status, line = _decode(source, start, scales, np.empty((4, length), np.uint8), values)
    if status == _CUT_OFF:
        raise TonescopeError(f"the file is cut off in scanline {line + 1} of {lines}")
    if status == _OVERRUN:
        raise TonescopeError(f"the runs of scanline {line + 1} do not fit its {length} pixels")
    return values


@kernel
def _decode(source: Array, at: int, scales: Floats, pixels: Array, values: Floats) -> tuple[int, int]:
    """Fill `values`. Returns the position reached, or a negative status, and the last scanline tried."""
    lines, length, _ = values.shape
    for line in range(lines):
        if at + 4 > source.size:
            return _CUT_OFF, line
        if 8 <= length < 0x8000 and source[at] == 2 and source[at + 1] == 2 and source[at + 2] < 128:
            if 256 * np.int64(source[at + 2]) + source[at + 3] != length:
                return _OVERRUN, line
            at = _runs_of_components(source, at + 4, pixels)
        else:
            at = _runs_of_pixels(source, at, pixels)
        if at < 0:
            return at, line
        for x in range(length):
            for c in range(3):
                values[line, x, c] = pixels[c, x] * scales[pixels[3, x]]
    return at, lines - 1


@kernel
def _runs_of_components(source: Array, at: int, pixels: Array) -> int:
    """Decode a line component by component. A code over 128 repeats a byte; others count literal bytes."""
    length = pixels.shape[1]
    for c in range(4):
        x = 0
        while x < length:
            if at >= source.size:
                return _CUT_OFF
            code = int(np.int64(source[at]))
            count, stride, used = (code - 128, 0, 1) if code > 128 else (code, 1, code)
            if x + count > length:
                return _OVERRUN
            if at + used >= source.size:
                return _CUT_OFF
            for i in range(count):
                pixels[c, x + i] = source[at + 1 + i * stride]
            x += count
            at += 1 + used
    return at


@kernel
def _runs_of_pixels(source: Array, at: int, pixels: Array) -> int:
    """Decode a line of whole pixels. (1, 1, 1, n) repeats the last; successive n are digits in base 256."""
    length = pixels.shape[1]
    x, place = 0, 1
    while x < length:
        if at + 4 > source.size:
            return _CUT_OFF
        if x > 0 and source[at] == 1 and source[at + 1] == 1 and source[at + 2] == 1:
            count = place * source[at + 3]
            if x + count > length or place > length:
                return _OVERRUN
            for c in range(4):
                for i in range(count):
                    pixels[c, x + i] = pixels[c, x - 1]
            x, place = x + count, place * 256
        else:
            for c in range(4):
                pixels[c, x] = source[at + c]
            x, place = x + 1, 1
        at += 4
    return at
