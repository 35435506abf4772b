"""Converts the samples of TIFF pixels to RGB, grey or bands.

tifffile leaves CMYK, YCbCr and L*a*b* as they are stored, and Pillow reads colour at only 8 bits.
"""

from typing import Any

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.colour import srgb_encode
from tonescope.errors import TonescopeError
from tonescope.formats.pictures.primaries import REC709, rgb_from_xyz, rgb_to_xyz

WHITE_IS_ZERO, RGB, PALETTE, CMYK, YCBCR, CIELAB, ICCLAB, ITULAB = 0, 2, 3, 5, 6, 8, 9, 10
CFA, LOG_L, LOG_LUV, LINEAR_RAW = 32803, 32844, 32845, 34892

_ALPHAS = (1, 2)  # ExtraSamples: associated and unassociated
_JPEG = (6, 7, 33007, 34892)  # Compression: these decoders give RGB, whatever is stored


def interpret(samples: Array, page: Any, *, indices_are_data: bool) -> tuple[Array, bool]:
    """Convert a tifffile page's (..., samples). Returns (..., 3) RGB and True, or (..., bands) and False."""
    model, count = page.photometric, samples.shape[-1]
    if model in (CMYK, YCBCR) and not (isinstance(page.bitspersample, int) and samples.dtype.kind in "iuf"):
        raise TonescopeError(
            f"its colours have samples of {page.bitspersample} bits, which are not supported"
        )
    if model == PALETTE and page.colormap is not None and not indices_are_data:
        return _apply_palette(samples[..., 0], page.colormap)
    if model == CMYK and count >= 4:
        return _from_cmyk(samples, page.bitspersample), True
    if model == YCBCR and count >= 3 and (page.compression not in _JPEG or page.planarconfig == 2):
        return _from_ycbcr(samples, page), True
    if model in (CIELAB, ICCLAB) and count >= 3 and page.bitspersample in (8, 16):
        return _from_lab(samples, signed=model == CIELAB), True
    if model == LOG_L and count == 1:
        return _from_log_l(samples), False
    if model == LOG_LUV and count == 3:
        if samples.dtype.kind != "f":
            raise TonescopeError("it holds LogLuv pixels without their compression, which are not supported")
        return rgb_from_xyz(samples), True
    if model in (RGB, YCBCR, LINEAR_RAW) and count >= 3:
        return samples[..., :3], True
    first_extra = count - len(page.extrasamples)
    alphas = [first_extra + index for index, use in enumerate(page.extrasamples) if use in _ALPHAS]
    return (np.delete(samples, alphas, -1) if alphas and first_extra > 0 else samples), False


def colour_notes(page: Any, *, colour: bool) -> tuple[str, ...]:
    """Return a note if a page has a colour model, and `interpret` gave no `colour` for it."""
    if colour or page.photometric not in (CMYK, CIELAB, ICCLAB, ITULAB, CFA):
        return ()
    return (f"Its colour model, {page.photometric.name}, is not converted; the samples are as stored.",)


def _from_log_l(samples: Array) -> Array:
    """Convert a sign bit and a 15-bit code to Y = 2^((code + 0.5) / 256 − 64). The code 0 is no light."""
    if samples.dtype.kind == "f":  # The tags asked libtiff to convert them.
        return samples
    if samples.itemsize != 2:
        raise TonescopeError(f"its LogL samples are tagged as {samples.dtype}, which is not supported")
    light = np.exp2((np.arange(2**15) + 0.5) / 256 - 64).astype(np.float32)
    light[0] = 0
    return np.concatenate([light, -light])[samples.view(np.uint16)]


def _apply_palette(indices: Array, colormap: Array) -> tuple[Array, bool]:
    table = np.asarray(colormap).T
    if table.shape[1:] != (3,) or not table.size or not {table.dtype.kind, indices.dtype.kind} <= set("biu"):
        raise TonescopeError("its palette is damaged, or its pixels are no indices into it")
    # An 8-bit palette is stored times 257, times 256, or against the standard as it is.
    if table.max() < 256:
        table = table.astype(np.uint8)
    elif ((table % 257 == 0) | (table % 256 == 0)).all():
        table = (table >> 8).astype(np.uint8)
    colour = bool((table != table[:, :1]).any())
    return (table if colour else table[:, :1]).take(indices, axis=0, mode="clip"), colour


def _from_cmyk(inks: Array, bits: int) -> Array:
    """Convert by R = (1 − C)(1 − K), and so on, which is what inks mean without a profile."""
    full = 1 if inks.dtype.kind == "f" else 2**bits - 1
    paper = full - inks[..., :4].astype(np.float32)
    return _cast_like(paper[..., :3] * paper[..., 3:] / full, inks, full)


def _from_ycbcr(samples: Array, page: Any) -> Array:
    """Convert to RGB as section 21 of TIFF 6.0 defines it."""
    full = 2**page.bitspersample - 1
    middle = (full + 1) // 2
    red, green, blue = _rationals(page, "YCbCrCoefficients", (0.299, 0.587, 0.114))
    reference = _rationals(page, "ReferenceBlackWhite", (0, full, middle, full, middle, full))
    black, white = reference.reshape(3, 2).T
    ranges = np.array([full, middle - 1, middle - 1], np.float32)
    y, cb, cr = np.moveaxis((samples[..., :3] - black) * (ranges / (white - black)), -1, 0)
    r, b = y + cr * (2 - 2 * red), y + cb * (2 - 2 * blue)
    return _cast_like(np.stack([r, (y - red * r - blue * b) / green, b], -1), samples, full)


def _from_lab(samples: Array, *, signed: bool) -> Array:
    """Convert L*, a*, b* to sRGB, with the picture's white shown as the screen's."""
    full, step = np.iinfo(f"u{samples.itemsize}").max, 256 ** (samples.itemsize - 1)
    codes = samples[..., :3].astype(f"u{samples.itemsize}")
    chroma = (
        codes.view(f"i{samples.itemsize}")[..., 1:] if signed else codes[..., 1:] - np.float32(128 * step)
    )
    y = (codes[..., 0] * np.float32(100 / full) + 16) / 116
    roots = np.stack([y + chroma[..., 0] / (500 * step), y, y - chroma[..., 1] / (200 * step)], -1)
    xyz = np.where(roots > 6 / 29, roots**3, (roots - 4 / 29) * (108 / 841)) * rgb_to_xyz(REC709).sum(1)
    return _cast_like(full * srgb_encode(np.clip(rgb_from_xyz(xyz), 0, 1)), codes, full)


def _rationals(page: Any, tag: str, default: tuple[float, ...]) -> Array:
    pairs = page.tags.valueof(tag)
    if not isinstance(pairs, tuple) or len(pairs) != 2 * len(default) or not all(pairs[1::2]):
        return np.array(default, np.float32)
    return np.divide(pairs[::2], pairs[1::2]).astype(np.float32)


def _cast_like(values: Array, stored: Array, full: int) -> Array:
    return values if stored.dtype.kind == "f" else np.clip(np.rint(values), 0, full).astype(stored.dtype)
