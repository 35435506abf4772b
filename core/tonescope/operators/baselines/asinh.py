"""The inverse hyperbolic sine: linear in the noise of a background, and logarithmic far from it."""

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.data.statistics import Statistics
from tonescope.display.curve import Curve
from tonescope.filters.pointwise import map_samples
from tonescope.operators.common.background import dark_background
from tonescope.operators.common.decades import small_magnitude, spans_many_decades
from tonescope.operators.framework.operator import Operator
from tonescope.operators.framework.parameters import Number, Settings
from tonescope.operators.framework.source import LARGEST, Plane, Source

# This per cent of the samples turns black. Without a dark background, as many turn white.
_CLIP = 0.1
# The softening, in deviations of a dark background.
_SOFTENING = 3.0
# A dark background is no lighter than this, however faint its sources are.
_PALEST_BACKGROUND = 0.2


def _stretch(values: Array, settings: Settings) -> Array:
    with np.errstate(over="ignore"):
        ratios = np.subtract(values, settings["background"], dtype=np.float64) / settings["softening"]
    return np.arcsinh(ratios.clip(-LARGEST, LARGEST))


def compute(plane: Plane, settings: Settings) -> Floats:
    """Compress the values far from a background level, on both sides of it.

    Parameters
    ----------
    plane : Plane
        The (rows, columns) samples, in the image's unit.
    settings : Settings
        Reads:

        - `background`: the value b about which the curve is linear, in the image's unit.
        - `softening`: the distance s from b at which it turns logarithmic, in the image's unit.

    Returns
    -------
    (rows, columns) ndarray of float32
        Signed numbers without a unit; 0 at the background.

    Notes
    -----
    The curve is the same for every sample::

        output = asinh((value − b) / s)

    Examples
    --------
    >>> import numpy as np
    >>> import tonescope
    >>> flux = np.array([[-1000.0, 0.0, 0.1, 1000.0]])
    >>> tonescope.apply(flux, "asinh", background=0, softening=1).values.round(2)
    array([[-7.6,  0. ,  0.1,  7.6]], dtype=float32)
    """
    return map_samples(lambda values, out: np.copyto(out, _stretch(values, settings)), plane.values)


def _curve(source: Source, settings: Settings, output: Statistics) -> Curve:
    """Span the output from black to white, and keep a dark background dark."""
    ends, dark = source.statistics.clipped_range(_CLIP), dark_background(source)
    if dark is None:
        return Curve(*_stretch(np.array(ends), settings).tolist())
    black, level, white = _stretch(np.array([ends[0], dark.level, dark.peak]), settings).tolist()
    return Curve(max(black, level - (white - level) * _PALEST_BACKGROUND / (1 - _PALEST_BACKGROUND)), white)


def _suggest_background(source: Source, settings: Settings) -> float:
    if (dark := dark_background(source)) is not None:
        return dark.level
    return 0.0 if spans_many_decades(source) else source.statistics.clipped_range(_CLIP)[0]


def _suggest_softening(source: Source, settings: Settings) -> float:
    """Keep a dark background's noise about linear, or without one the lower half of the values."""
    if (dark := dark_background(source)) is not None:
        softening = _SOFTENING * dark.deviation
    elif spans_many_decades(source):
        softening = small_magnitude(source, 0.01)
    else:
        low, high = source.statistics.clipped_range(_CLIP)
        softening = source.statistics.percentile(50) - low or (high - low) / 10 or 1.0
    return max(float(f"{softening:.3g}"), 1 / LARGEST)


def _background_span(source: Source) -> tuple[float, float]:
    level, reach = _suggest_background(source, {}), 3 * _suggest_softening(source, {})
    return level - reach, level + reach


def _softening_span(source: Source) -> tuple[float, float]:
    softening = _suggest_softening(source, {})
    return max(softening / 100, 1 / LARGEST), softening * 100


OPERATOR = Operator(
    name="asinh",
    title="Asinh",
    purpose="One curve that is linear near the background and logarithmic far from it, on either side.",
    reference="Lupton and others, Preparing Red-Green-Blue Images from CCD Data",
    parameters=(
        Number(
            name="background",
            label="Background",
            help="The value about which the curve is linear.",
            span=_background_span,
            unit="data",
            suggest=_suggest_background,
        ),
        Number(
            name="softening",
            label="Softening",
            help="How far from the background the curve turns logarithmic. Less lifts fainter sources.",
            minimum=1 / LARGEST,
            span=_softening_span,
            logarithmic=True,
            unit="data",
            suggest=_suggest_softening,
        ),
    ),
    compute=compute,
    curve=_curve,
)
