"""Histogram equalisation."""

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.display.curve import Curve
from tonescope.operators.common.pointwise import map_samples
from tonescope.operators.framework.operator import Operator
from tonescope.operators.framework.parameters import Settings
from tonescope.operators.framework.source import Plane, Source

QUANTILES = 1024


def _distribution(source: Source) -> tuple[Array, Array]:
    """Rising values, and the share of the valid samples at or below each."""

    def tabulate() -> tuple[Array, Array]:
        sample = source.statistics.sample
        quantiles = sample[np.linspace(0, len(sample) - 1, QUANTILES + 1).astype(int)]
        # A value that many samples share is a step, which must not lift the values just below it.
        just_below = sample[np.maximum(np.searchsorted(sample, quantiles) - 1, 0)]
        values = np.union1d(quantiles, just_below)
        return values, np.searchsorted(sample, values, side="right") / len(sample)

    return source.cached("distribution", tabulate)


def _compute(plane: Plane, settings: Settings) -> Floats:
    values, knots = plane.values, _distribution(plane.source)
    if values.dtype.kind in "iu" and values.dtype.itemsize <= 2:
        # Negative values index the table from its end, where the cast puts them.
        every = np.arange(256**values.dtype.itemsize).astype(values.dtype)
        table = plane.source.cached(("shares", values.dtype), lambda: np.interp(every, *knots).astype("f4"))
        return map_samples(table.take, values)
    # Between subnormal values the slope is infinite, so the result is clipped.
    return map_samples(lambda part: np.interp(part, *knots).clip(0, 1), values)


OPERATOR = Operator(
    name="equalize",
    title="Histogram equalisation",
    purpose="Every grey covers the same area of the picture.",
    reference="The cumulative histogram as the grey curve",
    parameters=(),
    compute=_compute,
    # The lowest value is black, however much of the image it covers.
    curve=lambda source, settings, output: Curve(float(_distribution(source)[1][0]), 1.0),
)
