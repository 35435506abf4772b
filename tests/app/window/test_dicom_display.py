"""Overlays, shutters and per-image windows in the panes."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from tests.app.window.driver import pixels, seen
from tests.core.formats.medical.dicom_files import write_dicom
from tests.core.formats.medical.overlay_files import RAMP, RECTANGLE, overlay, write_echoes
from tonescope import read
from tonescope.data.planes import PlaneIndex, Region
from tonescope_app.cli.info import info
from tonescope_app.controllers.frames import RenderRequest, make_frame
from tonescope_app.model import workspace
from tonescope_app.model.opening import first_state
from tonescope_app.views import captions


@pytest.fixture
def written(monkeypatch):
    """The lines of text that the panes have drawn."""
    lines, label = [], captions.label
    monkeypatch.setattr(captions, "label", lambda *a, **k: (lines.extend(a[2]), label(*a, **k))[1])
    return lines


def test_the_switch_hides_the_overlay_and_reveals_a_marker_under_the_shutter(show, tmp_path, written):
    values = np.full_like(RAMP, 3000)
    values[2:10, 4:13], values[11, 8:11] = RAMP[2:10, 4:13], 4000
    file = write_dicom(tmp_path / "a.dcm", values, Modality="CR", raw=overlay(origin=(5, 2)), **RECTANGLE)
    user = show(file, "linear").draw("rectangle", (10.6, 7.6), (11.4, 8.4))
    assert "shutter hides part of the image" in user.message
    assert "Shutter on" in written
    for side, pane in (("left", user.left), ("right", user.right)):
        assert seen(pane, 6, 1).min() > 150
        assert user.shown(side)[11, 8] == user.shown(side)[11, 7] == 0
    assert user.backend.measurements.regions[1].samples == 0

    user.press("O")
    assert {"Overlay hidden", "Shutter off"} <= set(written)
    assert user.shown("left")[6, 1] == user.shown("left")[11, 7] < user.shown("left")[11, 8] - 40
    assert user.backend.measurements.regions[1].mean == 4000
    workspace.save(user.state, saved := tmp_path / "w.tonescope", overwrite=False)
    assert workspace.load(saved).panes == user.state.panes
    saved.write_text(saved.read_text().replace("overlays = false\n", ""))
    assert workspace.load(saved).left.style.overlays

    user.command("undo").command("difference")
    assert user.shown()[6, 1].tolist() == [255, 255, 255]
    assert user.shown()[11, 8].tolist() == [0, 0, 0]


@pytest.mark.parametrize("region", [None, Region(0, 400, 0, 400, 4), Region(64, 200, 96, 400, 2)])
def test_a_thin_overlay_is_white_in_every_level_and_draft(tmp_path, region):
    raw = overlay(origin=(102, 202))
    state = first_state(read(write_dicom(tmp_path / "a.dcm", np.full((400, 400), -900, np.int16), raw=raw)))
    frame = make_frame(RenderRequest(state.image, PlaneIndex(), state.left), region)
    for level in frame.levels:
        row, column = np.subtract((101, 201), (frame.covers.top, frame.covers.left)) // level.steps
        assert level.pixels[row, column] == 255
    assert not frame.greys.any()


def test_window_and_corner_text_follow_until_the_user_sets_the_window(show, tmp_path, written):
    user = show(write_echoes(tmp_path / "echoes"), "linear")

    def fields():
        return user["field:left:window"].text(), user["field:left:level"].text()

    assert fields() == ("1000", "700")
    user.press("Right").press("Down")
    assert fields() == ("100", "90")
    pixels(user.left)
    assert {"Linear  W 100  L 90", "TE 100 ms", "5 mm thick, at 10 mm"} <= set(written)
    assert np.abs(user.shown("left") - user.expected("left")).max() <= 0.5
    assert not user.backend.session.can_undo

    workspace.save(user.state, tmp_path / "w.tonescope", overwrite=False)
    reopened = workspace.load(tmp_path / "w.tonescope")
    assert reopened.left == user.state.left
    assert reopened.left.on_plane(reopened.image, PlaneIndex()).recipe["level"] == 500

    user.type("left:level", "70").press("Up").press("Up")
    assert fields() == ("100", "70")
    user.command("reset windows")
    assert fields() == ("100", "50")
    user.type("left:window", "30")["slider:left:window"].reset.emit()
    user.settle().right.setFocus()
    user.press("Left")
    assert fields() == ("1000", "500")


def test_info_gives_a_window_as_stated(tmp_path):
    file = write_dicom(tmp_path / "a.dcm", RAMP, WindowCenter=40, WindowWidth=300)
    windows = json.loads(CliRunner().invoke(info, [str(file), "--json"]).output)["windows"]
    assert windows == [{"name": "File", "width": 300, "level": 40}]
