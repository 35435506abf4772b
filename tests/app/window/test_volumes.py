"""Planes, windows and patient details."""

import dataclasses

import numpy as np
import pytest
from PySide6.QtCore import Qt

import tonescope
from tests.app.window.driver import pixels, seen
from tonescope.data.geometry import Geometry
from tonescope.data.image import Details, Image, Kind, MetadataEntry


def test_the_wheel_the_keys_and_the_slider_step_through_slices(show, ct):
    user = show(ct)
    user.wheel(user.left, -3)
    assert user["slider:slice"].value() == user.state.index[0] == 13
    user.wheel(user.left, 0.5)
    user.wheel(user.left, 0.5)
    assert user.press("Up").state.index[0] == 11
    assert user.slide("slice", 1).state.index[0] == 19
    assert np.abs(user.frame().greys - user.expected()).max() <= 0.51


def test_volumetric_has_the_same_voxels_in_every_plane(show, ct):
    user = show(ct, "volumetric")
    for key in "CSA":
        assert np.abs(user.press(key).frame().greys - user.expected()).max() <= 0.51


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (1, 2, 0)])
@pytest.mark.parametrize("signs", [(1, 1, 1), (-1, -1, 1), (1, -1, -1)])
def test_the_patients_left_front_and_head_are_drawn_where_the_letters_say(show, order, signs):
    affine = np.eye(4)
    affine[:3, :3] = np.eye(3)[:, order] * signs * (1, 1.5, 2)
    affine[:3, 3] = -affine[:3, :3] @ (11.5, 11.5, 11.5)
    geometry = Geometry.from_affine(affine, 24)
    x, y, z = np.moveaxis(geometry.position(np.moveaxis(np.indices((24, 24, 24)), 0, -1)), -1, 0)
    user = show(Image(1.0 * (x > 0) + 2 * (y < 0) + 4 * (z > 0), geometry=geometry, kind=Kind.MR), "linear")
    per_unit = 255 / user.state.right.recipe["window"]
    for key, letters, rightwards, upwards in (("A", "RLAP", 1, 2), ("C", "RLHF", 1, 4), ("S", "APHF", -2, 4)):
        picture = pixels(user.press(key).right)[..., 0]
        row, column = np.array(picture.shape) // 2
        assert "".join(user.right.viewport.layout.letters) == letters
        corner = picture[row + 50, column - 50]
        assert picture[row + 50, column + 50] - corner == pytest.approx(rightwards * per_unit, abs=1.5)
        assert picture[row - 50, column - 50] - corner == pytest.approx(upwards * per_unit, abs=1.5)


def test_flips_and_turns_move_picture_and_letters_together(show, ct):
    user = show(ct)
    grey = seen(user.right, 48, 30)
    for key, letters in (("H", "LRAP"), ("R", "PALR"), ("V", "PARL"), ("U", "RLAP")):
        assert "".join(user.press(key).right.viewport.layout.letters) == letters
        assert np.abs(seen(user.right, 48, 30) - grey).max() < 25


def test_the_crosshair_links_three_planes(show, ct):
    user = show(ct).command("three planes")
    user.drag(user.right, user.at(40, 40), user.at(30, 61))
    assert user.state.index == (10, 30, 61)
    sagittal = user["pane:linear:3"]
    user.drag(sagittal, user.at(9, 30, sagittal), user.at(4, 50, sagittal))
    assert user.state.index == (4, 50, 61)
    assert [user.backend.renders.of("right", axis).frame.request.plane_index.slice for axis in range(3)] == [
        4,
        50,
        61,
    ]
    assert not user.command("side by side").shows("pane:linear:3")


def test_number_keys_set_the_standard_windows_and_one_sets_the_input_range(show, ct):
    user = show(ct)
    for key, window in zip("12345", ((400, 40), (1500, -600), (150, 90), (2500, 480), (80, 40)), strict=True):
        recipe = user.press(key).state.left.recipe
        assert (recipe["window"], recipe["level"]) == window
    assert user.press("G").state.right.recipe["input_range"] == (0, 80)
    assert user.press("G").state.right.recipe["input_range"] == ()


def test_a_drag_windows_the_pane_that_it_is_in(show, ct):
    user = show(ct)
    first, right = user.state.left.recipe, user.state.right
    user.drag(user.left, (100, 100), (200, 150))
    assert user.state.left.recipe["window"] > first["window"]
    assert user.state.left.recipe["level"] > first["level"]
    assert user.state.right == right
    brightness = user.frame().greys.mean()
    assert user.drag(user.right, (100, 100), (100, 200)).frame().greys.mean() < brightness
    assert user.press("0").state.left.recipe == first
    assert user.state.right == right


def test_cine_plays_every_frame_in_turn(show, qtbot):
    user = show(Image(np.random.default_rng(0).random((4, 20, 20)), has_frames=True), "log")
    played = []
    user.backend.signals.plane_changed.connect(lambda: played.append(user.state.frame))
    user.command("play")
    qtbot.waitUntil(lambda: len(played) >= 5, timeout=20_000)
    assert played[:5] == [1, 2, 3, 0, 1]


def with_patient(image, name):
    entries = (MetadataEntry("Patient's Name", name, personal=True), MetadataEntry("Modality", "CT"))
    return dataclasses.replace(image, details=Details(name="CT", subject=entries, header=entries))


def test_one_switch_hides_the_patient_everywhere(show, ct):
    users = [
        show(with_patient(ct, name)).command("panel header") for name in ("Doe^Jane", "<b>Roe</b>^Richard")
    ]
    assert (pixels(users[0].left) != pixels(users[1].left)).any()
    for user in users:
        user.command("hide patient")
    assert (pixels(users[0].window.figure()) == pixels(users[1].window.figure())).all()
    model = users[0]["header"].model()
    assert "Doe^Jane" not in [model.index(row, 1).data() for row in range(model.rowCount())]
    users[0].window.close()
    assert show(ct).state.hide_patient


def test_the_header_is_searched(show, ct):
    user = show(with_patient(ct, "Doe^Jane")).command("panel header")
    user["header:search"].setText("name DOE")
    model = user["header"].model()
    assert [model.index(row, 1).data() for row in range(model.rowCount())] == ["Doe^Jane"]


def test_the_overlay_tells_none_from_strict(show, radiograph):
    user = show(radiograph, alpha=6).click("flag:marks")
    assert {share for _, share in user.frame().shares} == {0}
    assert user.choose("correction", "None").frame().shares[0][1] > 0.01
    shown = user.shown()
    assert (shown[..., 0] != shown[..., 2]).mean() == pytest.approx(sum(s for _, s in user.frame().shares))


def test_a_folder_lists_its_series_and_a_file_opens_at_its_slice(show, data):
    user = show(data / "medical" / "dicomdir")
    series = user["series"]
    assert series.isVisible()
    first = user.state.image.details.series
    series.itemActivated.emit(series.item(series.count() - 1))
    assert user.settle().state.image.details.series != first
    file = sorted((data / "medical" / "ct" / "head_tilt_uneven").iterdir())[3]
    user.backend.loader.open_paths([file])
    assert (
        user.settle().state.plane_index.of(user.state.image, user.state.image.data)
        == tonescope.read(file).data
    ).all()
    assert user.state.image.extent[1] == 28
    assert not user.shows("series")


def test_shift_click_aims_the_other_planes(show, ct):
    user = show(ct)
    user.drag(user.right, user.at(20, 70), user.at(20, 70), modifiers=Qt.KeyboardModifier.ShiftModifier)
    assert user.press("S").state.plane_index.slice == 70
