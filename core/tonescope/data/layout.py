"""How a plane lies on a screen: which way is up, and its true proportions."""

import functools
import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tonescope.data.angled import mean_plane
from tonescope.data.arrays import Array
from tonescope.data.geometry import Geometry, Space
from tonescope.data.image import Image, Kind
from tonescope.data.planes import PlaneIndex

# By the patient axis that a plane cuts: its name, and the LPS directions of a screen's right and down.
_PATIENT_VIEWS = (
    ("Sagittal", (0, 1, 0), (0, 0, -1)),
    ("Coronal", (1, 0, 0), (0, 0, -1)),
    ("Axial", (1, 0, 0), (0, 1, 0)),
)
_LETTERS = ("RL", "AP", "FH")
_OPPOSITE = str.maketrans("RLAPFH", "LRPAHF")
# An oblique direction gets a second letter once it leans this far towards that axis.
_SECOND_LETTER = 0.25
# Slices within this share of a gap from their even places are drawn as even.
_EVEN_WITHIN = 0.02
_MOST_EVEN_ROWS = 4096


class Orientation(NamedTuple):
    """The user's own change of view: a mirror left to right, then quarter turns clockwise."""

    quarters: int = 0
    mirrored: bool = False

    @property
    def matrix(self) -> Array:
        rotation = np.linalg.matrix_power(np.array([[0, -1], [1, 0]]), self.quarters % 4)
        return rotation @ np.diag([-1 if self.mirrored else 1, 1])

    def rotated(self, quarters: int) -> "Orientation":
        return Orientation((self.quarters + quarters) % 4, self.mirrored)

    def flipped(self, *, vertically: bool) -> "Orientation":
        """Return this orientation, mirrored about the screen's own axis."""
        return Orientation((2 * vertically - self.quarters) % 4, not self.mirrored)


