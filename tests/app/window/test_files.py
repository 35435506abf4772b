"""Opening, failing to open, exporting and quitting."""

import os
import subprocess
import sys
import threading

import numpy as np
import PIL.Image
import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QTimer, QUrl
from PySide6.QtGui import QDropEvent, QGuiApplication
from PySide6.QtWidgets import QApplication, QDialog, QLabel, QMenu

from tests.app.window.driver import LEFT, NONE, pixels
from tests.core.export.images import write_series
from tonescope import formats
from tonescope.runtime.progress import report
from tonescope.samples import SAMPLES


@pytest.fixture
def file(tmp_path, radiograph):
    np.save(tmp_path / "chest.npy", radiograph.data)
    return tmp_path / "chest.npy"


def export(user, kind, part=None):
    def fill_in():
        dialog = user["export"]
        user["choice:export:kind"].setCurrentText(kind)
        user["choice:export:part"].setCurrentText(part or "")
        dialog.accept()

    QTimer.singleShot(0, fill_in)
    user.command("export")


def test_a_sample_is_one_click_from_the_empty_window(show):
    user = show()
    assert all(user.shows(f"sample:{sample.key}") for sample in SAMPLES)
    assert user.click("sample:survey").state.image.details.synthetic
    assert not user.shows("welcome")


def test_a_dropped_file_opens_and_is_remembered_with_the_layout(show, file):
    user = show()
    mime = QMimeData()
    mime.setUrls([QUrl.fromLocalFile(str(file))])
    user.window.dropEvent(QDropEvent(QPointF(9, 9), Qt.DropAction.CopyAction, mime, LEFT, NONE))
    assert user.settle().window.windowTitle().startswith("chest.npy")
    user.command("panel header").window.close()
    again = show()
    recent = again.window.findChild(QMenu, "menu:recent")
    recent.aboutToShow.emit()
    recent.actions()[0].trigger()
    assert again.settle().state.image.details.path == file.resolve()
    assert again.shows("header")


def test_damaged_settings_do_not_keep_the_window_shut(show, private_settings, file):
    (private_settings / "window.json").write_text('{"recent": [1, null], "geometry": "zé", "docks": 5}')
    assert show(file).shows("slider:alpha")


@pytest.mark.parametrize("content", [b"", b"<b>bold</b>", b"\x93NUMPY\x01\x00", None])
def test_a_bad_file_is_named_and_what_was_open_stays(show, file, answer, content):
    user, bad = show(file), answer(file.with_name("bad.dcm"))
    if content is not None:
        bad.write_bytes(content)
    before = user.frame()
    assert "bad.dcm" in user.command("open").message
    assert user.frame() is before


def test_an_image_without_a_valid_sample_is_refused(show):
    user = show(np.full((5, 5), np.nan))
    assert "no valid sample" in user.message
    assert user.shows("welcome")


def test_a_file_that_is_deleted_while_open_stays_usable(show, file):
    user = show(file)
    file.unlink()
    assert np.abs(user.slide("alpha", 0.9).frame().greys - user.expected()).max() <= 0.51


def test_no_label_takes_markup(show, ct):
    user = show(ct).command("add profile").command("panel metrics")
    assert {label.textFormat() for label in user.window.findChildren(QLabel)} == {Qt.TextFormat.PlainText}


@pytest.mark.threads
def test_loading_shows_progress_and_can_be_cancelled(show, file, qtbot, monkeypatch):
    user = show(file)
    before = user.state.image

    def endless(path):
        while not threading.Event().wait(0.01):
            report("Reading slices", 0.5)

    monkeypatch.setattr(formats, "read_in_context", endless)
    user.backend.loader.open_paths([file])
    qtbot.waitUntil(lambda: user.shows("cancel"), timeout=20_000)
    assert user["work"].text() == "Reading slices…"
    assert user.click("cancel").state.image is before
    assert not user.message


def test_an_exported_picture_equals_the_view(show, survey, answer, tmp_path):
    user = (
        show(survey)
        .choose("colour_map", "Rainbow")
        .click("flag:shade")
        .slide("blend", 0.8)
        .command("rotate right")
    )
    path = answer(tmp_path / "view.png")
    export(user, "PNG picture")
    assert (np.asarray(PIL.Image.open(path)) == np.rot90(user.shown(), -1)).all()


def test_a_whole_volume_is_exported(show, ct, answer, tmp_path):
    user, path = show(ct), answer(tmp_path / "volume.npy")
    export(user, "NumPy array", "Every slice and frame")
    assert np.load(path).shape == ct.shape
    assert 255 * np.load(path)[user.state.plane_index.slice] == pytest.approx(user.expected())


