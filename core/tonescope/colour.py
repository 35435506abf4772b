"""Luminance, and the one routine that puts colour back after an operator has run."""

import numpy as np

from tonescope.arrays import Array, Floats
from tonescope.runtime.threads import over_bands

LUMA = (0.299, 0.587, 0.114)


def luminance(rgb: Array) -> Array:
    """L = 0.299 R + 0.587 G + 0.114 B of a (rows, columns, 3) plane."""
    weights = np.array(LUMA, np.float64 if rgb.dtype.itemsize > 4 else np.float32)
    result = np.empty(rgb.shape[:2], weights.dtype)

    def band(start: int, stop: int) -> None:
        part, out = rgb[start:stop], result[start:stop]
        with np.errstate(invalid="ignore"):  # Invalid samples may hold Inf of both signs.
            np.multiply(part[..., 0], weights[0], out=out)
            out += part[..., 1] * weights[1]
            out += part[..., 2] * weights[2]

    over_bands(band, *rgb.shape[:2])
    return result


def restore_colour(rgb: Array, grey: Floats, saturation: float) -> Floats:
    """(C / L)^saturation · grey for each channel C, clipped to 0..1. Negative channels count as 0."""
    result = np.empty(rgb.shape, np.float32)

    def band(start: int, stop: int) -> None:
        part = np.fmax(rgb[start:stop], 0)
        with np.errstate(all="ignore"):
            ratio = (part / luminance(part)[..., None]).astype(np.float32, copy=False)
        ratio[~np.isfinite(ratio)] = 1
        ratio **= saturation
        ratio *= grey[start:stop, :, None]
        np.minimum(ratio, 1, out=result[start:stop])

    over_bands(band, *rgb.shape[:2])
    return result


def srgb_encode(linear: Array) -> Array:
    """The sRGB code values, 0..1, of linear light in 0..1."""
    return np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)


def srgb_decode(coded: Array) -> Array:
    """The inverse of `srgb_encode`."""
    return np.where(coded <= 0.04045, coded / 12.92, ((coded + 0.055) / 1.055) ** 2.4)
