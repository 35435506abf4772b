"""Finds the lattice that points lie on."""

import math
from typing import NamedTuple

import numpy as np

from tonescope.data.arrays import Array
from tonescope.errors import TonescopeError
from tonescope.formats.grids.common.grid import Transform
from tonescope.formats.grids.common.nodes import TOLERANCE, fit_rounded, rounding_of
from tonescope.runtime.memory import require_room
from tonescope.runtime.progress import checkpoint

# Any whole-numbered coordinates lie on a lattice of step 1, so a grid must also fill its lattice this
# well, or else have most of its points next to others.
LEAST_FILL = 0.25
_SAMPLE = 2000
# Survey lines are sampled more densely along than across; the cells of a mesh are about square.
_MOST_MESH_ASPECT = 3


class LatticeFit(NamedTuple):
    """The row and column of each point, and either the places of the nodes or a transform."""

    rows: Array
    columns: Array
    nodes: tuple[Array, Array] | None  # x and y: of each column and row, or of every node of a mesh
    transform: Transform | None = None
    rounded: bool = False


class _AxisFit(NamedTuple):
    indices: Array  # of each point
    nodes: Array
    rounded: bool = False
    even: bool = True


def fit(x: Array, y: Array) -> LatticeFit:
    """Find the lattice of some points. It may be uneven, rotated or, if they come row by row, curved."""
    if max(np.abs(x).max(), np.abs(y).max()) > 1e15:
        raise TonescopeError("its coordinates are too large to be positions")
    x, y = (np.where(np.abs(values) < 1e-100, 0, values) for values in (x, y))  # Their ratios would overflow.
    if not (np.ptp(x) or np.ptp(y)):
        raise TonescopeError("all its points lie in one place, so it is not a grid")
    found = _fit_upright(x, y) or _fit_rotated(x, y) or _fit_mesh(x, y)
    if found is None:
        raise TonescopeError(
            f"its {len(x)} points are scattered or lie along lines: not a grid, so grid them first"
        )
    return found


def _fit_upright(x: Array, y: Array) -> LatticeFit | None:
    across = _fit_upright_axis(x)
    up = across and _fit_upright_axis(y)
    if across is None or up is None or not _is_dense(up.indices, across.indices):
        return None
    # Any points lie on a lattice with uneven steps, so they must fill half of it.
    if not (across.even and up.even) and (2 * len(x) < len(across.nodes) * len(up.nodes) or len(x) < 9):
        return None
    return LatticeFit(
        up.indices, across.indices, (across.nodes, up.nodes), rounded=across.rounded or up.rounded
    )


def _fit_upright_axis(coordinates: Array) -> _AxisFit | None:
    """Fit even steps, rounded ones or uneven ones, in that order of preference."""
    even = _fit_axis(coordinates, 1e-9 * np.ptp(coordinates))
    count = 0 if even is None else int(even[0].max()) + 1
    if even is not None and count <= len(coordinates) and np.bincount(even[0]).all():
        return _AxisFit(even[0], even[1] + even[2] * np.arange(count))
    distinct, indices, points = np.unique(coordinates, return_inverse=True, return_counts=True)
    gaps = np.diff(distinct)
    usual = gaps <= gaps.min() + 1.01 * rounding_of(distinct)
    strides = np.where(usual, 1, np.rint(gaps / gaps[usual].mean()))
    # One or two missing columns of whole-numbered nodes are not the work of rounding.
    if np.count_nonzero(gaps > 1.01 * gaps.min()) > 2 and strides.sum() < 2 * len(distinct):
        places = np.concatenate([[0], np.cumsum(strides)]).astype(np.int64)
        if line := fit_rounded(distinct, places):
            return _AxisFit(places[indices], line[0] + line[1] * np.arange(places[-1] + 1), rounded=True)
    if even is not None:
        require_room([count], 8)
        return _AxisFit(even[0], even[1] + even[2] * np.arange(count))
    # A node with few points is a stray point, unless the steps change smoothly there.
    abrupt = np.abs(np.log(gaps[1:] / gaps[:-1])) > 0.3
    abrupt = np.pad(abrupt, 1, "edge") if len(abrupt) else np.ones(len(distinct), bool)
    if points.max() < 3 or (abrupt & (2 * points <= points.max())).any():
        return None
    return _AxisFit(indices, distinct, even=False)


def _fit_mesh(x: Array, y: Array) -> LatticeFit | None:
    """Recognise a smooth mesh that is listed row by row, such as a projected grid given in degrees."""
    points = x + 1j * y
    steps = np.abs(np.diff(points))
    width = int(np.argmax(steps > 2.5 * steps[0])) + 1
    if width < 4 or len(points) % width or len(points) < 4 * width:
        return None
    mesh = points.reshape(-1, width)
    along, across = np.diff(mesh, axis=1), np.diff(mesh, axis=0)
    cells = float(np.median(np.abs(along))), float(np.median(np.abs(across)))
    bend = max(np.abs(np.diff(step, axis=axis)).max() for step in (along, across) for axis in (0, 1))
    if max(cells) >= _MOST_MESH_ASPECT * min(cells) or bend > TOLERANCE * min(cells):
        return None
    rows, columns = np.divmod(np.arange(len(points)), width)
    return LatticeFit(rows, columns, (mesh.real, mesh.imag))


def _fit_rotated(x: Array, y: Array) -> LatticeFit | None:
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
    return LatticeFit(up[0], across[0], None, (a, b, x[0] + c - (a + b) / 2, d, e, y[0] + f - (d + e) / 2))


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
