"""What is drawn on a plane to measure it: profiles, rulers, angles and regions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from tonescope.data.planes import PlaneIndex
from tonescope_app.model.tools import Tool

Point: TypeAlias = tuple[float, float]
# The part of an annotation that is moved: one point, by its place among `Annotation.points`, or as named.
Grip: TypeAlias = int | Literal["label", "whole"]
WIDEST_PROFILE = 101


def point_count(shape: Tool) -> int:
    return {Tool.ANGLE: 3, Tool.COBB: 4}.get(shape, 2)


@dataclass(frozen=True)
class Annotation:
    """A shape through (row, column) points. Only profiles stay as the slice changes.

    An angle has its vertex at `end`. A Cobb angle's second line is `further`.
    """

    shape: Tool
    number: int
    plane_index: PlaneIndex
    start: Point
    end: Point
    width: int = 1  # of a profile, in samples
    further: tuple[Point, ...] = ()
    label: Point | None = None  # the middle of the label, once the user has moved it
    own_frame: bool = False  # the image's frames lie in different planes, so each is another slice

    @property
    def points(self) -> tuple[Point, ...]:
        return self.start, self.end, *self.further

    def with_points(self, points: Sequence[Point]) -> "Annotation":
        return replace(self, start=points[0], end=points[1], further=tuple(points[2:]))

    def moved(self, grip: Grip, move: Callable[[Point], Point]) -> "Annotation":
        """Apply `move` to one part. A label moves only if it has a place of its own."""
        points = [
            move(point) if grip in ("whole", place) else point for place, point in enumerate(self.points)
        ]
        label = move(self.label) if self.label is not None and grip in ("whole", "label") else self.label
        return replace(self.with_points(points), label=label)

    def shown_on(self, plane_index: PlaneIndex) -> bool:
        same_frame = plane_index.frame == self.plane_index.frame or not self.own_frame
        same_slice = same_frame and plane_index.slice == self.plane_index.slice
        return plane_index.axis == self.plane_index.axis and (same_slice or self.shape is Tool.PROFILE)


@dataclass(frozen=True)
class Sketch:
    """The points so far of an angle that is being drawn. It becomes an annotation with its last point."""

    shape: Tool
    plane_index: PlaneIndex
    points: tuple[Point, ...] = ()

    @property
    def starts_line(self) -> bool:
        """True if the next point is joined to no earlier one."""
        return not self.points or (self.shape is Tool.COBB and len(self.points) == 2)
