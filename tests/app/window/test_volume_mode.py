"""Volume mode in the window: the draft, the job in the background, and Cancel."""

import dataclasses
import threading
import weakref

import numpy as np
import pytest
from PySide6.QtCore import Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QLabel

import tonescope
from tonescope.operators.framework import modes
from tonescope.pipeline import volumes
from tonescope.runtime import cache
from tonescope.runtime.progress import report
from tonescope_app.controllers import volumes as controller
from tonescope_app.views import status


class Jobs:
    """Records the volumes that are started and made, and holds them back while `free` is clear."""

    def __init__(self, compute):
        self._compute, self.started, self.made, self.free = compute, [], [], threading.Event()
        self.free.set()

    def __call__(self, image, recipe, frame):
        self.started.append(recipe)
        while not self.free.wait(0.002):
            report("Held", 0.5)
        output = self._compute(image, recipe, frame)
        self.made.append(weakref.ref(output))
        return output

    @property
    def alive(self):
        return sum(output() is not None for output in self.made)


@pytest.fixture
def ct(ct):
    """A copy, which has none of the volumes that other tests computed."""
    return dataclasses.replace(ct)


@pytest.fixture
def jobs(monkeypatch):
    """Makes every volume count as slow, and as too large for the cache."""
    monkeypatch.setattr(controller, "QUICK_SAMPLES", 0)
    monkeypatch.setattr(controller, "START_MS", 20)
    monkeypatch.setattr(status, "_NOTICED_AFTER", 0)
    monkeypatch.setattr(cache, "BUDGET", 1 << 18)
    monkeypatch.setattr(volumes, "_compute", recorded := Jobs(volumes._compute))
    yield recorded
    recorded.free.set()


def start_held(user, jobs, qtbot):
    jobs.free.clear()
    chooser = user["choice:mode"]
    chooser.setCurrentIndex(chooser.findText("Volume"))
    qtbot.waitUntil(lambda: bool(jobs.started) and user.backend.renders.current)


def is_exact(user):
    return user.frame().exact and np.abs(user.frame().greys - user.expected()).max() <= 0.51


def test_a_draft_shows_and_scrolls_while_one_job_computes_the_volume(show, ct, jobs, qtbot):
    user = show(ct, "pyramid", mode="slice")
    by_slice = user.frame().greys
    start_held(user, jobs, qtbot)
    assert np.array_equal(user.frame().greys, by_slice)
    assert user["quality"].text().startswith("draft")
    assert user.right._layers()[0].status == "draft"
    assert not user.backend.idle
    qtbot.waitUntil(lambda: user.shows("cancel"))

    user.wheel(user.right, -2)
    qtbot.waitUntil(lambda: user.frame().request.plane_index.slice == 12)
    QTest.keyClick(user.right, Qt.Key.Key_C)
    qtbot.waitUntil(lambda: user.state.axis == 1 and user.frame() is not None)
    assert not user.frame().exact

    jobs.free.set()
    assert is_exact(user.settle())
    assert user["quality"].text().startswith("exact")
    shown, scheduler = [], user.backend.renders.of("right", 2)
    scheduler.changed.connect(lambda: scheduler.frame and shown.append(scheduler.frame.exact))
    user.press("S").wheel(user.right, 1)
    assert is_exact(user.settle())
    assert shown == [True, True]
    assert len(jobs.started) == 1


@pytest.mark.parametrize("by_key", [False, True])
def test_after_cancel_the_draft_stays_until_resume(show, ct, jobs, qtbot, by_key):
    user = show(ct, "pyramid", mode="slice")
    assert not user.shows("resume")
    start_held(user, jobs, qtbot)
    qtbot.waitUntil(lambda: user.shows("cancel"))
    user.press("Esc") if by_key else user.click("cancel")
    jobs.free.set()
    user.press("Up")
    assert user.right._layers()[0].status == "draft (stopped)"
    assert user["quality"].text().startswith("draft")
    user.press("F6")
    assert "Pyramid (draft)" in [label.text() for label in user["metrics"].findChildren(QLabel)]
    assert (len(jobs.started), jobs.made) == (1, [])

    assert is_exact(user.click("resume"))
    assert not user.shows("resume")
    assert "Pyramid" in [label.text() for label in user["metrics"].findChildren(QLabel)]


