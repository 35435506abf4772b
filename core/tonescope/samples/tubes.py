"""The long parts of the chest phantom: bones, airways and vessels. Axes and units are those of `chest`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tonescope.data.arrays import Array
from tonescope.samples.chest import VERTEBRA_PITCH, cage, in_lung, spine

_GENERATIONS = 11  # of vessels in a lung
_RIB_ENDS = 2.5, 2.6, 2.6, 2.6, 2.6, 2.55, 2.5, 2.4, 2.25, 2.05, 1.7, 1.2  # radians from the spine

# Polygons along the bones of the left shoulder, and along the airways.
_CLAVICLE = np.array([(17, -44, -44), (42, -48, -30), (80, -32, -24), (118, -4, -4), (158, 6, 3)])
_HUMERUS = np.array([(183, 14, -33), (190, 16, -70), (202, 18, -130), (212, 18, -190)])
_SCAPULA_OUTER_EDGE = (155, 24, -16), (150, 34, -44), (134, 60, -72), (126, 80, -120), (108, 92, -152)
_SCAPULA_INNER_EDGE = (94, 94, -130), (80, 88, -70), (84, 76, -30)
_SCAPULA = np.array(_SCAPULA_OUTER_EDGE + _SCAPULA_INNER_EDGE)
_SCAPULAR_SPINE = np.array([(84, 76, -34), (120, 58, -20), (156, 38, -6), (176, 22, 3)])
_TRACHEA = np.array([(0, -24, 80), (0, -12, 0), (-3, 2, -60), (-4, 10, -98)])
_RIGHT_BRONCHUS = np.array([(-4, 10, -98), (-22, 13, -118), (-38, 17, -150), (-50, 26, -180)])
_LEFT_BRONCHUS = np.array([(-4, 10, -98), (20, 14, -122), (46, 18, -138), (62, 28, -170)])


class Tube(NamedTuple):
    points: Array  # (n, 3), evenly spaced along the axis
    radii: Array  # (n,)
    tall: float = 1.0  # the section's height over its width


def bones(step: float) -> Iterator[Tube]:
    """Yield the ribs, vertebral arches and shoulder girdle, with points `step` apart."""
    for side in (-1, 1):
        mirror = np.array([side, 1, 1])
        for number in range(12):
            yield _rib(number, side, step)
        for level in range(-14, 3):
            z = (level + 0.7) * VERTEBRA_PITCH
            body = np.array([*spine(np.array(z)), z])
            arch = np.array([(11, 10, 0), (12, 23, 0), (8, 31, -3), (0, 35, -7), (0, 50, -17)])
            yield _tube_through(body + arch * mirror, (3.2, 3, 2.6, 2.4, 2), step, 1.7)
            yield _tube_through(body + np.array([(13, 26, 0), (30, 35, 3)]) * mirror, (3.2, 3.4), step, 1.3)
        yield _tube_through(_CLAVICLE * mirror, (9.5, 6.5, 5.6, 5.6, 5.4), step, 1.1)
        yield _tube_through(_HUMERUS * mirror, (16, 13, 11, 10.5, 10), step)
        yield _tube_through(_SCAPULA * mirror, (7, 5, 3.5, 2.6, 1.2, 1, 1), step)
        yield _tube_through(_SCAPULAR_SPINE * mirror, (2, 3.2, 4, 4), step, 1.4)


def airways(step: float) -> Iterator[Tube]:
    """Yield the trachea and the main bronchi."""
    yield _tube_through(_TRACHEA, (8, 8.5, 8.5, 8), step)
    yield _tube_through(_RIGHT_BRONCHUS, (7, 6, 4, 2), step)
    yield _tube_through(_LEFT_BRONCHUS, (6, 5.5, 4.5, 2), step)


def vessels(step: float) -> Iterator[Tube]:
    """Yield the arteries and veins of both lungs, with points about `step` apart."""
    random = np.random.default_rng(5)
    candidates = random.uniform((-150, -100, -290), (150, 100, 5), (36_000, 3)).astype(np.float32)
    inside = candidates[in_lung(candidates)]
    for side in (-1, 1):
        own = inside[inside[:, 0] * side > 0]
        for root, radius in (((30 * side, 4, -120 + 7 * side), 7.0), ((24 * side, 10, -158), 5.5)):
            targets = own[random.choice(len(own), 2**_GENERATIONS, replace=False)]
            yield from _tree(np.array(root, np.float32), radius, targets, step, random)


def portal_vein(step: float) -> list[Tube]:
    """Return the veins of the liver, with points about `step` apart."""
    random = np.random.default_rng(6)
    targets = random.uniform((-140, -85, -330), (-5, 70, -215), (512, 3))
    return _tree(np.array([-30.0, -5, -300]), 6.5, targets, step, random)


def _tree(root: Array, radius: float, targets: Array, step: float, random: np.random.Generator) -> list[Tube]:
    """Grow a binary tree. Each branch goes part of the way to the middle of its targets, then halves them.

    Each tube holds the points of all branches of one generation.
    """
    starts, headings, groups = root[None], np.array([[np.sign(root[0]), 0, 0]]), targets[None]
    pieces = []
    for generation in range(len(targets).bit_length() - 1):
        reach = (groups.mean(1) - starts) * (0.25 if generation == 0 else 0.3 + 0.045 * generation)
        lengths = np.linalg.norm(reach, axis=1, keepdims=True)
        counts = np.ceil(lengths[:, 0] / step).astype(int)
        branch = np.repeat(np.arange(len(starts)), counts)
        t = ((np.arange(len(branch)) - (counts.cumsum() - counts)[branch] + 0.5) / counts[branch])[:, None]
        lead = 0.3 * reach + 0.2 * lengths * headings  # a parabola that leaves nearly as its parent arrived
        points = starts[branch] + 2 * t * (1 - t) * lead[branch] + t**2 * reach[branch]
        pieces.append(Tube(points, radius * 0.79 ** (generation + t[:, 0])))

        ahead = reach / lengths
        offsets = groups - groups.mean(1, keepdims=True)
        offsets -= 0.7 * (offsets @ ahead[..., None]) * ahead[:, None]
        widest = random.standard_normal((len(groups), 3, 1))
        for _ in range(3):
            widest = offsets.transpose(0, 2, 1) @ (offsets @ widest)
        order = np.argsort(offsets @ widest, axis=1)
        groups = np.take_along_axis(groups, order, 1).reshape(2 * len(groups), -1, 3)
        starts, headings = np.repeat(starts + reach, 2, axis=0), np.repeat(ahead, 2, axis=0)
    return pieces


def _rib(number: int, side: int, step: float) -> Tube:
    """Make a rib that runs from its vertebra round the outside of the cage, falling as it goes."""
    top = (0.8 - number) * VERTEBRA_PITCH - 8 + 0.8 * np.sin(3 * number + side)
    angle = np.linspace(0.6 if number < 2 else 0.42, _RIB_ENDS[number], 14)
    fall = min(36 + 9 * number, 78)
    rise = 4 * np.sin(np.minimum(angle, 1) * np.pi)
    z = top + rise - fall * np.sin(np.maximum(angle - 0.3, 0) / 1.65) ** 1.8
    width, depth, middle = cage(z)
    x, y = (np.sign(wave) * np.abs(wave) ** (2 / 2.3) for wave in (np.sin(angle), np.cos(angle)))
    bend, back = spine(np.array(top))
    path = np.column_stack([side * (width + 4) * x, middle + (depth + 4) * y, z])
    head = np.array([bend + side * (17 - top / 60), back + 10, top])
    path = np.vstack([head, head + (path[0] - head) * (0.45, 0.8, 0.6), path])
    size = min(0.85 + 0.04 * number, 1.05)
    return _tube_through(path, tuple(size * np.array([3.0, 3.4, 3.6, 3.6, 3.4, 2.9])), step, 1.65)


def _tube_through(points: Array, radii: tuple[float, ...], step: float, tall: float = 1) -> Tube:
    """Make a smooth tube along a polygon by cutting its corners. `radii` are spread along its length."""
    for _ in range(3):
        cuts = np.stack([0.75 * points[:-1] + 0.25 * points[1:], 0.25 * points[:-1] + 0.75 * points[1:]], 1)
        points = np.vstack([points[0], *cuts, points[-1]])
    distance = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
    even = np.arange(0, distance[-1], step)
    axis = np.column_stack([np.interp(even, distance, coordinate) for coordinate in points.T])
    return Tube(axis, np.interp(even, np.linspace(0, distance[-1], len(radii)), radii), tall)
