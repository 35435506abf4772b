"""Tone curves made from the data: for MR and PET, for a pale radiograph, and for a dark background."""

import math
from collections.abc import Callable

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Kind
from tonescope.data.planes import PlaneIndex
from tonescope.operators.common import exposure
from tonescope.operators.common.background import Background, dark_background, frame_levels
from tonescope.operators.common.tone_curve import CLOSEST_KNOTS, MOST_KNOTS
from tonescope.operators.framework.parameters import Settings
from tonescope.operators.framework.source import Plane, Source

Knots = tuple[float, ...]

_SEGMENTS = 8
# A curve's slope is the histogram to this power, within these multiples of its mean. One that follows
# the histogram more closely makes the commonest tissue blotchy.
_POWER, _SLOPES = 0.3, (0.75, 1.7)
# A scan's background is the values within this share of its range from the lowest.
_SCAN_BACKGROUND = 0.04
# A scan's lowest value gets this grey, so that its darkest tissue is not clipped. Its tissue ends at about
# the second, which leaves room for detail.
_SCAN_BLACK, _SCAN_WHITE = 0.02, 0.88
# The lowest values of a signed map are no background, unless many samples lie there.
_MAP_BLACK = 0.14
# Dark tissue is harder to see on a screen, and gets this much more slope. Bright tissue gets as much less.
_TILT = 0.1
# Beyond this grey, a radiograph's subject is too pale for a logarithm, which can only lighten it. An inverted
# one is then too dark, which the eye forgives for longer.
_PALEST_MEDIAN, _PALEST_INVERTED = 0.58, 0.66
# The greys of a dark background and of the palest channel's, and what one deviation of noise may span.
_DARK_GREY, _PALEST_DARK_GREY, _NOISE_GREY = 0.13, 0.22, 0.035
# Samples this far above a background are sources beyond doubt.
_SOURCE_DEVIATIONS = 10


def suggest_knots(source: Source, settings: Settings) -> Knots:
    """Empty where `clip` and `curve` serve, or where the user has given either."""
    if "curve" in settings or "clip" in settings:
        return ()
    return source.cached("suggested knots", lambda: _suggested(source))


def _suggested(source: Source) -> Knots:
    kind = source.image.kind
    if (dark := dark_background(source)) is not None:
        return _above_background(dark, frame_levels(source), source.statistics.sample)
    if kind in (Kind.MR, Kind.SCAN):
        return _for_scan(source)
    return _for_pale_radiograph(source) if kind is Kind.RADIOGRAPH else ()


def is_signed_map(source: Source) -> bool:
    """Whether a scan holds a quantity such as phase or flow, and no intensity."""
    low, high = source.statistics.clipped_range(0.5)
    return low < -0.05 * high


