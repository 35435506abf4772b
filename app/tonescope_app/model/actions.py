"""What the user can do to an open image, whether by mouse, key or menu."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from tonescope.data.layout import Orientation
from tonescope.operators.baselines.linear import CT_WINDOWS
from tonescope.operators.framework.operator import INPUT_RANGE
from tonescope_app.model import three_planes
from tonescope_app.model.annotations import Point
from tonescope_app.model.pane_settings import PaneSettings
from tonescope_app.model.session import Session
from tonescope_app.model.state import Camera, Cursor, Mode, Side, State, limited_zoom
from tonescope_app.model.tools import Tool

T = TypeVar("T")


def default_tool(state: State) -> Tool:
    if state.mode is Mode.PLANES:
        return Tool.CROSSHAIR
    return Tool.WINDOW if state.image.kind.medical else Tool.PAN


def tool_applies(tool: Tool, state: State) -> bool:
    if tool is Tool.BLEND:
        return state.wavelength is not None
    return tool is not Tool.CROSSHAIR or state.mode is Mode.PLANES


def set_tool(session: Session, tool: Tool) -> None:
    """Choose a tool, and abandon a half-drawn angle. Without a cursor, the lens appears in the middle."""
    state = session.state
    cursor = None if state.tool is Tool.LENS and tool is not Tool.LENS else state.cursor
    if cursor is None and tool is Tool.LENS:
        row, column = state.layout(state.axis).to_plane(np.array(state.cameras[state.axis].centre)).tolist()
        cursor = Cursor(state.axis, (row, column))
    session.update(tool=tool, sketch=None, cursor=cursor)


def adjust_lens(session: Session, stronger: int, larger: int) -> None:
    """Change the lens by so many steps, and show it."""
    session.update(lens=session.state.lens.stepped(stronger, larger))
    set_tool(session, Tool.LENS)


def pin(session: Session) -> None:
    session.edit_pane("", "left", session.state.panes["right"])


def set_mode(session: Session, mode: Mode) -> None:
    before = session.state
    after = dataclasses.replace(before, mode=mode)
    tool = default_tool(after) if Mode.PLANES in (mode, before.mode) else before.tool
    session.update(mode=mode, tool=tool, peeking=False, **three_planes.after_mode_change(before, after))


def go_to_slice(session: Session, axis: int, index: int) -> None:
    state = session.state
    index = min(max(index, 0), state.image.extent[1 + axis] - 1)
    session.update(axis=axis, index=_replace_item(state.index, axis, index))


def go_to_frame(session: Session, frame: int) -> None:
    session.update(frame=min(max(frame, 0), session.state.image.extent[0] - 1))


def step_through(session: Session, axis: int, steps: int) -> None:
    """Step through the slices of a volume, or through the frames of any other image."""
    state = session.state
    if state.is_volume:
        go_to_slice(session, axis, state.index[axis] + steps)
    else:
        go_to_frame(session, state.frame + steps)


def set_crosshair(session: Session, axis: int, point: Point) -> None:
    """Move the other two planes so that they pass through a point of this one."""
    state = session.state
    voxel = np.rint(state.plane_across(axis).voxel(np.array(point)))
    index = np.clip(voxel, 0, np.array(state.image.extent[1:]) - 1).astype(int)
    session.update(axis=axis, index=tuple(index.tolist()))


def set_camera(session: Session, axis: int, zoom: float, centre: Sequence[float]) -> None:
    """Set the zoom and the centre. The centre is kept within the image, so that it cannot get lost."""
    state = session.state
    half = np.array(state.layout(axis).size) / 2
    x, y = np.clip(centre, -half, half).tolist()
    session.update(**three_planes.with_camera(state, axis, Camera(zoom, (x, y))))


def zoom_about(session: Session, axis: int, factor: float, pivot: Sequence[float] | None = None) -> None:
    """Zoom, keeping `pivot`, in view coordinates, where it is."""
    camera = session.state.cameras[axis]
    zoom = limited_zoom(camera.zoom * factor)
    fixed = np.array(camera.centre if pivot is None else pivot)
    set_camera(session, axis, zoom, (fixed + (camera.centre - fixed) * camera.zoom / zoom).tolist())


def fit(session: Session) -> None:
    session.update(**three_planes.fitted(session.state))


def reorient(session: Session, change: Callable[[Orientation], Orientation]) -> None:
    state = session.state
    camera, orientation = state.cameras[state.axis], change(state.orientations[state.axis])
    x, y = (orientation.matrix @ state.orientations[state.axis].matrix.T @ camera.centre).tolist()
    session.update(
        orientations=_replace_item(state.orientations, state.axis, orientation),
        cameras=_replace_item(state.cameras, state.axis, camera._replace(centre=(x, y))),
    )


def dragged_window(pane: PaneSettings, across: float, down: float) -> PaneSettings:
    """Return the settings after a drag, in shares of the pane's size. Right widens, and down darkens."""
    if pane.recipe.operator.is_pointwise and not pane.has_value_window:
        return pane.set(exposure=round(min(max(pane.recipe["exposure"] - 10 * down, -200), 200), 2))
    low, high = pane.window
    level, width = (low + high) / 2 + 2 * down * (high - low), (high - low) * 16**across
    return pane.windowed(level - width / 2, level + width / 2)


