"""The global curve s̃ = f(s): its parameters, their suggestions, and its application to a plane."""

import numpy as np

from tonescope.arrays import Array, Floats
from tonescope.display.curve import rescale
from tonescope.errors import TonescopeError
from tonescope.operators.parameters import Number, Settings
from tonescope.operators.source import Plane, Source
from tonescope.runtime.threads import over_bands

STEEPEST = 1e12
# A corner is rounded over this share of the shorter segment beside it, on each side.
ROUNDING = 0.25


def toned(plane: Plane, settings: Settings) -> Floats:
    """s̃ in 0..1: the data scaled to u in 0..1, through the knots if there are any, then the logarithm."""
    return plane.cached(key(settings), lambda: _toned(plane, settings))


def key(settings: Settings) -> tuple[object, ...]:
    """All that decides s̃, for caches."""
    return "global curve", *(settings[parameter.name] for parameter in PARAMETERS)


def validate(settings: Settings) -> None:
    values, greys = _pairs(settings["knots"])
    if len(values) == 1 or (np.diff(values) <= 0).any() or (np.diff(greys, prepend=0, append=1) < 0).any():
        raise TonescopeError(
            "knots must be two or more pairs of a value and its grey, the values rising and the greys "
            f"in order within 0..1, not {settings['knots']}"
        )


def _pairs(knots: tuple[float, ...]) -> tuple[Array, Array]:
    return np.array(knots[::2]), np.array(knots[1::2])


def _toned(plane: Plane, settings: Settings) -> Floats:
    from tonescope.operators.pyramid.bend import bend

    source, values = plane.source, plane.values
    if settings["knots"]:
        low, high = settings["knots"][0], settings["knots"][-2]
        start, corners = _corners(*_pairs(settings["knots"]))
    else:
        low, high = _limits(source, settings["clip"])
        start, corners = _corners(np.array([0.0, 1.0]), np.array([0.0, 1.0]))
    if high <= low:
        return np.full(plane.shape, 0.5, np.float32)
    if settings["knots"] and source.input_range:
        ends = np.clip((np.array([source.input_range]) - low) / (high - low), 0, 1).astype(np.float32)
        bend(ends, start, corners, np.float32(0))
        black, white = ends[0]
        if black < white:
            start = (start - black) / (white - black)
            corners[:, 2] /= white - black
    out = np.empty(plane.shape, np.float32)

    def band(first: int, stop: int) -> None:
        part = out[first:stop]
        rescale(values[first:stop], low, high, part)
        bend(part.clip(0, 1, out=part), start, corners, np.float32(settings["curve"]))

    over_bands(band, *plane.shape)
    return out


def _corners(values: Array, greys: Array) -> tuple[np.float32, Floats]:
    """The line through the knots as its first grey and, for each corner, (u, radius, change of slope)."""
    u = (values - values[0]) / (values[-1] - values[0])
    widths = np.diff(u)
    radii = ROUNDING * np.minimum(widths, np.append(0, widths[:-1]))
    turns = np.diff(np.diff(greys) / widths, prepend=0)
    return np.float32(greys[0]), np.column_stack([u[:-1], radii, turns]).astype(np.float32)


def _limits(source: Source, clip: tuple[float, float]) -> tuple[float, float]:
    """The values at u = 0 and 1. They are samples: one interpolated towards a hot pixel would be far off."""
    statistics = source.statistics
    low, high = statistics.minimum, statistics.maximum
    if any(clip):
        sample = statistics.sample
        below, above = (round(per_cent / 100 * len(sample)) for per_cent in clip)
        inner = sample[below : len(sample) - above]
        if inner.size and inner[0] < inner[-1]:
            return float(inner[0]) if clip[0] else low, float(inner[-1]) if clip[1] else high
    return low, high


def _unsaturated(sample: Array, low: float, high: float) -> Array:
    """The part of a sorted sample that lies strictly between two values."""
    return sample[np.searchsorted(sample, low, "right") : np.searchsorted(sample, high, "left")]


def _suggest_clip(source: Source, settings: Settings) -> tuple[float, float]:
    sample = source.statistics.sample
    inner = _unsaturated(sample, sample[0], sample[-1])
    if not inner.size or source.input_range:
        return 0.0, 0.0
    cut = len(inner) // 1000
    below = np.searchsorted(sample, inner[cut], "left")
    above = len(sample) - np.searchsorted(sample, inner[-1 - cut], "right")
    return round(100 * int(below) / len(sample), 4), round(100 * int(above) / len(sample), 4)


def _suggest_curve(source: Source, settings: Settings) -> float:
    """The curve that puts the median m of the unsaturated samples at mid-grey: (1 − 2m) / m²."""
    if settings["knots"]:
        return 0.0
    low, high = _limits(source, settings["clip"])
    inner = _unsaturated(source.statistics.sample, low, high)
    if not inner.size:
        return 0.0
    m = max((inner[len(inner) // 2] - low) / (high - low), STEEPEST**-0.5)
    return float(f"{max(0, (1 - 2 * m) / m**2):.3g}")


PARAMETERS = (
    Number(
        name="knots",
        label="Tissue curve",
        help="Pairs of a value and its grey in 0..1, joined by a line with rounded corners. Empty for none.",
        paper=(),
        lengths=range(0, 33, 2),
        sliders=False,
        folded=True,
    ),
    Number(
        name="clip",
        label="Clip",
        help="The per cent of the samples that turn black, and that turn white, before the curve.",
        paper=(0.0, 0.0),
        suggest=_suggest_clip,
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
        suggest=_suggest_curve,
        minimum=0,
        maximum=STEEPEST,
        span=(0, 1e6),
        logarithmic=True,
        folded=True,
    ),
)
