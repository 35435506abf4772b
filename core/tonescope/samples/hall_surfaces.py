"""What the hall is made of, and how it is lit.

A surface takes the x, y and z of n points on it, and gives the light (3, n) that leaves them.
"""

import numpy as np

from tonescope.data.arrays import Array
from tonescope.samples.texture import fractal, ramp

HALF_WIDTH, SPRING, END, BAY = 4.0, 4.6, 12.0, 3.0  # SPRING is the height at which the vault starts

_SUN_FALL, _SUN_DRIFT = 0.72, 0.38  # a sunbeam comes down and nearer by this much for each metre to the right
_TILE = 512


def _rgb(*values: float) -> Array:
    return np.array(values, np.float32)[:, None]


_SUN, _BOUNCE, _DAYLIGHT = _rgb(36, 31, 24), _rgb(1.0, 0.8, 0.58), _rgb(0.75, 0.88, 1.1)
_STONE = _rgb(0.56, 0.49, 0.40)
_GLASS = np.array(
    [(0.05, 0.16, 1), (1, 0.06, 0.04), (1, 0.62, 0.08), (0.06, 0.55, 0.2), (0.2, 0.5, 1), (1, 0.9, 0.6)],
    np.float32,
).T


def sunlight(x: Array, y: Array, z: Array, *, sharp: bool = True) -> Array:
    """Return the share of the sun that reaches a point through the windows on the left."""
    run = x + HALF_WIDTH
    height, along = y + _SUN_FALL * run, z + _SUN_DRIFT * run
    penumbra = 0.004 + 0.004 * run
    inside = _lancet(along % BAY - BAY / 2, height, 0.62, 1.5, 3.5)
    if sharp:
        inside = np.minimum(inside, _panes(along, height))
    return np.clip(0.5 + inside / (2 * penumbra), 0, 1) * (along < END)


