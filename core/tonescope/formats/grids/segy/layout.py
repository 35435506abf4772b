"""Works out from the trace headers whether the traces make a cube, a line or gathers, and where they lie."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.geometry import METRES_PER_DEGREE, Geometry
from tonescope.data.sections import Coordinate, section_geometry
from tonescope.formats.grids.common.grid import turn_north_up
from tonescope.formats.grids.segy.header import FileHeader

# Takes the first byte of a field, counted from 1, and returns its value in every trace header.
Fields = Callable[[int], Array]

_RECORD, _ENSEMBLE, _OFFSET, _SCALAR, _UNITS = 9, 21, 37, 71, 89
_MIDPOINT, _SOURCE, _RECEIVER = 181, 73, 81  # x; y follows
_STANDARD_NUMBERS = (189, 193)
# Where programs put the inline and crossline numbers before the standard gave them a place.
_CUSTOMARY_NUMBERS = ((9, 21), (5, 21), (17, 13), (17, 21), (17, 25))
# These more often hold shots and channels, and coordinates, so a cube needs positions that agree.
_DOUBTFUL_NUMBERS = ((9, 13), (181, 185))
_LONG_FIELDS = frozenset((*range(1, 29, 4), *range(37, 69, 4), *range(73, 89, 4), *range(181, 201, 4)))
_LEAST_FILL = 0.1


@dataclass(frozen=True)
class Cube:
    """`traces` is (rows, columns), with each cell's trace counted from 0, or -1 where there is none."""

    traces: Array
    plan: Geometry
    inlines: Array
    crosslines: Array
    inline_axis: int  # the axis of (samples, rows, columns) that the inlines lie across


def find_cube(fields: Fields, header: FileHeader, notes: list[str]) -> Cube | None:
    """Arrange the traces by inline and crossline, or return None if they make no lattice."""
    stated = _stated_numbers(header)
    trusted = [_STANDARD_NUMBERS] if stated is None else [stated, _STANDARD_NUMBERS]
    for pair in (*trusted, *_CUSTOMARY_NUMBERS, *_DOUBTFUL_NUMBERS):
        if (lattice := _lattice(fields(pair[0]), fields(pair[1]))) is None:
            continue
        traces, inlines, crosslines = lattice
        positions = _positions(fields, header, but=pair)
        placed = None if positions is None else _place(traces, *positions)
        guessed = placed is None and pair not in trusted
        if guessed and (positions is not None or pair in _DOUBTFUL_NUMBERS or _are_gathers(fields)):
            continue
        if pair != _STANDARD_NUMBERS:
            notes.append(f"Inline and crossline numbers were taken from bytes {pair[0]} and {pair[1]}.")
        if placed is None and positions is not None:
            notes.append("The traces' coordinates make no even lattice, so positions are line numbers.")
        numbered = section_geometry(
            Coordinate("crossline", None, crosslines), Coordinate("inline", None, inlines)
        )
        turned, plan = placed or (traces, numbered)
        # The traces of a row are those of one inline, unless the cube was turned by a right angle.
        row = turned[np.argmax((turned >= 0).sum(1))]
        return Cube(
            turned, plan, inlines, crosslines, 1 if np.ptp(fields(pair[0])[row[row >= 0]]) == 0 else 2
        )
    return None