def _for_scan(source: Source) -> Knots:
    """Frames can hold different quantities, so the one that opens counts as much as all of them together."""
    sample = source.statistics.sample
    low = exposure.limits(source, exposure.suggest_clip(source, {"knots": ()}))[0]
    inner = exposure.between(sample, low, sample[-1])
    if len(inner) < 100 or len(np.unique(inner[:: len(inner) // 100])) < _SEGMENTS:
        return _by_rank(sample)
    samples = [sample, *([_first_frame(source)] if source.image.extent[0] > 1 else [])]
    tissues = [tissue for each in samples if (tissue := _tissue(each, low)).size]
    if not tissues:
        return ()
    ends = [_tissue_end(tissue, low) for tissue in tissues]
    # A hot spot is what a PET is read for, so the few values above the tissue keep greys of their own.
    span = max(ends) - low
    unsaturated = inner if sample[-1 - len(sample) // 200] == sample[-1] else sample
    top = min(max(float(unsaturated[-3 - len(inner) // 50_000]), low + 1.15 * span), low + 50 * span)
    stretch = (top - low) / span
    white = max(_SCAN_WHITE - 0.08 * math.log(stretch), 0.7)
    unmasked = sample[len(sample) // 20] > low + _SCAN_BACKGROUND * span / 2
    black = _MAP_BLACK if unmasked and is_signed_map(source) else _SCAN_BLACK
    if source.image.colour:  # The hue of a black sample is noise, and would show if it were lifted.
        black = 0.0
    curves = []
    for tissue, end in zip(tissues, ends, strict=True):
        start = low if tissue[0] - low < (end - low) / 4 else float(tissue[0])
        curves.append(_by_histogram(tissue, start, end))
    places = np.linspace(low, low + span, _SEGMENTS + 1)
    if max(ends) - min(ends) > span / 4:
        places = np.unique([values[k] for values, _ in curves for k in (0, 1, 2, 4, 6, 8)])
    greys = black + (white - black) * np.mean([np.interp(places, *curve) for curve in curves], axis=0)
    return _rounded_knots(
        np.append(places, [low + span * stretch**0.5, top]), np.append(greys, [(white + 1) / 2, 1])
    )


def _first_frame(source: Source) -> Array:
    """A sorted sample of the frame on which the image opens."""
    image, parts = source.image, []
    for index in np.unique(np.linspace(0, image.extent[1] - 1, 9).astype(int)).tolist():
        plane = Plane(source, PlaneIndex(image.details.first_frame or 0, 0, index))
        values = plane.unfilled.ravel() if plane.valid is None else plane.unfilled[plane.valid]
        parts.append(values[:: values.size // 20_000 * 2 + 1])
    return np.sort(np.concatenate(parts)).astype(np.float64)


def _tissue(whole: Array, low: float) -> Array:
    """A sorted sample without its background, nor a value that marks a mask, nor saturated ones."""
    sample = exposure.between(whole, low, whole[-1]) if whole.size else whole
    if not sample.size:
        return sample
    values, counts = np.unique(sample, return_counts=True)
    if len(values) > 32 and counts.max() > len(sample) / 5:
        sample = sample[sample != values[counts.argmax()]]
    end = _tissue_end(sample, low)
    # With nothing darker below them, the bulk of the samples are noise about a small subject.
    if whole[len(whole) // 10] - low > _SCAN_BACKGROUND * (end - low):
        end = sample[len(sample) * 995 // 1000]
    return sample[sample > low + _SCAN_BACKGROUND * (end - low)]


def _tissue_end(sample: Array, low: float) -> float:
    """The 99.5th percentile of a sorted sample, unless that lies in a hot organ such as a PET's bladder."""
    bulk, end = (float(sample[len(sample) * share // 1000]) for share in (950, 995))
    return min(end, low + 2 * (bulk - low))


def _by_rank(sample: Array) -> Knots:
    """For labels and masks: evenly spaced greys, however far apart the values are."""
    values = np.unique(sample)
    ranks = np.unique(np.linspace(0, len(values) - 1, MOST_KNOTS).round().astype(int))
    return _rounded_knots(values[ranks], ranks / max(ranks[-1], 1))


def _by_histogram(tissue: Array, low: float, high: float) -> tuple[Array, Array]:
    """Evenly spread values from `low` to `high`, and greys from 0 to 1 that rise most where `tissue` is."""
    counts, values = np.histogram(tissue, _SEGMENTS, (low, high))
    slopes = np.convolve(np.pad(counts, 1, "edge"), (1, 4, 1), "valid") ** _POWER
    rises = np.clip(slopes / slopes.mean(), *_SLOPES) * np.linspace(1 + _TILT, 1 - _TILT, _SEGMENTS)
    rises[0] *= 1 + 2 * _TILT
    return values, np.append(0, np.cumsum(rises)) / rises.sum()


def _for_pale_radiograph(source: Source) -> Knots:
    """The subject's median at mid-grey. What lies far below it, such as a skin line, keeps a few greys."""
    low, high = exposure.limits(source, exposure.suggest_clip(source, {"knots": ()}))
    subject = exposure.subject_between(source, low, high)
    if not subject.size:
        return ()
    dark, quartile, median, bright = np.quantile(subject, [0.08, 0.25, 0.5, 0.995]).tolist()
    if median - low <= (_PALEST_INVERTED if source.image.inverted else _PALEST_MEDIAN) * (high - low):
        return ()
    # Each part is at most as steep as the one after it allows, so that the toe cannot take the room.
    slope = 0.42 / max(bright - median, median - quartile)
    values = np.array([low, dark, quartile, median, bright, max(high, bright + (bright - median) / 4)])
    below = np.minimum(slope * (median - values[1:3]), (0.34, 0.2))
    return _rounded_knots(values, np.array([0, *(0.48 - below), 0.48, 0.9, 1]))


def _above_background(dark: Background, levels: list[float], sample: Array) -> Knots:
    """A line through the background's noise that turns into a logarithm, as the inverse sinh does.

    That would flatten large sources, such as cells. The more they cover, the straighter it is made.
    """
    level, noise = dark.level, dark.deviation
    # In deviations from the level. A far paler frame is left pale, but a darker one must not turn black.
    offsets = [(other - level) / noise for other in levels if other - level < 20 * noise]
    darkest, palest = min(offsets), max(offsets)
    spread = palest - darkest
    # In a crowded field the deviation is mostly faint sources. Its lower tail is short, and leaves more room.
    below = max((level - sample[len(sample) // 1000]) / noise, 1.5)
    slope = min(max(_NOISE_GREY, 0.11 / below), 0.15 / (spread or 1))
    grey = min(_DARK_GREY + slope * spread, _PALEST_DARK_GREY)
    black, peak = -grey / slope, min((dark.peak - level) / noise - palest, 30_000)
    # Where the frames' levels have made the line shallow, it turns upwards so as to reach white.
    slope = max(slope, min(_NOISE_GREY, (1 - grey) / max(peak, 1)))
    peak = max(peak, (1 - grey) / slope)

    def rise(softening: float, offset: Array | float) -> Array:
        return slope * softening * np.arcsinh(offset / softening)

    sources = sample[np.searchsorted(sample, level + noise * (palest + _SOURCE_DEVIATIONS)) :]
    straight = (1 - grey) * min(2 * math.sqrt(len(sources) / len(sample)), 0.7)
    end = min((sources[len(sources) * 99 // 100] - level) / noise - palest, peak) if sources.size else peak
    softening = _root(lambda trial: float(rise(trial, peak)) - (1 - grey - straight), 0.1, 1e4)
    above = np.geomspace(3, peak, min(math.ceil(math.log(peak / 3) / math.log(2.3)), 12) + 1)
    line = straight * np.interp(above, (0, end, 1.0001 * peak), (0, 0.9 + 0.1 * end / peak, 1))
    greys = np.append((0, grey), np.minimum(grey + rise(softening, above) + line, 1))
    return _rounded_knots(level + noise * (palest + np.append((black, 0), above)), greys)


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where a rising function of a positive number is 0, by bisection."""
    for _ in range(30):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if function(middle) < 0 else (low, middle)
    return high


def _rounded_knots(values: Array, greys: Array) -> Knots:
    """Rounded to be read, and without any that lies too near the one before."""
    span = values[-1] - values[0]
    if not 1e-290 < span < 1e300:
        return ()
    kept = np.append(True, np.diff(values) > 1.5 * CLOSEST_KNOTS * span)
    values, greys = values[kept], greys[kept]
    decimals = 2 - math.floor(math.log10(np.diff(values).min()))
    rounded = [round(value, decimals) for value in values.tolist()]
    return tuple(np.column_stack([rounded, greys.round(3)]).ravel().tolist())
