"""Suggests the pyramid's gains and levels for an image."""

import math
from typing import NamedTuple

import numpy as np

from tonescope.data.image import Image, Kind
from tonescope.data.planes import scan_cell_mm, spread_planes
from tonescope.operators.common import tone_curve
from tonescope.operators.common.background import dark_background
from tonescope.operators.framework.modes import fits_memory, is_cine
from tonescope.operators.framework.parameters import Settings
from tonescope.operators.framework.source import Plane, Source
from tonescope.operators.papers.pyramid.knots import is_signed_map

MOST_LEVELS = 12
PAPER_BETA_MIN = 0.75
# Bands coarser than a level of this size shade whole organs, and lifting them burns those out.
_COARSEST_SIZE = 60
# In a scan, gain goes to the bands whose samples lie up to about this many millimetres apart.
_COARSEST_MM = 3.6
# Structure is judged at this size, as the upper quartile of the departures from a local mean.
_PROBE_SIZE, _PROBE_WINDOW = 256, 7
# The aim for α times that quartile, in greys.
_ADDED_STRUCTURE = 0.095
# The aim for α times the noise of an MR or PET, in greys, unless that makes α very low or high.
_ADDED_NOISE = 0.06
# The α of an MR or PET is at least this multiple of its structure, which counts as strong from this grey.
_GAIN_PER_STRUCTURE, _STRONG_STRUCTURE = 42, 0.06
# In greys for each HU: a CT's curve that is steeper than this is made for the brain.
_BRAIN_SLOPE = 1 / 300
# In millimetres: the size from which a scan's pixels count as large, and as so coarse that one band will do.
_LARGE_PIXEL, _COARSE_PIXEL = 1.2, 2.5
# For white noise, the median magnitude of second differences is 0.6745 √6 standard deviations.
_MEDIAN_SECOND_DIFFERENCE = 1.652
# For volume mode. Across a gap of more pixels the anatomy differs, and the bounds make patches of grain.
_FEWEST_SLICES, _WIDEST_GAP = 8, 4
# The bounds across slices take back part of the gain. Wider bounds and this factor on α restore it.
_VOLUME_GAIN = {Kind.CT: 1.3, Kind.MR: 1.4}
_VOLUME_BETA_MIN, _VOLUME_BETA_MAX = 0.5, 16.0
# Volume mode is suggested only within this share of the memory, which leaves room for a second image.
_MEMORY_SHARE = 0.3


class Gains(NamedTuple):
    """The suggested values of the parameters of these names. The defaults suit pictures and radiographs."""

    alpha: float
    levels: int
    finest_alpha: float = 0.0
    sigma: float = 0.06
    beta_max: float = 5.0


class _Texture(NamedTuple):
    """The strength of an image's structure and of its noise, in greys after the global curve."""

    structure: float
    noise: float


def finest_alpha(source: Source, settings: Settings) -> float:
    """Suggest the finest band's gain. It is never above α, so that α = 0 leaves the global curve alone."""
    return min(gains(source, settings).finest_alpha, float(np.max(settings["alpha"])))


def levels(source: Source, settings: Settings) -> int:
    """Suggest the number of levels. If α or σ is a list, there is one band for each of its items."""
    lists = [settings[name] for name in ("alpha", "sigma") if isinstance(settings[name], tuple)]
    return max(map(len, lists)) + 1 if lists else gains(source, settings).levels


def mode(source: Source, settings: Settings) -> str:
    """Suggest "volume" for the scans on which it scores at least as well as "slice" on spot contrast."""
    image = source.image
    suits = (_is_thin_scan(image) and image.slab is None) or _is_timed_scan(image)
    return "volume" if suits and settings["use_spacing"] and fits_memory(image, _MEMORY_SHARE) else "slice"


def beta_min(source: Source, settings: Settings) -> float:
    """Suggest the least slope. Unlike the gains it does not depend on the data's texture."""
    return _VOLUME_BETA_MIN if _joins_thin_slices(source, settings) else PAPER_BETA_MIN


def gains(source: Source, settings: Settings) -> Gains:
    """Return the values that suit the image under its global curve. They are chosen together."""
    key = "pyramid gains", tone_curve.key(settings)
    chosen = source.cached(key, lambda: _choose_gains(source, settings))
    if not _joins_thin_slices(source, settings):
        return chosen
    alpha = round(_VOLUME_GAIN[source.image.kind] * chosen.alpha, 1)
    return chosen._replace(alpha=alpha, beta_max=_VOLUME_BETA_MAX)


def _joins_thin_slices(source: Source, settings: Settings) -> bool:
    return settings["mode"] == "volume" and _is_thin_scan(source.image)


def _is_thin_scan(image: Image) -> bool:
    """True for a CT or an MR of many slices, none of which lies far from the next."""
    if image.kind not in _VOLUME_GAIN or image.geometry is None or image.extent[1] < _FEWEST_SLICES:
        return False
    gaps = np.linalg.norm(np.diff(image.geometry.origins, axis=0), axis=1)
    return bool(gaps.size and gaps.max() <= _WIDEST_GAP * min(image.geometry.spacing[-2:]))


def _is_timed_scan(image: Image) -> bool:
    """True for a medical cine of many frames, whose file says that they follow each other in time."""
    timed = image.details.frame_rate or image.details.frame_names
    return bool(timed) and image.kind.medical and is_cine(image) and image.extent[0] >= _FEWEST_SLICES