def use_ct_window(session: Session, name: str) -> None:
    state = session.state
    width, level = CT_WINDOWS[name]
    if state.left.recipe.operator.is_pointwise:
        pane = state.left.set(window=width, level=level, srgb=False)
        session.edit_pane("", "left", dataclasses.replace(pane, preset=name))


def reset_windows(session: Session) -> None:
    panes = {side: pane.styled(low=0.0, high=1.0) for side, pane in session.state.panes.items()}
    for side, pane in panes.items():
        if pane.recipe.operator.is_pointwise:
            panes[side] = pane.reset()
    session.edit("", **panes)


def reset_parameter(session: Session, side: Side, name: str, item: int | None) -> None:
    """Give a parameter, or one item of it, its suggested value for the slice in view and the mode."""
    state = session.state
    suggested = state.panes[side].reset().on_plane(state.image, state.plane_across(0))
    if suggested.options.by_mode:
        suggested = suggested.set(mode=state.panes[side].recipe["mode"])
    value = suggested.recipe[name]
    if item is not None and isinstance(value, tuple):
        value = value[min(item, len(value) - 1)]
    pane = state.panes[side].set_item(name, item, value)
    # With both window and level back, the pane follows the file again.
    restored = pane.has_value_window and suggested.has_value_window and pane.window == suggested.window
    session.edit_pane(f"{name} {item}", side, suggested if restored else pane)


def toggle_input_range(session: Session) -> None:
    """Limit the operator's input to the linear window, or lift the limit if it is already that."""
    left, right = session.state.left, session.state.panes["right"]
    if left.has_value_window and not right.recipe.operator.is_pointwise:
        limits = () if right.recipe[INPUT_RANGE.name] == left.window else left.window
        session.edit_pane("", "right", right.set(**{INPUT_RANGE.name: limits}))


def restyle(session: Session, sides: Sequence[Side], **changes: Any) -> None:
    styled = {side: pane.styled(**changes) for side, pane in session.state.panes.items() if side in sides}
    session.edit(" ".join(changes) if all(type(v) is float for v in changes.values()) else "", **styled)


def blend_to(session: Session, position: float) -> None:
    state = session.state
    if state.right is not None and (scale := state.right.recipe.operator.scale) is not None:
        wavelength = float(f"{state.blend.wavelength_at(position):.5g}")
        session.edit("blend", right=state.right.set(**{scale.parameter: wavelength}), blending=True)


def blend_by(session: Session, steps: float) -> None:
    state = session.state
    if state.wavelength is not None:
        blend_to(session, state.blend.position_of(state.wavelength) + steps / (state.blend.steps - 1))


def _replace_item(items: tuple[T, ...], place: int, item: T) -> tuple[T, ...]:
    return (*items[:place], item, *items[place + 1 :])
