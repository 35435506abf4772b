"""Histograms of a plane's tiles, and the blend of one curve for each tile. Shares run from 0 to 1."""

import numpy as np

from tonescope.data.arrays import Array, Floats, Mask
from tonescope.filters.pointwise import map_samples
from tonescope.runtime.kernels import kernel
from tonescope.runtime.threads import in_parallel

_f = np.float32


def tile_histograms(shares: Floats, valid: Mask | None, tiles: tuple[int, int], bins: int) -> Array:
    """Count the valid samples of each tile, as (tile row, tile column, bin)."""
    rows = np.arange(tiles[0] + 1) * shares.shape[0] // tiles[0]
    columns = np.arange(tiles[1] + 1) * shares.shape[1] // tiles[1]

    def count(tile: tuple[int, ...]) -> Array:
        place = np.s_[rows[tile[0]] : rows[tile[0] + 1], columns[tile[1]] : columns[tile[1] + 1]]
        part = shares[place] if valid is None else shares[place][valid[place]]
        return np.bincount(np.minimum(part * _f(bins), bins - 1).astype(np.intp).ravel(), minlength=bins)

    return np.reshape(in_parallel(count, list(np.ndindex(tiles))), (*tiles, bins))


def blend_curves(shares: Floats, curves: Floats, down: Array, across: Array) -> Floats:
    """Send each sample through the curves of the four nearest tiles, weighted by their nearness.

    `curves` is (tile row, tile column, bin edge). `down` and `across` give the place of each row and
    column in tiles, with whole numbers at the tiles' centres.
    """
    rows = down.clip(0, curves.shape[0] - 1).astype(np.float32)
    columns = across.clip(0, curves.shape[1] - 1).astype(np.float32)
    return map_samples(lambda part, places, out: _blend(part, curves, places, columns, out), shares, rows)


@kernel
def _blend(shares: Floats, curves: Floats, rows: Floats, columns: Floats, out: Floats) -> None:
    bins = curves.shape[2] - 1
    for i in range(shares.shape[0]):
        top = int(rows[i])
        upper, lower, down = curves[top], curves[min(top + 1, len(curves) - 1)], rows[i] - _f(top)
        for j in range(shares.shape[1]):
            left, place = int(columns[j]), shares[i, j] * _f(bins)
            right, edge = min(left + 1, len(upper) - 1), min(int(place), bins - 1)
            across, within = columns[j] - _f(left), place - _f(edge)
            total = _f(0)
            for k, weight in ((edge, _f(1) - within), (edge + 1, within)):
                above = upper[left, k] + across * (upper[right, k] - upper[left, k])
                below = lower[left, k] + across * (lower[right, k] - lower[left, k])
                total += weight * (above + down * (below - above))
            out[i, j] = total
