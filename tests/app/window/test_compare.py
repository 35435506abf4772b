import dataclasses
import gc
import shutil
import weakref

import numpy as np
import PIL.Image
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

import tonescope
from tests.app.window.driver import LEFT, pixels
from tests.core.data.placed_images import grid, scan
from tests.core.formats.medical.dicom_files import write_pet, write_slice
from tonescope.data.image import Details, Image
from tonescope.data.suv import Suv
from tonescope.operators.framework.registry import NAMES
from tonescope.pipeline.settings import OperatorRequest, resolve
from tonescope_app.model import actions
from tonescope_app.model.calibration import HandCalibration
from tonescope_app.model.opening import first_state
from tonescope_app.model.same_settings import for_scaled_values, why_not_shared
from tonescope_app.shell import files

CTRL = Qt.KeyboardModifier.ControlModifier


def series(folder, depths, *, cell=1, size=32, left=0, frame="1.2.9", patient="A1", **elements):
    """Write a CT whose values are x + 10 y + 20 z, in millimetres."""
    rows, columns = np.indices((size, size + 1)) * cell
    for z in depths:
        write_slice(
            folder / f"{z}.dcm",
            left + columns + 10 * rows + 20 * z,
            (left, 0, z),
            size=size,
            PixelSpacing=[cell, cell],
            FrameOfReferenceUID=frame,
            PatientID=patient,
            SeriesInstanceUID=f"1.2.{sum(folder.name.encode())}",
            SeriesDescription=folder.name,
            **elements,
        )
    return folder


@pytest.fixture
def current(tmp_path):
    return series(tmp_path / "study" / "current", range(0, 24, 2))


@pytest.fixture
def prior(tmp_path):
    """It has coarser samples than `current`, and lacks its first 8 mm."""
    return series(tmp_path / "study" / "prior", range(8, 28, 4), cell=2, size=20, left=-4)


def beside(driver, image):
    driver.backend.loader.show_in_row(1, first_state(image))
    return driver.settle()


def depths(driver):
    return [state.image.geometry.origins[state.index[0], 2] for state in driver.rows.states]


def pointed(driver, pane, row, column, within=1e-6):
    """Point at a sample, and return the (row, column) of each row's cursor."""
    driver.hover(pane, driver.at(row, column, pane))
    return [state.cursor and pytest.approx(state.cursor.point, abs=within) for state in driver.rows.states]


def scales(driver):
    return [driver[f"pane:{row}compressed"].viewport.scale for row in ("", "second:")]


def go_to(driver, index):
    actions.go_to_slice(driver.backend.session, 0, index)
    return driver.settle()


def test_rows_in_one_frame_of_reference_scroll_zoom_and_point_together(show, current, prior):
    driver = show(current, "linear").drop(prior, "compare")
    lower = driver["pane:second:compressed"]
    assert driver["link:how"].text() == "By position"
    assert "prior" in driver["heading:second"].text()
    assert not driver.shows("patients")
    assert depths(driver) == [12, 12]
    driver.wheel(driver.right, -2)
    assert depths(driver.settle()) == [16, 16]
    driver.wheel(lower, -1)
    assert (driver.settle().rows.active, depths(driver)) == (1, [20, 20])

    before = scales(driver)
    driver.wheel(lower, 2, CTRL)
    assert scales(driver)[0] == pytest.approx(scales(driver)[1])
    assert scales(driver)[0] > before[0]
    driver.press("H").press("R")
    assert driver.at(10, 12) == pytest.approx(driver.at(5, 8, lower), abs=1)
    assert pointed(driver, driver.right, 10, 12) == [(10, 12), (5, 8)]
    readout = driver["readout"].text()
    assert (readout.count("512 HU"), readout.count("z 20")) == (2, 1)

    driver.click("flag:link").wheel(lower, 1)
    assert depths(driver.settle()) == [20, 16]
    assert depths(driver.command("undo")) == [16, 16]


def test_a_row_with_no_slice_at_the_place_is_covered(show, current, tmp_path):
    holed = series(tmp_path / "holed", [8, 10, 12, 20, 22])
    driver = show(current, "linear").drop(holed, "compare")
    covered = [go_to(driver, index).shows("unmatched:second:linear") for index in range(12)]
    assert covered == [z not in (8, 10, 12, 20, 22) for z in range(0, 24, 2)]
    go_to(driver, 0).click("unmatched:second:linear")
    assert depths(driver) == [8, 8]
    assert not driver.shows("unmatched:second:linear")


