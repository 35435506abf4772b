"""Opens images and chooses operators for a session, on workers."""

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from tonescope import formats
from tonescope.data.image import as_image
from tonescope.errors import TonescopeError
from tonescope.formats.base import Listing
from tonescope.operators.framework.operator import Operator
from tonescope.operators.framework.registry import NAMES, get_operator
from tonescope.pipeline.settings import OperatorRequest
from tonescope.runtime.memory import return_freed_memory
from tonescope_app.model import workspace
from tonescope_app.model.opening import first_state, load_sample
from tonescope_app.model.pane_settings import ControlOptions, PaneSettings
from tonescope_app.model.session import Session
from tonescope_app.model.state import SIDES, Side, State
from tonescope_app.workers.queues import JobRunner, worded

ANY = OperatorRequest()


class ImageLoader(QObject):
    """Whatever fails, what was open stays open."""

    opened = Signal(object)  # the path that the user gave
    listed = Signal(object)  # (path, listing) pairs: the images to choose from
    operators_loaded = Signal()
    source_missing = Signal(object)  # a `MissingSourceError`

    def __init__(self, session: Session, runner: JobRunner) -> None:
        super().__init__(runner)
        self._session, self._runner = session, runner
        self._reading, self._listing = runner.queue(), runner.queue()
        self._cataloguing, self._tidying = runner.queue(), runner.queue()
        self.operator_list: list[Operator] = []  # every operator, once their modules have been imported
        self._choosing = {side: runner.queue() for side in SIDES}
        # Each operator's last values on this image, so that going back to it loses nothing.
        self._last: dict[tuple[Side, str], PaneSettings] = {}

    def open_paths(self, paths: Sequence[Path], request: OperatorRequest = ANY) -> None:
        """Open the first, and list the images of all."""
        first = paths[0]

        def then() -> None:
            self.opened.emit(first.resolve())
            self._listing.submit("Listing", lambda: _listings(paths), self.listed.emit)

        self._open(lambda: _state_of(first), request, then)

    def open_series(self, path: Path, series: str | None) -> None:
        self._open(
            lambda: _state_of(path) if series is None else first_state(formats.read(path, series)),
            ANY,
            lambda: None,
        )

    def open_sample(self, key: str, request: OperatorRequest = ANY) -> None:
        self._open(lambda: first_state(load_sample(key)), request, self._unlist)

    def open_image(self, source: object, request: OperatorRequest = ANY) -> None:
        self._open(lambda: first_state(as_image(source)), request, self._unlist)

    def open_workspace(self, path: Path, source: Path) -> None:
        self._open(lambda: workspace.load(path, source), ANY, self._unlist)

    def set_nodata(self, nodata: float | None) -> None:
        """Values that suited the old gaps may not suit the new, so both sides are suggested again."""
        state = self._session.state

        def read() -> State:
            image = state.image.with_nodata(nodata)
            sides = {
                w: PaneSettings.resolved(
                    image, OperatorRequest(state.pane(w).recipe.name), state.pane(w).style
                )
                for w in SIDES
            }
            return dataclasses.replace(state, image=image, left=sides["left"], right=sides["right"])

        self._open(read, ANY, lambda: None)

    def choose_operator(self, side: Side, name: str) -> None:
        if (side, name) in self._last:
            self._choosing[side].cancel()
            self._adopt(side, self._last[side, name])
        else:
            self.choose(side, OperatorRequest(name))

    def choose(self, side: Side, request: OperatorRequest) -> None:
        state = self._session.state
        image, style = state.image, state.pane(side).style
        self._choosing[side].cancel()
        self._choosing[side].submit(
            "Suggesting values",
            lambda: PaneSettings.resolved(image, request, style),
            lambda pane: self._adopt(side, pane),
            lambda error: self._not_chosen(request, error),
        )

    def offer_again(self, side: Side, preset: str) -> None:
        """After the user's presets have changed."""
        image, name = self._session.state.image, self._session.state.pane(side).recipe.name

        def offer(offer: ControlOptions) -> None:
            pane = self._session.state.pane(side)
            if pane.recipe.name == name:
                self._session.update(**{side: dataclasses.replace(pane, options=offer, preset=preset)})

        self._last.clear()
        self._choosing[side].submit("Reading presets", lambda: ControlOptions.of(image, name), offer)

    def _open(self, read: Callable[[], State], request: OperatorRequest, then: Callable[[], None]) -> None:
        def begin(state: State) -> None:
            for queue in self._choosing.values():
                queue.cancel()
            self._last.clear()
            self._session.begin(state)
            self._tidying.submit("Freeing memory", return_freed_memory, lambda _: None)
            if state.preparing or request != ANY:
                self.choose("right", request)
            else:
                self._list_operators()
            then()

        self._reading.cancel()
        self._reading.submit("Opening", read, begin, self._not_opened, stoppable=True)

    def _list_operators(self) -> None:
        """Only once the first operator is chosen, since importing them all would hold that up."""
        if not self.operator_list:
            self._cataloguing.submit("Loading the operators", _catalogue, self._keep_catalogue)

    def _keep_catalogue(self, operator_list: list[Operator]) -> None:
        self.operator_list = operator_list
        self.operators_loaded.emit()

    def _unlist(self) -> None:
        self._listing.cancel()
        self.listed.emit([])

    def _not_opened(self, error: Exception) -> None:
        self._runner.failure.emit(worded("Opening", error))
        if isinstance(error, workspace.MissingSourceError):
            self.source_missing.emit(error)

    def _adopt(self, side: Side, pane: PaneSettings) -> None:
        self._list_operators()
        state = self._session.state
        old = state.pane(side)
        # A window on one operator's greys means nothing on another's.
        kept = old if pane.recipe.name == old.recipe.name else old.styled(low=0.0, high=1.0)
        pane = pane.with_style_of(kept)
        if side == "right" and state.preparing:
            self._session.settle_right(pane)
        else:
            self._last[side, old.recipe.name] = old
            self._session.edit_pane("", side, pane)

    def _not_chosen(self, request: OperatorRequest, error: Exception) -> None:
        self._runner.failure.emit(worded("Suggesting values", error))
        self._list_operators()
        state = self._session.state
        if state.preparing and request != ANY:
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
    return [get_operator(name) for name in NAMES]


def _listings(paths: Sequence[Path]) -> list[tuple[Path, Listing]]:
    found = []
    for path in paths:
        try:
            found.append((path, formats.listing(path)))
        except TonescopeError:  # Choosing it from the list will say why.
            found.append((path, Listing()))
    return found
