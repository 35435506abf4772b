"""Profiles, rulers and regions."""

import csv

import numpy as np
import pytest
from PySide6.QtCore import QPointF

from tests.app.window.driver import pixels
from tonescope.data.geometry import Geometry
from tonescope.data.image import Image


@pytest.fixture
def ramp():
    values = np.add.outer(100.0 * np.arange(40), np.arange(60))
    return Image(values, unit="=HU", geometry=Geometry.from_spacing((0.5, 0.5), "mm"))


def test_a_profile_shows_on_both_panes_and_follows_its_ends_and_the_sliders(show, ramp):
    user = show(ramp, "pyramid").draw("profile", (10, 5), (10, 45), None)
    (profile,) = user.backend.measurements.profiles
    assert user.shows("profile")
    assert profile.track.distances[-1] == pytest.approx(20)
    assert profile.original == pytest.approx(1005 + 2 * profile.track.distances)
    assert profile.left == pytest.approx(user.expected("left")[10, 5:46], abs=0.51)
    assert profile.right == pytest.approx(user.expected()[10, 5:46], abs=0.51)
    assert np.ptp(pixels(user.left), axis=-1).any()
    user.drag(user.left, user.at(10, 45, user.left), user.at(30, 5, user.left))
    assert user.backend.measurements.profiles[0].original[-1] == pytest.approx(3005)
    user.slide("alpha", 1)
    assert user.backend.measurements.profiles[0].right == pytest.approx(user.expected()[10:31, 5], abs=0.51)


def test_a_wide_profile_averages_across_the_line(show):
    stripes = np.tile([0.0, 3, 6], 20)[:, None] * np.ones(50)
    user = show(stripes, "log").draw("profile", (30, 5), (30, 40))
    assert user.backend.measurements.profiles[0].original == pytest.approx(0, abs=1e-9)
    user["profile:width"].setValue(3)
    assert user.settle().backend.measurements.profiles[0].original == pytest.approx(3)


def test_the_plots_cursor_is_linked_to_the_image(show, ramp):
    user = show(ramp, "log").draw("profile", (10, 5), (10, 45))
    user.hover(user.left, user.at(10, 25))
    assert user["profile:cursor"].text().startswith("10 mm:  1025")
    plot = user["profile"]
    plot.scene().sigMouseMoved.emit(plot.getViewBox().mapViewToScene(QPointF(5, 100)))
    assert user.state.cursor.point == pytest.approx((10, 15))


def test_measurements_are_drawn_moved_deleted_and_undone_by_keyboard(show, ramp):
    user = show(ramp, "log").press("Shift+P").press("Shift+E")
    start = user.state.annotations[1].start
    assert user.press("Ctrl+Right").state.annotations[1].start[1] > start[1]
    assert [a.number for a in user.press("N").press("Del").state.annotations] == [2]
    assert not user.shows("profile")
    assert len(user.press("Ctrl+Z").state.annotations) == 2


def test_a_click_draws_nothing(show, ramp):
    assert not show(ramp, "log").draw("ruler", (5, 5), (5, 5)).state.annotations


def test_regions_measure_the_original_values_and_are_saved_as_csv(show, ramp, answer, tmp_path):
    user = show(ramp, "pyramid").draw("rectangle", (9.5, 19.5), (19.5, 39.5)).draw("ruler", (25, 0), (31, 8))
    inside = ramp.data[10:20, 20:40]
    expected = (50, 200, inside.mean(), inside.std(), inside.min(), inside.max())
    assert user.backend.measurements.regions[1] == pytest.approx(expected)
    path = answer(tmp_path / "regions.csv")
    user.command("save regions")
    _, rectangle, ruler = csv.reader(path.read_text().splitlines())
    assert [float(cell) for cell in rectangle[4:]] == pytest.approx(expected)
    assert float(ruler[3]) == pytest.approx(5)


def test_profiles_are_saved_as_csv(show, ramp, answer, tmp_path):
    user = show(ramp, "log").draw("profile", (10, 5), (10, 45))
    path = answer(tmp_path / "profiles.csv")
    user.command("save profiles")
    header, *rows = csv.reader(path.read_text().splitlines())
    assert not any(cell.startswith("=") for cell in header)
    assert [float(row[5]) for row in rows] == pytest.approx(np.arange(1005, 1046))


def test_a_region_stays_on_its_slice_and_a_profile_follows(show, ct):
    user = show(ct).draw("ellipse", (30, 30), (50, 50)).draw("profile", (70, 10), (70, 80))
    user.wheel(user.right, -1)
    assert [a.shown_on(user.settle().state.plane_index) for a in user.state.annotations] == [False, True]
    assert (
        user.backend.measurements.profiles[0].plane_index.slice
        == user.state.annotations[1].plane_index.slice + 1
    )
