"""Everything that the window shows, as one frozen value."""

import functools
import math
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Literal, NamedTuple, TypeAlias

from tonescope.data.image import Image
from tonescope.data.layout import Orientation, PlaneLayout, plane_names
from tonescope.data.planes import PlaneIndex
from tonescope.data.slab_image import SlabImage
from tonescope.display.graphics import shown_image
from tonescope.display.style import Style
from tonescope.pipeline.sequence import STEPS, geometric_steps
from tonescope_app.model.annotations import Annotation, Grip, Point, Sketch
from tonescope_app.model.calibration import HandCalibration
from tonescope_app.model.fusion import Fusion
from tonescope_app.model.pane_settings import PaneSettings
from tonescope_app.model.slab import SlabChoice
from tonescope_app.model.tools import Lens, Tool

Side: TypeAlias = Literal["left", "right"]
SIDES: tuple[Side, Side] = ("left", "right")
MOST_BLEND_STEPS = 30
ZOOM_LIMITS = (0.2, 4096.0)


class Mode(StrEnum):
    """How the left and right panes are laid out."""

    SIDE_BY_SIDE = "side by side"
    WIPE = "wipe"
    SINGLE = "single"
    PLANES = "three planes"
    FLICKER = "flicker"
    DIFFERENCE = "difference"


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
        position = math.log(wavelength / self.longest) / math.log(self.shortest / self.longest)
        return min(max(position, 0.0), 1.0)


class Cursor(NamedTuple):
    axis: int
    point: Point  # (row, column)


@dataclass(frozen=True, kw_only=True)
class State:
    """The open image with its settings and view. `Session` replaces it at every change."""

    image: Image
    left: PaneSettings
    right: PaneSettings | None  # None until its operator's values have been suggested
    blend: Blend
    index: tuple[int, ...]  # the slice in view across z, y and x
    axis: int = 0
    frame: int = 0
    mode: Mode = Mode.SIDE_BY_SIDE
    wipe: float = 0.5
    cameras: tuple[Camera, ...] = (Camera(),) * 3
    # The one scale of three planes, where 1 fits the subject. None while each camera has its own.
    magnification: float | None = None
    orientations: tuple[Orientation, ...] = (Orientation(),) * 3
    annotations: tuple[Annotation, ...] = ()
    calibration: HandCalibration | None = None
    lens: Lens = field(default=Lens())
    slab: SlabChoice = field(default=SlabChoice())
    fusion: Fusion | None = None  # a second image in colour over both panes
    # Workspaces keep the fields above. `tool` and those after it are not saved.
    tool: Tool = Tool.PAN
    selected: int | None = None  # an annotation's number
    grip: Grip | None = None  # the part of it that the keys move, if one has been chosen
    sketch: Sketch | None = None
    cursor: Cursor | None = None
    blending: bool = False  # the blender made the last change to `right`
    peeking: bool = False  # the right pane shows the left side for a moment
    hide_patient: bool = False
    kept_slabs: tuple[SlabImage, ...] = ()  # the last `slabs`, so that what they cache outlives a state

    @functools.cached_property
    def slabs(self) -> tuple[SlabImage, ...]:
        """The slabs across z, y and x, or none."""
        return self.slab.images(self.image, self.kept_slabs)

    def image_across(self, axis: int) -> Image:
        """The image whose planes across `axis` are shown: a slab, if one is switched on."""
        return self.slabs[axis] if self.slabs else self.image

    def shown_across(self, axis: int) -> Image:
        """The same as it is measured: with the samples under its shutter, while that is switched off."""
        return shown_image(self.image_across(axis), self.left.style)

    def with_windows_in_view(self) -> "State":
        """Give each pane that follows the file's windows that of the stored slice in view."""
        panes = {side: pane.on_plane(self.image, self.plane_across(0)) for side, pane in self.panes.items()}
        return replace(self, left=panes["left"], right=panes.get("right"), kept_slabs=self.slabs)

    @property
    def shown_image(self) -> Image:
        return self.shown_across(self.axis)

    @property
    def panes(self) -> dict[Side, PaneSettings]:
        """The settings of each pane that has any."""
        return {"left": self.left} if self.right is None else {"left": self.left, "right": self.right}

    def shaded_style(self, side: Side) -> Style | None:
        """Return a pane's style if it has sun shading."""
        return self.panes[side].style if side in self.panes and self.panes[side].style.shade else None

    def plane_across(self, axis: int) -> PlaneIndex:
        return PlaneIndex(self.frame, axis, self.index[axis])

    @property
    def plane_index(self) -> PlaneIndex:
        return self.plane_across(self.axis)

    def layout(self, axis: int) -> PlaneLayout:
        return PlaneLayout.of(self.image, axis, self.orientations[axis], frame=self.frame)

    @functools.cached_property
    def axes(self) -> tuple[int, ...]:
        """The axes whose planes are in view."""
        return ordered_axes(self.image) if self.mode is Mode.PLANES else (self.axis,)

    @property
    def is_volume(self) -> bool:
        return self.image.extent[1] > 1

    @property
    def wavelength(self) -> float | None:
        """The right pane's wavelength in pixels, or None if its operator has no scale to blend."""
        if self.right is None or (scale := self.right.recipe.operator.scale) is None:
            return None
        return self.right.recipe[scale.parameter]


def limited_zoom(zoom: float) -> float:
    return min(max(zoom, ZOOM_LIMITS[0]), ZOOM_LIMITS[1])


def ordered_axes(image: Image) -> tuple[int, ...]:
    """Return the image's axes in the order axial, coronal, sagittal."""
    names = plane_names(image)
    return tuple(sorted(range(3), key=lambda axis: names[axis]))
