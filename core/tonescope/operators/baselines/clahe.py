"""Contrast-limited adaptive histogram equalisation, with no rounding of the values."""

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.data.planes import Region
from tonescope.operators.common.field import RANGE_WITHOUT_SPIKES
from tonescope.operators.common.light import LOG_INPUT, scale_to_range
from tonescope.operators.framework.operator import Operator
from tonescope.operators.framework.parameters import Number, Settings
from tonescope.operators.framework.source import Plane


def _curves(counts: Array, clip_limit: float) -> Floats:
    """Each tile's cumulative histogram, after what exceeds the limit has been spread evenly below it."""
    bins, totals = counts.shape[-1], counts.sum(-1, keepdims=True)
    shares, limit = counts / np.maximum(totals, 1), max(clip_limit, 1 / bins)
    # By bisection: the amount that, added to every bin before the cut, keeps the sum at 1.
    low, high = np.zeros(totals.shape), np.full(totals.shape, limit)
    for _ in range(24):
        middle = (low + high) / 2
        short = np.minimum(shares + middle, limit).sum(-1, keepdims=True) < 1
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    sums = np.cumsum(np.minimum(shares + high, limit), -1)
    return np.pad(sums / sums[..., -1:], ((0, 0), (0, 0), (1, 0))).astype(np.float32)


def _compute(plane: Plane, settings: Settings) -> Floats:
    """A draft takes the tiles of the whole plane."""
    from tonescope.filters.tile_curves import blend_curves, tile_histograms

    whole, bins = Plane(plane.source, plane.plane_index), settings["bins"]
    rows, columns = whole.shape
    tiles = min(settings["tiles"], rows), min(settings["tiles"], columns)
    logarithm = settings["log_input"]
    counts = whole.cached(
        ("tile histograms", logarithm, tiles, bins),
        lambda: tile_histograms(scale_to_range(whole, logarithm, 0), whole.valid, tiles, bins),
    )
    top, bottom, left, right, step = plane.region or Region.whole(whole.shape)
    down = (np.arange(top, bottom, step) + step / 2) * tiles[0] / rows - 0.5
    across = (np.arange(left, right, step) + step / 2) * tiles[1] / columns - 0.5
    curves = _curves(counts, settings["clip_limit"])
    return blend_curves(scale_to_range(plane, logarithm, 0), curves, down, across)


OPERATOR = Operator(
    name="clahe",
    title="CLAHE",
    purpose="Equalises the histogram of each part of the picture, with a limit on the gain.",
    reference="Zuiderveld, Contrast Limited Adaptive Histogram Equalization",
    parameters=(
        LOG_INPUT,
        RANGE_WITHOUT_SPIKES,
        Number(
            name="clip_limit",
            label="Clip limit",
            help="The largest share of a tile's samples that one bin may hold. Times the number of bins, "
            "it is the most by which contrast grows.",
            paper=0.01,
            minimum=0,
            maximum=1,
            span=(0.004, 0.2),
            logarithmic=True,
        ),
        Number(
            name="tiles",
            label="Tiles",
            help="How many tiles lie along each side. More of them bring out smaller structure.",
            paper=8,
            minimum=1,
            maximum=32,
            integer=True,
        ),
        Number(
            name="bins",
            label="Bins",
            help="Of each histogram. The curve is a straight line within a bin, so no value is rounded.",
            paper=256,
            minimum=2,
            maximum=4096,
            logarithmic=True,
            integer=True,
            folded=True,
        ),
    ),
    compute=_compute,
)
