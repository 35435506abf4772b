"""Histogram equalisation."""

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.display.curve import Curve
from tonescope.filters.pointwise import map_samples
from tonescope.operators.framework.operator import Operator
from tonescope.operators.framework.parameters import Settings
from tonescope.operators.framework.source import Plane, Source

QUANTILES = 1024


def _distribution(source: Source) -> tuple[Array, Array]:
    """Return rising values, and the share of the valid samples at or below each."""

    def tabulate() -> tuple[Array, Array]:
        sample = source.statistics.sample
        quantiles = sample[np.linspace(0, len(sample) - 1, QUANTILES + 1).astype(int)]
        # A value that many samples share is a step, which must not lift the values just below it.
        just_below = sample[np.maximum(np.searchsorted(sample, quantiles) - 1, 0)]
        values = np.union1d(quantiles, just_below)
        return values, np.searchsorted(sample, values, side="right") / len(sample)

    return source.cached("distribution", tabulate)


def compute(plane: Plane, settings: Settings) -> Floats:
    """Replace each sample by its rank in the whole image.

    Parameters
    ----------
    plane : Plane
        The (rows, columns) samples, in the image's unit.
    settings : Settings
        Not used.

    Returns
    -------
    (rows, columns) ndarray of float32
        Shares in 0..1.

    Notes
    -----
    The cumulative histogram is tabulated at `QUANTILES` steps, and interpolated between them::

        output = (valid samples ≤ value) / (all valid samples)

    Examples
    --------
    >>> import numpy as np
    >>> import tonescope
    >>> tonescope.apply(np.array([[1, 10, 100, 1000]]), "equalize").values
    array([[0.25, 0.5 , 0.75, 1.  ]], dtype=float32)
    """
    values, knots = plane.values, _distribution(plane.source)
    if values.dtype.kind in "iu" and values.dtype.itemsize <= 2:
        # Negative values index the table from its end, where the cast puts them.
        every = np.arange(256**values.dtype.itemsize).astype(values.dtype)
        table = plane.source.cached(("shares", values.dtype), lambda: np.interp(every, *knots).astype("f4"))
        return map_samples(table.take, values)
    # Between subnormal values the slope is infinite, so the result is clipped.
    return map_samples(lambda part, out: np.interp(part, *knots).clip(0, 1, out=out), values)


OPERATOR = Operator(
    name="equalize",
    title="Histogram equalisation",
    purpose="Every grey covers the same area of the picture.",
    reference="The cumulative histogram as the grey curve",
    parameters=(),
    compute=compute,
    # The lowest value is black, however much of the image it covers.
    curve=lambda source, settings, output: Curve(float(_distribution(source)[1][0]), 1.0),
)
