"""Decides from the state what each pane must render."""

import math

import numpy as np
from PySide6.QtCore import QObject, Signal

from tonescope.data.planes import Region
from tonescope_app.controllers.blender import Blender
from tonescope_app.controllers.frames import RenderRequest
from tonescope_app.controllers.scheduler import RenderScheduler
from tonescope_app.controllers.signals import StateSignals
from tonescope_app.controllers.volumes import VolumeController
from tonescope_app.model.session import Session
from tonescope_app.model.state import SIDES, Camera, Mode, Side, State
from tonescope_app.model.viewport import Viewport
from tonescope_app.workers.queues import JobRunner

# A draft's pixels may be this many times as large as the screen's.
_DRAFT_PIXEL = 1.45
# A draft's edges fall on multiples of this many of its pixels, so that a small pan reuses cached stages.
_SNAP = 32


class RenderController(QObject):
    """Holds one scheduler for each side and axis, and passes each its request."""

    changed = Signal()
    resized = Signal()

    def __init__(
        self, session: Session, signals: StateSignals, runner: JobRunner, volumes: VolumeController
    ) -> None:
        super().__init__(runner)
        self._session = session
        self._schedulers = {
            (side, axis): RenderScheduler(runner, volumes) for side in SIDES for axis in range(3)
        }
        self._sizes: dict[int, tuple[float, float]] = {}
        self.blender = Blender(runner)
        self.blender.changed.connect(self.changed)
        for scheduler in self._schedulers.values():
            scheduler.changed.connect(self._on_frame)
        signals.picture_changed.connect(self._refresh)

    def of(self, side: Side, axis: int) -> RenderScheduler:
        return self._schedulers[side, axis]

    @property
    def settled(self) -> bool:
        return all(scheduler.settled for scheduler in self._schedulers.values())

    @property
    def current(self) -> bool:
        """True if every pane shows its latest request, if only as a draft."""
        return all(scheduler.current for scheduler in self._schedulers.values())

    def set_size(self, axis: int, width: float, height: float) -> None:
        """Record the size of the panes across `axis`, in device pixels."""
        if self._sizes.get(axis) != (width, height):
            self._sizes[axis] = (width, height)
            self.resized.emit()

    def viewport(self, state: State, axis: int, camera: Camera) -> Viewport:
        """Make the viewport of the panes across `axis`, in device pixels."""
        return Viewport(state.layout(axis), camera, *self._sizes.get(axis, (800, 800)))

    def clear(self) -> None:
        for scheduler in self._schedulers.values():
            scheduler.show(None)
        self.blender.show(None, ())

    def _refresh(self) -> None:
        state = self._session.state
        blended = None if state.wavelength is None else _request(state, "right", state.axis)
        self.blender.show(blended, state.blend.wavelengths)
        for axis in range(3):
            visible = self._visible(state, axis) if axis in state.axes else None
            for side in SIDES[::-1]:
                hold = side == "right" and state.blending and axis == state.axis and bool(self.blender.frames)
                self.of(side, axis).show(_request(state, side, axis), visible, hold=hold)
        self._resume_blender()

    def _on_frame(self) -> None:
        self._resume_blender()
        self.changed.emit()

    def _resume_blender(self) -> None:
        """The blender's steps wait for the pictures on screen, unless it is being dragged."""
        if self._session.is_open and (self.settled or self._session.state.blending):
            self.blender.resume()

    def _visible(self, state: State, axis: int) -> Region | None:
        layout = state.layout(axis)
        if layout.places is not None:
            return None
        viewport = self.viewport(state, axis, state.cameras[axis])
        step = 2 ** max(0, math.floor(math.log2(_DRAFT_PIXEL / (min(layout.cell) * viewport.scale))))
        corners = viewport.to_plane(viewport.corners) / (_SNAP * step)
        edges = np.array([np.floor(corners.min(axis=0) - 0.2), np.ceil(corners.max(axis=0) + 0.2)])
        (top, left), (bottom, right) = np.clip(edges * _SNAP * step, 0, layout.shape).astype(int).tolist()
        return Region(top, bottom, left, right, step) if top < bottom and left < right else None


def _request(state: State, side: Side, axis: int) -> RenderRequest | None:
    if axis not in state.axes or side not in state.panes:
        return None
    against = state.left if side == "right" and state.mode is Mode.DIFFERENCE else None
    fusion = state.fusion if against is None else None
    image, plane_index = state.image_across(axis), state.plane_across(axis)
    return RenderRequest(image, plane_index, state.panes[side], against, fusion)
