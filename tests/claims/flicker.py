"""Measures flicker in a cine, as `volume_mode` describes."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

import tonescope
from tonescope.data.image import Details, Image, Kind


class Flicker(NamedTuple):
    """Root mean squares over the still half of the subject, of changes from one frame to the next."""

    gain: float  # the mean gain of a faint, still pattern; 1 under the global curve
    of_gain: float  # the change of that gain, in per cent of it
    of_greys: float  # the change of the greys, over that under the global curve


def phantom(frames=24, size=128):
    """Still texture in noise, past which a disc swings."""
    rng = np.random.default_rng(0)
    texture = gaussian_filter(rng.normal(size=(size, size)), 2.5)
    t, y, x = np.indices((frames, size, size))
    disc = np.hypot(y - size / 2, x - size / 4 - size / 12 * np.sin(t / 2)) < size / 10
    data = 450 + 30 * texture / texture.std() + 250 * disc + rng.normal(0, 20, disc.shape)
    return Image(data.astype(np.float32), kind=Kind.SCAN, has_frames=True, details=Details(frame_rate=30))


def flicker(image, **parameters):
    result = tonescope.apply(image, "pyramid", **parameters)
    curve_alone = result.parameters | {"levels": 1}
    pattern = gaussian_filter(np.random.default_rng(1).normal(size=image.shape[1:]), 2)
    pattern *= 0.002 * np.ptp(image.data) / pattern.std()
    data = image.data + (pattern[..., None] if image.colour else pattern)
    probed = dataclasses.replace(image, data=data.astype(np.float32), part_of=image)
    plain = tonescope.apply(image, "pyramid", **curve_alone).values
    added = tonescope.apply(probed, "pyramid", **curve_alone).values - plain
    response = tonescope.apply(probed, "pyramid", **result.parameters).values - result.values

    def local(frames):
        return gaussian_filter(frames, (0, 2, 2))

    subject = (plain.min(axis=0) > 0.05) & (plain.max(axis=0) < 0.95)
    motion = local(plain).std(axis=0)
    still = subject & (motion <= np.median(motion[subject]))
    gain = local(response * added)[:, still] / local(added * added)[:, still]

    def change(series):
        return float(np.sqrt(np.mean(np.diff(series, axis=0) ** 2)))

    mean = float(gain.mean())
    return Flicker(mean, 100 * change(gain) / mean, change(result.values[:, still]) / change(plain[:, still]))
