"""A seeded walk through the window, with no waiting between steps, must end on the exact picture."""

import random

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QCheckBox, QComboBox, QSlider

from tonescope import export
from tonescope.pipeline.picture import picture
from tonescope_app.controllers import scheduler
from tonescope_app.model.jobs import export_job

# These open a dialog, a full-sized sample, or end the walk.
LEFT_OUT = (
    "open",
    "save",
    "load",
    "export",
    "sample",
    "quit",
    "keys",
    "about",
    "delete preset",
    "fit to",
    "copy figure",
)


@pytest.mark.threads
@pytest.mark.parametrize("seed", range(4))
def test_a_random_walk(show, seed, radiograph, ct, survey, scene, tmp_path, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(scheduler, "FRAME_SECONDS", 0.0)
    chance, images = random.Random(seed), [radiograph, ct, survey, scene]
    user = show(images[seed])
    window = user.window

    def any_visible(kind):
        return chance.choice([widget for widget in window.findChildren(kind) if widget.isVisible()] or [None])

    def anywhere(widget):
        return chance.uniform(0, widget.width()), chance.uniform(0, widget.height())

    def command():
        actions = window.commands.actions
        actions[chance.choice([name for name in actions if not name.startswith(LEFT_OUT)])].trigger()

    def slide():
        if slider := any_visible(QSlider):
            user.drag(slider, anywhere(slider), anywhere(slider), settle=False)

    def choose():
        if chooser := any_visible(QComboBox):
            chooser.setCurrentIndex(chance.randrange(chooser.count()))

    def tick():
        if box := any_visible(QCheckBox):
            box.click()

    def drag():
        pane = any_visible(type(user.right))
        button = chance.choice(
            [Qt.MouseButton.LeftButton] * 3 + [Qt.MouseButton.RightButton, Qt.MouseButton.MiddleButton]
        )
        user.drag(pane, anywhere(pane), anywhere(pane), button, settle=False)

    def save():
        if user.state.right is None:  # Export is disabled until then.
            return
        job, path = export_job(user.state), tmp_path / f"{chance.random()}.png"
        user.backend.write("Saving", lambda: export.export(job, path), lambda _: None)

    steps = {
        command: 6,
        slide: 4,
        choose: 4,
        tick: 1,
        drag: 4,
        save: 0.5,
        lambda: user.wheel(user.right, chance.uniform(-4, 4)): 2,
        lambda: window.resize(chance.randint(900, 1500), chance.randint(560, 900)): 0.5,
        lambda: user.backend.loader.open_image(chance.choice(images)): 0.5,
        lambda: window.commands.actions["undo"].trigger(): 1,
        lambda: QTest.qWait(25): 1,
    }
    failures = []
    user.backend.runner.failure.connect(failures.append)
    for step in chance.choices(list(steps), list(steps.values()), k=150):
        step()
        QTest.qWait(1)
    for bar in (window.slices, window.frames, window.strip):
        bar.player.stop()
    state = user.settle().command("side by side").state
    assert not [failure for failure in failures if "failed" in failure]
    for side in ("left", "right"):
        pane = state.panes[side]
        made = picture(state.image, pane.recipe, state.plane_index, pane.style)
        assert (user.shown(side) == (made.pixels[..., :3] if made.pixels.ndim == 3 else made.pixels)).all()
    user.backend.session.update(axis=0, right=state.right.styled(**vars(type(pane.style)())))
    shown = user.settle().shown()
    assert np.abs(shown - user.expected()).max() <= 0.51
