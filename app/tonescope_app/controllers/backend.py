"""Puts together the parts of a window that are not widgets."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

from PySide6.QtCore import QTimer

from tonescope.errors import TonescopeError
from tonescope_app.controllers.loader import ImageLoader
from tonescope_app.controllers.measurements import MeasurementController
from tonescope_app.controllers.rendering import RenderController
from tonescope_app.controllers.rows import RowBackend
from tonescope_app.controllers.second_image import SecondImage
from tonescope_app.controllers.signals import StateSignals
from tonescope_app.controllers.volumes import VolumeController
from tonescope_app.model.comparison import ROWS, Comparison
from tonescope_app.model.preferences import Preferences
from tonescope_app.model.session import Session
from tonescope_app.model.state import Camera, State
from tonescope_app.model.store import Store
from tonescope_app.workers.queues import JobRunner

T = TypeVar("T")


class Backend:
    """The session, its signals and the controllers. Every panel and bar is given this one object.

    `session`, `signals`, `renders` and `measurements` are those of whichever row is active. When the other
    becomes active, every signal is emitted, as if its image had opened. A pane is given one of `rows`.
    """

    def __init__(self) -> None:
        self.preferences = Preferences.load()
        self.runner, self.signals = JobRunner(), StateSignals()
        self.store = Store(self._announce, self._fitted_scale, self.preferences.hide_patient)
        self.session = Session(self.store)
        self.volumes = VolumeController(self.runner)
        self.rows = [RowBackend(self.store, row, self.runner, self.volumes) for row in ROWS]
        self._rescaling = QTimer(self.runner, singleShot=True, interval=0)
        self._rescaling.timeout.connect(self.store.rescale)
        self._timers = [self._rescaling]
        self._writing = self.runner.queue()
        self.closed = False
        self.loader = ImageLoader(self.store, self.signals, self.runner)
        self.second = SecondImage(self.store, self.loader)
        for row in self.rows:
            row.renders.resized.connect(self._rescaling.start)
            row.signals.settings_changed.connect(self.loader.replace_borrowed_options)

    @property
    def active(self) -> RowBackend:
        return self.rows[self.session.row]

    @property
    def renders(self) -> RenderController:
        return self.active.renders

    @property
    def measurements(self) -> MeasurementController:
        return self.active.measurements

    @property
    def idle(self) -> bool:
        waiting = any(timer.isActive() for timer in self._timers)
        settled = all(row.renders.settled for row in self.rows)
        return self.closed or (settled and not self.runner.running and not waiting)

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
        self.store.close()
        for row in self.rows:
            row.renders.clear()
        return self.runner.close(timeout)

    def _fitted_scale(self, row: int, state: State, axis: int) -> float:
        return self.rows[row].renders.viewport(state, axis, Camera()).scale

    def _announce(self, old: Comparison, new: Comparison, opened: Collection[int]) -> None:
        for row in self.rows[len(new.states) : len(old.states)]:
            row.renders.clear()
            row.signals.closed.emit()
        for number, state in enumerate(new.states):
            self.rows[number].signals.emit_changes(None if number in opened else old.states[number], state)
        same = new.active == old.active and new.active not in opened
        self.signals.emit_changes(old.states[old.active] if same else None, new.states[new.active])
        if opened or old.images != new.images or replace(old, states=()) != replace(new, states=()):
            self.signals.comparison_changed.emit()
