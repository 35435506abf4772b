"""All of a window that is not a widget."""

from collections.abc import Callable
from typing import TypeVar

from PySide6.QtCore import QTimer

from tonescope_app.model.preferences import Preferences
from tonescope_app.model.session import Session
from tonescope_app.workers.feeds import Feeds
from tonescope_app.workers.lanes import Lanes
from tonescope_app.workers.library import Library
from tonescope_app.workers.measurer import Measurer

T = TypeVar("T")


class Backend:
    def __init__(self) -> None:
        self.preferences = Preferences.load()
        self.session = Session(self.preferences.hide_patient)
        self.lanes = Lanes()
        self.feeds = Feeds(self.session, self.lanes)
        self.measurer = Measurer(self.session, self.lanes, self.feeds)
        self._timers: list[QTimer] = []
        self._writing = self.lanes.lane()
        self.closed = False
        self.library = Library(self.session, self.lanes)

    @property
    def idle(self) -> bool:
        waiting = any(timer.isActive() for timer in self._timers)
        return self.closed or (self.feeds.settled and not self.lanes.running and not waiting)

    def waits_for(self, timer: QTimer) -> None:
        """Count the work that this timer will start as under way."""
        self._timers.append(timer)

    def write(self, label: str, work: Callable[[], T], done: Callable[[T], None]) -> None:
        """Unlike a picture, a file that was asked for is never replaced by a newer request."""
        if self._writing.running is not None:
            self._writing = self.lanes.lane()
        self._writing.submit(label, work, done, stoppable=True)

    def complain(self, message: str) -> None:
        self.lanes.failure.emit(message)

    def close(self, patience: float) -> bool:
        """As `Lanes.close`, and let go of the image."""
        self.closed = True
        self.session.end()
        self.feeds.clear()
        return self.lanes.close(patience)