@dataclass(frozen=True, eq=False)
class PlaneLayout:
    """Takes a plane's (row, column) to view coordinates (x right, y down), in `unit` from its middle.

    Unevenly spaced slices are first placed on a lattice of even rows, which `matrix` then takes to the view.
    """

    shape: tuple[int, int]
    matrix: Array  # (2, 2): the view steps of one even row and of one column, side by side
    places: Array | None  # of each row on the even lattice, from 0; None if the rows are even
    directions: Array  # (2, 3): the view's right and down in the world
    space: Space
    unit: str  # of measured lengths; "px" where they are counted in samples
    letters: tuple[str, ...]  # the patient's sides at the left, right, top and bottom; empty if unknown
    to_scale: bool = True  # False if one axis is stretched, so that lengths in the view mean nothing

    @classmethod
    def of(
        cls,
        image: Image,
        axis: int,
        orientation: Orientation = Orientation(),  # noqa: B008
        *,
        frame: int | None = None,
    ) -> "PlaneLayout":
        """Lay out the planes across `axis`. Without `frame`, only what holds for all frames is known."""
        frame = frame if image.frame_geometries else None
        stated = image.geometry if frame is None else image.geometry_of(frame)
        key = "layout", axis, orientation, frame
        return image.cached(key, lambda: cls._compute(image, stated, axis, orientation))

    @classmethod
    def _compute(
        cls, image: Image, stated: Geometry | None, axis: int, orientation: Orientation
    ) -> "PlaneLayout":
        geometry = stated or _unit_lattice(image)
        steps, places = _lattice(geometry, image)
        in_plane = np.delete(steps, axis, axis=0)
        if geometry.space is Space.MAP and axis == 0:
            directions = np.array([[1.0, 0, 0], [0, -1, 0]])
        else:
            directions = _right_and_down(in_plane)
            if axis and (vertical := geometry.axes[2]) and vertical.bottom_first:
                directions[1] *= -1
            directions = _standard_turn(image, axis) @ directions
        directions = orientation.matrix @ directions
        to_scale = geometry.to_scale(axis)
        return cls(
            PlaneIndex(axis=axis).shape(image),
            directions @ in_plane.T,
            places if axis else None,
            directions,
            geometry.space,
            "px" if stated is None or not to_scale else geometry.length_unit or "units",
            _edge_letters(image, geometry, directions)
            if axis == 0 or geometry.space is Space.PATIENT
            else (),
            to_scale,
        )

    @functools.cached_property
    def even_shape(self) -> tuple[int, int]:
        return self.shape if self.places is None else (round(self.places[-1]) + 1, self.shape[1])

    @functools.cached_property
    def cell(self) -> tuple[float, float]:
        """The length of one even row's step and of one column's."""
        height, width = np.linalg.norm(self.matrix, axis=0).tolist()
        return height, width

    @functools.cached_property
    def size(self) -> tuple[float, float]:
        """The width and height of the box around the plane."""
        width, height = (np.abs(self.matrix) @ self.even_shape).tolist()
        return width, height

    @functools.cached_property
    def _inverse(self) -> Array:
        return np.linalg.inv(self.matrix)

    def to_view(self, points: Array) -> Array:
        """The view coordinates (..., 2) of fractional (row, column) `points`."""
        even = np.array(points, dtype=np.float64)
        if self.places is not None:
            even[..., 0] = _extrapolate(even[..., 0], np.arange(self.shape[0]), self.places)
        return (even - (np.array(self.even_shape) - 1) / 2) @ self.matrix.T

    def to_plane(self, points: Array) -> Array:
        """The inverse of `to_view`."""
        plane = np.asarray(points) @ self._inverse.T + (np.array(self.even_shape) - 1) / 2
        if self.places is not None:
            plane[..., 0] = _extrapolate(plane[..., 0], self.places, np.arange(self.shape[0]))
        return plane

    def evened(self, array: Array) -> Array:
        """Resample a whole plane linearly, so that its rows are evenly spaced."""
        if self.places is None:
            return array
        rows = np.interp(np.arange(self.even_shape[0]), self.places, np.arange(self.shape[0]))
        below = np.minimum(rows.astype(int), self.shape[0] - 2)
        share = (rows - below).astype(np.float32).reshape(-1, *(1,) * (array.ndim - 1))
        mixed = array[below] * (1 - share) + array[below + 1] * share
        return (mixed if array.dtype.kind == "f" else mixed + 0.5).astype(array.dtype)

    @property
    def square_cell(self) -> float:
        """The side of the square pixels that `squared` makes: the finer of the mean row and column steps."""
        return min(self.cell[0] * self.even_shape[0] / self.shape[0], self.cell[1])

    def squared(self, pixels: Array) -> Array:
        """Orient a plane of integer pixels as on the screen, and resample it to square pixels."""
        from scipy import ndimage

        if pixels.ndim == 3:
            return np.stack([self.squared(channel) for channel in np.moveaxis(pixels, -1, 0)], axis=-1)
        shape = np.maximum(np.rint(np.array(self.size[::-1]) / self.square_cell), 1).astype(int)
        to_even = self._inverse[:, ::-1] * self.square_cell
        offset = (np.array(self.even_shape) - 1) / 2 - to_even @ (shape - 1) / 2
        even = self.evened(pixels)
        values = ndimage.affine_transform(even, to_even, offset, shape, order=1, mode="nearest")
        inside = ndimage.affine_transform(
            np.ones_like(even), to_even, offset, shape, order=0, mode="grid-constant"
        )
        return values * inside

    def upright(self, array: Array) -> Array:
        """Flip and transpose a plane, without resampling, to lie as nearly as it can as on the screen."""
        steps = self.matrix / self.cell
        if abs(steps[0, 0]) + abs(steps[1, 1]) > abs(steps[1, 0]) + abs(steps[0, 1]):
            array, steps = array.swapaxes(0, 1), steps[:, ::-1]
        return array[:: 1 if steps[1, 0] > 0 else -1, :: 1 if steps[0, 1] > 0 else -1]

    def world_axis(self, side: int) -> int:
        """The world axis (0, 1, 2 for x, y, z) that runs most nearly along the view's x (0) or y (1)."""
        return int(np.abs(self.directions[side]).argmax())

    @property
    def north(self) -> Array | None:
        """Grid north in the view, for a map. A vertical plane has none."""
        level = self.space is Space.MAP and not self.directions[:, 2].any()
        return self.directions[:, 1] if level else None


def plane_names(image: Image) -> tuple[str, ...]:
    """The names of the planes across z, y and x."""
    if (steps := _patient_steps(image)) is None:
        return "XY", "XZ", "YZ"
    axes = image.cached("patient axes", lambda: _patient_axes(steps))
    return tuple(_PATIENT_VIEWS[axis][0] for axis in axes)


def frames_are_slices(image: Image) -> bool:
    """True if the frames each have their own plane but face one way, as the slices along a spine do."""
    return bool(image.frame_geometries) and _patient_steps(image) is not None


