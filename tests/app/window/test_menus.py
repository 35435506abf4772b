"""No two commands share a key, and the menus and the toolbar fit a small screen."""

import re
from collections import Counter

from PySide6.QtWidgets import QMenu

from tests.app.window.test_pet_and_windows import pet


def repeated(items):
    return [item for item, count in Counter(items).items() if count > 1]


def test_no_two_shortcuts_and_no_two_letters_of_a_menu_clash(show, ct):
    for image in (ct, pet()):
        window = show(image, "linear").window
        keys = (key.toString() for action in window.commands.actions.values() for key in action.shortcuts())
        assert not repeated(keys)
        for menu in (window.menuBar(), *window.findChildren(QMenu)):
            texts = [action.text().replace("&&", "") for action in menu.actions()]
            assert not repeated(re.findall("&(.)", " ".join(texts).lower())), texts


def test_the_menus_the_toolbar_and_the_list_of_keys_fit_with_every_command_on_show(show, ct):
    user = show(ct, "linear")
    for menu in user.window.findChildren(QMenu):
        for action in menu.actions():
            action.setVisible(True)
    assert max(menu.sizeHint().height() for menu in user.window.findChildren(QMenu)) <= 720
    user.window.commands.actions["rectangle"].setChecked(True)
    assert user["toolbar"].sizeHint().width() <= 1280
    width, height = user.command("keys")["keys"].size().toTuple()
    assert width <= 1280 and height <= 690
