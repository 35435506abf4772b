"""The one thread pool that spreads serial kernels over the cores."""

import os
import threading
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from tonescope.runtime.cgroups import cpu_limit
from tonescope.runtime.progress import checkpoint

T = TypeVar("T")
R = TypeVar("R")

_ALLOWED_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
CORES = int(min(_ALLOWED_CORES, cpu_limit()))
# A band of this many samples stays in a core's cache and still dwarfs the cost of handing it over.
BAND_SAMPLES = 1 << 18

_pool = ThreadPoolExecutor(max(CORES - 1, 1), thread_name_prefix="tonescope-band")


def in_parallel(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Return `work(item)` for every item, in order, using all cores. It can be cancelled between items.

    The calling thread takes items too and never waits for a helper that has not started, so calls
    may nest and may come from several threads at once.
    """
    results: dict[int, R] = {}
    pending = iter(range(len(items)))
    lock = threading.Lock()
    failed = threading.Event()

    def drain() -> None:
        try:
            while not failed.is_set():
                with lock:
                    index = next(pending, None)
                if index is None:
                    return
                checkpoint()
                results[index] = work(items[index])
        except BaseException:
            failed.set()
            raise

    # A cancelled helper stays in a busy pool's queue, where it must not keep the work's arrays alive.
    task = weakref.proxy(drain)
    helpers = [_pool.submit(copy_context().run, task) for _ in range(min(CORES, len(items)) - 1)]
    try:
        drain()
    finally:
        errors = [helper.exception() for helper in helpers if not helper.cancel()]
    for error in errors:
        if error is not None:
            raise error
    return [results[index] for index in range(len(items))]


def over_bands(work: Callable[[int, int], R], rows: int, row_samples: int) -> list[R]:
    """Call `work(start, stop)` in parallel on bands of rows that together cover `range(rows)`."""
    bands = max(1, min(rows, -(-rows * row_samples // BAND_SAMPLES)))
    if bands == 1 and rows >= CORES and rows * row_samples >= BAND_SAMPLES // 4:
        bands = CORES
    edges = [rows * band // bands for band in range(bands + 1)]
    return in_parallel(lambda band: work(edges[band], edges[band + 1]), range(bands))