def line_axis(fields: Fields, header: FileHeader, notes: list[str]) -> Coordinate:
    """Return the distance along a line whose traces are evenly spaced, or else their numbers in the file."""
    count = len(fields(_OFFSET))
    numbers = Coordinate("trace", None, np.arange(1, count + 1))
    if _are_gathers(fields):
        notes.append(
            "The traces are prestack gathers, shown side by side in the file's order; no stack is made."
        )
        return numbers
    if (positions := _positions(fields, header)) is None:
        inlines, crosslines = (len(np.unique(fields(byte))) for byte in _STANDARD_NUMBERS)
        if 1 < inlines < count / 2 and 1 < crosslines < count / 2:
            notes.append("The line numbers repeat or make no lattice, so the traces are in the file's order.")
        return numbers
    points, unit = positions
    if unit == "degree":
        east = np.unwrap(points[:, 0], period=360) * np.cos(np.radians(points[:, 1].mean()))
        points, unit = np.column_stack([east, points[:, 1]]) * METRES_PER_DEGREE, "m"
    # Rounded coordinates zigzag, so the length is measured over strides of several traces.
    taken = np.unique([*range(0, count, min(10, max(count // 20, 1))), count - 1])
    along = np.cumsum([0, *np.linalg.norm(np.diff(points[taken], axis=0), axis=1)])
    step = along[-1] / (count - 1)
    if not step or np.abs(along - taken * step).max() > max(0.5 * step, 0.002 * along[-1]):
        notes.append("The traces are not evenly spaced, so they are numbered in the file's order.")
        return numbers
    return Coordinate("distance", unit, np.arange(count) * step)


def _are_gathers(fields: Fields) -> bool:
    """True if the offset varies among traces of one bin, midpoint or shot.

    That it varies at all is not enough, since a stacked trace often keeps an offset of its gather.
    """
    offsets = fields(_OFFSET)
    if offsets.min() == offsets.max():
        return False
    for key in (_STANDARD_NUMBERS, (_MIDPOINT, _MIDPOINT + 4), (_ENSEMBLE,), (_RECORD,)):
        places = np.column_stack([fields(byte) for byte in key])
        if places.any():
            count = len(np.unique(places, axis=0))
            if len(np.unique(np.column_stack([places, offsets]), axis=0)) > count:
                return True
            break
    # In the record of one shot, each trace has a midpoint of its own.
    source, receiver = (np.column_stack([fields(byte), fields(byte + 4)]) for byte in (_SOURCE, _RECEIVER))
    return bool((source == source[0]).all() and (receiver != receiver[0]).any()) or not places.any()


def _stated_numbers(header: FileHeader) -> tuple[int, int] | None:
    """Find the bytes of the line numbers in the text header, as in "INLINE: BYTES 9-12"."""
    text, found = "\n".join(header.lines), []
    for name in (r"\b(?:in-?|i)line", r"\b(?:cross[ -]?|x-?)line"):
        match = re.search(rf"(?i){name}[^\d\n]{{0,40}}?(?:byte|loc|pos)[^\d\n]{{0,20}}(\d{{1,3}})", text)
        if match is None or int(match[1]) not in _LONG_FIELDS:
            return None
        found.append(int(match[1]))
    return found[0], found[1]


def _lattice(inlines: Array, crosslines: Array) -> tuple[Array, Array, Array] | None:
    """Return each cell's trace and the numbers of the rows and columns, if each trace has its own cell."""
    axes = []
    for numbers in (inlines.astype(np.int64), crosslines.astype(np.int64)):
        if not (step := int(np.gcd.reduce(numbers - numbers.min()))):
            return None
        axes.append(((numbers - numbers.min()) // step, int(numbers.min()), step))
    rows, columns = (int(index.max()) + 1 for index, _, _ in axes)
    count = len(inlines)
    # A line that wanders through a survey has about as many traces as the lines that it crosses.
    if count < _LEAST_FILL * rows * columns or count < rows + columns:
        return None
    traces = np.full((rows, columns), -1)
    traces[axes[0][0], axes[1][0]] = np.arange(count)
    if np.count_nonzero(traces >= 0) < count:
        return None
    down, across = (first + step * np.arange(index.max() + 1) for index, first, step in axes)
    return traces, down, across


def _positions(
    fields: Fields, header: FileHeader, but: tuple[int, ...] = ()
) -> tuple[Array, str | None] | None:
    """Return (traces, 2) coordinates and their unit, from the first fields that vary and are not `but`."""
    for byte in (_MIDPOINT, _SOURCE, _RECEIVER):
        points = np.column_stack([fields(byte), fields(byte + 4)]).astype(np.float64)
        if byte not in but and np.ptp(points, axis=0).any():
            scalar = fields(_SCALAR).astype(np.float64)[:, None]
            points = points * np.maximum(scalar, 1) / np.maximum(-scalar, 1)
            code = int(fields(_UNITS)[0])
            if code == 4:  # DDDMMSS
                size = np.abs(points)
                points = np.sign(points) * (size // 10_000 + size // 100 % 100 / 60 + size % 100 / 3600)
            degrees = points / 3600 if code == 2 else points
            if code in (2, 3, 4) and (np.abs(degrees) <= (360, 90)).all():
                return degrees, "degree"
            return points, header.length_unit
    return None


def _place(traces: Array, points: Array, unit: str | None) -> tuple[Array, Geometry] | None:
    """Fit an even lattice to the coordinates, and turn it north up. None if a trace lies far off its cell."""
    rows, columns = np.nonzero((traces >= 0) & points[traces].any(-1))  # Dead traces often lie at (0, 0).
    centres = np.column_stack([columns + 0.5, rows + 0.5, np.ones(len(rows))])
    points = points[traces[rows, columns]]
    fit, _, rank, _ = np.linalg.lstsq(centres, points, rcond=None)
    across, down = np.linalg.norm(fit[:2], axis=1)
    if (
        rank < 3
        or abs(np.linalg.det(fit[:2])) <= 0.5 * across * down
        or min(across, down) < 1e-6 * max(across, down)
    ):
        return None
    if np.abs((points - centres @ fit) @ np.linalg.inv(fit[:2])).max() > 1:
        return None
    fit[:2][np.abs(fit[:2]) < 1e-9 * min(across, down)] = 0
    a, b, c, d, e, f = fit.T.ravel().tolist()
    turned, transform = turn_north_up(traces, (a, b, c, d, e, f))
    return turned, Geometry.from_transform(transform, unit, None)