class Surfaces:
    """The shaders of the hall's surfaces, with the random textures that they share."""

    def __init__(self) -> None:
        self._rough = fractal((_TILE, _TILE), 1.15, 1).ravel()
        self._billows = fractal((_TILE, _TILE), 1.9, 2).ravel()
        self._chance = np.random.default_rng(3).random(_TILE * _TILE, np.float32)

    def floor(self, x: Array, y: Array, z: Array) -> Array:
        """Shade the floor: marble squares on the diagonal, and a patterned rug."""
        a, b = (x + z) * 1.15, (x - z) * 1.15
        own = _lookup(self._chance, a, b)
        marbling = _lookup(self._billows, 50 * a + 400 * own, 50 * b)
        veins = np.abs(marbling + 0.1 * _lookup(self._rough, 70 * a, 70 * b))
        pale = (np.floor(a) + np.floor(b)) % 2 == 0
        albedo = np.where(pale, _rgb(0.66, 0.61, 0.52), _rgb(0.17, 0.19, 0.19))
        grout = _joints(np.minimum(_gap(a), _gap(b)), 0.02)
        albedo *= (0.8 + 0.3 * own) * (0.7 + 0.3 * ramp(veins, 0, 0.3)) * grout
        rug = np.abs(x) < 0.85
        across, along = np.abs(x[rug]), z[rug]
        border = np.sin(45 * across) + 0.7 * np.sin(28 * along)
        motif = np.where(across > 0.6, border, np.sin(26 * (across + _gap(along))))
        ground = np.where(motif < -0.8, _rgb(0.03, 0.05, 0.14), _rgb(0.3, 0.03, 0.03))
        wool = np.where(motif > 0.55, _rgb(0.45, 0.3, 0.1), ground)
        albedo[:, rug] = wool * (1 + 0.12 * _lookup(self._rough, 200 * across, 200 * along))
        corner = np.minimum(HALF_WIDTH - np.abs(x), END - z)
        return albedo * (_ambient(x, y, z) * _corner_shade(corner) + 0.6 * _SUN * sunlight(x, y, z))

    def side_wall(self, x: Array, y: Array, z: Array) -> Array:
        """Shade the side walls: windows on the left, and shelves of books on the right."""
        along = z % BAY - BAY / 2
        corner = np.minimum(y, BAY / 2 - 0.3 - np.abs(along))
        lit = _ambient(x, y, z) * _corner_shade(corner) * np.where(x < 0, np.float32(0.5), 1)
        light = self._masonry(z, y) * lit
        inside = _lancet(along, y, 0.62, 1.5, 3.5)
        reveal = (x < 0) & (inside > -0.16)
        glow = 1.2 + 5 * ramp(along[reveal], 0, 0.7)
        light[:, reveal] = self._masonry(3 * z[reveal], y[reveal]) * _BOUNCE * glow
        glazed = (x < 0) & (inside > 0)
        clear = 0.002 + ramp(_panes(z, y)[glazed], 0, 0.01)
        light[:, glazed] = self._outdoors(z[glazed], y[glazed] - 0.3) * clear
        case = (x > 0) & (np.abs(along) < 1.0) & (y < 3.7)
        light[:, case] = self._books(z[case], y[case], np.abs(along[case])) * lit[:, case]
        return light

    def end_wall(self, x: Array, y: Array, z: Array) -> Array:
        """Shade the end wall: an open doorway under a rose window, between tapestries and candles."""
        corner = np.minimum(y, HALF_WIDTH - np.hypot(x, np.maximum(y - SPRING, 0)))
        lit = 0.6 * _ambient(x, y, z) * _corner_shade(corner)
        door, radius = _lancet(x, y, 1.15, -1, 2.2), np.hypot(x, y - 5.9)
        outside = np.minimum(-door, radius - 1.65)
        moulding = _STONE * (0.8 + 0.45 * np.cos(42 * outside)) * (1 + 9 * ramp(outside, 0.2, 0))
        light = np.where(outside < 0.38, moulding, self._masonry(x, y)) * lit
        hung = (np.abs(np.abs(x) - 2.6) < 0.6) & (y > 1.1 + 0.5 * np.abs(np.abs(x) - 2.6)) & (y < 4.2)
        across, height = np.abs(np.abs(x[hung]) - 2.6), y[hung]
        gold = (np.cos(17 * across + 2 * np.cos(9 * height)) * np.cos(9 * height) > 0.4) | (across > 0.52)
        light[:, hung] = np.where(gold, _rgb(0.7, 0.48, 0.12), _rgb(0.05, 0.1, 0.3)) * lit[:, hung]
        flame = np.hypot(0.2 * _gap(x / 0.2) / 0.013, (y - 0.85) / 0.035)
        stand = (np.abs(np.abs(x) - 2.6) < 0.5) & (y < 1.2) & (y > 0.3)
        wax = (0.2 * _gap(x / 0.2) < 0.02) & (y < 0.8) & (y > 0.5)
        light[:, stand & (np.abs(y - 0.47) < 0.03)] *= 0.05
        light[:, stand & wax] = _rgb(2.4, 1.7, 0.9)
        light[:, stand & (flame < 1)] = _rgb(1500, 800, 220)
        light[:, door > 0] = self._outdoors(x[door > 0], y[door > 0])
        rose = radius < 1.65
        light[:, rose] = self._rose(radius[rose] / 1.65, np.arctan2(x[rose], y[rose] - 5.9))
        return light

    def vault(self, x: Array, y: Array, z: Array) -> Array:
        """Shade the vault: painted coffers with gilt rosettes, between stone ribs."""
        arc = np.arctan2(x, y - SPRING) * (13 / np.pi) + 0.5
        along = (z % BAY - 0.3) / 0.8
        edge = np.minimum(_gap(arc), _gap(along))
        a, b = arc % 1 - 0.5, along % 1 - 0.5
        petals = np.hypot(a, b) / (0.16 + 0.05 * np.cos(8 * np.arctan2(a, b)))
        frame = _rgb(0.42, 0.24, 0.12) * (0.8 + 0.35 * np.cos(60 * edge))
        coffer = np.where(edge > 0.19, _rgb(0.07, 0.16, 0.3), frame) * (1 - 0.5 * b * (edge > 0.1))
        albedo = np.where(petals < 1, _rgb(0.9, 0.62, 0.18) * (1.1 - 0.5 * petals), coffer)
        rib = _gap(z / BAY) < 0.1
        moulding = 0.85 + 0.3 * np.cos(21 * BAY * _gap(z[rib] / BAY))
        albedo[:, rib] = self._masonry(z[rib] / 4 + 0.2, arc[rib]) * moulding
        return albedo * (1 + 0.1 * _lookup(self._rough, 60 * arc, 70 * z)) * 0.4 * _ambient(x, y, z)

    def pillar(self, x: Array, y: Array, z: Array) -> Array:
        """Shade the pillars: fluted shafts with moulded feet and capitals."""
        turn = np.arctan2((z + BAY / 2) % BAY - BAY / 2, HALF_WIDTH - 0.12 - np.abs(x))
        moulded = (y < 0.55) | (y > SPRING - 0.5)
        relief = np.where(moulded, 0.8 + 0.35 * np.sin(38 * y), 0.65 + 0.45 * np.abs(np.sin(9 * turn)))
        grain = 1 + 0.08 * _lookup(self._rough, 50 * turn, 90 * y)
        relief *= (0.25 + 0.75 * np.maximum(np.cos(turn), 0)) * grain
        return 1.2 * _STONE * relief * _joints(_gap(y / 0.8), 0.012) * _ambient(x, y, z) * _corner_shade(y)

    def _masonry(self, along: Array, y: Array) -> Array:
        course = y / 0.3
        block = along / 0.62 + _lookup(self._chance, course, course)
        own = _lookup(self._chance, block, course)
        face = (0.7 + 0.5 * own) * (1 + 0.11 * _lookup(self._rough, 80 * along + 300 * own, 80 * y))
        mortar = _joints(np.minimum(0.62 * _gap(block), 0.3 * _gap(course)), 0.018)
        return (_STONE + _rgb(0.05, 0, -0.04) * (own * 7 % 1)) * (face * mortar)

    def _books(self, z: Array, y: Array, from_middle: Array) -> Array:
        shelf, place = y / 0.41, 15 * z + 0.5 * np.sin(23 * z)
        own, up = _lookup(self._chance, place, shelf), shelf % 1
        top = 0.62 + 0.3 * (own * 13 % 1)
        leather = 0.17 * _GLASS[:, (own * 6).astype(int) % 6] + _rgb(0.12, 0.07, 0.03)
        spines = leather * (0.3 + 1.5 * _gap(place))
        spines = np.where(np.abs(np.abs(up - top + 0.2) - 0.07) < 0.016, _rgb(0.7, 0.5, 0.16), spines)
        oak = _rgb(0.26, 0.13, 0.05) * (1 + 0.2 * _lookup(self._rough, 30 * z, 200 * y))
        woodwork = (up < 0.12) | (from_middle > 0.92) | (y > 3.6)
        return np.where(woodwork, oak, np.where(up < top, spines, 0.015 * oak))

    def _rose(self, radius: Array, angle: Array) -> Array:
        ring = np.digitize(radius, (0.2, 0.62))
        spoke = _gap(angle * (6 / np.pi) * ring) * radius * (np.pi / 6) / np.maximum(ring, 1)
        starts = np.array([-1, 0.23, 0.65], np.float32)[ring]
        ends = np.array([0, 0.5, 0.87], np.float32)[ring]
        taper = np.minimum(radius / np.maximum(ends, 1e-3), 1)
        width = np.array([0.17, 0.105, 0.098], np.float32)[ring] * taper
        inside = np.minimum(width - np.hypot(spoke, np.maximum(radius - ends, 0)), radius - starts)
        a, b = 17 * radius + 24 * spoke, 17 * radius - 24 * spoke
        own = _lookup(self._chance, a, b)
        colour = np.where(inside < 0.03, ring % 2, (own * 6).astype(int) % 6)
        glass = _GLASS[:, colour] * (6 + 22 * (own * 9 % 1))
        return np.where(inside > 0, glass * _joints(np.minimum(_gap(a), _gap(b)), 0.15), 0.05 * _STONE)

    def _outdoors(self, across: Array, y: Array) -> Array:
        """Shade the view outside: sky, clouds and ridges of hills, each greener than the hazy one behind."""
        high = ramp(y, 1.8, 4.0)
        cloud = ramp(_lookup(self._billows, 55 * across, 130 * y), 0.1, 1.5)
        light = _rgb(95, 108, 120) * (1 - high) + _rgb(22, 48, 110) * high
        light += (_rgb(210, 200, 185) - light) * cloud
        leaves = 1 + 0.2 * _lookup(self._rough, 150 * across, 260 * y)
        ridges = (
            (2.05, _rgb(32, 44, 66)),
            (1.7, _rgb(12, 20, 22)),
            (1.35, _rgb(3, 7, 3)),
            (0.95, _rgb(15, 19, 6)),
        )
        for number, (level, colour) in enumerate(ridges):
            crest = level + 0.13 * _lookup(self._billows, 60 * across, np.array([97 * number], np.float32))
            light = np.where(y < crest, colour * (1 + (leaves - 1) * number / 2), light)
        return 0.4 * light


