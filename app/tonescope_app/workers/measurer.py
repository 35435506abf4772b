"""Keeps profiles and region statistics in step with the annotations and the pictures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QObject, Signal

from tonescope.arrays import Array
from tonescope.image import Image
from tonescope.measure.profiles import Track
from tonescope.measure.regions import RegionStatistics, region_statistics
from tonescope.section import Cut
from tonescope_app.model.session import Session
from tonescope_app.model.state import SIDES, Annotation, Tool
from tonescope_app.workers.feeds import Feeds
from tonescope_app.workers.frames import Frame
from tonescope_app.workers.lanes import Lanes


class Profile(NamedTuple):
    annotation: Annotation
    cut: Cut
    track: Track
    original: Array
    left: Array  # greys from 0 to 255
    right: Array
    frames: tuple[Frame | None, ...]  # that the greys came from

    @property
    def source(self) -> tuple[Annotation, Cut, tuple[Frame | None, ...]]:
        return self.annotation, self.cut, self.frames


class Measurer(QObject):
    profiled = Signal()
    measured = Signal()

    def __init__(self, session: Session, lanes: Lanes, feeds: Feeds) -> None:
        super().__init__(lanes)
        self._session, self._feeds = session, feeds
        self._profiling, self._measuring = lanes.lane(), lanes.lane()
        self._asked: object = None
        self.profiles: list[Profile] = []
        self.regions: dict[int, RegionStatistics] = {}  # by the annotation's number
        session.watch(self._clear)
        session.watch(self._profile, "annotations", "axis", "index", "frame", "mode")
        session.watch(self._measure, "annotations", "axis", "index", "frame", "mode")
        feeds.changed.connect(self._profile)

    def _clear(self) -> None:
        self._profiling.cancel()
        self._measuring.cancel()
        self._asked = None
        self._keep_profiles([])
        self._keep_regions({})

    def _shown(self, *shapes: Tool) -> list[tuple[Annotation, Cut]]:
        state = self._session.state
        cuts = [state.cut_across(axis) for axis in state.axes]
        return [(a, cut) for a in state.annotations if a.shape in shapes for cut in cuts if a.shown_on(cut)]

    def _profile(self) -> None:
        if not self._session.is_open:
            return
        image = self._session.state.image
        lines = [
            (annotation, cut, tuple(self._feeds.of(which, cut.axis).frame for which in SIDES))
            for annotation, cut in self._shown(Tool.PROFILE)
        ]
        if lines != self._asked and (lines or self._asked):
            self._asked = lines
            kept = {profile.source: profile for profile in self.profiles}
            self._profiling.submit(
                "Profile",
                lambda: [kept.get(line) or profile_of(image, *line) for line in lines],
                self._keep_profiles,
            )

    def _measure(self) -> None:
        image, shapes = self._session.state.image, self._shown(Tool.ELLIPSE, Tool.RECTANGLE)
        if shapes:
            self._measuring.submit(
                "Measuring",
                lambda: {a.number: statistics_of(image, a, cut) for a, cut in shapes},
                self._keep_regions,
            )

    def _keep_profiles(self, profiles: list[Profile]) -> None:
        self.profiles = profiles
        self.profiled.emit()

    def _keep_regions(self, regions: dict[int, RegionStatistics]) -> None:
        self.regions = regions
        self.measured.emit()


def statistics_of(image: Image, region: Annotation, cut: Cut) -> RegionStatistics:
    return region_statistics(image, cut, region.start, region.end, ellipse=region.shape is Tool.ELLIPSE)


def profile_of(image: Image, line: Annotation, cut: Cut, frames: Sequence[Frame | None]) -> Profile:
    track = Track.along(image, cut, line.start, line.end, line.width)
    original = track.sample(
        cut.of(image, image.data), None if image.valid is None else cut.of(image, image.valid)
    )
    left, right = (np.where(np.isnan(original), np.nan, _greys(track, frame)) for frame in frames)
    return Profile(line, cut, track, original, left, right, tuple(frames))


def _greys(track: Track, frame: Frame | None) -> Array:
    if frame is None:
        return np.full(len(track.distances), np.nan)
    top, _, left, _, step = frame.covers
    return track._replace(points=(track.points - (top, left) + 0.5) / step - 0.5).sample(frame.greys)
