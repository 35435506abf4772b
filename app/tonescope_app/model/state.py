"""Everything that the window shows, as one frozen value."""

import functools
import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, NamedTuple, TypeAlias

from tonescope.image import Image
from tonescope.layout import Layout, Turn, plane_names
from tonescope.pipeline.sequence import STEPS, geometric_steps
from tonescope.section import Cut
from tonescope_app.model.side import Side

Which: TypeAlias = Literal["left", "right"]
Point: TypeAlias = tuple[float, float]
SIDES: tuple[Which, Which] = ("left", "right")
MOST_BLEND_STEPS = 30
WIDEST_PROFILE = 101


class Mode(StrEnum):
    """How the two sides share the room."""

    SIDE_BY_SIDE = "side by side"
    WIPE = "wipe"
    SINGLE = "single"
    PLANES = "three planes"
    FLICKER = "flicker"
    DIFFERENCE = "difference"


class Tool(StrEnum):
    """What a drag with the left button does."""

    WINDOW = "window"
    PAN = "pan"
    BLEND = "blend"
    CROSSHAIR = "crosshair"
    PROFILE = "profile"
    RULER = "ruler"
    ELLIPSE = "ellipse"
    RECTANGLE = "rectangle"


SHAPES = (Tool.PROFILE, Tool.RULER, Tool.ELLIPSE, Tool.RECTANGLE)


@dataclass(frozen=True)
class Annotation:
    """A line or region between two (row, column) points. Only profiles stay as the slice changes."""

    shape: Tool
    number: int
    cut: Cut
    start: Point
    end: Point
    width: int = 1  # of a profile, in samples

    def shown_on(self, cut: Cut) -> bool:
        return cut.axis == self.cut.axis if self.shape is Tool.PROFILE else cut[1:] == self.cut[1:]


class Camera(NamedTuple):
    zoom: float = 1.0  # 1 fits the plane into its pane
    centre: Point = (0.0, 0.0)  # in view coordinates


class Blend(NamedTuple):
    """The blender's steps. A position runs from 0 at the longest wavelength to 1 at the shortest."""

    longest: float
    shortest: float
    steps: int = STEPS

    @property
    def wavelengths(self) -> tuple[float, ...]:
        return geometric_steps(*self)

    def wavelength_at(self, position: float) -> float:
        return self.longest * (self.shortest / self.longest) ** min(max(position, 0.0), 1.0)

    def position_of(self, wavelength: float) -> float:
        return min(
            max(math.log(wavelength / self.longest) / math.log(self.shortest / self.longest), 0.0), 1.0
        )


class Cursor(NamedTuple):
    axis: int
    point: Point  # (row, column)


@dataclass(frozen=True, kw_only=True)
class State:
    image: Image
    left: Side
    right: Side
    blend: Blend
    index: tuple[int, ...]  # the slice in view across z, y and x
    axis: int = 0
    frame: int = 0
    mode: Mode = Mode.SIDE_BY_SIDE
    wipe: float = 0.5
    cameras: tuple[Camera, ...] = (Camera(),) * 3
    turns: tuple[Turn, ...] = (Turn(),) * 3
    annotations: tuple[Annotation, ...] = ()
    # The rest is of the moment, and is not saved.
    tool: Tool = Tool.PAN
    selected: int | None = None  # an annotation's number
    cursor: Cursor | None = None
    preparing: bool = False  # `right` stands in for an operator whose values are being suggested
    blending: bool = False  # the blender made the last change to `right`
    peeking: bool = False  # the right pane shows the left side for a moment
    hide_patient: bool = False

    def side(self, which: Which) -> Side:
        return self.left if which == "left" else self.right

    def cut_across(self, axis: int) -> Cut:
        return Cut(self.frame, axis, self.index[axis])

    @property
    def cut(self) -> Cut:
        return self.cut_across(self.axis)

    def layout(self, axis: int) -> Layout:
        return Layout.of(self.image, axis, self.turns[axis])

    @functools.cached_property
    def axes(self) -> tuple[int, ...]:
        """The axes across which planes are on show."""
        return ordered_axes(self.image) if self.mode is Mode.PLANES else (self.axis,)

    @property
    def is_volume(self) -> bool:
        return self.image.extent[1] > 1

    @property
    def wavelength(self) -> float | None:
        """Of the right side, if its operator has a scale to blend."""
        scale = self.right.recipe.operator.scale
        return None if scale is None else self.right.recipe[scale.parameter]


def ordered_axes(image: Image) -> tuple[int, ...]:
    """Axial, coronal, sagittal."""
    names = plane_names(image)
    return tuple(sorted(range(3), key=lambda axis: names[axis]))
