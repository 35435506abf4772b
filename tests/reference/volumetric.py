"""Volumetric windowing, literally and in float64. Equation numbers are those of Bartz and others."""

import itertools

import numpy as np


def world_intensity(data, valid, ct):
    values = data.astype(np.float64)
    low, high = values[valid].min(), values[valid].max()
    if ct:
        return np.maximum(values, -1024) + 1024
    if data.dtype.kind == "f":
        return (values - low) / (high - low) * 4095
    return values - min(low, 0)


def filled(volume, valid):
    """Each gap takes the nearest valid voxel; of several, the first in (z, y, x) order."""
    result, known = np.where(valid, volume, 0), np.argwhere(valid)
    for gap in np.argwhere(~valid) if len(known) else ():
        result[tuple(gap)] = volume[tuple(known[((known - gap) ** 2).sum(axis=1).argmin()])]
    return result


def convolved(volume, width, radii):
    """Blur by equations 5 and 6, as one sum over the whole kernel."""
    padded = np.pad(volume, [(radius, radius) for radius in radii], mode="edge")
    total, weights = np.zeros(volume.shape), 0.0
    for offset in itertools.product(*(range(-radius, radius + 1) for radius in radii)):
        weight = np.exp(-sum(o**2 for o in offset) / width**2)
        part = (slice(r + o, r + o + n) for r, o, n in zip(radii, offset, volume.shape, strict=True))
        total += weight * padded[tuple(part)]
        weights += weight
    return total / weights


def volumetric(
    data, valid=None, ct=False, key=0.18, mode="volume", kernel=5, scales=8, ratio=1.6, phi=8, threshold=0.05
):
    """I_c of an image or volume, clipped to 0..1; NaN at invalid voxels."""
    volume = data.reshape((-1, *data.shape[-2:]))
    valid = np.ones(volume.shape, bool) if valid is None else valid.reshape(volume.shape)
    world = world_intensity(volume, valid, ct)
    average = np.exp(np.log(1 + world[valid]).mean()) - 1  # (2)
    world = filled(world, valid) if mode == "volume" else np.stack(list(map(filled, world, valid)))
    scaled = key / average * world  # (3)
    surround = scaled  # (4)
    if mode != "zone":
        radii = (kernel // 2 if mode == "volume" else 0, kernel // 2, kernel // 2)
        v = [convolved(scaled, ratio**i / (2 * np.sqrt(2)), radii) for i in range(scales)]
        surround, searching = v[-1].copy(), np.ones(volume.shape, bool)
        for i in range(1, scales):
            activity = (v[i - 1] - v[i]) / (2**phi * key / (ratio ** (i - 1)) ** 2 + v[i - 1])  # (7)
            stops = searching & (np.abs(activity) > threshold)
            surround[stops] = v[i - 1][stops]
            searching &= ~stops
    result = scaled * (1 + scaled / scaled[valid].max() ** 2) / (1 + surround)  # (9)
    return np.where(valid, np.clip(result, 0, 1), np.nan).reshape(data.shape)
