"""Runs the whole method on one plane: the global curve, the Gaussian pyramid, and the top-down pass."""

import math

from tonescope.data.arrays import Floats, Pixels
from tonescope.filters.pyramid import reduce
from tonescope.measure.slopes import Bounds, slope_marks
from tonescope.operators.common import tone_curve
from tonescope.operators.framework.parameters import Settings
from tonescope.operators.framework.source import Plane
from tonescope.operators.papers.pyramid import bands, guided, strict

# Block means are sharper than a Gaussian level, so a draft's finest band also holds part of the dropped
# ones. With the same σ their sum would count as strong structure, and lose the gain that each part gets.
_MERGED_SIGMA = 1.5


def enhance_plane(plane: Plane, settings: Settings) -> Floats:
    """Return the enhanced greys ŝ. A draft stands for a coarser level, and so lacks the finest bands."""
    dropped = round(math.log2(plane.step))
    gaussian = _gaussian_pyramid(plane, settings, settings["levels"] - dropped)
    alpha, correction = settings["alpha"], settings["correction"]
    alphas = alpha if isinstance(alpha, tuple) else (settings["finest_alpha"], alpha)
    bounds = None if correction == "none" else _bounds(settings)
    x = gaussian[-1]
    for level in reversed(range(len(gaussian) - 1)):
        band = level + dropped
        sigma = _of_band(settings["sigma"], band) * (_MERGED_SIGMA if level == 0 and dropped > 1 else 1)
        step = gaussian[level], gaussian[level + 1], x, _of_band(alphas, band), sigma
        if correction == "guided":  # On the finest level, the strict correction does the scans' work.
            x = guided.enhance_level(*step, bounds if band else None)
        else:
            x = bands.enhance_level(*step, bounds)
    if correction in ("strict", "guided") and len(gaussian) > 1:
        strict.enforce(x, gaussian[0], _bounds(settings, plane.step))
    return x


def find_marks(plane: Plane, settings: Settings, output: Floats) -> Pixels:
    """Mark the samples at which `output` breaks the slope bounds of equation 10."""
    base = tone_curve.apply_global_curve(plane, settings)
    return slope_marks(base, output, plane.valid, _bounds(settings, plane.step))


def _gaussian_pyramid(plane: Plane, settings: Settings, levels: int) -> list[Floats]:
    """Return up to `levels` levels of the global curve's output, finest first."""
    gaussian = [tone_curve.apply_global_curve(plane, settings)]
    while len(gaussian) < levels and gaussian[-1].size > 1:
        gaussian.append(plane.cached((tone_curve.key(settings), len(gaussian)), lambda: reduce(gaussian[-1])))
    return gaussian


def _of_band(value: float | tuple[float, ...], band: int) -> float:
    """Pick a band's value from one number or a list. The last of a list serves all coarser bands."""
    return value[min(band, len(value) - 1)] if isinstance(value, tuple) else value


def _bounds(settings: Settings, step: int = 1) -> Bounds:
    """Return the slope bounds. A draft's slack adds up over the `step` pairs between two of its samples."""
    return Bounds(settings["beta_min"], settings["beta_max"], settings["epsilon"] * step)
