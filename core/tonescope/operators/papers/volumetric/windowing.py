"""Volumetric windowing of one plane, from the slices around it."""

import functools
import math

import numpy as np

from tonescope.data.arrays import Array, Floats, Mask
from tonescope.data.colour import luminance
from tonescope.data.planes import Region
from tonescope.filters.blocks import block_means
from tonescope.operators.framework.parameters import Settings
from tonescope.operators.framework.source import Plane, Source
from tonescope.operators.papers.volumetric.intensity import Intensity, flatten, log_average
from tonescope.operators.papers.volumetric.kernels import VolumeLayout, window
from tonescope.operators.papers.volumetric.surround import ALPHA, Scales, Triple
from tonescope.runtime.threads import over_bands

# A draft that covers no more samples than this is computed exactly, then reduced.
EXACT_DRAFT_SAMPLES = 1 << 20


def window_plane(plane: Plane, settings: Settings) -> Floats:
    """Return the plane's output I_c, of equation 4 or 9, clipped to 0..1."""
    source, plane_index = plane.source, plane.plane_index
    region = plane.region or Region.whole(plane.shape)
    if region.step > 1 and math.prod(region._replace(step=1).shape) > EXACT_DRAFT_SAMPLES:
        valid = None if plane.valid is None else plane.valid[None]
        whole = Region.whole(plane.shape)
        return _window(source, settings, plane.unfilled[None], valid, 0, 0, whole, shrunk=region.step)
    # A gap under the kernel finds its value within √3 radii of itself.
    volume, valid, index = _volume(plane, reach=3 * (settings["kernel"] // 2))
    exact = _window(source, settings, volume, valid, plane_index.axis, index, region._replace(step=1))
    inside = None if region.step == 1 else plane_index.valid(source.image)
    return block_means(exact, region.step, None if inside is None else region.crop(inside))[0]


def _volume(plane: Plane, reach: int) -> tuple[Array, Mask | None, int]:
    """Return one channel of the plane's frame, its validity, and the plane's index in them.

    They are the image's own arrays where kernels can read those, else copies of `reach` planes each way.
    """
    image, plane_index = plane.source.image, plane.plane_index
    volume = image.stacked(image.data)[plane_index.frame]
    valid = None if image.valid is None else image.stacked(image.valid)[plane_index.frame]
    if not image.colour and (valid is None or valid.flags.c_contiguous or _is_shared(valid)):
        return volume, valid, plane_index.slice
    first = max(plane_index.slice - reach, 0)
    near = (slice(None),) * plane_index.axis + (slice(first, plane_index.slice + reach + 1),)
    volume = volume[near]
    if image.colour and len(volume) == 1 and plane_index.axis == 0:
        volume = Plane(plane.source, plane_index).unfilled[None]
    elif image.colour:
        volume = luminance(volume.reshape(-1, *volume.shape[2:])).reshape(volume.shape[:3])
    return volume, None if valid is None else valid[near], plane_index.slice - first


def _is_shared(valid: Mask) -> bool:
    """Return True if all slices share one mask, as they do for a CT's padding."""
    return valid.strides[0] == 0 and valid[0].flags.c_contiguous


def _window(
    source: Source,
    settings: Settings,
    volume: Array,
    valid: Mask | None,
    axis: int,
    index: int,
    region: Region,
    shrunk: int = 1,
) -> Floats:
    """Window `region` of plane `index` along `axis`. A sample of `volume` spans `shrunk` of the image's."""
    intensity, average = Intensity.of(source), log_average(source)
    radius = 0 if settings["mode"] == "zone" else round(settings["kernel"] // 2 / shrunk)
    deep = settings["mode"] == "volume" and len(volume) > 1
    radii = (radius if deep else 0, radius, radius)
    shared = valid is not None and _is_shared(valid)
    layout, conversion = _layout(volume.shape, axis, radii, shared), intensity.conversion(volume.dtype)
    chosen = (settings[name] for name in ("scales", "ratio", "phi", "threshold"))
    scales = _scales(radii, shrunk, average, *chosen)
    gain = settings["key"] / average  # (3)
    burn = 1 / (gain * (intensity.maximum or 1.0) ** 2)
    arrays = flatten(volume, valid[0] if valid is not None and shared else valid)
    out = np.empty(region.shape, np.float32)

    def band(start: int, stop: int) -> None:
        origin = (int(index), int(region.top + start), int(region.left))
        window(*arrays, conversion, layout, scales, origin, gain, burn, out[start:stop])

    over_bands(band, *out.shape)
    return out


@functools.lru_cache(maxsize=16)
def _scales(
    radii: Triple, shrunk: int, average: float, count: int, ratio: float, phi: float, threshold: float
) -> Scales:
    sizes = ratio ** np.arange(count if any(radii) else 1)
    return Scales.of(ALPHA * sizes / shrunk, radii, 2**phi * average / sizes**2, threshold)


@functools.lru_cache(maxsize=16)
def _layout(shape: Triple, axis: int, radii: Triple, shared: bool) -> VolumeLayout:
    """Describe a (z, y, x) volume and kernel as seen from a plane across `axis`.

    `shared` says that all slices have the same gaps.
    """
    axes = [axis, *(other for other in range(3) if other != axis)]

    def seen(triple: Triple) -> Triple:
        return triple[axes[0]], triple[axes[1]], triple[axes[2]]

    # Only gaps under the kernel of a valid voxel matter, so their nearest is no farther than its corner.
    farthest = sum(radius**2 for radius in radii)
    reach = np.array([math.isqrt(farthest) if radius else 0 for radius in radii])
    reach[0] *= not shared
    offsets = np.indices(tuple(2 * reach + 1)).reshape(3, -1).T - reach
    distances = (offsets**2).sum(axis=1)
    offsets = offsets[np.argsort(distances, kind="stable")[1 : np.count_nonzero(distances <= farthest)]]
    strides = (shape[1] * shape[2], shape[2], 1)
    order = (axes.index(0), axes.index(1), axes.index(2))
    mask_strides = (0 if shared else strides[0], *strides[1:])
    neighbours = np.ascontiguousarray(offsets[:, axes])
    return VolumeLayout(seen(shape), seen(strides), seen(mask_strides), seen(radii), order, neighbours)
