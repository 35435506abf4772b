"""Three planes at one scale, and series whose slices change angle."""

import itertools
import tomllib

import numpy as np
import pytest
import tomli_w
from PySide6.QtCore import Qt

from tests.app.window.driver import pixels, seen
from tests.core.formats.medical.spine_files import spine, write_classic
from tonescope.data.geometry import Geometry
from tonescope.data.image import Image, Kind
from tonescope.data.sections import Coordinate, cube_geometry
from tonescope_app.controllers.tables import region_table
from tonescope_app.model import workspace
from tonescope_app.model.arrangement import arrange, fitting_scale
from tonescope_app.model.state import Camera

CONTROL = Qt.KeyboardModifier.ControlModifier
FIRST, LAST = np.array([3, 10, 28]), np.array([16, 39, 55])


@pytest.fixture(scope="module")
def block():
    data = np.zeros((24, 64, 64), np.float32)
    data[tuple(map(slice, FIRST, LAST + 1))] = 100
    return Image(data, kind=Kind.MR, geometry=Geometry.from_spacing((3, 1, 1), "mm", slices=24))


def panes(user):
    return [user[f"pane:{side}{slot}"] for side in ("linear", "compressed") for slot in ("", ":2", ":3")]


def one_scale(user):
    scales = [pane.viewport.scale for pane in panes(user)]
    assert scales == pytest.approx(scales[:1] * 6, rel=1e-9)
    return scales[0]


def assert_fitted(user, first=FIRST, last=LAST):
    one_scale(user)
    margins = []
    for pane in panes(user):
        corners = np.sort(pane.viewport.to_pane(np.delete([first - 0.5, last + 0.5], pane.axis, 1)), axis=0)
        assert corners.mean(axis=0) == pytest.approx(np.array([pane.width(), pane.height()]) / 2)
        margins.append(corners[0].min())
    assert 0 < min(margins) < 6


def test_three_planes_fit_the_subject_at_one_scale_through_resizes_zooms_and_turns(show, block):
    user = show(block, "linear").command("three planes")
    assert_fitted(user)
    assert seen(user.right, 11, 29).min() > 200 and seen(user.right, 9, 29).max() < 50
    user.window.resize(1000, 900)
    assert_fitted(user.settle())
    scale, coronal = one_scale(user), user["pane:linear:2"]
    crosshair = user.at(*user.state.index[1:])
    user.wheel(coronal, 3, CONTROL)
    assert one_scale(user.settle()) == pytest.approx(scale * 1.2**3)
    assert user.at(*user.state.index[1:]) == pytest.approx(crosshair)
    for notches in (-40, 90):
        user.wheel(coronal, notches, CONTROL)
        one_scale(user.settle())
    assert_fitted(user.command("fit").command("rotate right"))


def test_two_panes_show_the_whole_plane_again_unless_the_user_has_zoomed_in(show, block):
    user = show(block, "linear").command("three planes").command("side by side")
    assert user.state.cameras == (Camera(),) * 3
    assert user.left.size().toTuple() == pytest.approx(user.right.size().toTuple(), abs=1)
    assert user.left.height() == user.window.pane_grid.height()
    centre = user.command("three planes").command("zoom in").state.cameras[0].centre
    zoom, kept = user.command("side by side").state.cameras[0]
    assert zoom > 2 and kept == centre


def test_a_cube_in_time_is_shown_whole(show):
    plan = Geometry.from_transform((25, 0, 0, 0, -25, 0), "m", None)
    geometry = cube_geometry(plan, (20, 30), Coordinate("time", "ms", 4.0 * np.arange(50)))
    cube = Image(np.random.default_rng(0).normal(size=(50, 20, 30)), kind=Kind.GRID, geometry=geometry)
    user = show(cube, "linear").command("three planes")
    assert_fitted(user, np.zeros(3), np.array(cube.shape) - 1)


