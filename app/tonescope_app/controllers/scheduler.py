"""Schedules one pane's renders: drafts during a drag, and the exact frame after a pause."""

import math
import statistics
from collections import deque
from enum import Enum, auto
from functools import partial

from PySide6.QtCore import QObject, QTimer, Signal

from tonescope.data.planes import Region
from tonescope.errors import TonescopeError
from tonescope_app.controllers.frames import Frame, RenderRequest
from tonescope_app.controllers.volumes import VolumeController, frame_from
from tonescope_app.workers.queues import JobRunner, format_error

# The exact frame is started when no request has come for this long.
PAUSE_MS = 140
# Work that takes longer than this many seconds is drafted, and drafts are made coarser to fit.
FRAME_SECONDS = 0.035
# Until one has been timed, a plane of more samples than this counts as slow.
_QUICK_SAMPLES = 600_000
_COARSEST = 4  # times the screen's step
_FEWEST_DRAFT_SAMPLES = 1 << 15


class Phase(Enum):
    """What a scheduler is doing about its request.

    A new request leads to EXACT if the whole plane is quick to render, to DRAFT if it is slow, and to HELD
    during a drag of the blender. When the requests pause, HELD goes on to DRAFT, and DRAFT to EXACT.
    """

    IDLE = auto()  # there is no request, its frame of the whole plane has arrived, or it has failed
    HELD = auto()  # the pane blends frames that were rendered ahead, so nothing is rendered
    DRAFT = auto()  # the visible region is rendered at about the screen's resolution
    EXACT = auto()  # the whole plane is rendered at full resolution


class RenderScheduler(QObject):
    """Renders the frames of one pane.

    `frame` is the newest frame. `backdrop` is the newest one of the whole plane, which the pane draws beyond
    the edges of a draft. In volume mode every frame is a draft until the `VolumeController` has the volume.
    """

    changed = Signal()

    def __init__(self, runner: JobRunner, volumes: VolumeController) -> None:
        super().__init__(runner)
        self._runner, self._queue = runner, runner.queue()
        self.phase = Phase.IDLE
        self.request: RenderRequest | None = None
        self.frame: Frame | None = None
        self.backdrop: Frame | None = None
        self.error = ""
        self._visible: Region | None = None
        self._submitted: tuple[RenderRequest, Region | None, bool] | None = None
        self._exact_seconds: deque[float] = deque(maxlen=3)
        self._rates: deque[float] = deque(maxlen=5)  # samples a second
        self._pause = QTimer(self, singleShot=True, interval=PAUSE_MS)
        self._pause.timeout.connect(self._on_pause)
        self._volumes = volumes
        self._volumes.changed.connect(self._on_volumes)

    @property
    def current(self) -> bool:
        """True if a frame of the latest request has arrived, if only a draft, or if none will."""
        if self.request is None or self.error:
            return True
        return self.frame is not None and self.frame.request == self.request

    @property
    def settled(self) -> bool:
        """True if nothing is left to do: that frame is exact, or the user has stopped its volume."""
        return self.current and self.phase is Phase.IDLE and not self._awaits_volume

    @property
    def status(self) -> str:
        """What the pane says of its frame: nothing if it is exact."""
        if self.frame is None or self.frame.exact:
            return ""
        stopped = self.request and self._volumes.outputs(self.request) is None and not self._awaits_volume
        return "draft (stopped)" if stopped else "draft"

    @property
    def _awaits_volume(self) -> bool:
        return self.request is not None and self._volumes.is_coming(self.request)

    def show(
        self, request: RenderRequest | None, visible: Region | None = None, *, hold: bool = False
    ) -> None:
        """Ask for a frame. `visible` is the region on screen; with `hold`, nothing starts before a pause."""
        before, self.request, self._visible = self.request, request, visible
        self._volumes.want(self, request)
        if request is None or before is None or not request.can_follow(before):
            # Another operator's frame of the same plane stays, with its own title, until the new one comes.
            self._reset(keep_frame=request is not None and before is not None and request[:2] == before[:2])
        if request == before:  # Only the view has moved, which matters to a draft alone.
            if self.phase in (Phase.HELD, Phase.DRAFT) and not hold and (region := self._draft_region()):
                self._enter(Phase.DRAFT, region)
            return
        self.error = ""
        if self.current and (self.frame is None or self.frame.region is None):
            self._finish()  # The request has gone back to what is on screen.
        elif hold:
            self._enter(Phase.HELD)
        else:
            self._render(self._draft_region())

    def _finish(self) -> None:
        """Rest on the frame of the whole plane, unless it is a draft whose volume has arrived since."""
        is_draft = self.frame is not None and not self.frame.exact
        replaceable = is_draft and self.request and self._volumes.outputs(self.request) is not None
        self._enter(Phase.EXACT if replaceable else Phase.IDLE)

    def _on_volumes(self) -> None:
        if self.frame is not None and not self.frame.exact:
            if self.phase is Phase.IDLE:
                self._finish()
            self.changed.emit()

    def _render(self, region: Region | None) -> None:
        self._enter(Phase.EXACT if region is None else Phase.DRAFT, region)

    def _enter(self, phase: Phase, region: Region | None = None) -> None:
        # A draft that is under way is left to finish and be shown. A slow exact frame would hold up the next.
        if phase is Phase.IDLE or (self.phase is Phase.EXACT and phase is not Phase.EXACT):
            self._queue.cancel()
            self._submitted = None
        self.phase, request = phase, self.request
        if phase in (Phase.HELD, Phase.DRAFT):
            self._pause.start()
        else:
            self._pause.stop()
        if request and phase in (Phase.DRAFT, Phase.EXACT):
            self._submit(request, region)

    def _submit(self, request: RenderRequest, region: Region | None) -> None:
        outputs = self._volumes.outputs(request)
        if self._submitted != (job := (request, region, outputs is None)):
            self._submitted = job
            work, failed = partial(frame_from, outputs, request, region), partial(self._on_error, request)
            self._queue.submit(request.pane.recipe.operator.title, work, self._on_frame, failed)

    def _on_pause(self) -> None:
        if self._queue.busy:
            self._pause.start()  # Another job would replace the last draft while that still waits.
        else:
            self._render(None if self.current else self._draft_region())

    def _reset(self, *, keep_frame: bool) -> None:
        self._enter(Phase.IDLE)
        self._exact_seconds.clear()
        self._rates.clear()
        if not keep_frame and self.frame is not None:
            self.frame = self.backdrop = None
            self.changed.emit()

    def _draft_region(self) -> Region | None:
        """Choose the region of a draft. None if the whole plane is quick, or a draft would save little."""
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

    def _on_frame(self, frame: Frame) -> None:
        self.frame = frame
        if frame.region is None:
            self._exact_seconds.append(frame.seconds)
            if frame.request == self.request:
                self._finish()
        self._rates.append(frame.greys.size / max(frame.seconds, 1e-6))
        if frame.region is None or len(frame.levels) > 1:
            self.backdrop = frame
        elif self.backdrop is not None and self.backdrop.request.plane_index != frame.request.plane_index:
            self.backdrop = None
        self.changed.emit()

    def _on_error(self, request: RenderRequest, error: TonescopeError) -> None:
        if request == self.request:
            self._enter(Phase.IDLE)
            self.error = format_error(error)
            self.frame = self.backdrop = None
            self._runner.failure.emit(self.error)
            self.changed.emit()
