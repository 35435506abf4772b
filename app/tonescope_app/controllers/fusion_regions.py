"""Keeps the overlay's statistics in step with the regions that are drawn on the first image."""

from PySide6.QtCore import QObject, Signal

from tonescope.data.planes import PlaneIndex
from tonescope.measure.across_images import statistics_under
from tonescope.measure.regions import RegionStatistics
from tonescope_app.controllers.signals import StateSignals
from tonescope_app.model.annotations import Annotation
from tonescope_app.model.session import Session
from tonescope_app.model.state import State
from tonescope_app.model.tools import REGIONS, Tool
from tonescope_app.workers.queues import JobRunner


class FusionRegions(QObject):
    measured = Signal()

    def __init__(self, session: Session, signals: StateSignals, runner: JobRunner) -> None:
        super().__init__(runner)
        self._session, self._queue = session, runner.queue()
        self._subject: object = None
        self._shapes: list[tuple[Annotation, PlaneIndex]] = []
        self.regions: dict[int, RegionStatistics] = {}  # by the annotation's number
        for signal in (signals.annotations_changed, signals.plane_changed, signals.mode_changed):
            signal.connect(self._measure)

    def _measure(self) -> None:
        state = self._session.state
        subject = state.fusion and (state.image, state.slabs, state.fusion.image, state.fusion.frame)
        if subject != self._subject:
            self._queue.cancel()
            self._subject, self._shapes = subject, []
            self._keep({})
        regions = [each for each in state.annotations if each.shape in REGIONS]
        planes = [state.plane_across(axis) for axis in state.axes]
        shapes = [(each, plane) for each in regions for plane in planes if each.shown_on(plane)]
        if subject and shapes and shapes != self._shapes:
            self._shapes = shapes
            self._queue.submit(
                "Measuring",
                lambda: {each.number: fusion_statistics(state, each, plane) for each, plane in shapes},
                self._keep,
            )

    def _keep(self, regions: dict[int, RegionStatistics]) -> None:
        self.regions = regions
        self.measured.emit()


def fusion_statistics(state: State, region: Annotation, plane_index: PlaneIndex) -> RegionStatistics:
    """Measure the overlay's original samples in a region. It reads the data, so call it from a worker."""
    assert state.fusion is not None
    image, frame, corners = state.fusion.image, state.fusion.frame, (region.start, region.end)
    base, ellipse = state.image_across(plane_index.axis), region.shape is Tool.ELLIPSE
    return statistics_under(image, frame, base, plane_index, corners, ellipse=ellipse)
