"""Puts the menus and the toolbar together."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QGuiApplication, QImage
from PySide6.QtWidgets import QMainWindow, QMenu, QToolBar, QToolButton

from tonescope.runtime.names import readable
from tonescope.samples import SAMPLES
from tonescope_app.controllers.backend import Backend
from tonescope_app.controllers.tables import profile_table, region_table
from tonescope_app.model.state import Mode, State
from tonescope_app.model.tools import Tool
from tonescope_app.shell import help, menus, second_menus
from tonescope_app.shell.commands import Commands, has_right, is_processed
from tonescope_app.shell.docks import Docks
from tonescope_app.shell.files import FileCommands
from tonescope_app.shell.measure_button import MEASURING_TOOLS, measure_button
from tonescope_app.widgets.basics import named

_PANEL_KEYS = {
    "Controls": "F2",
    "Series": "F3",
    "Header": "F4",
    "Profile": "F5",
    "Metrics": "F6",
    "Sweep": "F7",
}
_TOOLBAR = (("open",), (Mode.SIDE_BY_SIDE, Mode.WIPE, Mode.SINGLE, Mode.PLANES), tuple(Tool), ("export",))


def build_menus(
    window: QMainWindow,
    backend: Backend,
    files: FileCommands,
    docks: Docks,
    *,
    draw_figure: Callable[[], QImage],
    toggle_play: Callable[[], None],
    toggle_patient: Callable[[], None],
) -> Commands:
    """Fill the window's menu bar and toolbar. The keywords are the commands that need its own widgets."""
    commands, bar = Commands(window, backend), window.menuBar()
    file = bar.addMenu("&File")
    _fill_file(file, commands, backend, files, draw_figure)
    commands.add(file, "quit", "&Quit", window.close, "Ctrl+Q", needs_image=False)
    edit = bar.addMenu("&Edit")
    menus.fill_edit(edit, commands, backend)
    copy, clipboard = partial(commands.add, edit, enabled=has_right), QGuiApplication.clipboard
    copy("copy figure", "Copy the &figure", lambda: clipboard().setImage(draw_figure()), "Ctrl+C")
    copy("copy command", "Copy as &command", partial(files.copy_as, "command"))
    copy("copy python", "Copy as &Python", partial(files.copy_as, "Python"))
    view = bar.addMenu("&View")
    menus.fill_view(view, commands, backend, files)
    second_menus.add_viewing(view, commands, backend)
    commands.add(view, "play", "&Play or pause", toggle_play, "Y Ctrl+Space", applies=_can_play)
    hide = commands.add(
        view,
        "hide patient",
        "&Hide patient details",
        toggle_patient,
        "Ctrl+H Ctrl+Shift+H",
        needs_image=False,
    )
    hide.setCheckable(True)
    hide.setChecked(backend.session.hide_patient)
    view.addSeparator()
    for title, key in _PANEL_KEYS.items():
        toggle = partial(docks.toggle, title)
        commands.add(view, f"panel {title.lower()}", f"{title} panel", toggle, key).setCheckable(True)
    view.aboutToShow.connect(partial(_tick_panels, commands, docks))

    tools = bar.addMenu("&Tools")
    menus.fill_tools(tools, commands, backend, files.notice.emit)
    commands.add(tools, "fit to target", "&Fit to a target picture…", files.fit_to_target, enabled=_can_fit)
    presets = partial(commands.add, tools.addMenu("Pre&sets"), enabled=has_right)
    presets("save preset", "&Save these settings…", files.save_preset)
    presets("delete preset", "&Delete…", files.delete_preset)
    presets("load preset file", "&Load from a file…", files.load_preset_file)
    presets("save preset file", "Save to a &file…", files.save_preset_file)

    helping = partial(commands.add, bar.addMenu("&Help"), needs_image=False)
    helping("keys", "&Mouse and keys", partial(help.show_keys, window), "? F1")
    helping("log", "Open the &log", partial(help.show_log, window))
    helping("about", "&About Tonescope", partial(help.show_about, window))
    backend.signals.image_changed.connect(_add_toolbar(window, commands).show)
    return commands


