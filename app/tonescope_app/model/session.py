"""Holds the state and its undo history. Use it from the GUI thread only."""

import dataclasses
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from tonescope.runtime.names import readable
from tonescope_app.model.pane_settings import PaneSettings
from tonescope_app.model.privacy import KnownPaths
from tonescope_app.model.state import Side, State

_UNDOABLE = ("left", "right", "annotations", "calibration")
# Changes of one gesture that follow each other within this many seconds are one step to undo.
_GESTURE_GAP = 0.8
_UNDO_STEPS = 200


class Session:
    """Every change replaces the frozen state, and calls `on_change` with the old state and the new."""

    def __init__(self, on_change: Callable[[State | None, State], None], hide_patient: bool) -> None:
        self.hide_patient = hide_patient
        self.known_paths = KnownPaths()
        self._on_change = on_change
        self._state: State | None = None
        # Each step holds the fields that it changed, with the values to restore.
        self._past: deque[dict[str, Any]] = deque(maxlen=_UNDO_STEPS)
        self._future: deque[dict[str, Any]] = deque()
        self._gesture = ("", 0.0)

    @property
    def is_open(self) -> bool:
        return self._state is not None

    @property
    def state(self) -> State:
        """The current state. An image must be open."""
        assert self._state is not None
        return self._state

    def open(self, state: State) -> None:
        """Show another image, with nothing to undo."""
        self._past.clear()
        self._future.clear()
        self._gesture = ("", 0.0)
        details = state.image.details
        # Notes name sidecars and the files of a set, but no slice of a DICOM series, which has thousands.
        self.known_paths.add(filter(None, [details.path, *(() if details.dicom_sources else details.files)]))
        self._state = dataclasses.replace(state, hide_patient=self.hide_patient).with_windows_in_view()
        self._on_change(None, self._state)

    def close(self) -> None:
        self._state = None

    def set_hide_patient(self, hide: bool) -> None:
        """Hide or show patient details, for this image and for every later one."""
        self.hide_patient = hide
        if self.is_open:
            self.update(hide_patient=hide)

    def for_display(self, message: str) -> str:
        """Make a message fit to show. While patient details are hidden, it names no file or folder."""
        return readable(self.known_paths.remove_from(message) if self.hide_patient else message)

    def update(self, **changes: Any) -> None:
        """Change fields of the state without an undo step, as a change of view does."""
        old, self._state = self.state, dataclasses.replace(self.state, **changes).with_windows_in_view()
        self._on_change(old, self._state)

    def edit(self, gesture: str, **changes: Any) -> None:
        """Change settings or annotations as an undo step. Quick edits of one named `gesture` share a step."""
        old = {name: getattr(self.state, name) for name in _UNDOABLE if name in changes}
        if any(changes[name] != value for name, value in old.items()):
            last, then = self._gesture
            if gesture and gesture == last and time.monotonic() - then <= _GESTURE_GAP:
                old |= self._past.pop()
            self._past.append(old)
            self._gesture = (gesture, time.monotonic())
            self._future.clear()
        self.update(**({"blending": False} if "right" in changes else {}) | changes)

    def edit_pane(self, gesture: str, side: Side, pane: PaneSettings) -> None:
        self.edit(gesture and f"{side} {gesture}", **{side: pane})

    @property
    def can_undo(self) -> bool:
        return bool(self._past)

    @property
    def can_redo(self) -> bool:
        return bool(self._future)

    def undo(self) -> None:
        self._restore(self._past, self._future)

    def redo(self) -> None:
        self._restore(self._future, self._past)

    def _restore(self, steps: deque[dict[str, Any]], opposite: deque[dict[str, Any]]) -> None:
        if steps:
            step = steps.pop()
            opposite.append({name: getattr(self.state, name) for name in step})
            self._gesture = ("", 0.0)
            self.update(**step, blending=False)
