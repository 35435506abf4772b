"""SUV in the window, saved windows, and the digits of readouts."""

import csv
import dataclasses
import re

import numpy as np
import pytest
from PySide6.QtWidgets import QInputDialog, QMenu

import tonescope
from tests.core.formats.medical.dicom_files import write_pet
from tonescope.data.image import Details, Image, Kind
from tonescope.data.suv import Suv
from tonescope_app.model import formatting


def pet(factor=4e-4):
    activity = np.tile(np.arange(32, dtype=np.float32) * 500, (32, 1))
    return Image(activity, kind=Kind.SCAN, unit="Bq/ml", details=Details(suv=Suv(factor)))


def saved_windows(user):
    (menu,) = (menu for menu in user.window.findChildren(QMenu) if menu.title() == "&Grey windows")
    menu.aboutToShow.emit()
    return {a.text(): a for a in menu.actions() if a.objectName().startswith("action:window ")}


def test_suv_is_in_the_readout_the_profile_and_the_tables(show, answer, tmp_path):
    user = show(pet(), "linear").command("hide patient")
    user.hover(user.right, user.at(8, 10))
    assert "5000 Bq/ml  SUV 2.00" in user["readout"].text()
    user.draw("rectangle", (3.5, 9.5), (12.5, 12.5)).draw("profile", (20, 0), (20, 31))
    user.hover(user.right, user.at(20, 10))
    assert re.search(r"\d Bq/ml  SUV [12]\.\d\d →", user["profile:cursor"].text())
    tables = {}
    for name in ("regions", "profiles"):
        path = answer(tmp_path / f"{name}.csv")
        user.command(f"save {name}")
        tables[name] = list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
    (region,) = tables["regions"]
    found = [float(region[f"{name} (SUVbw)"]) for name in ("mean", "deviation", "maximum")]
    assert found == pytest.approx([2.2, np.std([2, 2.2, 2.4]), 2.4], rel=1e-9)
    assert float(region["mean (Bq/ml)"]) == 5500
    last = tables["profiles"][-1]
    assert float(last["original (SUVbw)"]) == pytest.approx(4e-4 * float(last["original (Bq/ml)"]))


def test_a_window_is_set_in_suv_and_stored_in_the_data_s_unit(show):
    user = show(pet(), "log").press("2")
    assert user.state.left.window == pytest.approx((0, 25000))
    assert formatting.title(user.state.left, user.state.image) == "Linear  SUV 0 to 10  (0 to 25000 Bq/ml)"
    assert (user["field:window"].text(), user["field:window:suv"].text()) == ("25000", "10")
    assert user["histogram"].getAxis("bottom").tickStrings([5000], 4e-4, 1) == ["SUV 2"]
    assert user.type("level:suv", "2,5").state.left.recipe["level"] == pytest.approx(6250)
    assert "must be a number" in user.type("level:suv", "high").message
    assert user.press("Ctrl+Z")["field:level:suv"].text() == "5"


def test_a_pet_without_a_weight_says_so_and_offers_no_suv(show, tmp_path):
    user = show(write_pet(tmp_path / "a", PatientWeight=None), "log")
    assert "No SUV: the header lacks Patient's Weight (0010,1030)." in user.message
    assert not user.shows("field:window:suv")
    assert not user.window.commands.actions["SUV 0-5"].isVisible()


def test_a_saved_window_is_listed_where_it_suits_and_can_be_deleted(show, ct, monkeypatch):
    monkeypatch.setattr(QInputDialog, "getText", lambda *_: ("stroke", True))
    monkeypatch.setattr(QInputDialog, "getItem", lambda *_, **__: ("stroke", True))
    user = show(ct, "log").type("window", "8").type("level", "32").command("save window")
    assert user["choice:preset:left"].currentText() == "Stroke"
    assert user.command("undo")["choice:preset:left"].findText("Stroke") >= 0
    saved_windows(user.press("2"))["stroke"].trigger()
    assert user.settle().state.left.window == (28, 36)
    other = show(dataclasses.replace(ct, kind=Kind.MR, unit=None), "log")
    assert (other["choice:preset:left"].findText("Stroke"), saved_windows(other)) == (-1, {})
    assert user.command("delete window")["choice:preset:left"].findText("Stroke") == -1
    assert not saved_windows(user)


def test_a_window_saved_in_suv_means_the_same_suv_on_another_patient(show, monkeypatch):
    monkeypatch.setattr(QInputDialog, "getText", lambda *_: ("liver uptake", True))
    show(pet(), "log").press("1").command("save window")
    parameters = tonescope.apply(pet(2e-4), preset="liver uptake").parameters
    assert (parameters["window"], parameters["level"]) == pytest.approx((25000, 12500))


def test_hounsfield_units_are_whole_after_a_drag_and_along_a_profile(show, ct):
    user = show(ct, "log")
    user.drag(user.left, (100, 100), (137, 129))
    assert re.fullmatch(r"Linear  W \d+  L -?\d+", formatting.title(user.state.left, ct))
    assert user.state.left.recipe["window"] == float(user["field:window"].text()) != 400
    user.draw("profile", (30.3, 20.2), (60.7, 70.1)).hover(user.right, user.at(45, 45))
    assert re.search(r":  -?\d+ HU →", user["profile:cursor"].text())
    assert re.fullmatch(r"Zoom \d+%", user["zoom"].text())
