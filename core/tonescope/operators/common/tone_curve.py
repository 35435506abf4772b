"""The global tone curve of `pyramid` and `log`, s̃ = f(s) in the paper, and its parameters."""

import math

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.display.curve import rescale
from tonescope.errors import TonescopeError
from tonescope.filters.pointwise import map_samples
from tonescope.operators.common import exposure
from tonescope.operators.framework.parameters import Number, Settings
from tonescope.operators.framework.source import Plane, Source

# A corner is rounded over this share of the shorter segment beside it, on each side.
_ROUNDING = 0.25
# Between closer knots the curve would be too steep for float32.
CLOSEST_KNOTS = 1e-4
MOST_KNOTS = 16
# A logarithm is stood in for by this many knots.
_KNOTS_FOR_LOGARITHM = 7


def apply_global_curve(plane: Plane, settings: Settings) -> Floats:
    """Return the plane's cached greys in 0..1: through the knots if there are any, then the logarithm."""
    return plane.cached(key(settings), lambda: greys_of(plane.values, plane.source, settings))


def key(settings: Settings) -> tuple[object, ...]:
    """Return a cache key that holds every setting of the global curve."""
    return "global curve", *(settings[parameter.name] for parameter in PARAMETERS)


def validate(settings: Settings) -> None:
    """Refuse a clip that leaves no samples, and knots that are out of order or too close."""
    if sum(settings["clip"]) >= 100:
        raise TonescopeError(f"clip must leave some of the samples, but {settings['clip']} per cent is all")
    values, greys = _pairs(settings["knots"])
    if len(values) == 1 or (np.diff(values) <= 0).any() or (np.diff(greys, prepend=0, append=1) < 0).any():
        raise TonescopeError(
            "knots must be two or more pairs of a value and its grey, the values rising and the greys "
            f"in order within 0..1, not {settings['knots']}"
        )
    if len(values) and np.diff(values).min() < CLOSEST_KNOTS * np.ptp(values):
        raise TonescopeError(f"knots must lie at least {CLOSEST_KNOTS:g} of their range apart")


def _pairs(knots: tuple[float, ...]) -> tuple[Array, Array]:
    return np.array(knots[::2]), np.array(knots[1::2])


def _straight(limits: tuple[float, float]) -> tuple[float, ...]:
    return limits[0], 0.0, limits[1], 1.0


def greys_of(values: Array, source: Source, settings: Settings) -> Floats:
    """Send any plane of values through the global curve of `source`, to greys in 0..1."""
    from tonescope.operators.common.tone_curve_kernels import apply_tone_curve

    places, greys = _pairs(settings["knots"] or _straight(exposure.limits(source, settings["clip"])))
    low, high = float(places[0]), float(places[-1])
    if high <= low:
        return np.full(values.shape, 0.5, np.float32)
    start, corners = _corners(places, greys)
    if settings["knots"] and source.input_range:
        # The part of the tissue curve within the input range is stretched from black to white.
        ends = np.clip((np.array([source.input_range]) - low) / (high - low), 0, 1).astype(np.float32)
        apply_tone_curve(ends, start, corners, np.float32(0))
        black, white = ends[0]
        if black < white:
            start = (start - black) / (white - black)
            corners[:, 2] /= white - black

    def convert(part: Array, out: Floats) -> None:
        rescale(part, low, high, out)
        apply_tone_curve(out.clip(0, 1, out=out), start, corners, np.float32(settings["curve"]))

    return map_samples(convert, values)


def equivalent_knots(source: Source, settings: Settings) -> tuple[float, ...]:
    """Return knots that give about the same curve without a logarithm; none if the image is constant."""
    knots, curve = settings["knots"], settings["curve"]
    if knots and not curve and not source.input_range:
        return knots
    values = _pairs(knots)[0]
    if not knots:
        low, high = exposure.limits(source, settings["clip"])
        if high <= low:
            return ()
        steps = np.linspace(0, 1, _KNOTS_FOR_LOGARITHM if curve > 1 else 3)
        shares = np.expm1(steps * np.log1p(curve)) / curve if curve > 1 else steps
        values = low + (high - low) * shares[(shares == 0) | (shares > 2 * CLOSEST_KNOTS)]
        values = values.round(knot_decimals(values))
    greys = greys_of(values[None], source, settings)[0].astype(np.float64)
    return flatten_knots(values, np.maximum.accumulate(greys))


def knot_decimals(values: Array) -> int:
    """Return the number of decimals that gives the smallest step between rising values three digits."""
    return 2 - math.floor(math.log10(np.diff(values).min() or 1))


def flatten_knots(values: Array | list[float], greys: Array) -> tuple[float, ...]:
    """Interleave values and greys as the `knots` parameter holds them. The greys get three decimals."""
    return tuple(np.column_stack([values, greys.round(3)]).ravel().tolist())


def _corners(values: Array, greys: Array) -> tuple[np.float32, Floats]:
    """Return the first grey of the line through the knots, and each corner's (u, radius, change of slope)."""
    u = (values - values[0]) / (values[-1] - values[0])
    widths = np.diff(u)
    radii = _ROUNDING * np.minimum(widths, np.append(0, widths[:-1]))
    turns = np.diff(np.diff(greys) / widths, prepend=0)
    return np.float32(greys[0]), np.column_stack([u[:-1], radii, turns]).astype(np.float32)


KNOTS = Number(
    name="knots",
    label="Tone curve",
    help="Pairs of a value and its grey in 0..1, joined by a line with rounded corners. Empty for none.",
    paper=(),
    lengths=range(0, 2 * MOST_KNOTS + 1, 2),
    sliders=False,
    folded=True,
)

PARAMETERS = (
    KNOTS,
    Number(
        name="clip",
        label="Clip",
        help="The per cent of the samples that turn black, and that turn white, before the curve.",
        paper=(0.0, 0.0),
        suggest=exposure.suggest_clip,
        minimum=0,
        maximum=100,
        unit="%",
        lengths=range(2, 3),
        sliders=False,
        applies=lambda image, settings: not settings["knots"],
        folded=True,
    ),
    Number(
        name="curve",
        label="Curve",
        help="The global curve is ln(1 + curve·u) / ln(1 + curve), for u in 0..1. It lifts the low values; "
        "0 is linear.",
        paper=16383.0,
        suggest=exposure.suggest_curve,
        minimum=0,
        maximum=exposure.STEEPEST,
        span=(0, 1e6),
        logarithmic=True,
        folded=True,
    ),
)
