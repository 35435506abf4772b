"""What the generated samples share: random fields, ramps, blur and resizing.

Each generator draws its structure at a bounded size, enlarges it, and adds grain and noise at the full
size. That keeps a sample of hundreds of megapixels cheap.
"""

from collections.abc import Callable, Sequence

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.runtime.threads import in_parallel

_BAND_ROWS = 128


def fractal(shape: tuple[int, int], slope: float, seed: int) -> Floats:
    """Make a random field of unit variance that tiles, with amplitude ∝ frequency^−slope."""
    from scipy import fft

    frequency = np.hypot(fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])).astype(np.float32)
    frequency[0, 0] = np.inf
    white = np.random.default_rng(seed).standard_normal(shape, np.float32)
    field = fft.irfft2(fft.rfft2(white) * frequency**-slope, shape)
    return field / max(field.std(), 1e-30)


def run_in_seeded_bands(work: Callable[[slice, np.random.Generator], None], rows: int) -> None:
    """Call `work(rows, random)` on all cores. The bands are fixed, so every machine draws the same noise."""
    starts = range(0, rows, _BAND_ROWS)
    in_parallel(lambda start: work(slice(start, start + _BAND_ROWS), np.random.default_rng(start)), starts)


def resize(plane: Array, shape: Sequence[int], *, smooth: bool = True) -> Floats:
    """Resample a plane to `shape`: cubically if `smooth`, or else linearly, which cannot overshoot."""
    from PIL import Image

    method = Image.Resampling.BICUBIC if smooth else Image.Resampling.BILINEAR
    picture = Image.fromarray(np.ascontiguousarray(plane, np.float32))
    return np.array(picture.resize((shape[1], shape[0]), method))


def blur(plane: Array, sigma: float) -> Floats:
    """Apply a Gaussian blur of `sigma` pixels. A wide one is done at a reduced size."""
    from scipy.ndimage import gaussian_filter

    if sigma < 4:
        return gaussian_filter(plane, sigma, output=np.float32, truncate=3)
    small = resize(plane, [max(round(2 * length / sigma), 1) for length in plane.shape], smooth=False)
    return resize(gaussian_filter(small, 2), plane.shape, smooth=False)


def centres(count: int, first_edge: float, last_edge: float) -> Floats:
    """Return the centres of `count` equal cells between two edges."""
    return (first_edge + (np.arange(count) + 0.5) * (last_edge - first_edge) / count).astype(np.float32)


def ramp(value: Array, low: float, high: float) -> Array:
    """Map `low` to 0 and `high` to 1, linearly between and constant beyond. `high` may be the smaller."""
    return np.clip((value - low) / (high - low), 0, 1)
