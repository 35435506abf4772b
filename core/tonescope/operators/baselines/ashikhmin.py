"""Ashikhmin's operator: map the local level of adaptation by the eye's capacity, and keep local contrast."""

import math

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.filters.pointwise import map_samples
from tonescope.operators.common import scene
from tonescope.operators.common.stretch import STRETCH_CLIP
from tonescope.operators.framework.operator import Operator
from tonescope.operators.framework.parameters import Number, Settings
from tonescope.operators.framework.source import Plane, Source
from tonescope.runtime.threads import over_bands

NEIGHBOURHOODS = 10
# A blur of a smaller standard deviation, as in a draft, changes nothing.
_NARROWEST = 0.3


def capacity(luminance: Array) -> Array:
    """Return the capacity C: how many just noticeable differences lie below a luminance in cd/m²."""
    logs = np.log(np.maximum(luminance, 0.0034))
    dim = np.where(luminance < 0.0034, luminance / 0.0014, 2.4483 + (logs - math.log(0.0034)) / 0.4027)
    bright = np.where(
        luminance < 7.2444, 16.5630 + (luminance - 1) / 0.4027, 32.0693 + (logs - math.log(7.2444)) / 0.0556
    )
    return np.where(luminance < 1, dim, bright)


def _adaptation(plane: Plane, settings: Settings) -> Floats:
    """Return the mean of the widest neighbourhood whose contrast, |Gₛ − G₂ₛ| / Gₛ, is below the threshold."""
    from tonescope.filters.blur import gaussian_blur

    light, threshold = scene.exponential(scene.log_luminance(plane, settings)), settings["threshold"]
    level, last_contrast, growing = light.copy(), np.zeros_like(light), np.ones(light.shape, bool)
    doubles: dict[int, Floats] = {}

    def blurred(size: int) -> Floats:
        if size in doubles:
            return doubles.pop(size)
        sigma = size * settings["sigma"] / NEIGHBOURHOODS
        return light if sigma < _NARROWEST else gaussian_blur(light, sigma)

    def grow(centre: Floats, surround: Floats) -> None:
        def band(start: int, stop: int) -> None:
            mean, before = centre[start:stop], last_contrast[start:stop]
            contrast = np.abs(mean - surround[start:stop]) / mean
            # Between two sizes, go as far as the threshold allows: no seam shows where the size changes.
            room = np.maximum(threshold - before, 0) * growing[start:stop]
            share = room / np.maximum(np.maximum(contrast - before, room), 1e-12)
            level[start:stop] = level[start:stop] * (1 - share) + mean * share
            growing[start:stop] &= contrast < threshold
            before[:] = contrast

        over_bands(band, *light.shape)

    for size in range(1, NEIGHBOURHOODS + 1):
        surround = blurred(2 * size)
        grow(blurred(size), surround)
        if 2 * size <= NEIGHBOURHOODS:
            doubles[2 * size] = surround
    return level


def compute(plane: Plane, settings: Settings) -> Floats:
    """Map each sample's level of adaptation as the eye would, and keep the contrast around it.

    Parameters
    ----------
    plane : Plane
        The (rows, columns) samples, in any unit. They are taken as amounts of light, as `Light` describes.
    settings : Settings
        Reads:

        - `input_gamma`: the power that turns the samples into linear light.
        - `luminance`: that of the scene's 99th percentile, in cd/m².
        - `threshold`: the local contrast at which a neighbourhood stops growing.
        - `sigma`: the standard deviation of the widest neighbourhood, in pixels.

    Returns
    -------
    (rows, columns) ndarray of float32
        Linear display luminance, from 0 to about 1. Highlights may exceed 1.

    Notes
    -----
    Lₐ is the mean luminance of the widest neighbourhood whose contrast is below the threshold, and TM is
    `capacity`, scaled to run from 0 to 1 over the image::

        output = L · TM(Lₐ) / Lₐ

    Examples
    --------
    >>> import numpy as np
    >>> import tonescope
    >>> ramp = np.tile(np.geomspace(1, 10_000, 65), (8, 1))
    >>> out = tonescope.apply(ramp, "ashikhmin", input_gamma=1).values
    >>> bool(out[0, 32] > 0.1)  # This sample has 1 % of the brightest light.
    True
    """
    key = ("ashikhmin adaptation", *(settings[name] for name in ("input_gamma", "sigma", "threshold")))
    level = plane.cached(key, lambda: _adaptation(plane, settings))
    ends = np.exp([scene.log_percentile(plane.source, settings, end) for end in (0, 99.9)])
    candelas = settings["luminance"] / math.exp(scene.log_percentile(plane.source, settings, 99))
    lowest, highest = capacity(ends * candelas).tolist()

    def tone_map(adapted: Floats, log_luminance: Floats, out: Floats) -> None:
        mapped = np.maximum(capacity(adapted * candelas) - lowest, 0) / (highest - lowest or 1)
        np.multiply(mapped, np.exp(log_luminance) / adapted, out=out)

    return map_samples(tone_map, level, scene.log_luminance(plane, settings))


def _suggest_luminance(source: Source, settings: Settings) -> float:
    """For linear light, lift the median above 7 cd/m², where the capacity is steep and logarithmic."""
    if settings["input_gamma"] != 1:
        return 50.0
    median, highlights = (scene.log_percentile(source, settings, share) for share in (50, 99))
    return float(f"{min(15 * math.exp(highlights - median), 1500):.2g}")


OPERATOR = Operator(
    name="ashikhmin",
    title="Ashikhmin",
    purpose="Maps each pixel's level of adaptation as the eye would, and keeps the contrast around it.",
    reference="Ashikhmin, A Tone Mapping Algorithm for High Contrast Images",
    parameters=(
        scene.INPUT_GAMMA,
        Number(
            name="luminance",
            label="Scene luminance",
            help="How bright the scene's highlights are taken to be, since files seldom say. "
            "Higher values lift the shadows.",
            suggest=_suggest_luminance,
            minimum=1e-3,
            maximum=1e6,
            span=(1, 1e5),
            logarithmic=True,
            unit="cd/m²",
        ),
        Number(
            name="threshold",
            label="Contrast threshold",
            help="A neighbourhood stops growing at this local contrast. More gives more detail and halo.",
            paper=0.5,
            minimum=0,
            maximum=10,
            span=(0, 2),
        ),
        Number(
            name="sigma",
            label="Neighbourhood",
            symbol="s",
            help="The standard deviation of the widest of the ten neighbourhoods.",
            paper=10.0,
            minimum=0.5,
            maximum=1000,
            span=(1, 100),
            logarithmic=True,
            unit="px",
        ),
        STRETCH_CLIP,
    ),
    compute=compute,
    curve=scene.display_curve,
)
