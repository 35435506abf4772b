"""A change of the state reaches the screen without anything forcing a repaint."""

import dataclasses

import pytest

from tonescope_app.controllers.signals import StateSignals
from tonescope_app.model.state import State, Tool
from tonescope_app.views import captions


def test_a_change_of_any_field_is_announced(show, radiograph):
    state, signals, heard = show(radiograph, "linear").state, StateSignals(), []
    for name in (name for name in vars(StateSignals) if name.endswith("_changed")):
        getattr(signals, name).connect(lambda name=name: heard.append(name))
    signals.emit_changes(state, dataclasses.replace(state))
    assert not heard
    for field in dataclasses.fields(State):
        heard.clear()
        signals.emit_changes(state, dataclasses.replace(state, **{field.name: object()}))
        assert heard, field.name


@pytest.mark.parametrize("change", [{"tool": Tool.RULER}, {"hide_patient": True}])
def test_a_switch_redraws_the_captions_of_both_panes(show, radiograph, qtbot, monkeypatch, change):
    user, drawn = show(radiograph, "linear"), []
    monkeypatch.setattr(captions, "draw_scale_bar", lambda painter, viewport, state: drawn.append(state))
    user.backend.session.update(**change)
    qtbot.waitUntil(lambda: drawn == [user.state] * 2)
