"""Puts together the parts of a window that are not widgets."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from PySide6.QtCore import QTimer

from tonescope.errors import TonescopeError
from tonescope_app.controllers.loader import ImageLoader
from tonescope_app.controllers.measurements import MeasurementController
from tonescope_app.controllers.overlays import OverlaySwitch
from tonescope_app.controllers.rendering import RenderController
from tonescope_app.controllers.signals import StateSignals
from tonescope_app.model.preferences import Preferences
from tonescope_app.model.session import Session
from tonescope_app.workers.queues import JobRunner

T = TypeVar("T")


class Backend:
    """The session, its signals and the controllers. Every panel and view is given this one object."""

    def __init__(self) -> None:
        self.preferences = Preferences.load()
        self.runner, self.signals = JobRunner(), StateSignals()
        self.session = Session(self.signals.emit_changes, self.preferences.hide_patient)
        self.renders = RenderController(self.session, self.signals, self.runner)
        self.measurements = MeasurementController(self.session, self.signals, self.runner, self.renders)
        self.overlay_switch = OverlaySwitch(self.session, self.runner)
        self._timers: list[QTimer] = []
        self._writing = self.runner.queue()
        self.closed = False
        self.loader = ImageLoader(self.session, self.signals, self.runner)

    @property
    def idle(self) -> bool:
        waiting = any(timer.isActive() for timer in self._timers)
        return self.closed or (self.renders.settled and not self.runner.running and not waiting)

    def track_timer(self, timer: QTimer) -> None:
        """Make `idle` false while this timer runs, because it is about to start a job."""
        self._timers.append(timer)

    def write(self, label: str, work: Callable[[], T], done: Callable[[T], None]) -> None:
        """Write a file on a worker. Unlike a render, a write is never replaced by a newer one."""
        if self._writing.running is not None:
            self._writing = self.runner.queue()
        self._writing.submit(label, work, done, stoppable=True, writes=True)

    def show_error(self, message: str) -> None:
        self.runner.failure.emit(message)

    @contextmanager
    def showing_refusals(self) -> Iterator[None]:
        """End the block at a `TonescopeError`, and show its message."""
        try:
            yield
        except TonescopeError as error:
            self.show_error(str(error))

    def close(self, timeout: float) -> bool:
        """Release the image and cancel all jobs. Returns True if they stop within `timeout` seconds."""
        self.closed = True
        self.session.close()
        self.renders.clear()
        return self.runner.close(timeout)
