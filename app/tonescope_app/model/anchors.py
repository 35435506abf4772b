"""Relates two images that share no coordinates, from the places that they showed when they were linked."""

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.geometry import Space
from tonescope.data.image import Image
from tonescope.data.layout import PlaneLayout
from tonescope.data.planes import PlaneIndex, cell_size
from tonescope_app.model.comparison import Anchor
from tonescope_app.model.state import Mode, State


def anchor_of(state: State) -> Anchor:
    voxel = state.index if state.mode is Mode.PLANES else middle_voxel(state, state.axis).tolist()
    return Anchor(state.axis, state.orientations[state.axis], tuple(map(float, voxel)), state.frame)


def middle_voxel(state: State, axis: int) -> Array:
    """The fractional (z, y, x) in the middle of the view across `axis`."""
    return state.plane_across(axis).voxel(state.layout(axis).to_plane(np.array(state.cameras[axis].centre)))


def common_unit(images: tuple[Image, ...], anchors: tuple[Anchor, ...]) -> str | None:
    """The unit of length that both images state, or None if offsets must be counted in samples."""
    units = {PlaneLayout.of(image, anchor.axis).unit for image, anchor in zip(images, anchors, strict=True)}
    return units.pop() if len(units) == 1 and not units & {"px", "units"} else None


def voxels_by_anchors(images: tuple[Image, ...], anchors: tuple[Anchor, ...], voxels: Array) -> Array:
    """Take (n, 3) voxels of the first image to the second, at the same offset from its anchor on screen."""
    in_lengths = common_unit(images, anchors) is not None
    in_patients = all(image.geometry and image.geometry.space is Space.PATIENT for image in images)
    source, target = (_Offsets(*pair, in_lengths, in_patients) for pair in zip(images, anchors, strict=True))
    return target.to_voxels(source.of(voxels))


class _Offsets:
    """Converts between voxels and their offsets from an anchor: right, down, and through the slices."""

    def __init__(self, image: Image, anchor: Anchor, in_lengths: bool, in_patient: bool) -> None:
        self._axis, self._in_lengths = anchor.axis, in_lengths
        self._layout = PlaneLayout.of(image, anchor.axis, anchor.orientation)
        self._depths = _depths(image, anchor.axis, in_lengths, in_patient)
        self._numbers = np.arange(len(self._depths))
        self._steps = self._layout.matrix / self._layout.cell
        self._origin = self._places(np.array([anchor.voxel]))

    def of(self, voxels: Array) -> Array:
        return self._places(voxels) - self._origin

    def to_voxels(self, offsets: Array) -> Array:
        places = offsets + self._origin
        if self._in_lengths:
            points = self._layout.to_plane(places[:, :2])
        else:
            points = places[:, :2] @ np.linalg.inv(self._steps).T
        order = np.argsort(self._depths)
        return np.insert(points, self._axis, _along(places[:, 2], self._depths[order], order), axis=1)

    def _places(self, voxels: Array) -> Array:
        points = np.delete(voxels, self._axis, axis=1)
        flat = self._layout.to_view(points) if self._in_lengths else points @ self._steps.T
        return np.column_stack([flat, _along(voxels[:, self._axis], self._numbers, self._depths)])


def _depths(image: Image, axis: int, in_lengths: bool, in_patient: bool) -> Array:
    """Where each plane across `axis` lies. In a patient, depth runs one way whatever the stored order."""
    geometry = image.geometry
    numbers = np.arange(max(image.extent[1 + axis], 2), dtype=np.float64)
    if geometry is None or image.extent[1] == 1:
        return numbers
    through = (geometry.origins[-1] - geometry.origins[0], geometry.row_step, geometry.column_step)[axis]
    sign = np.sign(through @ np.cross(*PlaneLayout.of(image, axis).directions)) if in_patient else 1
    if not in_lengths:
        return numbers * (sign or 1)
    if axis:
        return numbers * cell_size(image, PlaneIndex())[axis - 1] * (sign or 1)
    lengths = np.abs((geometry.origins - geometry.origins[0]) @ geometry.normal) * geometry.axis(2).scale
    return (lengths if lengths[-1] else numbers) * (sign or 1)


def _along(x: Array, known: Array, values: Array) -> Array:
    """Interpolate linearly, and run on beyond each end at the slope there."""
    below = np.clip(np.searchsorted(known, x) - 1, 0, len(known) - 2)
    share = (x - known[below]) / (known[below + 1] - known[below])
    return values[below] + share * (values[below + 1] - values[below])
