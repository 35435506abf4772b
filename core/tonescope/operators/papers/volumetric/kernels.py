"""The compiled loops of volumetric windowing.

A plane is worked in tiles that fit a core's cache. A tile and the voxels around it are copied to one
flat block, from which `surround` takes V.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tonescope.data.arrays import Array, Floats, Mask
from tonescope.operators.papers.volumetric.surround import WORK_BLOCKS, Scales, Triple, by_passes, by_shells
from tonescope.runtime.kernels import ieee_kernel, inlined, kernel

TILE_ROWS, TILE_COLUMNS = 32, 256
LANES = 512

# The low, high, zero and factor of an `Intensity`, in float32 or float64.
Conversion = Any


class VolumeLayout(NamedTuple):
    """A flat volume as seen from a plane. Axes are (across the plane, its rows, its columns)."""

    lengths: Triple
    strides: Triple
    mask_strides: Triple  # of the validity: 0 along z where the slices share their gaps
    radii: Triple  # of the kernel
    order: Triple  # the axes that are z, y and x
    neighbours: Array  # (n, 3) offsets, nearest first, among which a gap finds its value


@inlined
def _intensity(value: float, conversion: Conversion) -> float:
    low, high, zero, factor = conversion
    return (min(max(value, low), high) - zero) * factor


@inlined
def _zyx(triple: Triple, layout: VolumeLayout) -> Triple:
    return triple[layout.order[0]], triple[layout.order[1]], triple[layout.order[2]]


@inlined
def _clamp(index: int, length: int) -> int:
    return min(max(index, 0), length - 1)


@kernel
def log_sum(values: Array, valid: Mask | None, conversion: Conversion, factors: int) -> float:
    """Return Σ ln(1 + I_w) of equation 2, summed as logarithms of products of `factors` terms."""
    total = 0.0
    products = np.empty(LANES)
    for first in range(0, len(values), LANES * factors):
        products.fill(1.0)
        for start in range(first, min(first + LANES * factors, len(values)), LANES):
            part = values[start : start + LANES]
            if valid is not None:
                inside = valid[start : start + LANES]
                for j in range(len(part)):
                    products[j] *= 1.0 + _intensity(part[j], conversion) if inside[j] else 1.0
            else:
                for j in range(len(part)):
                    products[j] *= 1.0 + _intensity(part[j], conversion)
        for product in products:
            total += math.log(product)
    return total


@ieee_kernel
def window(
    values: Array,
    valid: Mask | None,
    conversion: Conversion,
    layout: VolumeLayout,
    scales: Scales,
    origin: Triple,
    gain: float,
    burn: float,
    out: Floats,
) -> None:
    """Write I_c of equation 9 to the rectangle `out`, which starts at voxel `origin`.

    I is `gain` · I_w, and I / I_max² is `burn` · I_w.
    """
    deep, tall, wide = layout.radii
    area = (TILE_ROWS + 2 * tall) * (TILE_COLUMNS + 2 * wide)
    block = np.empty((2 * deep + 1) * area, np.float32)
    work = np.empty((WORK_BLOCKS, len(block)), np.float32)
    scaled, burnt, one = np.float32(gain), np.float32(burn), np.float32(1)
    for top in range(0, out.shape[0], TILE_ROWS):
        for left in range(0, out.shape[1], TILE_COLUMNS):
            rows, columns = min(TILE_ROWS, out.shape[0] - top), min(TILE_COLUMNS, out.shape[1] - left)
            shape = (2 * deep + 1, rows + 2 * tall, columns + 2 * wide)
            corner = (origin[0] - deep, origin[1] + top - tall, origin[2] + left - wide)
            _load(values, conversion, layout, corner, shape, block)
            if valid is not None:
                _fill_gaps(values, valid, conversion, layout, corner, shape, block)
            steps, size = _zyx((shape[1] * shape[2], shape[2], 1), layout), shape[0] * shape[1] * shape[2]
            if len(scales.shells):
                surround = by_shells(block[:size], steps, scales, work)
            else:
                surround = by_passes(block[:size], steps, _zyx(layout.radii, layout), scales, work)
            for row in range(rows):
                world = block[(deep * shape[1] + row + tall) * shape[2] + wide :]
                local, result = surround[row * shape[2] :], out[top + row, left:]
                for j in range(columns):
                    result[j] = min(
                        scaled * world[j] * (one + burnt * world[j]) / (one + scaled * local[j]), one
                    )


@kernel
def _load(
    values: Array, conversion: Conversion, layout: VolumeLayout, corner: Triple, shape: Triple, block: Floats
) -> None:
    """Copy I_w to `block`. Beyond the volume, edge voxels repeat."""
    lengths, strides = layout.lengths, layout.strides
    before, after = max(-corner[2], 0), max(corner[2] + shape[2] - lengths[2], 0)
    count = shape[2] - before - after
    for row in range(shape[1]):
        for depth in range(shape[0]):
            start = _clamp(corner[0] + depth, lengths[0]) * strides[0]
            start += _clamp(corner[1] + row, lengths[1]) * strides[1] + (corner[2] + before) * strides[2]
            line = block[(depth * shape[1] + row) * shape[2] :]
            source, inner = values[start:], line[before:]
            if strides[2] == 1:  # Spelt out so that it vectorises.
                for j in range(count):
                    inner[j] = _intensity(source[j], conversion)
            else:
                for j in range(count):
                    inner[j] = _intensity(source[j * strides[2]], conversion)
            for j in range(before):
                line[j] = inner[0]
            for j in range(after):
                inner[count + j] = inner[count - 1]


@kernel
def _fill_gaps(
    values: Array,
    valid: Mask,
    conversion: Conversion,
    layout: VolumeLayout,
    corner: Triple,
    shape: Triple,
    block: Floats,
) -> None:
    """Give each invalid voxel of `block` the value of the nearest valid one, or 0 if none will read it."""
    lengths, strides = layout.lengths, layout.strides
    steps, neighbours = layout.mask_strides, layout.neighbours
    read = _read_by_valid(valid, layout, corner, shape)
    # Short integers cannot be NaN, so of theirs only the gaps that will be read need a value.
    wanted = read if values.itemsize <= 2 else np.ones_like(read)
    together = shape[0] if steps[0] == 0 else 1  # layers with the same gaps, which share one search
    columns, gaps = np.empty(shape[2], np.uint64), np.empty(shape[2], np.int64)
    for column in range(shape[2]):
        columns[column] = _clamp(corner[2] + column, lengths[2]) * steps[2]
    first, last = max(corner[2], 0), min(corner[2] + shape[2], lengths[2])
    for row in range(shape[1]):
        for depth in range(0, shape[0], together):
            d, r = _clamp(corner[0] + depth, lengths[0]), _clamp(corner[1] + row, lengths[1])
            start = d * steps[0] + r * steps[1]
            if steps[2] == 1 and _count(valid[start + first : start + last]) == last - first:
                continue
            count = np.uint64(0)
            for column in range(np.uint64(shape[2])):  # Listed without a branch, which would mispredict.
                gaps[count] = column
                count += np.uint64(wanted[np.uint64(row), column] > valid[np.uint64(start) + columns[column]])
            for gap in range(count):
                place = gaps[gap]
                c, offset = _clamp(corner[2] + place, lengths[2]), 0
                if read[row, place]:
                    offset = _to_nearest(valid, neighbours, lengths, strides, steps, (d, r, c))
                for layer in range(depth, depth + together):
                    at = _clamp(corner[0] + layer, lengths[0]) * strides[0] + r * strides[1] + c * strides[2]
                    value = _intensity(values[at + offset], conversion) if offset else 0
                    block[(layer * shape[1] + row) * shape[2] + place] = value


@inlined
def _to_nearest(
    valid: Mask, neighbours: Array, lengths: Triple, strides: Triple, steps: Triple, voxel: Triple
) -> int:
    """Return the offset, in the flat volume, of the first valid of a voxel's `neighbours`; 0 if none is."""
    for n in range(len(neighbours)):
        d, r, c = voxel[0] + neighbours[n, 0], voxel[1] + neighbours[n, 1], voxel[2] + neighbours[n, 2]
        inside = 0 <= d < lengths[0] and 0 <= r < lengths[1] and 0 <= c < lengths[2]
        if inside and valid[d * steps[0] + r * steps[1] + c * steps[2]]:
            return (
                neighbours[n, 0] * strides[0] + neighbours[n, 1] * strides[1] + neighbours[n, 2] * strides[2]
            )
    return 0


