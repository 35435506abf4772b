"""Where the samples of one image's plane lie in another image."""

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.geometry import Space
from tonescope.data.image import Image
from tonescope.data.planes import PlaneIndex, slab_span
from tonescope.data.registration import voxels_in

# Positions are converted at every so many points, and interpolated between them where that is near enough.
_STRIDE = 16
# What is near enough, in samples of the coarser image.
_TOLERANCE = 0.01
# A gap this many times as wide as those on both sides of it is taken for missing slices.
_MISSING_FROM = 1.75


class PlaneMapping:
    """Gives `voxels_in` for an even grid of `rows` × `columns` on a plane of `source`, far more quickly."""

    def __init__(
        self,
        target: Image,
        source: Image,
        plane_index: PlaneIndex,
        rows: Array,
        columns: Array,
        frame: int = 0,
    ):
        """`frame` is that of `target`."""
        self._frames = frame, plane_index.frame
        self._images, self._plane_index = (target, source), plane_index
        self._rows, self._columns = rows, columns
        nodes = [_STRIDE * np.arange(len(places) // _STRIDE + 2) for places in (rows, columns)]
        self._nodes = self._exact(nodes[0][:, None], nodes[1])
        middles = self._exact(nodes[0][:-1, None] + _STRIDE / 2, nodes[1][:-1] + _STRIDE / 2)
        corners = np.lib.stride_tricks.sliding_window_view(self._nodes, (2, 2), axis=(1, 2))
        error = np.abs(corners.mean(axis=(3, 4)) - middles).max(axis=0)
        # Curvature along the rows and along the columns can cancel in a cell's middle, as it does on a map.
        for axis in (1, 2):
            if self._nodes.shape[axis] > 2:
                bend = np.abs(np.diff(self._nodes, 2, axis=axis)).max(axis=0) / 8
                bend = np.pad(bend, [(1, 1) if other == axis else (0, 0) for other in (1, 2)], "edge")
                error = np.maximum(error, np.maximum(bend[:-1, :-1], bend[1:, 1:]))
        step = np.ptp(corners, axis=(3, 4)).max(axis=0) / _STRIDE
        even = _is_even(target) and (plane_index.axis == 0 or _is_even(source))
        self._smooth = (error <= _TOLERANCE * np.maximum(step, 1)) & even

    def voxels(self, start: int, stop: int) -> Array:
        """The (3, rows, columns) indices in the target of the grid's rows `start:stop`."""
        (row, down), (column, across) = (
            np.divmod(np.arange(*span), _STRIDE) for span in ((start, stop), (0, len(self._columns)))
        )
        nodes = self._nodes[:, row[0] : row[-1] + 2]
        lines = nodes[..., column] + np.diff(nodes, axis=2)[..., column] * (across / _STRIDE)
        voxels = np.diff(lines, axis=1).take(row - row[0], axis=1)
        voxels *= down[:, None] / _STRIDE
        voxels += lines.take(row - row[0], axis=1)
        if not self._smooth[row[0] : row[-1] + 1].all():
            rows, columns = np.nonzero(~self._smooth[row][:, column])
            voxels[:, rows, columns] = self._exact(rows + start, columns)
        return voxels

    def _exact(self, rows: Array, columns: Array) -> Array:
        places = (
            known[0] + numbers * (known[1] - known[0] if len(known) > 1 else 1)
            for known, numbers in ((self._rows, rows), (self._columns, columns))
        )
        points = np.stack(np.broadcast_arrays(*places), axis=-1)
        return np.moveaxis(voxels_in(*self._images, self._plane_index.voxel(points), self._frames), -1, 0)


def is_map(image: Image) -> bool:
    return image.geometry is not None and image.geometry.space is Space.MAP


def is_flat_map(image: Image) -> bool:
    """True for a map with one layer, which lies at no depth in particular."""
    return is_map(image) and image.extent[1] == 1


def projected_planes(image: Image, base: Image, plane_index: PlaneIndex) -> list[PlaneIndex]:
    """The planes of `base` over which `image` is projected: those of its slab, or else just the one."""
    if (span := slab_span(base, plane_index)) is None or is_flat_map(image):
        return [plane_index]
    return [plane_index._replace(slice=number) for number in range(span.first, span.stop)]


def skip_missing_slices(image: Image, z: Array) -> Array:
    """Return slice indices that are NaN where slices are missing, and whole at the rims of such a hole."""
    if image.extent[1] == 1:
        return z
    assert image.geometry is not None
    gaps = np.abs(np.diff(image.geometry.origins @ image.geometry.normal))
    if len(gaps) < 3 or is_map(image):  # The levels of a cube are chosen, not lost.
        return z
    beside = np.pad(gaps, 1, "reflect")
    usual = np.maximum(beside[:-2], beside[2:])
    for below in np.flatnonzero(gaps > _MISSING_FROM * usual):
        from_middle, rim = np.abs(z - below - 0.5), usual[below] / gaps[below] / 2
        z = np.where(from_middle < 0.5 - rim, np.nan, np.where(from_middle < 0.5, np.rint(z), z))
    return z


def _is_even(image: Image) -> bool:
    if image.extent[1] < 3:
        return True
    assert image.geometry is not None
    origins = image.geometry.origins
    line = np.linspace(origins[0], origins[-1], len(origins))
    return bool(np.abs(origins - line).max() <= _TOLERANCE * min(image.geometry.spacing))
