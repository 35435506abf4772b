"""Menu actions whose visibility, enabling and ticks follow the state."""

from collections.abc import Callable

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QMenu, QWidget

from tonescope_app.controllers.backend import Backend
from tonescope_app.model.state import State
from tonescope_app.shell.shortcuts import key_sequences
from tonescope_app.widgets.basics import icon

Test = Callable[[State], bool]


def _always(state: State) -> bool:
    return True


def has_right(state: State) -> bool:
    return state.right is not None


def is_processed(state: State) -> bool:
    """True if the right pane has an operator other than the linear view."""
    return state.right is not None and not state.right.recipe.operator.is_pointwise


class Commands:
    def __init__(self, window: QWidget, backend: Backend) -> None:
        self._window, self._backend, self._session = window, backend, backend.session
        self._following: list[tuple[QAction, Test, Test, Test | None]] = []
        self.actions: dict[str, QAction] = {}
        for row in backend.rows:
            row.signals.settings_changed.connect(self._refresh)
        backend.signals.comparison_changed.connect(self._refresh)
        backend.signals.mode_changed.connect(self._refresh)
        backend.signals.annotations_changed.connect(self._refresh)

    def add(
        self,
        menu: QMenu,
        name: str,
        text: str,
        run: Callable[[], object],
        keys: str = "",
        *,
        picture: str = "",
        needs_image: bool = True,
        applies: Test = _always,
        enabled: Test = _always,
        checked: Test | None = None,
    ) -> QAction:
        """Add an action to a menu. `keys` are separated by spaces. It is hidden unless it `applies`."""
        action = QAction(text, self._window, checkable=checked is not None, enabled=not needs_image)
        action.setObjectName(f"action:{name}")
        action.setShortcuts(key_sequences(keys))
        action.setToolTip(action.iconText() + (f" ({action.shortcut().toString()})" if keys else ""))
        if picture:
            action.setIcon(icon(picture))
            action.setIconVisibleInMenu(False)
        action.triggered.connect(lambda: self._run(run))
        menu.addAction(action)
        if needs_image:
            self._following.append((action, applies, enabled, checked))
        self.actions[name] = action
        return action

    def _run(self, run: Callable[[], object]) -> None:
        with self._backend.showing_refusals():
            run()
        if self._session.is_open:
            self._refresh()

    def _refresh(self) -> None:
        state = self._session.state
        for action, applies, enabled, checked in self._following:
            action.setVisible(applies(state))
            action.setEnabled(applies(state) and enabled(state))
            if checked is not None:
                action.setChecked(checked(state))
