"""The lens shows the left side, magnified."""

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QRegion
from PySide6.QtWidgets import QApplication

from tests.app.window.driver import pixels
from tonescope.data.image import Image, Kind

SHIFT, CONTROL = Qt.KeyboardModifier.ShiftModifier, Qt.KeyboardModifier.ControlModifier


def assert_lens_shows(user, pane):
    """Compare the lens with the left side's greys, at the samples that a magnified picture has there."""
    state, middle = user.state, np.array(pane.lens.circle.center().toTuple())
    reach = int(pane.lens.circle.width() / 3)
    places = (middle + np.mgrid[-reach:reach:5, -reach:reach:5].reshape(2, -1).T).astype(int)
    samples = pane.viewport.to_plane(middle + (places + 0.5 - middle) / state.lens.magnification)
    central = (np.abs(samples - np.rint(samples)) < 0.4).all(axis=1)
    rows, columns = np.rint(samples[central]).astype(int).T
    expected = user.backend.renders.of("left", pane.axis).frame.greys[rows, columns]
    assert np.ptp(expected) > 20
    assert (pixels(pane)[places[central, 1], places[central, 0], 0] == expected).all()


@pytest.fixture
def user(show):
    """A volume whose samples the lens draws as squares, without their values."""
    user = show(np.random.default_rng(0).random((50, 50, 50)) ** 4, "log").command("lens")
    user.hover(user.right, (200, 260))
    return user


def test_the_right_pane_shows_the_linear_view_wherever_the_pointer_is(user):
    user.hover(user.left, (200, 260))
    assert_lens_shows(user, user.right)
    assert user.right.lens.lines[1].startswith("Linear")
    assert user.left.lens is None
    x, y = user.right.lens.circle.topLeft().toPoint().toTuple()
    corner, figure = pixels(user.right)[y : y + 20, x : x + 20], pixels(user.window.figure())
    assert (figure[260, user.right.x() + 200] == pixels(user.right)[260, 200]).all()
    assert (corner == pixels(user.command("pan").right)[y : y + 20, x : x + 20]).all()


def test_it_follows_the_slice_the_flips_and_the_window(user):
    user.wheel(user.right, 3)
    assert_lens_shows(user.settle(), user.right)
    assert_lens_shows(user.command("rotate left").command("flip upside down"), user.right)
    assert_lens_shows(user.type("window", "0.3"), user.right)


def test_it_works_in_every_layout(user):
    for mode in ("wipe", "single", "difference"):
        user.command(mode).hover(user.right, (user.right.width() / 2, 260))
        assert_lens_shows(user, user.right)
    pane = user.command("three planes").command("lens").command("lens stronger")["pane:compressed:2"]
    user.hover(pane, pane.rect().center().toTuple())
    assert_lens_shows(user, pane)
    assert user.right.lens is None


def test_it_resolves_what_the_pane_averages(show):
    stripes = np.tile([0.0, 1.0], (1200, 600))
    user = show(stripes, "linear").command("lens stronger").command("lens stronger").command("lens stronger")
    x, y = user.right.rect().center().toTuple()
    seen = pixels(user.right)[y, :, 0]
    assert np.ptp(seen[x - 50 : x + 50]) > 200
    assert np.ptp(seen[x + 120 : x + 180]) < 3


def test_it_shrinks_with_a_small_pane(user):
    pane = user.command("three planes").command("lens").right
    user.hover(pane, pane.rect().center().toTuple())
    assert pane.lens.circle.width() < min(pane.width(), pane.height()) / 2


def test_a_coarse_scan_is_smooth_until_its_samples_show_their_values(show):
    def greys_along_a_line():
        return len(np.unique(pixels(user.settle().right)[y + 1, x - 60 : x + 60, 0]))

    ramp = np.tile(np.arange(40.0) % 2, (40, 1))
    user = show(Image(ramp, kind=Kind.SCAN), "linear").command("lens")
    x, y = user.right.rect().center().toTuple()
    assert 16 < 3 * user.right.viewport.scale < 52 and greys_along_a_line() > 20
    user.command("lens stronger").command("lens stronger")
    assert greys_along_a_line() == 2


def test_it_is_used_by_keyboard_and_adjusted_by_the_wheel(user):
    QApplication.sendEvent(user.right, QEvent(QEvent.Type.Leave))
    assert user.right.lens is None
    x, y = user.press("Z").press("Ctrl+Right").press("Ctrl+Shift+Down").right.lens.circle.center().toTuple()
    assert (x, y) == pytest.approx((user.right.width() / 2 + 12, user.right.height() / 2 + 1))
    assert user.press(",").press(">").state.lens == (2, 280)
    user.wheel(user.right, 2, SHIFT)
    user.wheel(user.right, -9, SHIFT | CONTROL)
    assert (user.state.lens, user.right.lens.circle.width()) == ((4, 100), 100)
    assert_lens_shows(user, user.right)


def test_it_repaints_only_its_own_area_and_all_of_that(user):
    class Watcher(QObject):
        def eventFilter(self, watched, event):
            if event.type() == QEvent.Type.Paint:
                painted.append(QRegion(event.region()))
            return False

    def repainted(change):
        before = pixels(user.settle().right)
        painted.clear()
        change()
        user.settle()
        region = sum(painted, QRegion())
        changed = np.argwhere((pixels(user.right) != before).any(axis=-1))
        covered = np.zeros(before.shape[:2], bool)
        for part in region:
            covered[part.top() : part.bottom() + 1, part.left() : part.right() + 1] = True
        assert len(changed) and covered[tuple(changed.T)].all()
        return covered.mean()

    painted, watcher = [], Watcher()
    user.right.installEventFilter(watcher)
    assert repainted(lambda: user.hover(user.right, (210, 270))) < 0.25
    assert repainted(lambda: user.backend.session.update(left=user.state.left.set(window=0.3))) < 0.25
    user.right.removeEventFilter(watcher)
