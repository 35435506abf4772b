"""Turns the values that a file stores into a north-up image with its gaps marked."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.data.geometry import Geometry
from tonescope.data.image import Details, Image, Kind
from tonescope.errors import TonescopeError
from tonescope.formats.base import metadata_entries
from tonescope.formats.grids.common import markers
from tonescope.formats.grids.common.crs import SpatialReference, fall_back_to_prj

# x = a column + b row + c and y = d column + e row + f, counted from the first cell's outer corner.
Transform = tuple[float, float, float, float, float, float]


def from_node(x: float, y: float, dx: float, dy: float, degrees: float = 0.0) -> Transform:
    """Make the transform of a grid whose first cell is centred on (x, y), turned anticlockwise about it.

    `dy` is positive where the first row is the southernmost.
    """
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    a, b, d, e = dx * cos, -dy * sin, dx * sin, dy * cos
    return a, b, x - (a + b) / 2, d, e, y - (d + e) / 2


def _node_spacing(first: float, last: float, count: int) -> float:
    """Return the step of `count` nodes between two limits, or 0 for a single node."""
    return (last - first) / (count - 1) if count > 1 else 0.0


def from_limits(x: Sequence[float], y: Sequence[float], shape: Sequence[int]) -> Transform:
    """Make a transform from the first and last node of each axis. A lone row or column has square cells."""
    dx, dy = _node_spacing(x[0], x[1], shape[1]), _node_spacing(y[0], y[1], shape[0])
    return from_node(x[0], y[0], dx if shape[1] > 1 else abs(dy), dy if shape[0] > 1 else abs(dx))


@dataclass(kw_only=True)
class Grid:
    """A grid as its file has it. The physical value is `stored * scale + offset`."""

    path: Path  # a .prj file beside it gives the coordinate system if `reference` has none
    stored: Array  # (rows, columns [, rgb]), writable, in any orientation
    transform: Transform | None  # of `stored`
    geometry: Geometry | None = None  # in place of a transform, for a section: `stored` is not turned
    reference: SpatialReference = field(default_factory=SpatialReference)
    marker: float | None = None  # the stored value that the file declares as no-data
    valid: Mask | None = None  # gaps that are known otherwise
    scale: float = 1.0
    offset: float = 0.0
    unit: str | None = None
    title: str = ""
    format: str = Details().format
    series: str | None = None
    other_files: Sequence[Path] = ()
    header: Iterable[tuple[str, object]] = ()  # labels and values
    notes: Sequence[str] = ()

    def to_image(self) -> Image:
        """Mask the gaps, scale the values and turn north up, in that order."""
        reference = fall_back_to_prj(self.reference, self.path)
        notes = [*self.notes, *reference.notes]
        data, valid, nodata = self._mask_and_scale(notes)
        geometry = self.geometry
        if self.transform is not None and _is_usable(self.transform):
            data, transform = turn_north_up(data, self.transform)
            valid = None if valid is None else np.ascontiguousarray(turn_north_up(valid, self.transform)[0])
            geometry = Geometry.from_transform(transform, reference.unit, reference.crs)
        elif geometry is None:
            notes.append("The file has no usable georeferencing, so positions and lengths are in cells.")
        colour = data.ndim == 3
        files = dict.fromkeys(file.resolve() for file in (self.path, *self.other_files, *reference.files))
        details = Details(
            format=self.format,
            series=self.series,
            files=tuple(files),
            subject=metadata_entries([("Title", self.title.strip())]),
            header=metadata_entries(self.header),
            notes=tuple(notes),
        )
        return Image(
            data,
            valid=valid,
            colour=colour,
            unit=(self.unit or "").strip() or None,
            kind=Kind.GRID if not colour else Kind.RADIANCE if data.dtype.kind == "f" else Kind.PHOTOGRAPH,
            geometry=geometry,
            nodata=nodata,
            details=details,
        )

    def _mask_and_scale(self, notes: list[str]) -> tuple[Array, Mask | None, float | None]:
        data, valid = self.stored, self.valid
        marker = markers.representable(self.marker, data.dtype)
        marked = None if marker is None else markers.unify(data, marker)
        if data.ndim == 2 and (marked is None or not marked.any()):
            guess = markers.guess(data if valid is None else data[valid])
            if guess is not None:
                marker, marked = guess, data == guess
                notes.append(f"{guess:g} was taken as no-data, though the file does not declare it.")
        if marker is not None and marked is not None:
            marked = marked if marked.ndim == 2 else np.asarray(marked.all(-1))
            valid = ~marked if valid is None else valid & ~marked
            valid = markers.mask_blended(data, marker, marked, valid, notes)
        if (self.scale, self.offset) != (1.0, 0.0):
            if not (math.isfinite(self.scale) and math.isfinite(self.offset) and self.scale):
                raise TonescopeError(
                    f"its scale of {self.scale:g} and offset of {self.offset:g} are unusable"
                )
            with np.errstate(over="ignore", invalid="ignore"):
                data = data.astype(np.float64)
                data *= self.scale
                data += self.offset
            marker = None if marker is None else marker * self.scale + self.offset
        return data, valid, marker


def _is_usable(transform: Transform) -> bool:
    a, b, _, d, e, _ = transform
    least_area = max(1e-60, 1e-6 * math.hypot(a, d) * math.hypot(b, e))
    return all(abs(term) < 1e30 for term in transform) and abs(a * e - b * d) > least_area


def turn_north_up(array: Array, transform: Transform) -> tuple[Array, Transform]:
    """Flip and transpose a grid and its transform so that rows run most nearly east, and columns south."""
    a, b, c, d, e, f = transform
    if abs(b * d) > abs(a * e) * (1 + 1e-9):
        array, a, b, d, e = array.swapaxes(0, 1), b, a, e, d
    rows, columns = array.shape[:2]
    if a < 0:
        array, c, f, a, d = array[:, ::-1], c + a * columns, f + d * columns, -a, -d
    if e > 0:
        array, c, f, b, e = array[::-1], c + b * rows, f + e * rows, -b, -e
    # Adding zero turns -0.0 into 0.0.
    return array, (a, b + 0.0, c, d + 0.0, e, f)
