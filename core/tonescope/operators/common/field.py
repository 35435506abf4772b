"""Treats a plane as a field on the ground, for the Fourier filters of `phase`, `agc` and `tilt`."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.data.planes import Region, stored_planes
from tonescope.data.statistics import Statistics
from tonescope.display.curve import Curve
from tonescope.operators.common.light import log_light
from tonescope.operators.common.stretch import STRETCH_CLIP
from tonescope.operators.framework.operator import INPUT_RANGE
from tonescope.operators.framework.parameters import Choice, Number, Settings
from tonescope.operators.framework.source import Plane, Source

if TYPE_CHECKING:
    from tonescope.filters.monogenic import OutputSamples
    from tonescope.filters.spectra import Spectrum

# A sample is a spike if it lies this many times further from the median than all but a few others.
SPIKE_RATIO = 10
SHORTEST_WAVELENGTH = 2.0
# The most samples that can be worked in the time of one screen frame: in each inverse transform, and in
# the pass that forms the output. The first admits every step of the default sequence on any grid.
QUICK_TRANSFORM, QUICK_PASS = 2_400_000, 1 << 24


class Field(NamedTuple):
    """The settings that prepare a plane for the Fourier transform. Each has its own cached spectrum."""

    edges: str
    logarithm: bool = False

    def unit(self, source: Source) -> float:
        """Return the value that counts as 1 in the spectrum. Dividing by it lets float32 hold any data."""
        return 1.0 if self.logarithm else source.statistics.maximum - source.statistics.minimum

    def spectrum(self, plane: Plane) -> "Spectrum":
        """Return the plane's cached Fourier transform."""
        from tonescope.filters.spectra import Spectrum

        def transform() -> "Spectrum":
            return Spectrum.of(self.remove_offset(plane), plane.cell, extend=self.edges == "extend")

        return plane.cached(("spectrum", self), transform)

    def high_pass(
        self, plane: Plane, wavelength: float, order: int, samples: "OutputSamples", output: int, gain: float
    ) -> Floats:
        """Return one `output` of the plane's high-passed monogenic signal. `gain` is per `unit`."""
        from tonescope.filters.monogenic import HighPass, unfiltered_signal

        def unfiltered() -> Floats:
            return plane.cached(("monogenic", self), lambda: unfiltered_signal(self.spectrum(plane)))

        key = ("high-pass", self, wavelength, order)
        cutoff = plane.cached(key, lambda: HighPass.of(self.spectrum(plane), wavelength, order))
        return cutoff.evaluate(unfiltered, output, gain, samples)

    def is_quick(self, plane: Plane, wavelength: float, order: int, region: Region) -> bool:
        """Return True if `high_pass` can give a region at a new cutoff within about one screen frame."""
        from tonescope.filters.monogenic import transform_shape
        from tonescope.filters.spectra import axes_of

        shape = transform_shape(*axes_of(plane.shape, plane.cell, self.edges == "extend"), wavelength, order)
        return math.prod(shape) <= QUICK_TRANSFORM and math.prod(region.shape) * region.step**2 <= QUICK_PASS

    def remove_offset(self, plane: Plane) -> Floats:
        """Return (values − median) / `unit`, or the logarithms. An offset would cost float32 digits."""
        if self.logarithm:
            return log_light(plane)
        median = plane.source.statistics.percentile(50)
        return plane.scaled(median, median + self.unit(plane.source))


