"""One least-recently-used cache for every costly stage, within one memory budget."""

import dataclasses
import itertools
import threading
import weakref
from collections import OrderedDict, deque
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from tonescope.runtime.memory import memory_at_hand
from tonescope.runtime.progress import checkpoint

T = TypeVar("T")

BUDGET = min(512 * 2**20, memory_at_hand() // 8)
# An image whose stages cannot fit `BUDGET` gets this many bytes for each sample of one plane.
BYTES_PER_PLANE_SAMPLE = 64
_ENTRY_OVERHEAD = 4096


def size_of(value: object) -> int:
    """The bytes that the arrays in `value` hold."""
    if hasattr(value, "nbytes"):
        return int(value.nbytes)
    if isinstance(value, tuple | list):
        return sum(size_of(item) for item in value)
    if dataclasses.is_dataclass(value):
        return sum(size_of(getattr(value, field.name)) for field in dataclasses.fields(value))
    return 0


class Cache:
    """Results filed under their owner and a key of their inputs. Safe from any thread."""

    def __init__(self) -> None:
        self._entries: OrderedDict[tuple[int, Hashable], tuple[Any, int]] = OrderedDict()
        self._running: dict[tuple[int, Hashable], threading.Event] = {}
        self._budgets: dict[int, int] = {}
        self._shelves = itertools.count()
        self._abandoned: deque[int] = deque()
        self._lock = threading.Lock()
        self.nbytes = 0

    def admit(self, owner: object, plane_samples: int) -> int:
        """Open a shelf for `owner`, which is cleared when `owner` is freed, and return its number."""
        shelf = next(self._shelves)
        self._budgets[shelf] = min(plane_samples * BYTES_PER_PLANE_SAMPLE, memory_at_hand() // 3)
        weakref.finalize(owner, self._abandon, shelf).atexit = False
        return shelf

    def get(self, shelf: int, key: Hashable, compute: Callable[[], T]) -> T:
        """The value under `key`, computed by one thread only. It must not refer to the shelf's owner."""
        slot = (shelf, key)
        while True:
            with self._locked():
                if slot in self._entries:
                    self._entries.move_to_end(slot)
                    return self._entries[slot][0]
                running = self._running.get(slot)
                if running is None:
                    done = self._running[slot] = threading.Event()
                    break
            while not running.wait(0.02):
                checkpoint()
        try:
            value = compute()
            self._store(slot, value)
            return value
        finally:
            with self._locked():
                del self._running[slot]
            done.set()

    def drop(self, shelf: int, unwanted: Callable[[Hashable], bool]) -> None:
        """Remove the entries of a shelf whose keys are `unwanted`."""
        with self._locked():
            self._remove(shelf, unwanted)

    def _store(self, slot: tuple[int, Hashable], value: object) -> None:
        size = size_of(value) + _ENTRY_OVERHEAD
        with self._locked():
            self._entries[slot] = (value, size)
            self.nbytes += size
            while self.nbytes > max(BUDGET, self._budgets[slot[0]]) and len(self._entries) > 1:
                self.nbytes -= self._entries.popitem(last=False)[1][1]

    def _remove(self, shelf: int, unwanted: Callable[[Hashable], bool]) -> None:
        for slot in [slot for slot in self._entries if slot[0] == shelf and unwanted(slot[1])]:
            self.nbytes -= self._entries.pop(slot)[1]

    @contextmanager
    def _locked(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        finally:
            self._clear_abandoned()

    def _abandon(self, shelf: int) -> None:
        """The garbage collector may call this anywhere, even in the middle of a change to the entries."""
        self._abandoned.append(shelf)
        self._clear_abandoned()

    def _clear_abandoned(self) -> None:
        """Never waits: whoever holds the lock comes here on letting it go."""
        while self._abandoned and self._lock.acquire(blocking=False):
            try:
                while self._abandoned:
                    shelf = self._abandoned.popleft()
                    del self._budgets[shelf]
                    self._remove(shelf, lambda key: True)
            finally:
                self._lock.release()


CACHE = Cache()
