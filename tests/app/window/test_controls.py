"""Sliders, fields, presets and undo."""

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QAbstractSlider, QComboBox, QInputDialog, QLineEdit, QScrollBar

import tonescope
import tonescope_app
from tests.app.window.driver import LEFT
from tonescope_app.widgets.number import SliderMapping


def test_a_slider_follows_the_mouse_the_keys_and_its_field(show, radiograph):
    user = show(radiograph)
    suggested = user.state.right.recipe["alpha"]
    assert user.slide("alpha", 1).state.right.recipe["alpha"] == 8
    QTest.keyClick(user["slider:alpha"], Qt.Key.Key_Left)
    assert user.state.right.recipe["alpha"] == 7.92
    assert user["field:alpha"].text() == "7.92"
    assert user.type("alpha", "12,5").state.right.recipe["alpha"] == 12.5
    assert np.abs(user.frame().greys - user.expected()).max() <= 0.51
    QTest.mouseDClick(user["slider:alpha"], LEFT)
    assert user.state.right.recipe["alpha"] == suggested


def test_a_bad_value_is_refused_by_name_and_the_old_one_stays(show, radiograph):
    user = show(radiograph, alpha=2)
    user.type("alpha", "-1")
    assert "alpha must be" in user.message
    assert user["field:alpha"].text() == "2"


def test_bad_arguments_are_refused_before_a_window_opens(radiograph):
    with pytest.raises(tonescope.TonescopeError, match="no operator 'wavelet'"):
        tonescope_app.view(radiograph, "wavelet", block=False)
    with pytest.raises(tonescope.TonescopeError, match="no parameter 'key'"):
        tonescope_app.view(radiograph, "pyramid", block=False, key=1)


def test_a_parameter_that_the_suggested_operator_lacks_is_reported(show, radiograph):
    user = show(radiograph, key=1)
    assert "no parameter 'key'" in user.message
    assert user.state.right.recipe.name == "pyramid"


def test_controls_that_do_not_apply_are_hidden(show, radiograph):
    user = show(radiograph)
    assert not any(user.shows(f"slider:{name}") for name in ("slice", "blend", "saturation", "epsilon"))
    assert user.shows("slider:beta_min")
    assert not user.choose("correction", "None").shows("slider:beta_min")


def test_a_list_has_a_slider_for_each_item(show, scene):
    user = show(scene, "retinex", preset="paper")
    user.slide("weights:3", 1)
    assert user.state.right.recipe["weights"] == (0.3, 0.1, 1)
    user.type("sigmas:list", "4, 40")
    assert user.state.right.recipe["weights"] == (0.3, 0.1)
    assert not user.shows("slider:weights:3")


def test_undo_takes_a_whole_drag_back_and_redo_restores_it(show, radiograph):
    user = show(radiograph)
    first = user.state.right.recipe
    second = user.slide("sigma", 0.1).state.right.recipe
    user.choose("operator", "Volumetric")
    user.right.setFocus()
    assert user.press("Ctrl+Z").state.right.recipe == second
    assert user.press("Ctrl+Z").state.right.recipe == first
    assert user.press("Ctrl+Y").state.right.recipe == second
    assert np.abs(user.frame().greys - user.expected()).max() <= 0.51


def test_an_operator_keeps_its_values_while_another_is_tried(show, radiograph):
    user = (
        show(radiograph).type("alpha", "1.25").choose("operator", "Volumetric").choose("operator", "Pyramid")
    )
    assert user.state.right.recipe["alpha"] == 1.25


def test_presets_are_saved_chosen_and_deleted(show, radiograph, monkeypatch):
    user = show(radiograph).type("alpha", "1.25")
    monkeypatch.setattr(QInputDialog, "getText", lambda *_: ("ribs", True))
    monkeypatch.setattr(QInputDialog, "getItem", lambda *_, **__: ("ribs", True))
    assert user.command("save preset")["choice:preset"].currentText() == "Ribs"
    assert user.choose("preset", "Paper").state.right.recipe["curve"] == 16383
    assert user.choose("preset", "Ribs").state.right.recipe["alpha"] == 1.25
    assert tonescope.apply(radiograph, preset="ribs").parameters["alpha"] == 1.25
    assert user.command("delete preset")["choice:preset"].findText("Ribs") == -1


def test_the_histogram_sets_and_follows_the_window(show, ct):
    user = show(ct)
    region = user["histogram"].parent().window_item
    region.setRegion((-100, 500))
    assert user.state.left.window == (-100, 500)
    user.press("5")
    assert region.getRegion() == (0, 80)


def test_every_control_has_a_name_and_takes_the_keyboard(show, survey):
    user = show(survey).command("add profile")
    kinds = (QAbstractButton, QAbstractSlider, QComboBox, QLineEdit)
    controls = [c for kind in kinds for c in user.window.findChildren(kind) if c.isVisible()]
    own = [c for c in controls if not isinstance(c, QScrollBar) and not c.objectName().startswith("qt_")]
    assert len(own) > 30
    for control in own:
        assert control.accessibleName(), control
        has_shortcut = control.parent().objectName() == "toolbar"
        assert has_shortcut or control.focusPolicy() & Qt.FocusPolicy.TabFocus, control.accessibleName()


def test_no_two_commands_share_a_key(show):
    keys = [
        key.toString() for action in show().window.commands.actions.values() for key in action.shortcuts()
    ]
    assert len(keys) == len(set(keys)) > 40


@pytest.mark.parametrize(
    "mapping",
    [
        SliderMapping(0, 8),
        SliderMapping(1e-9, 3e-7, True),
        SliderMapping(0, 1e5, True),
        SliderMapping(3, 21, step=2),
        SliderMapping(4, 900, True, falling=True),
    ],
)
def test_a_slider_reaches_both_ends_and_finds_its_place_again(mapping):
    values = [mapping.value(position) for position in range(mapping.ticks + 1)]
    assert sorted(values, reverse=mapping.falling) == values
    assert (min(values), max(values)) == (mapping.low, mapping.high)
    assert all(abs(mapping.position(value) - position) <= 1 for position, value in enumerate(values))
