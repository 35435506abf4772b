"""Fattal, Lischinski and Werman's operator: attenuate large gradients of log luminance, and integrate."""

import math

import numpy as np

from tonescope.data.arrays import Floats
from tonescope.data.planes import Region, spread_planes
from tonescope.operators.common import scene
from tonescope.operators.common.stretch import STRETCH_CLIP
from tonescope.operators.framework.operator import Operator
from tonescope.operators.framework.parameters import Number, Settings
from tonescope.operators.framework.source import Plane, Source
from tonescope.runtime.progress import checkpoint

SMALLEST_LEVEL = 32
_MEASURED_SLICES = 5
# Gradients of ln L below this, per sample, are rounding noise. No level's mean gradient counts as less.
_LEAST_GRADIENT = 1e-6


def compute(plane: Plane, settings: Settings) -> Floats:
    """Shrink a scene's large gradients more than its small ones, and rebuild the picture from them.

    Parameters
    ----------
    plane : Plane
        The (rows, columns) samples, in any unit. They are taken as amounts of light, as `Light` describes.
    settings : Settings
        Reads:

        - `input_gamma`: the power that turns the samples into linear light.
        - `beta`: the power β of the gradients; 1 changes nothing.
        - `alpha`: the gradient α that stays as it is, as a share of the mean one.
        - `noise`: what is added to every gradient, as a share of the mean one.

    Returns
    -------
    (rows, columns) ndarray of float32
        Linear display luminance, positive, and about 1 at the highlights.

    Notes
    -----
    With H = ln L, and Hₖ the levels of its Gaussian pyramid, the output is exp(I), where::

        ∇²I = div(Φ ∇H),   Φ = Πₖ (|∇Hₖ| / α)^(β − 1)

    Examples
    --------
    >>> import numpy as np
    >>> import tonescope
    >>> scene = np.ones((32, 64))
    >>> scene[:, 32:] = 10_000
    >>> out = tonescope.apply(scene, "fattal", input_gamma=1, beta=0.7).values
    >>> bool(1 < out.max() / out.min() < 100)
    True
    """
    region, source = plane.region, plane.source
    if region is None:
        return _solve(plane, settings)
    # Every sample depends on all others, so a draft is cut from the whole plane at the draft's step.
    step, (rows, columns) = region.step, region.shape
    reduced = None if step == 1 else Region.whole(plane.plane_index.shape(source.image), step)
    whole = Plane(source, plane.plane_index, reduced)
    key = ("fattal", *(settings[name] for name in ("input_gamma", "alpha", "beta", "noise")))
    solution = whole.cached(key, lambda: _solve(whole, settings))
    return solution[region.top // step :, region.left // step :][:rows, :columns]


def _solve(plane: Plane, settings: Settings) -> Floats:
    """Attenuate the plane's gradients, and integrate them to a luminance."""
    from tonescope.filters.poisson import integrate

    logs, factors = scene.log_luminance(plane, settings), _attenuation(plane, settings)
    down = np.diff(logs, axis=0) * ((factors[1:] + factors[:-1]) / 2)
    across = np.diff(logs, axis=1) * ((factors[:, 1:] + factors[:, :-1]) / 2)
    checkpoint()
    result = integrate(down, across)
    # The solution's constant is free. Setting it as if the plane had gone through the straight line
    # that fits best, with the image's highlights at 0, gives the slices of a volume a like brightness.
    mean = float(logs.mean(dtype=np.float64))
    centred = logs - mean
    variance = float(np.square(centred).mean(dtype=np.float64))
    covariance = float((centred * result).mean(dtype=np.float64))
    slope = covariance / variance if variance > _LEAST_GRADIENT**2 else 1.0
    result += slope * (mean - scene.log_percentile(plane.source, settings, 99))
    return scene.exponential(result)


def _attenuation(plane: Plane, settings: Settings) -> Floats:
    """Return Φ, the product of (|∇H| / α)^(β − 1) over the levels, carried from coarse to fine."""
    from tonescope.filters.pyramid import expand

    means, exponent = _mean_gradients(plane.source, settings), settings["beta"] - 1
    # A draft's levels start further up the pyramid. Its finest stands in for those that it lacks.
    missing = min(math.log2(plane.step), len(means) - 1)
    places = missing + np.arange(round(len(means) - missing))
    gradients = _gradients(plane, settings, len(places))

    def factors(level: int) -> Floats:
        mean = float(np.interp(places[level], np.arange(len(means)), means))
        relative = (gradients[level] / mean + max(settings["noise"], 1e-4)) / settings["alpha"]
        return relative ** np.float32(exponent * (1 if level else 1 + len(means) - len(places)))

    product = factors(len(places) - 1)
    for level in reversed(range(len(places) - 1)):
        product = factors(level) * expand(product, gradients[level].shape)
    return product


def _levels(source: Source) -> int:
    return max(1, (min(source.image.extent[2:]) // SMALLEST_LEVEL).bit_length())


def _suggest_beta(source: Source, settings: Settings) -> float:
    """Suggest less compression for a larger image, since each of its levels compresses anew."""
    return round(max(1 - 0.6 / _levels(source), 0.85), 2)


def _gradients(plane: Plane, settings: Settings, levels: int) -> list[Floats]:
    """Return |∇H| by central differences on each level of the Gaussian pyramid, finest first."""
    from tonescope.filters.pyramid import reduce

    def gather() -> list[Floats]:
        pyramid = [scene.log_luminance(plane, settings)]
        while len(pyramid) < levels:
            pyramid.append(reduce(pyramid[-1]))
        return [_magnitude(np.pad(level, 1, "edge")) for level in pyramid]

    return plane.cached(("fattal gradients", settings["input_gamma"], levels), gather)


def _magnitude(padded: Floats) -> Floats:
    squares = np.square(padded[2:, 1:-1] - padded[:-2, 1:-1])
    squares += np.square(padded[1:-1, 2:] - padded[1:-1, :-2])
    return np.sqrt(squares, out=squares) / 2


def _mean_gradients(source: Source, settings: Settings) -> list[float]:
    """Return the mean of `_gradients` on each level, over the valid samples of a few slices."""

    def gather() -> list[float]:
        levels = _levels(source)
        sums, counts = np.zeros(levels), np.zeros(levels)
        for plane_index in spread_planes(source.image, _MEASURED_SLICES):
            plane = Plane(source, plane_index)
            for level, gradient in enumerate(_gradients(plane, settings, levels)):
                counted = gradient if plane.valid is None else gradient[plane.valid[:: 2**level, :: 2**level]]
                sums[level] += counted.sum(dtype=np.float64)
                counts[level] += counted.size
        return np.maximum(sums / np.maximum(counts, 1), _LEAST_GRADIENT).tolist()

    return source.cached(("fattal means", settings["input_gamma"]), gather)


OPERATOR = Operator(
    name="fattal",
    title="Fattal",
    purpose="Shrinks large gradients more than small ones, and rebuilds the picture from them.",
    reference="Fattal, Lischinski and Werman, Gradient Domain High Dynamic Range Compression",
    parameters=(
        scene.INPUT_GAMMA,
        Number(
            name="beta",
            label="Exponent",
            symbol="β",
            help="The power of the gradients on every level. 1 changes nothing; lower compresses more.",
            paper=0.85,
            suggest=_suggest_beta,
            minimum=0.5,
            maximum=1,
            span=(0.7, 1),
        ),
        Number(
            name="alpha",
            label="Neutral gradient",
            symbol="α",
            help="The gradient that stays as it is, as a share of the mean one. It sets overall contrast.",
            paper=0.1,
            suggest=lambda source, settings: 0.6,
            minimum=0.01,
            maximum=10,
            span=(0.03, 3),
            logarithmic=True,
        ),
        Number(
            name="noise",
            label="Noise",
            help="Added to every gradient, as a share of the mean one, so that smooth areas stay smooth.",
            paper=0.0,
            suggest=lambda source, settings: 0.3,
            minimum=0,
            maximum=10,
            span=(0, 1),
        ),
        STRETCH_CLIP,
    ),
    compute=compute,
    curve=scene.display_curve,
)
