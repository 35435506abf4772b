"""An image whose samples are those of a thick slab through another, computed when they are asked for."""

import dataclasses
import functools
import math
from collections import deque
from collections.abc import Hashable
from typing import Any

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.data.image import Image, Index, Samples
from tonescope.data.planes import stored_planes
from tonescope.data.slab import Slab
from tonescope.errors import TonescopeError
from tonescope.runtime.cache import CACHE
from tonescope.runtime.progress import report
from tonescope.runtime.threads import CORES, in_parallel

# An operator asks for its plane many times. Keeping more would let a pass over the volume fill the cache.
_PLANES_KEPT = 4 + CORES


class SlabImage(Image):
    """A slab through `source`, with its shape, geometry and meaning. Make one with `through`."""

    source: Image
    slab: Slab
    _recent: deque[Hashable]

    def __new__(cls, *arguments: Any, **fields: Any) -> Image:  # type: ignore[misc]
        """`dataclasses.replace` calls the class with all the samples, and so gets an ordinary image."""
        return Image(*arguments, **fields)

    @classmethod
    def through(cls, source: Image, slab: Slab) -> "SlabImage":
        """Make the slab without reading a sample."""
        if source.extent[1] == 1:
            cause = "has frames but no depth" if source.extent[0] > 1 else "is a single plane"
            cause = "has slices that are not parallel" if source.frame_geometries else cause
            raise TonescopeError(f"a slab needs a volume, and this image {cause}")
        image = object.__new__(cls)
        names = (field.name for field in dataclasses.fields(Image) if field.name not in ("data", "valid"))
        vars(image).update(
            {name: getattr(source, name) for name in names},
            source=source,
            slab=slab._replace(of=source.slab),
            # The mean of 8-bit codes is no longer of a type that says where white is.
            white=source.white or (255 if slab.mode == "mean" and source.dtype == np.uint8 else None),
            file_gaps=None,
            part_of=None,
            _recent=deque(maxlen=_PLANES_KEPT),
        )
        vars(image)["_cache_id"] = CACHE.register(image, math.prod(source.extent[2:]))
        return image

    def __reduce__(self) -> tuple[Any, ...]:
        return SlabImage.through, (self.source, self.slab)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.source.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        stored = self.source.dtype
        return np.result_type(stored, np.float32) if self.slab.mode == "mean" else stored

    @property
    def may_have_gaps(self) -> bool:
        return self.source.may_have_gaps

    @functools.cached_property
    def data(self) -> Array:
        return self._gather(0, np.empty(self.data_shape, self.dtype))

    @functools.cached_property
    def valid(self) -> Mask | None:
        valid = self._gather(1, np.ones(self.shape, np.bool_)) if self.may_have_gaps else None
        return None if valid is None or valid.all() else valid

    @functools.cached_property
    def _without_shutter(self) -> Image | None:
        lifted = self.source.unshuttered
        return None if lifted is self.source else SlabImage.through(lifted, self.slab)

    def samples(self, frame: int, index: Index) -> Samples:
        ranges = tuple(range(length)[part] for part, length in zip(index, self.extent[1:], strict=True))
        if sum(isinstance(part, range) for part in ranges) != 2:
            return self._compute(frame, index)
        key = ("slab plane", frame, ranges)

        def compute() -> Samples:
            self._recent.append(key)
            kept = self._recent.copy()
            self.forget(lambda old: isinstance(old, tuple) and old[0] == key[0] and old not in kept)
            return self._compute(frame, index)

        return self.cached(key, compute)

    def any_valid(self, frame: int, index: Index) -> bool:
        return self.source.any_valid(frame, index) or super().any_valid(frame, index)

    @functools.cached_property
    def _ranges(self) -> tuple[Array, Array]:
        return self.slab.ranges(self.geometry, self.extent[1 + self.slab.axis])

    def _compute(self, frame: int, index: Index) -> Samples:
        from tonescope.data.slab_kernels import combine

        axis = self.slab.axis
        firsts, stops = (np.atleast_1d(ends[index[axis]]) for ends in self._ranges)
        first = int(firsts[0])
        block = [part if isinstance(part, slice) else slice(part, part + 1 or None) for part in index]
        block[axis] = slice(first, int(stops[-1]))
        values, valid = self.source.samples(frame, tuple(block))

        # The kernel combines along the middle axis, and is quickest if the last one is long.
        others = [other for other in range(3) if other != axis]
        outer, inner = others[::-1] if values.shape[others[1]] == 1 else others
        order = (outer, axis, inner)
        mask = None if valid is None else valid.transpose(order)
        channels = np.moveaxis(values, -1, 0) if self.colour else [values]
        parts = [
            combine(c.transpose(order), mask, firsts - first, stops - first, self.slab.mode) for c in channels
        ]

        def arranged(array: Array) -> Array:
            single = tuple(slice(None) if isinstance(part, slice) else 0 for part in index)
            return np.asarray(array.transpose(np.argsort(order))[(*single, ...)], order="C")

        planes = [arranged(part[0]) for part in parts]
        values = np.stack(planes, axis=-1) if self.colour else planes[0]
        if (occupied := parts[0][1]) is not None:
            valid = arranged(occupied)
            if self.shutter is not None:  # What a shutter hides stays hidden.
                valid &= self.stacked(np.broadcast_to(self.shutter.opening, self.shape))[frame][index]
            # A gap keeps the source's mark for it.
            gaps = ~valid[..., None] if self.colour else ~valid
            np.copyto(values, self.source.samples(frame, index).values, where=gaps)
            valid.flags.writeable = False
        values.flags.writeable = False
        return Samples.of(values, valid)

    def _gather(self, part: int, whole: Array) -> Array:
        """Fill `whole` with the values (0) or the validity (1) of every stored slice."""
        planes = stored_planes(self)

        def fill(number: int) -> None:
            report("Computing the slab", number / len(planes))
            if (array := self._compute(planes[number].frame, planes[number].within_frame)[part]) is not None:
                planes[number].of(self, whole)[:] = array

        in_parallel(fill, range(len(planes)))
        whole.flags.writeable = False
        return whole
