"""Holds the state, tells watchers what changed, and remembers settings for undo. GUI thread only."""

import dataclasses
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from tonescope_app.model.pane_settings import PaneSettings
from tonescope_app.model.state import Side, State

_UNDONE = ("left", "right", "annotations")
# Changes of one kind that follow each other within this many seconds are one step to undo.
_GESTURE_GAP = 0.8
_UNDO_STEPS = 200


class Session:
    def __init__(self, hide_patient: bool = False) -> None:
        self.hide_patient = hide_patient
        self._state: State | None = None
        self._watchers: list[tuple[Callable[[], None], tuple[str, ...]]] = []
        self._past: deque[dict[str, Any]] = deque(maxlen=_UNDO_STEPS)
        self._future: list[dict[str, Any]] = []
        self._gesture = ("", 0.0)

    @property
    def is_open(self) -> bool:
        return self._state is not None

    @property
    def state(self) -> State:
        """What is open. Watchers are called only while something is."""
        assert self._state is not None
        return self._state

    def watch(self, callback: Callable[[], None], *fields: str) -> None:
        """Call back whenever the image or one of these fields of the state has changed."""
        self._watchers.append((callback, ("image", *fields)))

    def begin(self, state: State) -> None:
        """Show another image, with nothing to undo."""
        self._past.clear()
        self._future.clear()
        self._gesture = ("", 0.0)
        self._state = None
        self._show(dataclasses.replace(state, hide_patient=self.hide_patient))

    def set_hide_patient(self, hide: bool) -> None:
        """It holds for every image that is opened later, too."""
        self.hide_patient = hide
        if self.is_open:
            self.update(hide_patient=hide)

    def end(self) -> None:
        """Let go of the image and of every watcher."""
        self._state = None
        self._watchers.clear()

    def update(self, **changes: Any) -> None:
        """Change the view, or anything else that undo passes over."""
        self._show(dataclasses.replace(self.state, **changes))

    def edit(self, gesture: str, **changes: Any) -> None:
        """Change settings or annotations. Quick changes with one `gesture`, if not empty, undo as one."""
        if any(changes[name] != getattr(self.state, name) for name in _UNDONE if name in changes):
            last, then = self._gesture
            if not gesture or gesture != last or time.monotonic() - then > _GESTURE_GAP:
                self._past.append(self._settings())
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
        if self._past:
            self._future.append(self._settings())
            self._restore(self._past.pop())

    def redo(self) -> None:
        if self._future:
            self._past.append(self._settings())
            self._restore(self._future.pop())

    def settle_right(self, pane: PaneSettings) -> None:
        """Put the first real operator in the stand-in's place, in the history too."""
        for settings in (*self._past, *self._future):
            settings["right"] = pane
        self.update(right=pane, preparing=False)

    def _settings(self) -> dict[str, Any]:
        return {name: getattr(self.state, name) for name in _UNDONE}

    def _restore(self, settings: dict[str, Any]) -> None:
        self._gesture = ("", 0.0)
        self.update(**settings, blending=False)

    def _show(self, state: State) -> None:
        before, self._state = self._state, state
        changed = {
            field.name
            for field in dataclasses.fields(state)
            if before is None or _differs(getattr(before, field.name), getattr(state, field.name))
        }
        for callback, fields in list(self._watchers):
            if not changed.isdisjoint(fields):
                callback()


def _differs(before: object, after: object) -> bool:
    # Equal sides may still differ in their preset's name and their offer.
    return before is not after and (isinstance(after, PaneSettings) or before != after)
