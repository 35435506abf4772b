"""Multi-scale bilateral filtering (Wang and Kang). Numbers in brackets are the paper's equations."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from tonescope.data.arrays import Array, Floats, Mask
from tonescope.data.image import Kind
from tonescope.data.statistics import Statistics
from tonescope.display.curve import Curve
from tonescope.operators.common import metering
from tonescope.operators.common.background import dark_background
from tonescope.operators.common.light import Light, light, light_sample, log_light
from tonescope.operators.common.stretch import STRETCH_CLIP, stretch_curve
from tonescope.operators.common.surrounds import SIGMAS, WEIGHTS, adapt_sigmas, check_scales, weighted_scales
from tonescope.operators.framework.operator import GAMMA, Operator
from tonescope.operators.framework.parameters import Choice, Number, Settings
from tonescope.operators.framework.source import Plane, Source
from tonescope.runtime.threads import in_parallel, over_bands

if TYPE_CHECKING:
    from tonescope.filters.bilateral import Lattice

# A draft averages about this many of the image's samples to a standard deviation, along each axis.
_DRAFT_SAMPLES = 5
# The suggested global weight is one of these, and the first where nothing speaks for another.
_GLOBAL_WEIGHTS = (0.3, 0.25, 0.4, 0.55)


def _detail(plane: Plane, sigma: float, settings: Settings) -> Floats:
    """Return the cached detail of one scale, ln L − ln J, where J is the bilateral filter of the light L."""
    from tonescope.filters.bilateral import Edge, bilateral_filter

    if settings["edge"] == "ratio":
        edge = Edge.ratio(settings["k"])  # (9)
    else:
        edge = Edge.gaussian(settings["edge_sigma"] / Light.of(plane.source).unit)  # (6)

    def log_ratio() -> Floats:
        centre = light(plane)
        detail = bilateral_filter(centre, sigma, edge, _neighbours(plane, sigma))

        def band(start: int, stop: int) -> None:
            part = detail[start:stop]
            np.log(np.divide(centre[start:stop], part, out=part), out=part)

        over_bands(band, *plane.shape)
        return detail

    return plane.cached(("bilateral detail", sigma, edge), log_ratio)


def _neighbours(plane: Plane, sigma: float) -> "Lattice | None":
    """Pick, for a draft, some of the image's own samples from in and around the view. Otherwise None."""
    from tonescope.filters.bilateral import NARROWEST_GRID, Lattice

    region = plane.region
    if region is None or sigma < NARROWEST_GRID:
        return None
    step = region.step
    stride, margin = max(step, int(sigma * step / _DRAFT_SAMPLES)), math.ceil(3 * sigma * step)
    whole = light(Plane(plane.source, plane.plane_index))
    stride = min(stride, max(1, min(whole.shape) // _DRAFT_SAMPLES))
    # The same samples wherever the view lies, so that nothing shimmers in a pan.
    top = max(region.top - margin, 0) // stride * stride + stride // 2
    left = max(region.left - margin, 0) // stride * stride + stride // 2
    samples = whole[top : region.bottom + margin : stride, left : region.right + margin : stride]
    if not samples.size:
        return None
    centre = (step - 1) / 2
    down, across = (top - region.top - centre) / step, (left - region.left - centre) / step
    return Lattice(samples.copy(), down, across, stride / step)


def compute(plane: Plane, settings: Settings) -> Floats:
    """Add edge-preserving detail at several scales to a compressed logarithm of the scene.

    Parameters
    ----------
    plane : Plane
        The (rows, columns) samples, in any unit. They are taken as amounts of light, as `Light` describes.
    settings : Settings
        Reads:

        - `sigmas`: the standard deviation of each bilateral filter, in pixels.
        - `weights`: one number for each scale. They are divided by their sum.
        - `global_weight`: the factor ω on the scene's own logarithm.
        - `edge`: "ratio" or "absolute", the kind of edge function.
        - `k`: the width of the ratio function, without a unit.
        - `edge_sigma`: the width of the absolute function, in the image's unit.

    Returns
    -------
    (rows, columns) ndarray of float32
        Natural logarithms, of either sign. The image's unit only adds a constant to them.

    Notes
    -----
    Equation 1 of the paper, with Jₛ the luminance L under each bilateral filter::

        output = Σ ωₛ (ln L − ln Jₛ) + ω ln L

    Examples
    --------
    >>> import numpy as np
    >>> import tonescope
    >>> scene = np.ones((32, 64))
    >>> scene[:, 32:] = 10_000
    >>> out = tonescope.apply(scene, "bilateral", global_weight=0.5).values
    >>> round(float(np.exp(out[0, -1] - out[0, 0])))
    100
    """
    scales = weighted_scales(settings)
    logs, log_unit = log_light(plane), np.float32(math.log(Light.of(plane.source).unit))
    details = in_parallel(lambda scale: _detail(plane, scale[0], settings), scales)
    result = np.empty_like(logs)

    def band(start: int, stop: int) -> None:
        total = np.add(logs[start:stop], log_unit, out=result[start:stop])
        total *= np.float32(settings["global_weight"])
        for detail, (_, share) in zip(details, scales, strict=True):
            total += detail[start:stop] * np.float32(share)

    over_bands(band, *plane.shape)
    return result


def _curve(source: Source, settings: Settings, output: Statistics) -> Curve:
    return replace(stretch_curve(source, settings, output), gamma=1 / settings["gamma"])


def _trial(source: Source, settings: Settings, global_weight: float) -> tuple[Array, Mask | None]:
    """Return the greys of a small trial picture before gamma, and their validity.

    `settings` may be incomplete.
    """
    trial = {**settings, "global_weight": global_weight}
    for parameter in map(OPERATOR.parameter, ("edge", "k", "edge_sigma", "sigmas", "weights", "clip")):
        if parameter.name not in trial and parameter.suggest is not None:
            trial[parameter.name] = parameter.suggest(source, trial)
    check_scales(trial)
    plane, step = metering.trial_plane(source)
    output = compute(plane, trial | {"sigmas": tuple(sigma / step for sigma in trial["sigmas"])})
    return stretch_curve(source, trial, Statistics.of(output, plane.valid))(output), plane.valid


def _day_gamma(greys: Array, valid: Mask | None) -> float:
    """Find the gamma that gives a trial picture the mean grey of an ordinary photograph."""
    return metering.gamma_for(greys, valid, np.mean, metering.MEAN_GREY, (0.7, 1.4))


def _suggest_gamma(source: Source, settings: Settings) -> float:
    """Give a scene the brightness of an ordinary photograph, but keep a dark background dark."""
    if dark_background(source) is not None:
        greys, valid = _trial(source, settings, settings["global_weight"])
        return metering.gamma_for(greys, valid, np.median, metering.DARK_GREY, (0.35, 1))
    if source.image.kind is Kind.RADIANCE:
        return _day_gamma(*_trial(source, settings, settings["global_weight"]))
    return _photograph_gamma(source) if source.image.kind is Kind.PHOTOGRAPH else 1.0


def _photograph_gamma(source: Source) -> float:
    """The logarithm of a display-coded photograph is pale: bring its lower quartile back to a grey of 0.3."""
    sample = light_sample(source)
    low, quartile, high = (math.log(sample[int(share * len(sample))]) for share in (0.005, 0.25, 0.995))
    if not low < quartile < high:
        return 1.0
    return round(min(max(math.log((quartile - low) / (high - low)) / math.log(0.3), 1 / 3), 1), 2)


def _suggest_edge(source: Source, settings: Settings) -> str:
    return "absolute" if "edge_sigma" in settings and "k" not in settings else "ratio"


def _suggest_sigmas(source: Source, settings: Settings) -> tuple[float, ...]:
    return adapt_sigmas([share * source.longest_side for share in (0.005, 0.01, 0.02)], settings)


def _suggest_global_weight(source: Source, settings: Settings) -> float:
    """Suggest the weight that gives a scene natural local contrast. A photograph is compressed already."""
    if source.image.kind is Kind.PHOTOGRAPH:
        return 1.0
    if dark_background(source) is not None:  # A dark background's detail is only noise.
        return max(_GLOBAL_WEIGHTS)
    if source.image.kind is not Kind.RADIANCE:
        return _GLOBAL_WEIGHTS[0]

    def error(weight: float) -> float:
        greys, valid = _trial(source, settings, weight)
        return metering.contrast_error(greys ** (1 / _day_gamma(greys, valid)), valid)

    return min(_GLOBAL_WEIGHTS, key=error)


def _median_light(source: Source) -> float:
    """Return the median light, in the image's unit."""
    sample = light_sample(source)
    return min(max(float(sample[len(sample) // 2]) * Light.of(source).unit, 1e-290), 1e290)


OPERATOR = Operator(
    name="bilateral",
    title="Bilateral",
    purpose="Compresses a photograph's lighting and keeps its detail, with little halo at strong edges.",
    reference="Wang and Kang: A New MSBF-based HDR Image Processing Algorithm",
    parameters=(
        Number(
            name="global_weight",
            label="Global weight",
            symbol="ω",
            help="How much of the scene's own lighting stays. At 0 only detail is left.",
            paper=0.5,
            suggest=_suggest_global_weight,
            minimum=0,
            maximum=100,
            span=(0, 2),
        ),
        Choice(
            name="edge",
            label="Edge function",
            help="What stops the filter at an edge: the ratio of two luminances, or their difference.",
            options=("ratio", "absolute"),
            paper="ratio",
            suggest=_suggest_edge,
        ),
        Number(
            name="k",
            label="Edge width",
            symbol="k",
            help="The k of exp(−(Iₚ/Iₛ − 1)² / k). Low values stop at weak edges; high ones give more detail "
            "and more halo.",
            paper=1.0,
            suggest=lambda source, settings: 0.5,
            minimum=1e-3,
            maximum=1e4,
            span=(0.02, 20),
            logarithmic=True,
            applies=lambda image, settings: settings["edge"] == "ratio",
        ),
        Number(
            name="edge_sigma",
            label="Edge width",
            symbol="σg",
            help="The difference in luminance at which a neighbour's weight has fallen to 0.61.",
            paper=0.4,
            suggest=lambda source, settings: float(f"{_median_light(source):.2g}"),
            minimum=1e-300,
            span=lambda source: (_median_light(source) / 50, _median_light(source) * 50),
            logarithmic=True,
            unit="data",
            applies=lambda image, settings: settings["edge"] == "absolute",
        ),
        replace(SIGMAS, help="The standard deviation of each filter.", paper=None, suggest=_suggest_sigmas),
        WEIGHTS,
        STRETCH_CLIP,
        replace(GAMMA, suggest=_suggest_gamma),
    ),
    compute=compute,
    curve=_curve,
    validate=check_scales,
)
