"""An image as operators see it: one channel, within the input range, with whole-image statistics."""

import hashlib
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from tonescope.data.arrays import Array, Floats, Mask
from tonescope.data.colour import luminance, transformed
from tonescope.data.image import Image
from tonescope.data.planes import PlaneIndex, Region, cell_size, stored_planes
from tonescope.data.statistics import Statistics
from tonescope.display.curve import rescale
from tonescope.filters.blocks import block_means
from tonescope.filters.gaps import fill, nearest_valid
from tonescope.filters.pointwise import map_samples

T = TypeVar("T")

# Operators see no larger magnitude, so that sums and differences fit float64. Only marks for no data,
# such as the type's lowest value, lie beyond.
LARGEST = 1e300


@dataclass(frozen=True)
class Source:
    """The whole image as an operator's input. It is cheap to make: its results are cached under the image."""

    image: Image
    input_range: tuple[float, ...] = ()  # (low, high) to which values are clipped, or empty

    def cached(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Cache a value of the whole image. `key` must name the stage and every setting that it reads."""
        return self.image.cached((self.input_range, key), compute)

    def release(self, plane_index: PlaneIndex) -> None:
        """Drop the cached stages of a whole plane that will not be asked for again."""

        def of_plane(key: Hashable) -> bool:
            match key:
                case (_, (PlaneIndex() as cached, None, _)):
                    return cached == plane_index
            return False

        self.image.forget(of_plane)

    def clipped(self, values: Array) -> Array:
        """Clip values to the input range, and to ±`LARGEST`."""
        if not self.input_range and not self._exceeds_largest():
            return values
        floats = values.astype(np.result_type(values.dtype, np.float32), copy=False)
        largest = min(float(np.finfo(floats.dtype).max), LARGEST)
        low, high = (min(max(end, -largest), largest) for end in self.input_range or (-largest, largest))
        return np.clip(floats, low, high)

    def _exceeds_largest(self) -> bool:
        image = self.image

        def look() -> bool:
            planes = (plane_index.samples(image).values for plane_index in stored_planes(image))
            return any(
                np.fmin.reduce(p, None) < -LARGEST or np.fmax.reduce(p, None) > LARGEST for p in planes
            )

        return image.dtype == np.float64 and image.cached("exceeds largest", look)

    @property
    def whole(self) -> "Source":
        """The source that supplies statistics: this one, or that of the image of which this one is a part."""
        return self if self.image.part_of is None else Source(self.image.part_of, self.input_range)

    @property
    def longest_side(self) -> int:
        """The length of a stored slice's longer side, in samples."""
        return max(self.image.extent[2:])

    @property
    def statistics(self) -> Statistics:
        """The statistics of the valid samples of every slice and frame; for colour, of their luminance."""
        if self.whole is not self:
            return self.whole.statistics

        def parts() -> Iterator[tuple[Array, Mask | None]]:
            for plane_index in stored_planes(self.image):
                plane = Plane(self, plane_index)
                yield plane.unfilled, plane.valid

        return Statistics(parts, lambda key, compute: self.cached(("statistics", key), compute))


@dataclass(frozen=True)
class Plane:
    """One plane of a source, or for a draft a `region` of it. Its arrays are shared: never write to them."""

    source: Source
    plane_index: PlaneIndex
    region: Region | None = None

    @property
    def step(self) -> int:
        """How many of the image's samples one of this plane's spans, along each axis."""
        return 1 if self.region is None else self.region.step

    @property
    def shape(self) -> tuple[int, int]:
        return self.plane_index.shape(self.source.image) if self.region is None else self.region.shape

    @property
    def cell(self) -> tuple[float, float]:
        """A sample's height and width on the ground, relative to the smaller of the two."""
        height, width = cell_size(self.source.image, self.plane_index)
        return height / min(height, width), width / min(height, width)

    def cached(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Cache a stage of this plane. `key` must name the stage and every setting that it reads."""
        return self.source.cached((self.plane_index, self.region, key), compute)

    @property
    def original(self) -> Array:
        """The samples as the file has them, invalid ones included; colours with the primaries of sRGB."""
        return self._samples()[0]

    @property
    def valid(self) -> Mask | None:
        return self._samples()[1]

    @property
    def unfilled(self) -> Array:
        """The plane as one channel, within the input range. Invalid samples may hold anything."""
        if self.source.image.colour:
            return self.cached("luminance", lambda: self.source.clipped(luminance(self.original)))
        return self.source.clipped(self.original)

    @property
    def values(self) -> Array:
        """The plane as one finite channel, in any real type. Gaps take the nearest valid value."""
        valid = self.valid
        if valid is None:
            return self.unfilled
        if not valid.any():
            return np.full(self.shape, self.source.statistics.minimum)

        def filled() -> Array:
            # The slices of a CT share their padding, and so the search.
            key = ("nearest", valid.shape, hashlib.blake2b(np.packbits(valid).tobytes()).digest())
            return fill(self.unfilled, valid, self.source.cached(key, lambda: nearest_valid(valid)))

        return self.cached("filled", filled)

    def scaled(self, low: float, high: float) -> Floats:
        """A new float32 array of (values − low) / (high − low), not clipped; zeros if `low` is `high`."""
        if high <= low:
            return np.zeros(self.shape, np.float32)
        return map_samples(lambda part, out: rescale(part, low, high, out), self.values)

    def _samples(self) -> tuple[Array, Mask | None]:
        image, region = self.source.image, self.region
        stored, valid = self.plane_index.samples(image)
        samples = stored
        if (matrix := image.to_srgb) is not None:
            samples = image.cached(("sRGB samples", self.plane_index), lambda: transformed(stored, matrix))
        if region is None:
            return samples, valid

        def reduced() -> tuple[Array, Mask | None]:
            inside = None if valid is None else region.crop(valid)
            return block_means(region.crop(samples), region.step, inside)

        return image.cached(("samples", self.plane_index, region), reduced)


@dataclass(frozen=True)
class SourceVolume:
    """All the slices of one frame of a source."""

    source: Source
    frame: int = 0

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.source.image.extent[1:]

    @property
    def cell(self) -> tuple[float, float, float]:
        """The (z, y, x) spacings, relative to the smallest. Slices at no known distance count as nearest."""
        image = self.source.image
        height, width = cell_size(image, PlaneIndex())
        depth, _ = cell_size(image, PlaneIndex(axis=1))
        stretched = image.geometry is not None and any(a and a.stretched for a in image.geometry.axes)
        if stretched:  # Such as time against distance.
            return 1.0, 1.0, 1.0
        if self.shape[0] == 1 or not depth > 0:
            depth = min(height, width)
        least = min(depth, height, width)
        return depth / least, height / least, width / least

    def plane(self, z: int) -> Plane:
        """One stored slice. After reading it, call `source.release`, or its stages fill the cache."""
        return Plane(self.source, PlaneIndex(self.frame, 0, z))