def test_three_planes_share_the_crosshair_and_the_scale(show, current, prior):
    driver = show(current, "linear").drop(prior, "compare").command("three planes")
    QTest.mouseClick(driver.right, LEFT, pos=driver.right.rect().center())
    driver.drag(driver.right, driver.at(16, 16), driver.at(10, 12))
    assert [state.index for state in driver.rows.states] == [(6, 10, 12), (1, 5, 8)]
    before = scales(driver)
    assert before[0] == pytest.approx(before[1])
    assert scales(driver.press("F8")) == pytest.approx(before)
    assert driver.command("close second").shows("pane:linear:3")


def test_other_frames_of_reference_are_linked_as_they_stand(show, current, tmp_path):
    moved = series(tmp_path / "moved", range(100, 124, 4), cell=2, size=20, frame="1.2.8")
    driver = show(current, "linear").drop(moved, "compare")
    assert driver["link:how"].text().startswith("No common positions")
    assert depths(go_to(driver, 4)) == [8, 112]
    assert depths(go_to(driver.click("flag:link"), 8)) == [16, 120]
    assert scales(driver)[0] == pytest.approx(scales(driver)[1])
    assert pointed(driver, driver.right, 19.5, 10) == [(19.5, 10), (11.5, 7)]


def test_scans_that_state_no_frame_of_reference_can_be_aligned_by_hand(show):
    driver = beside(show(scan((9, 8, 8), frame=None), "linear"), scan((9, 8, 8), frame=None))
    assert "assumed to be the same" in driver["link:how"].text()
    assert depths(go_to(driver, 2)) == [2, 2]
    go_to(driver.click("flag:link"), 5).click("flag:link")
    assert depths(go_to(driver, 6)) == [6, 3]


def test_pictures_without_lengths_keep_their_zoom_until_both_are_calibrated(show):
    driver = beside(show(np.eye(21), "linear"), Image(np.eye(63)))
    before = scales(driver)
    assert scales(driver.press("Ctrl+L")) == pytest.approx(before)
    assert pointed(driver, driver.right, 5, 12, 0.1) == [(5, 12), (16, 37)]  # One row is a pixel taller.
    for row, width in zip(
        driver.backend.rows, (HandCalibration(2, "mm"), HandCalibration(1, "cm")), strict=True
    ):
        row.session.edit("", calibration=width)
    assert pointed(driver.settle(), driver.right, 5, 13) == [(5, 13), (21, 37)]
    assert driver["link:how"].text() == "As they stood, at one scale"


def test_maps_in_different_coordinate_systems_point_together(show):
    metres = grid(np.eye(21), 489_500, 10_500, 1000, "EPSG:32613")  # round 105° W on the equator
    driver = beside(show(metres, "linear"), grid(np.eye(41), -105.205, 0.305, 0.01, None, "degree"))
    assert pointed(driver, driver.right, 10, 10) == [(10, 10), (30, 20)]


def test_same_settings_hold_for_windows_operators_and_slabs_and_are_undone(show, current, prior):
    driver = show(current, "pyramid").drop(prior, "compare").type("window", "321")
    own = driver.rows.states[1]
    driver.click("flag:same settings").press("T").press("F8").type("level", "77")
    first, second = driver.rows.states
    assert (first.left.recipe["window"], first.left.recipe["level"]) == (321, 77)
    assert (first.left, first.right, first.slab) == (second.left, second.right, second.slab)
    assert driver.frame().request.image is second.slabs[0] is driver.press("I").state.slabs[0]
    driver.choose("operator", "Logarithm")
    for state in driver.rows.states:
        assert state.right.options.suggested == resolve(state.image, OperatorRequest("log"))
    for _ in range(5):
        driver.command("undo")
    second = driver.rows.states[1]
    assert (second.left, second.right, second.slab) == (own.left, own.right, own.slab)
    assert not driver["flag:same settings"].isChecked()
    assert not driver.press("T").rows.states[0].slabs


