"""Makes tone curves from the data: for MR and PET, for a pale radiograph, and for a dark background."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Kind
from tonescope.data.planes import PlaneIndex
from tonescope.operators.common import exposure
from tonescope.operators.common.background import Background, dark_background, frame_levels
from tonescope.operators.common.tone_curve import CLOSEST_KNOTS, MOST_KNOTS, flatten_knots, knot_decimals
from tonescope.operators.framework.parameters import Settings
from tonescope.operators.framework.source import Plane, Source

Knots = tuple[float, ...]

# Scans. A curve has this many segments over the tissue.
_SEGMENTS = 8
# A curve's slope is the histogram to this power, within these multiples of its mean. One that follows
# the histogram more closely makes the commonest tissue blotchy.
_POWER, _SLOPES = 0.3, (0.75, 1.7)
# A scan's background is the values within this share of its range from the lowest.
_SCAN_BACKGROUND = 0.04
# A scan's lowest value gets this grey, so that its darkest tissue is not clipped. Its tissue ends at about
# the second, which leaves room for detail.
_SCAN_BLACK, _SCAN_WHITE = 0.02, 0.88
# The lowest values of a signed map are no background, unless many samples lie there, and get this grey.
_MAP_BLACK = 0.14
# Dark tissue is harder to see on a screen, and gets this much more slope. Bright tissue gets as much less.
_TILT = 0.1
# To make room for hot spots, a curve runs on to between these multiples of the tissue's range.
_LEAST_STRETCH, _MOST_STRETCH = 1.15, 50
# The tissue gives up this much grey for each factor of e in that multiple, but ends no darker than this.
_HOT_SPOT_GREY, _DARKEST_SCAN_WHITE = 0.08, 0.7
# Among more than this many different values, one that fills a fifth of the samples marks a mask.
_MOST_LABELS = 32

# Radiographs. Beyond this grey the subject is too pale for a logarithm, which can only lighten it. An
# inverted one is then too dark, which the eye forgives for longer.
_PALEST_MEDIAN, _PALEST_INVERTED = 0.58, 0.66
# The grey of the subject's median, and how much lighter its 99.5th percentile is.
_MEDIAN_GREY, _BRIGHT_RISE = 0.48, 0.42
# Its 8th and 25th percentiles lie at most this far below the median's grey.
_DEEPEST_SHADOWS = (0.34, 0.2)

# Dark backgrounds. Lengths are in deviations of the background.
# The greys of a dark background and of the palest frame's, and the greys that one deviation may span.
_DARK_GREY, _PALEST_DARK_GREY, _NOISE_GREY = 0.13, 0.22, 0.035
# The greys for the background's lower tail, and the most for the differences between frames' backgrounds.
_TAIL_GREY, _FRAMES_GREY = 0.11, 0.15
# The lower tail counts as at least this long, and the brightest source as at most this high.
_SHORTEST_TAIL, _HIGHEST_PEAK = 1.5, 30_000
# A frame whose background is this much paler than the first frame's is left pale.
_FAR_PALER = 20
# Samples this far above a background are sources beyond doubt.
_SOURCE_DEVIATIONS = 10
# At most this share of the greys above the background goes to a straight line through the sources.
_MOST_STRAIGHT = 0.7
# Above the background, the first knot lies this far away, and each further one about this factor farther.
_FIRST_KNOT, _KNOT_RATIO = 3, 2.3
# At most so many such steps are made, which keeps the curve within `MOST_KNOTS`.
_MOST_STEPS = 12


class _NoiseLine(NamedTuple):
    """The straight part of a dark image's curve. Lengths are in deviations of the background."""

    origin: float  # the palest frame's background, above the first frame's
    grey: float  # at the origin
    black: float  # where the curve reaches 0, from the origin
    peak: float  # where the curve must reach 1, from the origin
    slope: float  # in greys for each deviation, just above the origin


