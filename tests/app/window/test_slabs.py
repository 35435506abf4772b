import csv
import dataclasses
import json
import threading

import numpy as np
import PIL.Image
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtTest import QTest

import tonescope
from tests.core.export.images import write_series
from tonescope.data import slab_kernels
from tonescope.data.geometry import Geometry
from tonescope.data.image import Image, Kind
from tonescope.pipeline.render import render
from tonescope.pipeline.settings import OperatorRequest, resolve
from tonescope_app.model import actions, workspace
from tonescope_app.model.slab import slab_text
from tonescope_app.panels.export import ExportDialog


@pytest.fixture
def scan():
    values = np.random.default_rng(0).integers(-200, 300, (21, 40, 40)).astype(np.int16)
    geometry = Geometry.from_affine(np.diag([1.0, 1, 2, 1]), 21)
    return Image(values, geometry=geometry, kind=Kind.CT, unit="HU")


def corner(app):
    return slab_text(*app.frame().request[:2])


def assert_shows(app, side, image, axis):
    greys = render(
        dataclasses.replace(image), app.state.panes[side].recipe, app.state.plane_across(axis)
    ).display
    assert np.abs(app.backend.renders.of(side, axis).frame.greys - 255 * greys).max() <= 0.51


def test_both_panes_show_the_slab_across_each_plane_and_say_what_it_holds(show, scan):
    app = show(scan, "equalize")
    panes = app.state.panes
    assert not app.shows("field:slab thickness") and corner(app) == ""
    app.choose("slab", "Maximum")
    assert corner(app) == "MIP 20 mm, 11 slices" and app.state.panes == panes
    app.type("slab thickness", "8 mm").command("three planes")
    for side in ("left", "right"):
        for axis, letter in enumerate("zyx"):
            assert_shows(app, side, tonescope.slab(scan, 8, "max", letter), axis)
    actions.go_to_slice(app.backend.session, 0, 0)
    assert corner(app.settle()) == "MIP 8 mm, cut to 3 slices"
    assert corner(app.type("slab thickness", "3,5")) == "MIP 3.5 mm, this slice only"
    assert (
        "above 0" in app.type("slab thickness", "0").message and app["field:slab thickness"].text() == "3.5"
    )
    app.choose("slab", "Slice")
    assert_shows(app, "right", scan, 1)


def test_keys_and_undo(show, scan):
    app = show(scan, "linear")
    assert corner(app.press("T").press("T")) == "MinIP 20 mm, 11 slices"
    assert app.press("]").state.slab.thickness == 30 and app["field:slab thickness"].text() == "30"
    assert corner(app.press("T").press("[")) == "Mean 20 mm, 11 slices"
    assert app.press("Ctrl+Z").press("Ctrl+Z")["choice:slab"].currentText() == "Minimum"
    assert corner(app.press("Ctrl+Y").press("T")) == "" and corner(app.press("T")).startswith("MIP 30 mm")


def test_a_flat_image_has_no_slab(show, scan):
    app = show(scan.data[0], "linear")
    assert not app.shows("choice:slab") and not app.press("T").state.slab.mode


def test_volume_mode_gives_way_in_the_same_undo_step_and_comes_back(show, scan):
    app = show(scan, "pyramid", mode="volume")
    before = app.state.right
    app.choose("slab", "Maximum")
    assert app.state.right.recipe == resolve(scan, OperatorRequest("pyramid", None, {"mode": "slice"}))
    assert app.state.right.recipe["alpha"] < before.recipe["alpha"] and app.frame().exact
    assert app.command("undo").state.right == before and not app.state.slabs
    app.command("redo").choose("slab", "Minimum").choose("slab", "Slice")
    assert app.state.right == before
    app.choose("slab", "Maximum").choose("mode", "Volume")
    assert_shows(app, "right", tonescope.slab(scan, 20), 0)


def test_only_suggested_gains_follow_the_mode(show, scan):
    def gains():
        return [app.state.right.recipe[name] for name in ("alpha", "beta_min", "beta_max")]

    app = show(scan, "pyramid", mode="volume")
    volume, by_slice = gains(), resolve(scan, OperatorRequest("pyramid", None, {"mode": "slice"}))
    assert app.choose("mode", "Slice").state.right.recipe == by_slice
    app.type("alpha", "1")["slider:alpha"].reset.emit()
    assert app.settle().state.right.recipe == by_slice
    app.choose("mode", "Volume")
    assert gains() == volume
    app.type("alpha", str(by_slice["alpha"]))
    for slab in ("Maximum", "Slice"):
        app.choose("slab", slab)
        assert gains() == [by_slice["alpha"], *volume[1:]]


