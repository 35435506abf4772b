"""Calibrating lengths by hand."""

import csv
import os
import shlex

import numpy as np
import pytest
from click.testing import CliRunner
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtTest import QTest

from tests.app.window.driver import pixels
from tonescope import TonescopeError, export, read
from tonescope.data.geometry import Geometry
from tonescope.data.image import Image
from tonescope.pipeline.settings import OperatorRequest
from tonescope_app.cli import main
from tonescope_app.model import workspace
from tonescope_app.model.jobs import export_job
from tonescope_app.views import captions

RAMP = np.arange(2400.0).reshape(40, 60)


def calibrate(user, text, unit="mm"):
    user.command("calibrate").choose("calibration", unit).type("calibration", text)
    user.window.activateWindow()
    return user


def saved_table(user, name, path):
    user.command(f"save {name}")
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def test_every_length_follows_and_nothing_else(show, answer, tmp_path, monkeypatch):
    image = Image(RAMP, geometry=Geometry.from_spacing((0.4, 0.2), "mm", at_detector=True))
    user = show(image, "log").draw("profile", (12, 5), (12, 25)).draw("rectangle", (20, 30), (30, 50))
    before = user.draw("ruler", (16, 10), (16, 50)).command("zoom in").state
    frame, texts, bars = user.frame(), [], []
    monkeypatch.setattr(
        captions, "label", lambda _, at, lines, *a, **k: texts.extend(lines) or QRectF(at, at)
    )
    monkeypatch.setattr(captions, "stroke", lambda _, path, *a: bars.append(path.boundingRect().width()))
    state = calibrate(user, "2", "cm").state
    assert (state.image, state.panes, state.cameras) == (before.image, before.panes, before.cameras)
    assert user.frame() is frame
    lines = [mark.lines[0] for mark in user.left.marks]
    assert lines[1:] == ["Area 1 cm² by hand calibration", "2 cm by hand calibration"]
    pixels(user.right)
    centimetres = float(texts[-1].removesuffix(" cm by hand calibration"))
    assert bars[-1] == pytest.approx(centimetres * (user.at(0, 20)[0] - user.at(0, 0)[0]), rel=0.01)
    assert user["profile"].getViewBox().viewRange()[0] == pytest.approx([0, 1])
    assert user["profile"].getAxis("bottom").labelText == "distance by hand calibration"
    user.hover(user.left, user.at(12, 15, user.left))
    assert user["profile:cursor"].text().startswith("0.5 cm by hand calibration")
    region, ruler = saved_table(user, "regions", answer(tmp_path / "r.csv"))
    assert float(region["area (cm² by hand calibration)"]) == pytest.approx(1)
    assert float(ruler["length (cm by hand calibration)"]) == pytest.approx(2)
    last = saved_table(user, "profiles", answer(tmp_path / "p.csv"))[-1]
    assert float(last["distance (cm by hand calibration)"]) == pytest.approx(1)
    assert user.command("remove calibration").left.marks[2].lines == ["8 mm at detector"]
    assert user.command("undo").state.calibration == state.calibration
    assert user.command("undo").state.calibration is None


@pytest.mark.skipif(os.name == "nt", reason="the command is split as a POSIX shell would")
def test_it_reaches_workspaces_exports_and_copied_commands(show, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", RAMP)
    user = calibrate(show(tmp_path / "a.npy", "linear").draw("ruler", (5, 10), (35, 50)), "12,5")
    export.export(export_job(user.state), "window.tif")
    assert read("window.tif").spacing == pytest.approx((0.25, 0.25))
    user.command("copy command")
    words = shlex.split(QGuiApplication.clipboard().text().replace("linear.png", "command.tif"))
    assert "0.25 mm wide by hand calibration" in CliRunner().invoke(main, words[1:]).output
    user.command("copy python")
    exec(QGuiApplication.clipboard().text().replace("linear.png", "python.tif"), {})
    assert len({(tmp_path / f"{name}.tif").read_bytes() for name in ("window", "command", "python")}) == 1
    workspace.save(user.state, path := tmp_path / "a.tonescope", overwrite=False)
    assert workspace.load(path).calibration == user.state.calibration
    text = path.read_text()
    for old, new, cause in (
        ('"mm"', '"ells"', "not a unit"),
        ("pixel_width = ", "pixel_width = -", "mm wide"),
    ):
        path.write_text(text.replace(old, new))
        with pytest.raises(TonescopeError, match=cause):
            workspace.load(path)


def test_it_asks_for_a_ruler_and_refuses_what_is_no_length(show):
    user = show(RAMP, "linear").command("calibrate")
    assert "Draw or select a ruler" in user.message
    user.drag(user.right, user.at(5, 5), user.at(5, 25)).command("calibrate")
    for text, cause in (
        ("", "above 0"),
        ("-3", "above 0"),
        ("nan", "above 0"),
        ("1,000", "1000"),
        ("1e30", "wide"),
    ):
        assert cause in user.type("calibration", text)["calibration:problem"].text()
    QTest.keyClick(user["calibration"], Qt.Key.Key_Escape)
    assert user.state.calibration is None


def test_it_is_not_offered_where_it_would_move_positions(show, ct, survey):
    user = show(RAMP, "linear")
    action = user.window.commands.actions["calibrate"]
    for image, words in (
        (ct, "placed in the patient"),
        (survey, "map coordinates"),
        (Image(RAMP), "a length"),
    ):
        user.backend.loader.open_image(image, OperatorRequest("linear"))
        user.settle()
        assert words in action.iconText()
        assert action.isEnabled() == (image.geometry is None)


def test_a_slab_of_a_stack_is_measured_and_exported_by_the_calibration(show, tmp_path):
    stack = Image(np.stack([RAMP] * 8), geometry=Geometry.from_spacing((2, 1, 1), "mm", slices=8))
    user = show(stack, "linear").choose("slab", "Maximum").draw("ruler", (16, 10), (16, 50))
    calibrate(user, "10").draw("cobb angle", (25, 10), (25, 30))
    user.drag(user.right, user.at(38, 10), user.at(28, 20))
    assert [mark.lines[0] for mark in user.right.marks] == ["10 mm by hand calibration", "Cobb 45.0°"]
    export.export(export_job(user.state), tmp_path / "slab.tif")
    assert read(tmp_path / "slab.tif").spacing == pytest.approx((0.25, 0.25))


def test_planes_across_the_slices_of_a_stack_are_left_alone(show, answer, tmp_path):
    user = calibrate(show(np.arange(720.0).reshape(8, 9, 10), "linear").command("add ruler"), "4", "µm")
    assert "on a stored slice" in user.choose("plane", "XZ").command("add ruler").command("calibrate").message
    assert user.right.marks[0].lines == ["8 px"]
    rows = saved_table(user, "regions", answer(tmp_path / "r.csv"))
    found = [(round(float(row["length (unit)"]), 9), row["unit"]) for row in rows]
    assert found == [(4, "µm by hand calibration"), (8, "px")]
