"""The window between the linear view's first frame and the right pane's settings."""

import threading

from tonescope_app.model.pane_settings import PaneSettings


def test_every_command_works_or_is_off_before_the_right_pane_has_settings(show, qtbot, ct, monkeypatch):
    user, gate, resolved = show(), threading.Event(), PaneSettings.resolved

    def held(image, request, style):
        assert request.operator == "linear" or gate.wait(60)
        return resolved(image, request, style)

    monkeypatch.setattr(PaneSettings, "resolved", held)
    user.backend.loader.open_image(ct)
    qtbot.waitUntil(lambda: user.backend.session.is_open and user.frame("left") is not None, timeout=60_000)
    assert user.state.right is None
    asking = ("open", "sample", "save regions", "quit", "keys", "log", "about", "play", "undo", "redo")
    asking += ("save window", "delete window")
    for name, action in user.window.commands.actions.items():
        if action.isEnabled() and not name.startswith(asking):
            action.trigger()
            user.drag(user.right, (50, 50), (70, 80), settle=False).right.repaint()
    user["choice:clip"].setCurrentIndex(3)
    assert user.state.right is None and not user.message
    gate.set()
    right = user.settle().state.right
    assert right.recipe.name == "pyramid"
    while user.backend.session.can_undo:
        user.backend.session.undo()
    assert user.state.right is right
