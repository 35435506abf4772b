"""Holds the rows' states, keeps them in step, and records their undo history. GUI thread only."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

from tonescope.errors import TonescopeError
from tonescope_app.model import linking, three_planes
from tonescope_app.model.comparison import Comparison, ViewLink
from tonescope_app.model.history import History, Step
from tonescope_app.model.privacy import KnownPaths
from tonescope_app.model.same_settings import SETTINGS, share_settings, why_not_shared
from tonescope_app.model.state import Mode, State

# The fields of the state that both rows always have in common, and those that a link carries over.
_COMMON = ("mode", "wipe", "tool", "lens", "peeking", "hide_patient")
_PLACE = {"index", "axis", "frame", "mode"}
_VIEW = {"cameras", "orientations", "calibration"}


class Store:
    """Every change replaces the frozen comparison, and calls `on_change` with the old one and the new.

    Its third argument holds the rows whose images are new.
    """

    def __init__(
        self,
        on_change: Callable[[Comparison, Comparison, Collection[int]], None],
        fitted: linking.FittedScale,
        hide_patient: bool,
    ) -> None:
        self.comparison = Comparison()
        self.hide_patient = hide_patient
        self.known_paths = KnownPaths()
        self.history = History()
        self._on_change, self._fitted = on_change, fitted

    def open(self, comparison: Comparison) -> None:
        """Show other images in place of all that is open, with nothing to undo."""
        self.history.keep({})
        new = replace(comparison, states=tuple(map(self._admitted, comparison.states)))
        if new.has_two:
            new = self._follow(_share_common(new, new.active, _COMMON), scroll=False)
        self._set(new, range(len(new.states)))

    def put(self, row: int, state: State, *, same_place: bool = False) -> None:
        """Show an image in one row, beside the other. With `same_place`, it lies where the old one did."""
        other = 1 - row
        self.history.keep({other: other})
        new = self.comparison.with_state(row, self._admitted(state))
        images = [each.image for each in new.states]
        if not same_place:
            link = ViewLink() if linking.links_by_world(*images) else None
            new = self._follow(replace(_share_common(new, other, _COMMON), link=link, active=other))
            # A row that was active stays so, unless its new image has nothing at the place in view.
            if self.comparison.active == row and not new.unmatched:
                new = replace(new, active=row)
        if new.same_settings:
            new = replace(new, same_settings=False) if why_not_shared(*images) else share_settings(new, other)
        self._set(new, [row])

    def close_second(self) -> None:
        self.history.keep({0: 0})
        self._set(Comparison(self.comparison.states[:1]))

    def close(self) -> None:
        self.comparison = Comparison()

    def swap(self) -> None:
        self.history.keep({0: 1, 1: 0, None: None})
        self._set(self.comparison.swapped(), [0, 1])

    def activate(self, row: int) -> None:
        """Make a row the active one. If it had no slice at the other's place, the other comes to it."""
        old = self.comparison
        if row != old.active:
            old = old.with_state(old.active, replace(old.states[old.active], sketch=None))
            self._set(self._follow(replace(old, active=row)) if old.unmatched else replace(old, active=row))

    def set_linked(self, linked: bool) -> None:
        old = self.comparison
        self.history.record("", {(None, "link"): old.link})
        self._set(self._follow(replace(old, link=linking.new_link(old, self._fitted) if linked else None)))

    def set_same_settings(self, same: bool) -> None:
        """Switch on, which gives the other row the active row's settings, or off."""
        old = self.comparison
        if same and (cause := why_not_shared(*(state.image for state in old.states))):
            raise TonescopeError(cause)
        new = replace(share_settings(old, old.active) if same else old, same_settings=same)
        self.history.record("", {(None, "same_settings"): old.same_settings} | self._settings())
        self._set(new)

    def rescale(self) -> None:
        """Bring linked rows to one scale again, after their panes have changed in size."""
        if self.comparison.link is not None:
            self._set(self._follow(self.comparison, scroll=False))

    def record(self, gesture: str, row: int, old: dict[str, Any]) -> None:
        """Record the values that an edit of one row is about to replace, as an undo step."""
        step: Step = {(row, name): value for name, value in old.items()}
        if self.comparison.same_settings and old.keys() & SETTINGS:
            step |= self._settings()
        self.history.record(gesture and f"{row} {gesture}", step)

    def change(self, row: int, changes: dict[str, Any]) -> None:
        """Change fields of one row's state, and whatever follows from that in the other row."""
        before = self.comparison.states[row]
        state = replace(before, **changes).with_windows_in_view()
        new = self.comparison.with_state(row, state)
        if new.has_two:
            changed = {name for name in changes if getattr(before, name) != getattr(state, name)}
            new = _share_common(new, row, [name for name in _COMMON if name in changes])
            if new.same_settings and changed.intersection(SETTINGS):
                new = share_settings(new, row)
            if moved := changed & (_PLACE | _VIEW):
                new = self._follow(new, scroll=bool(changed & _PLACE))
            if new.link is not None and ("cursor" in changed or (moved and row == new.active)):
                new = linking.follow_pointer(new, row)
        self._set(new)

    def restore(self, *, redo: bool) -> None:
        """Undo or redo one step."""
        old = new = self.comparison
        step = self.history.take(
            lambda r, name: getattr(old if r is None else old.states[r], name), redo=redo
        )
        for row, state in enumerate(old.states):
            if values := {name: value for (each, name), value in step.items() if each == row}:
                panes = state.panes.items()
                values |= {side: values[side].with_presets_of(now) for side, now in panes if values.get(side)}
                new = new.with_state(row, replace(state, **values, blending=False).with_windows_in_view())
        new = replace(new, **{name: value for (each, name), value in step.items() if each is None})
        # The step may be older than one of the images, and then holds the settings of one row only.
        rows = {row for row, name in step if row is not None and name in SETTINGS}
        if new.same_settings and len(rows) == 1:
            new = share_settings(new, rows.pop())
        self._set(self._follow(new, scroll=new.link != old.link))

    def _settings(self) -> Step:
        states = enumerate(self.comparison.states)
        return {(row, name): getattr(state, name) for row, state in states for name in SETTINGS}

    def _admitted(self, state: State) -> State:
        details = state.image.details
        # Notes name sidecars and the files of a set, but no slice of a DICOM series, which has thousands.
        self.known_paths.add(filter(None, [details.path, *(() if details.dicom_sources else details.files)]))
        return replace(state, hide_patient=self.hide_patient).with_windows_in_view()

    def _follow(self, comparison: Comparison, *, scroll: bool = True) -> Comparison:
        if comparison.link is None:
            return replace(comparison, unmatched=(), tilt=0)
        return linking.follow_view(comparison, self._fitted, scroll=scroll)

    def _set(self, new: Comparison, opened: Collection[int] = ()) -> None:
        old, self.comparison = self.comparison, new
        self._on_change(old, new, opened)


def _share_common(comparison: Comparison, row: int, names: Collection[str]) -> Comparison:
    other = comparison.states[1 - row]
    values = {name: getattr(comparison.states[row], name) for name in names}
    if values.get("mode") is Mode.PLANES and not other.is_volume:
        values["mode"] = Mode.SIDE_BY_SIDE
    values |= three_planes.after_mode_change(other, replace(other, **values)) if "mode" in values else {}
    return comparison.with_state(1 - row, replace(other, **values)) if values else comparison
