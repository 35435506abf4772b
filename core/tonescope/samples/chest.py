"""The anatomy of a chest phantom, which the radiograph projects and the CT slices.

Lengths are millimetres in DICOM's axes: x to the patient's left, y to the back, z to the head, with
the tops of the lungs near z = 0. Densities are Hounsfield units.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tonescope.data.arrays import Array, Mask

AIR, LUNG, FAT, MUSCLE, LIVER, BLOOD, MARROW, CORTEX = -1000, -860, -95, 50, 95, 190, 230, 1050
VERTEBRA_PITCH = 24.0

_HEIGHTS = np.arange(-400.0, 120.0)


class Solid(NamedTuple):
    """A shape, as the y at which a ray enters and leaves it at each (x, z). Where it misses, front ≥ back."""

    front: Array
    back: Array
    density: float

    def intersect(self, other: "Solid") -> "Solid":
        return Solid(np.maximum(self.front, other.front), np.minimum(self.back, other.back), self.density)

    def contains(self, y: Array) -> Mask:
        return (self.front < y) & (y < self.back)

    @property
    def thickness(self) -> Array:
        return np.maximum(self.back - self.front, 0)


def cage(z: Array) -> tuple[Array, Array, Array]:
    """Return the half-width, the half-depth and the middle y of the inside of the rib cage."""
    levels = 25, 5, -20, -50, -90, -140, -200, -260, -340
    return (
        _profile(z, levels, (28, 54, 85, 108, 124, 135, 142, 146, 141)),
        _profile(z, levels, (24, 36, 54, 71, 85, 94, 98, 98, 93)),
        _profile(z, levels, (24, 24, 19, 11, 4, 0, 0, 0, 0)),
    )


def spine(z: Array) -> tuple[Array, Array]:
    """Return the x and y of the middle of the vertebral bodies."""
    return 2.5 * np.sin(z / 75 + 0.6), _profile(z, (90, 20, -60, -150, -250, -340), (8, 24, 46, 54, 50, 38))


def wall(x: Array, z: Array) -> list[Solid]:
    """Return the layers of the chest wall, from the skin inwards."""
    levels = 90, 55, 38, 22, 0, -35, -85, -135, -200, -340
    width = _profile(z, levels, (54, 56, 76, 140, 205, 222, 196, 178, 170, 162))
    depth = _profile(z, levels, (54, 55, 58, 64, 78, 98, 114, 122, 124, 120))
    middle = _profile(z, (90, 0, -100), (8, 14, 2))
    layers = (0, 20), (2, FAT), (11, MUSCLE), (17, -45), (19, MUSCLE)
    solids = []
    for inset, density in layers:
        swell = 0.2 * inset * np.cos(x / 17 + z / 60 + inset) * np.cos(z / 45 - 2 * inset)
        solids.append(_column(x, middle, width - 1.2 * inset, depth - inset + swell, density, 2.5))
    return solids


def lungs(x: Array, z: Array) -> list[Solid]:
    """Return the two pleural spaces, before `organs` push into them."""
    width, depth, middle = cage(z)
    inner = _profile(z, (10, -30, -70, -120, -300), (24, 19, 9, 3, 3))
    apex = np.sqrt(np.clip(1 - np.clip((z + 22) / 27, 0, 1) ** 2, 0, 1)) * (z > -305)
    offset, half_width = (width + inner + 8) / 2, apex * (width - inner + 8) / 2
    half_depth, cavity = apex * depth * 1.04, _cavity(x, z)
    spaces = [_column(x - side * offset, middle, half_width, half_depth, LUNG, 3.2) for side in (-1, 1)]
    return [space.intersect(cavity) for space in spaces]


def organs(x: Array, z: Array) -> list[Solid]:
    """Return the organs that take room from the lungs. Each is drawn over those before it."""
    bend, back = spine(z)
    sway = _profile(z, (-70, -140, -240, -340), (25, 23, 12, 6))
    below_arch = np.sqrt(np.clip((-62 - z) / 14, 0, 1))
    width = _profile(z, (20, -45, -110, -150, -200), (34, 27, 31, 38, 24))
    solids = [
        _column(x + 2, _profile(z, (0, -120), (0, -12)), width, 48, FAT),  # the mediastinum
        _ball(x, z, (-58, -4, -304), (106, 114, 102), FAT),
        _ball(x, z, (68, 0, -320), (100, 114, 100), FAT),
        _column(x, 0 * z, 200.0 * (z < -296), 200, FAT),
        _ball(x, z, (22, -30, -194), (78, 60, 59), FAT, tilt=-0.55),  # the pericardium
        _ball(x, z, (-68, -8, -296), (84, 98, 90), LIVER, tilt=0.15),
        _ball(x, z, (8, -52, -256), (72, 34, 30), LIVER, tilt=0.2),
        _ball(x, z, (-92, 18, -250), (11, 12, 11), 62),  # a faint lesion
        _column(x - bend, back + 12, 21 - z / 50, 42, FAT),
        _column(x - bend, back + 44, 36, 24, MUSCLE, 2.4),
        _column(x - bend, back + 22, 7, 7, 15),  # the spinal canal
        _ball(x, z, (104, 42, -280), (33, 44, 48), 115, tilt=-0.4),  # the spleen
        _ball(x, z, (68, -18, -272), (42, 44, 41), 55),  # the stomach
        _ball(x, z, (68, -18, -272), (37, 39, 36), 10),
        _ball(x, z, (22, -30, -194), (74, 56, 55), 85, tilt=-0.55),  # the heart
        _ball(x, z, (48, -24, -199), (36, 25, 27), BLOOD, tilt=-0.6),
        _ball(x, z, (10, -63, -196), (38, 17, 32), 150, tilt=-0.4),
        _ball(x, z, (-25, -22, -186), (24, 29, 40), 150),
        _ball(x, z, (8, 8, -166), (32, 18, 26), BLOOD),
        _ball(x, z, (-27, -14, -100), (10, 11, 85), 230),  # the superior vena cava
        _ball(x, z, (-6, -32, -120), (17, 17, 58), BLOOD),  # the aorta, rising, arching and falling
        _ball(x, z, (6, -26, -75), (20, 20, 15), BLOOD),
        _ball(x, z, (23, 4, -73), (16, 42, 16), BLOOD),
        _column(x - sway, back - 17, 12.5 * below_arch, 12.5 * below_arch, BLOOD),
        _ball(x, z, (25, -24, -120), (17, 22, 30), 170, tilt=0.3),  # the pulmonary trunk
        _ball(x, z, (0, -2, -121), (46, 10, 10), 170, tilt=0.2),
    ]
    for side, top in ((-1, -338), (1, -326)):  # the kidneys
        solids.append(_ball(x, z, (66 * side, 48, top), (27, 25, 50), 175, tilt=0.25 * side))
        solids.append(_ball(x, z, (62 * side, 46, top), (15, 13, 34), 70, tilt=0.25 * side))
    cavity = _cavity(x, z)
    return [solid.intersect(cavity) for solid in solids]


def inclusions(x: Array, z: Array) -> Iterator[Solid]:
    """Yield what lies within soft tissue: gas, and the bones that are not tubes."""
    bubble = _ball(x, z, (68, -24, -262), (31, 30, 23), AIR)
    yield bubble._replace(back=np.where(z > -264, bubble.back, bubble.front))
    for place, size in (((112, -30, -312), 15), ((100, -44, -326), 14), ((78, -58, -334), 12)):
        yield _ball(x, z, place, (size, size, 0.8 * size), AIR, tilt=0.7)

    bend, back = spine(z)
    along = np.abs((z / VERTEBRA_PITCH) % 1 - 0.5) * VERTEBRA_PITCH  # from the middle of a vertebra
    radius = 14.5 - z / 60 + along**2 / 45
    yield _column(x - bend, back, radius, 0.85 * radius, 85, 2.4)
    yield _column(x - bend, back, radius * (along < 9.8), 0.85 * radius, 620, 2.4)
    yield _column(x - bend, back, (radius - 1.4) * (along < 8.3), 0.85 * radius - 1.4, MARROW, 2.4)

    _, depth, middle = cage(z)
    half = _profile(z, (-25, -40, -75, -170, -200), (10, 25, 14, 15, 4)) * (z < -32) * (z > -200)
    yield _column(x, middle - depth - 6, half, 5.5, 560, 3)  # the sternum
    yield _column(x, middle - depth - 6, half - 2, 3.5, MARROW, 3)
    for side in (-1, 1):  # the heads of the humeri
        yield _ball(x, z, (180 * side, 14, -30), (22, 22, 25), 460, tilt=0.5 * side)
        yield _ball(x, z, (180 * side, 14, -30), (20.5, 20.5, 23.5), MARROW, tilt=0.5 * side)


def in_lung(points: Array) -> Mask:
    """Return the mask of the (n, 3) points that lie in air-filled lung."""
    x, y, z = points.T
    taken = np.any([solid.contains(y) for solid in organs(x, z)], axis=0)
    return np.any([solid.contains(y) for solid in lungs(x, z)], axis=0) & ~taken


def _cavity(x: Array, z: Array) -> Solid:
    width, depth, middle = cage(z)
    return _column(x, middle, width, depth, FAT, 2.3)


def _column(
    x: Array, middle: Array, width: Array | float, depth: Array | float, density: float, power: float = 2
) -> Solid:
    """Make an upright solid whose sections are superellipses. `width` and `depth` are half-axes."""
    across = np.minimum(np.abs(x) / np.maximum(width, 1e-3), 1).astype(np.float32)
    half = (depth * (1 - across**power) ** (1 / power)).astype(np.float32)
    return Solid((middle - half).astype(np.float32), (middle + half).astype(np.float32), density)


def _ball(
    x: Array, z: Array, centre: tuple[float, ...], radii: tuple[float, ...], density: float, tilt: float = 0
) -> Solid:
    """Make an ellipsoid, turned by `tilt` radians about y."""
    cos, sin = float(np.cos(tilt)), float(np.sin(tilt))
    dx, dz = x - centre[0], z - centre[2]
    u, w = dx * (cos / radii[0]) + dz * (sin / radii[0]), dz * (cos / radii[2]) - dx * (sin / radii[2])
    half = radii[1] * np.sqrt(np.maximum(1 - u * u - w * w, 0))
    return Solid(centre[1] - half, centre[1] + half, density)


def _profile(z: Array, levels: tuple[float, ...], values: tuple[float, ...]) -> Array:
    """Evaluate at `z` a smooth curve that passes near `values` at `levels`, which run downwards."""
    window = np.hanning(31)
    dense = np.pad(np.interp(_HEIGHTS, levels[::-1], values[::-1]), 15, mode="edge")
    return np.interp(z, _HEIGHTS, np.convolve(dense, window / window.sum(), "valid")).astype(np.float32)
