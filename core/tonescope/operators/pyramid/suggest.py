"""Gains and levels that suit an image."""

import math

import numpy as np

from tonescope.operators.parameters import Settings
from tonescope.operators.pyramid import exposure
from tonescope.operators.source import Plane, Source
from tonescope.section import spread_cuts

MOST_LEVELS = 12
# Bands coarser than a level of this size shade whole organs, and lifting them burns those out.
_COARSEST_SIZE = 60
# Structure is judged at this size, as the upper quartile of the departures from a local mean.
_PROBE_SIZE, _PROBE_WINDOW = 256, 7
# α times that quartile.
_ADDED_STRUCTURE = 0.08


def alpha(source: Source, settings: Settings) -> float:
    """More for a flat picture, less for one that is already crisp or noisy."""
    if settings["knots"]:
        return 1.5
    structure = _structure(source, settings)
    return round(min(max(_ADDED_STRUCTURE / structure, 1.0), 4.0), 1) if structure else 1.0


def levels(source: Source, settings: Settings) -> int:
    lists = [settings[name] for name in ("alpha", "sigma") if isinstance(settings[name], tuple)]
    if lists:
        return max(map(len, lists)) + 1
    bands = max(round(math.log2(_size(source) / _COARSEST_SIZE)), 3)
    # A tissue curve flattens soft tissue, and one more band gives that contrast back.
    return min(bands + 1 + bool(settings["knots"]), MOST_LEVELS)


def _size(source: Source) -> float:
    return math.sqrt(math.prod(source.image.extent[2:]))


def _structure(source: Source, settings: Settings) -> float:
    """The strength of the middle slice's structure after the global curve, where it is not saturated."""
    low, high = exposure.limits(source, settings["clip"])
    if high <= low:
        return 0.0
    plane = Plane(source, spread_cuts(source.image, 1)[0])
    stride = max(round(_size(source) / _PROBE_SIZE), 1)
    picked = np.s_[::stride, ::stride]
    s = (plane.values[picked].astype(np.float64).clip(low, high) - low) / (high - low)
    counted = (s > 0) & (s < 1) & (True if plane.valid is None else plane.valid[picked])
    if settings["curve"]:
        s = np.log1p(settings["curve"] * s) / math.log1p(settings["curve"])
    mean = np.pad(s, _PROBE_WINDOW // 2, "edge")
    for axis in (0, 1):
        mean = np.lib.stride_tricks.sliding_window_view(mean, _PROBE_WINDOW, axis).mean(-1)
    return float(np.percentile(np.abs(s - mean)[counted], 75)) if counted.any() else 0.0
