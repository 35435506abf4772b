"""Opens images and chooses operators for a session, on workers."""

import dataclasses
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from tonescope import formats, operators
from tonescope.errors import TonescopeError
from tonescope.formats.base import Listing
from tonescope.image import as_image
from tonescope.operators.base import Operator
from tonescope.operators.parameters import Settings
from tonescope.runtime.memory import return_freed_memory
from tonescope_app.model import workspace
from tonescope_app.model.opening import first_state, load_sample
from tonescope_app.model.session import Session
from tonescope_app.model.side import Offer, Side
from tonescope_app.model.state import SIDES, State, Which
from tonescope_app.workers.lanes import Lanes, worded


@dataclass(frozen=True)
class Wish:
    """What the user asked the right side to show, as `apply` takes it."""

    operator: str | None = None
    preset: str | os.PathLike[str] | None = None
    parameters: Settings = field(default_factory=dict)


ANY = Wish()


class Library(QObject):
    """Whatever fails, what was open stays open."""

    opened = Signal(object)  # the path that the user gave
    listed = Signal(object)  # (path, listing) pairs: the images to choose from
    catalogued = Signal()
    source_missing = Signal(object)  # a `MissingSourceError`

    def __init__(self, session: Session, lanes: Lanes) -> None:
        super().__init__(lanes)
        self._session, self._lanes = session, lanes
        self._reading, self._listing = lanes.lane(), lanes.lane()
        self._cataloguing, self._tidying = lanes.lane(), lanes.lane()
        self.catalogue: list[Operator] = []  # every operator, once their modules have been imported
        self._choosing = {which: lanes.lane() for which in SIDES}
        # Each operator's last values on this image, so that going back to it loses nothing.
        self._last: dict[tuple[Which, str], Side] = {}

    def open_paths(self, paths: Sequence[Path], wish: Wish = ANY) -> None:
        """Open the first, and list the images of all."""
        first = paths[0]

        def then() -> None:
            self.opened.emit(first.resolve())
            self._listing.submit("Listing", lambda: _listings(paths), self.listed.emit)

        self._open(lambda: _state_of(first), wish, then)

    def open_series(self, path: Path, series: str | None) -> None:
        self._open(
            lambda: _state_of(path) if series is None else first_state(formats.read(path, series)),
            ANY,
            lambda: None,
        )

    def open_sample(self, key: str, wish: Wish = ANY) -> None:
        self._open(lambda: first_state(load_sample(key)), wish, self._unlist)

    def open_image(self, source: object, wish: Wish = ANY) -> None:
        self._open(lambda: first_state(as_image(source)), wish, self._unlist)

    def open_workspace(self, path: Path, source: Path) -> None:
        self._open(lambda: workspace.load(path, source), ANY, self._unlist)

    def set_nodata(self, nodata: float | None) -> None:
        """Values that suited the old gaps may not suit the new, so both sides are suggested again."""
        state = self._session.state

        def read() -> State:
            image = state.image.with_nodata(nodata)
            sides = {
                w: Side.chosen(image, state.side(w).recipe.name, None, {}, state.side(w).style) for w in SIDES
            }
            return dataclasses.replace(state, image=image, left=sides["left"], right=sides["right"])

        self._open(read, ANY, lambda: None)

    def choose_operator(self, which: Which, name: str) -> None:
        if (which, name) in self._last:
            self._choosing[which].cancel()
            self._adopt(which, self._last[which, name])
        else:
            self.choose(which, Wish(name))

    def choose(self, which: Which, wish: Wish) -> None:
        state = self._session.state
        image, style = state.image, state.side(which).style
        self._choosing[which].cancel()
        self._choosing[which].submit(
            "Suggesting values",
            lambda: Side.chosen(image, wish.operator, wish.preset, wish.parameters, style),
            lambda side: self._adopt(which, side),
            lambda error: self._not_chosen(wish, error),
        )

    def offer_again(self, which: Which, preset: str) -> None:
        """After the user's presets have changed."""
        image, name = self._session.state.image, self._session.state.side(which).recipe.name

        def offer(offer: Offer) -> None:
            side = self._session.state.side(which)
            if side.recipe.name == name:
                self._session.update(**{which: dataclasses.replace(side, offer=offer, preset=preset)})

        self._last.clear()
        self._choosing[which].submit("Reading presets", lambda: Offer.of(image, name), offer)

    def _open(self, read: Callable[[], State], wish: Wish, then: Callable[[], None]) -> None:
        def begin(state: State) -> None:
            for lane in self._choosing.values():
                lane.cancel()
            self._last.clear()
            self._session.begin(state)
            self._tidying.submit("Freeing memory", return_freed_memory, lambda _: None)
            if state.preparing or wish != ANY:
                self.choose("right", wish)
            else:
                self._list_operators()
            then()

        self._reading.cancel()
        self._reading.submit("Opening", read, begin, self._not_opened, stoppable=True)

    def _list_operators(self) -> None:
        """Only once the first operator is chosen, since importing them all would hold that up."""
        if not self.catalogue:
            self._cataloguing.submit("Loading the operators", _catalogue, self._keep_catalogue)

    def _keep_catalogue(self, catalogue: list[Operator]) -> None:
        self.catalogue = catalogue
        self.catalogued.emit()

    def _unlist(self) -> None:
        self._listing.cancel()
        self.listed.emit([])

    def _not_opened(self, error: Exception) -> None:
        self._lanes.failure.emit(worded("Opening", error))
        if isinstance(error, workspace.MissingSourceError):
            self.source_missing.emit(error)

    def _adopt(self, which: Which, side: Side) -> None:
        self._list_operators()
        state = self._session.state
        old = state.side(which)
        # A window on one operator's greys means nothing on another's.
        kept = old if side.recipe.name == old.recipe.name else old.styled(low=0.0, high=1.0)
        side = side.with_style_of(kept)
        if which == "right" and state.preparing:
            self._session.settle_right(side)
        else:
            self._last[which, old.recipe.name] = old
            self._session.edit_side("", which, side)

    def _not_chosen(self, wish: Wish, error: Exception) -> None:
        self._lanes.failure.emit(worded("Suggesting values", error))
        self._list_operators()
        state = self._session.state
        if state.preparing and wish != ANY:
            self.choose("right", ANY)
        else:
            self._session.update(
                preparing=False, right=dataclasses.replace(state.right), left=dataclasses.replace(state.left)
            )


def _state_of(path: Path) -> State:
    return (
        workspace.load(path) if workspace.is_workspace(path) else first_state(formats.read_in_context(path))
    )


def _catalogue() -> list[Operator]:
    return [operators.operator(name) for name in operators.NAMES]


def _listings(paths: Sequence[Path]) -> list[tuple[Path, Listing]]:
    found = []
    for path in paths:
        try:
            found.append((path, formats.listing(path)))
        except TonescopeError:  # Choosing it from the list will say why.
            found.append((path, Listing()))
    return found
