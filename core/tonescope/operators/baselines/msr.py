"""Single- and multi-scale Retinex: a weighted sum of log ratios, each to its own surround."""

from dataclasses import replace

import numpy as np

from tonescope.data.arrays import Floats
from tonescope.operators.common.light import light
from tonescope.operators.common.stretch import STRETCH_CLIP, stretch_curve
from tonescope.operators.common.surrounds import (
    RETINEX_SIGMAS,
    SIGMAS,
    WEIGHTS,
    adapt_sigmas,
    check_scales,
    surround,
    weighted_scales,
)
from tonescope.operators.framework.operator import Operator
from tonescope.operators.framework.parameters import Settings
from tonescope.operators.framework.source import Plane, Source
from tonescope.runtime.threads import over_bands


def compute(plane: Plane, settings: Settings) -> Floats:
    """Sum the logarithms of the ratios of each sample to several Gaussian surrounds.

    Parameters
    ----------
    plane : Plane
        The (rows, columns) samples, in any unit. They are taken as amounts of light, as `Light` describes.
    settings : Settings
        Reads:

        - `sigmas`: the width σₘ of each surround, exp(−r² / σₘ²), in pixels.
        - `weights`: one number for each scale. They are divided by their sum.

    Returns
    -------
    (rows, columns) ndarray of float32
        Natural logarithms of ratios; 0 where a sample is as bright as its surrounds.

    Notes
    -----
    Equations 1 and 2 of Wang, Horiuchi and Kotera, with Sₘ the luminance Y under each Gaussian::

        output = Σ wₘ ln(Y / Sₘ)

    Examples
    --------
    >>> import numpy as np
    >>> import tonescope
    >>> scene = np.ones((8, 8))
    >>> scene[:, 4:] = 3
    >>> out = tonescope.apply(scene, "msr", sigmas=[1000]).values  # So wide a surround is the mean, 2.
    >>> np.exp(out[0, [0, -1]]).round(2)
    array([0.5, 1.5], dtype=float32)
    """
    centre = light(plane)
    surrounds = [(surround(plane, sigma, floored=True), share) for sigma, share in weighted_scales(settings)]
    result = np.zeros_like(centre)

    def band(start: int, stop: int) -> None:
        for around, share in surrounds:
            result[start:stop] += np.log(centre[start:stop] / around[start:stop]) * np.float32(share)

    over_bands(band, *plane.shape)
    return result


def _suggest_sigmas(source: Source, settings: Settings) -> tuple[float, ...]:
    """Scale the paper's widths to the image, taking the paper's pictures to be 768 samples long."""
    return adapt_sigmas([sigma * source.longest_side / 768 for sigma in RETINEX_SIGMAS], settings)


OPERATOR = Operator(
    name="msr",
    title="Multi-scale Retinex",
    purpose="The classical Retinex: strong local contrast, with halos. One scale gives single-scale Retinex.",
    reference="Jobson, Rahman and Woodell, as given by Wang, Horiuchi and Kotera",
    parameters=(
        replace(SIGMAS, suggest=_suggest_sigmas),
        WEIGHTS,
        STRETCH_CLIP,
    ),
    compute=compute,
    curve=stretch_curve,
    validate=check_scales,
)