@inlined
def _count(flags: Mask) -> int:
    count = 0
    for j in range(len(flags)):
        count += flags[j]
    return count


@kernel
def _read_by_valid(valid: Mask, layout: VolumeLayout, corner: Triple, shape: Triple) -> Mask:
    """Mark the rows and columns of a block that lie under the kernel of some valid voxel of its tile."""
    (deep, tall, wide), strides = layout.radii, layout.mask_strides
    read = np.zeros(shape[1:], np.bool_)
    count, length = shape[2] - 2 * wide, np.uint64(shape[2])
    inside, widened = np.zeros(shape[2] + 2 * wide, np.bool_), np.empty(shape[2], np.bool_)
    for row in range(shape[1] - 2 * tall):
        start = (corner[0] + deep) * strides[0] + (corner[1] + tall + row) * strides[1]
        start += (corner[2] + wide) * strides[2]
        # Unsigned indices need no test for a negative one, so the loops vectorise.
        for j in range(np.uint64(count)):
            inside[np.uint64(2 * wide) + j] = valid[np.uint64(start) + j * np.uint64(strides[2])]
        widened.fill(False)
        for shift in range(np.uint64(2 * wide + 1)):
            for j in range(length):
                widened[j] |= inside[j + shift]
        for shift in range(np.uint64(row), np.uint64(row + 2 * tall + 1)):
            for j in range(length):
                read[shift, j] |= widened[j]
    return read