def typical_change(source: Source) -> float:
    """Return the median non-zero change over a hundredth of the image's size, in the data's unit."""

    def measure() -> float:
        stored = stored_planes(source.image)
        planes = [Plane(source, index) for index in stored[len(stored) // 10 :: -(-len(stored) // 5)]]
        changes = np.concatenate([_changes(plane, axis) for plane in planes for axis in (0, 1)])
        span = source.statistics.maximum - source.statistics.minimum
        # Rounding noise on a flat background is no signal.
        changes = changes[changes > 1e-7 * span]
        return float(np.median(changes)) if changes.size else span or 1.0

    return source.cached("typical change", measure)


def _changes(plane: Plane, axis: int) -> Array:
    """Return absolute differences between valid samples along an axis, at about 2^15 places."""
    stride = Region.reduced(plane.shape, 2**15).step
    lag = max(1, round(image_size(plane.source) / 100 / plane.cell[axis]))

    def ends(array: Array) -> tuple[Array, Array]:
        lines = np.moveaxis(array, axis, 0)
        return lines[lag::stride, ::stride], lines[:-lag:stride, ::stride]

    valid = plane.valid
    inside = ... if valid is None else np.logical_and(*ends(valid))
    here, there = (end[inside].astype(np.float64).ravel() for end in ends(plane.unfilled))
    return np.abs(here - there)


def image_size(source: Source) -> float:
    """Return the longer side of a stored slice, measured in the shorter side of a cell."""
    plane = Plane(source, stored_planes(source.image)[0])
    return max(length * size for length, size in zip(plane.shape, plane.cell, strict=True))


def centred_curve(output: Statistics, clip: float) -> Curve:
    """Return a curve from −M to M, so that zero is mid-grey. M is the larger end after `clip` per cent."""
    limit = max(abs(end) for end in output.clipped_range(clip))
    return Curve(-limit, limit)


def _range_without_spikes(source: Source, settings: Settings) -> tuple[float, ...]:
    """Suggest a range that cuts off lone spikes, whose spectrum would drown the rest; empty if none."""
    statistics = source.statistics
    sample, median = statistics.sample, statistics.percentile(50)
    few = max(1, len(sample) // 1000)
    if settings.get("log_input") or len(sample) < 16:
        return ()
    bulk = max(sample[-1 - few] - median, median - sample[few])
    if bulk == 0 or max(statistics.maximum - median, median - statistics.minimum) <= SPIKE_RATIO * bulk:
        return ()
    far = [flat[np.abs(flat - np.float64(median)) > bulk] for flat in statistics.valid_values()]
    tails = np.concatenate([sample[[few, -1 - few]], *far])
    tails = tails[np.argsort(np.abs(tails - median))]
    distances = np.maximum(np.abs(tails - median), bulk)
    gaps = np.flatnonzero(distances[1:] / SPIKE_RATIO > distances[:-1])
    if not gaps.size:
        return ()
    kept = np.concatenate([tails[: gaps[0] + 1], sample[np.abs(sample - median) <= bulk]])
    return float(kept.min()), float(kept.max())


def _suggest_wavelength(source: Source, settings: Settings) -> float:
    """Suggest about the paper's 200 px at the paper's image size.

    It shrinks only slowly with the image, since a smaller grid's anomalies span as many cells.
    """
    size = max(image_size(source), 4 * SHORTEST_WAVELENGTH)
    return float(round(min(max(15 * math.cbrt(size), size / 20), size)))


def _wavelength_span(source: Source) -> tuple[float, float]:
    size = max(image_size(source), 4 * SHORTEST_WAVELENGTH)
    return max(SHORTEST_WAVELENGTH, size / 200), 3 * size


# Declared first by each operator, so that the other suggestions see the range.
RANGE_WITHOUT_SPIKES = replace(
    INPUT_RANGE,
    help=f"{INPUT_RANGE.help} Suggested only to cut off lone spikes.",
    suggest=_range_without_spikes,
)

WAVELENGTH = Number(
    name="wavelength",
    label="Wavelength",
    symbol="λ",
    help="Features broader than this are filtered out. The cutoff frequency is its inverse.",
    minimum=0.5,
    maximum=1e7,
    span=_wavelength_span,
    logarithmic=True,
    unit="px",
    reciprocal="Cutoff",
    suggest=_suggest_wavelength,
)

EDGES = Choice(
    name="edges",
    label="Edges",
    help="Extend the image smoothly past its edges, or let a plain FFT wrap each edge round to the other.",
    options=("extend", "wrap"),
    suggest=lambda source, settings: "extend",
    folded=True,
)

CLIP = replace(
    STRETCH_CLIP,
    help="The share of the output that is cut from each end to set the grey range.",
    paper=None,
    suggest=lambda source, settings: 0.1,
    span=(0, 10),
    logarithmic=True,
)
