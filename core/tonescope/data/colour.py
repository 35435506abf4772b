"""Luminance, and the one routine that puts colour back after an operator has run."""

import numpy as np

from tonescope.data.arrays import Array, Floats, Mask
from tonescope.runtime.threads import over_bands

LUMA = (0.299, 0.587, 0.114)
_DARKEST_PICTURE = 0.08
_BRIGHTEST = np.finfo(np.float32).max


def luminance(rgb: Array) -> Array:
    """L = 0.299 R + 0.587 G + 0.114 B of a (rows, columns, 3) plane."""
    weights = np.array(LUMA, np.float64 if rgb.dtype.itemsize > 4 else np.float32)
    result = np.empty(rgb.shape[:2], weights.dtype)

    def band(start: int, stop: int) -> None:
        part, out = rgb[start:stop], result[start:stop]
        with np.errstate(invalid="ignore", over="ignore"):  # Invalid samples may hold Inf of both signs.
            np.multiply(part[..., 0], weights[0], out=out)
            out += part[..., 1] * weights[1]
            out += part[..., 2] * weights[2]

    over_bands(band, *rgb.shape[:2])
    return result


def restore_colour(rgb: Array, grey: Floats, saturation: float) -> Floats:
    """(C / L)^saturation · grey for each channel C, clipped to 0..1. Negative channels count as 0.

    `grey` is finite and not negative. It may exceed 1: a dim channel of such a sample is not clipped.
    """
    from tonescope.data.colour_kernels import tint

    result = np.empty(rgb.shape, np.float32)
    luma = tuple(np.array(LUMA, np.float32))

    def band(start: int, stop: int) -> None:
        out = result[start:stop]
        _channels(rgb[start:stop], out)
        greys = np.require(grey[start:stop], np.float32, ["C", "W"])
        tint(out.ravel(), greys.ravel(), luma, np.float32(saturation))

    over_bands(band, len(rgb), rgb[0].size)
    return result


def _channels(rgb: Array, out: Floats) -> None:
    """Write `rgb` as finite, non-negative float32, keeping the ratios within each sample."""
    if rgb.dtype == np.float64:
        with np.errstate(all="ignore"):
            rgb = np.fmax(rgb, 0)
            rgb /= luminance(rgb)[..., None]
    if rgb.dtype != np.float32:
        out[:] = rgb
        rgb = out
    # Read as integers, floats keep their order and NaN lies beyond the ends, so one quick clip does it all.
    rgb.view(np.int32).clip(np.int32(0), _BRIGHTEST.view(np.int32), out=out.view(np.int32))


def transformed(rgb: Array, matrix: Array) -> Array:
    """Multiply a plane's colours by a 3 × 3 matrix, giving floats. Colours out of gamut go negative."""
    result = np.empty(rgb.shape, np.result_type(rgb.dtype, np.float32))
    largest = np.finfo(result.dtype).max

    def band(start: int, stop: int) -> None:
        with np.errstate(all="ignore"):  # Invalid samples may hold Inf.
            result[start:stop] = np.einsum("ijc,kc->ijk", rgb[start:stop], matrix).clip(-largest, largest)

    over_bands(band, len(rgb), rgb[0].size)
    return result


def looks_display_coded(rgb: Array, valid: Mask | None, *, meant_linear: bool = False) -> bool:
    """Whether float colours (..., 3) are plainly a picture for the screen, and not a scene's light.

    They lie within 0..1, and are either 8-bit codes over 255 or about as bright as pictures are. Light that
    was scaled to fit is far darker. In a format that is `meant_linear`, only 8-bit codes count.
    """
    flat = rgb.reshape(-1, 3)
    picked = np.s_[:: len(flat) // 20_000 * 2 + 1]
    sample = flat[picked][... if valid is None else valid.reshape(-1)[picked]].astype(np.float64)
    # Resampling overshoots a little.
    if not sample.size or sample.min() < -0.1 or sample.max() > 1.1:
        return False
    if rgb.max(where=True if valid is None else valid[..., None], initial=0) > 1.1:  # A small lamp.
        return False
    codes = np.rint(255 * sample)
    # Half floats lie up to 0.07 from their codes.
    if len(np.unique(codes)) > 16 and np.abs(255 * sample - codes).max() < 0.07:
        return True
    return not meant_linear and float(np.mean(sample @ LUMA)) >= _DARKEST_PICTURE


def srgb_encode(linear: Array) -> Array:
    """The sRGB code values, 0..1, of linear light in 0..1."""
    return np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)


def srgb_decode(coded: Array) -> Array:
    """The inverse of `srgb_encode`."""
    return np.where(coded <= 0.04045, coded / 12.92, ((coded + 0.055) / 1.055) ** 2.4)
