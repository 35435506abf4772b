"""Renders the steps of Kovesi's scale blender in the background. Each is usable as it arrives."""

import math

from PySide6.QtCore import QObject, Signal

from tonescope.data.layout import PlaneLayout
from tonescope_app.controllers.frames import Frame, RenderRequest, make_frame, reduced_region
from tonescope_app.workers.queues import JobRunner

# The steps are only seen during a drag, so they need no more samples than a screen has.
STEP_SAMPLES = 2_000_000


class Blender(QObject):
    changed = Signal()

    def __init__(self, runner: JobRunner) -> None:
        super().__init__(runner)
        self._queue = runner.queue()
        self._requests: dict[float, RenderRequest] = {}
        self._key: object = None
        self.frames: dict[float, Frame] = {}

    def show(self, request: RenderRequest | None, wavelengths: tuple[float, ...]) -> None:
        """Set the request whose steps are wanted. Its own wavelength does not matter."""
        key = None if request is None else (_at(request, wavelengths[0]), wavelengths)
        if key != self._key:
            self._key = key
            self._queue.cancel()
            # The ends and the middle come first, so that a coarse blend is there early.
            order = sorted(range(len(wavelengths)), key=lambda i: (0 < i < len(wavelengths) - 1, -(i & -i)))
            self._requests = {wavelengths[i]: _at(request, wavelengths[i]) for i in order} if request else {}
            self.frames = {}
            self.changed.emit()

    def resume(self) -> None:
        running = self._queue.running
        if self._requests and (running is None or running.monitor.cancelled):
            wavelength, request = next(iter(self._requests.items()))
            region = reduced_region(PlaneLayout.of(request.image, request.plane_index.axis), STEP_SAMPLES)
            self._queue.submit(
                "Blender",
                lambda: make_frame(request, region),
                lambda frame: self._arrived(wavelength, frame),
                lambda error: self._requests.clear(),  # The pane has met the same error, and has shown it.
            )

    def around(self, wavelength: float) -> tuple[Frame, Frame, float] | None:
        """Return the nearest rendered steps on both sides of a wavelength, and the weight of the second."""
        if not self.frames:
            return None
        longer = min((w for w in self.frames if w >= wavelength), default=max(self.frames))
        shorter = max((w for w in self.frames if w <= wavelength), default=min(self.frames))
        share = math.log(longer / wavelength) / math.log(longer / shorter) if longer != shorter else 0.0
        return self.frames[longer], self.frames[shorter], share

    def _arrived(self, wavelength: float, frame: Frame) -> None:
        self._requests.pop(wavelength, None)
        self.frames[wavelength] = frame
        self.resume()
        self.changed.emit()


def _at(request: RenderRequest, wavelength: float) -> RenderRequest:
    scale = request.pane.recipe.operator.scale
    assert scale is not None
    return request._replace(pane=request.pane.set(**{scale.parameter: wavelength}))
