"""Threads, cancellation and the cache."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import tonescope
from tonescope.data.image import Image
from tonescope.operators.framework.registry import PAPERS
from tonescope.runtime import cache
from tonescope.runtime.progress import Cancelled, Monitor, watched
from tonescope.runtime.threads import in_parallel, over_bands

pytestmark = pytest.mark.threads


@pytest.mark.parametrize("name", PAPERS)
def test_an_operator_may_run_in_several_threads_at_once(name):
    values = np.random.default_rng(0).lognormal(0, 1, (300, 400)).astype(np.float32)
    alone = tonescope.apply(values, name).display
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda _: tonescope.apply(values, name).display, range(4)))
    assert all((display == alone).all() for display in together)


def test_bands_cover_every_row_once_even_when_nested():
    nested = in_parallel(lambda _: over_bands(range, 1001, 4000), range(5))
    assert all([row for band in bands for row in band] == list(range(1001)) for bands in nested)


def test_cancelled_work_stops_between_items():
    monitor, done = Monitor(), []

    def work(item):
        done.append(item)
        monitor.cancelled = True

    with watched(monitor), pytest.raises(Cancelled):
        in_parallel(work, range(1000))
    assert len(done) < 1000


def test_a_stage_is_computed_once_for_all_threads():
    image, calls, barrier = Image(np.zeros((2, 2))), [], threading.Barrier(4)

    def ask(_):
        barrier.wait()
        return image.cached("stage", lambda: calls.append(1) or len(calls))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(ask, range(4))) == [1] * 4


def test_the_cache_keeps_its_budget_and_goes_with_its_image(monkeypatch):
    monkeypatch.setattr(cache, "BUDGET", 10 << 20)
    image = Image(np.zeros((2, 2)))
    for number in range(30):
        image.cached(number, lambda: np.zeros(1 << 20, np.uint8))
    assert 8 << 20 < cache.CACHE.nbytes <= 10 << 20
    del image
    assert cache.CACHE.nbytes < 1 << 20


def test_an_image_may_be_freed_while_the_cache_is_clearing_another():
    """A collection can start at any allocation, and so inside the hash of a key."""
    doomed = []

    class Key:
        def __hash__(self):
            doomed.clear()
            return 0

    shelves = cache.Cache()
    first, second, kept = (np.zeros(1) for _ in range(3))
    for owner_id in [shelves.register(owner, 1) for owner in (kept, first, second)]:
        shelves.get(owner_id, Key(), lambda: np.zeros(1 << 20, np.uint8))
    doomed.append(second)
    del second, first
    assert 1 << 20 < shelves.nbytes < 2 << 20
