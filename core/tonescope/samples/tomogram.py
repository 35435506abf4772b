"""A CT volume of the chest phantom, with contrast in the blood."""

from collections.abc import Iterable

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.data.geometry import Geometry
from tonescope.data.image import Details, Image, Kind, VoiWindow
from tonescope.runtime.threads import in_parallel
from tonescope.samples import chest, tubes
from tonescope.samples.texture import blur, centres, fractal, ramp, resize

PADDING = -2000  # outside the field of view

_HALF_FIELD, _LOWEST, _HIGHEST = 185.0, -320.0, 16.0  # mm
_MODEL_SHAPE = 140, 384, 384  # the largest size at which the anatomy is drawn
_NOISE = 9.0  # HU

Axes = tuple[Floats, Floats, Floats]  # the z, y and x of voxel centres


def ct(shape: tuple[int, int, int] = _MODEL_SHAPE) -> Image:
    """Generate a CT volume of a chest phantom, with contrast in the blood.

    Parameters
    ----------
    shape : (int, int, int)
        The slices, rows and columns. They always span 336 × 370 × 370 mm.

    Returns
    -------
    Image
        Hounsfield units in int16, of shape (slices, rows, columns): axial slices from the feet up, in
        patient coordinates in mm. Voxels outside the round field of view hold -2000 and are not `valid`.
        Every call gives the same values.

    Examples
    --------
    >>> from tonescope.samples import ct
    >>> image = ct((8, 37, 37))
    >>> image.shape, image.unit, image.spacing
    ((8, 37, 37), 'HU', (42.0, 10.0, 10.0))
    """
    anatomy = _anatomy(_axes(tuple(map(min, shape, _MODEL_SHAPE))))
    z, y, x = _axes(shape)
    rows, columns = shape[1:]
    seen = np.hypot(y[:, None], x) < _HALF_FIELD
    # Every slice takes another window on one field of noise, which is correlated as a reconstruction's is.
    random = np.random.default_rng(7)
    noise = blur(random.standard_normal((2 * rows, 2 * columns), np.float32), 0.6)
    noise *= _NOISE / noise.std()
    corners = random.integers(0, (rows, columns), (len(z), 2))
    depths = np.clip(centres(len(z), -0.5, len(anatomy) - 0.5), 0, len(anatomy) - 1).tolist()
    data = np.empty(shape, np.int16)

    def scan(index: int) -> None:
        below, share = int(depths[index]), depths[index] % 1
        plane = anatomy[below].astype(np.float32)
        if share:
            plane += share * (anatomy[below + 1] - plane)
        for view in (plane, plane.T):  # the scanner's blur
            view[1:-1] = 0.5 * view[1:-1] + 0.25 * (view[:-2] + view[2:])
        if plane.shape != seen.shape:
            plane = resize(plane, seen.shape)
        top, left = corners[index]
        plane += noise[top : top + rows, left : left + columns]
        data[index] = np.where(seen, np.maximum(plane, -1024), PADDING)

    in_parallel(scan, range(len(z)))
    affine = np.diag([2 * _HALF_FIELD / columns, 2 * _HALF_FIELD / rows, (_HIGHEST - _LOWEST) / len(z), 1])
    affine[:3, 3] = x[0], y[0], z[0]
    return Image(
        data,
        valid=np.broadcast_to(seen, shape),
        unit="HU",
        kind=Kind.CT,
        geometry=Geometry.from_affine(affine, len(z)),
        windows=(VoiWindow("Mediastinum", 400, 40), VoiWindow("Lung", 1500, -600)),
        details=Details(body_part="chest", first_slice=int(np.abs(z + 178).argmin()), synthetic=True),
    )


def _axes(shape: tuple[int, ...]) -> Axes:
    y, x = (centres(count, -_HALF_FIELD, _HALF_FIELD) for count in shape[1:])
    return centres(shape[0], _LOWEST, _HIGHEST), y, x


