"""The switch for a file's overlays and display shutter."""

import dataclasses

from PySide6.QtCore import QObject

from tonescope.data.image import Image
from tonescope.pipeline.settings import OperatorRequest
from tonescope_app.model import actions
from tonescope_app.model.pane_settings import SUGGESTED, PaneSettings
from tonescope_app.model.session import Session
from tonescope_app.model.state import SIDES, Side, State
from tonescope_app.workers.queues import JobRunner


class OverlaySwitch(QObject):
    """Switches both panes. Values that are as suggested are suggested again for what a shutter leaves.

    Otherwise a marker that lay under the shutter could stay beyond black or white.
    """

    def __init__(self, session: Session, runner: JobRunner) -> None:
        super().__init__(runner)
        self._session, self._queue = session, runner.queue()

    def toggle(self) -> None:
        actions.restyle(self._session, SIDES, overlays=not self._session.state.left.style.overlays)
        state = self._session.state
        if state.image.shutter is not None:
            self._queue.submit(
                "Suggesting values", lambda: _suggest(state), lambda new: self._use(state, new)
            )

    def _use(self, before: State, suggested: dict[Side, PaneSettings]) -> None:
        """Take the new values for the panes that nothing has changed meanwhile, within the same undo step."""
        state = self._session.state
        if state.image is before.image:
            same = (side for side in suggested if state.panes[side] == before.panes[side])
            self._session.update(**{side: suggested[side] for side in same})


def _suggest(state: State) -> dict[Side, PaneSettings]:
    return {side: _suggest_pane(state.image_across(state.axis), pane) for side, pane in state.panes.items()}


def _suggest_pane(image: Image, pane: PaneSettings) -> PaneSettings:
    """Settings that the user has changed stay, but a reset then leads to the new suggestions."""
    new = PaneSettings.resolved(image, OperatorRequest(pane.recipe.name), pane.style)
    untouched = pane.recipe == pane.options.suggested or pane.preset == SUGGESTED
    return new if untouched else dataclasses.replace(pane, options=new.options)
