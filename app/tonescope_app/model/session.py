"""Reads and changes the state of one image. Use it from the GUI thread only."""

from typing import Any

from tonescope.runtime.names import readable
from tonescope_app.model.pane_settings import PaneSettings
from tonescope_app.model.state import Side, State
from tonescope_app.model.store import Store

_UNDOABLE = ("left", "right", "annotations", "calibration", "slab", "fusion")


class Session:
    """Works on the image in one `row` of the store, or without a row on whichever is active."""

    def __init__(self, store: Store, row: int | None = None) -> None:
        self.known_paths = store.known_paths
        self._store, self._row = store, row

    @property
    def row(self) -> int:
        return self._store.comparison.active if self._row is None else self._row

    @property
    def is_open(self) -> bool:
        return self.row < len(self._store.comparison.states)

    @property
    def state(self) -> State:
        """The current state. An image must be open."""
        return self._store.comparison.states[self.row]

    @property
    def hide_patient(self) -> bool:
        return self._store.hide_patient

    def set_hide_patient(self, hide: bool) -> None:
        """Hide or show patient details, for this image and for every later one."""
        self._store.hide_patient = hide
        if self.is_open:
            self.update(hide_patient=hide)

    def for_display(self, message: str) -> str:
        """Make a message fit to show. While patient details are hidden, it names no file or folder."""
        return readable(self.known_paths.remove_from(message) if self.hide_patient else message)

    def update(self, **changes: Any) -> None:
        """Change fields of the state without an undo step, as a change of view does."""
        self._store.change(self.row, changes)

    def edit(self, gesture: str, **changes: Any) -> None:
        """Change settings or annotations as an undo step. Quick edits of one named `gesture` share a step."""
        old = {name: getattr(self.state, name) for name in _UNDOABLE if name in changes}
        if any(changes[name] != value for name, value in old.items()):
            self._store.record(gesture, self.row, old)
        self.update(**({"blending": False} if "right" in changes else {}) | changes)

    def edit_pane(self, gesture: str, side: Side, pane: PaneSettings) -> None:
        self.edit(gesture and f"{side} {gesture}", **{side: pane})

    @property
    def can_undo(self) -> bool:
        return bool(self._store.history.past)

    @property
    def can_redo(self) -> bool:
        return bool(self._store.history.future)

    def undo(self) -> None:
        self._store.restore(redo=False)

    def redo(self) -> None:
        self._store.restore(redo=True)
