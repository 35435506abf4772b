"""The compiled loops of volumetric windowing.

A plane is worked in tiles that fit a core's cache. A tile and the voxels around it are copied to one
flat block, in which a blur along any axis is a weighted sum of shifted copies. The blurs always run
along z, then y, then x, so a voxel goes through the same roundings, and gets the same scale, in
whichever plane it is seen.
"""

import math
from typing import NamedTuple

import numpy as np

from tonescope.arrays import Array, Floats, Mask
from tonescope.runtime.kernels import ieee_kernel, inlined, kernel

TILE_ROWS, TILE_COLUMNS = 32, 256
LANES = 512

Triple = tuple[int, int, int]
# Values are clipped to the first two; then the third is subtracted and the fourth multiplies them.
Conversion = tuple[float, float, float, float]


class Layout(NamedTuple):
    """A flat volume as seen from a plane. Axes are (across the plane, its rows, its columns)."""

    lengths: Triple
    strides: Triple
    radii: Triple  # of the kernel
    order: Triple  # the axes that are z, y and x
    neighbours: Array  # (n, 3) offsets, nearest first, among which a gap finds its value


class Scales(NamedTuple):
    """The Gaussians of (5) and the constants of (7), in units of I_w, in which the key cancels."""

    weights: Floats  # (scales, taps from the centre outwards), at least three taps
    floors: Floats  # 2^φ Ī_w / (s^i)²
    threshold: float


@inlined
def _intensity(value: float, conversion: Conversion) -> float:
    low, high, zero, factor = conversion
    return (min(max(np.float64(value), low), high) - zero) * factor


@inlined
def _clamp(index: int, length: int) -> int:
    return min(max(index, 0), length - 1)


@kernel
def log_sum(values: Array, valid: Mask, conversion: Conversion, factors: int) -> float:
    """Σ ln(1 + I_w) of (2), as logarithms of products of `factors` terms. `valid` is empty if all are."""
    total = 0.0
    products = np.empty(LANES)
    for first in range(0, len(values), LANES * factors):
        products.fill(1.0)
        for start in range(first, min(first + LANES * factors, len(values)), LANES):
            part, inside = values[start : start + LANES], valid[start : start + LANES]
            if len(inside):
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
    valid: Mask,
    conversion: Conversion,
    layout: Layout,
    scales: Scales,
    origin: Triple,
    gain: float,
    burn: float,
    out: Floats,
) -> None:
    """I_c of (9) for the rectangle `out`, which starts at voxel `origin`.

    I is `gain` · I_w, and I / I_max² is `burn` · I_w. `valid` is empty if every voxel is valid.
    """
    deep, tall, wide = layout.radii
    area = (TILE_ROWS + 2 * tall) * (TILE_COLUMNS + 2 * wide)
    block = np.empty((2 * deep + 1) * area, np.float32)
    work = np.empty((5, len(block)), np.float32)
    scaled, burnt, one = np.float32(gain), np.float32(burn), np.float32(1)
    for top in range(0, out.shape[0], TILE_ROWS):
        for left in range(0, out.shape[1], TILE_COLUMNS):
            rows, columns = min(TILE_ROWS, out.shape[0] - top), min(TILE_COLUMNS, out.shape[1] - left)
            shape = (2 * deep + 1, rows + 2 * tall, columns + 2 * wide)
            corner = (origin[0] - deep, origin[1] + top - tall, origin[2] + left - wide)
            _load(values, conversion, layout, corner, shape, block)
            if len(valid):
                _fill_gaps(values, valid, conversion, layout, corner, shape, block)
            surround = _surround(block, shape, layout, scales, work)
            for row in range(rows):
                world = block[(deep * shape[1] + row + tall) * shape[2] + wide :]
                local, result = surround[row * shape[2] :], out[top + row, left:]
                for j in range(columns):
                    result[j] = min(
                        scaled * world[j] * (one + burnt * world[j]) / (one + scaled * local[j]), one
                    )


@kernel
def _load(
    values: Array, conversion: Conversion, layout: Layout, corner: Triple, shape: Triple, block: Floats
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
    layout: Layout,
    corner: Triple,
    shape: Triple,
    block: Floats,
) -> None:
    """Give each invalid voxel of `block` the value of the nearest valid one, or 0 if none will read it."""
    lengths, strides = layout.lengths, layout.strides
    read = _read_by_valid(valid, layout, corner, shape)
    first, last = max(corner[2], 0), min(corner[2] + shape[2], lengths[2])
    for row in range(shape[1]):
        for depth in range(shape[0]):
            d, r = _clamp(corner[0] + depth, lengths[0]), _clamp(corner[1] + row, lengths[1])
            start = d * strides[0] + r * strides[1]
            line = block[(depth * shape[1] + row) * shape[2] :]
            if strides[2] == 1 and _count(valid[start + first : start + last]) == last - first:
                continue
            for column in range(shape[2]):
                c = _clamp(corner[2] + column, lengths[2])
                if not valid[start + c * strides[2]]:
                    nearest = _nearest(valid, layout, d, r, c) if read[row, column] else -1
                    line[column] = _intensity(values[nearest], conversion) if nearest >= 0 else 0.0


