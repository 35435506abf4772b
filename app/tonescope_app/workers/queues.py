"""Runs jobs away from the GUI thread, and hands their results back to it."""

import logging
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Qt, Signal

from tonescope.errors import InternalError, TonescopeError, explain, wrap_error
from tonescope.runtime.logs import ErrorReport
from tonescope.runtime.progress import Cancelled, Monitor, watched

T = TypeVar("T")

_log = logging.getLogger(__name__)


@dataclass(eq=False)
class Job:
    """`work` runs on a worker; `done` or `failed` then runs on the GUI thread, unless it was cancelled."""

    label: str
    work: Callable[[], Any]
    done: Callable[[Any], None]
    failed: Callable[[TonescopeError], None] | None
    stoppable: bool  # by the user
    writes: bool  # it makes a file, which cancelling would lose
    monitor: Monitor = field(default_factory=Monitor)
    started: float = math.inf
    progress: tuple[str, float] = ("", math.nan)
    ended: threading.Event = field(default_factory=threading.Event)


class LatestJobQueue:
    """One job runs and one waits; a newer one takes the waiting one's place. GUI thread only."""

    def __init__(self, runner: "JobRunner") -> None:
        self._runner = runner
        self.running: Job | None = None
        self._waiting: Job | None = None

    def submit(
        self,
        label: str,
        work: Callable[[], T],
        done: Callable[[T], None],
        failed: Callable[[TonescopeError], None] | None = None,
        *,
        stoppable: bool = False,
        writes: bool = False,
    ) -> None:
        self._waiting = Job(label, work, done, failed, stoppable, writes)
        if self.running is None:
            self.advance()

    @property
    def busy(self) -> bool:
        """True if a job whose result is still wanted is running or waiting."""
        return self._waiting is not None or (self.running is not None and not self.running.monitor.cancelled)

    def cancel(self) -> None:
        self._waiting = None
        if self.running is not None:
            self.running.monitor.cancelled = True

    def advance(self) -> None:
        self.running, self._waiting = self._waiting, None
        if self.running is not None:
            self._runner.start(self, self.running)


class JobRunner(QObject):
    """Owns a window's queues, runs their jobs on threads, and logs each failure."""

    failure = Signal(str)  # a message for the user
    began = Signal()
    stopped = Signal()  # the user has cancelled what may be cancelled
    write_ended = Signal(bool)  # whether the file was written
    _returned = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._queues: list[LatestJobQueue] = []
        self._threads: list[threading.Thread] = []
        self._lock = threading.Lock()
        self._closed = False
        self._returned.connect(self._call, Qt.ConnectionType.QueuedConnection)

    def queue(self) -> LatestJobQueue:
        self._queues.append(LatestJobQueue(self))
        return self._queues[-1]

    @property
    def running(self) -> list[Job]:
        return [queue.running for queue in self._queues if queue.running is not None]

    @property
    def writing(self) -> list[Job]:
        """The jobs that are writing files. Each has a queue of its own, so none waits."""
        return [job for job in self.running if job.writes and not job.monitor.cancelled]

    def finish_writes(self) -> None:
        """Block until the files are written, for when there is no event loop left in which to ask."""
        for job in self.writing:
            job.ended.wait()

    def stop(self) -> None:
        """Cancel the jobs that the user may cancel."""
        for queue in self._queues:
            if queue.running is not None and queue.running.stoppable:
                queue.cancel()
        self.stopped.emit()

    def post(self, callback: Callable[[], None]) -> None:
        """From any thread: have the GUI thread call back, unless the window has closed."""
        with self._lock:
            if not self._closed:
                self._returned.emit(callback)

    def start(self, queue: LatestJobQueue, job: Job) -> None:
        if self._closed:
            queue.running = None
            return
        job.started = time.monotonic()
        job.monitor.report = lambda label, fraction: setattr(job, "progress", (label, fraction))
        thread = threading.Thread(target=self._run, args=(queue, job), name="tonescope-job", daemon=True)
        self._threads = [*(other for other in self._threads if other.is_alive()), thread]
        thread.start()
        self.began.emit()

    def close(self, timeout: float) -> bool:
        """Cancel everything and wait that many seconds at most. True if all work has stopped."""
        with self._lock:
            self._closed = True
        for queue in self._queues:
            queue.cancel()
            queue.running = None
        deadline = time.monotonic() + timeout
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))
        return not any(thread.is_alive() for thread in self._threads)

    def _run(self, queue: LatestJobQueue, job: Job) -> None:
        result, error = None, None
        try:
            with watched(job.monitor):
                result = job.work()
        except Cancelled:
            pass
        except Exception as raised:
            error = wrap_error(raised, "" if isinstance(raised, TonescopeError) else f"{job.label} failed")
            ErrorReport.of(error).log()
            raised.__traceback__ = None  # It would keep the job's arrays alive until a garbage collection.
        else:
            _log.debug("%s took %.0f ms", job.label, 1000 * (time.monotonic() - job.started))
        finally:
            job.ended.set()
        self.post(lambda: self._finish(queue, job, result, error))

    def _finish(self, queue: LatestJobQueue, job: Job, result: object, error: TonescopeError | None) -> None:
        job.monitor.report = Monitor().report
        queue.advance()
        # A failure is announced before its message, which must be the last word, and a success after it.
        written = error is None and not job.monitor.cancelled
        if job.writes and not written:
            self.write_ended.emit(False)
        if job.monitor.cancelled:
            return
        if error is None:
            job.done(result)
            if job.writes:
                self.write_ended.emit(True)
        elif job.failed is not None:
            job.failed(error)
        else:
            self.failure.emit(format_error(error))

    def _call(self, callback: Callable[[], None]) -> None:
        if not self._closed:
            callback()


def format_error(error: TonescopeError) -> str:
    """Word an error for the window. It gets a capital, unless it starts with a parameter's name."""
    hint = ". Help › Open the log has the details." if isinstance(error, InternalError) else ""
    text = explain(error) + hint
    return text[0].upper() + text[1:] if " " in text[:12] and "_" not in text[:12] else text