def suggest_knots(source: Source, settings: Settings) -> Knots:
    """Suggest a tone curve. It is empty if `clip` and `curve` will do, or if the user has given either."""
    if "curve" in settings or "clip" in settings:
        return ()
    return source.cached("suggested knots", lambda: _make_knots(source))


def _make_knots(source: Source) -> Knots:
    kind = source.image.kind
    if (dark := dark_background(source)) is not None:
        return _above_background(dark, frame_levels(source), source.statistics.sample)
    if kind in (Kind.MR, Kind.SCAN):
        return _for_scan(source)
    return _for_pale_radiograph(source) if kind is Kind.RADIOGRAPH else ()


def is_signed_map(source: Source) -> bool:
    """Return True if a scan holds a signed quantity, such as phase or flow, and not an intensity."""
    low, high = source.statistics.clipped_range(0.5)
    return low < -0.05 * high


def _per_mille(sample: Array, rank: int) -> float:
    """Return the value of a sorted sample that has `rank` thousandths of it below."""
    return float(sample[len(sample) * rank // 1000])


def _range_without_outliers(source: Source) -> tuple[float, float]:
    return exposure.limits(source, exposure.suggest_clip(source, {"knots": ()}))


def _for_scan(source: Source) -> Knots:
    """Make a curve that gently equalises a scan's tissue, and keeps a few greys for hot spots above it."""
    sample, low = source.statistics.sample, _range_without_outliers(source)[0]
    inner = exposure.between(sample, low, sample[-1])
    if len(inner) < 100 or len(np.unique(inner[:: len(inner) // 100])) < _SEGMENTS:
        return _by_rank(sample)
    # Frames can hold different quantities, so the one that opens counts as much as all of them together.
    samples = [sample, *([_first_frame(source)] if source.image.extent[0] > 1 else [])]
    tissues = [tissue for each in samples if (tissue := _tissue(each, low)).size]
    if not tissues:
        return ()
    span, places, shares = _mean_tissue_curve(tissues, low)
    # A hot spot is what a PET is read for, so the few values above the tissue keep greys of their own.
    top = min(max(_hottest(sample, inner), low + _LEAST_STRETCH * span), low + _MOST_STRETCH * span)
    stretch = (top - low) / span
    black = _scan_black(source, low, span)
    white = max(_SCAN_WHITE - _HOT_SPOT_GREY * math.log(stretch), _DARKEST_SCAN_WHITE)
    values = np.append(places, [low + span * stretch**0.5, top])
    return _round_knots(values, np.append(black + (white - black) * shares, [(white + 1) / 2, 1]))


def _mean_tissue_curve(tissues: list[Array], low: float) -> tuple[float, Array, Array]:
    """Average the tissues' curves. Return how far above `low` they end, the values, and greys in 0..1."""
    ends = [_tissue_end(tissue, low) for tissue in tissues]
    curves = []
    for tissue, end in zip(tissues, ends, strict=True):
        start = low if tissue[0] - low < (end - low) / 4 else float(tissue[0])
        curves.append(_by_histogram(tissue, start, end))
    span = max(ends) - low
    places = np.linspace(low, low + span, _SEGMENTS + 1)
    if max(ends) - min(ends) > span / 4:  # Even steps would pass over the narrower tissue.
        places = np.unique([values[k] for values, _ in curves for k in (0, 1, 2, 4, 6, 8)])
    return span, places, np.mean([np.interp(places, *curve) for curve in curves], axis=0)


def _hottest(sample: Array, inner: Array) -> float:
    """Return the highest value but for a few strays; from `inner` if 0.5 % of the sample is saturated."""
    unsaturated = inner if sample[-1 - len(sample) // 200] == sample[-1] else sample
    return float(unsaturated[-3 - len(inner) // 50_000])


def _scan_black(source: Source, low: float, span: float) -> float:
    """Choose the grey of a scan's lowest value."""
    if source.image.colour:  # The hue of a black sample is noise, and would show if it were lifted.
        return 0.0
    unmasked = _per_mille(source.statistics.sample, 50) > low + _SCAN_BACKGROUND * span / 2
    return _MAP_BLACK if unmasked and is_signed_map(source) else _SCAN_BLACK


def _first_frame(source: Source) -> Array:
    """Return a sorted sample of the frame on which the image opens."""
    image, parts = source.image, []
    for index in np.unique(np.linspace(0, image.extent[1] - 1, 9).astype(int)).tolist():
        plane = Plane(source, PlaneIndex(image.details.first_frame or 0, 0, index))
        values = plane.unfilled.ravel() if plane.valid is None else plane.unfilled[plane.valid]
        parts.append(values[:: values.size // 20_000 * 2 + 1])
    return np.sort(np.concatenate(parts)).astype(np.float64)


def _tissue(whole: Array, low: float) -> Array:
    """Remove from a sorted sample its background, any value that marks a mask, and saturated values."""
    sample = exposure.between(whole, low, whole[-1]) if whole.size else whole
    if not sample.size:
        return sample
    values, counts = np.unique(sample, return_counts=True)
    if len(values) > _MOST_LABELS and counts.max() > len(sample) / 5:
        sample = sample[sample != values[counts.argmax()]]
    end = _tissue_end(sample, low)
    # With nothing darker below them, the bulk of the samples are noise about a small subject.
    if _per_mille(whole, 100) - low > _SCAN_BACKGROUND * (end - low):
        end = _per_mille(sample, 995)
    return sample[sample > low + _SCAN_BACKGROUND * (end - low)]


def _tissue_end(sample: Array, low: float) -> float:
    """Return a sorted sample's 99.5th percentile, or less if that lies in a hot organ such as a bladder."""
    bulk, end = _per_mille(sample, 950), _per_mille(sample, 995)
    return min(end, low + 2 * (bulk - low))


def _by_rank(sample: Array) -> Knots:
    """Give the values of labels or masks evenly spaced greys, however far apart they are."""
    values = np.unique(sample)
    ranks = np.unique(np.linspace(0, len(values) - 1, MOST_KNOTS).round().astype(int))
    return _round_knots(values[ranks], ranks / max(ranks[-1], 1))


def _by_histogram(tissue: Array, low: float, high: float) -> tuple[Array, Array]:
    """Return even steps from `low` to `high`, and greys from 0 to 1 that rise most where `tissue` is."""
    counts, values = np.histogram(tissue, _SEGMENTS, (low, high))
    slopes = np.convolve(np.pad(counts, 1, "edge"), (1, 4, 1), "valid") ** _POWER
    rises = np.clip(slopes / slopes.mean(), *_SLOPES) * np.linspace(1 + _TILT, 1 - _TILT, _SEGMENTS)
    rises[0] *= 1 + 2 * _TILT
    return values, np.append(0, np.cumsum(rises)) / rises.sum()


def _for_pale_radiograph(source: Source) -> Knots:
    """Make a curve that puts a pale subject's median at mid-grey; none if the subject is not pale.

    What lies far below the median, such as a skin line, keeps a few greys.
    """
    low, high = _range_without_outliers(source)
    subject = exposure.subject_between(source, low, high)
    if not subject.size:
        return ()
    dark, quartile, median, bright = np.quantile(subject, [0.08, 0.25, 0.5, 0.995]).tolist()
    if median - low <= (_PALEST_INVERTED if source.image.inverted else _PALEST_MEDIAN) * (high - low):
        return ()
    # Each part is at most as steep as the one after it allows, so that the toe cannot take the room.
    slope = _BRIGHT_RISE / max(bright - median, median - quartile)
    values = np.array([low, dark, quartile, median, bright, max(high, bright + (bright - median) / 4)])
    below = np.minimum(slope * (median - values[1:3]), _DEEPEST_SHADOWS)
    greys = [0, *(_MEDIAN_GREY - below), _MEDIAN_GREY, _MEDIAN_GREY + _BRIGHT_RISE, 1]
    return _round_knots(values, np.array(greys))


def _above_background(dark: Background, levels: list[float], sample: Array) -> Knots:
    """Make a curve that is straight through the background's noise, and turns into a logarithm above it."""
    line = _noise_line(dark, levels, sample)
    steps = math.ceil(math.log(line.peak / _FIRST_KNOT) / math.log(_KNOT_RATIO))
    above = np.geomspace(_FIRST_KNOT, line.peak, min(steps, _MOST_STEPS) + 1)
    values = dark.level + dark.deviation * (line.origin + np.append((line.black, 0), above))
    return _round_knots(values, np.append((0, line.grey), _source_greys(dark, line, sample, above)))


def _noise_line(dark: Background, levels: list[float], sample: Array) -> _NoiseLine:
    """Fit a line that shows the noise, and keeps the frames' background `levels` dark but not black."""
    level, noise = dark.level, dark.deviation
    offsets = [(other - level) / noise for other in levels if other - level < _FAR_PALER * noise]
    palest, spread = max(offsets), max(offsets) - min(offsets)
    # In a crowded field the deviation is mostly faint sources. Its lower tail is short, and leaves more room.
    tail = max((level - _per_mille(sample, 1)) / noise, _SHORTEST_TAIL)
    slope = min(max(_NOISE_GREY, _TAIL_GREY / tail), _FRAMES_GREY / (spread or 1))
    grey = min(_DARK_GREY + slope * spread, _PALEST_DARK_GREY)
    black, peak = -grey / slope, min((dark.peak - level) / noise - palest, _HIGHEST_PEAK)
    # Where the frames' levels have made the line shallow, it turns upwards so as to reach white.
    slope = max(slope, min(_NOISE_GREY, (1 - grey) / max(peak, 1)))
    return _NoiseLine(palest, grey, black, max(peak, (1 - grey) / slope), slope)


def _source_greys(dark: Background, line: _NoiseLine, sample: Array, above: Array) -> Array:
    """Return the greys at `above` deviations from the line's origin: an inverse sinh plus a straight ramp.

    The inverse sinh alone would flatten large sources, such as cells. The more of the image they cover,
    the more of the greys go to the ramp.
    """
    level, noise, peak = dark.level, dark.deviation, line.peak

    def rise(softening: float, offset: Array | float) -> Array:
        return line.slope * softening * np.arcsinh(offset / softening)

    sources = sample[np.searchsorted(sample, level + noise * (line.origin + _SOURCE_DEVIATIONS)) :]
    straight = (1 - line.grey) * min(2 * math.sqrt(len(sources) / len(sample)), _MOST_STRAIGHT)
    # The ramp makes nine tenths of its rise, or more, over all but the brightest per cent of the sources.
    end = min((_per_mille(sources, 990) - level) / noise - line.origin, peak) if sources.size else peak
    ramp = straight * np.interp(above, (0, end, 1.0001 * peak), (0, 0.9 + 0.1 * end / peak, 1))
    # The softening is the one with which the sum reaches white at the peak.
    softening = _find_root(lambda trial: float(rise(trial, peak)) - (1 - line.grey - straight), 0.1, 1e4)
    return np.minimum(line.grey + rise(softening, above) + ramp, 1)


def _find_root(function: Callable[[float], float], low: float, high: float) -> float:
    """Find where a rising function of a positive number is 0, by bisection."""
    for _ in range(30):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if function(middle) < 0 else (low, middle)
    return high


def _round_knots(values: Array, greys: Array) -> Knots:
    """Round knots so that people can read them, and drop any that lies too near the one before."""
    span = values[-1] - values[0]
    if not 1e-290 < span < 1e300:
        return ()
    kept = np.append(True, np.diff(values) > 1.5 * CLOSEST_KNOTS * span)
    values, greys = values[kept], greys[kept]
    decimals = knot_decimals(values)
    # Python's rounding gives the shortest decimals at any magnitude, which NumPy's does not.
    return flatten_knots([round(value, decimals) for value in values.tolist()], greys)
