"""Tells the channels of a bare array from its spatial axes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tonescope.data.arrays import Array

# Nothing is guessed from the shape of an array whose rows and columns are both this short or shorter.
TINY_SIDE = 6


class Channels(NamedTuple):
    """How an array is read. `arrange` gives it, or its mask, the axes of an `Image`."""

    arrange: Callable[[Array], Array] = lambda array: array
    colour: bool = False
    frame_names: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def find_channels(data: Array) -> Channels:
    """Guess whether the last axis holds channels. One of 2 or 4 does only if rows and columns are longer."""
    if data.ndim < 3:
        return Channels()
    rows, columns, count = data.shape[-3:]
    taken, shortest = f"Its last axis, of length {count}, is taken for", count < min(rows, columns)
    if count == 3:
        return Channels(colour=True)
    if max(rows, columns) <= TINY_SIDE and count <= 4:
        return Channels()
    if count == 1:
        return Channels(lambda array: array[..., 0], notes=(f"{taken} one grey channel.",))
    if count == 4 and shortest:
        note = f"{taken} red, green, blue and alpha, and the alpha is dropped."
        return Channels(lambda array: array[..., :3], colour=True, notes=(note,))
    if count == 2 and shortest and data.dtype == np.uint8:
        note = f"{taken} grey and alpha, and the alpha is dropped."
        return Channels(lambda array: array[..., 0], notes=(note,))
    if count == 2 and shortest and data.ndim < 5:
        names, note = ("Channel 1", "Channel 2"), f"{taken} two channels."
        return Channels(lambda array: np.moveaxis(array, -1, 0), frame_names=names, notes=(note,))
    # Machine-learning tools put colour first, but three slices look the same.
    if data.ndim == 3 and rows == 3 < min(columns, count):
        return Channels(notes=("Its first axis, of length 3, is taken for depth. Colour must be the last.",))
    return Channels()
