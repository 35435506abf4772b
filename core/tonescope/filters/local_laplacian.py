"""The local Laplacian filter of Paris, Hasinoff and Kautz, by the sampled intensities of Aubry and others."""

import math

import numpy as np

from tonescope.data.arrays import Floats
from tonescope.filters.pyramid import expand, expand_row, reduce
from tonescope.runtime.fastmath import power
from tonescope.runtime.kernels import kernel
from tonescope.runtime.threads import over_bands

_f = np.float32
# Differences below this are left as they are, and those above twice it get the whole gain.
_NOISE = _f(0.01)
_INTENSITIES_PER_SIGMA, _MOST_INTENSITIES = 3, 65


def local_laplacian(plane: Floats, sigma: float, alpha: float, beta: float) -> Floats:
    """Filter a plane in 0..1: raise differences below `sigma` to `alpha`, and scale the rest by `beta`.

    The filter is computed for intensities `sigma` / 3 apart, and each coefficient is interpolated.
    """
    gaussian = [plane]
    while min(gaussian[-1].shape) > 2 or len(gaussian) == 1:
        gaussian.append(reduce(gaussian[-1]))
    bands = [np.zeros_like(level) for level in gaussian[:-1]]
    count = min(math.ceil(_INTENSITIES_PER_SIGMA / sigma) + 1, _MOST_INTENSITIES)
    remapped = np.empty_like(plane)

    def add(intensity: np.float32) -> None:
        shape = _f(sigma), _f(alpha), _f(beta)
        over_bands(lambda a, b: _remap(plane[a:b], intensity, *shape, remapped[a:b]), *plane.shape)
        fine = remapped
        for level, band in zip(gaussian, bands, strict=False):
            fine = _add_band(fine, level, intensity, _f(count - 1), band)

    for intensity in np.linspace(0, 1, count, dtype=np.float32):
        add(intensity)
    result = gaussian[-1]
    for band in reversed(bands):
        result = expand(result, band.shape) + band
    return result


def _add_band(fine: Floats, guide: Floats, intensity: np.float32, steps: np.float32, band: Floats) -> Floats:
    """Add the band of `fine` where `guide` is near `intensity`, and return the next coarser level."""
    coarse = reduce(fine)
    over_bands(lambda a, b: _add_rows(fine, coarse, guide, intensity, steps, band, a, b), *fine.shape)
    return coarse


@kernel
def _remap(
    plane: Floats, centre: np.float32, sigma: np.float32, alpha: np.float32, beta: np.float32, out: Floats
) -> None:
    floor = _NOISE if alpha < 1 else _f(1e-12)
    for i in range(plane.shape[0]):
        for j in range(plane.shape[1]):
            difference = plane[i, j] - centre
            small = min(abs(difference), sigma)
            detail = sigma * power(max(small / sigma, _f(1e-12)), alpha)
            ramp = min(max(small / floor - _f(1), _f(0)), _f(1))
            size = small + ramp * ramp * (_f(3) - _f(2) * ramp) * (detail - small)
            size += beta * (abs(difference) - small)
            out[i, j] = size if difference > 0 else -size


@kernel
def _add_rows(
    fine: Floats,
    coarse: Floats,
    guide: Floats,
    intensity: np.float32,
    steps: np.float32,
    band: Floats,
    start: int,
    stop: int,
) -> None:
    rows, columns = fine.shape
    scratch, smooth = np.empty(columns + 2, np.float32), np.empty(columns, np.float32)
    for i in range(start, stop):
        expand_row(coarse, i, rows, scratch, smooth)
        for j in range(columns):
            weight = max(_f(1) - abs(guide[i, j] - intensity) * steps, _f(0))
            band[i, j] += weight * (fine[i, j] - smooth[j])