def _fill_file(
    menu: QMenu, commands: Commands, backend: Backend, files: FileCommands, draw_figure: Callable[[], QImage]
) -> None:
    def is_ready(state: State) -> bool:
        return backend.store.comparison.is_ready

    loader, add = backend.loader, partial(commands.add, menu)
    add("open", "&Open…", files.open_files, "Ctrl+O", picture="open", needs_image=False)
    add("open folder", "Open &folder…", files.open_folder, "Ctrl+Shift+O", needs_image=False)
    recent = named(menu.addMenu("Open &recent"), "menu:recent")
    recent.aboutToShow.connect(partial(_fill_recent, recent, backend))
    add_sample = partial(commands.add, menu.addMenu("Open a sa&mple"), needs_image=False)
    for sample in SAMPLES:
        text = sample.title + (" (synthetic)" if sample.synthetic else "")
        add_sample(f"sample {sample.key}", text, partial(loader.open_sample, sample.key))
    menu.addSeparator()
    second_menus.add_opening(menu, commands, files)
    menu.addSeparator()
    add("save workspace", "&Save workspace…", files.save_workspace, "Ctrl+S", enabled=is_ready)
    add("export", "&Export…", files.export, "Ctrl+E", picture="export", enabled=has_right)
    add("save figure", "Save the fi&gure…", partial(files.save_figure, draw_figure), enabled=is_ready)
    save_profiles = partial(files.save_table, "profiles", profile_table)
    add("save profiles", "Save &profiles as CSV…", save_profiles, enabled=_has_profiles)
    save_regions = partial(files.save_table, "regions", region_table)
    add("save regions", "Save regio&ns as CSV…", save_regions, enabled=_has_regions)
    menu.addSeparator()


def _fill_recent(menu: QMenu, backend: Backend) -> None:
    menu.clear()
    for name in () if backend.session.hide_patient else backend.preferences.recent:
        menu.addAction(readable(name).replace("&", "&&"), partial(backend.loader.open_paths, [Path(name)]))
    if menu.isEmpty():
        text = "Hidden with the patient details" if backend.session.hide_patient else "None"
        menu.addAction(text).setEnabled(False)
    else:
        menu.addSeparator()
        menu.addAction("Clear the list", backend.preferences.recent.clear)


def _add_toolbar(window: QMainWindow, commands: Commands) -> QToolBar:
    toolbar = named(QToolBar("Toolbar", window, movable=False, iconSize=QSize(18, 18)), "toolbar", "Toolbar")
    toolbar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    for number, group in enumerate(_TOOLBAR):
        if number:
            toolbar.addSeparator()
        toolbar.addActions([commands.actions[name] for name in group if name not in MEASURING_TOOLS])
        if Tool.RULER in group:
            toolbar.addWidget(measure_button(toolbar, commands))
    for button in toolbar.findChildren(QToolButton):
        button.setAccessibleName(button.text() or "More tools")
    window.addToolBar(toolbar)
    toolbar.hide()
    return toolbar


def _tick_panels(commands: Commands, docks: Docks) -> None:
    for title in _PANEL_KEYS:
        commands.actions[f"panel {title.lower()}"].setChecked(docks.is_shown(title))


def _has_profiles(state: State) -> bool:
    return has_right(state) and any(each.shape is Tool.PROFILE for each in state.annotations)


def _has_regions(state: State) -> bool:
    return any(each.shape is not Tool.PROFILE for each in state.annotations)


def _can_play(state: State) -> bool:
    return state.image.extent[:2] != (1, 1) or state.wavelength is not None


def _can_fit(state: State) -> bool:
    from tonescope.analysis.fit import can_fit

    return is_processed(state) and can_fit(state.panes["right"].recipe.operator)
