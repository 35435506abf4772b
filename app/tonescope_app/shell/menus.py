"""The Edit, View and Tools menus: everything that changes the state and needs no file."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QMenu

from tonescope.data.image import Kind
from tonescope.data.layout import Orientation
from tonescope.operators.baselines.linear import CT_WINDOWS
from tonescope_app.controllers.backend import Backend
from tonescope_app.model import actions, annotation_actions
from tonescope_app.model.session import Session
from tonescope_app.model.state import SIDES, Mode, State, ordered_axes
from tonescope_app.model.tools import SHAPES, Tool
from tonescope_app.shell.calibration import fill_calibration
from tonescope_app.shell.commands import Commands, has_right, is_processed
from tonescope_app.shell.files import FileCommands
from tonescope_app.shell.slab_menu import add_slab_commands
from tonescope_app.shell.window_menu import add_named_windows

_MODES = {
    Mode.SIDE_BY_SIDE: ("&Side by side", "Ctrl+1"),
    Mode.WIPE: ("&Wipe", "Ctrl+2"),
    Mode.SINGLE: ("Si&ngle", "Ctrl+3"),
    Mode.PLANES: ("&Three planes", "Ctrl+4"),
    Mode.FLICKER: ("F&licker", "Ctrl+5"),
    Mode.DIFFERENCE: ("&Difference", "Ctrl+6"),
}
_TOOLS = {
    Tool.WINDOW: ("&Window", "W"),
    Tool.PAN: ("Pa&n", "M"),
    Tool.BLEND: ("&Blend", "B"),
    Tool.CROSSHAIR: ("&Crosshair", "X"),
    Tool.LENS: ("Lens", "Z"),
    Tool.PROFILE: ("&Profile", "P"),
    Tool.RULER: ("&Ruler", "L"),
    Tool.ANGLE: ("An&gle", "D"),
    Tool.COBB: ("C&obb angle", "J"),
    Tool.ELLIPSE: ("&Ellipse", "E"),
    Tool.RECTANGLE: ("Rec&tangle", "Q"),
}
# The keys, and the steps of magnification and of size.
_LENS_CHANGES = {
    "Stronger": (".", 1, 0),
    "Weaker": (",", -1, 0),
    "Larger": (">", 0, 1),
    "Smaller": ("<", 0, -1),
}
_REORIENTATIONS: dict[str, tuple[str, Callable[[Orientation], Orientation]]] = {
    "Flip left to right": ("H", lambda now: now.flipped(vertically=False)),
    "Flip upside down": ("V", lambda now: now.flipped(vertically=True)),
    "Rotate right": ("R", lambda now: now.rotated(1)),
    "Rotate left": ("Shift+R", lambda now: now.rotated(-1)),
    "Upright": ("U", lambda now: Orientation()),
}
_ZOOM_STEP = 2**0.5


def fill_edit(menu: QMenu, commands: Commands, backend: Backend) -> None:
    session, add = backend.session, partial(commands.add, menu)
    undo = partial(_undo, session)
    add("undo", "&Undo", undo, "Ctrl+Z", enabled=lambda state: session.can_undo or bool(state.sketch))
    add("redo", "&Redo", session.redo, "Ctrl+Y Ctrl+Shift+Z", enabled=lambda state: session.can_redo)
    menu.addSeparator()
    for name, text, run, keys in (
        ("select next", "Select the &next measurement", annotation_actions.select_next, "N"),
        (
            "select point",
            "Select its next p&oint or its label",
            annotation_actions.select_next_grip,
            "Shift+N",
        ),
        ("reset label", "Put its &label back", annotation_actions.reset_label, ""),
        ("delete", "&Delete the measurement", annotation_actions.delete_selected, "Del Backspace"),
        ("delete all", "Delete &all measurements", annotation_actions.delete_all, ""),
    ):
        add(name, text, partial(run, session), keys, enabled=lambda state: bool(state.annotations))
    menu.addSeparator()


def fill_view(menu: QMenu, commands: Commands, backend: Backend, files: FileCommands) -> None:
    session, add = backend.session, partial(commands.add, menu)
    for mode, (text, keys) in _MODES.items():
        run, applies = partial(actions.set_mode, session, mode), partial(_mode_applies, mode)
        picture = "" if mode in (Mode.FLICKER, Mode.DIFFERENCE) else mode.replace(" ", "-")
        add(mode, text, run, keys, picture=picture, applies=applies, checked=partial(_is_mode, mode))
    menu.addSeparator()
    for place, name in enumerate(("Axial", "Coronal", "Sagittal")):
        run = partial(_show_plane, session, place)
        add(name.lower(), f"{name} plane", run, name[0], applies=_has_patient_planes)
    add_slab_commands(menu, commands, session)
    add("fit", "&Fit", partial(actions.fit, session), "F")
    add("zoom in", "Zoom &in", lambda: actions.zoom_about(session, session.state.axis, _ZOOM_STEP), "+ =")
    add("zoom out", "Zoom &out", lambda: actions.zoom_about(session, session.state.axis, 1 / _ZOOM_STEP), "-")
    reorient = partial(commands.add, menu.addMenu("Flip and &rotate"))
    for name, (keys, change) in _REORIENTATIONS.items():
        reorient(name.lower(), name, partial(actions.reorient, session, change), keys)
    _fill_windows(menu.addMenu("&Grey windows"), commands, backend, files)
    menu.addSeparator()
    add(
        "overlays",
        "O&verlays and shutters",
        lambda: backend.active.overlay_switch.toggle(),
        "O",
        applies=_has_graphics,
        checked=lambda state: state.left.style.overlays,
    )


def _fill_windows(menu: QMenu, commands: Commands, backend: Backend, files: FileCommands) -> None:
    session, add = backend.session, partial(commands.add, menu)
    for number, (name, (width, level)) in enumerate(CT_WINDOWS.items(), 1):
        text = f"{name.capitalize()} {width:g} / {level:g}"
        add(name, text, partial(actions.use_ct_window, session, name), str(number), applies=_takes_ct_windows)
    add_named_windows(menu, commands, backend, files)
    add("reset windows", "As the image &opened", partial(actions.reset_windows, session), "0")
    add("invert", "&Invert", partial(_invert, session), "I", checked=_inverted)
    add(
        "input range",
        "Use the window as the operator's input &range",
        partial(actions.toggle_input_range, session),
        "G",
        enabled=lambda state: state.left.has_value_window and is_processed(state),
        checked=lambda state: bool(state.right and state.right.recipe.settings.get("input_range")),
    )


def fill_tools(menu: QMenu, commands: Commands, backend: Backend, notify: Callable[[str], None]) -> None:
    session, add = backend.session, partial(commands.add, menu)
    for tool, (text, keys) in _TOOLS.items():
        run, applies = partial(actions.set_tool, session, tool), partial(actions.tool_applies, tool)
        add(
            tool,
            text,
            run,
            keys,
            picture=tool.replace(" ", "-"),
            applies=applies,
            checked=partial(_is_tool, tool),
        )
    add_shape = partial(commands.add, menu.addMenu("&Add in the middle"))
    for shape in SHAPES:
        text, key = _TOOLS[shape]
        run = partial(annotation_actions.add_in_middle, session, shape)
        add_shape(f"add {shape}", text, run, f"Shift+{key}")
    add_change = partial(commands.add, menu.addMenu("Ad&just the lens"))
    for name, (keys, *steps) in _LENS_CHANGES.items():
        add_change(f"lens {name.lower()}", name, partial(actions.adjust_lens, session, *steps), keys)
    fill_calibration(menu, commands, backend, notify)
    menu.addSeparator()
    pin = partial(actions.pin, session)
    add("pin", "P&in the right pane's settings on the left", pin, "K", enabled=has_right)
    add(
        "unpin",
        "&Linear on the left again",
        partial(backend.loader.choose_operator, "left", "linear"),
        "Shift+K",
        enabled=lambda state: not state.left.recipe.operator.is_pointwise,
    )


def _undo(session: Session) -> None:
    """A half-drawn angle is the last thing that the user did, though it is no undo step yet."""
    if session.state.sketch is None:
        session.undo()
    else:
        session.update(sketch=None)


def _inverted(state: State) -> bool:
    return (state.right or state.left).style.invert


def _invert(session: Session) -> None:
    actions.restyle(session, SIDES, invert=not _inverted(session.state))


def _is_mode(mode: Mode, state: State) -> bool:
    return state.mode is mode


def _is_tool(tool: Tool, state: State) -> bool:
    return state.tool is tool


def _mode_applies(mode: Mode, state: State) -> bool:
    return mode is not Mode.PLANES or state.is_volume


def _has_patient_planes(state: State) -> bool:
    return state.is_volume and bool(state.layout(1).letters)


def _has_graphics(state: State) -> bool:
    graphics = state.image.graphics
    return graphics is not None and bool(graphics.overlays or graphics.shutter)


def _takes_ct_windows(state: State) -> bool:
    return state.image.kind is Kind.CT or state.image.unit == "HU"


def _show_plane(session: Session, place: int) -> None:
    session.update(axis=ordered_axes(session.state.image)[place], cursor=None)
