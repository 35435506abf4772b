"""An airborne magnetic survey, modelled from magnetised rock at several depths."""

import numpy as np

from tonescope.data.arrays import Array, Floats, Mask
from tonescope.data.geometry import Geometry
from tonescope.data.image import Details, Image, Kind
from tonescope.samples.texture import centres, fractal, ramp, resize, run_in_seeded_bands

BASE_FIELD = 55_000.0  # nT

_WIDTH, _HEIGHT = 60.0, 50.0  # km
_MODEL_SHAPE = 750, 900
_INCLINATION, _DECLINATION = np.radians(-62), np.radians(4)
_NOISE = 0.06  # nT
_CORNER, _CRS = (470_000.0, 6_950_000.0), "EPSG:32750"


def survey(shape: tuple[int, int] = (1250, 1500)) -> Image:
    """Generate an airborne magnetic survey over folds, dykes and dipoles.

    Parameters
    ----------
    shape : (int, int)
        The rows and columns. They always span 50 km from north to south and 60 km from west to east.

    Returns
    -------
    Image
        Total magnetic intensity in nT, about a base of 55,000, as float32 of shape (rows, columns), with
        map coordinates in metres. Cells beyond the ragged edge of the flight lines are NaN. Every call
        gives the same values.

    Examples
    --------
    >>> from tonescope.samples import survey
    >>> image = survey((50, 60))
    >>> image.unit, image.spacing, image.crs
    ('nT', (1000.0, 1000.0), 'EPSG:32750')
    """
    data = resize(_anomaly(), shape)
    x, y = centres(shape[1], 0, _WIDTH), centres(shape[0], 0, _HEIGHT)

    def record(rows: slice, random: np.random.Generator) -> None:
        band = data[rows]
        band += _NOISE * random.standard_normal(band.shape, np.float32)
        band += BASE_FIELD
        band[~_survey_coverage(x, y[rows, None])] = np.nan

    run_in_seeded_bands(record, shape[0])
    transform = 1000 * _WIDTH / shape[1], 0, _CORNER[0], 0, -1000 * _HEIGHT / shape[0], _CORNER[1]
    geometry = Geometry.from_transform(transform, "m", _CRS)
    return Image(data, unit="nT", kind=Kind.GRID, geometry=geometry, details=Details(synthetic=True))


def _anomaly() -> Floats:
    """Compute the field of thin magnetised layers: each spectrum is multiplied by Θ² |k| e^(−|k| depth)."""
    from scipy import fft

    cell = _WIDTH / _MODEL_SHAPE[1]
    south = 2 * np.pi * fft.fftfreq(_MODEL_SHAPE[0], cell)[:, None]
    east = 2 * np.pi * fft.rfftfreq(_MODEL_SHAPE[1], cell)
    k = np.maximum(np.hypot(south, east), 1e-9).astype(np.float32)
    heading = (east * np.sin(_DECLINATION) - south * np.cos(_DECLINATION)) / k
    direction = (np.sin(_INCLINATION) + 1j * np.cos(_INCLINATION) * heading).astype(np.complex64)
    spectrum = sum(fft.rfft2(layer.astype(np.float32)) * np.exp(-k * depth) for depth, layer in _layers())
    return fft.irfft2(spectrum * direction**2 * k, _MODEL_SHAPE)


