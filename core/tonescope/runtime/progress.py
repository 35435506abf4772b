"""Progress and cancellation for long work, without a callback in every signature."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

T = TypeVar("T")


class Cancelled(BaseException):
    """Unwinds cancelled work. It is no `Exception`, so that no reader mistakes it for a bad file."""


@dataclass(eq=False)
class Monitor:
    """Watches one job. Any thread may set `cancelled`; `report` is called on the job's thread."""

    report: Callable[[str, float], None] = field(default=lambda label, fraction: None)
    cancelled: bool = False


_monitor: ContextVar[Monitor | None] = ContextVar("monitor", default=None)


@contextmanager
def watched(monitor: Monitor) -> Iterator[None]:
    """Run the block under `monitor`."""
    token = _monitor.set(monitor)
    try:
        yield
    finally:
        _monitor.reset(token)


def current_monitor() -> Monitor | None:
    """The monitor of the job to which the caller belongs, if it belongs to one."""
    return _monitor.get()


def checkpoint() -> None:
    """Stop here if the job was cancelled."""
    monitor = _monitor.get()
    if monitor is not None and monitor.cancelled:
        raise Cancelled


def report(label: str, fraction: float) -> None:
    """Say how far the job is, from 0 to 1, and stop here if it was cancelled."""
    checkpoint()
    if (monitor := _monitor.get()) is not None:
        monitor.report(label, fraction)


def announce(label: str) -> None:
    """Name a step of unknown length. It never stops the job."""
    if (monitor := _monitor.get()) is not None:
        monitor.report(label, math.nan)


def tracked(items: Sequence[T], label: str) -> Iterator[T]:
    """Iterate over `items`, reporting before each."""
    for done, item in enumerate(items):
        report(label, done / len(items))
        yield item
