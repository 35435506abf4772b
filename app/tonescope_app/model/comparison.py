"""The one or two images that the window shows in rows, and how they are tied together."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from tonescope.data.image import Image
from tonescope.data.layout import Orientation
from tonescope_app.model.state import State

ROWS = (0, 1)


class Anchor(NamedTuple):
    """What one row showed when the user linked the two."""

    axis: int
    orientation: Orientation
    voxel: tuple[float, ...]  # (z, y, x) in the middle of the view
    frame: int
    scale: float  # the pane's pixels for a unit of the view


class ViewLink(NamedTuple):
    """Keeps two rows at one place: by an anchor in each, or by world position if there are no anchors."""

    anchors: tuple[Anchor, ...] = ()


@dataclass(frozen=True)
class Comparison:
    """The states of the rows, from the top. The active row leads, and the other follows it."""

    states: tuple[State, ...] = ()
    active: int = 0
    link: ViewLink | None = None
    same_settings: bool = False
    # These two follow from the link, and are not saved.
    unmatched: tuple[int, ...] = ()  # the following row's axes that have no plane at the active row's place
    tilt: int = 0  # the largest angle between the planes in view of the two rows, in degrees

    @property
    def has_two(self) -> bool:
        return len(self.states) == len(ROWS)

    @property
    def has_second_image(self) -> bool:
        """True with two rows, and with an overlay."""
        return len(self.images) > 1

    @property
    def is_ready(self) -> bool:
        """True once every row has the settings of both its panes."""
        return all(state.right is not None for state in self.states)

    @property
    def images(self) -> tuple[Image, ...]:
        """Every image in view: those of the rows, and an overlay."""
        overlays = (state.fusion.image for state in self.states if state.fusion is not None)
        return *(state.image for state in self.states), *overlays

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The files of every image in view, which nothing may overwrite."""
        return tuple(file for image in self.images for file in image.details.files)

    def with_state(self, row: int, state: State) -> "Comparison":
        """Replace a row's state, or add the second row."""
        return replace(self, states=(*self.states[:row], state, *self.states[row + 1 :]))

    def swapped(self) -> "Comparison":
        link = self.link and ViewLink(self.link.anchors[::-1])
        return replace(self, states=self.states[::-1], active=1 - self.active, link=link)
