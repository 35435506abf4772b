"""Names of files in the window: hidden with the patient details, or not text. And the keys of macOS."""

import os
import shutil
import sys
import tempfile
import zipfile
from types import SimpleNamespace

import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QTimer, QUrl
from PySide6.QtGui import QDropEvent
from PySide6.QtWidgets import QApplication, QFileDialog, QLabel, QTableView, QWidget

from tests.app.window.driver import LEFT, NONE
from tests.core.export.images import write_grid
from tonescope_app.model.preferences import Preferences
from tonescope_app.shell import shortcuts


def all_text(window):
    texts = [label.text() for label in window.findChildren(QLabel) if label.isVisible()]
    for widget in (window, *window.findChildren(QWidget)):
        texts += [widget.windowTitle(), widget.toolTip()] * widget.isVisible()
    return " ".join(
        [*texts, *(entry.text for entry in window.findChild(QTableView, "header").model().entries)]
    )


def test_no_message_or_dialog_names_a_file_while_details_are_hidden(show, answer, tmp_path, monkeypatch):
    (folder := tmp_path / "doe, jane").mkdir()
    grid = write_grid(folder / "jane doe.tif", crs=None)
    grid.with_suffix(".prj").write_text("nonsense")
    Preferences(hide_patient=True).save()
    user = show(grid, "linear").command("panel header")
    seen = [all_text(user.window)]
    assert "could not be read" in user.message
    for command, name, cause in (
        ("save workspace", "doe.tonescope", "Saved"),
        ("save figure", "jane's/doe", "there is no folder"),
        ("load preset file", "jane doe.prj", "not TOML"),
        ("open", "doe 2", "no such file"),
    ):
        answer(folder / name)
        assert cause in user.command(command).message
        seen.append(all_text(user.window))

    def look_for_it():
        if (box := QApplication.activeModalWidget()) is not None:
            seen.append(all_text(user.window))
            next(button for button in box.buttons() if "Look" in button.text()).click()

    def record(parent, title, start, kinds):
        seen.append(f"{title} {start}")
        return "", ""

    grid.unlink()
    answer(folder / "doe.tonescope")
    monkeypatch.setattr(QFileDialog, "getOpenFileName", record)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", record)
    (timer := QTimer(user.window, interval=1, timeout=look_for_it)).start()
    user.command("open").command("save figure")
    timer.stop()
    assert "Look for it?" in seen[-3] and "Where is" in seen[-2] and "image-figure.png" in seen[-1]
    assert [text for text in seen if "jane" in text or "doe" in text.replace("does", "")] == []
    answer(folder / "doe 2")
    assert str(folder) in user.command("hide patient").command("open").message


@pytest.mark.skipif(sys.platform != "linux", reason="other systems keep names as text")
def test_an_archive_names_no_member_and_leaves_no_file_after_closing(show, tmp_path, monkeypatch):
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    header = "ENVI\nsamples = 8\nlines = 8\nbands = 1\ndata type = 1\ninterleave = bsq\nbyte order = 0\n"
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in ("jane doe", "jane o'doe"):
            archive.writestr(f"{name}.hdr", header)
            archive.writestr(f"{name}.img", bytes(range(70)))
    Preferences(hide_patient=True).save()
    user = show(tmp_path / "a.zip", "linear").command("panel header")
    assert "6 bytes more" in user.message and "jane" not in all_text(user.window)
    assert any(temporary.iterdir())
    assert user.window.close() and not any(temporary.iterdir())


def test_a_name_in_latin_1_is_dropped_saved_in_a_workspace_and_remembered(show, answer, tmp_path):
    (tmp_path / "old").mkdir()
    np.save(tmp_path / "old" / (name := os.fsdecode(b"caf\xe9.npy")), np.eye(8))
    user, mime = show(np.eye(4), "linear"), QMimeData()
    mime.setUrls([QUrl.fromEncoded(os.fsencode((tmp_path / "old" / name).as_uri()))])
    user.window.dropEvent(QDropEvent(QPointF(9, 9), Qt.DropAction.CopyAction, mime, LEFT, NONE))
    assert user.settle().window.windowTitle().startswith(r"caf\xe9.npy")
    answer(tmp_path / "old" / "w.tonescope")
    assert user.command("save workspace").message.startswith("Saved")
    shutil.move(tmp_path / "old", tmp_path / "new")
    answer(tmp_path / "new" / "w.tonescope")
    assert user.command("open").state.image.details.path == tmp_path / "new" / name
    user.window.close()
    assert str(tmp_path / "old" / name) in Preferences.load().recent


def test_no_shortcut_is_one_that_macos_keeps_and_none_is_lost(show, monkeypatch):
    def keys():
        actions = show().window.commands.actions
        return {name: [key.toString() for key in action.shortcuts()] for name, action in actions.items()}

    monkeypatch.setattr(shortcuts, "sys", SimpleNamespace(platform="linux"))
    usual = keys()
    monkeypatch.setattr(shortcuts, "sys", SimpleNamespace(platform="darwin"))
    changed = {name: found for name, found in keys().items() if found != usual[name]}
    assert usual["hide patient"][0] == "Ctrl+H"
    assert changed == {"hide patient": ["Ctrl+Shift+H"], "play": ["Y"]}