def test_scrolling_keeps_the_slabs_and_a_new_no_data_value_does_not(show, scan):
    app = show(scan, "linear").choose("slab", "Minimum")
    slabs = app.state.slabs
    app.wheel(app.right, 1)
    assert app.press("C").state.slabs == slabs
    app.backend.loader.set_nodata("<0")
    assert_shows(app.settle(), "left", tonescope.slab(scan.with_nodata("<0"), 20, "min", "y"), 1)


def test_the_old_picture_stays_and_the_gui_thread_combines_no_plane(show, scan, monkeypatch):
    scan = dataclasses.replace(scan, kind=Kind.MR, unit=None)
    app, combine, sizes = show(scan, "equalize"), slab_kernels.combine, []

    def watched(values, *others):
        if threading.current_thread() is threading.main_thread():
            sizes.append(values.size)
        return combine(values, *others)

    monkeypatch.setattr(slab_kernels, "combine", watched)
    frames = []
    schedulers = [app.backend.renders.of(side, 0) for side in ("left", "right")]
    app.backend.renders.changed.connect(lambda: frames.extend(each.frame for each in schedulers))
    app.hover(app.right, app.at(10, 12))
    app.choose("slab", "Maximum").type("slab thickness", "6").choose("slab", "Minimum")
    assert frames and None not in frames and max(sizes) <= 11
    assert not any("data" in vars(image) for image in app.state.slabs)


def test_readout_measurements_and_tables_are_of_the_slab(show, scan, answer, tmp_path):
    app = show(scan, "linear")
    app.draw("rectangle", (4.6, 4.6), (9.4, 9.4)).draw("profile", (20, 5), (20, 30))
    app.choose("slab", "Maximum")
    plane = scan.data[5:16].max(0)
    app.hover(app.right, app.at(10, 12))
    assert f"{plane[10, 12]} HU, MIP 20 mm" in app["readout"].text()
    assert "MIP 20 mm" in app["histogram slab"].text()
    (region,), (profile,) = app.backend.measurements.regions.values(), app.backend.measurements.profiles
    assert region.mean == pytest.approx(plane[5:10, 5:10].mean())
    assert profile.original == pytest.approx(profile.track.sample(plane))
    for name, column, wanted in (
        ("regions", "mean (HU)", region.mean),
        ("profiles", "original (HU)", profile.original[0]),
    ):
        path = answer(tmp_path / f"{name}.csv")
        app.command(f"save {name}")
        row = next(csv.DictReader(path.read_text("utf-8").splitlines()))
        assert "MIP 20 mm" in row["plane"] and float(row[column]) == pytest.approx(wanted)


def test_workspaces_figures_and_copied_commands_hold_the_slab(show, answer, tmp_path):
    app = show(write_series(tmp_path / "ct"), "linear")
    app.press("C").choose("slab", "Minimum").type("slab thickness", "3")
    app.command("copy command")
    assert "--slab min=3" in QGuiApplication.clipboard().text()
    figure = answer(tmp_path / "figure.png")
    app.command("save figure")
    with PIL.Image.open(figure) as picture:
        assert json.loads(picture.info["Description"])["slab"]["axis"] == "y"
    path = answer(tmp_path / "a.tonescope")
    again = app.command("save workspace") and show(path)
    assert again.state.slab == app.state.slab and np.array_equal(again.shown(), app.shown())
    text = path.read_text("utf-8")
    for old, new, cause in (
        ("thickness = 3.0", "thickness = -3.0", "above 0"),
        ('mode = "min"', 'mode = "x"', "one of"),
    ):
        path.write_text(text.replace(old, new), "utf-8")
        with pytest.raises(tonescope.TonescopeError, match=cause):
            workspace.load(path)


def test_the_export_dialog_says_that_a_whole_volume_has_its_slab_across_the_stored_slices(show, scan):
    app = show(scan, "linear").choose("slab", "Maximum").press("C")
    dialog = ExportDialog(app.window, app.state, "TIFF")
    assert app["export:slab"].text() == "Coronal slab: MIP 20 mm." and dialog.job.image.slab.axis == 1
    app.choose("export:part", "Every slice and frame")
    assert app["export:slab"].text() == "Axial slab: MIP 20 mm." and dialog.job.image.slab.axis == 0


def test_a_half_typed_thickness_survives_a_change_of_slice(show, scan):
    app = show(scan, "linear").choose("slab", "Maximum")
    field = app["field:slab thickness"]
    field.selectAll()
    QTest.keyClicks(field, "1")
    actions.go_to_slice(app.backend.session, 0, 3)
    QTest.keyClicks(field, "2")
    QTest.keyClick(field, Qt.Key.Key_Return)
    assert app.state.slab.thickness == 12 and app.press("Ctrl+Z")["field:slab thickness"].text() == "20"
