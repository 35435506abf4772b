"""The scale blender and the display of survey grids."""

import numpy as np
import pytest
from PySide6.QtCore import QPoint
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QSpinBox

import tonescope
from tests.app.window.driver import LEFT, pixels, seen
from tonescope_app.views import handles


def test_the_steps_are_the_scale_sequence_on_one_grey_range(show, survey):
    user = show(survey)
    steps = user.backend.renders.blender.frames
    assert sorted(steps, reverse=True) == pytest.approx(np.geomspace(150, 5, 10))
    settings = {name: value for name, value in user.state.right.recipe.items if name != "wavelength"}
    for result in tonescope.scale_sequence(survey, **settings):
        shown = steps[result.parameters["wavelength"]]
        assert np.abs(shown.greys - 255 * result.display)[survey.valid].max() <= 0.51
        assert shown.legend.curve.high == user.frame().legend.curve.high


def test_the_blender_cross_fades_until_the_hand_rests(show, survey):
    user = show(survey)
    wavelengths, ends = user.state.blend.wavelengths, []
    for tick in (400, 500, 450):
        user["slider:blend"].setValue(tick)
        ends.append(pixels(user.right)[200:320, 150:300])
    assert user["quality"].text() == "blend"
    assert np.abs(ends[0] - ends[1]).max() > 10
    assert np.abs(ends[2] - (ends[0] + ends[1]) / 2).max() <= 2
    assert user.state.wavelength == pytest.approx(np.sqrt(wavelengths[4] * wavelengths[5]), rel=1e-4)
    user.settle()
    assert user["quality"].text().startswith("exact")
    assert np.abs(user.frame().greys - user.expected())[survey.valid].max() <= 0.51


def test_blender_and_cutoff_move_together(show, survey):
    user = show(survey)
    cutoff = user["slider:wavelength"].value()
    assert user.slide("blend", 1)["slider:wavelength"].value() > cutoff
    assert user["field:wavelength"].text() == "5"
    assert user.type("wavelength", "150")["slider:blend"].value() == 0
    user.command("blend").drag(user.right, (10, 300), (10 + user.right.width() / 3, 300))
    assert user["slider:blend"].value() == 300
    user.right.setFocus()
    assert user.press("Right")["slider:blend"].value() == 325


def test_play_sweeps_the_scales(show, survey, qtbot):
    user = show(survey)
    first = user.state.wavelength
    user.click("play:scales")
    qtbot.waitUntil(lambda: user.state.wavelength < 0.9 * first, timeout=20_000)
    assert not user.click("play:scales").window.strip.player.timer.isActive()


def test_the_steps_and_their_range_can_be_changed(show, survey):
    user = show(survey).click("blend:options")
    for name, value in (("longest", 80), ("shortest", 10), ("steps", 4)):
        user.window.findChild(QSpinBox, f"blend:{name}").setValue(value)
    QApplication.activePopupWidget().close()
    assert sorted(user.settle().backend.renders.blender.frames) == pytest.approx([10, 20, 40, 80])


def test_the_wavelength_can_be_given_on_the_ground(show, survey):
    user = show(survey).type("wavelength:ground", "2")
    assert user.state.wavelength * min(survey.spacing) == pytest.approx(2000)
    user.hover(user.right, user.at(60, 70))
    east, north, _ = survey.geometry.position((0, 60, 70))
    assert user["readout"].text().startswith(f"E {east:.0f}  N {north:.0f} m")


def test_gaps_have_their_own_colour_and_the_user_can_say_what_they_are(show):
    grid = np.random.default_rng(0).normal(size=(30, 30))
    grid[10:20, 10:20] = -7
    user = show(grid, "phase")
    assert np.ptp(seen(user.right, 15, 15)) == 0
    user.type("nodata", "-7")
    assert seen(user.right, 15, 15).tolist() == list(user.state.right.style.gap_rgb)
    assert user.type("nodata", "< -6").state.image.valid.sum() == 800
    assert user["field:nodata"].text() == "<-6"
    assert user.type("nodata", "").state.image.valid is None


def test_the_sun_is_dragged_around_the_sky(show, survey):
    user = show(survey).click("flag:shade")
    before, centre = user.shown(), handles.sky_centre(user.right.viewport)
    user.drag(user.right, centre.toTuple(), (centre.x() + handles.SUN_RADIUS * 2 / 3, centre.y()))
    for pane in (user.state.left, user.state.right):
        assert (pane.style.azimuth, pane.style.elevation) == (90, 30)
    assert (user.shown() != before).any()


def test_clip_saturates_that_share_at_each_end(show, survey):
    user = show(survey).choose("clip", "5 % at each end")
    for side in ("left", "right"):
        greys = user.frame(side).greys[survey.valid]
        assert [(greys == 0).mean(), (greys == 255).mean()] == pytest.approx([0.05, 0.05], abs=0.005)


def test_a_style_can_be_for_one_pane(show, survey):
    user = show(survey).choose("target", "Left pane").click("flag:equalise")
    assert (user.state.left.style.equalise, user.state.right.style.equalise) == (True, False)


def test_the_orientation_has_the_cyclic_map_for_as_long_as_it_is_shown(show, survey):
    user = show(survey).choose("colour_map", "Viridis").choose("view", "Orientation")
    assert (user.state.left.style.colour_map, user.state.right.style.colour_map) == ("viridis", "cyclic")
    assert user.choose("view", "Phase").state.right.style.colour_map == "viridis"
    assert user.command("undo").state.right.style.colour_map == "cyclic"
    assert user.choose("operator", "CLAHE").state.right.style.colour_map == "viridis"
    assert show(survey, "phase", view="orientation").state.right.style.colour_map == "cyclic"


def test_the_orientation_keeps_its_cyclic_map_when_it_is_taken_from_a_sweep(show, survey):
    right = show(survey).command("panel sweep").choose("sweep:across", "View").click("sweep:3").state.right
    assert (right.recipe["view"], right.style.colour_map) == ("orientation", "cyclic")


def test_a_click_on_a_thumbnail_picks_its_step_and_a_double_click_on_the_slider_resets(show, survey):
    user = show(survey)
    suggested, thumbnails = user.state.wavelength, user.window.strip._thumbnails
    QTest.mouseClick(thumbnails, LEFT, pos=QPoint(round(thumbnails.width() * 0.75), 10))
    assert user.settle().state.wavelength == pytest.approx(user.state.blend.wavelengths[7], rel=1e-4)
    QTest.mouseDClick(user["slider:blend"], LEFT)
    assert user.settle().state.wavelength == suggested