def _layers() -> list[tuple[float, Array]]:
    """List depths in km, each with a map of magnetisation times thickness in nT km. x runs east, y south."""
    x, y = np.meshgrid(centres(_MODEL_SHAPE[1], 0, _WIDTH), centres(_MODEL_SHAPE[0], 0, _HEIGHT))
    random = np.random.default_rng(11)
    bend, sway = (resize(fractal((75, 90), 2.6, seed), _MODEL_SHAPE) for seed in (1, 2))
    patchy, grain = resize(fractal((150, 180), 1.3, 3), _MODEL_SHAPE), fractal(_MODEL_SHAPE, 1.25, 4)

    # Faults shift the older rocks sideways.
    u: Array = x
    v: Array = y
    for angle, offset, slip in ((0.5, 6, 2.2), (0.35, 24, -1.5), (2.3, -33, 1.1)):
        cos, sin = float(np.cos(angle)), float(np.sin(angle))
        moved = slip * ramp(y * cos - x * sin + 0.3 * sway - offset, -0.06, 0.06)
        u, v = u + moved * cos, v + moved * sin

    # Beds fold about the granites, which have pushed them aside.
    bedding = u + 0.35 * v + 3.2 * np.sin(v / 4.2 + 0.5 * bend) + 1.3 * sway + 0.16 * patchy
    granite: Array = np.zeros_like(x)
    rims = np.zeros_like(x)
    for east, south, radius, strength in ((15, 15, 5.5, 60), (33, 36, 4.2, 25), (45, 13, 3.2, 70)):
        distance = np.hypot(u - east, 0.85 * (v - south)) / radius + 0.1 * bend + 0.03 * patchy
        bedding -= (u - east) * np.minimum(np.maximum(distance, 1e-3) ** -2, 1)
        within = ramp(distance, 1.0, 0.95)
        granite = np.maximum(granite, within)
        rims += strength * within * ramp(distance, 0.1, 0.9) * (1 + 0.5 * np.sin(19 * distance))
    column = np.exp(1.25 * random.standard_normal(420)) * random.choice((0.2, 1), 420)
    beds = np.interp(bedding, np.linspace(-15, 95, 420), column).astype(np.float32)
    iron = 45 * np.exp(-(((bedding - 29) / 3.5) ** 2)) + 3
    basement = beds * iron * np.exp(0.3 * patchy + 0.2 * grain) * (1 - granite) + 0.5 * rims + 2.5 * grain

    # To the south-east the basement sinks under a basin, where only faint channels lie near the surface.
    cover = ramp(0.75 * x + 0.66 * y + 1.5 * bend, 52, 62)
    meander = np.abs(0.7 * x + 0.7 * y - 62 + 1.6 * np.sin((x - y) / 1.7 + 2 * bend) + 2 * sway)
    channels = 2.2 * np.exp(-((meander / 0.25) ** 2)) + 1.0 * np.exp(-(((meander - 4.5) / 0.15) ** 2))
    shallow = basement * (1 - cover) ** 4 + channels * cover + 0.4 * grain

    for number in range(13):  # Dykes, in two swarms; some are reversely magnetised.
        angle = (-0.3 if number % 3 else 1.05) + 0.07 * random.standard_normal()
        cos, sin = float(np.cos(angle)), float(np.sin(angle))
        across = (y - random.uniform(4, 46)) * cos - (x - random.uniform(10, 50)) * sin
        across += 0.2 * (bend if number % 2 else sway)
        near = np.abs(across) < 0.25
        strength = random.choice((-1, 1, 1)) * 10 ** random.uniform(0.8, 2.1)
        shallow[near] += strength * np.exp(-((across[near] / 0.07) ** 2)) * (1.02 - cover[near]) ** 1.2

    pipes, deep = np.zeros_like(x), np.zeros_like(x)  # Dipoles: a single cell each.
    for layer, count, moments in ((pipes, 70, (1.5, 4.1)), (deep, 7, (5.8, 6.6))):
        rows, columns = (random.integers(side // 10, side - side // 10, count) for side in _MODEL_SHAPE)
        moment = random.choice((-1, 1, 1, 1), count) * 10 ** random.uniform(*moments, count)
        layer[rows, columns] = moment * (1.02 - cover[rows, columns])
    return [(0.12, shallow), (0.25, pipes), (0.9, basement * cover * (2 - cover)), (2.2, deep + 2200 * sway)]


def _survey_coverage(x: Array, y: Array) -> Mask:
    """Return the mask of the area flown: blocks of east–west lines, whose ends are a little uneven."""
    block = np.floor(y / 0.8)
    jitter = np.sin(block**2) * 0.3
    west = 2 + 4 * (y > 33) + 5 * ramp(y, 9, 0) + 0.8 * np.sin(y / 3) + jitter
    east = 58 - 6 * (y < 6.4) - 7 * ramp(y, 40, 50) + 0.6 * np.sin(y / 2.1) - jitter
    lake = np.hypot(x - 13 + 0.7 * np.sin(1.3 * y), 1.4 * (y - 40) + 0.5 * np.sin(1.7 * x)) < 1.8
    return (x > west) & (x < east) & (y > 1.6) & (y < 48.4 - 2.4 * (x < 24)) & ~lake
