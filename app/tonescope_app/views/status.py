"""The status bar: what is under the pointer, what is being worked on, and whether the picture is exact."""

import math
import time

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QProgressBar, QStatusBar

from tonescope_app.model import words
from tonescope_app.model.state import SIDES
from tonescope_app.views.pane import Pane
from tonescope_app.widgets.basics import ElidedLabel, button
from tonescope_app.workers.backend import Backend

# Work that ends sooner than this many seconds needs no progress bar.
_NOTICED_AFTER = 0.3
_POLL_MS = 100


class StatusBar(QStatusBar):
    def __init__(self, backend: Backend, pane: Pane) -> None:
        super().__init__(sizeGripEnabled=False)
        self._backend, self._session, self._pane = backend, backend.session, pane
        self._readout = ElidedLabel()
        self._work, self._zoom, self._quality = (ElidedLabel(width) for width in (300, 60, 120))
        self._readout.setObjectName("readout")
        self._work.setObjectName("work")
        self._quality.setObjectName("quality")
        self._progress = QProgressBar(textVisible=False)
        self._progress.setAccessibleName("Progress")
        self._progress.setFixedSize(120, 8)
        self._cancel = button("Cancel", backend.lanes.stop)
        self._cancel.setObjectName("cancel")
        self.addWidget(self._readout, 1)
        for widget in (self._work, self._progress, self._cancel, self._zoom, self._quality):
            self.addPermanentWidget(widget)
        self.setContentsMargins(6, 0, 6, 0)
        self.setFixedHeight(self._cancel.sizeHint().height() + 6)
        self._poll = QTimer(self, interval=_POLL_MS)
        self._poll.timeout.connect(self._show_work)
        self._show_work()
        backend.lanes.began.connect(self._start_polling)
        pane.resized.connect(self._show_picture)
        backend.feeds.changed.connect(self._show_picture)
        self._session.watch(self._show_picture, "cursor", "cameras", "index", "frame", "right", "mode")

    def _start_polling(self) -> None:
        if not self._poll.isActive():
            self._poll.start()

    def _show_work(self) -> None:
        running = self._backend.lanes.running
        slow = [job for job in running if time.monotonic() - job.started > _NOTICED_AFTER]
        job = max(slow, key=lambda job: (job.stoppable, bool(job.progress[0])), default=None)
        self._work.setVisible(job is not None)
        self._progress.setVisible(job is not None)
        self._cancel.setVisible(job is not None and job.stoppable)
        if job is not None:
            label, fraction = job.progress
            self._work.setText(f"{label or job.label}…")
            self._progress.setMaximum(0 if math.isnan(fraction) else 1000)
            self._progress.setValue(0 if math.isnan(fraction) else round(1000 * fraction))
        if not running:
            self._poll.stop()

    def _show_picture(self) -> None:
        if not self._session.is_open:
            return
        state, feed = self._session.state, self._backend.feeds.of("right", self._session.state.axis)
        viewport = self._pane.viewport
        self._zoom.setText(f"{min(viewport.layout.cell) * viewport.scale * self.devicePixelRatioF():.0%}")
        self._readout.setText(self._under_pointer())
        if feed.frame is None:
            self._quality.setText("")
        elif state.blending and feed.frame.request != feed.request:
            self._quality.setText("blend")
        else:
            self._quality.setText(
                f"{'exact' if feed.frame.exact else 'draft'} · {feed.frame.seconds * 1000:.0f} ms"
            )

    def _under_pointer(self) -> str:
        state = self._session.state
        if state.cursor is None:
            return ""
        cut = state.cut_across(state.cursor.axis)
        if (sample := words.sample_at(state.image, cut, state.cursor.point)) is None:
            return ""
        parts = (describe(state.image, cut, sample) for describe in (words.position_text, words.value_text))
        text = "      ".join(parts)
        frames = [self._backend.feeds.of(which, cut.axis).frame for which in SIDES]
        greys = [frame.grey_at(*sample) for frame in frames if frame is not None and frame.request.cut == cut]
        valid = state.image.valid is None or cut.of(state.image, state.image.valid)[sample]
        return (
            f"{text} → grey {greys[0]} | {greys[1]}"
            if valid and len(greys) == 2 and None not in greys
            else text
        )
