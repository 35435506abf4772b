"""The tone-mapped image quality index of Yeganeh and Wang, IEEE Trans. Image Processing 22(2), 2013."""

import math
from typing import NamedTuple

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.errors import TonescopeError
from tonescope.filters.blocks import whole_blocks
from tonescope.runtime.threads import over_bands

WINDOW = 11
_REC_709 = np.array([0.2126, 0.7152, 0.0722])
# For each scale, finest first: the least visible deviation t, and the scale's exponent.
_THRESHOLDS = (1.324, 0.932, 1.128, 1.732, 2.894)
_EXPONENTS = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)


class Quality(NamedTuple):
    """The index and its two parts. Each runs from 0 to 1, and higher is better."""

    quality: float  # Q
    fidelity: float  # S, of the structure
    naturalness: float  # N, of brightness and contrast


def tmqi(original: Array, display: Array, valid: Mask | None = None) -> Quality:
    """Score `display`, in 0..1, as a picture of `original`. Both are (rows, columns [, rgb]).

    Windows that touch an invalid sample do not count. Scales that hold no window are left out, and
    the exponents of the others scaled up; a plane with no window at all is refused.
    """
    x, y = _luminance(original, valid), _luminance(display, valid) * 255
    counted = x if valid is None else x[valid]
    low, high = (float(counted.min()) / 2, float(counted.max()) / 2) if counted.size else (0.0, 0.0)
    x = (x / 2 - low) / (high - low or 1) * (2**32 - 1)
    fidelity, naturalness = _fidelity(x, y, valid), _naturalness(y, valid)
    return Quality(0.8012 * fidelity**0.3046 + 0.1988 * naturalness**0.7088, fidelity, naturalness)


def _luminance(plane: Array, valid: Mask | None) -> Array:
    with np.errstate(invalid="ignore"):
        grey = np.einsum("yxc,c->yx", plane, _REC_709) if plane.ndim == 3 else plane.astype(np.float64)
    return grey if valid is None else np.where(valid, grey, 0)


def _fidelity(x: Array, y: Array, valid: Mask | None) -> float:
    means = []
    for threshold in _THRESHOLDS:
        mean = _mean_fidelity(x, y, valid, threshold)
        if mean is None:
            break
        means.append(min(max(mean, 0.0), 1.0))
        x, y, valid = _halve(x), _halve(y), None if valid is None else _halve(valid * 1.0) == 1
    if not means:
        raise TonescopeError(f"TMQI needs a block of at least {WINDOW} × {WINDOW} valid samples")
    exponents = np.array(_EXPONENTS[: len(means)])
    return float(np.prod(np.array(means) ** (exponents * sum(_EXPONENTS) / exponents.sum())))


def _halve(plane: Array) -> Array:
    """Average 2 × 2 blocks. A last odd row or column is repeated."""
    even = np.pad(plane, [(0, length % 2) for length in plane.shape], "edge")
    return (even[::2, ::2] + even[::2, 1::2] + even[1::2, ::2] + even[1::2, 1::2]) / 4


def _mean_fidelity(x: Array, y: Array, valid: Mask | None, threshold: float) -> float | None:
    """Return the mean local fidelity at one scale, or None if no window fits."""
    from scipy.ndimage import gaussian_filter
    from scipy.special import ndtr

    if min(x.shape) < WINDOW:
        return None
    radius = WINDOW // 2

    def local_mean(plane: Array) -> Array:
        return gaussian_filter(plane, 1.5, radius=radius)[radius:-radius, radius:-radius]

    def band(start: int, stop: int) -> tuple[float, int]:
        rows = slice(start, stop + WINDOW - 1)
        a, b = x[rows], y[rows]
        mean_a, mean_b = local_mean(a), local_mean(b)
        sx = np.sqrt(np.maximum(local_mean(a * a) - mean_a**2, 0))
        sy = np.sqrt(np.maximum(local_mean(b * b) - mean_b**2, 0))
        sxy = np.clip(local_mean(a * b) - mean_a * mean_b, -sx * sy, sx * sy)  # Rounding can exceed these.
        seen_x, seen_y = (ndtr((s - threshold) / (threshold / 3)) for s in (sx, sy))
        local = (2 * seen_x * seen_y + 0.01) / (seen_x**2 + seen_y**2 + 0.01) * (sxy + 10) / (sx * sy + 10)
        if valid is not None:
            local = local[local_mean(~valid[rows] * 1.0) == 0]
        return float(local.sum()), local.size

    sums, counts = zip(*over_bands(band, len(x) - WINDOW + 1, x.shape[1]), strict=True)
    return sum(sums) / sum(counts) if sum(counts) else None


def _naturalness(y: Array, valid: Mask | None) -> float:
    """Score how likely the picture's brightness and contrast are among photographs, by the paper's fits."""
    brightness = float((y if valid is None else y[valid]).mean())
    deviations = whole_blocks(y, WINDOW).std(axis=(1, 3), ddof=1)
    if valid is not None:
        whole = whole_blocks(valid, WINDOW).all(axis=(1, 3))
        deviations = deviations[whole] if whole.any() else deviations
    contrast = min(float(deviations.mean()) / 64.29, 1.0)
    alpha, beta = 4.4, 10.1
    mode = (alpha - 1) / (alpha + beta - 2)
    likely_contrast = (contrast / mode) ** (alpha - 1) * ((1 - contrast) / (1 - mode)) ** (beta - 1)
    return math.exp(-0.5 * ((brightness - 115.94) / 27.99) ** 2) * likely_contrast
