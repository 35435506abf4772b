"""Statistics of valid samples, gathered part by part so that no volume is ever copied."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.errors import TonescopeError
from tonescope.runtime.progress import checkpoint

SAMPLE_SIZE = 1 << 19

Parts = Callable[[], Iterable[tuple[Array, Mask | None]]]
Memo = Callable[[Hashable, Callable[[], Any]], Any]


class _Summary(NamedTuple):
    minimum: float
    maximum: float
    total: int


class Statistics:
    """Statistics over the valid samples of several planes, each computed when first asked for.

    `parts` yields (values, validity) for each plane, and `memo(key, compute)` keeps what was computed.
    """

    def __init__(self, parts: Parts, memo: Memo, sample_size: int = SAMPLE_SIZE) -> None:
        self._sample_size = sample_size
        self._parts = parts
        self._memo = memo

    @classmethod
    def of(cls, values: Array, valid: Mask | None = None) -> "Statistics":
        """The statistics of one array."""
        kept: dict[Hashable, Any] = {}
        return cls(
            lambda: [(values, valid)],
            lambda key, compute: kept[key] if key in kept else kept.setdefault(key, compute()),
        )

    def valid_values(self) -> Iterator[Array]:
        """The valid samples, as one flat and non-empty array for each plane."""
        for values, valid in self._parts():
            checkpoint()
            flat = values.ravel() if valid is None else values[valid]
            if flat.size:
                yield flat

    @property
    def minimum(self) -> float:
        return self._summary().minimum

    @property
    def maximum(self) -> float:
        return self._summary().maximum

    @property
    def count(self) -> int:
        return self._summary().total

    @property
    def sample(self) -> Array:
        """All valid samples, or about `sample_size` evenly spread ones; sorted, as float64."""

        def gather() -> Array:
            stride = _prime_from(math.ceil(self.count / self._sample_size))
            picked, start = [], 0
            for part, valid in self._parts():
                checkpoint()
                spread = part.ravel()[start::stride]
                picked.append(spread.copy() if valid is None else spread[valid.ravel()[start::stride]])
                start = (start - part.size) % stride
            values = np.concatenate(picked)
            if not values.size:  # The gaps are in step with the stride.
                values = next(self.valid_values())[::stride].copy()
            # For short integers the stable sort is a radix sort, and several times quicker.
            values.sort(kind="stable" if values.dtype.itemsize <= 2 else None)
            return values.astype(np.float64, copy=False)

        return self._memo(("sample", self._sample_size), gather)

    @property
    def coarse(self) -> "Statistics":
        """The same with a smaller `sample` if the image is large: quicker, but poorer in the tails."""
        if self.count <= SAMPLE_SIZE:
            return self
        return Statistics(self._parts, self._memo, min(self._sample_size, SAMPLE_SIZE // 4))

    def percentile(self, per_cent: float) -> float:
        """A percentile of `sample`; 0 and 100 give the exact extremes."""
        if per_cent <= 0:
            return self.minimum
        if per_cent >= 100:
            return self.maximum
        sample = self.sample
        place = per_cent / 100 * (len(sample) - 1)
        below = int(place)
        share = place - below
        return float(sample[below] + share * (sample[min(below + 1, len(sample) - 1)] - sample[below]))

    def clipped_range(self, per_cent: float) -> tuple[float, float]:
        """The range left when `per_cent` is cut from each end; the full range if that leaves none."""
        low, high = self.percentile(per_cent), self.percentile(100 - per_cent)
        return (low, high) if low < high else (self.minimum, self.maximum)

    def _summary(self) -> _Summary:
        def gather() -> _Summary:
            parts = [(float(flat.min()), float(flat.max()), flat.size) for flat in self.valid_values()]
            if not parts:
                raise TonescopeError("the image has no valid sample: all are no-data, NaN or infinite")
            lows, highs, counts = zip(*parts, strict=True)
            return _Summary(min(lows), max(highs), sum(counts))

        return self._memo("summary", gather)


def _prime_from(number: int) -> int:
    """Return the first odd prime from `number` up, or 1. As a stride, it seldom divides a row's length."""
    if number <= 1:
        return 1
    while number == 2 or any(number % factor == 0 for factor in range(2, math.isqrt(number) + 1)):
        number += 1
    return number