def _anatomy(axes: Axes) -> Array:
    z, y, x = axes
    volume = np.full([len(axis) for axis in axes], chest.AIR, np.int16)
    grid = x[None], z[:, None]
    couch = 150 - x**2 / 1100
    volume[:, (np.abs(np.abs(y[:, None] - couch - 4) - 8) < 1.2) & (np.abs(x) < 165)] = 250
    for solid in (*chest.wall(*grid), *chest.lungs(*grid), *chest.organs(*grid)):
        _fill(volume, y, solid)

    flat = volume.reshape(-1)
    lung, liver = flat == chest.LUNG, flat == chest.LIVER
    step = max(2 * _HALF_FIELD / len(x), 1.2)
    index, depth = _rasterise_tubes(tubes.portal_vein(step), axes)
    index, depth = index[liver[index]], depth[liver[index]]
    np.maximum.at(flat, index, (chest.LIVER + 70 * ramp(depth, -0.6, 1.0)).astype(np.int16))
    index, depth = _rasterise_tubes(tubes.vessels(step), axes)
    index, depth = index[lung[index]], depth[lung[index]]
    np.maximum.at(flat, index, (chest.LUNG + (120 - chest.LUNG) * ramp(depth, -0.7, 0.8)).astype(np.int16))
    index, depth = _rasterise_tubes(tubes.airways(2 * step), axes)
    flat[index] = 0
    flat[index[depth > 0.6]] = chest.AIR
    index, depth = _rasterise_tubes(tubes.bones(2 * step), axes)
    np.maximum.at(flat, index, (chest.CORTEX * ramp(depth, -0.7, 0.7)).astype(np.int16))
    flat[index[depth > 1.8]] = chest.MARROW
    for solid in chest.inclusions(*grid):
        _fill(volume, y, solid)

    # Lung is denser towards the back, where it bears its own weight, and finely mottled.
    mottle = (14 * fractal((2 * len(y), len(x)), 0.7, 4)).astype(np.int16)
    weight = (0.35 * y[:, None]).astype(np.int16)
    for number, (plane, inside) in enumerate(zip(volume, lung.reshape(volume.shape), strict=True)):
        plane += inside * (mottle[number * 37 % len(y) :][: len(y)] + weight)
    return volume


def _fill(volume: Array, y: Floats, solid: chest.Solid) -> None:
    """Paint a solid, touching only its bounding box."""
    met = solid.front < solid.back
    if not met.any():
        return
    zs, xs = np.flatnonzero(met.any(1)), np.flatnonzero(met.any(0))
    slices, columns = slice(zs[0], zs[-1] + 1), slice(xs[0], xs[-1] + 1)
    first, last = (np.searchsorted(y, end[slices, columns]).astype(np.int16)[:, None] for end in solid[:2])
    rows = slice(*np.searchsorted(y, (solid.front[met].min(), solid.back[met].max())))
    row = np.arange(rows.start, rows.stop, dtype=np.int16)[:, None]
    np.copyto(volume[slices, rows, columns], np.int16(solid.density), where=(first <= row) & (row < last))


def _rasterise_tubes(parts: Iterable[tubes.Tube], axes: Axes) -> tuple[Array, Array]:
    """List the flat index of each voxel near a tube, with repeats, and its depth in mm below the surface."""
    parts = list(parts)
    points = np.concatenate([part.points for part in parts])[:, ::-1].astype(np.float32)
    radii = np.concatenate([part.radii for part in parts]).astype(np.float32)
    tall = np.concatenate([np.full(len(part.radii), part.tall, np.float32) for part in parts])
    shape = [len(axis) for axis in axes]
    extent = np.array([_HIGHEST - _LOWEST, 2 * _HALF_FIELD, 2 * _HALF_FIELD], np.float32)
    pitch = extent / np.array(shape, np.float32)
    tall = np.maximum(tall, pitch[0] / 2 / radii)  # What is thinner than a slice still shows in one.
    places = (points - [axis[0] for axis in axes]) / pitch
    reach = np.round((np.column_stack([radii * tall, radii, radii]) + 0.4) / pitch).astype(int)
    keys = reach @ (1 << 16, 1 << 8, 1)
    indices, depths = [], []
    for key in np.unique(keys):
        chosen = keys == key
        index, square = np.zeros((chosen.sum(), 1), np.int32), np.zeros((chosen.sum(), 1), np.float32)
        for axis, half in enumerate(reach[chosen][0]):
            place = places[chosen, axis, None].astype(np.float32)
            around = np.round(place) + np.arange(-half, half + 1, dtype=np.float32)
            cells = np.clip(around, 0, shape[axis] - 1)
            offset = (cells - place) * pitch[axis] / (tall[chosen, None] if axis == 0 else 1)
            index = (index[..., None] * shape[axis] + cells.astype(np.int32)[:, None]).reshape(len(place), -1)
            square = (square[..., None] + offset[:, None] ** 2).reshape(len(place), -1)
        depth = radii[chosen, None] - np.sqrt(square)
        near = depth > -0.7
        indices.append(index[near])
        depths.append(depth[near])
    return np.concatenate(indices), np.concatenate(depths)
