"""Spot contrast: how plainly a faint spot shows, against the window that a reader would choose there.

Spots and noise are added to the real plane, which is then shown with the same settings.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tonescope.data.arrays import Array, Floats, Mask
from tonescope.data.geometry import Geometry
from tonescope.data.image import Image
from tonescope.data.planes import PlaneIndex
from tonescope.filters.blur import gaussian_blur
from tonescope.operators.framework.modes import is_cine
from tonescope.operators.framework.source import LARGEST, Plane, Source, SourceVolume
from tonescope.pipeline.recipe import Recipe
from tonescope.pipeline.render import render
from tonescope.runtime.progress import tracked

TISSUES = {
    "lung": "lung",
    "fat": "fat",
    "soft": "soft tissue",
    "brain": "brain",
    "bone": "bone",
    "low": "the low third",
    "middle": "the middle third",
    "high": "the high third",
}
# In HU: the lowest and highest value of each tissue, and the width of its usual window.
_BODY = {
    "lung": (-900, -600, 1500),
    "fat": (-130, -60, 400),
    "soft": (20, 160, 400),
    "bone": (300, 1200, 1800),
}
_HEAD = {"brain": (15, 45, 80), "bone": (300, 1800, 2800)}
_THIRDS = ("low", "middle", "high")
# A spot's height, as a share of the narrowest window; and the distance between spots, in their deviations.
_HEIGHT, _PITCH = 0.02, 10
# A tissue is measured if it holds this many spots, on this share of it: where the image slopes least.
_FEWEST_SPOTS, _CALM = 12, 0.6
# The planes around the one that is measured are kept, up to about this many samples in all.
_BLOCK_SAMPLES = 1 << 22
# In volume mode they start at a multiple of this, so that the coarser levels keep the whole volume's planes.
_ALIGNMENT = 8


class Contrast(NamedTuple):
    """The contrast of spots and of noise on screen, each divided by that in the tissue's own window."""

    spot: float
    noise: float


class SpotContrast(NamedTuple):
    """The spot contrast of each tissue in a plane, and what it costs in clipping and order of greys."""

    tissues: dict[str, Contrast]
    clipped: float  # the share of the tissues that is within 1 % of black or white
    order: float  # the rank correlation of values and greys in the tissues, both smoothed, without its sign


class _Tissue(NamedTuple):
    mask: Mask
    window: float


def spot_contrast(image: Image, recipe: Recipe, plane_index: PlaneIndex) -> SpotContrast | None:
    """Measure the spot contrast in one plane of a grey image. Return None if no tissue is large enough."""
    plane = Plane(Source(image), plane_index)
    radius = max(2.0, max(plane.shape) / 400)
    low, high = plane.source.statistics.minimum, plane.source.statistics.maximum
    if image.colour or math.prod(plane.shape) < 3 * (_PITCH * radius) ** 2 or not high - low > 1 / LARGEST:
        return None
    # As shares of the range, so that float32 holds any data.
    shares = plane.scaled(low, high)
    smooth = gaussian_blur(shares, radius)
    inside = np.ones(plane.shape, bool) if plane.valid is None else _erode(plane.valid, 4)
    if image.unit == "HU":
        found = _by_hounsfield(low + np.float64(high - low) * smooth, inside)
        tissues = {name: _Tissue(mask, window / (high - low)) for name, (mask, window) in found.items()}
    else:
        tissues = _by_thirds(smooth, inside)
    if not tissues or (height := _HEIGHT * min(tissue.window for tissue in tissues.values())) < 1e-7:
        return None

    block = _Block(image, recipe, plane_index, margin=2 * height * (high - low))
    rng, plain = np.random.default_rng(0), block.show(np.zeros(plane.shape))

    def response(added: Array) -> Floats:
        return block.show(added * np.float64(high - low)) - plain

    spots = _spot_gains(response, plane.shape, radius, height, rng)
    grain = block.show_noise(height / 2 * (high - low), rng) - plain
    # The median magnitude of normal noise is 0.6745 deviations.
    noise = np.abs(grain - gaussian_blur(grain, 4)) / (0.6745 * height / 2)
    slope = np.hypot(*np.gradient(gaussian_blur(smooth, radius)))
    figures = {}
    for name, (mask, window) in tissues.items():
        if np.count_nonzero(mask & np.isfinite(spots)) >= _FEWEST_SPOTS:
            calm = mask & (slope <= np.quantile(slope[mask], _CALM))
            if (gains := spots[calm & np.isfinite(spots)]).size:
                figures[name] = Contrast(*(float(np.median(each)) * window for each in (gains, noise[calm])))
    if not figures:
        return None
    subject = np.logical_or.reduce([tissue.mask for tissue in tissues.values()])
    clipped = float(np.mean(np.abs(plain[subject] - 0.5) > 0.49))
    order = _rank_correlation(smooth[subject], gaussian_blur(plain, radius)[subject])
    return SpotContrast(figures, clipped, order)


def _erode(mask: Mask, steps: int = 1) -> Mask:
    from scipy.ndimage import binary_erosion

    return binary_erosion(mask, iterations=steps)


def _by_hounsfield(hu: Array, inside: Mask) -> dict[str, _Tissue]:
    """Find a CT's tissues within the patient's outline. A head is mostly brain, within dense bone."""
    from scipy.ndimage import binary_dilation, binary_fill_holes

    # The erosion takes the couch away.
    patient = inside & binary_fill_holes(binary_dilation(_erode(hu > -300, 3), iterations=3))
    values = hu[patient]
    brain, bone = np.count_nonzero((values > 15) & (values < 45)), np.count_nonzero(values > 600)
    table = _HEAD if brain > 0.4 * values.size and bone > 0.03 * values.size else _BODY
    return {
        name: _Tissue(_erode(patient & (hu > low) & (hu < high)), window)
        for name, (low, high, window) in table.items()
    }


