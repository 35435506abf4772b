"""The part of the Grey windows menu with PET's standard windows and those that the user has saved."""

from functools import partial

from PySide6.QtWidgets import QMenu

from tonescope.operators.baselines.linear import CT_WINDOWS, SUV_WINDOWS, suv_windows
from tonescope.pipeline.presets import user_presets
from tonescope.pipeline.settings import OperatorRequest
from tonescope_app.controllers.backend import Backend
from tonescope_app.model.state import State
from tonescope_app.shell.commands import Commands
from tonescope_app.shell.files import FileCommands
from tonescope_app.shell.shortcuts import key_sequences


def add_named_windows(menu: QMenu, commands: Commands, backend: Backend, files: FileCommands) -> None:
    add = partial(commands.add, menu)

    def use(name: str) -> None:
        backend.loader.choose("left", OperatorRequest("linear", name))

    def assign_keys() -> None:
        """Give the number keys to PET's windows if they apply, and else to CT's."""
        keyed = SUV_WINDOWS if _takes_suv_windows(backend.session.state) else CT_WINDOWS
        for windows in (CT_WINDOWS, SUV_WINDOWS):
            for number, name in enumerate(windows, 1):
                commands.actions[name].setShortcuts(key_sequences(str(number) if windows is keyed else ""))

    for name in SUV_WINDOWS:
        add(name, name, partial(use, name), applies=_takes_suv_windows, enabled=_is_linear)
    backend.signals.image_changed.connect(assign_keys)
    end = menu.addSeparator()
    save, delete = partial(files.save_preset, "left"), partial(files.delete_preset, "left")
    add(
        "save window",
        "&Save the left pane's window…",
        save,
        enabled=lambda state: state.left.has_straight_window,
    )
    add("delete window", "&Delete a saved window…", delete, enabled=_is_linear)
    menu.addSeparator()

    def list_saved() -> None:
        for action in menu.actions():
            if action.parent() is menu and not action.isSeparator():
                menu.removeAction(action)
                action.deleteLater()
        if not (backend.session.is_open and _is_linear(backend.session.state)):
            return
        offered = backend.session.state.left.options.presets
        for name in (name for name in user_presets("linear") if name in offered):
            action = menu.addAction(name.replace("&", "&&"), partial(use, name))
            action.setObjectName(f"action:window {name}")
            menu.insertAction(end, action)

    menu.aboutToShow.connect(list_saved)


def _is_linear(state: State) -> bool:
    return state.left.recipe.operator.is_pointwise


def _takes_suv_windows(state: State) -> bool:
    return bool(suv_windows(state.image))
