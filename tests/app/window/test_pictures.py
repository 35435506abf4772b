"""What settles on screen is what `apply` gives, and drafts lead there."""

import gc
import sys
import threading

import numpy as np
import pytest
from PySide6.QtCore import QEvent, Qt
from PySide6.QtTest import QTest

import tonescope
from tests.app.window.driver import pixels, seen
from tonescope import samples
from tonescope.operators.framework.registry import NAMES, get_operator
from tonescope_app.controllers import frames, scheduler, volumes
from tonescope_app.model.state import Camera


@pytest.mark.parametrize(
    ("name", "operator"),
    [("radiograph", "pyramid"), ("ct", "pyramid"), ("survey", "phase"), ("scene", "bilateral")],
)
def test_an_image_opens_on_its_operator_beside_the_linear_view(show, request, name, operator):
    image = request.getfixturevalue(name)
    user = show(image)
    assert (user.state.left.recipe.name, user.state.right.recipe.name) == ("linear", operator)
    assert user.state.right.recipe.settings == tonescope.apply(image).parameters
    valid = user.state.plane_index.valid(image)
    for side in ("left", "right"):
        frame = user.frame(side)
        shown = user.shown(side) if image.colour else frame.greys
        assert np.abs(shown - user.expected(side))[... if valid is None else valid].max() <= 0.51
    assert user["quality"].text().startswith("exact")


def test_the_panes_draw_each_sample_in_its_place(show):
    blocks = np.random.default_rng(0).uniform(0, 1000, (12, 14))
    user = show(blocks, "log")
    for side, pane in (("left", user.left), ("right", user.right)):
        for row, column in ((3, 2), (5, 9), (9, 6)):
            assert seen(pane, row, column) == pytest.approx([user.expected(side)[row, column]] * 3, abs=1)


def test_zoomed_out_a_fine_pattern_is_averaged_and_not_skipped(show):
    user = show(np.indices((2000, 2000)).sum(axis=0).astype(np.uint8) % 2, "linear")
    middle = pixels(user.right)[250:350, 150:300]
    assert np.abs(middle - 127.5).max() <= 2


def test_every_operator_can_be_chosen_and_has_its_sliders(show, radiograph):
    user = show(radiograph)
    for name in NAMES:
        user.choose("operator", get_operator(name).title)
        assert user.state.right.recipe.name == name
        assert np.abs(user.frame().greys - user.expected()).max() <= 0.51
        for slider in user.state.right.options.spans:
            assert user[f"slider:{slider}"].toolTip()
    assert not user.message


@pytest.mark.threads
def test_a_drag_shows_drafts_from_workers_and_then_the_exact_picture(show, qtbot, monkeypatch):
    monkeypatch.setattr(scheduler, "FRAME_SECONDS", 0.0)
    user = show(samples.radiograph((1400, 1300)))
    made = []
    original = frames.make_frame

    def recorded(request, region):
        made.append((region, threading.current_thread()))
        return original(request, region)

    monkeypatch.setattr(volumes, "make_frame", recorded)
    user.slide("alpha", 0.9, settle=False)
    qtbot.waitUntil(lambda: user.backend.renders.current, timeout=60_000)
    assert not user.frame().exact
    assert user["quality"].text().startswith("draft")
    user.settle()
    assert made[-1][0] is None
    assert threading.main_thread() not in [thread for _, thread in made]
    assert np.abs(user.frame().greys - user.expected()).max() <= 0.51


@pytest.mark.threads
def test_a_newer_request_replaces_the_waiting_one(show, radiograph, monkeypatch):
    user, gate, made = show(radiograph), threading.Event(), []
    monkeypatch.setattr(scheduler, "FRAME_SECONDS", np.inf)

    def held(request, region):
        gate.wait()
        made.append(request.pane.recipe["alpha"])
        return frames.make_frame(request, region)

    monkeypatch.setattr(volumes, "make_frame", held)
    for position in (100, 200, 300, 500):
        user["slider:alpha"].setValue(position)
    gate.set()
    user.settle()
    assert made == [0.8, 4.0]


@pytest.mark.threads
def test_a_late_result_for_another_image_is_dropped(show, radiograph, survey, qtbot, monkeypatch):
    user, made, gate = show(radiograph), threading.Event(), threading.Event()

    def held(request, region):
        frame = frames.make_frame(request, region)
        made.set()
        gate.wait(60 if request.image is radiograph else 0)
        return frame

    monkeypatch.setattr(volumes, "make_frame", held)
    arrived = []
    right = user.backend.renders.of("right", 0)
    right.changed.connect(lambda: arrived.append(right.frame))
    user["slider:alpha"].setValue(900)
    qtbot.waitUntil(made.is_set, timeout=60_000)
    user.backend.loader.open_image(survey)
    qtbot.waitUntil(lambda: user.state.image is survey, timeout=60_000)
    gate.set()
    user.settle()
    assert {frame.request.image for frame in arrived if frame is not None} == {survey}


