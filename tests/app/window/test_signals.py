"""A change of the state reaches what shows it without a forced repaint, and leaves the rest alone."""

import dataclasses

import pyqtgraph as pg
import pytest

from tonescope_app.controllers.signals import StateSignals
from tonescope_app.model import actions
from tonescope_app.model.annotation_actions import put_annotation
from tonescope_app.model.state import State
from tonescope_app.model.tools import Tool
from tonescope_app.panels.parameters import ParameterForm
from tonescope_app.views import captions
from tonescope_app.views.pane import ImagePane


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
    monkeypatch.setattr(captions, "draw_scale_bar", lambda painter, viewport, state, _: drawn.append(state))
    user.backend.session.update(**change)
    qtbot.waitUntil(lambda: drawn == [user.state] * 2)


def test_the_plot_is_not_redrawn_with_old_values_while_its_line_moves(show, radiograph, monkeypatch):
    user, drawn = show(radiograph, "linear").command("add profile"), []
    monkeypatch.setattr(pg.PlotCurveItem, "setData", lambda *args, **kwargs: drawn.append(args))
    put_annotation(user.backend.session, dataclasses.replace(user.state.annotations[0], end=(9, 9)))
    assert not drawn
    user.settle()
    assert len(drawn) == 3


def test_another_slice_leaves_the_forms_and_the_panes_arrangement_alone(show, ct, monkeypatch):
    user, touched = show(ct, "linear"), set()
    monkeypatch.setattr(ParameterForm, "refresh", lambda form: touched.add("form"))
    monkeypatch.setattr(ImagePane, "assign", lambda *args, **kwargs: touched.add("pane"))
    actions.go_to_slice(user.backend.session, 0, 3)
    assert not touched
    actions.go_to_slice(user.backend.session, 1, 3)
    assert touched == {"form", "pane"}
