"""Gaussian surrounds, and the lists of scales and weights that the multi-scale operators share."""

import math
from collections.abc import Sequence

import numpy as np

from tonescope.data.arrays import Floats
from tonescope.errors import TonescopeError
from tonescope.operators.common.light import light
from tonescope.operators.framework.parameters import Number, Settings
from tonescope.operators.framework.source import Plane, Source

SCALE_COUNTS = range(1, 9)
SIGMA_LIMITS = 0.1, 1e5

# The scales of Wang, Horiuchi and Kotera, in pixels.
RETINEX_SIGMAS = (2.0, 16.0, 128.0)


def adapt_sigmas(sigmas: Sequence[float], settings: Settings) -> tuple[float, ...]:
    """Round suggested `sigmas`. If the user gave more or fewer weights, spread as many over that range."""
    count = len(settings.get("weights", sigmas))
    if count != len(sigmas):
        sigmas = np.geomspace(sigmas[-1], sigmas[0], count)[::-1].tolist()
    return tuple(min(max(float(f"{sigma:.3g}"), SIGMA_LIMITS[0]), SIGMA_LIMITS[1]) for sigma in sigmas)


def equal_weights(source: Source, settings: Settings) -> tuple[float, ...]:
    count = len(settings["sigmas"])
    return (1 / count,) * count


# Each operator adds its own suggestion.
SIGMAS = Number(
    name="sigmas",
    label="Scales",
    symbol="σ",
    help="The width of each surround, exp(−r² / σ²).",
    paper=RETINEX_SIGMAS,
    minimum=SIGMA_LIMITS[0],
    maximum=SIGMA_LIMITS[1],
    span=lambda source: (0.2, min(max(2 * source.longest_side, 256), SIGMA_LIMITS[1])),
    logarithmic=True,
    unit="px",
    lengths=SCALE_COUNTS,
    pairs_with="weights",
)

WEIGHTS = Number(
    name="weights",
    label="Weights",
    symbol="w",
    help="The share of each scale. They are divided by their sum; all zero counts as all equal.",
    suggest=equal_weights,
    minimum=0,
    maximum=1e6,
    span=(0, 1),
    lengths=SCALE_COUNTS,
    pairs_with="sigmas",
)


def check_scales(settings: Settings) -> None:
    """Refuse settings that do not have one weight for each scale."""
    sigmas, weights = settings["sigmas"], settings["weights"]
    if len(sigmas) != len(weights):
        raise TonescopeError(
            f"weights must hold one number for each of the {len(sigmas)} sigmas, not {len(weights)}"
        )


def normalise(weights: Sequence[float]) -> list[float]:
    """Scale `weights` to sum to 1. If all are zero, they count as equal."""
    total = sum(weights)
    return [weight / total if total else 1 / len(weights) for weight in weights]


def weighted_scales(settings: Settings) -> list[tuple[float, float]]:
    """Return (σ, normalised weight) for each scale that has any weight."""
    pairs = zip(settings["sigmas"], normalise(settings["weights"]), strict=True)
    return [(sigma, share) for sigma, share in pairs if share]


def surround(plane: Plane, sigma: float, *, floored: bool) -> Floats:
    """Blur the plane's `light` with exp(−r² / σ²), which is equation 7 of the Retinex paper.

    `sigma` is in the plane's samples. The result is cached, so never write to it.
    """

    def compute() -> Floats:
        from tonescope.filters.blur import SAMPLES_PER_SIGMA, gaussian_blur

        deviation = sigma / math.sqrt(2)
        if plane.step > 1 and deviation < SAMPLES_PER_SIGMA:
            return gaussian_blur(light(plane, floored=floored), deviation)
        # A draft's wide surround comes from the whole image, so that light from beyond the view counts.
        whole = Plane(plane.source, plane.plane_index)
        return gaussian_blur(
            light(whole, floored=floored),
            deviation * plane.step,
            region=plane.region,
            keep=lambda shape, reduce: whole.cached(("light level", floored, shape), reduce),
        )

    return plane.cached(("surround", floored, sigma), compute)
