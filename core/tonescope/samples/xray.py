"""A chest radiograph: the phantom projected from front to back, above a strip of test patterns."""

from collections.abc import Iterable

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.data.geometry import Geometry
from tonescope.data.image import Details, Image, Kind, MetadataEntry
from tonescope.runtime.threads import in_parallel
from tonescope.samples import chest, tubes
from tonescope.samples.texture import blur, centres, fractal, ramp, resize, run_in_seeded_bands

_LEFT, _RIGHT, _TOP, _BOTTOM = -200.0, 200.0, 60.0, -380.0  # of the detector, in mm
_STRIP = -325.0  # the patterns lie below
_FINE, _COARSE = (990, 900), (495, 450)  # the sizes at which bones and soft tissue are drawn
_STEP = 0.7  # mm between the points of a tube
_PER_MM = 0.019  # the attenuation of water
_PHOTONS = 250_000  # per pixel, in the open beam
_CODES_PER_NEPER = 2600


def radiograph(shape: tuple[int, int] = (1540, 1400)) -> Image:
    """Generate a radiograph of a chest phantom, above a strip of test patterns.

    Parameters
    ----------
    shape : (int, int)
        The rows and columns. They always span a detector 440 mm tall and 400 mm wide.

    Returns
    -------
    Image
        14-bit values in uint16, of shape (rows, columns), with the spacing in mm. They rise with the
        logarithm of the attenuation, so bone is bright. Every call gives the same values.

    Examples
    --------
    >>> from tonescope.samples import radiograph
    >>> image = radiograph((110, 100))
    >>> image.shape, image.data.dtype.name, image.spacing
    ((110, 100), 'uint16', (4.0, 4.0))
    """
    soft, bone = in_parallel(lambda draw: draw(), (_soft_tissue, _bone))
    water = resize(soft, _FINE) + bone
    beam = np.exp(-_PER_MM * water)
    scatter = 0.06 * blur(np.minimum(beam, 0.2), 90) + 0.002
    attenuation = resize(-np.log(beam + scatter), shape)
    x, z = centres(shape[1], _LEFT, _RIGHT), centres(shape[0], _TOP, _BOTTOM)
    data = np.empty(shape, np.uint16)

    def expose(rows: slice, random: np.random.Generator) -> None:
        band, heights = attenuation[rows], z[rows]
        band[heights < _STRIP] = _patterns(x, heights[heights < _STRIP, None])
        # Counting noise grows as the root of the photons, so its logarithm falls as that root.
        noise = random.standard_normal(band.shape, np.float32)
        noise[:, 1:] += 0.4 * noise[:, :-1]
        noise[1:] += 0.4 * noise[:-1]
        band += noise * np.exp(band / 2) * _PHOTONS**-0.5
        data[rows] = np.clip(600 + _CODES_PER_NEPER * band, 0, 2**14 - 1)

    run_in_seeded_bands(expose, shape[0])
    spacing = (_TOP - _BOTTOM) / shape[0], (_RIGHT - _LEFT) / shape[1]
    details = Details(
        body_part="chest", acquisition=(MetadataEntry("View", "PA"),), edge_letters=("L", "F"), synthetic=True
    )
    return Image(data, kind=Kind.RADIOGRAPH, geometry=Geometry.from_spacing(spacing, "mm"), details=details)


def _soft_tissue() -> Floats:
    """Project the solids, vessels and airways, as the millimetres of water that attenuate as much."""
    x, z = centres(_COARSE[1], _LEFT, _RIGHT)[None], centres(_COARSE[0], _TOP, _BOTTOM)[:, None]
    right, left = chest.lungs(x, z)
    space = chest.Solid(np.where(x < 0, right.front, left.front), np.where(x < 0, right.back, left.back), 0)
    lung = space.thickness - _union(organ.intersect(space) for organ in chest.organs(x, z))
    skin = chest.wall(x, z)[0].thickness
    arm = 2 * np.sqrt(np.maximum(42**2 - (np.abs(x) - 196 + 0.13 * z) ** 2, 0)) * ramp(z, 5, -60)
    water = (skin**3 + arm**3) ** (1 / 3) * (1 + 0.004 * fractal(_COARSE, 1.6, 1))
    water -= lung * (0.84 + 0.008 * fractal(_COARSE, 0.8, 2))

    under = chest.Solid(x, x, 0)
    for solid in chest.inclusions(x, z):
        if solid.density == chest.AIR:
            water -= 0.55 * solid.thickness
        else:  # A bone replaces muscle, or the bone drawn just before it.
            replaced = solid.intersect(under).thickness
            added = (solid.density - chest.MUSCLE) * solid.thickness
            water += 1.5e-3 * (added - (under.density - chest.MUSCLE) * replaced)
            under = solid

    pixel = (_RIGHT - _LEFT) / _COARSE[1]
    vessels = list(tubes.vessels(_STEP))
    points = np.concatenate([tube.points for tube in vessels])
    radii = np.concatenate([tube.radii for tube in vessels])
    octave = np.round(1.5 * np.log2(np.maximum(radii, 0.8)))
    for size in np.unique(octave):
        chosen = octave == size
        volumes = np.pi * radii[chosen] ** 2 * _STEP
        water += 1.1 * blur(_splat(points[chosen], volumes, _COARSE), 0.42 * 2 ** (size / 1.5) / pixel)
    water -= blur(_project(tubes.airways(_STEP), (0.9,) * 4, _COARSE), 1.5)
    return blur(water, 0.6)