def test_a_style_or_window_reruns_no_operator(show, radiograph, monkeypatch):
    user = show(radiograph)
    before = user.frame().greys
    monkeypatch.setattr("tonescope.operators.papers.pyramid.enhance.enhance_plane", None)
    user.click("flag:invert")
    assert np.abs(255 - user.frame().greys.astype(int) - before).max() <= 1
    user.choose("colour_map", "Viridis").drag(user.right, (100, 100), (150, 160))
    assert user.shown().ndim == 3
    assert not user.message


def test_running_out_of_memory_is_a_message_and_the_window_goes_on(show, radiograph, monkeypatch):
    user = show(radiograph)
    with monkeypatch.context() as patch:
        patch.setattr(volumes, "make_frame", lambda *_: np.empty(2**60, np.uint8))
        user.slide("alpha", 0.9)
    assert "not enough memory" in user.message
    user.slide("alpha", 0.2)
    assert np.abs(user.frame().greys - user.expected()).max() <= 0.51


def test_holding_space_shows_the_linear_view(show, radiograph):
    user = show(radiograph)
    processed = seen(user.right, 110, 60)
    QTest.keyPress(user.right, Qt.Key.Key_Space)
    assert (seen(user.right, 110, 60) == seen(user.left, 110, 60)).all()
    QTest.keyRelease(user.right, Qt.Key.Key_Space)
    assert (seen(user.right, 110, 60) == processed).all()
    assert (processed != seen(user.left, 110, 60)).any()


def test_both_panes_share_zoom_pan_and_cursor(show, radiograph):
    user = show(radiograph)
    place = user.at(50, 70, user.left)
    user.wheel(user.left, 3, place=place)
    assert user.at(50, 70, user.left) == pytest.approx(place)
    assert user.right.viewport.camera == user.left.viewport.camera != Camera()
    user.drag(user.left, (200, 200), (230, 180), Qt.MouseButton.MiddleButton)
    assert user.at(50, 70, user.left) == pytest.approx((place[0] + 30, place[1] - 20))
    zoom = user.state.cameras[0].zoom
    user.drag(user.right, (200, 300), (200, 180), Qt.MouseButton.RightButton)
    assert user.state.cameras[0].zoom == pytest.approx(2 * zoom)
    user.press("F")
    before = pixels(user.left)
    user.hover(user.right, user.at(50, 70))
    assert str(radiograph.data[50, 70]) in user["readout"].text()
    assert (pixels(user.left) != before).any()
    user.right.event(QEvent(QEvent.Type.Leave))
    assert not user["readout"].text()


def test_the_readout_of_colour_has_each_channel_and_luminance(show):
    rgb = np.random.default_rng(1).uniform(0.1, 9, (8, 8, 3))
    rgb[2, 5] = 1, 2, 4
    user = show(rgb)
    user.hover(user.right, user.at(2, 5))
    assert "R 1  G 2  B 4  luminance 1.929" in user["readout"].text()
    assert user.shows("slider:exposure")
    assert user.shows("slider:saturation")
    assert not user.shows("slider:window")


def test_colours_reach_the_screen_in_their_own_channels(show):
    user = show(np.full((9, 9, 3), (200, 100, 30), np.uint8), "linear")
    assert seen(user.right, 4, 4).tolist() == [200, 100, 30]


def test_the_interpreter_is_as_it_was_once_the_window_has_closed(show, radiograph):
    before = sys.getswitchinterval(), gc.get_threshold()
    user = show(radiograph)
    gc.collect()
    assert sys.getswitchinterval() < before[0]
    user.window.close()
    assert (sys.getswitchinterval(), gc.get_threshold()) == before


def test_the_scheduler_goes_from_draft_to_exact_to_idle(show, radiograph, monkeypatch):
    user = show(radiograph)
    right, phases = user.backend.renders.of("right", 0), []
    user.wheel(user.right, 12)
    monkeypatch.setattr(scheduler, "FRAME_SECONDS", 0)
    enter = right._enter
    monkeypatch.setattr(
        right, "_enter", lambda phase, *rest: (phases.append(phase.name), enter(phase, *rest))
    )
    user["slider:alpha"].setValue(900)
    user.settle()
    assert phases == ["DRAFT", "EXACT", "IDLE"]
    assert right.frame.region is None
