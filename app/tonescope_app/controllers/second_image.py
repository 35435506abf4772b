"""Opens a second image as a row to compare or as an overlay, and changes between the two."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import StrEnum
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from tonescope.data.image import Image
from tonescope.errors import TonescopeError
from tonescope_app.controllers.loader import ImageLoader, read_source
from tonescope_app.model.comparison import ROWS
from tonescope_app.model.fusion import Fusion
from tonescope_app.model.opening import first_state
from tonescope_app.model.same_settings import caveat, why_not_shared
from tonescope_app.model.session import Session
from tonescope_app.model.state import State
from tonescope_app.model.store import Store


class Placement(StrEnum):
    """What an image that is being opened does to those that are open."""

    OPEN = "open"  # it takes the place of all
    REPLACE = "replace"  # it takes the place of the active row's, or of the one under an overlay
    COMPARE = "compare"
    OVERLAY = "overlay"


class SecondImage(QObject):
    """Everything here that reads data does so on a worker. If that fails, what was open stays open."""

    notice = Signal(str)

    def __init__(self, store: Store, loader: ImageLoader) -> None:
        super().__init__(loader)
        self._store, self._loader, self._first = store, loader, Session(store, 0)
        # The second image as it last was in a row and as an overlay, so that going back loses nothing.
        self._set_aside: State | None = None
        self._overlay_aside: tuple[Image, Fusion] | None = None  # with the image under it
        loader.image_opened.connect(self._forget_unused)

    @property
    def _fusion(self) -> Fusion | None:
        return self._first.state.fusion if self._first.is_open else None

    def open_paths(self, paths: Sequence[Path], placement: Placement) -> None:
        """Open the first path, and list the images under all of them."""
        if placement is Placement.OPEN or not self._first.is_open:
            self._loader.open_paths(paths)
        else:
            self._first.known_paths.add(paths)
            self._open(paths[0], None, placement, lambda: self._loader.list_also(paths))

    def open_series(self, path: Path, series: str | None, placement: Placement) -> None:
        alone = not self._store.comparison.has_two and self._fusion is None
        if (
            placement is Placement.OPEN
            or not self._first.is_open
            or (alone and placement is Placement.REPLACE)
        ):
            self._loader.open_series(path, series)
        else:
            self._open(path, series, placement, lambda: None)

    def show_as(self, placement: Placement) -> None:
        """Turn the second row into an overlay, or the overlay into a second row."""
        comparison, fusion = self._store.comparison, self._fusion
        if placement is Placement.COMPARE and fusion is not None:
            self._loader.read(self._state_of(fusion), self._from_overlay)
        elif placement is Placement.OVERLAY and comparison.has_two:
            first, second = (state.image for state in comparison.states)

            def overlay(new: Fusion) -> None:
                self._set_aside = self._store.comparison.states[1]
                self._close_second()
                self._first.update(fusion=new)

            kept = self._overlay_aside
            fits = kept is not None and (kept[0], kept[1].image) == (first, second)
            self._loader.read(lambda: kept[1] if kept and fits else Fusion.of(first, second), overlay)

    def swap(self) -> None:
        """Exchange the rows, or the overlay and the image under it."""
        if (fusion := self._fusion) is None:
            self._loader.cancel_reading()
            self._store.swap()
            self._loader.restart(ROWS)
            return
        base, read = self._first.state.image, self._state_of(fusion)

        def work() -> State:
            return replace(read(), fusion=Fusion.of(fusion.image, base))

        def show(state: State) -> None:
            before = replace(self._first.state, fusion=None)
            self._loader.show_alone(state)
            self._set_aside = before

        self._loader.read(work, show)

    def close(self) -> None:
        self._loader.cancel_reading()
        self._close_second()
        self._forget_unused()

    def set_same_settings(self, same: bool) -> None:
        self._store.set_same_settings(same)
        if same and (words := caveat(self._store.comparison)):
            self.notice.emit(words)

    def _open(self, path: Path, series: str | None, placement: Placement, then: Callable[[], None]) -> None:
        base, fusion, row = self._first.state.image, self._fusion, self._store.comparison.active

        def work() -> tuple[State, Fusion | None]:
            state = replace(read_source(path, series).states[0], fusion=None)
            if placement is Placement.OVERLAY:
                return state, Fusion.of(base, state.image)
            return state, _fitting(fusion, state) if placement is Placement.REPLACE else None

        def show(found: tuple[State, Fusion | None]) -> None:
            state, new = found
            if placement is Placement.OVERLAY:
                self._close_second()
                self._first.edit("", fusion=new)
                self._loader.image_opened.emit([state.image])
            elif placement is Placement.COMPARE:
                self._compare(state)
            elif self._store.comparison.has_two:
                self._put(row, state)
            else:
                self._loader.show_alone(replace(state, fusion=new and self._fusion))
                if new is None:
                    self.notice.emit("The overlay was closed, since it does not lie on this image.")
            then()

        self._loader.read(work, show)

    def _from_overlay(self, state: State) -> None:
        if (fusion := self._fusion) is not None:
            self._overlay_aside = self._first.state.image, fusion
        self._compare(state)

    def _compare(self, state: State) -> None:
        self._close_overlay()
        self._put(1, state)

    def _put(self, row: int, state: State) -> None:
        same = self._store.comparison.same_settings
        self._loader.show_in_row(row, state)
        if same and (cause := why_not_shared(*(each.image for each in self._store.comparison.states))):
            self.notice.emit(f"Same settings is off. {cause}")

    def _close_overlay(self) -> None:
        """Undo cannot bring it back, since the history would keep its image in memory."""
        self._store.history.forget("fusion")
        self._first.update(fusion=None)

    def _close_second(self) -> None:
        self._close_overlay()
        self._store.close_second()
        self._loader.restart([1])

    def _state_of(self, fusion: Fusion) -> Callable[[], State]:
        """Return the function that gives the overlay's image a state of its own."""
        kept = self._set_aside
        return lambda: kept if kept is not None and kept.image is fusion.image else first_state(fusion.image)

    def _forget_unused(self) -> None:
        fusion, kept = self._fusion, self._set_aside
        if kept is not None and (fusion is None or fusion.image is not kept.image):
            self._set_aside = None
        images = self._store.comparison.images
        if self._overlay_aside and not {self._overlay_aside[0], self._overlay_aside[1].image} <= set(images):
            self._overlay_aside = None


def _fitting(fusion: Fusion | None, state: State) -> Fusion | None:
    """Return the overlay if it can lie on this state's image too."""
    try:
        return fusion and Fusion.of(state.image, fusion.image)
    except TonescopeError:
        return None
