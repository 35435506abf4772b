"""Decodes the frames of a stack into one array of physical values and a mask of the valid ones."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.errors import TonescopeError, wrap_error
from tonescope.formats.medical.dicom import tables
from tonescope.formats.medical.dicom.dataset import read_header
from tonescope.formats.medical.dicom.frames import DicomFrame, Instance
from tonescope.formats.medical.dicom.kept_headers import KeptHeaders
from tonescope.formats.medical.dicom.stacks import Stack
from tonescope.formats.medical.scans import fits_int16, inside_field_of_view, join_masks
from tonescope.runtime.memory import require_room
from tonescope.runtime.progress import checkpoint, tracked
from tonescope.runtime.threads import CORES, in_parallel

# The samples that one thread decodes between two reports of progress.
_BATCH_SAMPLES = 1 << 21

Job = list[tuple[int, DicomFrame]]  # frames of one file, each with its index in the stack


class _Int16Overflow(Exception):
    """A value does not fit into int16."""


def read_values(stack: Stack, kept: KeptHeaders, *, hounsfield: bool) -> tuple[Array, Mask | None]:
    """Return the physical values and a mask that is False at padding.

    The values have the stack's shape, plus an rgb axis for colour. With `hounsfield`, padding that the file
    does not declare is looked for too.
    """
    frames = stack.frames
    stored = np.result_type(*{_stored_type(frame.instance) for frame in frames})
    floats = np.result_type(stored, np.float32)
    if any(frame.mapping and frame.mapping.segments for frame in frames):
        return _decode_stack(stack, kept, floats, hounsfield)
    if not any(map(_is_rescaled, frames)):
        return _decode_stack(stack, kept, stored, hounsfield)
    if stored.kind != "f" and all(f.slope.is_integer() and f.intercept.is_integer() for f in frames):
        # The header's bit count nearly always overstates the range, so int16 is simply tried.
        try:
            return _decode_stack(stack, kept, np.dtype(np.int16), hounsfield)
        except _Int16Overflow:
            pass
    return _decode_stack(stack, kept, floats, hounsfield)


def value_decimals(frames: Sequence[DicomFrame]) -> int | None:
    """Count the decimals that tell one stored value from the next. Returns None for floats and tables."""
    lines: set[tuple[float, float]] = set()
    for frame in frames:
        segments = frame.mapping.segments if frame.mapping else ()
        if _stored_type(frame.instance).kind == "f" or any(part.table is not None for part in segments):
            return None
        rescale = (frame.slope, frame.intercept) if _is_rescaled(frame) else (1.0, 0.0)
        lines.update([(part.slope, part.intercept) for part in segments] or [rescale])
    return max(_decimals(*line) for line in lines)


def _decimals(slope: float, intercept: float) -> int:
    """Count the decimals of one step, or up to two more if they make every value exact, as for 0.25."""
    least = max(math.ceil(-math.log10(abs(slope)) - 1e-6), 0)
    exact = (
        n for n in range(least, least + 3) if (round(slope, n), round(intercept, n)) == (slope, intercept)
    )
    return next(exact, least)


def _stored_type(instance: Instance) -> np.dtype[Any]:
    layout = instance.pixels.layout
    if layout.colour:
        return layout.dtype if layout.samples > 1 else np.dtype(np.uint8)
    return np.result_type(np.uint16, layout.dtype) if instance.has_modality_lut else layout.dtype


def _is_rescaled(frame: DicomFrame) -> bool:
    instance = frame.instance
    overruled = instance.has_modality_lut or instance.pixels.layout.colour
    return (frame.slope, frame.intercept) != (1, 0) and not overruled


def _decode_stack(
    stack: Stack, kept: KeptHeaders, dtype: np.dtype[Any], hounsfield: bool
) -> tuple[Array, Mask | None]:
    layout = stack.frames[0].instance.pixels.layout
    rows, columns = stack.frames[0].shape
    rgb = (3,) if layout.colour else ()
    require_room(stack.shape + rgb, dtype.itemsize)
    planes = np.empty((len(stack.frames), rows, columns, *rgb), dtype)
    # Packed, so that all the masks take a sixteenth of the memory of int16 values until they are joined.
    masks: list[Array | None] = [None] * len(planes)
    several_files = any(frame.instance is not stack.frames[0].instance for frame in stack.frames)

    def run(job: Job) -> None:
        instance = job[0][1].instance
        try:
            table = _table(instance)
            with instance.body.open() as stream:
                kept.keep(instance, stream)
                for number, entries in groupby(job, lambda entry: entry[1].index):
                    checkpoint()
                    picture = instance.pixels.frame(stream, number)
                    for index, frame in entries:
                        valid = _fill_plane(planes[index], frame.cut(picture), frame, table, hounsfield)
                        masks[index] = None if valid is None else np.packbits(valid)
        except (TonescopeError, OSError) as error:
            if not several_files:
                raise
            raise wrap_error(error, instance.body.path.name) from error

    per_batch = max(_BATCH_SAMPLES // planes[0].size, 1)
    for batch in tracked(list(_make_batches(stack.frames, per_batch)), "Reading images"):
        in_parallel(run, batch)

    def unpack(packed: Array | None) -> Mask | None:
        if packed is None:
            return None
        return np.unpackbits(packed, count=rows * columns).view(np.bool_).reshape(rows, columns)

    return planes.reshape(stack.shape + rgb), join_masks(map(unpack, masks), stack.shape)


def _make_batches(frames: Sequence[DicomFrame], per_thread: int) -> Iterator[list[Job]]:
    """Yield batches of jobs that keep all cores busy, in the order in which the frames lie on disk."""
    batch: list[Job] = []
    by_file = sorted(enumerate(frames), key=lambda entry: (str(entry[1].instance.body.path), entry[1].index))
    for instance, entries in groupby(by_file, lambda entry: entry[1].instance):
        own = list(entries)
        # Each job opens its file anew, which is costly for a packed file, a mosaic or one with tables.
        size = len(own) if instance.body.packed or instance.mosaic or _has_table(instance) else per_thread
        for start in range(0, len(own), size):
            batch.append(own[start : start + size])
            if sum(map(len, batch)) >= per_thread * CORES:
                yield batch
                batch = []
    yield batch


def _has_table(instance: Instance) -> bool:
    layout = instance.pixels.layout
    return layout.samples == 1 and (layout.colour or instance.has_modality_lut)


def _table(instance: Instance) -> tables.LookupTable | None:
    if not _has_table(instance):
        return None
    header, layout = read_header(instance.body.path), instance.pixels.layout
    return tables.palette(header, layout) if layout.colour else tables.modality_table(header, layout)


def _fill_plane(
    out: Array, stored: Array, frame: DicomFrame, table: tables.LookupTable | None, hounsfield: bool
) -> Mask | None:
    """Write a frame's physical values into `out`, and return where they are valid, or None if everywhere."""
    mapped = None
    if frame.mapping and frame.mapping.segments:
        mapped = frame.mapping.apply(stored, out)
    else:
        _to_physical(stored if table is None else table.apply(stored), frame, out)
    valid = _validity(stored, out, frame.instance, hounsfield)
    return valid if mapped is None else mapped if valid is None else mapped & valid


def _to_physical(stored: Array, frame: DicomFrame, out: Array) -> None:
    """Write `stored * slope + intercept` into `out`."""
    slope, intercept = (frame.slope, frame.intercept) if _is_rescaled(frame) else (1.0, 0.0)
    if (slope, intercept) == (1, 0) and np.can_cast(stored.dtype, out.dtype):
        out[...] = stored
        return
    if out.dtype == np.int16 and not fits_int16(stored, slope, intercept):
        raise _Int16Overflow
    if out.dtype == np.int16 and slope == 1 and abs(intercept) < 2**15:
        # A stored value may wrap around in the cast; the sum wraps back.
        np.add(stored, np.int16(intercept), out=out, dtype=np.int16, casting="unsafe")
    else:
        with np.errstate(over="ignore", invalid="ignore"):
            out[...] = stored.astype(np.float64) * slope + intercept


def _validity(stored: Array, physical: Array, instance: Instance, hounsfield: bool) -> Mask | None:
    valid = inside_field_of_view(physical) if hounsfield else None
    if instance.padding is not None:
        low, high = instance.padding
        declared = stored != low if low == high else (stored < low) | (stored > high)
        if not declared.all():
            return declared if valid is None else declared & valid
    return valid
