"""Labels keep off what is measured and off each other, and can be moved."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QPointF, QRectF, QSizeF
from PySide6.QtGui import QFont, QFontMetrics

from tests.app.window.driver import pixels, send_mouse
from tonescope.data.geometry import Geometry
from tonescope.data.image import Image
from tonescope.data.layout import Orientation
from tonescope.measure.regions import RegionStatistics
from tonescope_app.model.annotation_actions import new_annotation
from tonescope_app.model.annotations import point_count
from tonescope_app.model.opening import first_state
from tonescope_app.model.state import Camera
from tonescope_app.model.tools import REGIONS, SHAPES, Tool
from tonescope_app.model.viewport import Viewport
from tonescope_app.views.labels import LabelPlacer
from tonescope_app.views.marks import lay_out

IMAGE = Image(np.arange(4800.0).reshape(60, 80), geometry=Geometry.from_spacing((1.5, 1), "mm"))
STATISTICS = RegionStatistics(120, 80, 1234.5, 67.8, 1000, 1500)


def distance_to(shape, points, places):
    """How far places (n, 2) are from the lines of a shape, or 0 inside a region. It does not use Qt."""
    if shape in REGIONS:
        scaled = np.abs(places - points.mean(axis=0)) / (np.ptp(points, axis=0) / 2)
        outside = np.linalg.norm(scaled, ord=2 if shape is Tool.ELLIPSE else np.inf, axis=1) > 1
        return np.where(outside, np.inf, 0)
    step, distances = 2 if shape is Tool.COBB else 1, []
    for start, end in zip(points[::step], points[1::step], strict=False):
        share = ((places - start) @ (end - start) / np.sum((end - start) ** 2)).clip(0, 1)
        distances.append(np.linalg.norm(places - start - share[:, None] * (end - start), axis=1))
    return np.min(distances, axis=0)


def places_in(box, step):
    xs, ys = (
        np.linspace(a, b, int((b - a) / step) + 2) for a, b in (box.getCoords()[::2], box.getCoords()[1::2])
    )
    return np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)


def has_room(shape, points, size, pane, taken):
    """True if a corner of the pane would hold the label with plenty to spare."""
    for x, y in itertools.product((0, pane.width() - size.width()), (0, pane.height() - size.height())):
        box = QRectF(QPointF(x, y), size).adjusted(-10, -10, 10, 10)
        if not any(map(box.intersects, taken)) and distance_to(shape, points, places_in(box, 2)).min() > 3:
            return True
    return False


def test_a_label_stays_in_the_pane_and_off_its_shape_and_other_labels(qapp):
    chance, metrics, checked = np.random.default_rng(0), QFontMetrics(QFont()), set()
    for _ in range(100):
        orientation = Orientation(int(chance.integers(4)), bool(chance.integers(2)))
        state = replace(first_state(IMAGE), orientations=(orientation,) * 3)
        for shape in (SHAPES[number] for number in chance.integers(len(SHAPES), size=4)):
            points = chance.uniform(0, 60, 2) + chance.normal(
                0, chance.choice([1, 20]), (point_count(shape), 2)
            )
            added = new_annotation(state, shape, 0, points.tolist())
            state = replace(state, annotations=(*state.annotations, added))
        centre = state.layout(0).to_view(np.array(state.annotations[0].end))
        camera = Camera(float(np.exp(chance.uniform(-1.6, chance.choice([2, 8.3])))), tuple(centre))
        viewport = Viewport(state.layout(0), camera, *chance.integers(320, 700, 2).tolist())
        pane, taken = QRectF(0, 0, viewport.width, viewport.height), []
        for mark in lay_out(state, 0, viewport, dict.fromkeys(range(5), STATISTICS), {}, metrics, ()):
            shape, points, box = mark.annotation.shape, viewport.to_pane(mark.annotation.points), mark.label
            if box is None:
                assert distance_to(shape, points, places_in(pane.adjusted(2, 2, -2, -2), 6)).min() > 1
                continue
            assert pane.adjusted(-1e-6, -1e-6, 1e-6, 1e-6).contains(box)
            assert not any(map(box.intersects, taken))
            if shape not in REGIONS or has_room(shape, points, box.size(), pane, taken):
                assert distance_to(shape, points, places_in(box, 2)).min() > 3
                checked.add(shape)
            taken.append(box)
    assert checked == set(SHAPES)


def test_a_label_keeps_off_the_panes_own_text(show):
    user = show(IMAGE, "linear").command("zoom in").command("zoom in").command("ruler")
    user.drag(user.right, (10, user.right.height() - 45), (60, user.right.height() - 45))
    assert user.right.marks[0].label.bottom() < user.right.height() - 45


def test_a_label_without_room_covers_other_text_before_the_title(show):
    pane = show(IMAGE, "linear").draw("ruler", (30, 30), (30, 50)).right
    whole, outline = QRectF(pane.rect()), pane.marks[0].outline
    halves = [whole.adjusted(0, 0, 0, -whole.height() / 2), whole.adjusted(0, whole.height() / 2, 0, 0)]
    for title, other in (halves, halves[::-1]):
        assert (
            not LabelPlacer(whole, [outline], [title, other]).place(QSizeF(60, 20), outline).intersects(title)
        )


def test_the_title_does_not_show_through_a_label_on_it(show):
    user = show(IMAGE, "log").draw("ruler", (20, 20), (35, 50))
    user.drag(user.right, user.right.marks[0].label.center().toTuple(), (45, 15))
    box = user.right.marks[0].label.toRect().adjusted(1, 1, -1, -1)
    assert box.top() < 15
    under_log = pixels(user.right.grab(box).toImage())
    assert (pixels(user.choose("operator", "Linear").right.grab(box).toImage()) == under_log).all()


def test_a_label_is_dragged_with_a_leader_and_is_put_back(show):
    user = show(IMAGE, "linear").draw("ruler", (30, 10), (30, 40))
    (before,) = user.right.marks
    assert before.leader is None
    start = before.label.center()
    user.drag(user.right, start.toTuple(), (start + QPointF(40, 120)).toTuple())
    (mark,) = user.right.marks
    assert mark.label.center().toTuple() == pytest.approx((start + QPointF(40, 120)).toTuple())
    assert mark.annotation.points == before.annotation.points
    x, y = mark.leader.center().toPoint().toTuple()
    assert np.ptp(pixels(user.right)[y, x - 2 : x + 3], axis=-1).max() > 40
    assert user.command("undo").right.marks[0].label == before.label
    assert user.command("redo").press("Ctrl+Down").right.marks[0].label.top() == pytest.approx(
        mark.label.top() + 4
    )
    for _ in range(4):
        user.command("zoom in")
    assert QRectF(user.right.rect()).adjusted(-1, -1, 1, 1).contains(user.right.marks[0].label)
    send_mouse(user.right, QEvent.Type.MouseButtonDblClick, user.right.marks[0].label.center().toTuple())
    assert user.state.annotations[0].label is None


@pytest.mark.parametrize("shape", ["ruler", "ellipse"])
def test_a_moved_label_keeps_off_its_shape_when_dropped_on_it_or_zoomed_out(show, shape):
    def assert_clear():
        (mark,) = user.right.marks
        points = user.right.viewport.to_pane(mark.annotation.points)
        assert distance_to(Tool(shape), points, places_in(mark.label, 2)).min() > 3
        assert mark.annotation.label is not None
        assert mark.leader is None

    user = show(IMAGE, "linear").draw(shape, (20, 20), (35, 50))
    user.drag(user.right, user.right.marks[0].label.center().toTuple(), user.at(28, 35))
    assert_clear()
    user.drag(user.right, user.right.marks[0].label.center().toTuple(), user.at(40, 50))
    for _ in range(4):
        user.command("zoom out")
    assert_clear()


def test_a_label_is_moved_by_keyboard(show):
    user = show(IMAGE, "linear").press("Shift+L")
    (before,) = user.right.marks
    user.press("Shift+N").press("Shift+N").press("Shift+N").press("Ctrl+Shift+Left")
    assert user.right.marks[0].label.left() == pytest.approx(before.label.left() - 4)
    assert user.command("reset label").state.annotations == (before.annotation,)
