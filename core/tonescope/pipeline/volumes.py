"""An operator's output for a whole volume: computed once, and found again for as long as anyone holds it.

Such an output can be larger than the cache's budget. So each image keeps its latest one outside the cache,
and whoever needs another to last, as a pane does, keeps a reference to it.
"""

import threading
from collections.abc import Hashable
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.data.image import Image
from tonescope.filters.blocks import block_means
from tonescope.operators.framework.source import Plane, Volume
from tonescope.pipeline.recipe import Recipe
from tonescope.runtime import cache
from tonescope.runtime.progress import checkpoint

# An output of up to this share of the cache's budget is cached as well, so that small frames can be played.
_CACHED_SHARE = 1 / 16


@dataclass
class _Outputs:
    """The outputs of one image. Only one is computed at a time, which bounds the memory."""

    alive: WeakValueDictionary[Hashable, Floats] = field(default_factory=WeakValueDictionary)
    latest: Floats | None = None
    computing: threading.Lock = field(default_factory=threading.Lock)


_outputs: WeakKeyDictionary[Image, _Outputs] = WeakKeyDictionary()


def find_output(image: Image, recipe: Recipe, frame: int) -> Floats | None:
    """Return a frame's output if it exists already. It takes no time, on any thread."""
    outputs = _outputs.get(image)
    return None if outputs is None else outputs.alive.get(_key(recipe, frame))


def shared_output(image: Image, recipe: Recipe, frame: int) -> Floats:
    """Return a frame's read-only output, which is computed unless it exists."""
    if (found := find_output(image, recipe, frame)) is not None:
        return found
    outputs, key = _outputs.setdefault(image, _Outputs()), _key(recipe, frame)
    while not outputs.computing.acquire(timeout=0.02):
        checkpoint()
    try:
        if (found := outputs.alive.get(key)) is not None:
            return found
        outputs.latest = None
        made = _compute(image, recipe, frame)
        made.flags.writeable = False
        outputs.alive[key] = outputs.latest = made
    finally:
        outputs.computing.release()
    if made.nbytes <= cache.BUDGET * _CACHED_SHARE:
        image.cached(key, lambda: made)
    return made


def private_output(image: Image, recipe: Recipe, frame: int) -> Floats:
    """Return a frame's output in an array that is the caller's alone."""
    found = find_output(image, recipe, frame)
    return _compute(image, recipe, frame) if found is None else found.copy()


def plane_output(plane: Plane, recipe: Recipe) -> Array:
    """Copy a plane out of its volume's output; for a region, the means of its blocks."""
    image, (frame, axis, number), region = plane.source.image, plane.plane_index, plane.region
    values = shared_output(image, recipe, frame)[(slice(None),) * axis + (number,)]
    if region is not None:
        valid = plane.plane_index.valid(image)
        values, _ = block_means(
            region.crop(values), region.step, None if valid is None else region.crop(valid)
        )
    # A view would keep the whole volume alive.
    return np.array(values, order="C")


def _key(recipe: Recipe, frame: int) -> Hashable:
    return "volume output", frame, recipe.output_key


def _compute(image: Image, recipe: Recipe, frame: int) -> Floats:
    compute = recipe.operator.compute_volume
    assert compute is not None
    return compute(Volume(recipe.source(image), frame), recipe.settings)