@pytest.mark.parametrize(("typed", "written"), [("s.png", "s.png"), ("s.APNG", "s.APNG"), ("s", "s.apng")])
def test_a_name_gets_a_suffix_only_if_it_lacks_one_that_fits(show, survey, answer, tmp_path, typed, written):
    answer(tmp_path / typed)
    export(show(survey), "Scale sequence as animated PNG")
    with PIL.Image.open(tmp_path / written) as animation:
        assert animation.n_frames >= 10


def test_an_export_never_overwrites_the_input(show, file, answer):
    user, before = show(answer(file)), file.read_bytes()
    export(user, "NumPy array")
    assert "overwrite an input" in user.message
    assert file.read_bytes() == before


def test_the_figure_holds_the_panes_and_the_plot(show, radiograph, answer, tmp_path):
    user, path = show(radiograph).command("add profile"), answer(tmp_path / "figure.png")
    user.command("copy figure")
    copied = pixels(QGuiApplication.clipboard().image())
    panes = pixels(user.window.pane_grid)
    assert (copied[: len(panes), : panes.shape[1]] == panes).all()
    assert len(copied) > len(panes) + user["profile"].height()
    user.command("save figure")
    with PIL.Image.open(path) as saved:
        assert (np.asarray(saved) == copied).all()
        assert '"operator": "pyramid"' in saved.text["Description"]


def test_copy_as_python_reproduces_the_picture(show, file, monkeypatch):
    user = show(file).slide("alpha", 0.3).command("copy python")
    monkeypatch.chdir(file.parent)
    names = {}
    exec(QGuiApplication.clipboard().text(), names)
    assert np.abs(255 * names["result"].display - user.frame().greys).max() <= 0.51


def test_the_keys_are_listed_and_about_says_what_tonescope_is_not(show):
    user = show()
    for name, words in (("keys", "Hold Space"), ("about", "not a medical device")):
        dialog = user.command(name).window.findChild(QDialog, name)
        assert any(words in label.text() for label in dialog.findChildren(QLabel))
        dialog.close()
    assert QApplication.activeModalWidget() is None


def run_python(code, **environment):
    environment = {name: value for name, value in (os.environ | environment).items() if value}
    return subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True, timeout=120
    )


@pytest.mark.threads
@pytest.mark.parametrize(
    "way", ["window.close()", "os.kill(os.getpid(), signal.SIGINT)", "QApplication.quit()"]
)
def test_quitting_in_the_middle_of_a_job_exits_cleanly(way):
    if "kill" in way and sys.platform == "win32":
        pytest.skip("Windows has no such signal")
    code = f"""
import os, signal, sys, threading
from PySide6.QtWidgets import QApplication
from tonescope_app import cli
from tonescope_app.shell import application
from tonescope_app.controllers import loader

def never_ends(key):
    window.backend.runner.post(lambda: {way})
    threading.Event().wait()

def new_window(original=application.new_window):
    global window
    window = original()
    return window

loader.load_sample, application.new_window = never_ends, new_window
cli.main(["--sample", "ct"])
"""
    done = run_python(code)
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr


def test_a_script_may_end_with_its_window_open_and_busy():
    code = """
import numpy as np, tonescope_app
from PySide6.QtWidgets import QApplication
window = tonescope_app.view(np.random.rand(2000, 2000), "phase", block=False)
while window.backend.renders.of("right", 0).request is None:
    QApplication.processEvents()
"""
    done = run_python(code)
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can be without a display")
def test_without_a_display_the_command_says_what_to_do():
    done = run_python(
        "from tonescope_app.cli import main; main([])", DISPLAY="", WAYLAND_DISPLAY="", QT_QPA_PLATFORM=""
    )
    assert done.returncode == 1
    assert done.stderr.count("\n") == 1
    assert "no display" in done.stderr


def test_a_preset_file_is_saved_and_loaded(show, radiograph, answer, tmp_path):
    user = show(radiograph).slide("alpha", 0.2)
    tuned, path = user.state.right.recipe, answer(tmp_path / "tuned.toml")
    user.command("save preset file").choose("operator", "Linear")
    assert path.is_file() and user.state.right.recipe != tuned
    assert user.command("load preset file").state.right.recipe == tuned


def test_a_folder_opens_from_the_menu(show, answer, tmp_path):
    write_series(tmp_path / "series")
    answer(tmp_path / "series")
    assert show().command("open folder").state.image.extent[1] == 4
