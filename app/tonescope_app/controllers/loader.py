"""Opens images and chooses operators for a session, on workers."""

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from tonescope import formats
from tonescope.data.image import as_image
from tonescope.errors import TonescopeError
from tonescope.formats.base import Listing
from tonescope.operators.framework.operator import Operator
from tonescope.operators.framework.registry import NAMES, get_operator
from tonescope.pipeline.settings import OperatorRequest
from tonescope.runtime.memory import return_freed_memory
from tonescope_app.controllers.signals import StateSignals
from tonescope_app.model import workspace
from tonescope_app.model.opening import first_state, load_sample
from tonescope_app.model.pane_settings import ControlOptions, PaneSettings
from tonescope_app.model.session import Session
from tonescope_app.model.state import SIDES, Side, State
from tonescope_app.workers.queues import JobRunner, format_error

# Leaves the operator and all its values to be suggested.
SUGGEST = OperatorRequest()


class ImageLoader(QObject):
    """Reads images and resolves settings on workers. If either fails, what was open stays open."""

    opened = Signal(object)  # the path that the user gave
    listed = Signal(object)  # (path, listing) pairs: the images to choose from
    operators_loaded = Signal()
    source_missing = Signal(object)  # a `MissingSourceError`

    def __init__(self, session: Session, signals: StateSignals, runner: JobRunner) -> None:
        super().__init__(runner)
        self._session, self._signals, self._runner = session, signals, runner
        self._reading, self._listing = runner.queue(), runner.queue()
        self._importing, self._freeing = runner.queue(), runner.queue()
        self.operator_list: list[Operator] = []  # every operator, once their modules have been imported
        self._choosing = {side: runner.queue() for side in SIDES}
        # Each operator's last values on this image, so that going back to it loses nothing.
        self._last: dict[tuple[Side, str], PaneSettings] = {}

    def open_paths(self, paths: Sequence[Path], request: OperatorRequest = SUGGEST) -> None:
        """Open the first path, and list the images under all of them."""
        first = paths[0]
        self._session.known_paths.add(paths)

        def then() -> None:
            self.opened.emit(first.resolve())
            self._listing.submit("Listing", lambda: _listings(paths), self.listed.emit)

        self._open(lambda: _read_state(first), request, then)

    def open_series(self, path: Path, series: str | None) -> None:
        self._open(lambda: _read_state(path) if series is None else first_state(formats.read(path, series)))

    def open_sample(self, key: str, request: OperatorRequest = SUGGEST) -> None:
        self._open(lambda: first_state(load_sample(key)), request, self._clear_listing)

    def open_image(self, source: object, request: OperatorRequest = SUGGEST) -> None:
        self._open(lambda: first_state(as_image(source)), request, self._clear_listing)

    def open_workspace(self, path: Path, source: Path) -> None:
        self._open(lambda: workspace.load(path, source), SUGGEST, self._clear_listing)

    def set_nodata(self, nodata: float | str | None) -> None:
        """Change the no-data value, and suggest both panes' values again, since they depend on the gaps."""
        state = self._session.state

        def read() -> State:
            marked = dataclasses.replace(state, image=state.image.with_nodata(nodata))
            image = marked.image_across(state.axis)
            panes: dict[str, Any] = {
                side: PaneSettings.resolved(image, OperatorRequest(pane.recipe.name), pane.style)
                for side, pane in state.panes.items()
            }
            return dataclasses.replace(marked, **panes)

        self._open(read)

    def choose_operator(self, side: Side, name: str) -> None:
        if (side, name) in self._last:
            self._choosing[side].cancel()
            self._use(side, self._last[side, name])
        else:
            self.choose(side, OperatorRequest(name))

    def choose(self, side: Side, request: OperatorRequest) -> None:
        state = self._session.state
        image, style = state.image_across(state.axis), state.panes.get(side, state.left).style
        self._choosing[side].cancel()
        self._choosing[side].submit(
            "Suggesting values",
            lambda: PaneSettings.resolved(image, request, style),
            lambda pane: self._use(side, pane),
            lambda error: self._not_chosen(side, request, error),
        )

    def reload_presets(self, side: Side, preset: str) -> None:
        """List a pane's presets again after the user has saved or deleted one, and select `preset`."""
        image, name = self._session.state.image, self._session.state.panes[side].recipe.name

        def use(options: ControlOptions) -> None:
            pane = self._session.state.panes[side]
            if pane.recipe.name == name:
                self._session.update(**{side: dataclasses.replace(pane, options=options, preset=preset)})

        self._last.clear()
        self._choosing[side].submit("Reading presets", lambda: ControlOptions.of(image, name), use)

    def _open(
        self,
        read: Callable[[], State],
        request: OperatorRequest = SUGGEST,
        then: Callable[[], None] = lambda: None,
    ) -> None:
        def begin(state: State) -> None:
            for queue in self._choosing.values():
                queue.cancel()
            self._last.clear()
            self._session.open(state)
            self._freeing.submit("Freeing memory", return_freed_memory, lambda _: None)
            if state.right is None or request != SUGGEST:
                self.choose("right", request)
            else:
                self._load_operators()
            then()

        self._reading.cancel()
        self._reading.submit("Opening", read, begin, self._not_opened, stoppable=True)

    def _load_operators(self) -> None:
        """Import every operator for the lists. This waits for the first choice, which it would slow down."""
        if not self.operator_list:
            self._importing.submit("Loading the operators", _import_operators, self._keep_operators)

    def _keep_operators(self, operator_list: list[Operator]) -> None:
        self.operator_list = operator_list
        self.operators_loaded.emit()

    def _clear_listing(self) -> None:
        self._listing.cancel()
        self.listed.emit([])

    def _not_opened(self, error: TonescopeError) -> None:
        self._runner.failure.emit(format_error(error))
        if isinstance(error, workspace.MissingSourceError):
            self.source_missing.emit(error)

    def _use(self, side: Side, pane: PaneSettings) -> None:
        self._load_operators()
        state = self._session.state
        old = state.panes.get(side)
        if old is None:
            self._session.update(right=pane.with_style_of(state.left.styled(low=0.0, high=1.0)))
            return
        # A window on one operator's greys means nothing on another's.
        kept = old if pane.recipe.name == old.recipe.name else old.styled(low=0.0, high=1.0)
        self._last[side, old.recipe.name] = old
        self._session.edit_pane("", side, pane.with_style_of(kept))

    def _not_chosen(self, side: Side, request: OperatorRequest, error: TonescopeError) -> None:
        """Show the error. An empty right pane falls back to the suggested operator, and then to linear."""
        self._runner.failure.emit(format_error(error))
        self._load_operators()
        if side in self._session.state.panes:
            self._signals.settings_changed.emit()  # The lists go back to what is in use.
        elif request != SUGGEST:
            self.choose(side, SUGGEST)
        else:
            self._use(side, self._session.state.left)


def _read_state(path: Path) -> State:
    if workspace.is_workspace(path):
        return workspace.load(path)
    return first_state(formats.read_in_context(path))


def _import_operators() -> list[Operator]:
    return [get_operator(name) for name in NAMES]


def _listings(paths: Sequence[Path]) -> list[tuple[Path, Listing]]:
    found = []
    for path in paths:
        try:
            found.append((path, formats.listing(path)))
        except TonescopeError:  # Choosing it from the list will say why.
            found.append((path, Listing()))
    return found