@inlined
def _count(flags: Mask) -> int:
    count = 0
    for j in range(len(flags)):
        count += flags[j]
    return count


@kernel
def _read_by_valid(valid: Mask, layout: Layout, corner: Triple, shape: Triple) -> Mask:
    """The rows and columns of a block that lie under the kernel of some valid voxel of its tile."""
    (deep, tall, wide), strides = layout.radii, layout.strides
    read = np.zeros(shape[1:], np.bool_)
    inside, widened = np.empty(shape[2] - 2 * wide, np.bool_), np.empty(shape[2], np.bool_)
    for row in range(shape[1] - 2 * tall):
        start = (corner[0] + deep) * strides[0] + (corner[1] + tall + row) * strides[1]
        for j in range(len(inside)):
            inside[j] = valid[start + (corner[2] + wide + j) * strides[2]]
        widened.fill(False)
        for shift in range(2 * wide + 1):
            _include(inside, widened[shift:])
        for shift in range(2 * tall + 1):
            _include(widened, read[row + shift])
    return read


@inlined
def _include(flags: Mask, union: Mask) -> None:
    for j in range(len(flags)):
        union[j] |= flags[j]


@inlined
def _nearest(valid: Mask, layout: Layout, depth: int, row: int, column: int) -> int:
    """The flat index of the nearest valid voxel, or −1."""
    lengths, strides, neighbours = layout.lengths, layout.strides, layout.neighbours
    for n in range(len(neighbours)):
        d, r, c = depth + neighbours[n, 0], row + neighbours[n, 1], column + neighbours[n, 2]
        if 0 <= d < lengths[0] and 0 <= r < lengths[1] and 0 <= c < lengths[2]:
            index = d * strides[0] + r * strides[1] + c * strides[2]
            if valid[index]:
                return index
    return -1


@ieee_kernel
def _surround(block: Floats, shape: Triple, layout: Layout, scales: Scales, work: Floats) -> Floats:
    """V of the chosen scale, with the block's row length, starting at the tile's first voxel."""
    strides = (shape[1] * shape[2], shape[2], 1)
    chosen, coarser, finer = work[0], work[1], work[2]
    last, threshold = len(scales.weights) - 1, np.float32(scales.threshold)
    # From coarse to fine, so that the first scale at which (7) exceeds ε has the last word.
    for i in range(last, -1, -1):
        source, count = block, shape[0] * strides[0]
        for turn in range(3):
            axis = layout.order[turn]
            radius = layout.radii[axis]
            count -= 2 * radius * strides[axis]
            if turn == 2 or radius > 0:
                target = finer if turn == 2 else work[3 + turn]
                _blur(source, scales.weights[i], radius, strides[axis], target[:count])
                source = target
        floor = scales.floors[i]
        if i == last:
            for j in range(count):
                chosen[j] = finer[j]
        else:
            for j in range(count):
                fine, kept = finer[j], chosen[j]
                chosen[j] = fine if abs(fine - coarser[j]) > threshold * (floor + fine) else kept
        coarser, finer = finer, coarser
    return chosen


@ieee_kernel
def _blur(source: Floats, weights: Floats, radius: int, stride: int, out: Floats) -> None:
    """One pass of (6): `out[j]` is the weighted sum around `source[j + radius · stride]`."""
    centre = source[radius * stride :]
    if radius == 0:
        for j in range(len(out)):
            out[j] = centre[j]
        return
    # The inner five taps share a loop. With only three, the outer weight is 0.
    w0, w1, w2, far = weights[0], weights[1], weights[2], min(radius, 2)
    a1, b1 = source[(radius - 1) * stride :], source[(radius + 1) * stride :]
    a2, b2 = source[(radius - far) * stride :], source[(radius + far) * stride :]
    for j in range(len(out)):
        out[j] = w0 * centre[j] + w1 * (a1[j] + b1[j]) + w2 * (a2[j] + b2[j])
    for tap in range(3, radius + 1):
        weight, a, b = weights[tap], source[(radius - tap) * stride :], source[(radius + tap) * stride :]
        if weight > 0:
            for j in range(len(out)):
                out[j] += weight * (a[j] + b[j])
