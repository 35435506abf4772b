"""Divides a TIFF into the images to choose from, so that stage positions, channels and times never mix."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tonescope.data.arrays import Array
from tonescope.formats.pictures.tiff_calibration import TiffCalibration, calibration
from tonescope.runtime.memory import require_room


@dataclass(frozen=True)
class TiffChoice:
    """An image of the file, or one channel of it where it has both channels and times."""

    stack: Any  # a `tifffile.TiffPageSeries`
    index: int  # of the file's series that it comes from
    channel: int | None
    description: str
    notes: tuple[str, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        dropped = "S" if self.channel is None else "SC"
        return tuple(
            n for axis, n in zip(self.stack.axes, self.stack.shape, strict=True) if axis not in dropped
        )


def find_choices(file: Any) -> dict[str, TiffChoice]:
    """Return the images of an open `tifffile.TiffFile` by id.

    Those with a plane in the file itself come first, and of them the largest, since the others are often
    labels and thumbnails. An image's first position has its number, and further ones follow the last image.
    """
    split = [(index, _positions(stack)) for index, stack in enumerate(file.series)]
    images = [(index, stacks[0]) for index, stacks in split]
    images += [(index, stack) for index, stacks in split for stack in stacks[1:]]
    numbered = list(enumerate(images, 1))
    if len(images) > 1:
        numbered.sort(key=lambda item: (not _has_plane_in(item[1][1], file), -item[1][1].size))
    choices = {}
    for number, (index, planned) in numbered:
        title = planned.name or f"Image {number}"
        stack, notes = _acquired_times(planned)
        if "C" in stack.axes and "T" in stack.axes:
            require_room(stack.shape, stack.dtype.itemsize)
            names = frame_names("C", stack.shape[stack.axes.index("C")], calibration(file, index))
            for channel, name in enumerate(names):
                choices[f"{number}:{channel + 1}"] = TiffChoice(
                    stack, index, channel, f"{title}, {name}", notes
                )
        else:
            choices[str(number)] = TiffChoice(stack, index, None, title, notes)
    return choices


def frame_names(axes: str, count: int, scale: TiffCalibration) -> tuple[str, ...]:
    """Name the frames that come from `axes`, if they are channels or bands."""
    if axes not in ("C", "S"):
        return ()
    given = scale.channels[:count]
    if len(set(given)) == count and all(given):
        return given
    return tuple(f"{'Channel' if axes == 'C' else 'Band'} {number + 1}" for number in range(count))


def _has_plane_in(stack: Any, file: Any) -> bool:
    if not stack.is_multifile and stack.keyframe is not None:
        return stack.keyframe.parent.filename == file.filename
    return any(page is not None and page.parent.filename == file.filename for page in stack)


def _positions(stack: Any) -> list[Any]:
    """Split a stack by stage position. Other than Micro-Manager's, positions alone can stay as frames."""
    letters = "MP" if stack.kind == "lsm" else "MR"  # tifffile's axes for tiles of a mosaic and positions
    places = [at for at, axis in enumerate(stack.axes) if axis in letters]
    mixed = stack.kind == "mmstack" or "T" in stack.axes or "C" in stack.axes
    if not places or not mixed or (pages := _arranged_pages(stack)) is None or places[-1] >= pages.ndim:
        return [stack]
    pages = np.moveaxis(pages, places, range(len(places)))
    pages = pages.reshape(-1, *pages.shape[len(places) :])
    axes = "".join(axis for axis in stack.axes if axis not in letters)
    present = np.flatnonzero(_present(pages).any(axis=1))
    return [_select(stack, pages[at, ...], axes, f"Position {at + 1}") for at in present] or [stack]


def _acquired_times(stack: Any) -> tuple[Any, tuple[str, ...]]:
    """Leave out the last times of a Micro-Manager acquisition that was stopped early, with a note."""
    if stack.kind != "mmstack" or not stack.axes.startswith("T") or (pages := _arranged_pages(stack)) is None:
        return stack, ()
    whole = np.asarray(_present(pages).all(axis=1))
    count = int(whole.sum())
    if count in (0, len(whole)) or not whole[:count].all():
        return stack, ()
    note = f"It has {count} of {len(whole)} time points: the acquisition was stopped, or a file is missing."
    return _select(stack, pages[:count], stack.axes, stack.name), (note,)


def _arranged_pages(stack: Any) -> Array | None:
    """Arrange a stack's pages by its leading axes, or return None if it does not list one for each plane."""
    shape = stack.shape[: stack.ndim - stack.keyframe.ndim]
    return np.fromiter(stack, object).reshape(shape) if math.prod(shape) == len(stack) else None


def _present(pages: Array) -> Array:
    """Return a row for each index along the first axis, which is False where a page is missing."""
    return np.reshape([page is not None for page in pages.flat], (len(pages), -1))


def _select(stack: Any, pages: Array, axes: str, name: str) -> Any:
    import tifffile

    return tifffile.TiffPageSeries(
        pages.ravel().tolist(),
        pages.shape + stack.keyframe.shape,
        stack.dtype,
        axes,
        parent=stack.parent,
        name=name,
        kind=stack.kind,
        multifile=stack.is_multifile,
    )