def _unit_lattice(image: Image) -> Geometry:
    return Geometry.from_spacing((1.0, 1.0), None, slices=image.extent[1])


def _patient_steps(image: Image) -> Array | None:
    """The steps along z, y and x in the patient, if known; their mean for frames that change angle."""

    def compute() -> Array | None:
        geometry = mean_plane(image.frame_geometries) if image.frame_geometries else image.geometry
        return _lattice(geometry, image)[0] if geometry and geometry.space is Space.PATIENT else None

    return image.cached("patient steps", compute)


def _standard_turn(image: Image, axis: int) -> Array:
    """The (2, 2) matrix that swaps and reverses a plane's stored right and down into the usual view.

    All frames share it, so that the picture does not flip at a steep slice or half way round a rotation.
    """
    # Projections hang as they were stored: a mammogram's way up depends on its side.
    if image.kind is Kind.RADIOGRAPH or (steps := _patient_steps(image)) is None:
        return np.eye(2)
    stored = _right_and_down(np.delete(steps, axis, axis=0))
    usual = np.array(_PATIENT_VIEWS[_patient_axes(steps)[axis]][1:])
    return np.rint(_nearest_to(stored, usual) @ stored.T)


def _lattice(geometry: Geometry, image: Image) -> tuple[Array, Array | None]:
    """The steps (3, 3) along z, y and x in lengths, and the places of uneven slices in steps of z."""
    scale = geometry.lengths_per_unit(geometry.position((np.array(image.extent[1:]) - 1) / 2))
    slices, places = len(geometry.origins), None
    through = geometry.origins[-1] - geometry.origins[0]
    if not through @ geometry.normal:
        through = geometry.normal
    else:
        shares = (geometry.origins - geometry.origins[0]) @ geometry.normal / (through @ geometry.normal)
        gaps = slices - 1
        if np.abs(shares * gaps - np.arange(slices)).max() > _EVEN_WITHIN:
            gaps = round(2 / max(np.diff(shares).min(), 2 / _MOST_EVEN_ROWS))
            places = shares * gaps
        through = through / gaps
    return np.array([through, geometry.row_step, geometry.column_step]) * scale, places


def _right_and_down(in_plane: Array) -> Array:
    """Return orthogonal right and down vectors. Down follows the rows, so a tilted stack stays upright."""
    down = in_plane[0] / np.linalg.norm(in_plane[0])
    right = in_plane[1] - (in_plane[1] @ down) * down
    return np.array([right / np.linalg.norm(right), down])


def _nearest_to(directions: Array, wanted: Array) -> Array:
    """Swap and reverse `directions` so that they come nearest to `wanted`."""
    agreement = np.abs(directions @ wanted.T)
    if agreement[0, 1] + agreement[1, 0] > agreement.trace():
        directions = directions[::-1]
    return directions * np.where((directions * wanted).sum(axis=1) < 0, -1, 1)[:, None]


def _patient_axes(steps: Array) -> tuple[int, ...]:
    """Return the patient axis that is most nearly normal to each of the three planes; no two are the same."""
    normals = np.linalg.inv(steps).T
    normals = np.abs(normals) / np.linalg.norm(normals, axis=1)[:, None]
    return max(itertools.permutations(range(3)), key=lambda axes: normals[range(3), axes].sum())


def _edge_letters(image: Image, geometry: Geometry, directions: Array) -> tuple[str, ...]:
    edges = (-directions[0], directions[0], -directions[1], directions[1])
    if geometry.space is Space.PATIENT:
        return tuple(_letters(edge) for edge in edges)
    if (stored := image.details.edge_letters) is None:
        return ()
    named = (stored[int(np.abs(edge).argmax())] for edge in edges)
    return tuple(
        name if edge.sum() > 0 else name.translate(_OPPOSITE) for name, edge in zip(named, edges, strict=True)
    )


def _letters(direction: Array) -> str:
    first, second, _ = np.argsort(-np.abs(direction))
    axes = (first, second) if abs(direction[second]) > _SECOND_LETTER else (first,)
    return "".join(_LETTERS[axis][int(direction[axis] > 0)] for axis in axes)


def _extrapolate(x: Array, known: Array, values: Array) -> Array:
    """Linear interpolation that runs on beyond both ends at the mean slope."""
    beyond = x - np.clip(x, known[0], known[-1])
    return np.interp(x, known, values) + beyond * (values[-1] - values[0]) / (known[-1] - known[0])
