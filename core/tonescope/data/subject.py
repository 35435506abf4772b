"""Finds where a volume's subject lies among air, padding and the couch, from a small sample of it."""

import math
from collections.abc import Iterable

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.data.image import Image, Kind
from tonescope.data.layout import Orientation, PlaneLayout
from tonescope.data.planes import PlaneIndex, cell_size

# The sample has at most this many points along z, y and x, in this many frames.
_PROBE_SHAPE = (64, 128, 128)
_PROBE_FRAMES = 3
_AIR_BELOW = -500  # HU
# A subject lies this many deviations of the noise above its background, and its edge is at this share of
# its typical value.
_NOISE_DEVIATIONS, _EDGE_SHARE = 5, 0.15
# The shell of a CT's couch is thinner than this, and than this share of the volume's longest side.
_COUCH_MM, _COUCH_SHARE = 12, 0.06


def subject_box(image: Image, axis: int, orientation: Orientation) -> Array:
    """Return the least and the greatest view coordinates (2, 2) of the subject in the planes across `axis`.

    The box holds it in all those planes. It is that of the whole plane if there is no background.
    """
    corners = image.cached("subject boxes", lambda: _boxes(image))[axis] @ orientation.matrix.T
    return np.sort(corners, axis=0)


def _boxes(image: Image) -> Array:
    frames, *shape = image.extent
    strides = -(np.array(shape) // -np.array(_PROBE_SHAPE))
    probe = tuple(slice(None, None, stride) for stride in strides.tolist())
    steps = strides * (cell_size(image, PlaneIndex(axis=1))[0], *cell_size(image, PlaneIndex()))
    found = []
    for frame in np.unique(np.linspace(0, frames - 1, _PROBE_FRAMES).astype(int)).tolist():
        valid = None if image.valid is None else image.stacked(image.valid)[frame][probe]
        found.append(_subject(image, image.stacked(image.data)[frame][probe], valid, steps))
    subject = np.logical_or.reduce(found)
    return np.array(
        [_box(PlaneLayout.of(image, axis), subject.any(axis), np.delete(strides, axis)) for axis in range(3)]
    )


def _box(layout: PlaneLayout, outline: Mask, strides: Array) -> Array:
    """Bound the marked sample points, and the samples between them and the next points."""
    points = np.argwhere(outline if outline.any() else ~outline) * strides
    reaches = (strides - 0.5) * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
    corners = np.clip(points[:, None] + reaches, -0.5, np.array(layout.shape) - 0.5)
    x, y = layout.to_view(corners.reshape(-1, 2)).T
    return np.array([[x.min(), y.min()], [x.max(), y.max()]])


def _subject(image: Image, values: Array, valid: Mask | None, steps: Array) -> Mask:
    known = np.ones(values.shape[:3], np.bool_) if valid is None else valid
    # No value of a survey means that nothing is there, nor does a low one in a negative or a photograph.
    if image.colour or image.inverted or image.kind is Kind.GRID or not known.any():
        return known
    values = np.ascontiguousarray(values)
    if image.kind is Kind.CT:
        subject = _without_couch(known & (values > _AIR_BELOW), steps)
    elif (threshold := _threshold(values, known)) is not None:
        subject = _without_specks(known & (values > threshold))
    else:
        return known
    return subject if subject.any() else known


def _threshold(values: Array, known: Mask) -> float | None:
    """Find the value that parts the subject from a dark, even background along the volume's sides."""
    rim = np.ones(values.shape, np.bool_)
    rim[:, 1:-1, 1:-1] = False
    inner, outer = values[known], values[known & rim]
    inner = inner[:: max(inner.size >> 15, 1) | 1].astype(np.float64)
    if not outer.size:
        return None
    with np.errstate(all="ignore"):
        # The subject may fill most of the sides, so the background is judged by their darker part.
        dark, level = np.percentile(outer.astype(np.float64), (5, 25)).tolist()
        noise_ceiling = level + _NOISE_DEVIATIONS * (level - dark)
        if not (bright := inner[inner > noise_ceiling]).size:
            return None
        contrast = float(np.median(bright)) - level
        # In signed data, or in a volume that lies within its subject, the sides are not the darkest part.
        if not max(level - np.percentile(inner, 0.5), level / 2) < _EDGE_SHARE * contrast:
            return None
    return float(max(noise_ceiling, level + _EDGE_SHARE * contrast))


def _without_specks(marked: Mask) -> Mask:
    """Drop the points that have no marked neighbour, unless the subject is made of such points."""
    joined = marked & _beside(marked, range(3))
    return joined if np.count_nonzero(joined) > 0.9 * np.count_nonzero(marked) else marked


def _without_couch(marked: Mask, steps: Array) -> Mask:
    """Drop the thin shells that stand clear of every thick part, unless they are most of what there is.

    `steps` holds the distances between the points along each axis, in millimetres.
    """
    radius = min(_COUCH_MM, _COUCH_SHARE * (steps * marked.shape).max()) / 2
    thick = marked
    for axis, step in enumerate(steps.tolist()):
        for _ in range(math.ceil(radius / max(step, radius / marked.shape[axis]))):
            thick = thick & ~_beside(~thick, [axis])
    body = marked
    for axis in range(3):
        body = body & np.expand_dims(_connected(thick.max(axis), body.max(axis)), axis)
    return body if 2 * np.count_nonzero(body) > np.count_nonzero(marked) else marked


def _connected(seeds: Mask, within: Mask) -> Mask:
    """Return the points of a plane that `within` joins to `seeds`."""
    while not np.array_equal(grown := seeds | within & _beside(seeds, range(2), corners=True), seeds):
        seeds = grown
    return seeds


def _beside(marked: Mask, axes: Iterable[int], *, corners: bool = False) -> Mask:
    """True where a neighbour along one of `axes` is marked, or with `corners` a diagonal one."""
    beside = np.zeros(marked.shape, np.bool_)
    for axis in axes:
        source, target = (marked | beside if corners else marked).swapaxes(axis, 0), beside.swapaxes(axis, 0)
        target[1:] |= source[:-1]
        target[:-1] |= source[1:]
    return beside
