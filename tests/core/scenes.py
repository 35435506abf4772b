"""Generated scenes for the tests of the photographic operators."""

import numpy as np
from scipy import ndimage


def scene(shape, seed=0):
    """Float32 radiance over five decades: uneven light, texture, noise, a window and a lamp at the border."""
    rng = np.random.default_rng(seed)
    rows, columns = shape
    lighting = ndimage.gaussian_filter(rng.normal(size=shape), max(shape) / 10)
    texture = ndimage.gaussian_filter(rng.normal(size=shape), 1.5)
    logs = (
        1.2 * (lighting - lighting.mean()) / (lighting.std() or 1) + 2 * texture + rng.normal(0, 0.05, shape)
    )
    logs[rows // 4 : rows // 2, columns // 2 : 3 * columns // 4] += 4
    logs[-3:, -4:-1] += 7
    return np.exp(logs).astype(np.float32)


def colour_scene(shape, seed=0):
    tints = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(*shape, 3)), (3, 3, 0))
    return (scene(shape, seed)[..., None] * np.exp(4 * tints)).astype(np.float32)


def photograph(shape, median=0.45, seed=0):
    """An 8-bit picture whose median is about `median` of white."""
    radiance = colour_scene(shape, seed)
    soft = (radiance / np.median(radiance)) ** 0.6 * median / (1 - median)
    return np.rint(255 * soft / (1 + soft)).astype(np.uint8)
