"""Opens images and chooses operators for a session, on workers."""

import dataclasses
from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Signal

from tonescope import formats
from tonescope.data.image import Image, as_image
from tonescope.errors import TonescopeError
from tonescope.formats.base import Listing
from tonescope.operators.framework.operator import Operator
from tonescope.operators.framework.registry import NAMES, get_operator
from tonescope.pipeline.settings import OperatorRequest
from tonescope.runtime.memory import return_freed_memory
from tonescope_app.controllers.signals import StateSignals
from tonescope_app.model import workspace
from tonescope_app.model.comparison import ROWS, Comparison
from tonescope_app.model.opening import first_state, load_sample
from tonescope_app.model.pane_settings import ControlOptions, PaneSettings
from tonescope_app.model.session import Session
from tonescope_app.model.state import SIDES, Side, State
from tonescope_app.model.store import Store
from tonescope_app.workers.queues import JobRunner, LatestJobQueue, format_error

T = TypeVar("T")

# Leaves the operator and all its values to be suggested.
SUGGEST = OperatorRequest()


class ImageLoader(QObject):
    """Reads images and resolves settings on workers. If either fails, what was open stays open."""

    opened = Signal(object)  # the path that the user gave
    image_opened = Signal(object)  # a list of the images that have just come into view
    listed = Signal(object)  # (path, listing) pairs: the images to choose from
    operators_loaded = Signal()
    source_missing = Signal(object)  # a `MissingSourceError`

    def __init__(self, store: Store, signals: StateSignals, runner: JobRunner) -> None:
        super().__init__(runner)
        self._store, self._signals, self._runner = store, signals, runner
        self._session, self._rows = Session(store), [Session(store, row) for row in ROWS]
        self._reading, self._listing = runner.queue(), runner.queue()
        self._importing, self._freeing = runner.queue(), runner.queue()
        self.operator_list: list[Operator] = []  # every operator, once their modules have been imported
        self._choosing = {(row, side): runner.queue() for row in ROWS for side in SIDES}
        self._borrowing = {key: runner.queue() for key in self._choosing}
        # Each operator's last values on each row's image, so that going back to it loses nothing.
        self._last: dict[tuple[int, Side, str], PaneSettings] = {}
        self._listed: Sequence[Path] = ()

    def open_paths(self, paths: Sequence[Path], request: OperatorRequest = SUGGEST) -> None:
        """Open the first path, and list the images under all of them."""
        first = paths[0]
        self._session.known_paths.add(paths)

        def then() -> None:
            self.opened.emit(first.resolve())
            self._list(paths)

        self._open(lambda: read_source(first, None), request, then)

    def list_also(self, paths: Sequence[Path]) -> None:
        """Add the images under the paths of a second image to the list."""
        self.opened.emit(paths[0].resolve())
        if new := [path for path in paths if path not in self._listed]:
            self._list([*self._listed, *new], only_with_series=len(self._listed) + len(new) <= len(ROWS))

    def open_series(self, path: Path, series: str | None) -> None:
        self._open(lambda: read_source(path, series))

    def open_sample(self, key: str, request: OperatorRequest = SUGGEST) -> None:
        self._open(lambda: _alone(load_sample(key)), request, self._clear_listing)

    def open_image(self, source: object, request: OperatorRequest = SUGGEST) -> None:
        self._open(lambda: _alone(as_image(source)), request, self._clear_listing)

    def open_workspace(self, path: Path, moved: workspace.Moved) -> None:
        self._open(lambda: workspace.load_rows(path, moved), SUGGEST, self._clear_listing)

    def set_nodata(self, nodata: float | str | None) -> None:
        """Change the no-data value, and suggest both panes' values again, since they depend on the gaps."""
        row, state = self._session.row, self._session.state

        def read() -> State:
            marked = dataclasses.replace(state, image=state.image.with_nodata(nodata))
            image = marked.image_across(state.axis)
            panes: dict[str, Any] = {
                side: PaneSettings.resolved(image, OperatorRequest(pane.recipe.name), pane.style)
                for side, pane in state.panes.items()
            }
            return dataclasses.replace(marked, **panes)

        def show(new: State) -> None:
            if self._store.comparison.has_two:
                self.show_in_row(row, new, same_place=True)
            else:
                self.show_alone(new)

        self.read(read, show)

    def read(self, work: Callable[[], T], done: Callable[[T], None]) -> None:
        """Run `work` on a worker, in place of whatever was being opened."""
        self._reading.cancel()
        self._reading.submit("Opening", work, done, self._not_opened, stoppable=True)

    def cancel_reading(self) -> None:
        self._reading.cancel()

    def show_alone(self, state: State) -> None:
        self._show(Comparison((state,)), SUGGEST)

    def show_in_row(self, row: int, state: State, *, same_place: bool = False) -> None:
        self._store.put(row, state, same_place=same_place)
        self.restart([row])
        self.image_opened.emit([state.image])

    def restart(self, rows: Collection[int]) -> None:
        """Drop what was chosen for the images that these rows held, and suggest what their new ones lack."""
        for row in rows:
            self._forget(row)
            if self._rows[row].is_open and self._rows[row].state.right is None:
                self._choose(row, "right", SUGGEST)
        self._freeing.submit("Freeing memory", return_freed_memory, lambda _: None)

    def choose_operator(self, side: Side, name: str) -> None:
        if ((row := self._session.row), side, name) in self._last:
            self._choosing[row, side].cancel()
            self._use(row, side, self._last[row, side, name])
        else:
            self.choose(side, OperatorRequest(name))

    def choose(self, side: Side, request: OperatorRequest) -> None:
        self._choose(self._session.row, side, request)

    def reload_presets(self, side: Side, preset: str) -> None:
        """List a pane's presets again after the user has saved or deleted one, and select `preset`."""
        self._last.clear()
        for row, state in enumerate(self._store.comparison.states):
            if side in state.panes:
                selected = {"preset": preset} if row == self._session.row else {}
                self._reload_options(self._choosing[row, side], row, side, **selected)

    def replace_borrowed_options(self) -> None:
        """Give each image its own reset values and ranges, after one has taken the other's operator."""
        if self._store.comparison.has_two:
            first, second = (state.panes for state in self._store.comparison.states)
            for row, side in self._borrowing:
                both = side in first and side in second
                if both and first[side].options.suggested is second[side].options.suggested:
                    self._reload_options(self._borrowing[row, side], row, side)

    def _forget(self, row: int) -> None:
        for side in SIDES:
            self._choosing[row, side].cancel()
        self._last = {key: pane for key, pane in self._last.items() if key[0] != row}

    def _reload_options(self, queue: LatestJobQueue, row: int, side: Side, **changes: Any) -> None:
        session = self._rows[row]
        image, name = session.state.image, session.state.panes[side].recipe.name

        def use(options: ControlOptions) -> None:
            if session.is_open and session.state.image is image:
                pane = session.state.panes[side]
                if pane.recipe.name == name:
                    session.update(**{side: dataclasses.replace(pane, options=options, **changes)})

        queue.submit("Reading presets", lambda: ControlOptions.of(image, name), use)

    def _choose(self, row: int, side: Side, request: OperatorRequest) -> None:
        state = self._rows[row].state
        image, style = state.image_across(state.axis), state.panes.get(side, state.left).style
        self._choosing[row, side].cancel()
        self._choosing[row, side].submit(
            "Suggesting values",
            lambda: PaneSettings.resolved(image, request, style),
            partial(self._use, row, side),
            partial(self._not_chosen, row, side, request),
        )

    def _open(
        self,
        read: Callable[[], Comparison],
        request: OperatorRequest = SUGGEST,
        then: Callable[[], None] = lambda: None,
    ) -> None:
        def begin(comparison: Comparison) -> None:
            self._show(comparison, request)
            then()

        self.read(read, begin)

    def _show(self, comparison: Comparison, request: OperatorRequest) -> None:
        self._store.open(comparison)
        if request == SUGGEST:
            self.restart(ROWS)
        else:
            self.restart([1 - comparison.active])
            self._forget(comparison.active)
            self.choose("right", request)
        if request == SUGGEST and self._session.state.right is not None:
            self._load_operators()
        self.image_opened.emit(list(comparison.images))

    def _list(self, paths: Sequence[Path], *, only_with_series: bool = False) -> None:
        """List the images under `paths`. Two plain files that are both in view need no list."""

        def show(listings: list[tuple[Path, Listing]]) -> None:
            if not only_with_series or any(len(found.series) > 1 for _, found in listings):
                self.listed.emit(listings)

        self._listed = paths
        self._listing.submit("Listing", lambda: _listings(paths), show)

    def _load_operators(self) -> None:
        """Import every operator for the lists. This waits for the first choice, which it would slow down."""
        if not self.operator_list:
            self._importing.submit("Loading the operators", _import_operators, self._keep_operators)

    def _keep_operators(self, operator_list: list[Operator]) -> None:
        self.operator_list = operator_list
        self.operators_loaded.emit()

    def _clear_listing(self) -> None:
        self._listing.cancel()
        self._listed = ()
        self.listed.emit([])

    def _not_opened(self, error: TonescopeError) -> None:
        self._runner.failure.emit(format_error(error))
        if isinstance(error, workspace.MissingSourceError):
            self.source_missing.emit(error)

    def _use(self, row: int, side: Side, pane: PaneSettings) -> None:
        self._load_operators()
        session = self._rows[row]
        old = session.state.panes.get(side)
        if old is None:
            session.update(right=pane.with_style_of(session.state.left.styled(low=0.0, high=1.0)))
            return
        # A window on one operator's greys means nothing on another's.
        kept = old if pane.recipe.name == old.recipe.name else old.styled(low=0.0, high=1.0)
        self._last[row, side, old.recipe.name] = old
        session.edit_pane("", side, pane.with_style_of(kept))

    def _not_chosen(self, row: int, side: Side, request: OperatorRequest, error: TonescopeError) -> None:
        """Show the error. An empty right pane falls back to the suggested operator, and then to linear."""
        self._runner.failure.emit(format_error(error))
        self._load_operators()
        state = self._rows[row].state
        if side in state.panes:
            self._signals.settings_changed.emit()  # The lists go back to what is in use.
        elif request != SUGGEST:
            self._choose(row, side, SUGGEST)
        else:
            self._use(row, side, state.left)


def read_source(path: Path, series: str | None) -> Comparison:
    """Read one series, or else the image or the workspace at `path`. Call it from a worker."""
    if series is not None:
        return _alone(formats.read(path, series))
    return (
        workspace.load_rows(path) if workspace.is_workspace(path) else _alone(formats.read_in_context(path))
    )


def _alone(image: Image) -> Comparison:
    return Comparison((first_state(image),))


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
