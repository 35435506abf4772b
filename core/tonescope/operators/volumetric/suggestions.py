"""Values for volumetric windowing that suit the data."""

import math

import numpy as np

from tonescope.arrays import Array
from tonescope.operators.parameters import Settings
from tonescope.operators.source import Source
from tonescope.operators.volumetric.intensity import Intensity, log_average

PAPER_KEY = 0.18
KEY_LIMITS = (1e-12, 1e12)
FOREGROUND_GREY = 0.45


def foreground(source: Source) -> Array:
    """A sorted sample of I_w without the background, which is what lies below half of the mean."""

    def gather() -> Array:
        sample = Intensity.of(source)(source.statistics.sample)
        return sample[np.searchsorted(sample, sample.mean() / 2) :]

    return source.cached("volumetric foreground", gather)


def suggest_key(source: Source, settings: Settings) -> float:
    sample = foreground(source)
    median, top = sample[len(sample) // 2], Intensity.of(source).maximum
    if median <= 0:
        return PAPER_KEY
    scaled = FOREGROUND_GREY / (1 - FOREGROUND_GREY)
    return float(f"{np.clip(scaled * log_average(source) / median, *KEY_LIMITS):.3g}")
