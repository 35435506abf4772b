"""Comparing, sweeping, metrics and fitting."""

import numpy as np
import pytest
from PySide6.QtWidgets import QLabel

import tonescope
from tests.app.window.driver import seen
from tonescope.analysis.metrics import measure
from tonescope_app.model.value_format import number_text


@pytest.fixture
def blocks():
    return np.random.default_rng(0).lognormal(0, 2, (12, 20))


def test_the_left_pane_holds_any_operator_or_a_pinned_copy(show, radiograph):
    user = show(radiograph).command("pin").slide("alpha", 1)
    assert user.state.left.recipe == tonescope.apply(radiograph).recipe
    assert user.slide("left:alpha", 0).state.left.recipe["alpha"] == 0
    assert user.state.right.recipe["alpha"] == 8
    user.choose("operator:left", "Volumetric")
    assert np.abs(user.frame("left").greys - user.expected("left")).max() <= 0.51
    assert user.command("unpin").shows("slider:window")


def test_a_wipe_shows_one_side_on_each_hand_of_a_line_that_is_dragged(show, blocks):
    user = show(blocks, "log").command("wipe")
    assert not user.shows("pane:linear")
    assert seen(user.right, 4, 6)[0] == pytest.approx(user.expected("left")[4, 6], abs=1)
    assert seen(user.right, 4, 14)[0] == pytest.approx(user.expected()[4, 14], abs=1)
    user.drag(user.right, (user.right.width() / 2, 200), (user.at(4, 3)[0], 200))
    assert seen(user.right, 4, 6)[0] == pytest.approx(user.expected()[4, 6], abs=1)


def test_flicker_alternates(show, blocks, qtbot):
    user = show(blocks, "log").command("flicker")
    for side in ("left", "right", "left"):
        grey = user.expected(side)[4, 6]
        qtbot.waitUntil(lambda grey=grey: bool(abs(seen(user.right, 4, 6)[0] - grey) <= 1), timeout=20_000)
    assert not user.command("single").state.peeking


def test_the_difference_map_is_right_minus_left(show, blocks):
    user = show(blocks, "log").command("difference")
    frame = user.frame()
    limit = frame.legend.value_of(np.array(1.0))
    wanted = np.clip(user.expected() - user.expected("left"), -limit, limit)
    assert frame.legend.value_of(frame.greys / 255) == pytest.approx(wanted, abs=limit / 250)


def test_a_sweep_fills_in_and_a_click_adopts_a_setting(show, radiograph):
    user = show(radiograph).command("panel sweep")
    assert user.click("sweep:6").state.right.recipe["alpha"] == 6
    recipe = user.choose("sweep:down", "Least slope").click("sweep:12").state.right.recipe
    assert (recipe["alpha"], recipe["beta_min"]) == (0, 1)
    assert user.choose("sweep:across", "Operators").click("sweep:2").state.right.recipe.name == "volumetric"
    assert np.abs(user.frame().greys - user.expected()).max() <= 0.51


def test_metrics_are_computed_only_while_shown(show, radiograph, monkeypatch):
    calls = []
    monkeypatch.setattr("tonescope.analysis.metrics.measure", lambda *a: calls.append(a) or measure(*a))
    user = show(radiograph).slide("alpha", 0.8)
    assert not calls
    texts = [label.text() for label in user.command("panel metrics")["metrics"].findChildren(QLabel)]
    for pane in (user.state.left, user.state.right):
        assert number_text(measure(radiograph, pane.recipe, user.state.plane_index)["entropy"]) in texts
    user.command("panel metrics").slide("alpha", 0.1)
    assert len(calls) == 2


def test_fitting_to_a_target_recovers_its_values(show, scene, answer, tmp_path):
    known = {"mode": "ldr", "sigmas": (2, 8, 32)}
    target = tonescope.apply(scene, "retinex", gain=0.4, weights=(0.5, 0.2, 0.3), **known)
    tonescope.write(target, answer(tmp_path / "target.png"), depth=16)
    user = show(scene, "retinex", **known).command("fit to target")
    assert "RMS ΔE*ab was" in user.message
    assert user.state.right.recipe["gain"] == pytest.approx(0.4, abs=0.02)


def test_two_items_of_one_list_are_swept_together(show, scene):
    user = show(scene, "retinex", preset="paper").command("panel sweep")
    user.choose("sweep:across", "Weight w₁").choose("sweep:down", "Weight w₃")
    assert user.click("sweep:3").state.right.recipe["weights"] == (1, 0.1, 0)
