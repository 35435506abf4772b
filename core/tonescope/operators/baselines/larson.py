"""Larson, Rushmeier and Piatko's histogram adjustment: equalise brightness, but never expand contrast."""

import math
from dataclasses import replace

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.data.planes import spread_planes
from tonescope.filters.blocks import block_means
from tonescope.filters.pointwise import map_samples
from tonescope.operators.common import scene
from tonescope.operators.common.stretch import STRETCH_CLIP
from tonescope.operators.framework.operator import Operator
from tonescope.operators.framework.parameters import Number, Settings
from tonescope.operators.framework.source import Plane, Source

_MEASURED_SLICES = 16


def _foveal_logs(source: Source, settings: Settings) -> Array:
    """Return the log luminance of blocks about one degree wide: the levels that the eye adapts to."""
    across = 2 * math.tan(math.radians(settings["view"] / 2)) / math.radians(1)
    step = max(1, int(source.longest_side / across))

    def gather() -> Array:
        parts = []
        for plane_index in spread_planes(source.image, _MEASURED_SLICES):
            plane = Plane(source, plane_index)
            light = scene.exponential(scene.log_luminance(plane, settings))
            means, valid = block_means(light, step, plane.valid)
            parts.append(means.ravel() if valid is None else means[valid])
        return np.log(np.concatenate(parts), dtype=np.float64)

    return source.cached(("foveal logs", settings["input_gamma"], step), gather)


def apply_ceiling(counts: Array, ceiling: float) -> Array | None:
    """Trim a histogram until no bin's share exceeds `ceiling`, and return the shares.

    Return None if too few bins are in use for that. The paper trims and recounts until little changes.
    This computes where that ends: with the k fullest bins trimmed, the total is what the others hold over
    1 − k · ceiling.
    """
    falling = np.sort(counts)[::-1]
    for trimmed, fullest in enumerate(falling[falling > 0]):
        if trimmed * ceiling >= 1:
            break
        total = falling[trimmed:].sum() / (1 - trimmed * ceiling)
        if fullest <= ceiling * total * (1 + 1e-9):
            return np.minimum(counts / total, ceiling)
    return None


def _adjustment(source: Source, settings: Settings) -> tuple[Array, Array]:
    """Return the knots of the curve from log world luminance to log display luminance, whose white is 0."""
    logs, display_range = _foveal_logs(source, settings), math.log(settings["display_contrast"])
    low, high = float(logs.min()), float(logs.max())
    if high - low <= display_range:
        return np.array([high - display_range, high]), np.array([-display_range, 0])
    counts, edges = np.histogram(logs, settings["bins"], (low, high))
    ceiling = (edges[1] - edges[0]) / display_range
    shares = apply_ceiling(counts, ceiling)
    if shares is None:  # The bins in use fit the display as they are; the empty ones share what is left.
        used = counts > 0
        shares = np.where(used, ceiling, (1 - ceiling * used.sum()) / max((~used).sum(), 1))
    return edges, display_range * (np.append(0, np.cumsum(shares)) - 1)


def compute(plane: Plane, settings: Settings) -> Floats:
    """Equalise the histogram of a scene's brightness, but never expand its contrast.

    Parameters
    ----------
    plane : Plane
        The (rows, columns) samples, in any unit. They are taken as amounts of light, as `Light` describes.
    settings : Settings
        Reads:

        - `input_gamma`: the power that turns the samples into linear light.
        - `display_contrast`: the ratio D of the display's white to its black.
        - `view`: the angle that the longer side spans, in degrees.
        - `bins`: the number of bins in the histogram of log luminance.

    Returns
    -------
    (rows, columns) ndarray of float32
        Linear display luminance, from 0 at the display's black to 1 at its white.

    Notes
    -----
    P is the cumulative histogram of ln L over blocks one degree wide, after each bin has been held under
    the ceiling at which the curve would be steeper than a linear one::

        ln(display luminance) = (P(ln L) − 1) ln D

    Examples
    --------
    >>> import numpy as np
    >>> import tonescope
    >>> scene = np.array([[1.0, 100.0, 10_000.0]])
    >>> out = tonescope.apply(scene, "larson", input_gamma=1, display_contrast=100).values
    >>> round(float(out[0, 1]), 1), round(float(out[0, 2]), 1)
    (0.1, 1.0)
    """
    logs, knots = scene.log_luminance(plane, settings), _adjustment(plane.source, settings)
    black = 1 / settings["display_contrast"]

    def to_display(part: Floats, out: Floats) -> None:
        out[:] = (np.exp(np.interp(part, *knots)) - black) / (1 - black)

    return map_samples(to_display, logs)


OPERATOR = Operator(
    name="larson",
    title="Larson",
    purpose="One curve from the histogram of brightness, with a ceiling on its slope.",
    reference="Ward Larson, Rushmeier and Piatko, "
    "A Visibility Matching Tone Reproduction Operator for High Dynamic Range Scenes",
    parameters=(
        scene.INPUT_GAMMA,
        Number(
            name="display_contrast",
            label="Display contrast",
            help="The ratio of white to black that the scene is fitted into. Lower values compress more.",
            paper=100.0,
            minimum=1.001,
            maximum=1e6,
            span=(5, 2000),
            logarithmic=True,
        ),
        Number(
            name="view",
            label="Field of view",
            help="The angle that the longer side spans. The histogram is of blocks one degree wide, "
            "so a wider view lets smaller highlights count.",
            suggest=lambda source, settings: 120.0,
            minimum=10,
            maximum=175,
            unit="°",
        ),
        Number(
            name="bins",
            label="Bins",
            help="The number of bins in the histogram of log luminance.",
            paper=100,
            minimum=2,
            maximum=1000,
            span=(10, 300),
            integer=True,
            folded=True,
        ),
        replace(STRETCH_CLIP, paper=0.0),
    ),
    compute=compute,
    curve=scene.display_curve,
)
