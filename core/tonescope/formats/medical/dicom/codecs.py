"""Decompresses one frame with imagecodecs.

pydicom's decoders are not used, because they need further packages for lossless and 12-bit JPEG, JPEG-LS and
HTJ2K. A codestream's own size is checked against the header first, since the decoder allocates what it
claims.
"""

import math
import struct
import zlib
from collections.abc import Callable

import imagecodecs
import numpy as np
from pydicom import uid

from tonescope.data.arrays import Array
from tonescope.errors import TonescopeError
from tonescope.formats.medical.dicom.pixel_layout import PixelLayout, low_bits
from tonescope.formats.pictures.jpeg import split_segments
from tonescope.formats.read_errors import refuse_decoder_errors

Decoded = tuple[Array, str]  # samples, and their photometric interpretation

_JPEG_FRAMES = {*range(0xC0, 0xD0)} - {0xC4, 0xC8, 0xCC}
_JPEG_LOSSLESS, _JPEG_LS = 0xC3, 0xF7
_DAMAGED = "its compressed pixels are damaged"
NO_DECODER = "its pixels are compressed in a way that Tonescope cannot decode"
_JPEG_WITHOUT_DECODER = {
    **dict.fromkeys((0xC5, 0xC6, 0xC7, 0xCD, 0xCE, 0xCF, 0xDE), "hierarchical JPEG"),
    0xCB: "lossless JPEG with arithmetic coding",
}


def require_decoder(syntax: str) -> None:
    """Refuse a transfer syntax that cannot be decoded, by its name."""
    if syntax not in _DECODERS:
        name = uid.UID(syntax).name[:100]
        if syntax in uid.MPEGTransferSyntaxes:
            raise TonescopeError(f"it is a video ({name}), which Tonescope cannot decode")
        raise TonescopeError(f"{NO_DECODER} ({name})")


def decode(coded: bytes, syntax: str, layout: PixelLayout) -> Decoded:
    """Decompress a frame to stored values of `layout`'s shape and type, and name their colour model."""
    with refuse_decoder_errors(_DAMAGED):
        samples, photometric = _DECODERS[syntax](coded, layout)
    if samples.size != math.prod(layout.shape):
        raise _damage_error(f"they hold {samples.size:,} samples, not {math.prod(layout.shape):,}")
    return samples.reshape(layout.shape).astype(layout.dtype, copy=False), photometric


def _damage_error(detail: str) -> TonescopeError:
    return TonescopeError(f"{_DAMAGED} ({detail})")


def _to_stored_type(samples: Array, precision: int, layout: PixelLayout) -> Array:
    """Cast to the header's type and extend the sign.

    Only JPEG 2000 records a sign itself, and even there writers often get it wrong.
    """
    if precision > max(layout.bits_allocated, 8):
        raise _damage_error(f"they have {precision} bits, not {layout.bits_allocated}")
    samples = samples.astype(layout.dtype, copy=False)
    return low_bits(samples, precision, precision - 1) if layout.kind == "i" else samples


def _require_shape(shape: tuple[int, int, int], layout: PixelLayout) -> None:
    if shape != layout.shape:
        found, declared = (" × ".join(map(str, lengths)) for lengths in (shape, layout.shape))
        raise TonescopeError(f"its compressed pixels hold {found} samples, but its header says {declared}")


def _decode_jpeg(coded: bytes, layout: PixelLayout) -> Decoded:
    """Decode any JPEG process or JPEG-LS. The codestream tells which, since files are often mislabelled."""
    segments: dict[int, bytes] = {}
    for marker, body in split_segments(coded)[0]:
        segments.setdefault(marker, body)
    process = next((marker for marker in segments if marker in _JPEG_FRAMES or marker == _JPEG_LS), None)
    if process is None:
        raise _damage_error("they have no JPEG frame header")
    if lacking := next(filter(None, map(_JPEG_WITHOUT_DECODER.get, segments)), None):
        raise TonescopeError(f"{NO_DECODER} ({lacking})")
    frame = segments[process]
    precision, rows, columns, components = struct.unpack_from(">BHHB", frame)
    if rows == 0 and b"\xff\xdc\x00\x04" in coded:
        raise TonescopeError(f"{NO_DECODER} (JPEG that states its height after its samples)")
    _require_shape((rows, columns, components), layout)
    photometric = layout.photometric
    if process == _JPEG_LS:
        samples = imagecodecs.jpegls_decode(coded)
        if samples.shape != layout.shape and samples.ndim == 3:
            samples = np.moveaxis(samples, 0, -1)
    elif components != 3:
        samples = imagecodecs.jpeg8_decode(coded)
    elif process == _JPEG_LOSSLESS:
        samples = imagecodecs.jpeg8_decode(coded, colorspace="RGB", outcolorspace="RGB")
    else:
        space = _jpeg_colour_space(segments, frame, photometric)
        samples, photometric = imagecodecs.jpeg8_decode(coded, colorspace=space, outcolorspace="RGB"), "RGB"
    # The decoder fills what is missing with mid-grey. The end marker alone says little: some writers omit it.
    if b"\xff\xd9" not in coded and (samples[-1, -1] == 2 ** (precision - 1)).all():
        raise _damage_error("they end early")
    bits = min(precision, layout.bits_stored) if layout.kind == "i" else precision
    return _to_stored_type(samples, bits, layout), photometric


