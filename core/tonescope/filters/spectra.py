"""Fourier transforms of planes in float32, band by band, so that no padded copy is ever made."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from tonescope.data.arrays import Array, Floats
from tonescope.runtime.threads import BAND_SAMPLES, over_bands

Coefficients: TypeAlias = NDArray[np.complex64]

# An extended plane grows by at least this share of its size on each side.
MARGIN = 0.1


class PaddedAxis(NamedTuple):
    """One axis of a transform: the plane's `length` samples lie from `start` on, in a `period`."""

    length: int
    start: int
    period: int
    cell: float  # the size of a sample, in the length that frequencies refer to

    @property
    def inside(self) -> slice:
        return slice(self.start, self.start + self.length)


def axes_of(shape: tuple[int, ...], cell: tuple[float, float], extend: bool) -> tuple[PaddedAxis, PaddedAxis]:
    """Return the y and x axis of a plane's transform, with margins if `extend` is set."""

    def axis(length: int, size: float) -> PaddedAxis:
        period = fft.next_fast_len(length + 2 * round(MARGIN * length), real=True) if extend else length
        return PaddedAxis(length, (period - length) // 2, period, size)

    return axis(shape[0], cell[0]), axis(shape[1], cell[1])


class Band(NamedTuple):
    """Some columns of a spectrum, and their frequencies in cycles per unit of `PaddedAxis.cell`."""

    coefficients: Coefficients
    radius: Floats
    # Signed frequencies along the rows' and the columns' index, for odd filters. They are 0 at the
    # Nyquist frequency, which has no sign.
    down: Floats
    across: Floats


Filters: TypeAlias = Callable[[Band], Sequence[Array]]


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The coefficients of a real plane for horizontal frequencies from 0 up, without the mean."""

    coefficients: Coefficients
    y: PaddedAxis
    x: PaddedAxis

    @classmethod
    def of(cls, values: Floats, cell: tuple[float, float], *, extend: bool) -> "Spectrum":
        """Transform a plane. With `extend`, transform the periodic part of its odd reflection instead."""
        y, x = axes_of(values.shape, cell, extend)
        coefficients = np.empty((y.period, x.period // 2 + 1), np.complex64)
        jump_across = np.empty(y.period, np.float32)

        def rows(start: int, stop: int) -> None:
            padded = np.empty((stop - start, x.period), np.float32)
            padded[:, x.inside] = values[start:stop]
            _reflect_oddly(padded.T, x)
            jump_across[y.inside][start:stop] = padded[:, -1] - padded[:, 0]
            coefficients[y.inside][start:stop] = fft.rfft(padded, norm="forward")

        over_bands(rows, y.length, x.period)
        _reflect_oddly(jump_across, y)
        jump_across_spectrum = fft.fft(jump_across, norm="forward")[:, None] / x.period

        def columns(start: int, stop: int) -> None:
            # Reflection is linear, so the rows may be reflected after their transform.
            part = np.ascontiguousarray(coefficients[:, start:stop])
            _reflect_oddly(part, y)
            jump_down_spectrum = (part[-1] - part[0]) / y.period
            part = fft.fft(part, axis=0, norm="forward", overwrite_x=True)
            if extend:
                across = np.arange(start, stop) / x.period
                part -= _smooth_part(jump_down_spectrum, jump_across_spectrum, across)
            coefficients[:, start:stop] = part

        _over_columns(columns, *coefficients.shape)
        coefficients[0, 0] = 0
        return cls(coefficients, y, x)

    def filter(self, filters: Filters, count: int) -> Floats:
        """Return the `count` planes whose coefficients `filters` makes from each band, as a new array.

        The shape is (count, rows, at least columns). The planes overwrite their own half-transformed
        coefficients, which halves the memory and leaves meaningless columns on the right.
        """
        return self._inverse(filters, count, (self.y.period, self.x.period), self.y.inside, self.x.inside)

    def filter_coarsely(self, filters: Filters, count: int, shape: tuple[int, int]) -> Floats:
        """Return filtered planes of one whole period in `shape` samples. Higher frequencies are dropped."""
        return self._inverse(filters, count, shape, slice(0, shape[0]), slice(0, shape[1]))

    def _inverse(
        self, filters: Filters, count: int, shape: tuple[int, int], rows: slice, columns: slice
    ) -> Floats:
        height, width = shape
        cycles_down = fft.ifftshift(np.arange(height) - height // 2)
        down, signed_down = _frequencies(cycles_down[:, None], height, self.y)
        half = np.empty((count, rows.stop - rows.start, width // 2 + 1), np.complex64)
        planes = half.view(np.float32)

        def along_columns(start: int, stop: int) -> None:
            across, signed_across = _frequencies(np.arange(start, stop), width, self.x)
            radius = np.sqrt(down**2 + across**2)
            band = Band(self.coefficients[cycles_down, start:stop], radius, signed_down, signed_across)
            for plane, product in zip(half, filters(band), strict=True):
                plane[:, start:stop] = fft.ifft(product, axis=0, norm="forward", overwrite_x=True)[rows]

        def along_rows(start: int, stop: int) -> None:
            samples = fft.irfft(half[:, start:stop], width, norm="forward")
            planes[:, start:stop, : columns.stop - columns.start] = samples[..., columns]

        _over_columns(along_columns, height, half.shape[2])
        over_bands(along_rows, half.shape[1], count * width)
        return planes


def _over_columns(work: Callable[[int, int], None], rows: int, columns: int) -> None:
    """Run `work` on bands of complex columns, wide enough that each row's cache miss is worth its cost."""
    over_bands(work, columns, min(2 * rows, BAND_SAMPLES // 32))


def _frequencies(cycles: Array, samples: int, axis: PaddedAxis) -> tuple[Floats, Floats]:
    """Convert cycles per period to frequencies. Also return a copy that is 0 at the Nyquist frequency."""
    frequencies = (cycles / (axis.period * axis.cell)).astype(np.float32)
    return frequencies, frequencies * (2 * np.abs(cycles) != samples)


def _reflect_oddly(padded: Array, axis: PaddedAxis) -> None:
    """Fill the margins along the first axis, so that value and slope carry on past each edge."""
    first, last = axis.start, axis.start + axis.length - 1
    after = axis.period - 1 - last
    padded[:first] = 2 * padded[first] - padded[first + 1 : 2 * first + 1][::-1]
    padded[last + 1 :] = 2 * padded[last] - padded[last - after : last][::-1]


def _smooth_part(jump_down: Coefficients, jump_across: Coefficients, across: Array) -> Coefficients:
    """Return the spectrum of the smooth surface that takes up the jumps between edges (Moisan 2011).

    The jumps are last minus first, each transformed along its edge. `across` is in cycles a sample.
    """
    down = np.arange(len(jump_across))[:, None] / len(jump_across)
    step_down, step_across = (1 - np.exp(2j * math.pi * f) for f in (down, across))
    laplacian = -2 * step_down.real.astype(np.float32) - 2 * step_across.real.astype(np.float32)
    laplacian[0, across == 0] = 1
    smooth = jump_down * step_down.astype(np.complex64)
    smooth += jump_across * step_across.astype(np.complex64)
    smooth *= 1 / laplacian
    return smooth
