"""Converts any plane to an amount of light, for the operators that take ratios and logarithms."""

import math
from dataclasses import dataclass

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.data.image import Kind
from tonescope.display.curve import rescale
from tonescope.filters.pointwise import map_samples
from tonescope.operators.framework.parameters import Flag
from tonescope.operators.framework.source import Plane, Source

# So many samples at either end may be stray: hot or dead pixels.
_STRAYS = 3
# A stray sample counts as at most this many times the brightest of the others.
_HOTTEST = 100.0
# Bounds on the brightest light over the 99th percentile, and on the darkest over the brightest, which
# keep sums and products of light within float32.
_HEADROOM, _DEPTH = 1e7, 1e-15
# Values that differ by less than this share of themselves keep too few digits as float32 ratios.
_FAINTEST = 1e-3

LOG_INPUT = Flag(
    name="log_input",
    label="Logarithm first",
    help="Work on the logarithm of the values, as suits light.",
    suggest=lambda source, settings: source.image.kind is Kind.RADIANCE,
    folded=True,
)


@dataclass(frozen=True)
class Light:
    """The map from an image's values to light: (value − zero) / unit, held to floor..1.

    Positive data is only divided by `unit`, so its ratios stay as they are.
    """

    zero: float
    unit: float
    floor: float  # stands in for no light at all, which has no logarithm

    @classmethod
    def of(cls, source: Source) -> "Light":
        """Return the map that all planes of `source` share."""
        return source.cached("light", lambda: _measure(source))

    def __call__(self, values: Array, *, floored: bool = True) -> Floats:
        """Convert values to a new float32 plane of light. Unless `floored`, black stays 0."""

        def convert(part: Array, out: Floats) -> None:
            rescale(part, self.zero, self.zero + self.unit, out)
            out.clip(self.floor if floored else 0, 1, out=out)

        return map_samples(convert, values)


def light(plane: Plane, *, floored: bool = True) -> Floats:
    """Return the plane's light in 0..1, at least `Light.floor` if `floored`. Never write to it."""
    return plane.cached(("light", floored), lambda: Light.of(plane.source)(plane.values, floored=floored))


def log_light(plane: Plane) -> Floats:
    """Return the natural logarithm of `light`, within −35..0. It is cached, so never write to it."""
    return plane.cached("log light", lambda: map_samples(np.log, light(plane)))


def light_sample(source: Source) -> Array:
    """Return the floored light of an even sample of the whole image, sorted, as float32."""
    return source.cached("light sample", lambda: Light.of(source)(source.statistics.coarse.sample[None])[0])


def scale_to_range(plane: Plane, logarithm: bool, tail: float) -> Floats:
    """Scale the values or their logarithms to 0..1, with `tail` per cent of the image cut at each end."""

    def compute() -> Floats:
        if not logarithm:
            return plane.scaled(*plane.source.statistics.clipped_range(tail)).clip(0, 1)
        sample = light_sample(plane.source)
        low, high = np.log(np.percentile(sample, [tail, 100 - tail]))
        if low == high:
            low, high = np.log(sample[[0, -1]])
        return ((log_light(plane) - np.float32(low)) / np.float32(high - low or 1)).clip(0, 1)

    return plane.cached(("shares of range", logarithm, tail), compute)


def coded_white(source: Source) -> float:
    """Return the value that is white in a display-coded image.

    Unless the file states it, it is guessed, since a 16-bit file may use 10, 12 or 14 bits.
    """
    if source.image.white is not None:
        return float(source.image.white)
    if source.image.dtype.kind != "u":
        return max(source.statistics.maximum, 1.0)
    if source.image.dtype.itemsize == 1:
        return 255.0

    def brightest() -> int:
        """Return the highest code, ignoring a few samples at the type's end, such as burnt-in marks."""
        data = source.image.data
        top = int(data.max())
        if top < np.iinfo(data.dtype).max:
            return top
        ordinary = data < top
        few = np.count_nonzero(ordinary) > 0.999 * data.size
        return int(data.max(where=ordinary, initial=0)) if few else top

    bits = max(8, source.image.cached("brightest code", brightest).bit_length())
    return float(2 ** (bits + bits % 2) - 1)


def _measure(source: Source) -> Light:
    """Choose the zero, unit and floor of an image's light, so that stray samples set none of them."""
    statistics = source.statistics.coarse
    sample = statistics.sample
    strays = min(_STRAYS, len(sample) // 256)
    low, high = float(sample[strays]), float(sample[-1 - strays])
    if low == high:
        low, high = statistics.minimum, statistics.maximum
    # In a picture, values below zero are noise or colours out of gamut, unless there are many.
    noise = source.image.kind in (Kind.RADIANCE, Kind.PHOTOGRAPH) and -sample[len(sample) // 10] < high / 100
    signed = low < 0 and not (noise and high > 0)
    zero = low if signed or high - low < _FAINTEST * high else 0.0
    lit = sample[np.searchsorted(sample, zero, "right") :]
    if statistics.maximum - zero > _HOTTEST * (high - zero):
        # A small sun can slip through the sample, and it is no stray.
        brighter = np.sort(np.concatenate([flat[flat > high] for flat in statistics.valid_values()]))
        high = float(brighter[-1 - strays]) if len(brighter) > strays else high
    unit = min(statistics.maximum - zero, _HOTTEST * (high - zero))
    if not lit.size or unit <= 0:
        return Light(zero, unit if unit > 0 else max(abs(zero), 1.0), 1e-3)
    unit = min(unit, _HEADROOM * (float(lit[math.ceil(0.99 * (len(lit) - 1))]) - zero))
    darkest = statistics.minimum if statistics.minimum > zero else float(lit[len(lit) // 1000])
    floor = (darkest - zero) / unit * (1 if statistics.minimum > zero else 0.5)
    return Light(zero, float(unit), max(floor, _DEPTH))
