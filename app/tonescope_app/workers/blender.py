"""The steps of Kovesi's scale blender, made in the background; each is usable as it arrives."""

import math

from PySide6.QtCore import QObject, Signal

from tonescope.layout import Layout
from tonescope_app.workers.frames import Frame, Request, make_frame, reduced
from tonescope_app.workers.lanes import Lanes

# The steps are only seen while the hand moves, so they need no more samples than a screen has.
STEP_SAMPLES = 2_000_000


class Blender(QObject):
    changed = Signal()

    def __init__(self, lanes: Lanes) -> None:
        super().__init__(lanes)
        self._lane = lanes.lane()
        self._requests: dict[float, Request] = {}
        self._key: object = None
        self.frames: dict[float, Frame] = {}

    def show(self, request: Request | None, wavelengths: tuple[float, ...]) -> None:
        """Say what the steps are of. The request's own wavelength does not matter."""
        key = None if request is None else (_at(request, wavelengths[0]), wavelengths)
        if key != self._key:
            self._key = key
            self._lane.cancel()
            # The ends and the middle come first, so that a coarse blend is there early.
            order = sorted(range(len(wavelengths)), key=lambda i: (0 < i < len(wavelengths) - 1, -(i & -i)))
            self._requests = {wavelengths[i]: _at(request, wavelengths[i]) for i in order} if request else {}
            self.frames = {}
            self.changed.emit()

    def resume(self) -> None:
        running = self._lane.running
        if self._requests and (running is None or running.monitor.cancelled):
            wavelength, request = next(iter(self._requests.items()))
            region = reduced(Layout.of(request.image, request.cut.axis), STEP_SAMPLES)
            self._lane.submit(
                "Blender",
                lambda: make_frame(request, region),
                lambda frame: self._arrived(wavelength, frame),
                lambda error: self._requests.clear(),  # The pane has met the same error, and has shown it.
            )

    def around(self, wavelength: float) -> tuple[Frame, Frame, float] | None:
        """The nearest steps on either side that have arrived, and the share of the second."""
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


def _at(request: Request, wavelength: float) -> Request:
    scale = request.side.recipe.operator.scale
    assert scale is not None
    return request._replace(side=request.side.set(**{scale.parameter: wavelength}))
