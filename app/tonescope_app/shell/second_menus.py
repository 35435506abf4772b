"""The menu items of the second image."""

from functools import partial

from PySide6.QtWidgets import QMenu

from tonescope_app.controllers.backend import Backend
from tonescope_app.controllers.second_image import Placement
from tonescope_app.model.state import State
from tonescope_app.shell.commands import Commands
from tonescope_app.shell.files import FileCommands


def add_opening(menu: QMenu, commands: Commands, files: FileCommands) -> None:
    add = partial(commands.add, menu)
    add("open compare", "&Compare with…", partial(files.open_files, Placement.COMPARE), "Ctrl+D")
    add("open compare folder", "Compare with a fo&lder…", partial(files.open_folder, Placement.COMPARE))
    add("open overlay", "O&verlay…", partial(files.open_files, Placement.OVERLAY), "Ctrl+Shift+D")
    add("open overlay folder", "Overlay a fol&der…", partial(files.open_folder, Placement.OVERLAY))


def add_viewing(view: QMenu, commands: Commands, backend: Backend) -> None:
    """Add a submenu, which is hidden while there is only one image."""
    store, second, menu = backend.store, backend.second, view.addMenu("Se&cond image")

    def has_two(state: State) -> bool:
        return store.comparison.has_two

    def has_second(state: State) -> bool:
        return store.comparison.has_second_image

    def show_menu() -> None:
        menu.menuAction().setVisible(store.comparison.has_second_image)

    in_rows, add = (
        partial(commands.add, menu, applies=has_two),
        partial(commands.add, menu, applies=has_second),
    )
    in_rows("other row", "Go to the &other row", lambda: store.activate(1 - backend.session.row), "F8")
    in_rows(
        "link",
        "&Link the rows",
        lambda: store.set_linked(store.comparison.link is None),
        "Ctrl+L",
        checked=lambda state: store.comparison.link is not None,
    )
    in_rows(
        "same settings",
        "&Same settings",
        lambda: second.set_same_settings(not store.comparison.same_settings),
        "Ctrl+K",
        enabled=lambda state: store.comparison.is_ready,
        checked=lambda state: store.comparison.same_settings,
    )
    add(
        "as overlay",
        "As an o&verlay",
        lambda: second.show_as(Placement.OVERLAY if store.comparison.has_two else Placement.COMPARE),
        "F9",
        checked=lambda state: state.fusion is not None,
    )
    add("swap", "S&wap the images", second.swap)
    add("close second", "&Close the second image", second.close)
    show_menu()
    backend.signals.comparison_changed.connect(show_menu)