def test_same_settings_are_the_same_suv(show, tmp_path):
    paths = [write_pet(tmp_path / f"{weight}" / "a.dcm", PatientWeight=weight) for weight in (70, 91)]
    driver = show(paths[0], "pyramid").drop(paths[1], "compare").press("Ctrl+K").type("window:suv", "6")
    right = driver.state.right
    driver.press("F8").type("level:suv", "3")
    for state in driver.rows.states:
        assert np.multiply(state.left.window, state.image.details.suv.factor) == pytest.approx([0, 6])
        assert state.left.options.values.suv == state.image.details.suv
    assert driver.rows.states[0].right is right


@pytest.mark.parametrize("name", NAMES)
def test_a_recipe_is_converted_to_another_dose(name):
    values = np.random.default_rng(0).gamma(2, 500, (24, 24))
    one, other = (scan((1, 24, 24), data=values * ratio, unit="Bq/ml") for ratio in (1, 4))
    recipe = resolve(
        one, OperatorRequest(name, None, {"input_range": (100, 3000)} if name == "asinh" else {})
    )
    expected = tonescope.apply(one, name, **recipe.settings).display
    converted = tonescope.apply(other, name, **for_scaled_values(recipe, 4).settings).display
    np.testing.assert_allclose(converted, expected, atol=1e-3)


def test_same_settings_are_refused_for_different_quantities(show):
    def pet(unit, *suv):
        return scan((1, 4, 4), unit=unit, details=Details(suv=Suv(*suv)))

    assert not why_not_shared(pet("Bq/ml", 0.1), pet("g/ml", 1))
    assert "SUVbw and the other in SUVlbm" in why_not_shared(pet("g/ml", 1), pet("g/ml", 1, "SUVlbm"))
    driver = beside(show(scan((1, 4, 4), unit="HU"), "linear"), pet("Bq/ml", 0.1)).click("flag:same settings")
    assert "one image is in HU and the other in Bq/ml" in driver.message
    assert not driver["flag:same settings"].isChecked()


def test_the_tool_and_the_lens_are_common_and_measurements_are_not(show, current, prior):
    driver = show(current, "linear").drop(prior, "compare")
    lower = driver["pane:second:compressed"]
    driver.draw("angle", (4, 4), (4, 20)).draw("ruler", (2, 4), (2, 14), lower)
    assert [(len(s.annotations), s.sketch) for s in driver.rows.states] == [(0, None), (1, None)]
    actions.adjust_lens(driver.backend.session, 1, 1)
    driver.settle().hover(lower, driver.at(5, 8, lower))
    assert driver.right.lens.box.size() == lower.lens.box.size()


@pytest.mark.parametrize("zone", ["compare", "overlay"])
def test_different_patients_are_named_in_every_view_and_figure(show, current, tmp_path, answer, zone):
    driver = show(current, "linear").drop(series(tmp_path / "other", [10, 12, 14], patient="B2"), zone)
    if zone == "compare":
        assert "A1" in driver["heading:first"].text() and "B2" in driver["heading:second"].text()
    for keys in ("Esc", "Ctrl+H", "Ctrl+6", "Ctrl+4", "F9", "F9", "Ctrl+3"):
        assert driver.press(keys).shows("patients"), keys
    assert driver["heading:second"].text().split() == ["2", "CT"]
    assert driver.command("swap").shows("patients")
    figure = answer(tmp_path / "figure.png")
    driver.command("save figure")
    with PIL.Image.open(figure) as written:
        assert written.text["Warning"] == "Different patients"
        assert written.getpixel((9, 9)) == (163, 36, 36)
    assert not driver.command("close second").shows("patients")


def test_a_second_series_does_not_repeat_the_note_on_its_folder(show, current, prior):
    (current.parent / "readme.txt").write_text("No image.")
    driver = show(current.parent, "linear")
    assert driver.message.startswith("Skipped 1 file")
    entries = driver["series"]
    other = entries.item(1 - entries.currentRow())
    assert driver.drop(entries.mimeData([other]), "compare").rows.has_two
    assert not driver.shows("message")