def _bone() -> Floats:
    """Project the tubular bones, a dense cortex about spongy marrow, as millimetres of water."""
    water = blur(_project(tubes.bones(_STEP), (0.7, 0.9, 2.2), _FINE), 1.0)
    return water * (1 + 0.07 * np.tile(fractal((_FINE[0] // 2, _FINE[1] // 2), 0.5, 3), (2, 2)))


def _project(parts: Iterable[tubes.Tube], densities: tuple[float, ...], shape: tuple[int, int]) -> Floats:
    """Project the thickness of tubes made of equal shells, weighted by `densities` from the axis outwards."""
    points, volumes = [], []
    for tube in parts:
        # A thick bone is mostly marrow, and an end fades as it turns to cartilage.
        along = np.arange(len(tube.radii)) * _STEP
        fade = ramp(np.minimum(along, along[::-1]), -2, along[-1] / 16)
        weight = np.minimum(tube.radii, 3.2 + tube.radii / 5) * fade
        shells = np.repeat(densities, int(tube.radii.max() // 5) + 1)
        for number, density in enumerate(shells):
            share = (number + 0.7) / len(shells)
            count = int(share * tube.radii.max() * (1 + tube.tall) * 4) + 4
            ring, area = _rings(tube, share, count)
            points.append(ring)
            volumes.append(np.repeat(area * weight * density / len(shells), count))
    return _splat(np.concatenate(points), np.concatenate(volumes), shape)


def _rings(tube: tubes.Tube, share: float, count: int) -> tuple[Array, Array]:
    """Return rings of `count` points at `share` of a tube's radius, and each ring's area per point."""
    along = np.gradient(tube.points, axis=0)
    across = np.cross(along, (0, 0, 1))
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    up = np.cross(across, along) * (tube.tall / _STEP)
    radii = share * tube.radii
    # Each ring is turned by the golden ratio of a gap, so that the points form no lines.
    turn = np.arange(len(radii))[:, None] * 0.618 % 1
    angle = ((np.arange(count) + turn) * (2 * np.pi / count)).astype(np.float32)
    frame = np.stack([across * radii[:, None], up * radii[:, None], tube.points], 1).astype(np.float32)
    points = np.stack([np.cos(angle), np.sin(angle), np.ones_like(angle)], -1) @ frame
    return points.reshape(-1, 3), np.pi * (1 + tube.tall) * radii * _STEP / count


def _splat(points: Array, volumes: Array, shape: tuple[int, int]) -> Floats:
    """Project small `volumes` at (n, 3) `points` as a thickness, sharing each among four pixels."""
    per_mm = shape[1] / (_RIGHT - _LEFT)
    row, column = (_TOP - points[:, 2]) * per_mm + 0.5, (points[:, 0] - _LEFT) * per_mm + 0.5
    seen = (row >= 0) & (row < shape[0] + 1) & (column >= 0) & (column < shape[1] + 1)
    row, column, weights = row[seen], column[seen], volumes[seen] * per_mm**2
    top, left, stride = np.floor(row), np.floor(column), shape[1] + 2
    index = top.astype(np.intp) * stride + left.astype(np.intp)
    total = np.zeros((shape[0] + 2) * stride)
    for down, part in ((0, weights * (top + 1 - row)), (stride, weights * (row - top))):
        np.add.at(total, index + down, part * (left + 1 - column))
        np.add.at(total, index + down + 1, part * (column - left))
    return total.reshape(-1, stride)[1:-1, 1:-1].astype(np.float32)


def _union(solids: Iterable[chest.Solid]) -> Array:
    """Return the length of a ray within any of `solids`. Sorting fronts and backs separately keeps it."""
    fronts, backs = zip(*((s.front, np.maximum(s.back, s.front)) for s in solids), strict=True)
    front, back = np.sort(np.stack(fronts, -1)), np.sort(np.stack(backs, -1))
    front[..., 1:] = np.maximum(front[..., 1:], back[..., :-1])
    return (back - front).sum(-1)


def _patterns(x: Array, z: Array) -> Array:
    """Return the attenuation, in nepers, of a step wedge and a ramp with faint discs, and of line pairs.

    Halos show beside the steps and round the rims; a good operator shows the discs at every level.
    """
    down = _STRIP - z
    wedge = 0.4 + 0.55 * np.floor((x + 190) / 20)
    slope = 0.4 + 3.85 * (x + 20) / 160
    bars = 3.2 + 0.25 * np.tanh(4 * np.sin(2 * np.pi * 6 * (np.exp((x - 150) / 22) - 1)))
    plates = np.select(
        [(x > -190) & (x < -30), (x > -20) & (x < 140), (x > 150) & (x < 190)], [wedge, slope, bars]
    )
    across = np.where(x < -25, x + 190, x + 20) % 20 - 10
    discs = sum(
        ramp(np.hypot(across, down - level), radius + 0.2, radius - 0.2)
        for level, radius in ((19, 4), (31, 2), (39, 1))
    )
    return np.where((plates > 0) & (down > 9) & (down < 46), plates + 0.07 * discs * (x < 145), 2.3)
