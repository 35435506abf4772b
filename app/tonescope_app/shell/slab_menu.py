"""The View menu's commands for thick slabs."""

from functools import partial

from PySide6.QtWidgets import QMenu

from tonescope_app.model import slab_actions
from tonescope_app.model.session import Session
from tonescope_app.model.state import State
from tonescope_app.shell.commands import Commands, has_right


def add_slab_commands(menu: QMenu, commands: Commands, session: Session) -> None:
    add = partial(commands.add, menu, applies=lambda state: state.is_volume)
    add("slab", "Next kind of sla&b", partial(slab_actions.next_mode, session), "T", enabled=has_right)
    for name, keys in (("thicker", "]"), ("thinner", "[")):
        run = partial(slab_actions.step_thickness, session, thicker=name == "thicker")
        add(f"slab {name}", f"{name.capitalize()} slab", run, keys, applies=_has_slab)


def _has_slab(state: State) -> bool:
    return bool(state.slabs)
