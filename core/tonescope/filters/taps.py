"""Weighted sums of whole rows or columns: the passes of separable blurs and resampling."""

from typing import NamedTuple

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.runtime.kernels import kernel


class Taps(NamedTuple):
    """A resampling, whose output i is Σₜ weights[i, t] · input[source[i, t]].

    Both arrays are (outputs, a multiple of 3).
    """

    source: Array  # uint32
    weights: Floats

    def part(self, start: int, stop: int) -> "Taps":
        """Return the taps of the outputs from `start` to `stop`."""
        return Taps(self.source[start:stop], self.weights[start:stop])


def reflect_index(index: Array, length: int) -> Array:
    """Fold indices beyond 0..length − 1 back about the outer edges of the end samples."""
    folded = index % (2 * length)
    return np.minimum(folded, 2 * length - 1 - folded).astype(np.uint32)


def spline_taps(centres: Array, width: float, length: int) -> Taps:
    """Make the taps of quadratic B-splines at `centres`, on an axis of `length` with reflected ends.

    Their knots are `width` samples apart, so their variance is width² / 4.
    """
    count = 3 * int(np.ceil(width))
    index = np.floor(centres - 1.5 * width).astype(np.int64)[:, None] + np.arange(1, count + 1)
    distance = np.abs(index - centres[:, None]) / width
    weights = np.where(distance < 0.5, 0.75 - distance**2, np.maximum(1.5 - distance, 0) ** 2 / 2)
    weights /= weights.sum(axis=1, keepdims=True)
    return Taps(reflect_index(index, length), weights.astype(np.float32))


@kernel
def mix_rows(values: Floats, source: Array, weights: Floats, out: Floats) -> None:
    """Apply `Taps` down the columns: each row of `out` is a sum of rows of `values`."""
    for y in range(len(out)):
        row = out[y]
        for t in range(0, source.shape[1], 3):
            a, b, c = values[source[y, t]], values[source[y, t + 1]], values[source[y, t + 2]]
            u, v, w = weights[y, t], weights[y, t + 1], weights[y, t + 2]
            if t == 0:
                for x in range(len(row)):
                    row[x] = u * a[x] + v * b[x] + w * c[x]
            else:
                for x in range(len(row)):
                    row[x] += u * a[x] + v * b[x] + w * c[x]


@kernel
def mix_columns(values: Floats, source: Array, weights: Floats, out: Floats) -> None:
    """Apply `Taps` along the rows: each column of `out` is a sum of columns of `values`."""
    for y in range(len(out)):
        row, mixed = values[y], out[y]
        for t in range(0, source.shape[1], 3):
            for x in range(len(mixed)):
                mixed[x] = (
                    (mixed[x] if t else np.float32(0))
                    + weights[x, t] * row[source[x, t]]
                    + weights[x, t + 1] * row[source[x, t + 1]]
                    + weights[x, t + 2] * row[source[x, t + 2]]
                )


@kernel
def convolve_columns(values: Floats, source: Array, weights: Floats, out: Floats) -> None:
    """Set out[y, x] = Σₜ weights[t] · values[y, source[x + t]]. The weights number a multiple of 3."""
    padded = np.empty(len(source), np.float32)
    for y in range(len(out)):
        row, blurred = values[y], out[y]
        for x in range(len(source)):
            padded[x] = row[source[x]]
        for x in range(len(blurred)):
            blurred[x] = 0
        for t in range(0, len(weights), 3):
            a, b, c = padded[t:], padded[t + 1 :], padded[t + 2 :]
            u, v, w = weights[t], weights[t + 1], weights[t + 2]
            for x in range(len(blurred)):
                blurred[x] += u * a[x] + v * b[x] + w * c[x]
