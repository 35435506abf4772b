"""An operator's output for a whole volume: computed once, and found again for as long as anyone holds it.

Such an output can be larger than the cache's budget, so it is kept by those who use it. A job, such as an
export, keeps what it last used until it ends. Whoever needs an output for longer, as a pane does, keeps a
reference to it.
"""

import threading
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.data.image import Image
from tonescope.filters.blocks import block_means
from tonescope.operators.framework.modes import is_cine, require_memory
from tonescope.operators.framework.source import Plane, SourceVolume
from tonescope.pipeline.recipe import Recipe
from tonescope.runtime import cache
from tonescope.runtime.progress import Monitor, checkpoint, current_monitor

# An output of up to this share of the cache's budget is cached as well, so that small frames can be played.
_CACHED_SHARE = 1 / 16
# Stands for all work outside a job. What that last used is kept for as long as the image is.
_NO_JOB = Monitor()


class OutputKey(NamedTuple):
    """Names one of an image's outputs. The frames of a cine share one, which counts as that of frame 0."""

    settings: tuple[Any, ...]
    frame: int

    @classmethod
    def of(cls, image: Image, recipe: Recipe, frame: int) -> "OutputKey":
        return cls(recipe.output_key, 0 if is_cine(image) else frame)


@dataclass
class _Outputs:
    """The outputs of one image. Only one is computed at a time, which bounds the memory."""

    alive: WeakValueDictionary[OutputKey, Floats] = field(default_factory=WeakValueDictionary)
    by_job: WeakKeyDictionary[Monitor, dict[OutputKey, Floats]] = field(default_factory=WeakKeyDictionary)
    computing: threading.Lock = field(default_factory=threading.Lock)


_outputs: WeakKeyDictionary[Image, _Outputs] = WeakKeyDictionary()


def find_output(image: Image, key: OutputKey) -> Floats | None:
    """Return an output if it exists already. It takes no time, on any thread."""
    outputs = _outputs.get(image)
    return None if outputs is None else outputs.alive.get(key)


def shared_output(image: Image, recipe: Recipe, frame: int) -> Floats:
    """Return the read-only output that holds a frame. It is computed unless it exists."""
    outputs, key = _outputs.setdefault(image, _Outputs()), OutputKey.of(image, recipe, frame)
    kept = outputs.by_job.setdefault(current_monitor() or _NO_JOB, {})
    for other in list(kept):
        # A job's threads may be on both sides of the step from one frame to the next.
        if other.settings != key.settings or abs(other.frame - key.frame) > 1:
            kept.pop(other, None)
    while (found := outputs.alive.get(key)) is None:
        checkpoint()
        if outputs.computing.acquire(timeout=0.02):
            try:
                if key not in outputs.alive:
                    found = _compute(image, recipe, frame)
                    found.flags.writeable = False
                    outputs.alive[key] = found
                    break
            finally:
                outputs.computing.release()
    kept[key] = found
    if found.nbytes <= cache.BUDGET * _CACHED_SHARE:
        image.cached(key, lambda: found)
    return found


def private_output(image: Image, recipe: Recipe, frame: int) -> Floats:
    """Return the output that holds a frame, in an array that is the caller's alone."""
    found = find_output(image, OutputKey.of(image, recipe, frame))
    return _compute(image, recipe, frame) if found is None else found.copy()


def plane_output(plane: Plane, recipe: Recipe) -> Array:
    """Copy a plane out of its volume's output; for a region, the means of its blocks."""
    image, plane_index, region = plane.source.image, plane.plane_index, plane.region
    output = shared_output(image, recipe, plane_index.frame)
    slices = output[plane_index.frame, None] if is_cine(image) else output
    values = slices[plane_index.within_frame]
    if region is not None:
        valid = plane_index.valid(image)
        inside = None if valid is None else region.crop(valid)
        values, _ = block_means(region.crop(values), region.step, inside)
    # A view would keep the whole volume alive.
    return np.array(values, order="C")


def _compute(image: Image, recipe: Recipe, frame: int) -> Floats:
    require_memory(image)
    operator, source = recipe.operator, recipe.source(image)
    if operator.compute_cine is not None and is_cine(image):
        return operator.compute_cine(source, recipe.settings)
    assert operator.compute_volume is not None
    return operator.compute_volume(SourceVolume(source, frame), recipe.settings)
