"""Integrated-surround Retinex: each sample over one weighted sum of Gaussian surrounds."""

import dataclasses

import numpy as np

from tonescope.arrays import Floats
from tonescope.display.curve import Curve
from tonescope.image import Kind
from tonescope.operators.base import SATURATION, Operator
from tonescope.operators.light import light
from tonescope.operators.parameters import Choice, Number, Settings
from tonescope.operators.source import Plane, Source
from tonescope.operators.surrounds import (
    check_scales,
    equal_weights,
    longest_side,
    sigmas_parameter,
    spread,
    surround,
    weighted_scales,
    weights_parameter,
)
from tonescope.runtime.threads import over_bands
from tonescope.statistics import Statistics

PAPER_SIGMAS, PAPER_WEIGHTS, PAPER_GAIN = (2.0, 16.0, 128.0), (0.3, 0.1, 0.6), 0.8
# Makes black amid black 0 and not 0 / 0.
_NO_LIGHT = np.float32(1e-30)


def ratio(centre: Floats, surrounds: list[tuple[Floats, float]]) -> Floats:
    """Y / Σ wₘ Sₘ, (6) and (12), from planes of light and the (Sₘ, wₘ)."""
    result = np.empty_like(centre)

    def band(start: int, stop: int) -> None:
        total = result[start:stop]
        total.fill(_NO_LIGHT)
        for around, share in surrounds:
            total += around[start:stop] * np.float32(share)
        np.divide(centre[start:stop], total, out=total)

    over_bands(band, *centre.shape)
    return result


def _compute(plane: Plane, settings: Settings) -> Floats:
    surrounds = [(surround(plane, sigma, floored=False), share) for sigma, share in weighted_scales(settings)]
    return ratio(light(plane, floored=False), surrounds)


def _curve(source: Source, settings: Settings, output: Statistics) -> Curve:
    if settings["mode"] == "ldr":
        return Curve(0.0, 1 / settings["gain"], headroom=True)  # (5)
    low, high = output.minimum, output.percentile(100 - settings["clip"])
    if high <= low:
        high = output.maximum
    if high <= low:
        return Curve(low, high)
    sample = output.sample
    mean = float(np.minimum(sample, high).mean())
    below = np.searchsorted(sample, mean) / len(sample)  # (13)
    knee = min(max((mean - low) / (high - low), 1e-6), 1 - 1e-6)
    return Curve(low, high, (np.array([0, knee, 1]), np.array([0, below, 1])))  # (14)


def _suggest_mode(source: Source, settings: Settings) -> str:
    return "ldr" if source.image.kind is Kind.PHOTOGRAPH else "hdr"


def scaled_sigmas(source: Source, settings: Settings) -> tuple[float, ...]:
    return spread([sigma * longest_side(source) / 768 for sigma in PAPER_SIGMAS], settings)


def _suggest_weights(source: Source, settings: Settings) -> tuple[float, ...]:
    return PAPER_WEIGHTS if len(settings["sigmas"]) == 3 else equal_weights(source, settings)


def _suggest_saturation(source: Source, settings: Settings) -> float:
    """(5) divides each channel by the surround, which is the shared colour routine at a saturation of 1."""
    return 0.5 if settings["mode"] == "hdr" and source.image.kind is Kind.RADIANCE else 1.0


OPERATOR = Operator(
    name="retinex",
    title="Retinex",
    purpose="Evens out the lighting of a photograph, by dividing it by its blurred surroundings.",
    reference="Wang, Horiuchi and Kotera: HDR Image Compression by Integrated Surround Retinex Model",
    parameters=(
        Choice(
            name="mode",
            label="Mode",
            help="hdr spreads the ratio to the surround over all greys with a two-part curve. "
            "ldr multiplies it by the gain, and suits ordinary photographs.",
            options=("hdr", "ldr"),
            paper="hdr",
            suggest=_suggest_mode,
            display_only=True,
        ),
        sigmas_parameter(
            "The width of each surround, exp(−r² / σ²). Narrow ones flatten; wide ones keep the lighting.",
            scaled_sigmas,
            PAPER_SIGMAS,
        ),
        weights_parameter(_suggest_weights, PAPER_WEIGHTS),
        Number(
            name="gain",
            label="Gain",
            symbol="A",
            help="The grey of a sample that is as bright as its surround.",
            paper=PAPER_GAIN,
            minimum=1e-3,
            maximum=100,
            span=(0.05, 1.5),
            applies=lambda image, settings: settings["mode"] == "ldr",
            display_only=True,
        ),
        Number(
            name="clip",
            label="Clip",
            help="The share of the highest ratios that becomes white, so that one lamp does not dull the rest.",
            paper=0.0,
            suggest=lambda source, settings: 0.5,
            minimum=0,
            maximum=25,
            span=(0, 5),
            unit="%",
            applies=lambda image, settings: settings["mode"] == "hdr",
            display_only=True,
        ),
        dataclasses.replace(SATURATION, suggest=_suggest_saturation),
    ),
    compute=_compute,
    curve=_curve,
    validate=check_scales,
)
