"""A high-range colour scene: a dim vaulted hall, with the sun coming in at its windows.

Rays are cast from one eye. Lengths are metres: x to the right, y up from the floor, z away.
"""

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.data.image import Details, Image, Kind
from tonescope.runtime.threads import over_bands
from tonescope.samples.hall_surfaces import BAY, END, HALF_WIDTH, SPRING, Surfaces, sunlight
from tonescope.samples.texture import blurred, centres, over_seeded_bands, resized

_DRAWN = 1200, 1800
_EYE = 1.1, 1.7  # x and y
_ACROSS, _DOWN = (-0.95, 0.67), (0.72, -0.36)  # the slopes of the rays at the picture's edges
_PILLAR_X, _PILLAR_RADIUS = HALF_WIDTH - 0.12, 0.36


def scene(shape: tuple[int, int] = _DRAWN) -> Image:
    """Linear RGB in float32, over more than five orders of magnitude."""
    surfaces = Surfaces()
    size = min(shape[0], _DRAWN[0]), min(shape[1], _DRAWN[1])
    u, v = centres(size[1], *_ACROSS), centres(size[0], *_DOWN)
    light, depth = np.empty((3, *size), np.float32), np.empty(size, np.float32)

    def draw(start: int, stop: int) -> None:
        light[:, start:stop], depth[start:stop] = _cast(surfaces, u, v[start:stop], _EYE[1])

    over_bands(draw, *size)
    _polish(light, depth, surfaces, u, v)
    shafts = _shafts(u[::7], v[::7], depth[::7, ::7])
    data = np.empty((*shape, 3), np.float32)
    for channel, plane in enumerate(light):
        glare = resized(plane, shafts.shape[1:], smooth=False)
        veil = 0.004 * blurred(glare, 1.0) + 0.0003 * blurred(glare, 9) + blurred(shafts[channel], 0.8)
        plane = blurred(plane, 0.55) + resized(veil, size, smooth=False)
        data[..., channel] = plane if size == shape else resized(plane, shape, smooth=False)

    def add_grain(rows: slice, random: np.random.Generator) -> None:
        data[rows] *= 0.98 + 0.04 * random.random((*data[rows].shape[:2], 1), np.float32)

    over_seeded_bands(add_grain, shape[0])
    return Image(data, colour=True, kind=Kind.RADIANCE, details=Details(synthetic=True))


def _cast(surfaces: Surfaces, u: Floats, v: Floats, height: float) -> tuple[Array, Array]:
    """The light (3, rows, columns) along the rays (u, v, 1) from an eye at `height`, and the z they reach."""
    u, v = u[None], v[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        side = (np.copysign(HALF_WIDTH, u) - _EYE[0]) / u
        floor = np.where(v < 0, -height / v, np.inf)
        vault = _meet(_EYE[0], height - SPRING, u, v, HALF_WIDTH, +1)
        pillars = [
            _meet(_EYE[0] - x, -z, u, 1, _PILLAR_RADIUS, -1)
            for x in (-_PILLAR_X, _PILLAR_X)
            for z in np.arange(BAY, END + 1, BAY).tolist()
        ]
        pillar = np.fmin.reduce(pillars)
        arched = height + v * side > SPRING
        shell = np.where(arched, vault, side)
        on_pillar = (pillar < shell) & (height + v * pillar < SPRING)
    depth = np.minimum(np.minimum(np.where(on_pillar, pillar, shell), floor), END)
    x, y = _EYE[0] + u * depth, height + v * depth
    on_end, on_floor = depth == END, depth == floor
    rest = ~(on_end | on_floor)
    light = np.empty((3, *depth.shape), np.float32)
    for shade, where in (
        (surfaces.end_wall, on_end),
        (surfaces.floor, on_floor),
        (surfaces.pillar, rest & on_pillar),
        (surfaces.vault, rest & ~on_pillar & arched),
        (surfaces.side_wall, rest & ~on_pillar & ~arched),
    ):
        for plane, values in zip(light, shade(x[where], y[where], depth[where]), strict=True):
            plane[where] = values
    return light, depth


def _meet(a: float, b: float, da: Array, db: Array | float, radius: float, root: int) -> Array:
    """The t at which (a + t da, b + t db) is `radius` from the origin, or NaN. `root` −1 is the nearer."""
    square, half = da * da + db * db, a * da + b * db
    return (root * np.sqrt(half * half - square * (a * a + b * b - radius**2)) - half) / square


def _polish(light: Array, depth: Array, surfaces: Surfaces, u: Floats, v: Floats) -> None:
    """Add the floor's blurred reflection, which is the view of an eye as far below it."""
    below = v < 0
    if below.any():
        mirrored, _ = _cast(surfaces, u[::3], -v[below][::3], -_EYE[1])
        on_floor = _EYE[1] + v[below, None] * depth[below] < 1e-3
        gloss = on_floor * (0.008 + 0.08 * (1 + v[below, None]) ** 8)
        for plane, image in zip(light, mirrored, strict=True):
            plane[below] += gloss * resized(blurred(image, 1.2), gloss.shape, smooth=False)


def _shafts(u: Floats, v: Floats, depth: Array) -> Array:
    """The sunlight that dust sends along each ray."""
    steps = 28
    jitter = np.random.default_rng(2).random(depth.shape, np.float32)
    z = depth * (np.arange(steps, dtype=np.float32)[:, None, None] + jitter) / steps
    lit = sunlight(_EYE[0] + u * z, _EYE[1] + v[:, None] * z, z, sharp=False)
    return np.multiply.outer(np.array([1.0, 0.85, 0.6], np.float32), 0.03 * blurred(lit.mean(0) * depth, 1.3))