def test_a_workspace_keeps_the_one_scale_and_an_older_one_its_own_view(show, block, tmp_path):
    np.save(tmp_path / "block.npy", block.data)
    user, path = show(tmp_path / "block.npy", "linear"), tmp_path / "view.tonescope"
    scale = one_scale(user.command("three planes").command("zoom in"))
    workspace.save(user.state, path, overwrite=False)
    user.command("side by side").backend.loader.open_paths([path])
    assert one_scale(user.settle()) == pytest.approx(scale)

    document = tomllib.loads(path.read_text())
    del document["view"]["magnification"]
    cameras = (Camera(), Camera(2.0, (3.0, 4.0)), Camera(0.5))
    document["view"]["cameras"] = [camera._asdict() for camera in cameras]
    path.write_text(tomli_w.dumps(document))
    user.backend.loader.open_paths([path])
    assert user.settle().state.cameras == cameras
    assert len({pane.size().toTuple() for pane in panes(user)}) == 1
    assert_fitted(user.command("fit"))


@pytest.mark.parametrize("room", [(960, 580), (500, 900), (400, 200)])
@pytest.mark.parametrize("extent", [(200, 200, 200), (400, 300, 1700), (400, 300, 20), (2, 2, 900)])
def test_the_panes_tile_their_room(room, extent):
    x, y, z = extent
    subjects = np.array([(x, y), (x, z), (y, z)])
    linear, compressed = arrange(list(subjects), *room)
    assert [box[2:] for box in linear] == [box[2:] for box in compressed]
    covered = np.zeros(room, int)
    for left, top, width, height in itertools.chain(linear, compressed):
        assert left + width <= room[0] and top + height <= room[1]
        covered[left : left + width, top : top + height] += 1
    assert covered.max() == 1 and covered.mean() > 0.95


def test_a_tall_or_flat_volume_gets_more_than_two_rows_would_give():
    for subjects, in_rows in (
        ([(400, 300), (400, 1700), (300, 1700)], 290 / 1700),
        ([(400, 300), (400, 20), (300, 20)], 960 / 1100),
    ):
        sizes = [box[2:] for box in arrange(subjects, 960, 580)[0]]
        assert fitting_scale(subjects, sizes) > 1.03 * in_rows


def test_the_wheel_goes_through_a_spine_and_measurements_stay_on_their_slice(show, tmp_path):
    slices = spine(spacings=((2.0, 1.5), (1.6, 1.2)))
    user = show(write_classic(tmp_path / "spine", slices) / "2", "linear")
    assert user.state.frame == 2 and not user.window.commands.actions["three planes"].isEnabled()
    (ruler,) = user.draw("ruler", (1, 2), (9, 2)).state.annotations
    assert user.right.viewport.layout.letters[2:] == ("FA", "HP")
    user.wheel(user.right, -1)
    user.settle().hover(user.right, user.at(7, 4))
    x, y, z = slices[3].world(7, 4)
    assert (
        user["readout"].text().startswith(f"x {x:.1f}  y {y:.1f}  z {z:.1f} mm      {slices[3].pixels[7, 4]}")
    )
    assert user.right.viewport.layout.letters[2:] == ("A", "P")
    assert not ruler.shown_on(user.state.plane_index)
    assert region_table(user.state).rows[0][2:4] == ("Axial 3 / 12", pytest.approx(16))
    workspace.save(user.slide("frame", 1).state, tmp_path / "spine.tonescope", overwrite=False)
    reopened = workspace.load(tmp_path / "spine.tonescope")
    assert (reopened.frame, reopened.annotations) == (11, (ruler,))


def test_the_crosshair_keeps_off_the_title(show, block):
    user = show(block, "linear").command("three planes")
    x = round(user.right.viewport.to_pane(user.state.index[1:])[0])
    user.command("pan").drag(user.right, (x, 120), (30, 120))
    coloured = np.ptp(pixels(user.right)[:, 26:35], axis=-1).max(axis=1) > 60
    assert coloured[50:70].all() and not coloured[8:30].any()