def _by_thirds(smooth: Floats, inside: Mask) -> dict[str, _Tissue]:
    """Split what is neither background nor saturated into thirds by value. All share one window."""
    if not inside.any():
        return {}
    black, white = np.percentile(smooth[inside], [0.5, 99.5])
    subject = inside & (smooth > black + 0.04 * (white - black)) & (smooth < white - 0.01 * (white - black))
    if not subject.any():
        return {}
    darkest, *limits, brightest = np.percentile(smooth[subject], [0.5, 100 / 3, 200 / 3, 99.5]).tolist()
    third = np.searchsorted(limits, smooth)
    return {name: _Tissue(subject & (third == k), brightest - darkest) for k, name in enumerate(_THIRDS)}


class _Block:
    """A plane and its neighbours: the slices around it, or in volume mode the frames around a cine's."""

    def __init__(self, image: Image, recipe: Recipe, plane_index: PlaneIndex, margin: float) -> None:
        self._image, self._recipe, self._shape = image, recipe, plane_index.shape(image)
        self._in_time = recipe.uses_volume(image) and is_cine(image)
        # Of (frame, z, y, x).
        self._axis = 0 if self._in_time else 1 + plane_index.axis
        at, length = plane_index.frame if self._in_time else plane_index.slice, image.extent[self._axis]
        count = min(max(_BLOCK_SAMPLES // math.prod(plane_index.shape(image)), 5), length)
        first = min(max(at - count // 2, 0), length - count)
        stop = first + count
        if recipe.uses_volume(image) and not self._in_time:
            first -= first % _ALIGNMENT
        near = [slice(plane_index.frame, plane_index.frame + 1), *[slice(None)] * 3]
        near[self._axis] = slice(first, stop)
        parts = [image.samples(frame, tuple(near[1:])) for frame in range(image.extent[0])[near[0]]]
        self._data, self._valid = np.stack([part.values for part in parts]), None
        if any(part.valid is not None for part in parts):
            whole = np.ones(self._data.shape[1:4], np.bool_)
            self._valid = np.stack([whole if part.valid is None else part.valid for part in parts])
        self._frames = near[0]
        self._first_stored = near[0].start * image.extent[1] + (near[1].start or 0)
        self._place, self._statistics = at - first, Source(image).statistics
        self._changed = (self._data > self._statistics.minimum + margin) & (
            self._data <= self._statistics.maximum
        )

    def show(self, added: Array) -> Floats:
        """Add an array to the plane and its neighbours alike, and render the plane's greys."""
        return self._render(self._spread(added))

    def show_noise(self, deviation: float, rng: np.random.Generator) -> Floats:
        """The same for white noise. In volume mode the neighbours get noise of their own, as in a scan."""
        noise = rng.normal(0, deviation, self._shape)
        if not self._recipe.uses_volume(self._image):
            return self.show(noise)
        added = np.float64(deviation) * rng.standard_normal(self._data.shape, np.float32)
        added[(slice(None),) * self._axis + (slice(self._place, self._place + 1),)] = self._spread(noise)
        return self._render(added)

    def _spread(self, plane: Array) -> Array:
        return np.expand_dims(plane, (0, self._axis or 1))

    def _render(self, added: Array) -> Floats:
        """Nothing is added within the margin of the lowest value, and the range stays as it is."""
        image, statistics = self._image, self._statistics
        values = self._data.astype(np.result_type(self._data.dtype, np.float32))
        np.add(values, added, out=values, where=self._changed)
        np.clip(values, statistics.minimum, statistics.maximum, out=values, where=self._changed)
        geometry = None
        if image.spacing is not None:
            geometry = Geometry.from_spacing(SourceVolume(Source(image)).cell, None, slices=values.shape[1])
        copy = dataclasses.replace(
            image,
            data=values,
            valid=self._valid,
            has_frames=True,
            geometry=geometry,
            frame_geometries=image.frame_geometries[self._frames],
            part_of=image,
            plane_details=image.plane_details[self._first_stored :],
            graphics=None,
        )
        within = PlaneIndex(self._place) if self._in_time else PlaneIndex(0, self._axis - 1, self._place)
        return render(copy, self._recipe, within, keep=False).display


def _spot_gains(
    response: Callable[[Array], Floats],
    shape: tuple[int, int],
    radius: float,
    height: float,
    rng: np.random.Generator,
) -> Array:
    """Return each spot's contrast in greys over its contrast in values, at its centre; NaN elsewhere."""

    def contrast(plane: Floats) -> Floats:
        return gaussian_blur(plane, radius) - gaussian_blur(plane, 2 * radius)

    gains, pitch = np.full(shape, np.nan, np.float32), int(_PITCH * radius)
    # Four lattices in turn, so that the spots of one trial lie far apart.
    offsets = pitch // 4, 3 * pitch // 4
    for top, left in tracked([(top, left) for top in offsets for left in offsets], "Adding spots"):
        centres, impulses = np.s_[top::pitch, left::pitch], np.zeros(shape, np.float32)
        impulses[centres] = rng.choice((-height, height), impulses[centres].shape) * 2 * math.pi * radius**2
        added = gaussian_blur(impulses, radius)
        gains[centres] = np.abs(contrast(response(added))[centres] / contrast(added)[centres])
    return gains


def _rank_correlation(values: Array, greys: Array) -> float:
    stride = len(values) // 50_000 + 1
    first, second = (np.argsort(np.argsort(each[::stride])) for each in (values, greys))
    return abs(float(np.corrcoef(first, second)[0, 1]))