def test_the_series_list_compares_overlays_and_replaces(show, current, prior, tmp_path):
    series(current.parent / "third", range(0, 24, 6))
    driver = show(current.parent, "linear")
    entries = driver["series"]
    item = {entries.item(n).text().split()[0]: entries.item(n) for n in range(3)}

    def shown():
        return [next(name for name in item if name in str(i.details.files[0])) for i in driver.rows.images]

    entries.setFocus()
    driver.drop(entries.mimeData([item["prior"]]), "compare")
    assert (shown(), QApplication.focusWidget()) == (["current", "prior"], driver.right)
    driver.press("F8")
    QTest.mouseClick(entries.viewport(), LEFT, pos=entries.visualItemRect(item["third"]).center())
    assert driver.settle().rows.has_two
    assert shown() == ["current", "third"]
    entries.setFocus()
    entries.setCurrentItem(item["prior"])
    assert not driver.press("Ctrl+Return").rows.has_two
    assert shown() == ["current", "prior"]
    driver.drop(entries.mimeData([item["third"]]), "open")
    assert shown() == ["third"]


def test_the_overlay_s_controls_wrap_in_a_narrow_window(show, current, prior):
    driver = show(current.parent, "linear").drop(prior, "overlay")
    for width, wrapped in ((1100, True), (1600, False), (1100, True)):
        driver.window.resize(width, 700)
        assert (driver.settle()["overlay"].y() > driver["choice:second"].geometry().bottom()) == wrapped
        assert driver.window.width() == width
        assert driver["series"].width() > 180


def test_going_between_a_row_and_an_overlay_loses_nothing(show, current, prior):
    driver = show(current, "linear").drop(prior, "compare")
    driver.draw("ruler", (2, 4), (2, 14), driver["pane:second:compressed"])
    fusion = driver.press("F9").choose("overlay:colour_map", "Viridis").state.fusion
    assert len(driver.press("F9").rows.states[1].annotations) == 1
    assert driver.choose("second", "Overlay").state.fusion == fusion


def test_an_image_that_cannot_be_shown_leaves_both_rows(show, current, tmp_path):
    driver = show(current, "linear").drop(series(tmp_path / "far", [500, 502]), "compare")
    assert driver.rows.link is None
    assert "they do not overlap" in driver.choose("second", "Overlay").message
    assert driver["choice:second"].currentText() == "Compare"
    (tmp_path / "a.txt").write_text("words")
    assert "a.txt" in driver.drop(tmp_path / "a.txt", "compare").message
    assert driver.rows.has_two


@pytest.mark.parametrize("zone", ["compare", "overlay"])
def test_closing_the_second_image_frees_it(show, current, prior, zone):
    driver = show(current, "linear").drop(prior, zone).press("F4").press("F6")
    pane = driver["pane:second:compressed"] if zone == "compare" else driver.right
    driver.draw("ellipse", (4, 4), (12, 12), pane).draw("profile", (2, 2), (2, 14), pane).press("T")
    driver.press("F9").press("F9").settle()
    image = weakref.ref(driver.rows.images[1])
    gc.disable()  # The viewer seldom collects cycles.
    try:
        driver.click("second:close")
        assert image() is None
    finally:
        gc.enable()


@pytest.mark.parametrize("frame", ["1.2.9", "1.2.8"])
def test_a_workspace_keeps_both_rows_and_what_ties_them(show, current, tmp_path, answer, monkeypatch, frame):
    other = series(tmp_path / "other", range(4, 28, 4), cell=2, size=20, frame=frame)
    driver = show(current, "linear").drop(other, "compare")
    driver.backend.store.set_linked(True)
    driver.press("Ctrl+K").press("T").draw("ruler", (2, 4), (2, 14), driver["pane:second:compressed"])
    saved, path = driver.rows, answer(tmp_path / "a.tonescope")
    driver.command("save workspace").press("Esc")
    before = pixels(driver.window.figure())
    driver.command("close second").drop(path, "open")
    assert dataclasses.replace(driver.rows, states=()) == dataclasses.replace(saved, states=())
    driver.backend.session.update(selected=saved.states[1].selected, tool=saved.states[1].tool)
    np.testing.assert_array_equal(pixels(driver.window.figure()), before)

    shutil.rmtree(other)
    monkeypatch.setattr(files, "confirm", lambda _, question, *rest: "without its second" in question)
    assert not driver.drop(path, "open").rows.has_two


def test_undo_keeps_a_window_that_was_saved_since(show, current, monkeypatch):
    driver = show(current, "linear").type("window", "321")
    monkeypatch.setattr(files.QInputDialog, "getText", lambda *_: ("Mine", True))
    driver.window.files.save_preset("left")
    assert "Mine" in driver.settle().command("undo").state.left.options.presets
