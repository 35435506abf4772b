"""Runs the method on a plane or a volume: the global curve, the Gaussian pyramid, and the top-down pass."""

import math
from collections.abc import Sequence
from functools import partial

from tonescope.data.arrays import Floats, Pixels
from tonescope.filters.pyramid import level_shapes, reduce
from tonescope.measure.slopes import Bounds, slope_marks
from tonescope.operators.common import tone_curve
from tonescope.operators.framework.parameters import Settings
from tonescope.operators.framework.source import Plane, SourceVolume
from tonescope.operators.papers.pyramid import bands, guided, strict
from tonescope.operators.papers.pyramid.volume_greys import volume_greys
from tonescope.runtime.slices import stage

# Block means are sharper than a Gaussian level, so a draft's finest band also holds part of the dropped
# ones. With the same σ their sum would count as strong structure, and lose the gain that each part gets.
_MERGED_SIGMA = 1.5
_LABEL = "Computing the volume"


def enhance_plane(plane: Plane, settings: Settings) -> Floats:
    """Return the enhanced greys ŝ. A draft stands for a coarser level, and so lacks the finest bands."""
    dropped = round(math.log2(plane.step))
    gaussian = [level[None] for level in _plane_pyramid(plane, settings, settings["levels"] - dropped)]
    x = _top_down(gaussian, settings, dropped)
    if is_strict(settings) and len(gaussian) > 1:
        strict.enforce(x, gaussian[0], slope_bounds(settings, plane.step))
    enhanced: Floats = x[0]
    return enhanced


def enhance_volume(volume: SourceVolume, settings: Settings) -> Floats:
    """Return the enhanced greys ŝ of a whole volume, in a new array. Its stages are too large to cache."""
    shapes = level_shapes(volume.shape, volume.cell, settings["levels"])
    sizes = [math.prod(shape) for shape in shapes]
    # The shares of the progress, and the passes that each stage makes over its samples, are estimates.
    reduced, rebuilt = (0.1, 0.3) if is_strict(settings) else (0.25, 1)
    with stage(_LABEL, 0, reduced, sizes[0] + sum(sizes) / 2):
        gaussian = [volume_greys(volume, settings)]
        for shape in shapes[1:]:
            gaussian.append(reduce(gaussian[-1], shape))
    finest_passes = 1 if settings["correction"] in ("none", "guided") else 3
    with stage(_LABEL, reduced, rebuilt, finest_passes * sizes[0] + 4 * sum(sizes[1:])):
        x = _top_down(gaussian, settings)
    if is_strict(settings) and len(shapes) > 1:
        del gaussian[1:]
        with stage(_LABEL, rebuilt, 1, strict.PASSES * sizes[0]):
            strict.enforce(x, gaussian[0], slope_bounds(settings))
    return x


def _top_down(gaussian: list[Floats], settings: Settings, dropped: int = 0) -> Floats:
    """Amplify and correct the bands, from the coarsest to the finest. A draft lacks `dropped` bands."""
    correction = settings["correction"]
    bounds = None if correction == "none" else slope_bounds(settings)
    x = gaussian[-1]
    for level in reversed(range(len(gaussian) - 1)):
        band = level + dropped
        alpha, sigma = band_gain(settings, band)
        sigma *= _MERGED_SIGMA if level == 0 and dropped > 1 else 1
        step = gaussian[level], gaussian[level + 1], x, alpha, sigma
        if correction == "guided":  # On the finest level, the strict correction does the scans' work.
            x = guided.enhance_level(*step, bounds if band else None)
        else:
            x = bands.enhance_level(*step, bounds)
    return x


def find_marks(
    plane: Plane, settings: Settings, output: Floats, beside: Sequence[tuple[Plane, Floats]]
) -> Pixels:
    """Mark the samples at which `output` breaks equation 10, within the plane or with those `beside` it."""
    others = [(tone_curve.apply_global_curve(other, settings), x, other.valid) for other, x in beside]
    base = tone_curve.apply_global_curve(plane, settings)
    return slope_marks(base, output, plane.valid, slope_bounds(settings, plane.step), others)


def _plane_pyramid(plane: Plane, settings: Settings, levels: int) -> list[Floats]:
    """Return up to `levels` levels of the global curve's output, finest first."""
    cell = [1.0, 1.0]
    if settings["use_spacing"] or settings["mode"] == "volume":
        cell = list(plane.source.cached("cell", lambda: SourceVolume(plane.source).cell))
        del cell[plane.plane_index.axis]
    gaussian = [tone_curve.apply_global_curve(plane, settings)]
    shapes = level_shapes(plane.shape, cell, levels)
    for level, shape in enumerate(shapes[1:], 1):
        key = tone_curve.key(settings), *shapes[: level + 1]
        gaussian.append(plane.cached(key, partial(reduce, gaussian[-1], shape)))
    return gaussian


def is_strict(settings: Settings) -> bool:
    return settings["correction"] in ("strict", "guided")


def band_gain(settings: Settings, band: int) -> tuple[float, float]:
    """Return a band's α and σ. The last of a list serves all coarser bands."""
    alpha, sigma = settings["alpha"], settings["sigma"]
    alphas = alpha if isinstance(alpha, tuple) else (settings["finest_alpha"], alpha)
    sigmas = sigma if isinstance(sigma, tuple) else (sigma,)
    return alphas[min(band, len(alphas) - 1)], sigmas[min(band, len(sigmas) - 1)]


def slope_bounds(settings: Settings, step: int = 1) -> Bounds:
    """Return the slope bounds. A draft's slack adds up over the `step` pairs between two of its samples."""
    return Bounds(settings["beta_min"], settings["beta_max"], settings["epsilon"] * step)
