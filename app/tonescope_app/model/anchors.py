"""Relates two images that share no coordinates, from the places that they showed when they were linked."""

from collections.abc import Sequence

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.geometry import METRES, Space
from tonescope.data.image import Image
from tonescope.data.layout import PlaneLayout
from tonescope.data.planes import PlaneIndex, cell_size
from tonescope.measure.calibration import MILLIMETRES
from tonescope_app.model.comparison import Anchor
from tonescope_app.model.state import Mode, State


def anchor_of(state: State, fitted_scale: float) -> Anchor:
    voxel = state.index if state.mode is Mode.PLANES else middle_voxel(state, state.axis).tolist()
    axis, scale = state.axis, state.cameras[state.axis].zoom * fitted_scale
    return Anchor(axis, state.orientations[axis], tuple(map(float, voxel)), state.frame, scale)


def middle_voxel(state: State, axis: int) -> Array:
    """The fractional (z, y, x) in the middle of the view across `axis`."""
    return state.plane_across(axis).voxel(state.layout(axis).to_plane(np.array(state.cameras[axis].centre)))


def share_lengths(states: Sequence[State], anchors: Sequence[Anchor]) -> bool:
    """True if both images have true lengths in their anchors' planes, from a file or a calibration."""
    return all(map(_metres, states, anchors))


def voxels_by_anchors(states: Sequence[State], anchors: Sequence[Anchor], voxels: Array) -> Array:
    """Take (n, 3) voxels of the first image to the second, at the same offset from its anchor.

    Offsets are true lengths where both images have them, and otherwise as large as they were on screen.
    """
    pairs = list(zip(states, anchors, strict=True))
    true_size = share_lengths(states, anchors)
    units = {PlaneLayout.of(state.image, anchor.axis).unit for state, anchor in pairs}
    in_lengths = len(units) == 1 and units <= METRES.keys()
    in_patients = all(s.image.geometry and s.image.geometry.space is Space.PATIENT for s in states)
    source, target = (
        _Offsets(
            state.image,
            anchor,
            _metres(state, anchor) if true_size else anchor.scale,
            _depths(state.image, anchor.axis, in_lengths, in_patients),
        )
        for state, anchor in pairs
    )
    return target.to_voxels(source.of(voxels))


def _metres(state: State, anchor: Anchor) -> float:
    """The true length of one unit of the view, or 0 if it is not known."""
    if (calibration := state.calibration) is not None and anchor.axis == 0:
        return calibration.factor(state.image) * MILLIMETRES[calibration.unit] / 1000
    return METRES.get(PlaneLayout.of(state.image, anchor.axis).unit, 0.0)


class _Offsets:
    """Converts between voxels and their offsets from an anchor: right, down, and through the slices."""

    def __init__(self, image: Image, anchor: Anchor, scale: float, depths: Array) -> None:
        self._axis, self._scale, self._depths = anchor.axis, scale, depths
        self._layout = PlaneLayout.of(image, anchor.axis, anchor.orientation)
        self._origin = self._places(np.array([anchor.voxel]))

    def of(self, voxels: Array) -> Array:
        return self._places(voxels) - self._origin

    def to_voxels(self, offsets: Array) -> Array:
        places, order = offsets + self._origin, np.argsort(self._depths)
        points = self._layout.to_plane(places[:, :2] / self._scale)
        return np.insert(points, self._axis, _along(places[:, 2], self._depths[order], order), axis=1)

    def _places(self, voxels: Array) -> Array:
        flat = self._layout.to_view(np.delete(voxels, self._axis, axis=1)) * self._scale
        depth = _along(voxels[:, self._axis], np.arange(len(self._depths)), self._depths)
        return np.column_stack([flat, depth])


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
