"""The first step from values to pixels: an operator's output to greys in 0..1."""

from dataclasses import dataclass

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.data.colour import srgb_decode, srgb_encode
from tonescope.filters.pointwise import map_samples


@dataclass(frozen=True, eq=False)
class Curve:
    """Sends `low` to 0 and `high` to 1, then through the knots if any, then through gamma or sRGB.

    Where `low` equals `high`, everything is mid-grey.
    """

    low: float = 0.0
    high: float = 1.0
    knots: tuple[Array, Array] | None = None  # rising inputs and their outputs, both in 0..1
    gamma: float = 1.0  # an exponent: 0.5 brightens
    srgb: bool = False
    # Colour is restored before greys above 1 are clipped, so that each channel saturates by itself.
    headroom: bool = False

    def __call__(self, values: Array, *, for_colour: bool = False) -> Floats:
        """The greys of a plane, with or without channels. NaN gives 0."""
        top = 1e6 if for_colour and self.headroom else 1
        if self.high <= self.low:
            return np.full(values.shape, 0.5, np.float32)

        def convert(part: Array, out: Floats) -> None:
            if part.dtype == np.float32 and (self.low, self.high) == (0, 1):
                part.clip(0, top, out=out)
            else:
                rescale(part, self.low, self.high, out)
                out.clip(0, top, out=out)
            # Looking for NaN is several times quicker than replacing it.
            if np.isnan(out.max()):
                np.fmax(out, 0, out=out)
            if self.knots is not None:
                out[:] = _interpolate(out, *self.knots)
            if self.gamma != 1:
                out **= self.gamma
            if self.srgb:
                out[:] = np.minimum(srgb_encode(out), 1)

        return map_samples(convert, values)

    def value_of(self, greys: Array) -> Array:
        """The values that give `greys`, for the labels of a colour bar."""
        share = (srgb_decode(greys) if self.srgb else greys) ** (1 / self.gamma)
        if self.knots is not None:
            share = np.interp(share, self.knots[1], self.knots[0])
        return self.low + share * (self.high - self.low)


def _interpolate(shares: Floats, inputs: Array, outputs: Array) -> Array:
    """Interpolate like `np.interp`. A few knots are summed as ramps, which is several times quicker."""
    if len(inputs) > 4 or np.diff(inputs).min(initial=1) < 1e-9:
        return np.interp(shares, inputs, outputs)
    total = np.full_like(shares, outputs[0])
    for start, run, rise in zip(inputs[:-1], np.diff(inputs), np.diff(outputs), strict=True):
        ramp = shares - np.float32(start)
        ramp.clip(0, np.float32(run), out=ramp)
        ramp *= np.float32(rise / run)
        total += ramp
    return total.clip(0, 1, out=total)


def rescale(values: Array, low: float, high: float, out: Floats) -> None:
    """Write (values − low) / (high − low) to `out`, in float64 where float32 would lose digits."""
    span = high - low
    narrow = values.dtype == np.float32 or values.dtype.itemsize <= 2
    with np.errstate(over="ignore", invalid="ignore"):
        if narrow and 1e-30 < span < 1e30 and (abs(low) < 4 * span or float(np.float32(low)) == low):
            np.subtract(values, np.float32(low), out=out, dtype=np.float32)
            out *= np.float32(1 / span)
        else:
            np.divide(np.subtract(values, low, dtype=np.float64), span, out=out, casting="same_kind")
