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
    """Return each tile's cumulative histogram, with what exceeds the limit spread evenly over its bins."""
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


def compute(plane: Plane, settings: Settings) -> Floats:
    """Equalise the histogram of each tile, with a limit on the gain, and blend the tiles.

    Parameters
    ----------
    plane : Plane
        The (rows, columns) samples, in the image's unit.
    settings : Settings
        Reads:

        - `log_input`: whether to work on the logarithm of the samples.
        - `tiles`: the number of tiles along each side.
        - `bins`: the number of bins in each histogram.
        - `clip_limit`: the largest share of a tile's samples that one bin may hold.

    Returns
    -------
    (rows, columns) ndarray of float32
        Greys in 0..1.

    Notes
    -----
    A tile's curve is the running sum of its clipped histogram, where h is a bin's share of the tile's
    samples and e is the amount that keeps the total at 1::

        curve(k) = Σ min(hᵢ + e, clip_limit), over the bins i < k

    Each sample blends the curves of its four nearest tiles. A draft takes the tiles of the whole plane.

    Examples
    --------
    >>> import numpy as np
    >>> import tonescope
    >>> ramp = np.tile(np.arange(64.0), (16, 1))
    >>> greys = tonescope.apply(ramp, "clahe", tiles=2, bins=16, clip_limit=1).values
    >>> bool(greys[0, 8] - greys[0, 0] > 1.9 * 8 / 63)  # The first tile's slope is doubled.
    True
    """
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
            help="The bins of each histogram. The curve is straight within a bin, so no value is rounded.",
            paper=256,
            minimum=2,
            maximum=4096,
            logarithmic=True,
            integer=True,
            folded=True,
        ),
    ),
    compute=compute,
)
