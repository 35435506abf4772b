"""The paper's world intensity I_w, which is never negative, and its statistics over the whole volume."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.data.image import Kind
from tonescope.data.planes import PlaneIndex, stored_planes
from tonescope.operators.framework.source import Plane, Source
from tonescope.runtime.threads import in_parallel, over_bands

AIR = -1024.0
TWELVE_BITS = 4095.0


@dataclass(frozen=True)
class Intensity:
    """The map from values to world intensity: I_w = (clip(value, `low`, `high`) − `zero`) · `factor`."""

    low: float
    high: float
    zero: float
    factor: float = 1.0

    @classmethod
    def of(cls, source: Source) -> "Intensity":
        """Choose the map: a CT starts at air, other integers keep their steps, and floats span 12 bits."""
        image, low, high = source.whole.image, source.statistics.minimum, source.statistics.maximum
        if image.kind is Kind.CT and (image.unit == "HU" or low < 0):
            zero = low if source.input_range else AIR
            return cls(max(low, zero), max(high, zero), zero)
        if image.dtype.kind != "f":
            return cls(low, high, low if source.input_range else min(low, 0.0))
        return cls(low, high, low, TWELVE_BITS / (high - low) if high - low > 1e-300 else 0.0)

    def __call__(self, values: Array | float) -> Array:
        return (np.clip(np.asarray(values, np.float64), self.low, self.high) - self.zero) * self.factor

    @property
    def maximum(self) -> float:
        return float(self(self.high))

    def conversion(self, dtype: np.dtype[Any]) -> tuple[Any, ...]:
        """Return the four fields as kernels take them: in float32 if that holds `dtype` exactly."""
        real = np.float32 if dtype.itemsize <= 2 else np.float64
        return real(self.low), real(self.high), real(self.zero), real(self.factor)


def log_average(source: Source) -> float:
    """Return the log-average Ī_w of equation 2 over all valid voxels and frames, or 1 if they are all 0."""
    source = source.whole

    def gather() -> float:
        from tonescope.operators.papers.volumetric.kernels import log_sum

        intensity = Intensity.of(source)
        factors = int(1000 / math.log2(2 + intensity.maximum))  # Their product fits a float64.

        def of_slice(plane_index: PlaneIndex) -> float:
            plane = Plane(source, plane_index)
            values, valid = plane.unfilled, plane.valid

            def of_band(start: int, stop: int) -> float:
                arrays = flatten(values[start:stop], None if valid is None else valid[start:stop])
                return log_sum(*arrays, intensity.conversion(values.dtype), factors)

            return sum(over_bands(of_band, *plane.shape))

        total = sum(in_parallel(of_slice, stored_planes(source.image)))
        return math.expm1(total / source.statistics.count) or 1.0

    return source.cached("volumetric log-average", gather)


def flatten(values: Array, valid: Mask | None) -> tuple[Array, Mask | None]:
    """Return flat views of values and validity for the kernels, read-only so that one signature serves."""
    values = values.ravel()
    values.flags.writeable = False
    if valid is not None:
        valid = valid.ravel()
        valid.flags.writeable = False
    return values, valid
