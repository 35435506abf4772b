"""Wall time and resident memory."""

import gc
import statistics
import threading
import time

import psutil

from tonescope.runtime.memory import return_freed_memory

_SAMPLING_SECONDS = 0.001


def resident():
    return psutil.Process().memory_info().rss


class Peak:
    """The highest resident memory of this process within a `with` block, sampled by a thread."""

    def __enter__(self):
        self.start = self.highest = resident()
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._sample)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._over.set()
        self._thread.join()

    @property
    def rise(self):
        return self.highest - self.start

    def _sample(self):
        process, over = psutil.Process(), False
        while not over:
            over = self._over.wait(_SAMPLING_SECONDS)
            self.highest = max(self.highest, process.memory_info().rss)


def peak_of(prepare):
    """The memory that a call takes, with its result. `prepare()` gives the call."""
    call = prepare()
    gc.collect()
    return_freed_memory()  # Its reuse would hide the rise.
    with Peak() as peak:
        _result = call()
    return peak.rise


def medians(contenders, rounds):
    """The median seconds of each contender. They take turns, so that all meet the same disturbances.

    A contender prepares, untimed, and returns the call to be timed.
    """
    times = [[] for _ in contenders]
    for _ in range(rounds):
        for prepare, taken in zip(contenders, times, strict=True):
            taken.append(_seconds(prepare()))
    return [statistics.median(taken) for taken in times]


def _seconds(call):
    gc.collect()
    began = time.perf_counter()
    _result = call()  # Freeing it is not part of the call.
    return time.perf_counter() - began
