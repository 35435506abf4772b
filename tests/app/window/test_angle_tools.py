"""Drawing, changing and saving angles."""

import csv
import time

import numpy as np
import pytest
from PySide6.QtCore import QEvent

from tests.app.window.driver import pixels, send_mouse
from tests.core.formats.grids.coordinate_writers import section
from tonescope import TonescopeError
from tonescope.data.geometry import Geometry
from tonescope.data.image import Image
from tonescope_app.model import workspace

TALL = Image(np.arange(2400.0).reshape(40, 60), geometry=Geometry.from_spacing((2, 1), "mm"))


def click(user, *points):
    for point in points:
        user.drag(user.right, user.at(*point), user.at(*point))
    return user


def test_an_angle_is_clicked_or_dragged_and_is_one_undo_step(show):
    user = click(show(TALL, "linear").command("angle"), (10, 50), (10, 10))
    assert not user.state.annotations and not user.backend.session.can_undo
    user.hover(user.right, user.at(20, 30))
    x, y = map(round, user.at(15, 20, user.left))
    assert np.ptp(pixels(user.left)[y, x]) > 40
    assert click(user, (20, 30)).right.marks[0].lines == ["45.0°"]
    click(user.command("flip left to right").draw("angle", (30, 50), (30, 30)), (35, 20))
    assert [mark.lines for mark in user.left.marks] == [["45.0°"], ["135.0°"]]
    assert len(user.command("undo").state.annotations) == 1
    assert not user.command("undo").backend.session.can_undo


def test_every_point_of_a_cobb_angle_is_dragged_as_one_step_however_slowly(show, monkeypatch):
    pauses, clock = [], time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: clock() + sum(pauses))
    user = show(TALL, "linear").draw("cobb angle", (12, 10), (2, 20))
    drawn = user.drag(user.right, user.at(38, 20), user.at(28, 10)).state.annotations
    assert user.right.marks[0].lines == ["Cobb 126.9°", "supplement 53.1°"]
    user.backend.signals.annotations_changed.connect(lambda: pauses.append(2))
    for place, (row, column) in enumerate(drawn[0].points):
        user.drag(user.right, user.at(row, column), user.at(row, column + 9))
        expected = np.array(drawn[0].points) + np.outer(np.arange(4) == place, (0, 9))
        assert user.state.annotations[0].points == pytest.approx(expected)
        assert user.command("undo").state.annotations == drawn


def test_a_half_drawn_angle_is_abandoned(show, ct):
    user = show(ct, "linear").draw("cobb angle", (20, 20), (25, 60))
    send_mouse(user.right, QEvent.Type.MouseButtonPress, user.at(60, 20))
    user.press("Esc")
    send_mouse(user.right, QEvent.Type.MouseButtonRelease, user.at(55, 60))
    assert user.state.sketch is None
    assert user.draw("angle", (20, 20), (25, 60)).command("pan").state.sketch is None
    user.draw("angle", (20, 20), (25, 60)).wheel(user.right, 1)
    assert len(click(user, (50, 50)).state.sketch.points) == 1
    assert not user.state.annotations and not user.backend.session.can_undo


def test_undo_abandons_a_half_drawn_angle_and_nothing_else(show):
    user = click(show(TALL, "linear").command("angle"), (10, 50))
    assert user.press("Ctrl+Z").state.sketch is None
    click(user.press("Shift+L"), (10, 50)).press("Ctrl+Z")
    assert (user.state.sketch, len(user.state.annotations)) == (None, 1)


def test_angles_are_added_and_moved_by_keyboard_and_saved_with_the_rulers(show, answer, tmp_path):
    user = show(TALL, "linear").press("Shift+L").press("Shift+J").press("Shift+D")
    before = np.array(user.state.annotations[2].points)
    moved = user.press("Ctrl+Right").state.annotations[2].points - before
    assert moved == pytest.approx(np.tile((0, 4 / user.right.viewport.scale), (3, 1)))
    user.press("Ctrl+Left").press("Shift+N").press("Shift+N").press("Ctrl+Shift+Up")
    assert (np.abs(user.state.annotations[2].points - before) > 1e-9).any(axis=1).tolist() == [0, 1, 0]
    path = answer(tmp_path / "a.csv")
    user.command("save regions")
    ruler, cobb, angle = csv.DictReader(path.read_text("utf-8").splitlines())
    assert (float(ruler["length (mm)"]), ruler["angle (degrees)"]) == (pytest.approx(48), "")
    assert float(cobb["angle (degrees)"]) == pytest.approx(2 * np.degrees(np.arctan(4.8 / 12)))
    assert [f"{float(angle['angle (degrees)']):.1f}°"] == user.right.marks[2].lines


def test_a_plane_without_a_true_scale_says_so(show, tmp_path):
    user = show(section(tmp_path / "a.nc"), "linear").command("add angle")
    assert user.right.marks[0].lines == ["No angle: the plane is not to scale"]
    user = show(np.arange(720.0).reshape(8, 9, 10), "linear").choose("plane", "XZ").command("add angle")
    assert user.right.marks[0].lines[1] == "as drawn; slice gap unknown"


def test_the_toolbars_button_follows_the_measuring_tool(show):
    user = show(TALL, "linear").press("J")
    assert (user["measure"].text(), user["measure"].isChecked()) == ("Cobb angle", True)
    assert user.press("M").click("measure").state.tool == "cobb angle"
    assert user["toolbar"].sizeHint().width() < 1280


def test_a_workspace_keeps_angles_labels_and_the_lens_and_checks_them(show, tmp_path):
    np.save(tmp_path / "a.npy", TALL.data)
    user = show(tmp_path / "a.npy", "linear").press("Shift+D").press("Shift+J")
    user.drag(user.right, user.right.marks[0].label.center().toTuple(), (60, 200)).command("lens stronger")
    workspace.save(user.state, path := tmp_path / "a.tonescope", overwrite=False)
    state, text = workspace.load(path), path.read_text()
    assert (state.annotations, state.lens) == (user.state.annotations, (4, 200))
    assert state.annotations[0].label is not None
    for old, new in (('"angle"', '"ruler"'), ('"cobb angle"', '"angle"'), ("ion = 4.0", "ion = 0.0")):
        path.write_text(text.replace(old, new))
        with pytest.raises(TonescopeError, match="damaged"):
            workspace.load(path)