def test_a_new_value_cancels_the_job_and_frees_the_stale_volume(show, ct, jobs, qtbot):
    user = show(ct, "pyramid", mode="volume")
    jobs.free.clear()
    user.slide("alpha", 0.2, settle=False)
    qtbot.waitUntil(lambda: len(jobs.started) == 2)
    assert jobs.alive == 0
    user.slide("alpha", 0.8, settle=False)
    qtbot.waitUntil(lambda: len(jobs.started) == 3)
    jobs.free.set()
    assert is_exact(user.settle())
    assert (len(jobs.started), len(jobs.made), jobs.alive) == (3, 2, 1)
    user.choose("mode", "Slice")
    assert jobs.alive == 0


def test_both_panes_keep_their_own_volume(show, ct, jobs):
    user = show(ct, "pyramid", mode="volume")
    user.backend.session.edit_pane("", "left", user.state.right.set(alpha=1))
    user.settle()
    for key in "CSA":
        assert is_exact(user.press(key))
        assert np.abs(user.frame("left").greys - user.expected("left")).max() <= 0.51
    assert (len(jobs.started), jobs.alive) == (2, 2)


def test_a_sweep_computes_no_volume_and_says_so(show, ct, jobs):
    user = show(ct, "pyramid", mode="volume").press("F7")
    assert user["sweep:8"].isEnabled()
    assert user.shows("sweep:drafts")
    assert len(jobs.started) == 1
    assert user.click("sweep:8").state.right.recipe["mode"] == "volume"


def test_a_volume_that_is_too_large_stays_a_draft_with_the_reason(show, ct, jobs, monkeypatch):
    monkeypatch.setattr(modes, "available_memory", lambda: 1 << 20)
    user = show(ct)
    assert user.state.right.recipe["mode"] == "slice"
    user.choose("mode", "Volume")
    assert "use slice mode" in user.message
    assert not user.frame().exact


def test_a_small_volume_needs_no_draft(show):
    user = show(tonescope.samples.ct((6, 32, 32)), "pyramid", mode="volume")
    shown, scheduler = [], user.backend.renders.of("right", 0)
    scheduler.changed.connect(lambda: scheduler.frame and shown.append(scheduler.frame.exact))
    assert is_exact(user.type("alpha", "1.5"))
    assert shown == [True]


def test_the_figure_takes_up_a_stopped_volume_and_is_never_a_draft(show, ct, jobs, qtbot, answer, tmp_path):
    user, path = show(ct, "pyramid", mode="slice"), answer(tmp_path / "figure.png")
    start_held(user, jobs, qtbot)
    user.press("Esc")
    QTimer.singleShot(0, user.backend.runner.stop)  # Cancel, while the figure waits.
    user.command("save figure")
    assert not path.exists()
    jobs.free.set()
    assert is_exact(user.command("save figure"))
    assert path.exists()


def test_each_row_keeps_its_own_volume_until_it_is_closed(show, ct, jobs, answer, tmp_path):
    np.save(answer(tmp_path / "other.npy"), ct.data[::-1])
    user = show(ct, "pyramid", mode="volume").command("open compare")
    second = user.backend.rows[1].session
    second.edit_pane("", "right", second.state.right.set(mode="volume"))
    user.settle()
    assert (len(jobs.started), jobs.alive) == (2, 2)
    for row in user.backend.rows:
        state = row.session.state
        whole = tonescope.apply(state.image, "pyramid", **state.right.recipe.settings).display
        greys = row.renders.of("right", 0).frame.greys
        assert np.abs(greys - 255 * state.plane_index.of(state.image, whole)).max() <= 0.51
    user.command("close second")
    assert (len(jobs.started), jobs.alive) == (2, 1)


def test_closing_stops_the_job(show, ct, jobs, qtbot):
    user = show(ct, "pyramid", mode="slice")
    start_held(user, jobs, qtbot)
    assert user.window.shut_down()
    assert jobs.made == []
