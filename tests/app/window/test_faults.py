"""A fault of the program is called one, and leaves a traceback that names no patient."""

from PySide6.QtWidgets import QDialog

from tests.core.formats.medical.dicom_files import write_slice
from tonescope.runtime.logs import log_file
from tonescope_app.controllers import volumes
from tonescope_app.model.pane_settings import PaneSettings


def fail_with(name):
    def broken(*_, **__):
        raise KeyError(f"no entry for {name}")

    return broken


def test_a_fault_in_a_job_is_shown_and_logged_and_help_opens_the_log(show, radiograph, monkeypatch):
    user = show(radiograph)
    with monkeypatch.context() as patch:
        patch.setattr(volumes, "make_frame", fail_with("Doe^Jane"))
        user.slide("alpha", 0.9)
    assert "a fault in Tonescope" in user.message and "Open the log" in user.message
    user.command("log")
    text = user["log:text"].toPlainText()
    assert text == log_file().read_text("utf-8")
    assert "Traceback" in text and "in broken" in text and "KeyError" in text and "Jane" not in text
    user.window.findChild(QDialog, "log").reject()
    assert user.slide("alpha", 0.2).frame().exact


def test_a_fault_on_the_gui_thread_is_shown_and_logged(show, qtbot, radiograph, monkeypatch):
    with qtbot.captureExceptions() as passed_on:
        user = show(radiograph)
        monkeypatch.setattr(PaneSettings, "set_item", fail_with("Doe^Jane"))
        user["slider:alpha"].setValue(900)
    assert len(passed_on) == 1
    assert "a fault in Tonescope" in user.message
    assert "in _set" in log_file().read_text("utf-8")


def test_a_fault_under_a_workspace_is_not_blamed_on_the_file(show, answer, tmp_path, monkeypatch):
    write_slice(tmp_path / "a.dcm", 0, (0, 0, 0))
    user, path = show(tmp_path / "a.dcm"), answer(tmp_path / "a.tonescope")
    user.command("save workspace")
    monkeypatch.setattr(PaneSettings, "resolved", fail_with("anyone"))
    user.backend.loader.open_paths([path])
    assert "a fault in Tonescope" in user.settle().message and "damaged" not in user.message
