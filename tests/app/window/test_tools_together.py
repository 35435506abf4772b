"""The tools with angled series, slabs, overlays, two rows and volume mode."""

import csv
import dataclasses

import numpy as np
import pytest
from PySide6.QtWidgets import QInputDialog

from tests.app.window.test_fusion import BASE, overlay, pet
from tests.app.window.test_spine_pairs import SLICES, compare
from tests.core.formats.medical.spine_files import spine, write_classic
from tonescope.data.image import Kind
from tonescope.data.slab_image import SlabImage
from tonescope_app.controllers.tables import profile_table
from tonescope_app.model import actions
from tonescope_app.views.pane import ImagePane


@pytest.fixture
def pair(show, tmp_path):
    """Two rows, of which the first is active."""
    for name in "ab":
        np.save(tmp_path / f"{name}.npy", np.arange(2400.0).reshape(40, 60))
    user = compare(show(tmp_path / "a.npy", "linear"), tmp_path / "b.npy")
    user.backend.store.activate(0)
    return user.settle()


def test_an_angled_slice_is_measured_by_its_own_spacing(show, answer, tmp_path):
    user = show(write_classic(tmp_path / "spine", SLICES), "linear")
    for frame in (0, 4):
        actions.go_to_frame(user.backend.session, frame)
        user.draw("ruler", (1, 1), (9, 1)).draw("angle", (3, 8), (3, 4))
        user.drag(user.right, user.at(6, 8), user.at(6, 8))
    assert [mark.lines for mark in user.right.marks] == [["12.8 mm"], ["45.0°"]]
    path = answer(tmp_path / "a.csv")
    user.command("save regions")
    rows = csv.DictReader(path.read_text("utf-8-sig").splitlines())
    found = [float(row["length (mm)"] or row["angle (degrees)"]) for row in rows]
    assert found == pytest.approx([16, 45, 12.8, 45], rel=1e-5)


@pytest.mark.parametrize("slices", [SLICES, spine()], ids=["two spacings", "one spacing"])
def test_an_angled_series_is_not_calibrated_by_hand(show, tmp_path, slices):
    action = show(write_classic(tmp_path, slices), "linear").window.commands.actions["calibrate"]
    assert (action.isEnabled(), action.text()) == (False, "No calibration: the scan is placed in the patient")


def test_showing_and_measuring_a_slab_never_computes_all_of_it(show, ct, monkeypatch):
    asked, whole = [], SlabImage.data
    monkeypatch.setattr(SlabImage, "data", property(lambda slab: asked.append(slab) or whole.__get__(slab)))
    user = show(dataclasses.replace(ct, kind=Kind.MR, unit=None), "linear").command("slab")
    user.command("add rectangle").command("lens").hover(user.right, user.at(40, 40))
    user.right.repaint()
    assert "MIP" in user["readout"].text() and len(user.right.marks[0].lines) == 3
    assert not asked


def test_only_a_region_gives_the_overlay_s_values(show):
    user = overlay(show(BASE, "linear"), pet()).draw("rectangle", (16, 24), (24, 32))
    assert user.right.marks[0].lines[-1] == "Overlay max 80 counts"
    assert user.command("delete").draw("ruler", (5, 5), (5, 25)).right.marks[0].lines == ["20 mm"]


def test_a_saved_profile_has_the_greys_of_volume_mode(show, ct):
    user = show(ct, "pyramid", mode="volume").draw("profile", (40, 10), (40, 80))
    greys = [row[7] for row in profile_table(user.state).rows]
    assert greys == pytest.approx(user.expected()[40, 10:81], abs=0.51)


def test_two_rows_share_the_lens_and_leave_no_half_drawn_angle_behind(pair):
    assert [state.lens.magnification for state in pair.press(".").rows.states] == [4, 4]
    (lower,) = (
        pane
        for pane in pair.window.findChildren(ImagePane)
        if pane.isVisible() and pane.side == "right" and pane is not pair.right
    )
    pair.draw("angle", (10, 10), (10, 40)).draw("angle", (20, 10), (20, 40), lower)
    assert [state.sketch is None for state in pair.rows.states] == [True, False]


def test_a_saved_window_is_offered_in_both_rows(pair, monkeypatch):
    monkeypatch.setattr(QInputDialog, "getText", lambda *_: ("narrow", True))
    pair.command("save window")
    assert ["narrow" in state.left.options.presets for state in pair.rows.states] == [True, True]