def _choose_gains(source: Source, settings: Settings) -> Gains:
    kind = source.image.kind
    if dark_background(source) is not None:
        # Large, smooth sources need more gain than a crowd of stars, which it would turn into clumps.
        gain = _ADDED_STRUCTURE / 2 / (_texture(source, settings).structure or 1)
        return Gains(alpha=round(min(max(gain, 0.6), 2.4), 1), levels=4, finest_alpha=0.4, sigma=0.1)
    if kind in (Kind.CT, Kind.MR, Kind.SCAN):
        choose = _for_ct if kind is Kind.CT else _for_mr_or_pet
        return choose(source, settings)._replace(beta_max=8.0)
    return _for_picture(source, settings)


def _for_picture(source: Source, settings: Settings) -> Gains:
    """Give more gain to a flat picture, and less to one that is already crisp or noisy."""
    structure = _texture(source, settings).structure
    gain = round(min(max(_ADDED_STRUCTURE / structure, 1.0), 5.0), 1) if structure else 1.0
    bands = round(math.log2(_size(source) / _COARSEST_SIZE))
    if source.image.kind is Kind.RADIOGRAPH and bands < 4:
        # So small a radiograph has been reduced, and its finest band is not all noise.
        return Gains(alpha=gain, levels=5, finest_alpha=0.2)
    return Gains(alpha=gain, levels=min(max(bands, 3) + 1, MOST_LEVELS))


def _scan_bands(source: Source) -> tuple[float, int, float]:
    """Return a scan's pixel size in mm, how many bands beyond the finest get the gain, and a factor for σ."""
    pixel = math.sqrt(math.prod(scan_cell_mm(source.image)))
    bands = min(max(round(math.log2(_COARSEST_MM / pixel)), 2 if pixel < _COARSE_PIXEL else 1), 4)
    # Each band adds at most α σ / 2, so more of them get less σ.
    return pixel, bands, 2 / max(bands, 2)


def _for_ct(source: Source, settings: Settings) -> Gains:
    """Give a high gain, since a CT's curve is fixed and leaves noise weaker than a standard window does."""
    pixel, bands, share = _scan_bands(source)
    if _steepest(settings["knots"]) > _BRAIN_SLOPE:
        # Lesions of the brain are wide and faint. Noise uses up σ, but more of it flattens the skull.
        sigma = min(max(0.028 + 1.3 * _texture(source, settings).noise, 0.037), 0.06)
        return Gains(alpha=3.0, levels=bands + 3, finest_alpha=0.3, sigma=round(sigma, 3))
    # Large pixels hold less noise, and more anatomy that competes with a faint spot.
    gain = 6.2 if bands == 1 else 4.5 if pixel > _LARGE_PIXEL else 4.0
    return Gains(alpha=gain, levels=bands + 2, finest_alpha=0.2, sigma=round(0.1 * share, 3))


def _for_mr_or_pet(source: Source, settings: Settings) -> Gains:
    """Lower the gain for noise. Raise it for strong structure, which leaves little of it to a faint spot."""
    if _is_derived(source):
        return Gains(alpha=1.8, levels=4, finest_alpha=0.3, sigma=0.08)
    _, bands, share = _scan_bands(source)
    structure, noise = _texture(source, settings)
    lowest, highest = max(2.1, _GAIN_PER_STRUCTURE * structure), 2.8 if structure < _STRONG_STRUCTURE else 3.5
    gain = min(max(_ADDED_NOISE / (noise or 1), lowest), highest)
    sigma = share * min(max(3 * structure, 0.08), 0.25)
    return Gains(alpha=round(gain, 1), levels=max(bands, 2) + 2, finest_alpha=0.7, sigma=round(sigma, 2))


def _steepest(knots: tuple[float, ...]) -> float:
    """Return the steepest slope between knots, in greys for each unit of the data."""
    runs = np.diff(knots[::2])
    return float(np.max(np.diff(knots[1::2])[runs > 0] / runs[runs > 0], initial=0))


def _is_derived(source: Source) -> bool:
    """Return True if a scan is a computed map, or made for the screen as ultrasound is. Both are grainy."""
    image = source.image
    return image.colour or (image.kind is Kind.SCAN and image.dtype == np.uint8) or is_signed_map(source)


def _size(source: Source) -> float:
    return math.sqrt(math.prod(source.image.extent[2:]))


def _texture(source: Source, settings: Settings) -> _Texture:
    """Measure the structure and the noise of the middle slice."""
    plane = Plane(source, spread_planes(source.image, 1)[0])
    stride = max(round(_size(source) / _PROBE_SIZE), 1)
    picked = np.s_[::stride, ::stride]
    greys = tone_curve.apply_global_curve(plane, settings)
    s = greys[picked].astype(np.float64)
    counted = (s > 0) & (s < 1) & (True if plane.valid is None else plane.valid[picked])
    if not counted.any():
        return _Texture(0.0, 0.0)
    mean = np.pad(s, _PROBE_WINDOW // 2, "edge")
    for axis in (0, 1):
        mean = np.lib.stride_tricks.sliding_window_view(mean, _PROBE_WINDOW, axis).mean(-1)
    structure = float(np.percentile(np.abs(s - mean)[counted], 75))
    lines = np.pad(greys[::stride], ((0, 0), (1, 1)), "edge")
    second_differences = np.abs(np.diff(lines, 2))[:, ::stride][counted & (mean >= mean[counted].mean() / 2)]
    return _Texture(structure, float(np.median(second_differences)) / _MEDIAN_SECOND_DIFFERENCE)
