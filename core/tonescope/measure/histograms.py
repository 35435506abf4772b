"""Histograms of value and of gradient magnitude over the valid samples of a plane."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.data.colour import luminance
from tonescope.errors import TonescopeError
from tonescope.runtime.threads import over_bands

BINS = 256


class Histogram(NamedTuple):
    """`counts[i]` samples lie from `edges[i]` up to `edges[i + 1]`; the last bin includes its end."""

    edges: Array
    counts: Array


def value_histogram(
    plane: Array, valid: Mask | None = None, *, bins: int = BINS, span: tuple[float, float] | None = None
) -> Histogram:
    """Count the valid samples of a plane in bins of equal width.

    Parameters
    ----------
    plane : (rows, columns) or (rows, columns, 3) ndarray
        Samples of any real type and unit. Of colour, the luminance is taken.
    valid : (rows, columns) ndarray of bool, optional
        True where a sample counts. Without it, every sample must be finite.
    bins : int
        The number of bins.
    span : (float, float), optional
        The outer edges, in the plane's unit. Samples outside them are not counted. By default the span
        holds all samples.

    Returns
    -------
    Histogram
        `edges`, (bins + 1,) float64 in the plane's unit, and `counts`, (bins,) integers.

    Notes
    -----
    With the default span, integers get bins of a whole width, and so possibly fewer than `bins`.
    Otherwise some bins would hold one value more than others, and the plot would look like a comb.

    Examples
    --------
    >>> import numpy as np
    >>> edges, counts = value_histogram(np.array([[0, 1, 1], [2, 2, 2]]))
    >>> edges.tolist(), counts.tolist()
    ([-0.5, 0.5, 1.5, 2.5], [1, 2, 3])
    """
    values = luminance(plane) if plane.ndim == 3 else plane

    def samples(start: int, stop: int) -> Array:
        return values[start:stop].ravel() if valid is None else values[start:stop][valid[start:stop]]

    if span is None:
        span = low, high = _extremes(samples, values.shape)
        if values.dtype.kind != "f" and max(-low, high) < 2**52:
            width = math.ceil((high - low + 1) / bins)
            bins = math.ceil((high - low + 1) / width)
            span = low - 0.5, low - 0.5 + bins * width
    return _count(samples, values.shape, bins, span)


def gradient_histogram(
    plane: Array, valid: Mask | None = None, *, bins: int = BINS, span: tuple[float, float] | None = None
) -> Histogram:
    """Count the magnitudes of a plane's gradient in bins of equal width.

    Parameters
    ----------
    plane : (rows, columns) or (rows, columns, 3) ndarray
        Samples of any real type and unit. Of colour, the luminance is taken.
    valid : (rows, columns) ndarray of bool, optional
        True where a sample counts. Without it, every sample must be finite.
    bins : int
        The number of bins.
    span : (float, float), optional
        The outer edges, in the plane's unit per sample. Magnitudes outside them are not counted. By
        default the span runs from 0 to the steepest.

    Returns
    -------
    Histogram
        `edges`, (bins + 1,) float64 in the plane's unit per sample, and `counts`, (bins,) integers.

    Notes
    -----
    The magnitude is √(Δx² + Δy²), from the differences to the right and the lower neighbour. It is
    counted only where all three samples are valid, so never in the last row or column.

    Examples
    --------
    >>> import numpy as np
    >>> step = np.array([[0, 0, 10], [0, 0, 10]])
    >>> edges, counts = gradient_histogram(step, bins=2)
    >>> edges.tolist(), counts.tolist()
    ([0.0, 5.0, 10.0], [1, 1])
    """
    values = luminance(plane) if plane.ndim == 3 else plane

    def samples(start: int, stop: int) -> Array:
        rows = slice(start, stop + 1)
        return gradient_magnitudes(values[rows], None if valid is None else valid[rows])

    return _count(samples, values.shape, bins, span or (0.0, _extremes(samples, values.shape)[1] or 1.0))


def gradient_magnitudes(values: Array, valid: Mask | None) -> Array:
    """Return a flat array of √(Δx² + Δy²), for each valid sample with valid right and lower neighbours."""
    dtype = np.float32 if values.dtype.itemsize <= 2 else np.float64
    with np.errstate(invalid="ignore", over="ignore"):  # Invalid samples may hold anything.
        across = np.subtract(values[:-1, 1:], values[:-1, :-1], dtype=dtype)
        down = np.subtract(values[1:, :-1], values[:-1, :-1], dtype=dtype)
        if values.dtype.itemsize > 4:  # Their squares may not fit.
            lengths = np.minimum(np.hypot(across, down), np.finfo(dtype).max)
        else:
            across *= across
            across += np.square(down, out=down)
            lengths = np.sqrt(across, out=across)
    return lengths.ravel() if valid is None else lengths[valid[:-1, :-1] & valid[:-1, 1:] & valid[1:, :-1]]


def _extremes(samples: Callable[[int, int], Array], shape: tuple[int, ...]) -> tuple[float, float]:
    def band(start: int, stop: int) -> list[float]:
        part = samples(start, stop)
        return [float(part.min()), float(part.max())] if part.size else []

    ends = [end for pair in over_bands(band, *shape) for end in pair]
    return min(ends, default=0.0), max(ends, default=0.0)


def _count(
    samples: Callable[[int, int], Array], shape: tuple[int, ...], bins: int, span: tuple[float, float]
) -> Histogram:
    low, high = map(np.float64, span)
    if not (bins >= 1 and -np.inf < low <= high < np.inf):
        raise TonescopeError(f"a histogram needs bins and a span from low to high, not {bins} over {span}")
    if high / 2 - low / 2 < 1e-300:
        margin = max(abs(low) / 1000, 0.5)
        low, high = low - margin, high + margin
    half_span = high / 2 - low / 2  # The whole may not fit.

    def band(start: int, stop: int) -> Array:
        part = samples(start, stop)
        if part.size and (part.min() < low or part.max() > high):
            part = part[(part >= low) & (part <= high)]
        places = np.multiply(part, 0.5, dtype=np.float64)
        places -= low / 2
        places *= bins / half_span
        return np.bincount(places.astype(np.intp), minlength=bins + 1)

    counts = np.sum(over_bands(band, *shape), axis=0)
    counts[bins - 1] += counts[bins]
    return Histogram(2 * np.linspace(low / 2, high / 2, bins + 1), counts[:bins])
