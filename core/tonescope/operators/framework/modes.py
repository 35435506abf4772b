"""What `mode="volume"` joins in an image: the slices of each frame, or the frames of a cine."""

import math
import re

from tonescope.data.image import Image
from tonescope.errors import TonescopeError
from tonescope.runtime.memory import available_memory

# Frames with other names differ in more than time, as channels, echoes and b-values do.
_MOMENT = re.compile(r"(Time|Trigger|Cardiac phase|Respiratory phase) [\d.]+( ms|%)?( \(\d+\))?")
# For each voxel: the working arrays, the output, and the greys that `apply` makes of it.
_BYTES_PER_VOXEL = 12 + 4 + 4
# With the data, they may take this share of the memory.
_MEMORY_SHARE = 0.75


def is_cine(image: Image) -> bool:
    """True if the image is one slice at several times. Frames in planes of their own are other slices."""
    frames, slices, _, _ = image.extent
    in_one_place = slices == 1 and not image.frame_geometries
    return frames > 1 and in_one_place and all(map(_MOMENT.fullmatch, image.details.frame_names))


def has_third_axis(image: Image) -> bool:
    """True if volume mode differs from slice mode for this image."""
    return image.extent[1] > 1 or is_cine(image)


def joined_samples(image: Image) -> int:
    """How many samples volume mode computes together."""
    return math.prod(image.extent if is_cine(image) else image.extent[1:])


def fits_memory(image: Image, share: float) -> bool:
    return _needed(image) <= available_memory() * share


def require_memory(image: Image) -> None:
    """Refuse volume mode for an image that is too large for it, before anything is allocated."""
    if not fits_memory(image, _MEMORY_SHARE):
        raise TonescopeError(
            f"volume mode needs {_needed(image) / 2**30:.3g} GiB for this image, over the limit of "
            f"{available_memory() * _MEMORY_SHARE / 2**30:.3g} GiB ({_MEMORY_SHARE:.0%} of the memory); "
            "use slice mode"
        )


def _needed(image: Image) -> int:
    return math.prod(image.data_shape) * image.dtype.itemsize + joined_samples(image) * _BYTES_PER_VOXEL
