"""Converts to a scene's linear light and from a display's, for the baseline tone mappers."""

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.data.image import Kind
from tonescope.data.statistics import Statistics
from tonescope.display.curve import Curve
from tonescope.filters.pointwise import map_samples
from tonescope.operators.common.light import light_sample, log_light
from tonescope.operators.framework.parameters import Number, Settings
from tonescope.operators.framework.source import Plane, Source

DISPLAY_GAMMA = 2.2
# Logarithms are held within this of 0, so that luminances and their products fit float32.
LOG_LIMIT = 40.0
# Data of no known kind counts as linear light if its highlights are this many times its median.
_HIGHLIGHTS = 16


def _suggest_input_gamma(source: Source, settings: Settings) -> float:
    sample, kind = light_sample(source), source.image.kind
    highlights = sample[len(sample) * 999 // 1000] > _HIGHLIGHTS * sample[len(sample) // 2]
    return 1.0 if kind is Kind.RADIANCE or (kind is Kind.OTHER and highlights) else DISPLAY_GAMMA


INPUT_GAMMA = Number(
    name="input_gamma",
    label="Input gamma",
    help="The data is raised to this power to give light: 1 for linear light, "
    "2.2 for values that are meant to be shown as greys.",
    suggest=_suggest_input_gamma,
    minimum=0.2,
    maximum=4,
    folded=True,
)


def log_luminance(plane: Plane, settings: Settings) -> Floats:
    """Return the natural logarithm of the scene's luminance, at most 0. It is cached: never write to it."""
    gamma = settings["input_gamma"]
    if gamma == 1:
        return log_light(plane)
    return plane.cached(("log scene", gamma), lambda: np.maximum(log_light(plane) * gamma, -LOG_LIMIT))


def log_percentile(source: Source, settings: Settings, per_cent: float) -> float:
    """Return a percentile of `log_luminance` over the whole image."""
    sample = light_sample(source)
    light = float(sample[round(per_cent / 100 * (len(sample) - 1))])
    return max(settings["input_gamma"] * float(np.log(light)), -LOG_LIMIT)


def exponential(logs: Array) -> Floats:
    """Convert a plane of logarithms to a new array of luminances."""
    return map_samples(lambda part, out: np.exp(part.clip(-LOG_LIMIT, LOG_LIMIT), out=out), logs)


def display_curve(source: Source, settings: Settings, output: Statistics) -> Curve:
    """Return the curve that stretches display luminance between the percentiles of `clip`, with gamma."""
    return Curve(*output.clipped_range(settings["clip"]), gamma=1 / DISPLAY_GAMMA)
