"""Suggests values for volumetric windowing that suit the data."""

import numpy as np

from tonescope.data.image import Kind
from tonescope.data.planes import PlaneIndex, Region, cell_size, scan_cell_mm, spread_planes
from tonescope.operators.common.anatomy import tissue_preset
from tonescope.operators.framework.parameters import Settings
from tonescope.operators.framework.source import Plane, Source
from tonescope.operators.papers.volumetric.intensity import Intensity, log_average

PAPER: Settings = {
    "key": 0.18,
    "mode": "volume",
    "kernel": 5,
    "scales": 8,
    "ratio": 1.6,
    "phi": 8.0,
    "threshold": 0.05,
}
KEY_LIMITS = (1e-12, 1e12)
# Slopes grow with the key, so a scan is shown a little lighter than other data.
FOREGROUND_GREY, _SCAN_GREY = 0.5, 0.55
# The key is lowered, by half at most, until no more than this share of the foreground is white.
MOST_BURNT = 0.01
_LOWERINGS = 2 ** -np.linspace(0, 1, 5)
# For MR and PET, the largest surround is about this wide in mm, but no wider than this in voxels.
_SURROUND_MM, _WIDEST_KERNEL = 16.0, 15
_TRIED_SLICES, _TRIED_SIDE = 7, 384
# A voxel is hot if it lies this many times the range of the others above them. Real scans stay below 0.5.
_HOT = 10
# In HU. Air takes up the lower half of a CT's range; without it, tissues are several times as far apart.
_TISSUE_PRESET, _TISSUE_RANGE = "soft tissue and bone", (-160.0, 1200.0)


def suggest_key(source: Source, settings: Settings) -> float:
    """Suggest the key that puts the foreground's median at mid-grey, or as near as burns nothing out."""
    defaults = dict(PAPER)
    if _is_scan(source):
        defaults |= {"mode": suggest_mode(source, settings), "kernel": suggest_kernel(source, settings)}
    tried = {name: settings.get(name, default) for name, default in defaults.items()}
    return source.cached(("volumetric key", *tried.values()), lambda: _find_key(source, tried))


def key_span(source: Source) -> tuple[float, float]:
    key = suggest_key(source, {})
    return max(min(key / 20, 0.1), KEY_LIMITS[0]), min(max(key * 20, 1), KEY_LIMITS[1])


def _find_key(source: Source, settings: Settings) -> float:
    from tonescope.operators.papers.volumetric.windowing import window_plane

    intensity = Intensity.of(source)
    sample = intensity(source.statistics.sample)
    # Half of the mean, in which the brightest per cent, a lamp or a bladder, has no more than its share.
    background = np.minimum(sample, sample[len(sample) * 99 // 100] or np.inf).mean() / 2
    if source.image.kind in (Kind.RADIANCE, Kind.PHOTOGRAPH):  # Their shadows are part of the subject.
        background = 0
    median = sample[(np.searchsorted(sample, background) + len(sample)) // 2]
    if median <= 0:
        return PAPER["key"]
    # Equation 4, solved for I. Where the median is near the maximum, no key makes it as dark as that.
    grey = _SCAN_GREY if _is_scan(source) else FOREGROUND_GREY
    scaled = max((grey - (median / intensity.maximum) ** 2) / (1 - grey), 0.25)
    keys = np.clip(_LOWERINGS * scaled * log_average(source) / median, *KEY_LIMITS)
    # Voxels at the maximum are saturated already, and white under any key.
    tried = []
    for plane in _trial_planes(source):
        world = intensity(plane.values)
        foreground = (world > background) & (world < intensity.maximum)
        tried.append((plane, foreground if plane.valid is None else foreground & plane.valid))
    allowed = MOST_BURNT * sum(np.count_nonzero(foreground) for _, foreground in tried)
    for key in (float(f"{key:.3g}") for key in keys):
        whites = ((window_plane(plane, {**settings, "key": key}) >= 1) & inside for plane, inside in tried)
        if sum(map(np.count_nonzero, whites)) <= allowed:
            break
    return key


def _trial_planes(source: Source) -> list[Plane]:
    """Return the middle parts of a few evenly spread slices."""
    rows, columns = source.image.extent[2:]
    top, left = max(rows - _TRIED_SIDE, 0) // 2, max(columns - _TRIED_SIDE, 0) // 2
    middle = Region(top, rows - top, left, columns - left)
    return [Plane(source, plane_index, middle) for plane_index in spread_planes(source.image, _TRIED_SLICES)]


def suggest_mode(source: Source, settings: Settings) -> str:
    """Suggest slice mode where slices lie so many pixels apart that they would shadow each other."""
    image = source.image
    spacing = (
        (cell_size(image, PlaneIndex(axis=1))[0], *cell_size(image, PlaneIndex())) if image.spacing else ()
    )
    farthest = 2 if _is_scan(source) else PAPER["kernel"]  # A scan's wider kernel reaches more slices.
    return (
        "slice" if spacing and image.extent[1] > 1 and spacing[0] > farthest * max(spacing[1:]) else "volume"
    )


def suggest_kernel(source: Source, settings: Settings) -> int:
    """Suggest a wide kernel for MR and PET, since a lesion stands out only from a wider surround."""
    if not _is_scan(source):
        return PAPER["kernel"]
    pixel = max(scan_cell_mm(source.image))
    return min(max(2 * round(_SURROUND_MM / pixel / 2) + 1, PAPER["kernel"]), _WIDEST_KERNEL)


def _is_scan(source: Source) -> bool:
    return source.image.kind in (Kind.MR, Kind.SCAN)


def suggest_input_range(source: Source, settings: Settings) -> tuple[float, ...]:
    """Suggest no limits, unless a few values stray so far that they would set the zero or the white."""
    image, statistics = source.image, source.statistics
    if image.kind is Kind.GRID and statistics.minimum < statistics.maximum:
        return statistics.clipped_range(0.5)  # A field has long tails on both sides.
    sample = statistics.sample
    strays = min(1 + len(sample) // 100_000, len(sample) // 20)
    low, high = float(sample[strays]), float(sample[-1 - strays])
    shifted = image.dtype.kind == "f" or (statistics.minimum < 0 and image.kind is not Kind.CT)
    cold = shifted and low - statistics.minimum > high - low
    hot = statistics.maximum - high > _HOT * (high - low)
    if low == high or not (cold or hot):
        return ()
    return low if cold else Intensity.of(source).low, high if hot else statistics.maximum


def file_presets(source: Source) -> dict[str, Settings]:
    return {_TISSUE_PRESET: {"input_range": _TISSUE_RANGE}} if source.image.kind is Kind.CT else {}


def suggest_preset(source: Source, given: Settings) -> str | None:
    """Suggest leaving out the air of a CT without lungs, unless the user has set any value."""
    return _TISSUE_PRESET if not given and tissue_preset(source, given) in ("abdomen", "head") else None
