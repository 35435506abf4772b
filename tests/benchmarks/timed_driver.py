"""Works a real window with mouse events, and sees what its panes have painted."""

import time
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QEvent, QEventLoop, QObject, Qt, QTimer
from PySide6.QtWidgets import QGraphicsView, QSlider

import tonescope_app
from tests.app.window.driver import send_mouse
from tonescope.pipeline.settings import OperatorRequest
from tonescope_app.model.tools import Tool
from tonescope_app.views.pane import ImagePane

SIZE = 1600, 900
LEFT, MIDDLE, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.MiddleButton, Qt.MouseButton.RightButton
_BEAT_MS = 2
_TIMEOUT = 600.0  # seconds


class Drag(NamedTuple):
    frames: list[float]  # for each move that changed anything, the seconds until it was painted
    drafts: int  # how many of those were drafts or blends
    exact: float  # the seconds from the last move until the exact picture of the whole plane


class TimedDriver(QObject):
    """It makes its next move as soon as the last has been painted."""

    def __init__(self):
        super().__init__()
        self.window = tonescope_app.view(block=False)
        self.window.resize(*SIZE)
        self.backend, self.session = self.window.backend, self.window.backend.session
        self._panes = self.window.findChildren(ImagePane)
        self._plot = self.window.docks.docks["Profile"].findChild(QGraphicsView).viewport()
        self._painted, self._failures = {}, []
        self._loop, self._goal = QEventLoop(), None
        self._last_beat, self._stalls = 0.0, []
        self.backend.runner.failure.connect(self._failures.append)
        for widget in (*self._panes, self._plot):
            widget.installEventFilter(self)
        self.settle()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for widget in (*self._panes, self._plot):
            widget.removeEventFilter(self)
        self.window.close()

    def pane(self, name):
        return self.window.findChild(ImagePane, f"pane:{name}")

    def slider(self, name):
        """None unless it is on show."""
        found = self.window.findChildren(QSlider, f"slider:{name}")
        return next((slider for slider in found if slider.isVisible()), None)

    def open(self, path, operator=None, **parameters):
        self.backend.loader.open_paths([path], OperatorRequest(operator, None, parameters))
        self.settle()

    def settle(self):
        """Wait until nothing is under way. A failure would make any figure meaningless, so it is raised."""
        self.window.wait_idle(_TIMEOUT)
        if self._failures:
            raise RuntimeError(self._failures[0])

    @contextmanager
    def heartbeat(self):
        """Yields a list that gets the seconds between the beats of a timer on the GUI thread."""
        timer = QTimer(self, interval=_BEAT_MS, timerType=Qt.TimerType.PreciseTimer)
        timer.timeout.connect(self._beat)
        self._last_beat, self._stalls = time.perf_counter(), []
        timer.start()
        yield self._stalls
        self._beat()
        timer.stop()

    def slide(self, slider, moves, start=0.06, end=0.94):
        """Drag a slider between two shares of its width."""
        return self.drag(slider, LEFT, (start, 0.5), (end, 0.5), moves)

    def drag(self, widget, button, start, end, moves):
        """Along a line between two places, which are (x, y) in shares of the widget's size."""
        places = np.linspace(start, end, moves + 1) * (widget.width(), widget.height())
        send_mouse(widget, QEvent.Type.MouseButtonPress, places[0].tolist(), button)
        self.settle()
        frames, drafts, began = [], 0, time.perf_counter()
        for place in places[1:]:
            self._pause()
            before, sent = self._wanted(), time.perf_counter()
            send_mouse(widget, QEvent.Type.MouseMove, place.tolist(), button)
            if self._wanted() != before:
                self._wait(self._is_painted)
                frames.append(time.perf_counter() - (began := sent))
                drafts += not all(
                    f.current and f.frame.exact for f in map(self._scheduler, self._shown_panes())
                )
        send_mouse(widget, QEvent.Type.MouseButtonRelease, places[-1].tolist(), button)
        self._wait(lambda: self.backend.renders.settled)
        exact = time.perf_counter() - began
        self.settle()
        return Drag(frames, drafts, exact)

    def eventFilter(self, widget, event):
        if event.type() == QEvent.Type.Paint and self.session.is_open:
            self._painted[widget] = self._about_to_paint(widget)
            if self._goal is not None and self._goal():
                self._loop.quit()  # The loop ends only when the paint has reached the display.
        return False

    def _shown_panes(self):
        return [pane for pane in self._panes if pane.isVisible()]

    def _scheduler(self, pane):
        return self.backend.renders.of(pane.side, pane.axis)

    def _wanted(self):
        """What each widget has to paint, to have followed the mouse."""
        state = self.session.state
        wanted = {p: (self._scheduler(p).request, *_view(state)) for p in self._shown_panes()}
        if lines := [each for each in state.annotations if each.shape is Tool.PROFILE]:
            wanted[self._plot] = lines
        return wanted

    def _about_to_paint(self, widget):
        if widget is self._plot:
            return [profile.annotation for profile in self.backend.measurements.profiles]
        state, scheduler = self.session.state, self._scheduler(widget)
        blends = widget.side == "right" and state.blending and self.backend.renders.blender.frames
        return (scheduler.request, *_view(state)) if scheduler.current or blends else None

    def _is_painted(self):
        return all(self._painted.get(widget) == wanted for widget, wanted in self._wanted().items())

    def _wait(self, goal):
        deadline = time.monotonic() + _TIMEOUT
        watchdog = QTimer(interval=250)
        watchdog.timeout.connect(self._loop.quit)
        watchdog.start()
        self._goal = goal
        while not goal():
            if self._failures or time.monotonic() > deadline:
                raise RuntimeError(self._failures[0] if self._failures else "the picture never came")
            self._loop.exec()
        self._goal = None
        watchdog.stop()

    def _pause(self):
        """Lets timers and finished jobs through between two moves, as a real mouse does."""
        QTimer.singleShot(1, self._loop.quit)
        self._loop.exec()

    def _beat(self):
        now = time.perf_counter()
        self._stalls.append(now - self._last_beat)
        self._last_beat = now


def _view(state):
    """What a pane paints beside its frame. The cursor counts only where it moves the lens."""
    return state.cameras, state.annotations, state.cursor if state.tool is Tool.LENS else None
