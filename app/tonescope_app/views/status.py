"""The status bar: what is under the pointer, what is being worked on, and whether the picture is exact."""

import math
import time

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QProgressBar, QStatusBar

from tonescope_app.controllers.backend import Backend
from tonescope_app.controllers.rows import RowBackend
from tonescope_app.model import formatting, fusion_text
from tonescope_app.model.comparison_text import readout_text
from tonescope_app.model.slab import with_slab_name
from tonescope_app.model.state import SIDES
from tonescope_app.views.resume import resume_button
from tonescope_app.views.rows import PaneRows
from tonescope_app.widgets.basics import ElidedLabel, button, named

# Work that ends sooner than this many seconds needs no progress bar.
_NOTICED_AFTER = 0.3
_POLL_MS = 100


class StatusBar(QStatusBar):
    def __init__(self, backend: Backend, panes: PaneRows) -> None:
        super().__init__(sizeGripEnabled=False)
        self._backend, self._session, self._panes = backend, backend.session, panes
        self._readout, self._work = named(ElidedLabel(), "readout"), named(ElidedLabel(300), "work")
        self._zoom, self._quality = named(ElidedLabel(100), "zoom"), named(ElidedLabel(120), "quality")
        self._progress = named(QProgressBar(textVisible=False), "", "Progress")
        self._progress.setFixedSize(120, 8)
        self._cancel = named(button("Cancel", backend.runner.stop), "cancel", "Cancel")
        self.addWidget(self._readout, 1)
        self.addPermanentWidget(resume_button(backend.volumes))
        # The zoom stands apart from the progress bar, beside which a percentage reads as progress.
        for widget in (self._work, self._progress, self._cancel, self._quality, self._zoom):
            self.addPermanentWidget(widget)
        self.setContentsMargins(6, 0, 6, 0)
        self.setFixedHeight(self._cancel.sizeHint().height() + 6)
        self._poll = QTimer(self, interval=_POLL_MS)
        self._poll.timeout.connect(self._show_work)
        self._show_work()
        backend.runner.began.connect(self._start_polling)
        panes.resized.connect(self._show_picture)
        backend.signals.picture_changed.connect(self._show_picture)
        for each in backend.rows:
            each.renders.changed.connect(self._show_picture)
            each.signals.cursor_changed.connect(self._show_picture)

    def _start_polling(self) -> None:
        if not self._poll.isActive():
            self._poll.start()

    def _show_work(self) -> None:
        running = self._backend.runner.running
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
        state, scheduler = self._session.state, self._backend.renders.of("right", self._session.state.axis)
        viewport = self._panes.main_pane.viewport
        zoom = min(viewport.layout.cell) * viewport.scale * self.devicePixelRatioF()
        self._zoom.setText(f"Zoom {zoom:.0%}")
        rows = [each for each in self._backend.rows if each.session.is_open]
        self._readout.setText(
            readout_text(self._backend.store.comparison, list(map(self._under_pointer, rows)))
        )
        if scheduler.frame is None:
            self._quality.setText("")
        elif state.blending and scheduler.frame.request != scheduler.request:
            self._quality.setText("blend")
        else:
            quality = "exact" if scheduler.frame.exact else "draft"
            self._quality.setText(f"{quality} · {scheduler.frame.seconds * 1000:.0f} ms")

    def _under_pointer(self, row: RowBackend) -> tuple[str, str]:
        """The position of a row's cursor, and the values there."""
        state = row.session.state
        if state.cursor is None:
            return "", ""
        plane_index = state.plane_across(state.cursor.axis)
        if (sample := formatting.sample_at(state.image, plane_index, state.cursor.point)) is None:
            return "", ""
        image = state.shown_across(plane_index.axis)
        position = formatting.position_text(image, plane_index, sample)
        frames = [row.renders.of(side, plane_index.axis).frame for side in SIDES]
        frames = [f for f in frames if f and f.request.image is state.image_across(plane_index.axis)]
        if state.slabs and not frames:  # A worker may still be compiling the slab's kernel.
            return position, ""
        text = with_slab_name(formatting.value_text(image, plane_index, sample), image)
        greys = [f.grey_at(*sample) for f in frames if f is not None and f.request.plane_index == plane_index]
        valid = plane_index.sample(image, sample).valid is None
        known = valid and len(greys) == 2 and None not in greys
        text = f"{text} → grey {greys[0]} | {greys[1]}" if known else text
        return position, f"{text}      {fusion_text.readout(state, plane_index, sample)}".rstrip()
