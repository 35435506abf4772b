"""Suggests the global curve's range and steepness from the subject, and not from what surrounds it."""

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Kind
from tonescope.operators.common.file_windows import has_dim_images
from tonescope.operators.framework.parameters import Settings
from tonescope.operators.framework.source import Source

STEEPEST = 1e12
# The share of samples that may be clipped at each end, so that hot and dead pixels do not set the range.
_TAIL = 0.001
# Backgrounds are looked for among this many equal shares of the samples, and leave the subject a few.
_SHARES, _SUBJECT_SHARES = 40, 4


def limits(source: Source, clip: tuple[float, float]) -> tuple[float, float]:
    """Return the values that become black and white, with `clip` per cent of the samples cut at each end.

    They are actual samples, because a value interpolated towards a hot pixel would be far off.
    """
    statistics = source.statistics
    low, high = statistics.minimum, statistics.maximum
    if any(clip):
        sample = statistics.sample
        below, above = (round(per_cent / 100 * len(sample)) for per_cent in clip)
        inner = sample[below : len(sample) - above]
        if inner.size and inner[0] < inner[-1]:
            return float(inner[0]) if clip[0] else low, float(inner[-1]) if clip[1] else high
    return low, high


def suggest_clip(source: Source, settings: Settings) -> tuple[float, float]:
    """Suggest a clip that cuts outliers, and labels and borders that lie far from the subject's values."""
    if settings["knots"] or source.input_range:
        return 0.0, 0.0
    sample = source.statistics.sample
    inner = between(sample, sample[0], sample[-1])
    tail = int(_TAIL * len(inner))
    subject = _subject(source, inner[tail : len(inner) - tail])
    if not subject.size or subject[0] == subject[-1]:
        return 0.0, 0.0
    if source.image.kind is Kind.RADIOGRAPH:
        # The smoothed edges of burnt-in letters scatter thinly over the whole range of the type.
        subject = subject[len(subject) // 100 : len(subject) - len(subject) // 100]
    spread = subject[-1] - subject[0]
    # The logarithm squeezes the top of the range, so more is kept there.
    low, high = max(inner[tail], subject[0] - spread / 4), min(inner[-1 - tail], subject[-1] + 2 * spread)

    def allowance(saturated: bool) -> float:
        """Return how far the range may stretch to reach the last sample at one end."""
        if "curve" in settings:  # A given curve is meant for the data's own range: only strays are cut.
            return spread
        # An area at the very end of the range stays apart from the tones next to it, where that is cheap.
        return spread / 8 if saturated else 0.0

    if low - sample[0] < allowance(sample[tail] == sample[0]):
        low = sample[0]
    if sample[-1] - high < allowance(sample[-1 - tail] == sample[-1]):
        high = sample[-1]
    below, above = np.searchsorted(sample, low, "left"), len(sample) - np.searchsorted(sample, high, "right")
    # Five decimals still tell one sample from the next.
    return round(100 * int(below) / len(sample), 5), round(100 * int(above) / len(sample), 5)


def suggest_curve(source: Source, settings: Settings) -> float:
    """Suggest the steepness that puts the median m of the unsaturated subject at mid-grey: (1 − 2m) / m²."""
    if settings["knots"]:
        return 0.0
    low, high = limits(source, settings["clip"])
    subject = subject_between(source, low, high)
    if not subject.size:
        return 0.0
    m = max((subject[len(subject) // 2] - low) / (high - low), STEEPEST**-0.5)
    return float(f"{max(0, (1 - 2 * m) / m**2):.3g}")


def subject_between(source: Source, low: float, high: float) -> Array:
    """Return the subject's sorted samples between two values: those that the file's LUT shows, if any."""
    sample = between(source.statistics.sample, low, high)
    shown = _shown_by_lut(source, sample)
    return shown if shown.size else _subject(source, sample)


def _shown_by_lut(source: Source, sample: Array) -> Array:
    """Return the part of a sorted sample that the file's first LUT makes grey, or nothing if it is small."""
    for window in source.image.windows:
        if window.lut is not None and np.ptp(window.lut) > 0:
            shares = (window.lut - window.lut.min()) / np.ptp(window.lut)
            values = window.level + window.width * np.linspace(-0.5, 0.5, len(shares))
            grey = values[(shares > 0.03) & (shares < 0.97)]
            shown = between(sample, grey[0], grey[-1]) if grey.size else grey
            return shown if len(shown) > len(sample) / 8 else shown[:0]
    return sample[:0]


def between(sample: Array, low: float, high: float) -> Array:
    """Return the part of a sorted sample that lies strictly between two values."""
    return sample[np.searchsorted(sample, low, "right") : np.searchsorted(sample, high, "left")]


def _subject(source: Source, sample: Array) -> Array:
    """Remove from a sorted sample the background at either end: air, or the shadow of a collimator.

    Only medical images have one: elsewhere a narrow cluster may be a dark room or a sky.
    """
    if not source.image.kind.medical or len(sample) < 10 * _SHARES:
        return sample
    places = np.arange(_SHARES + 1) * (len(sample) - 1) // _SHARES
    quantiles = sample[places]
    # The dim part of linear data is narrow too, so a low background must be far narrower than the rest.
    first = _count_background(quantiles, narrowness=5)
    if has_dim_images(source.image, quantiles[first]):
        first = 0
    last = _SHARES - _count_background(-quantiles[first:][::-1], narrowness=0.5)
    subject, shown = sample[places[first] : places[last] + 1], _shown_by_lut(source, sample)
    # A compressed breast is a narrow cluster too, but no LUT is made to show a background.
    return shown if shown.size and not subject[0] <= shown[len(shown) // 2] <= subject[-1] else subject


def _count_background(quantiles: Array, narrowness: float) -> int:
    """Count the first quantiles that are background: a narrow cluster, and the sparse values after it.

    The values beyond must spread `narrowness` times as widely as the cluster.
    """
    for end in range(len(quantiles) - _SUBJECT_SHARES - 3, 1, -1):
        cluster, valley = quantiles[end] - quantiles[0], quantiles[end + 2] - quantiles[end]
        if valley > 3 * cluster and quantiles[-2] - quantiles[end + 2] > narrowness * cluster:
            return end + 2
    return 0