def _jpeg_colour_space(segments: dict[int, bytes], frame: bytes, photometric: str) -> str:
    """Return the colour space that the codestream states or implies, or else that of the DICOM header."""
    names, sampling = frame[6::3], frame[7::3]
    adobe = segments.get(0xEE, b"")
    if names.upper() == b"RGB":
        return "RGB"
    if adobe.startswith(b"Adobe") and len(adobe) >= 12:
        return "YCbCr" if adobe[11] else "RGB"
    if segments.get(0xE0, b"").startswith(b"JFIF") or len(set(sampling)) > 1:
        return "YCbCr"
    return "RGB" if photometric == "RGB" else "YCbCr"


def _decode_jpeg2000(coded: bytes, layout: PixelLayout) -> Decoded:
    # Against the standard, some codestreams come in a JP2 box.
    if (start := coded.find(b"\xff\x4f\xff\x51")) < 0:
        raise _damage_error("they have no JPEG 2000 codestream")
    coded = coded[start:]
    right, bottom, left, top, components, depth = struct.unpack_from(">8x4I16xHB", coded)
    # The top bit of the capabilities marks the extensions of part 2, of which the decoder has only some.
    extended = coded[6] >= 0x80
    if extended and components != layout.samples:
        raise TonescopeError(f"{NO_DECODER} (JPEG 2000 with frames as components)")
    _require_shape((bottom - top, right - left, components), layout)
    subsampled = any(step > 1 for start in (43, 44) for step in coded[start : 42 + 3 * components : 3])
    feature = "part 2 extensions" if extended else "subsampled components" if subsampled else ""
    with refuse_decoder_errors(f"{NO_DECODER}: JPEG 2000 with {feature}" if feature else _DAMAGED):
        samples = imagecodecs.jpeg2k_decode(coded, planar=False)
    # The decoder undoes the codestream's own colour transform.
    style = _jpeg2000_coding_style(coded)
    converted = style[4:5] == b"\1" or layout.photometric in ("YBR_ICT", "YBR_RCT")
    return _to_stored_type(samples, (depth & 0x7F) + 1, layout), "RGB" if converted else layout.photometric


def _jpeg2000_coding_style(coded: bytes) -> bytes:
    offset = 2
    while (segment := struct.unpack_from(">HH", coded, offset))[0] != 0xFF52:
        offset += 2 + segment[1]
    return coded[offset + 4 : offset + 2 + segment[1]]


def _decode_jpeg_xl(coded: bytes, layout: PixelLayout) -> Decoded:
    shape = layout.shape if layout.samples > 1 else layout.shape[:2]
    samples = imagecodecs.jpegxl_decode(coded, index=0, out=np.empty(shape, f"u{layout.dtype.itemsize}"))
    return _to_stored_type(samples, layout.bits_stored, layout), "RGB"


def _decode_run_length(coded: bytes, layout: PixelLayout) -> Decoded:
    """Decode PS3.5 annex G: one PackBits segment for each byte of each sample, the high byte first.

    imagecodecs' `dicomrle_decode` is not used, because it rejects a run that overshoots and accepts a segment
    that ends early.
    """
    count, *starts = struct.unpack_from("<16I", coded)
    pixels, width = layout.rows * layout.columns, layout.dtype.itemsize
    if count != layout.samples * width or count > len(starts):
        raise _damage_error(f"they have {count} segments, not {layout.samples * width}")
    planes = np.empty((pixels, count), np.uint8)
    for index, (start, stop) in enumerate(zip(starts, [*starts[1:count], len(coded)], strict=False)):
        # A run may overshoot the end, and a byte of padding reads as the start of another.
        plane = imagecodecs.packbits_decode(coded[start:stop], out=pixels + 256)
        if len(plane) < pixels:
            raise _damage_error("they end early")
        planes[:, index] = np.frombuffer(plane, np.uint8, pixels)
    samples = planes.view(layout.dtype.newbyteorder(">")).astype(layout.dtype)
    return low_bits(samples, layout.bits_stored, layout.high_bit), layout.photometric


def _decode_uncompressed(coded: bytes, layout: PixelLayout) -> Decoded:
    count = math.prod(layout.shape)
    if 8 * len(coded) < count * layout.bits_allocated:
        raise _damage_error("they end early")
    samples = layout.unpack(coded, "<", count)
    return samples.reshape(layout.samples, -1).T if layout.planar else samples, layout.photometric


def _decode_deflated(coded: bytes, layout: PixelLayout) -> Decoded:
    size = math.prod(layout.shape) * layout.dtype.itemsize
    return _decode_uncompressed(zlib.decompressobj(-zlib.MAX_WBITS).decompress(coded, size), layout)


_DECODERS: dict[str, Callable[[bytes, PixelLayout], Decoded]] = {
    **{f"1.2.840.10008.1.2.4.{n}": _decode_jpeg for n in (50, 51, 52, 53, 54, 55, 56, 57, 70, 80, 81)},
    **{f"1.2.840.10008.1.2.4.{n}": _decode_jpeg2000 for n in (90, 91, 92, 93, 201, 202, 203)},
    **{f"1.2.840.10008.1.2.4.{n}": _decode_jpeg_xl for n in (110, 111, 112)},
    "1.2.840.10008.1.2.5": _decode_run_length,
    "1.2.840.10008.1.2.1.98": _decode_uncompressed,
    "1.2.840.10008.1.2.8.1": _decode_deflated,
}
