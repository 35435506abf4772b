"""Finds the dark, noisy background on which stars, stained cells or lamps lie."""

from typing import NamedTuple

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Kind
from tonescope.data.planes import PlaneIndex
from tonescope.operators.framework.source import Plane, Source

# Each frame is judged by this many of its slices, and by about this many samples of them in all.
_SLICES, _SAMPLES = 5, 1 << 16
_MOST_FRAMES = 6
# Noise is told from structure by second differences over these two distances, which shading does not sway.
_NEAR, _FAR = 2, 12
# White noise gives both the same, and a scene's texture far more than this ratio.
_WHITE_RATIO = 1.4
# Noise that a telescope's beam has smoothed is not white, but it makes up this share of the deviation.
_SMOOTH_NOISE = 0.88
# Where noise is less than this share of the deviation, the dark part is a smooth subject. Signed values need
# far more, or a noisy potential field would pass.
_LEAST_NOISE, _LEAST_SIGNED_NOISE = 0.05, 0.7
# Fewer samples than this give no trustworthy figures.
_FEWEST = 256
# A background is the samples within this many deviations of its level.
_REACH = 3.0
# In a dark image the background has at least this share of the samples, and the brightest source lies at
# least this many deviations above it. A photograph's shadows must not pass for one, so light needs more.
_LEAST = {Kind.OTHER: (0.3, 8.0), Kind.RADIANCE: (0.55, 100.0)}
# Less than this share of a dark image lies far below its background: beyond twice `_REACH`.
_MOST_BELOW = 0.005
# The deviation of whole numbers counts as at least this, so that sparse counts do not shrink to one value.
_FINEST_COUNT = 0.4
# The middle quarter of a normal distribution is this many deviations wide.
_QUARTER_WIDTH = 0.64
# Sigma clipping cuts at this many deviations. This factor gives back what that takes from a normal one.
_CUT, _CUT_CORRECTION = 2.6, 1.04


class Background(NamedTuple):
    """The commonest values of an image, in its own unit."""

    level: float
    deviation: float  # of the background's samples: noise, shading and sources too faint to tell apart
    peak: float  # the brightest value of the whole image, apart from a few hot pixels
    is_dark: bool  # it is wide and noisy, and only the values above it have a long tail


def _background(source: Source, frame: int | None = None) -> Background:
    """Return the background of one frame, by default the frame on which the image opens."""
    chosen = (source.image.details.first_frame or 0) if frame is None else frame
    return source.cached(("background", chosen), lambda: _measure(source, chosen))


def dark_background(source: Source) -> Background | None:
    """Return the background if the image shows sources on a dark one. Scans and survey grids never do."""
    if source.image.kind not in _LEAST:
        return None
    found = _background(source)
    return found if found.is_dark else None


def frame_levels(source: Source) -> list[float]:
    """Return the background's level in some evenly spread frames: channels differ, and time series bleach."""
    last = source.image.extent[0] - 1
    frames = np.unique(np.linspace(0, last, _MOST_FRAMES).round().astype(int)).tolist()
    return [_background(source).level, *(_background(source, frame).level for frame in frames)]


