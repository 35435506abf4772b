"""Everything fits a small screen, and nothing covers anything else."""

import numpy as np
import pytest

from tests.app.window.driver import pixels


@pytest.mark.parametrize("panel", ["sweep", "metrics", "header"])
def test_a_panel_does_not_widen_the_window(show, survey, panel):
    user = show(survey).command("add profile").command(f"panel {panel}")
    assert user.window.size().toTuple() == (1280, 720)
    assert user.window.minimumSizeHint().width() <= 1280


def test_the_sweep_fits_its_tiles_to_the_image_and_marks_the_chosen_one(show):
    wide = np.random.default_rng(0).random((30, 240))
    user = show(wide, "pyramid").command("panel sweep").click("sweep:4")
    tiles = [user[f"sweep:{number}"] for number in range(9)]
    assert len({tile.x() for tile in tiles}) == 1
    assert tiles[0].iconSize().width() / tiles[0].iconSize().height() == pytest.approx(8, rel=0.05)
    assert tiles[-1].geometry().bottom() < tiles[-1].parent().height()
    assert [tile.isChecked() for tile in tiles] == [number == 4 for number in range(9)]


def test_a_figure_has_the_plots_key_on_a_dark_ground_and_no_controls(show, radiograph):
    user = show(radiograph).command("add profile")
    top = user.window.pane_grid.height()
    key = pixels(user.window.figure())[top : top + user["profile"].y()].max(axis=2)
    assert np.median(key) < 40 < 150 < key.max()
    assert np.ptp(key[:, user["profile:width"].x() :]) == 0


def test_plain_files_have_thumbnails(show, tmp_path):
    paths = [tmp_path / f"{name}.npy" for name in "ab"]
    for path in paths:
        np.save(path, np.arange(400.0).reshape(20, 20))
    user = show()
    user.backend.loader.open_paths(paths)
    icon = user.settle()["series"].item(1).icon()
    assert np.ptp(pixels(icon.pixmap(60, 60).toImage())) > 200


def test_dialogs_offer_a_free_name_beside_the_open_file(show, tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", np.eye(8))
    offered = []
    monkeypatch.setattr(
        "PySide6.QtWidgets.QFileDialog.getSaveFileName", lambda *given: offered.append(given[2]) or ("", "")
    )
    for taken in ("a.tonescope", "a-figure.png"):
        (tmp_path / taken).touch()
    show(tmp_path / "a.npy").command("save workspace").command("save figure")
    assert offered == [str(tmp_path.resolve() / name) for name in ("a.tonescope", "a-figure-2.png")]
