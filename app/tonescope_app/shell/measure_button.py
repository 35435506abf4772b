"""The toolbar's one button for the measuring tools."""

from PySide6.QtWidgets import QMenu, QToolBar, QToolButton

from tonescope_app.model.tools import ANGLES, REGIONS, Tool
from tonescope_app.shell.commands import Commands
from tonescope_app.widgets.basics import named

MEASURING_TOOLS = (Tool.RULER, *ANGLES, *REGIONS)


def measure_button(toolbar: QToolBar, commands: Commands) -> QToolButton:
    """Make a button that shows the measuring tool last chosen, with a menu of them all."""
    button = named(QToolButton(toolbar), "measure")
    button.setToolButtonStyle(toolbar.toolButtonStyle())
    button.setIconSize(toolbar.iconSize())
    button.setPopupMode(QToolButton.ToolButtonPopupMode.MenuButtonPopup)
    menu = named(QMenu(button), "menu:measure", "Measuring tools")
    button.setMenu(menu)
    tools = [commands.actions[tool] for tool in MEASURING_TOOLS]
    menu.addActions(tools)
    menu.addSeparator()
    menu.addActions([commands.actions[name] for name in ("calibrate", "remove calibration")])
    button.setDefaultAction(tools[0])
    for action in tools:
        action.toggled.connect(lambda on, action=action: button.setDefaultAction(action) if on else None)
    return button
