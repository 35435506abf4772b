"""A seeded walk through the window, with no waiting between steps, must end on the exact picture."""

import random

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QCheckBox, QComboBox, QSlider

from tests.core.formats.medical.dicom_files import write_pet, write_slice
from tests.core.formats.medical.spine_files import spine, write_classic
from tonescope import export
from tonescope.pipeline.picture import picture
from tonescope_app.controllers import scheduler, volumes
from tonescope_app.controllers.second_image import Placement
from tonescope_app.controllers.tables import profile_table, region_table
from tonescope_app.model import workspace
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
    "delete window",
    "calibrate",
    "fit to",
    "copy figure",
)


def walk(user, chance, folder, own_steps, count=150):
    """Take random steps, among them `own_steps` with their weights. No step may meet a fault."""
    window = user.window

    def any_usable(kind):
        usable = [widget for widget in window.findChildren(kind) if widget.isVisible() and widget.isEnabled()]
        return chance.choice(usable or [None])

    def anywhere(widget):
        return chance.uniform(0, widget.width()), chance.uniform(0, widget.height())

    def command():
        actions = window.commands.actions
        actions[chance.choice([name for name in actions if not name.startswith(LEFT_OUT)])].trigger()

    def slide():
        if slider := any_usable(QSlider):
            user.drag(slider, anywhere(slider), anywhere(slider), settle=False)

    def choose():
        if chooser := any_usable(QComboBox):
            chooser.setCurrentIndex(chance.randrange(chooser.count()))

    def tick():
        if box := any_usable(QCheckBox):
            box.click()

    def drag():
        pane = any_usable(type(user.right))
        button = chance.choice(
            [Qt.MouseButton.LeftButton] * 3 + [Qt.MouseButton.RightButton, Qt.MouseButton.MiddleButton]
        )
        user.drag(pane, anywhere(pane), anywhere(pane), button, settle=False)

    def hover():
        pane = any_usable(type(user.right))
        user.hover(pane, anywhere(pane))

    def save():
        if user.state.right is None:  # Export is disabled until then.
            return
        job, path = export_job(user.state), folder / f"{chance.random()}.png"
        user.backend.write("Saving", lambda: export.export(job, path), lambda _: None)

    steps = {
        command: 6,
        slide: 4,
        choose: 4,
        tick: 1,
        drag: 4,
        hover: 2,
        save: 0.5,
        lambda: user.wheel(any_usable(type(user.right)), chance.uniform(-4, 4)): 2,
        lambda: window.resize(chance.randint(900, 1500), chance.randint(560, 900)): 0.5,
        lambda: window.commands.actions["undo"].trigger(): 1,
        lambda: QTest.qWait(25): 1,
    } | own_steps
    failures = []
    user.backend.runner.failure.connect(failures.append)
    for step in chance.choices(list(steps), list(steps.values()), k=count):
        step()
        QTest.qWait(1)
    for bar in (window.slices, window.frames, window.strip):
        bar.player.stop()
    user.settle().command("side by side")
    assert not [failure for failure in failures if "fault in Tonescope" in failure]


def walk_through_a_study(user, chance, folder, paths, count=150):
    """Walk with a second image. The workspace must then give the pictures and tables that the window has."""
    actions = user.window.commands.actions
    often = ("slab", "other row", "link", "same settings", "as overlay", "swap", "three planes", "redo")
    placements = [Placement.COMPARE, Placement.OVERLAY, Placement.REPLACE]

    def open_second():
        user.backend.second.open_paths([chance.choice(paths)], chance.choice(placements))
        QTest.qWait(30)

    def seen():
        states = user.rows.states
        frames = [
            row.renders.of(side, state.axis).frame
            for row, state in zip(user.backend.rows, states, strict=False)
            for side in state.panes
        ]
        tables = [repr(table(state)) for state in states for table in (region_table, profile_table)]
        return [frame and frame.levels[0].pixels.tobytes() for frame in frames], tables

    walk(user, chance, folder, {open_second: 1.5, lambda: actions[chance.choice(often)].trigger(): 3}, count)
    before = seen()
    workspace.save(user.rows, folder / "walk.tonescope", overwrite=True)
    user.backend.loader.open_paths([folder / "walk.tonescope"])
    user.settle()
    assert seen() == before


@pytest.mark.threads
@pytest.mark.parametrize("seed", range(4))
def test_a_random_walk(show, seed, radiograph, ct, survey, scene, tmp_path, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(scheduler, "FRAME_SECONDS", 0.0)
        monkeypatch.setattr(volumes, "QUICK_SAMPLES", 0)
    chance, images = random.Random(seed), [radiograph, ct, survey, scene]
    user = show(images[seed])
    walk(user, chance, tmp_path, {lambda: user.backend.loader.open_image(chance.choice(images)): 0.5})
    state = user.state
    for side in ("left", "right"):
        pane = state.panes[side]
        made = picture(state.image_across(state.axis), pane.recipe, state.plane_index, pane.style)
        assert (user.shown(side) == (made.pixels[..., :3] if made.pixels.ndim == 3 else made.pixels)).all()
    plain = state.right.styled(**vars(type(pane.style)()))
    user.backend.session.update(axis=0, right=plain, slab=type(state.slab)())
    shown = user.settle().shown()
    assert np.abs(shown - user.expected()).max() <= 0.51


@pytest.mark.parametrize("seed", range(2))
def test_a_random_walk_through_a_study(show, seed, tmp_path, monkeypatch):
    monkeypatch.setattr(volumes, "QUICK_SAMPLES", 0 if seed % 2 else volumes.QUICK_SAMPLES)
    paths = [tmp_path / name for name in ("ct", "pet", "spine")]
    noise, shared = np.random.default_rng(0), {"FrameOfReferenceUID": "1.2.9"}
    for path in paths:
        path.mkdir()
    for z in range(8):
        values = noise.integers(0, 2000, (24, 25))
        write_slice(paths[0] / str(z), values, (-8, 0, 5 * z), size=24, **shared)
        write_pet(paths[1] / str(z), ImagePositionPatient=[0, 4, 4 * z], SeriesInstanceUID="1.2.4", **shared)
    write_classic(paths[2], spine(), SeriesInstanceUID="1.2.5")
    walk_through_a_study(show(paths[0]), random.Random(seed), tmp_path, paths)
