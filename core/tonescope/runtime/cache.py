"""One least-recently-used cache for every costly stage, within one memory budget."""

import dataclasses
import itertools
import threading
import weakref
from collections import OrderedDict, deque
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from tonescope.runtime.memory import available_memory
from tonescope.runtime.progress import checkpoint

T = TypeVar("T")

BUDGET = min(512 * 2**20, available_memory() // 8)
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
    """Values stored under their owner's id and a key of their inputs. Safe from any thread."""

    def __init__(self) -> None:
        self._entries: OrderedDict[tuple[int, Hashable], tuple[Any, int]] = OrderedDict()
        self._running: dict[tuple[int, Hashable], threading.Event] = {}
        self._budgets: dict[int, int] = {}
        self._ids = itertools.count()
        self._abandoned: deque[int] = deque()
        self._lock = threading.Lock()
        self.nbytes = 0

    def register(self, owner: object, plane_samples: int) -> int:
        """Give `owner` an id. Its entries are dropped when it is garbage-collected."""
        owner_id = next(self._ids)
        self._budgets[owner_id] = min(plane_samples * BYTES_PER_PLANE_SAMPLE, available_memory() // 3)
        weakref.finalize(owner, self._abandon, owner_id).atexit = False
        return owner_id

    def get(self, owner_id: int, key: Hashable, compute: Callable[[], T]) -> T:
        """Return the value under `key`, which only one thread computes. It must not refer to its owner."""
        slot = (owner_id, key)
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

    def drop(self, owner_id: int, unwanted: Callable[[Hashable], bool]) -> None:
        """Remove an owner's entries whose keys are `unwanted`."""
        with self._locked():
            self._remove(owner_id, unwanted)

    def _store(self, slot: tuple[int, Hashable], value: object) -> None:
        size = size_of(value) + _ENTRY_OVERHEAD
        with self._locked():
            self._entries[slot] = (value, size)
            self.nbytes += size
            while self.nbytes > max(BUDGET, self._budgets[slot[0]]) and len(self._entries) > 1:
                self.nbytes -= self._entries.popitem(last=False)[1][1]

    def _remove(self, owner_id: int, unwanted: Callable[[Hashable], bool]) -> None:
        for slot in [slot for slot in self._entries if slot[0] == owner_id and unwanted(slot[1])]:
            self.nbytes -= self._entries.pop(slot)[1]

    @contextmanager
    def _locked(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        finally:
            self._clear_abandoned()

    def _abandon(self, owner_id: int) -> None:
        """Queue a freed owner's entries for removal. The collector may call this while the lock is held."""
        self._abandoned.append(owner_id)
        self._clear_abandoned()

    def _clear_abandoned(self) -> None:
        """Remove the entries of freed owners. If the lock is taken, its holder does this on release."""
        while self._abandoned and self._lock.acquire(blocking=False):
            try:
                while self._abandoned:
                    owner_id = self._abandoned.popleft()
                    del self._budgets[owner_id]
                    self._remove(owner_id, lambda key: True)
            finally:
                self._lock.release()


CACHE = Cache()
