"""Finds the regular lattice that points lie on."""

import math

import numpy as np

from tonescope.data.arrays import Array
from tonescope.errors import TonescopeError
from tonescope.formats.grids.common.grid import Transform, from_node
from tonescope.runtime.progress import checkpoint

# Coordinates are rounded when they are written; a point may lie this share of a cell off its node.
TOLERANCE = 0.15
# Any whole-numbered coordinates lie on a lattice of step 1, so a grid must also fill its lattice this
# well, or else have most of its points next to others.
LEAST_FILL = 0.25
_SAMPLE = 2000


def fit(x: Array, y: Array) -> tuple[Array, Array, Transform]:
    """Return the row and column of each point, and the lattice's transform. The lattice may be rotated."""
    if max(np.abs(x).max(), np.abs(y).max()) > 1e15:
        raise TonescopeError("its coordinates are too large to be positions")
    if not (np.ptp(x) or np.ptp(y)):
        raise TonescopeError("all its points lie in one place, so it is not a grid")
    found = _fit_upright(x, y) or _fit_rotated(x, y)
    if found is None:
        raise TonescopeError(
            f"its {len(x)} points are scattered or lie along lines: not a grid, so grid them first"
        )
    return found


def _fit_upright(x: Array, y: Array) -> tuple[Array, Array, Transform] | None:
    across, up = _fit_axis(x, 1e-9 * np.ptp(x)), _fit_axis(y, 1e-9 * np.ptp(y))
    if across is None or up is None or not _is_dense(up[0], across[0]):
        return None
    (columns, west, dx), (rows, south, dy) = across, up
    return rows, columns, from_node(west, south, dx or dy, dy or dx)


def _fit_rotated(x: Array, y: Array) -> tuple[Array, Array, Transform] | None:
    """Fit a rotated lattice: estimate its angle from nearest neighbours, then refine it on wider patches."""
    from scipy.spatial import KDTree

    points = np.column_stack([x - x[0], y - y[0]])
    if len(points) < 9:
        return None
    middle = points[len(points) // 2]
    distances = np.hypot(*(points - middle).T)
    near = np.unique(points[np.argsort(distances)[:_SAMPLE]], axis=0)
    if len(near) < 9:
        return None
    steps = (near[KDTree(near).query(near, k=2)[1][:, 1]] - near) @ np.array([1, 1j])
    cell, direction = float(np.median(np.abs(steps))), np.mean(np.exp(4j * np.angle(steps)))
    if abs(direction) < 0.9:
        return None
    angle, reach = float(np.angle(direction)) / 4, 8 * cell
    # An angle that is good enough for a patch gives a fit that is good enough for a wider one.
    while True:
        checkpoint()
        patch = points[distances <= reach]
        turned = (patch @ np.array([1, 1j])) * np.exp(-1j * angle)
        across, up = _fit_axis(turned.real, TOLERANCE * cell), _fit_axis(turned.imag, TOLERANCE * cell)
        if across is None or up is None:
            return None
        design = np.column_stack([across[0], up[0], np.ones(len(patch))])
        (a, d), (b, e), (c, f) = np.linalg.lstsq(design, patch, rcond=None)[0].tolist()
        if across[2] and up[2]:
            angle = math.atan2(d, a)
        if len(patch) == len(points):
            break
        reach *= 4
    if not (across[2] and up[2] and _is_dense(up[0], across[0])):
        return None
    return up[0], across[0], (a, b, x[0] + c - (a + b) / 2, d, e, y[0] + f - (d + e) / 2)


def _fit_axis(coordinates: Array, noise: float) -> tuple[Array, float, float] | None:
    """Fit even steps to coordinates, of which those closer than `noise` count as equal.

    Returns each point's index, the first node and the step (0 for one node), or None if no step fits.
    """
    checkpoint()
    distinct = np.unique(coordinates)
    starts = np.flatnonzero(np.diff(distinct, prepend=-np.inf) > noise)
    nodes = (distinct[starts] + distinct[np.append(starts[1:], len(distinct)) - 1]) / 2
    if len(nodes) == 1:
        return np.zeros(len(coordinates), np.int64), float(nodes[0]), 0.0
    gaps = np.diff(nodes)
    strides = np.rint(gaps / gaps[gaps < 1.5 * gaps.min()].mean())
    if strides.sum() > 2**30 or np.mean(strides == 1) < 0.5:
        return None
    step = float((nodes[-1] - nodes[0]) / strides.sum())
    if np.abs((distinct - nodes[0]) / step - np.rint((distinct - nodes[0]) / step)).max() > TOLERANCE:
        return None
    return np.rint((coordinates - nodes[0]) / step).astype(np.int64), float(nodes[0]), step


def _is_dense(rows: Array, columns: Array) -> bool:
    """Return True if the points fill enough of their lattice, or mostly have neighbours on it."""
    width = int(columns.max()) + 2
    if len(rows) >= LEAST_FILL * (int(rows.max()) + 1) * (width - 1):
        return True
    cells = np.unique(rows * width + columns)
    sample = cells[:: max(1, len(cells) // _SAMPLE)]
    wanted = (sample + 1, sample + width)
    return all(np.mean(cells.take(cells.searchsorted(w), mode="clip") == w) >= 0.5 for w in wanted)