def _ambient(x: Array, y: Array, z: Array) -> Array:
    """Return the light from the patches of sun on the floor and the doorway, which falls with distance."""
    patches = 16 / (2 + (x + 0.3) ** 2 + y**2 + 0.25 * (z - 6) ** 2) ** 1.25
    doorway = 9 / (1.5 + x**2 + (y - 1.2) ** 2 + (z - END) ** 2) ** 1.25
    return _BOUNCE * patches + _DAYLIGHT * (doorway + 0.1)


def _lancet(across: Array, y: Array, half_width: float, sill: float, spring: float) -> Array:
    """Return how far a point lies inside a pointed arch; negative outside."""
    arch = 1.6 * half_width - np.hypot(np.abs(across) + 0.6 * half_width, np.maximum(y - spring, 0))
    return np.minimum(arch, y - sill)


def _panes(z: Array, y: Array) -> Array:
    """Return how far a point of a side window lies from its glazing bars."""
    return np.minimum(0.375 * _gap(z / 0.375), 0.5 * _gap(y / 0.5)) - 0.022


def _gap(value: Array) -> Array:
    """Return the distance to the nearest whole number."""
    return np.abs(value - np.rint(value))


def _joints(distance: Array, width: float) -> Array:
    return 0.35 + 0.65 * ramp(distance, 0, width)


def _corner_shade(distance: Array) -> Array:
    """Return the share of the light that reaches a point at `distance` from a corner."""
    return 1 - 0.7 * np.exp(-2.5 * np.maximum(distance, 0))


def _lookup(tile: Array, a: Array, b: Array) -> Array:
    """Return the value in cell (a, b) of an endlessly repeated square of `_TILE` cells."""
    column, row = (np.floor(value).astype(np.int32) & (_TILE - 1) for value in (a, b))
    return tile.take(row * _TILE + column)