def _measure(source: Source, frame: int) -> Background:
    statistics, probe = source.statistics, _probe(source, frame)
    sample = statistics.sample
    strays = min(3, len(sample) // _FEWEST)
    floor, peak = float(sample[strays]), float(sample[-1 - strays])
    span = peak - floor
    # The sample of a large image can miss its brightest source.
    peak = min(statistics.maximum, peak + 3 * span)
    if probe.shape[1] < _FEWEST or not span > 1e-300:
        return Background(statistics.percentile(50), span / 100, peak, False)
    # As shares of the range, so that no square leaves float64.
    probe = (probe.clip(floor, floor + span) - floor) / span
    whole_numbers = bool((sample[:: len(sample) // _FEWEST] % 1 == 0).all())
    finest = _FINEST_COUNT / span if whole_numbers else 1e-12
    least_noise = _LEAST_SIGNED_NOISE if statistics.percentile(5) < 0 else _LEAST_NOISE
    scaled = _classify(probe, finest, least_noise, source.image.kind)
    # The blank margin of a mosaic, or of a registered image, may hide the background.
    if not scaled.is_dark and (rest := _without_commonest(probe)) is not None:
        again = _classify(rest, finest, least_noise, source.image.kind)
        scaled = again if again.is_dark else scaled
    return Background(floor + scaled.level * span, scaled.deviation * span, peak, scaled.is_dark)


def _without_commonest(probe: Array) -> Array | None:
    """Drop the samples of the commonest value. Return None if they are under 1 %, or too few others stay."""
    values, counts = np.unique(probe[0], return_counts=True)
    rest = probe[:, probe[0] != values[counts.argmax()]]
    return rest if _FEWEST <= rest.shape[1] < 0.99 * probe.shape[1] else None


def _classify(probe: Array, finest: float, least_noise: float, kind: Kind) -> Background:
    """Find the background in the result of `_probe`, scaled to 0..1, and decide whether it is a dark one."""
    ordered = np.sort(probe[0])
    level, deviation = _clipped_moments(ordered, finest)
    inside = np.abs(probe - level) <= _REACH * deviation
    least_share, least_peak = _LEAST[kind]
    lower_tail = level - ordered[len(ordered) // 1000]
    is_dark = (
        inside[0].mean() >= least_share
        and _is_noise(probe[:, inside.all(axis=0)], deviation, least_noise)
        and 1 - level > max(least_peak * deviation, 2 * lower_tail)
        and np.mean(ordered < level - 2 * _REACH * deviation) < _MOST_BELOW
    )
    return Background(level, deviation, 1.0, bool(is_dark))


def _is_noise(probe: Array, deviation: float, least_noise: float) -> bool:
    """Return True if the background's samples in `probe` vary as noise does, and not as a subject does."""
    here, *others = probe
    if len(here) < _FEWEST // 4:
        return False
    # The second differences of white noise have six times its variance.
    near, far = (float(np.sqrt(np.mean((2 * here - others[k] - others[k + 1]) ** 2) / 6)) for k in (0, 2))
    white, smoothed = _WHITE_RATIO * near > far > 0, far > _SMOOTH_NOISE * deviation
    return (white or smoothed) and far > least_noise * deviation


def _probe(source: Source, frame: int) -> Array:
    """Sample a frame evenly, as a (5, n) array: valid samples, and those `_NEAR` and `_FAR` to each side."""
    _, slices, rows, columns = source.image.extent
    count, width = min(slices, _SLICES), max(columns - 2 * _FAR, 0)
    stride = max(round((count * rows * columns / _SAMPLES) ** 0.5), 1)
    starts = (_FAR + lag for lag in (0, -_NEAR, _NEAR, -_FAR, _FAR))
    places = [np.s_[::stride, start : start + width : stride] for start in starts]
    found = []
    for index in range(count):
        plane = Plane(source, PlaneIndex(frame, 0, (2 * index + 1) * slices // (2 * count)))
        values, valid = plane.unfilled, plane.valid
        counted = ... if valid is None else np.all([valid[place] for place in places], axis=0)
        found.append([values[place][counted].astype(np.float64).ravel() for place in places])
    return np.concatenate(found, axis=1)


def _clipped_moments(sample: Array, finest: float) -> tuple[float, float]:
    """Return the mean and standard deviation of a sorted sample's densest cluster, by sigma clipping.

    The deviation is at least `finest`.
    """
    quarter = len(sample) // 4
    start = int(np.argmin(sample[quarter:] - sample[:-quarter]))
    low, high = float(sample[start]), float(sample[start + quarter])
    level, deviation = (low + high) / 2, max((high - low) / _QUARTER_WIDTH, finest)
    for _ in range(8):
        inside = sample[np.abs(sample - level) <= _CUT * deviation]
        level, deviation = float(inside.mean()), max(_CUT_CORRECTION * float(inside.std()), finest)
    return level, deviation
