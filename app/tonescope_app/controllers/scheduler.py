"""Keeps one pane supplied: drafts while the hand moves, and the exact picture once it rests."""

import math
import statistics
from collections import deque

from PySide6.QtCore import QObject, QTimer, Signal

from tonescope.data.planes import Region
from tonescope_app.controllers.frames import Frame, RenderRequest, make_frame
from tonescope_app.workers.queues import JobRunner, worded

REST_MS = 140
# Work that takes longer than this many seconds is drafted, and drafts are made coarser to fit.
FRAME_SECONDS = 0.035
# Until one has been timed, a plane of more samples than this counts as slow.
_QUICK_SAMPLES = 600_000
_COARSEST = 4  # times the screen's step
_FEWEST_DRAFT_SAMPLES = 1 << 15


class RenderScheduler(QObject):
    """`frame` is the newest picture; `backdrop` the newest of the whole plane, for beyond a draft's edges."""

    changed = Signal()

    def __init__(self, runner: JobRunner) -> None:
        super().__init__(runner)
        self._runner, self._queue = runner, runner.queue()
        self.request: RenderRequest | None = None
        self.frame: Frame | None = None
        self.backdrop: Frame | None = None
        self.error = ""
        self._visible: Region | None = None
        self._asked: tuple[RenderRequest, Region | None] | None = None
        self._exact_seconds: deque[float] = deque(maxlen=3)
        self._rates: deque[float] = deque(maxlen=5)
        self._rest = QTimer(self, singleShot=True, interval=REST_MS)
        self._rest.timeout.connect(self._on_rest)

    @property
    def current(self) -> bool:
        """Whether a picture of what was last asked for has come, or never will."""
        return (
            self.request is None
            or bool(self.error)
            or (self.frame is not None and self.frame.request == self.request)
        )

    @property
    def settled(self) -> bool:
        """Whether that picture is the exact one of the whole plane."""
        return self.current and (self.frame is None or self.frame.region is None)

    def show(
        self, request: RenderRequest | None, visible: Region | None = None, *, hold: bool = False
    ) -> None:
        """`visible` is the part on screen, at the screen's step. `hold` makes nothing until a rest."""
        before, self.request, self._visible = self.request, request, visible
        if request is None or before is None or not request.continues(before):
            self._forget(
                keep_picture=request is not None and before is not None and request[:2] == before[:2]
            )
        if request != before:
            self.error = ""
        if self.settled:
            if request != before:  # Back to what is on screen: what is under way must not replace it.
                self._abandon()
            return
        draft = None if hold else self._draft_region()
        if request == before and (draft is None or self._asked == (request, None)):
            return
        if self._asked is not None and self._asked[1] is None and (hold or draft is not None):
            self._abandon()
        if not hold:
            self._ask(draft)
        if hold or draft is not None:
            self._rest.start()

    def _forget(self, *, keep_picture: bool) -> None:
        """Another operator's picture of the same plane stays, with its own title, until the new one comes."""
        self._abandon()
        self._exact_seconds.clear()
        self._rates.clear()
        if not keep_picture and self.frame is not None:
            self.frame = self.backdrop = None
            self.changed.emit()

    def _abandon(self) -> None:
        self._queue.cancel()
        self._rest.stop()
        self._asked = None

    def _on_rest(self) -> None:
        draft = None if self.current else self._draft_region()
        if self._queue.running is not None and self._asked is not None:
            self._rest.start()  # The exact job would push the last draft out of the waiting place.
        elif draft is not None:
            self._ask(draft)
            self._rest.start()
        elif not self.settled:
            self._ask(None)

    def _draft_region(self) -> Region | None:
        """What to make in place of the whole plane, if that is slow and this is much less."""
        if self.request is None or self._visible is None:
            return None
        samples = math.prod(self.request.plane_index.shape(self.request.image))
        # The worst of the last few, since going back to cached settings is quick and the next move is not.
        slow = max(self._exact_seconds) > FRAME_SECONDS if self._exact_seconds else samples > _QUICK_SAMPLES
        region = self._visible
        if len(self._rates) > 2 and self.request.pane.recipe.operator.compute_region is None:
            affordable = max(statistics.median(self._rates) * FRAME_SECONDS, _FEWEST_DRAFT_SAMPLES)
            while math.prod(region.shape) > affordable and region.step < self._visible.step * _COARSEST:
                region = region._replace(step=region.step * 2)
        return region if slow and math.prod(region.shape) <= samples / 2 else None

    def _ask(self, region: Region | None) -> None:
        request = self.request
        if request is not None and self._asked != (request, region):
            self._asked = (request, region)
            label = request.pane.recipe.operator.title
            self._queue.submit(
                label, lambda: make_frame(request, region), self._arrived, lambda e: self._failed(request, e)
            )

    def _arrived(self, frame: Frame) -> None:
        if frame.region is None:
            self._exact_seconds.append(frame.seconds)
        self._rates.append(frame.greys.size / max(frame.seconds, 1e-6))
        self.frame = frame
        if frame.region is None or len(frame.levels) > 1:
            self.backdrop = frame
        elif self.backdrop is not None and self.backdrop.request.plane_index != frame.request.plane_index:
            self.backdrop = None
        self.changed.emit()

    def _failed(self, request: RenderRequest, error: Exception) -> None:
        if request == self.request:
            self._abandon()
            self.error = worded(request.pane.recipe.operator.title, error)
            self.frame = self.backdrop = None
            self._runner.failure.emit(self.error)
            self.changed.emit()
