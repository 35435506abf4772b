"""The high-passed monogenic signal of a plane, at any cutoff, for the price of one pass over it.

High-pass is identity minus low-pass. The unfiltered signal and its two Riesz transforms are computed
once. Their low-pass parts are smooth, so three small inverse transforms give them as cubic B-splines,
which are subtracted in the pass that forms the output.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from tonescope.data.arrays import Array, Floats, Mask
from tonescope.data.planes import Region
from tonescope.filters import monogenic_kernels as kernels
from tonescope.filters.spectra import Band, PaddedAxis, Spectrum
from tonescope.runtime.threads import over_bands

# A low-pass of order 2 has fallen to 6e-6 at this multiple of its cutoff. The spline's own error is as
# small there, so steeper filters need the same room.
REACH = 20
# Where the splines would need more than this share of the samples, full-size transforms are cheaper.
COARSE_SHARE = 0.6

_NO_SPLINES = np.zeros((3, 1, 2), np.float32)
_ALL_VALID = np.ones((0, 0), bool)


class OutputSamples(NamedTuple):
    """The samples at which an output is wanted. It is averaged over the `valid` ones in blocks of `step`."""

    rows: range
    columns: range  # consecutive
    step: int = 1
    valid: Mask | None = None

    @classmethod
    def of(cls, region: Region, valid: Mask | None) -> "OutputSamples":
        """Select a region of a plane whose validity is `valid`."""
        rows, columns = range(region.top, region.bottom), range(region.left, region.right)
        return cls(rows, columns, region.step, None if valid is None else region.crop(valid))


def transform_shape(y: PaddedAxis, x: PaddedAxis, wavelength: float, order: int) -> tuple[int, int]:
    """Return the size of the three inverse transforms that a cutoff needs."""
    highest = REACH ** max(1, 2 / order) / wavelength
    knots = _knots(y, highest), _knots(x, highest)
    return knots if math.prod(knots) <= COARSE_SHARE * y.period * x.period else (y.period, x.period)


@dataclass(frozen=True, eq=False)
class HighPass:
    """The data for one cutoff: low-pass `splines` to subtract, or else whole high-passed `planes`."""

    y: PaddedAxis
    x: PaddedAxis
    knots: tuple[int, int] = (1, 1)  # in one period
    splines: Floats | None = None
    planes: Floats | None = None

    @classmethod
    def of(cls, spectrum: Spectrum, wavelength: float, order: int) -> "HighPass":
        """Prepare the Butterworth filter H = 1 − 1 / (1 + (r · wavelength)^(2 · order))."""
        y, x = spectrum.y, spectrum.x
        knots = transform_shape(y, x, wavelength, order)

        def high(band: Band) -> tuple[Array, ...]:
            rise = _rise(band.radius, wavelength, order)
            return _with_riesz(band, rise / (1 + rise))

        def low(band: Band) -> tuple[Array, ...]:
            spline = _spline_response(band.down, y, knots[0]) * _spline_response(band.across, x, knots[1])
            return _with_riesz(band, 1 / ((1 + _rise(band.radius, wavelength, order)) * spline))

        if knots == (y.period, x.period):
            return cls(y, x, planes=spectrum.filter(high, 3))
        return cls(y, x, knots, splines=spectrum.filter_coarsely(low, 3, knots))

    def evaluate(
        self, unfiltered: Callable[[], Floats], output: int, gain: float, samples: OutputSamples
    ) -> Floats:
        """Compute an output that `monogenic_kernels` lists. `unfiltered` gives `unfiltered_signal`."""
        planes = unfiltered() if self.planes is None else self.planes
        splines = _NO_SPLINES if self.splines is None else self.splines
        rows = np.arange(samples.rows.start, samples.rows.stop, samples.rows.step)
        columns, step = samples.columns, samples.step
        first_down, weights_down = _taps(self.y, self.knots[0], rows)
        first_across, weights_across = _taps(self.x, self.knots[1], np.arange(columns.start, columns.stop))
        around = ((first_across[:, None] + np.arange(4)) % self.knots[1]).astype(np.uint32)
        means = np.empty((-(-len(rows) // step), -(-len(columns) // step)), np.float32)

        def band(start: int, stop: int) -> None:
            part = slice(start * step, stop * step)
            out = means[part] if step == 1 else np.empty((len(rows[part]), len(columns)), np.float32)
            kernels.form_rows(
                planes, rows[part], columns.start,
                splines, first_down[part], weights_down[part], around, weights_across,
                output, np.float32(gain), out,
            )  # fmt: skip
            if step > 1:
                valid = _ALL_VALID if samples.valid is None else samples.valid[part].copy()
                kernels.average_blocks(out, valid, step, means[start:stop])

        over_bands(band, len(means), len(columns) * step)
        return means


def unfiltered_signal(spectrum: Spectrum) -> Floats:
    """Return the plane and its Riesz transforms rightwards and upwards, laid out as by `Spectrum.filter`."""
    return spectrum.filter(lambda band: _with_riesz(band, np.float32(1)), 3)


def _with_riesz(band: Band, response: Array | np.float32) -> tuple[Array, ...]:
    """Return the filtered band, and its products with H₁ = i u₁ / r and H₂ = i u₂ / r."""
    over_radius = band.coefficients * (response / np.maximum(band.radius, 1e-20))
    return band.coefficients * response, over_radius * (1j * band.across), over_radius * (-1j * band.down)


def _rise(radius: Floats, wavelength: float, order: int) -> Floats:
    """Return (r · wavelength)^(2 · order), held between 1e-20 and 1e20."""
    limit = 1e10 ** (1 / order)
    return np.square(np.clip(radius * wavelength, 1 / limit, limit)) ** order


def _knots(axis: PaddedAxis, highest: float) -> int:
    """Return how many samples a period needs to hold the frequencies up to `highest`."""
    count = 2 * math.ceil(highest * axis.period * axis.cell) + 1
    return axis.period if count >= axis.period else min(fft.next_fast_len(count, real=True), axis.period)


def _spline_response(frequency: Floats, axis: PaddedAxis, knots: int) -> Floats:
    """Return the response of the cubic B-spline's samples, [1 4 1] / 6; 1 where no spline is used."""
    if knots == axis.period:
        return np.ones_like(frequency)
    return (2 + np.cos(frequency * (2 * math.pi * axis.period * axis.cell / knots))) / 3


def _taps(axis: PaddedAxis, knots: int, samples: Array) -> tuple[Array, Floats]:
    """Return, for each sample along an axis, the first of its four spline coefficients and their weights."""
    whole, part = np.divmod((samples + axis.start) * knots, axis.period)
    t = part / axis.period
    s = 1 - t
    weights = np.stack([s * s * s, 4 + t * t * (3 * t - 6), 4 + s * s * (3 * s - 6), t * t * t], axis=1) / 6
    if knots == axis.period:
        weights[:] = 0, 1, 0, 0
    return whole - 1, weights.astype(np.float32)
