"""The tone curve over the histogram."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PySide6.QtCore import QEvent, Qt

import tonescope
from tests.app.window.driver import pixels, send_mouse
from tonescope.operators.common import tone_curve
from tonescope_app.model import knots as edits
from tonescope_app.model.knots import Knot


class Editor:
    def __init__(self, user):
        self.user, self.plot = user, user["histogram"]
        self.curve = self.plot.parent().tone_curve

    @property
    def knots(self):
        flat = self.user.state.right.recipe["knots"]
        return list(zip(flat[::2], flat[1::2], strict=True))

    def at(self, knot):
        return self.curve.place_of(Knot(*knot)).toTuple()

    def drag(self, start, end):
        self.user.drag(self.plot.viewport(), self.at(start), self.at(end))

    def click(self, knot, button=Qt.MouseButton.LeftButton, twice=False):
        kinds = [QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonRelease]
        for kind in kinds + [QEvent.Type.MouseButtonDblClick, kinds[1]] * twice:
            send_mouse(self.plot.viewport(), kind, self.at(knot), button)
        self.user.settle()


KNOTS = (-900, 0.1, -400, 0.3, 0, 0.5, 400, 0.9)


def test_the_curve_is_drawn_as_the_operator_applies_it(show, ct):
    editor = Editor(show(ct))
    values, greys = editor.curve.line.getData()
    knots = editor.user.state.right.recipe["knots"]
    np.testing.assert_allclose(greys, tonescope.apply(values[None], "log", knots=knots).values[0], atol=1e-5)
    x, y = editor.at(editor.knots[2])
    assert pixels(editor.plot)[int(y), int(x)].tolist() == [0x5E, 0xC8, 0xF2]


def test_a_knot_is_dragged_and_the_drag_is_undone_as_one(show, ct):
    user = show(ct, "pyramid", knots=KNOTS)
    editor, window, before = Editor(user), user.state.left.window, user.shown()
    editor.drag((-400, 0.3), (-300, 0.45))
    assert editor.knots[1] == pytest.approx((-300, 0.45), rel=0.03)
    assert np.abs(user.shown() - user.expected()).max() <= 0.51 < np.abs(user.shown() - 1.0 * before).mean()
    assert user.state.left.window == window
    assert user.command("undo").state.right.recipe["knots"] == KNOTS == edits.flatten(editor.curve.knots)


def test_a_knot_cannot_pass_its_neighbours(show, ct):
    editor = Editor(show(ct, "pyramid", knots=KNOTS))
    editor.drag((-400, 0.3), (300, 1.0))
    assert -20 < editor.knots[1][0] < 0
    assert editor.knots[1][1] == 0.5


def test_knots_are_added_and_removed(show, ct):
    editor = Editor(show(ct, "pyramid", knots=KNOTS))
    editor.click((-400, 0.3))
    assert not editor.user.backend.session.can_undo
    editor.click((200, 0.6), twice=True)
    assert editor.knots[3] == pytest.approx((200, 0.6), rel=0.05)
    editor.click(editor.knots[3], twice=True)
    assert editor.user.state.right.recipe["knots"] == KNOTS
    for _ in range(3):
        editor.click(editor.knots[0], Qt.MouseButton.RightButton)
    assert editor.knots == [(0, 0.5), (400, 0.9)]
    assert "2 to 16 knots" in editor.user.message


@pytest.mark.parametrize("inverted", [False, True])
def test_a_logarithm_turns_into_knots_and_up_is_lighter(show, radiograph, inverted):
    user = show(dataclasses.replace(radiograph, inverted=inverted), "pyramid", curve=30)
    editor, before = Editor(user), user.shown().astype(float)
    x, y = editor.at(knot := editor.curve.knots[3])
    user.drag(editor.plot.viewport(), (x, y), (x, y - 6))
    assert (len(editor.knots), user.state.right.recipe["curve"]) == (7, 0)
    assert (editor.knots[3][1] < knot.grey) == inverted
    assert 0 < np.abs(user.shown() - before).mean() < 8


def test_the_wheel_zooms_with_control_held(show, ct):
    editor = Editor(show(ct, "pyramid", knots=KNOTS))
    place, distance = editor.at((0, 0.5)), editor.at((400, 0.9))[0] - editor.at((0, 0.5))[0]
    editor.user.wheel(editor.plot.viewport(), 2, Qt.KeyboardModifier.ControlModifier, place)
    editor.user.settle()
    assert editor.at((0, 0.5)) == pytest.approx(place, abs=1)
    assert editor.at((400, 0.9))[0] - place[0] == pytest.approx(1.96 * distance, rel=0.02)


def test_an_operator_without_a_tone_curve_shows_none(show, ct):
    editor = Editor(show(ct).choose("operator", "CLAHE"))
    assert (editor.curve.knots, len(editor.curve.handles.points())) == ((), 0)


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 15), st.floats(-1000, 500), st.floats(-1, 2))))
def test_any_edits_keep_the_knots_in_order(steps):
    knots = tuple(map(Knot, KNOTS[::2], KNOTS[1::2]))
    for kind, index, *to in steps:
        index, knot = index % len(knots), Knot(*to)
        choices = edits.move(knots, index, knot, 5), edits.add(knots, knot, 5), edits.remove(knots, index)
        knots = choices[kind]
        tone_curve.validate({"knots": tone_curve.KNOTS.check(edits.flatten(knots)), "clip": (0, 0)})
