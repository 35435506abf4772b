"""Durand and Dorsey's operator: compress a bilateral base layer and keep the detail above it."""

import math

from tonescope.data.arrays import Floats
from tonescope.operators.common import scene
from tonescope.operators.common.stretch import STRETCH_CLIP
from tonescope.operators.common.surrounds import SIGMA_LIMITS
from tonescope.operators.framework.operator import Operator
from tonescope.operators.framework.parameters import Number, Settings
from tonescope.operators.framework.source import Plane, Source

# The base layer's range is taken as that of the image without this per cent at either end. The filter
# keeps large steps, so the two are close, and this one is known for a whole volume and for any draft.
_OUTSIDE_BASE = 0.5


def _base(plane: Plane, settings: Settings) -> Floats:
    from tonescope.filters.bilateral import Edge, bilateral_filter

    sigma, edge = settings["sigma_space"], Edge.gaussian(settings["sigma_range"] * math.log(10))
    key = ("durand base", settings["input_gamma"], sigma, edge)
    return plane.cached(key, lambda: bilateral_filter(scene.log_luminance(plane, settings), sigma, edge))


def _base_range(source: Source, settings: Settings) -> tuple[float, float]:
    low, high = (scene.log_percentile(source, settings, end) for end in (_OUTSIDE_BASE, 100 - _OUTSIDE_BASE))
    return low, high


def compute(plane: Plane, settings: Settings) -> Floats:
    """Compress a scene's edge-preserving base layer, and keep the detail on top of it.

    Parameters
    ----------
    plane : Plane
        The (rows, columns) samples, in any unit. They are taken as amounts of light, as `Light` describes.
    settings : Settings
        Reads:

        - `input_gamma`: the power that turns the samples into linear light.
        - `contrast`: the ratio of brightest to darkest that the base layer keeps.
        - `sigma_space`: the bilateral filter's standard deviation, in pixels.
        - `sigma_range`: its standard deviation in brightness, in powers of ten.

    Returns
    -------
    (rows, columns) ndarray of float32
        Linear display luminance, positive, and about 1 at the top of the base layer.

    Notes
    -----
    The base B is the bilateral filter of ln L, and the factor c ≤ 1 brings its range down to ln
    `contrast`::

        output = exp(c (B − max B) + (ln L − B))

    Examples
    --------
    >>> import numpy as np
    >>> import tonescope
    >>> scene = np.ones((32, 64))
    >>> scene[:, 32:] = 10_000
    >>> out = tonescope.apply(scene, "durand", input_gamma=1, contrast=5).values
    >>> round(float(out.max() / out.min()), 1)
    5.0
    """
    low, high = _base_range(plane.source, settings)
    wanted = math.log(settings["contrast"])
    compression = wanted / (high - low) if high - low > wanted else 1.0
    logs = _base(plane, settings) * (compression - 1)
    logs += scene.log_luminance(plane, settings)
    logs -= compression * high
    return scene.exponential(logs)


def _suggest_contrast(source: Source, settings: Settings) -> float:
    """Suggest a contrast that a screen shows well, and that visibly compresses even a scene that fits."""
    low, high = _base_range(source, settings)
    return float(f"{min(math.exp(0.6 * (high - low)), 50):.3g}")


def _suggest_sigma_space(source: Source, settings: Settings) -> float:
    return min(max(round(0.02 * source.longest_side, 1), 1), SIGMA_LIMITS[1])


OPERATOR = Operator(
    name="durand",
    title="Durand",
    purpose="Compresses an edge-preserving base layer and keeps the detail on top of it.",
    reference="Durand and Dorsey, Fast Bilateral Filtering for the Display of High-Dynamic-Range Images",
    parameters=(
        scene.INPUT_GAMMA,
        Number(
            name="contrast",
            label="Base contrast",
            help="The ratio of brightest to darkest that the base layer keeps. It is never expanded.",
            paper=5.0,
            suggest=_suggest_contrast,
            minimum=1,
            maximum=1e9,
            span=(1, 1000),
            logarithmic=True,
        ),
        Number(
            name="sigma_space",
            label="Spatial width",
            symbol="σs",
            help="The standard deviation of the filter. Anything smaller counts as detail.",
            suggest=_suggest_sigma_space,
            minimum=SIGMA_LIMITS[0],
            maximum=SIGMA_LIMITS[1],
            span=lambda source: (1, max(source.longest_side / 5, 10)),
            logarithmic=True,
            unit="px",
        ),
        Number(
            name="sigma_range",
            label="Edge height",
            symbol="σr",
            help="Steps higher than this, in powers of ten of luminance, stay in the base layer.",
            paper=0.4,
            minimum=0.1,
            maximum=10,
            span=(0.1, 2),
            logarithmic=True,
        ),
        STRETCH_CLIP,
    ),
    compute=compute,
    curve=scene.display_curve,
)
