"""A high-range colour scene: a dim vaulted hall, with the sun coming in at its windows.

Rays are cast from one eye. Lengths are metres: x to the right, y up from the floor, z away.
"""

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.data.image import Details, Image, Kind
from tonescope.runtime.threads import over_bands
from tonescope.samples.hall_surfaces import BAY, END, HALF_WIDTH, SPRING, Surfaces, sunlight
from tonescope.samples.texture import blur, centres, resize, run_in_seeded_bands

_MODEL_SHAPE = 1200, 1800
_EYE = 1.1, 1.7  # x and y
_ACROSS, _DOWN = (-0.95, 0.67), (0.72, -0.36)  # the slopes of the rays at the picture's edges
_PILLAR_X, _PILLAR_RADIUS = HALF_WIDTH - 0.12, 0.36


def scene(shape: tuple[int, int] = _MODEL_SHAPE) -> Image:
    """Generate a high-range colour picture of a dim hall with sunlit windows.

    Parameters
    ----------
    shape : (int, int)
        The rows and columns. They always span the same view, whose proportions are 2 to 3.

    Returns
    -------
    Image
        Linear RGB radiance in arbitrary units, as float32 of shape (rows, columns, 3). At the default size
        it spans more than five orders of magnitude. Every call gives the same values.

    Examples
    --------
    >>> from tonescope.samples import scene
    >>> image = scene((40, 60))
    >>> image.data.shape, image.data.dtype.name
    ((40, 60, 3), 'float32')
    """
    surfaces = Surfaces()
    size = min(shape[0], _MODEL_SHAPE[0]), min(shape[1], _MODEL_SHAPE[1])
    u, v = centres(size[1], *_ACROSS), centres(size[0], *_DOWN)
    light, depth = np.empty((3, *size), np.float32), np.empty(size, np.float32)

    def draw(start: int, stop: int) -> None:
        light[:, start:stop], depth[start:stop] = _cast_rays(surfaces, u, v[start:stop], _EYE[1])

    over_bands(draw, *size)
    _add_floor_reflection(light, depth, surfaces, u, v)
    shafts = _light_shafts(u[::7], v[::7], depth[::7, ::7])
    data = np.empty((*shape, 3), np.float32)
    for channel, plane in enumerate(light):
        glare = resize(plane, shafts.shape[1:], smooth=False)
        veil = 0.004 * blur(glare, 1.0) + 0.0003 * blur(glare, 9) + blur(shafts[channel], 0.8)
        plane = blur(plane, 0.55) + resize(veil, size, smooth=False)
        data[..., channel] = plane if size == shape else resize(plane, shape, smooth=False)

    def add_grain(rows: slice, random: np.random.Generator) -> None:
        data[rows] *= 0.98 + 0.04 * random.random((*data[rows].shape[:2], 1), np.float32)

    run_in_seeded_bands(add_grain, shape[0])
    return Image(data, colour=True, kind=Kind.RADIANCE, details=Details(synthetic=True))


def _cast_rays(surfaces: Surfaces, u: Floats, v: Floats, height: float) -> tuple[Array, Array]:
    """Return the light (3, rows, columns) and the z reached by rays (u, v, 1) from an eye at `height`."""
    u, v = u[None], v[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        side = (np.copysign(HALF_WIDTH, u) - _EYE[0]) / u
        floor = np.where(v < 0, -height / v, np.inf)
        vault = _intersect_circle(_EYE[0], height - SPRING, u, v, HALF_WIDTH, +1)
        pillars = [
            _intersect_circle(_EYE[0] - x, -z, u, 1, _PILLAR_RADIUS, -1)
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


def _intersect_circle(a: float, b: float, da: Array, db: Array | float, radius: float, root: int) -> Array:
    """Solve for the t at which (a + t da, b + t db) is `radius` from the origin; NaN if there is none.

    `root` is −1 for the nearer solution and +1 for the further.
    """
    square, half = da * da + db * db, a * da + b * db
    return (root * np.sqrt(half * half - square * (a * a + b * b - radius**2)) - half) / square


def _add_floor_reflection(light: Array, depth: Array, surfaces: Surfaces, u: Floats, v: Floats) -> None:
    """Add the floor's blurred reflection, which is the view of an eye as far below it."""
    below = v < 0
    if below.any():
        mirrored, _ = _cast_rays(surfaces, u[::3], -v[below][::3], -_EYE[1])
        on_floor = _EYE[1] + v[below, None] * depth[below] < 1e-3
        gloss = on_floor * (0.008 + 0.08 * (1 + v[below, None]) ** 8)
        for plane, image in zip(light, mirrored, strict=True):
            plane[below] += gloss * resize(blur(image, 1.2), gloss.shape, smooth=False)


def _light_shafts(u: Floats, v: Floats, depth: Array) -> Array:
    """Return the sunlight that dust scatters along each ray."""
    steps = 28
    jitter = np.random.default_rng(2).random(depth.shape, np.float32)
    z = depth * (np.arange(steps, dtype=np.float32)[:, None, None] + jitter) / steps
    lit = sunlight(_EYE[0] + u * z, _EYE[1] + v[:, None] * z, z, sharp=False)
    return np.multiply.outer(np.array([1.0, 0.85, 0.6], np.float32), 0.03 * blur(lit.mean(0) * depth, 1.3))
