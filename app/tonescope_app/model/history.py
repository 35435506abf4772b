"""One undo history for both rows."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any, TypeAlias

# The values to restore, by row and field of its state. The row None holds fields of the comparison itself.
Step: TypeAlias = dict[tuple[int | None, str], Any]

# Changes of one gesture that follow each other within this many seconds are one step to undo.
_GESTURE_GAP = 0.8
_UNDO_STEPS = 200


class History:
    def __init__(self) -> None:
        self.past: deque[Step] = deque(maxlen=_UNDO_STEPS)
        self.future: deque[Step] = deque()
        self._gesture = ("", 0.0)

    def record(self, gesture: str, step: Step) -> None:
        last, then = self._gesture
        if gesture and gesture == last and time.monotonic() - then <= _GESTURE_GAP:
            step |= self.past.pop()
        self.past.append(step)
        self._gesture = (gesture, time.monotonic())
        self.future.clear()

    def take(self, current: Callable[[int | None, str], Any], *, redo: bool) -> Step:
        """Remove the next step to undo or redo, if there is one, and keep the values that it will replace."""
        steps, opposite = (self.future, self.past) if redo else (self.past, self.future)
        if not steps:
            return {}
        step = steps.pop()
        opposite.append({key: current(*key) for key in step})
        self._gesture = ("", 0.0)
        return step

    def keep(self, rows: dict[int | None, int | None]) -> None:
        """Keep only what concerns the keys of `rows`, and renumber those rows to its values."""
        self._rewrite(
            lambda step: {(rows[row], name): old for (row, name), old in step.items() if row in rows}
        )

    def forget(self, field: str) -> None:
        """Leave one field out of every step."""
        self._rewrite(lambda step: {key: old for key, old in step.items() if key[1] != field})

    def _rewrite(self, change: Callable[[Step], Step]) -> None:
        for steps in (self.past, self.future):
            kept = list(filter(None, map(change, steps)))
            steps.clear()
            steps.extend(kept)
        self._gesture = ("", 0.0)
