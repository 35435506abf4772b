"""Closing the window while a file is being written."""

import threading

import numpy as np
import pytest
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QAbstractButton, QApplication

from tests.app.window.driver import LEFT
from tonescope.runtime.files import atomic
from tonescope.runtime.progress import checkpoint


@pytest.fixture
def user(show):
    return show(np.eye(8), "linear")


def start_writing(user, path, *, fails=False):
    """Start a write that goes on until the event that is returned is set."""
    release = threading.Event()

    def write():
        with atomic(path):
            while not release.wait(0.002):
                checkpoint()
            if fails:
                raise OSError(28, "No space left on device")

    user.backend.write("Saving", write, lambda _: None)
    return release


def quit_and_answer(user, qtbot, label):
    """Quit, press a button of the question, and return the question."""
    asked = []

    def press():
        box = QApplication.activeModalWidget()
        asked.append(box.text())
        qtbot.mouseClick(next(b for b in box.findChildren(QAbstractButton) if label in b.text()), LEFT)

    QTimer.singleShot(0, press)
    user.window.commands.actions["quit"].trigger()
    return asked[0]


def test_cancel_keeps_the_window_and_discard_leaves_no_file(user, qtbot, tmp_path):
    release = start_writing(user, tmp_path / "kept")
    assert "A file is still being written" in quit_and_answer(user, qtbot, "Cancel")
    release.set()
    assert user.settle().window.isVisible()
    start_writing(user, tmp_path / "discarded")
    quit_and_answer(user, qtbot, "Discard")
    assert not user.window.isVisible() and user.window.shut_down(60)
    assert [file.name for file in tmp_path.iterdir()] == ["kept"]


def test_the_window_closes_after_the_last_of_its_files(user, qtbot, tmp_path):
    first, second = (start_writing(user, tmp_path / name) for name in "ab")
    assert "2 files" in quit_and_answer(user, qtbot, "Finish")
    second.set()
    qtbot.waitUntil(lambda: len(user.backend.runner.writing) == 1)
    assert user.window.isVisible() and "will close" in user.message
    first.set()
    qtbot.waitUntil(lambda: not user.window.isVisible())
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a", "b"]


@pytest.mark.parametrize("fails", [False, True])
def test_a_write_that_ends_answers_the_question_and_a_failure_is_shown(user, tmp_path, fails):
    QTimer.singleShot(0, start_writing(user, tmp_path / "a", fails=fails).set)
    assert user.window.close() != fails
    assert ("no space left" in user.message) == fails != (tmp_path / "a").exists()


def test_a_figure_that_waits_for_another_write_is_saved_too(user, qtbot, answer, tmp_path):
    release, figure = start_writing(user, tmp_path / "a"), answer(tmp_path / "figure.png")
    QTimer.singleShot(0, lambda: (quit_and_answer(user, qtbot, "Finish"), release.set()))
    user.window.commands.actions["save figure"].trigger()
    qtbot.waitUntil(lambda: not user.window.isVisible())
    assert figure.exists()


def test_the_end_of_the_program_waits_for_a_write(user, tmp_path):
    threading.Timer(0.05, start_writing(user, tmp_path / "a").set).start()
    user.window.finish_and_shut_down()
    assert (tmp_path / "a").exists()
