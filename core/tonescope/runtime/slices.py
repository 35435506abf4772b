"""Passes over the slices of a volume, on all cores and with progress."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from tonescope.runtime.progress import checkpoint, report
from tonescope.runtime.threads import over_bands


@dataclass
class _Stage:
    label: str
    start: float
    stop: float
    expected: float
    done: int = 0
    lock: threading.Lock = field(default_factory=threading.Lock)


_stage: ContextVar[_Stage | None] = ContextVar("stage", default=None)


@contextmanager
def stage(label: str, start: float, stop: float, samples: float) -> Iterator[None]:
    """Move the job's progress from `start` to `stop` while the block passes over about so many `samples`."""
    token = _stage.set(_Stage(label, start, stop, max(samples, 1)))
    try:
        yield
    finally:
        _stage.reset(token)


def advance(samples: int) -> None:
    """Count `samples` towards the current stage, if there is one, and stop here if the job was cancelled."""
    checkpoint()
    if (current := _stage.get()) is not None:
        with current.lock:  # Reports from several threads then never run backwards.
            current.done += samples
            share = min(current.done / current.expected, 1)
            report(current.label, current.start + (current.stop - current.start) * share)


def over_slices(work: Callable[[int], object], shape: tuple[int, ...]) -> None:
    """Call `work(z)` in parallel for every index along the first axis of `shape`."""
    samples = math.prod(shape[1:])

    def band(start: int, stop: int) -> None:
        for z in range(start, stop):
            work(z)
        advance((stop - start) * samples)

    if shape[0] == 1:
        band(0, 1)
    else:
        over_bands(band, shape[0], samples)
