"""Changes of the slab, each as one undo step."""

import dataclasses
import math

from tonescope.data.slab import SLAB_MODES, Slab, plane_step, thickness_unit
from tonescope_app.model.session import Session
from tonescope_app.model.slab import SlabChoice
from tonescope_app.model.state import State

_FIRST_MM = 20.0
_FIRST_PLANES = 10  # where the image is no scan in millimetres
# The thicknesses that the keys step through, times any power of ten.
_STEPS = (1, 1.5, 2, 3, 4, 5, 7)


def thickness_of(state: State) -> float:
    """The slab's thickness, or the one with which it would be switched on."""
    if state.slab.thickness is not None:
        return state.slab.thickness
    geometry = state.image.geometry
    if state.image.kind.medical and thickness_unit(geometry, state.axis) == "mm":
        return _FIRST_MM
    return float(f"{_FIRST_PLANES * plane_step(geometry, state.axis) or 1:.2g}")


def choose_mode(session: Session, mode: str) -> None:
    """Show a slab, or for "" plain slices.

    While there is a slab, panes leave volume mode: it would compute a volume for each axis and thickness.
    """
    state = session.state
    panes, sides = state.panes, state.slab.volume_sides
    if mode == state.slab.mode:
        return
    modes = {}
    if not state.slab.mode:
        modes = {side: "slice" for side, pane in panes.items() if pane.recipe.uses_volume(state.image)}
        sides = tuple(modes)
    elif not mode:
        modes = {
            s: "volume" for s, pane in panes.items() if s in sides and pane.recipe.operator.compute_volume
        }
        sides = ()
    changed = {s: dataclasses.replace(panes[s].set(mode=m), preset=panes[s].preset) for s, m in modes.items()}
    session.edit("", slab=SlabChoice(mode, thickness_of(state), sides), **changed)


def next_mode(session: Session) -> None:
    """Go from slices to the maximum, the minimum, the mean, and back."""
    modes = ["", *SLAB_MODES]
    choose_mode(session, modes[(modes.index(session.state.slab.mode) + 1) % len(modes)])


def type_thickness(session: Session, text: str) -> None:
    """Use a typed thickness, or refuse it."""
    choice = session.state.slab
    if choice.mode:
        number = text.removesuffix(thickness_unit(session.state.image.geometry, session.state.axis))
        thickness = Slab.parse(choice.mode, number.replace(",", ".")).thickness
        session.edit("", slab=choice._replace(thickness=thickness))


def step_thickness(session: Session, *, thicker: bool) -> None:
    """Go to the next round thickness, between one plane and all of them."""
    state = session.state
    now, step = thickness_of(state), plane_step(state.image.geometry, state.axis)
    if (now >= 2 * step * state.image.extent[1 + state.axis]) if thicker else (now <= step):
        return
    power = math.floor(math.log10(now))
    rounds = [float(f"{each}e{power + shift}") for shift in (-1, 0, 1) for each in _STEPS]
    thickness = min(t for t in rounds if t > now) if thicker else max(t for t in rounds if t < now)
    session.edit("slab thickness", slab=state.slab._replace(thickness=thickness))
