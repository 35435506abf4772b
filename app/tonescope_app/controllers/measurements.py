"""Keeps profiles and region statistics in step with the annotations and the pictures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QObject, Signal

from tonescope.data.arrays import Array
from tonescope.data.image import Image
from tonescope.data.planes import PlaneIndex
from tonescope.measure.profiles import ProfileLine
from tonescope.measure.regions import RegionStatistics, region_statistics
from tonescope_app.controllers.frames import Frame
from tonescope_app.controllers.rendering import RenderController
from tonescope_app.controllers.signals import StateSignals
from tonescope_app.model.annotations import Annotation
from tonescope_app.model.session import Session
from tonescope_app.model.state import SIDES
from tonescope_app.model.tools import REGIONS, Tool
from tonescope_app.workers.queues import JobRunner


class Profile(NamedTuple):
    annotation: Annotation
    plane_index: PlaneIndex
    track: ProfileLine
    original: Array
    left: Array  # greys from 0 to 255
    right: Array
    frames: tuple[Frame | None, ...]  # that the greys came from
    image: Image  # that `original` came from

    @property
    def source(self) -> tuple[Image, Annotation, PlaneIndex, tuple[Frame | None, ...]]:
        return self.image, self.annotation, self.plane_index, self.frames


class MeasurementController(QObject):
    profiled = Signal()
    measured = Signal()

    def __init__(
        self, session: Session, signals: StateSignals, runner: JobRunner, renders: RenderController
    ) -> None:
        super().__init__(runner)
        self._session, self._renders = session, renders
        self._profiling, self._measuring = runner.queue(), runner.queue()
        self._asked: object = None
        self._shuttered = True  # whether the regions were measured with the shutter on
        self.profiles: list[Profile] = []
        self.regions: dict[int, RegionStatistics] = {}  # by the annotation's number
        signals.image_changed.connect(self._clear)
        signals.closed.connect(self._clear)
        for signal in (signals.annotations_changed, signals.plane_changed, signals.mode_changed):
            signal.connect(self._profile)
            signal.connect(self._measure)
        signals.settings_changed.connect(self._follow_shutter)
        renders.changed.connect(self._profile)

    def _clear(self) -> None:
        self._profiling.cancel()
        self._measuring.cancel()
        self._asked = None
        self._keep_profiles([])
        self._keep_regions({})

    def _shown(self, *shapes: Tool) -> list[tuple[Annotation, PlaneIndex]]:
        state = self._session.state
        wanted = [annotation for annotation in state.annotations if annotation.shape in shapes]
        planes = [state.plane_across(axis) for axis in state.axes]
        return [(each, plane) for each in wanted for plane in planes if each.shown_on(plane)]

    def _profile(self) -> None:
        if not self._session.is_open:
            return
        shown = self._session.state.shown_across
        lines = [
            (
                shown(plane.axis),
                line,
                plane,
                tuple(self._renders.of(side, plane.axis).frame for side in SIDES),
            )
            for line, plane in self._shown(Tool.PROFILE)
        ]
        if lines != self._asked and (lines or self._asked):
            self._asked = lines
            kept = {profile.source: profile for profile in self.profiles}
            self._profiling.submit(
                "Profile",
                lambda: [kept.get(line) or profile_of(*line) for line in lines],
                self._keep_profiles,
            )

    def _follow_shutter(self) -> None:
        if self._session.state.left.style.overlays != self._shuttered:
            self._measure()

    def _measure(self) -> None:
        self._shuttered = self._session.state.left.style.overlays
        shown, shapes = self._session.state.shown_across, self._shown(*REGIONS)
        if shapes:
            self._measuring.submit(
                "Measuring",
                lambda: {a.number: statistics_of(shown(plane.axis), a, plane) for a, plane in shapes},
                self._keep_regions,
            )

    def _keep_profiles(self, profiles: list[Profile]) -> None:
        self.profiles = profiles
        self.profiled.emit()

    def _keep_regions(self, regions: dict[int, RegionStatistics]) -> None:
        self.regions = regions
        self.measured.emit()


def statistics_of(image: Image, region: Annotation, plane_index: PlaneIndex) -> RegionStatistics:
    ellipse = region.shape is Tool.ELLIPSE
    return region_statistics(image, plane_index, region.start, region.end, ellipse=ellipse)


def profile_of(
    image: Image, line: Annotation, plane_index: PlaneIndex, frames: Sequence[Frame | None]
) -> Profile:
    track = ProfileLine.along(image, plane_index, line.start, line.end, line.width)
    original = track.sample(*plane_index.samples(image))
    left, right = (np.where(np.isnan(original), np.nan, _greys(track, frame)) for frame in frames)
    return Profile(line, plane_index, track, original, left, right, tuple(frames), image)


def _greys(track: ProfileLine, frame: Frame | None) -> Array:
    if frame is None:
        return np.full(len(track.distances), np.nan)
    top, _, left, _, step = frame.covers
    return track._replace(points=(track.points - (top, left) + 0.5) / step - 0.5).sample(frame.greys)
