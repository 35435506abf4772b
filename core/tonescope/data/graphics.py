"""What a file asks to have drawn over its samples: DICOM's overlays and display shutters."""

from dataclasses import dataclass

import numpy as np

from tonescope.data.arrays import Array, Floats, Mask


@dataclass(frozen=True, eq=False)
class Shutter:
    """Hides part of an image. Its arrays broadcast to the image's shape."""

    opening: Mask  # False where the shutter hides a sample
    greys: Floats  # in 0..1: what is shown in place of hidden samples
    valid: Mask | None  # the image's validity without the shutter

    def cover(self, valid: Mask | None) -> Mask:
        """Return `valid`, with False at the hidden samples."""
        return self.opening if valid is None else _without_repeats(valid) & self.opening

    def uncover(self, valid: Mask) -> Mask:
        """Return `valid`, with the hidden samples as they were before `cover`."""
        before = True if self.valid is None else _without_repeats(self.valid)
        return np.where(self.opening, _without_repeats(valid), before)


@dataclass(frozen=True, eq=False)
class Graphics:
    """The overlays and the shutter of an image."""

    # For each stored slice in the order of the data, its overlays as one `np.packbits` mask, or None.
    # It is empty if no slice has any.
    overlays: tuple[Array | None, ...] = ()
    shutter: Shutter | None = None
    incomplete: bool = False  # the file holds an overlay that cannot be drawn


def _without_repeats(mask: Mask) -> Mask:
    """Undo a broadcast, so that a mask which all slices share stays a single plane."""
    return mask[tuple(slice(None) if stride else slice(1) for stride in mask.strides)]
