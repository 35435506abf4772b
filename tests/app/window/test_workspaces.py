"""Workspaces reopen whole, wherever they and their data have moved."""

import dataclasses
import shutil
from pathlib import Path

import nibabel
import numpy as np
import pytest

from tests.core.formats.medical.dicom_files import mapping, write_dicom
from tonescope import TonescopeError, apply
from tonescope_app.model import workspace
from tonescope_app.model.state import State
from tonescope_app.shell import files

FIELDS = [field.name for field in dataclasses.fields(State)]
SAVED = FIELDS[FIELDS.index("image") + 1 : FIELDS.index("tool")]
FIXTURES = Path(__file__).parent / "workspaces"


@pytest.fixture
def saved(show, ct, answer, tmp_path):
    (tmp_path / "study" / "data").mkdir(parents=True)
    np.save(tmp_path / "study" / "data" / "ct.npy", ct.data)
    user = show(tmp_path / "study" / "data" / "ct.npy").type("nodata", "-2000").slide("alpha", 0.2)
    user.choose("operator:left", "Volumetric").choose("colour_map", "Heat").choose("plane", "XZ")
    user.draw("profile", (3, 5), (15, 80)).draw("ellipse", (5, 20), (12, 40)).command("wipe").command(
        "rotate left"
    )
    user.command("zoom in").wheel(user.right, 2)
    path = answer(tmp_path / "study" / "work.tonescope")
    return user.command("save workspace"), path


def test_a_workspace_keeps_a_no_data_threshold(show, answer, tmp_path):
    np.save(tmp_path / "ramp.npy", np.arange(400.0).reshape(20, 20))
    path = answer(tmp_path / "work.tonescope")
    show(tmp_path / "ramp.npy").type("nodata", "<10, >=390").command("save workspace")
    assert show(path).state.image.valid.sum() == 380


def test_a_workspace_survives_a_move_with_its_data(show, saved, tmp_path):
    first, _ = saved
    shutil.move(tmp_path / "study", tmp_path / "moved")
    second = show(tmp_path / "moved" / "work.tonescope")
    for name in SAVED:
        assert getattr(second.state, name) == getattr(first.state, name), name
    assert second.state.image.nodata == -2000
    assert (second.shown() == first.shown()).all()
    assert second.shows("profile")


def test_a_missing_source_is_asked_for(show, saved, answer, tmp_path, monkeypatch):
    first, path = saved
    answer(shutil.move(tmp_path / "study" / "data" / "ct.npy", tmp_path / "elsewhere.npy"))
    questions = []
    monkeypatch.setattr(files, "confirm", lambda _, question, *__: not questions.append(question))
    assert show(path).state.annotations == first.state.annotations
    assert "ct.npy is missing" in questions[0]


def test_an_array_cannot_be_saved_as_a_workspace(show, ct, answer, tmp_path):
    answer(tmp_path / "work.tonescope")
    assert "needs a source file" in show(ct).command("save workspace").message
    assert not list(tmp_path.iterdir())


def as_first_release(tmp_path, name, shape):
    text = (FIXTURES / "format-1.tonescope").read_text().replace("volume.npy", name)
    text = text.replace("6,\n    40,\n    50,", ", ".join(map(str, shape)))
    (tmp_path / "old.tonescope").write_text(text)
    return tmp_path / "old.tonescope"


def test_an_old_workspace_of_a_misread_shape_keeps_its_settings(tmp_path):
    np.save(tmp_path / "grey.npy", np.arange(2000.0).reshape(40, 50, 1))
    state = workspace.load(old := as_first_release(tmp_path, "grey.npy", (40, 50, 1)))
    assert (state.image.shape, state.left.recipe["window"], state.annotations) == ((40, 50), 900, ())
    assert "had the shape (40, 50, 1)" in state.image.details.notes[-1]
    old.write_text(old.read_text().replace("[source]", "[source]\nreaders = 2"))
    with pytest.raises(TonescopeError, match="saved for an image of shape"):
        workspace.load(old)


def test_an_old_workspace_of_mapped_values_gives_the_same_picture(tmp_path):
    stored = np.arange(6 * 40 * 50, dtype=np.uint16).reshape(6, 40, 50)
    line = mapping("mm2/s", last=20_000, slope=2**-20, intercept=2**-10)
    pictures = []
    for elements in ({}, {"RealWorldValueMappingSequence": [line]}):
        write_dicom(tmp_path / "map.dcm", stored, Modality="MR", **elements)
        old = as_first_release(tmp_path, "map.dcm", stored.shape)
        old.write_text(old.read_text().replace("nodata = 7.0", ""))
        state = workspace.load(old)
        workspace.save(state, tmp_path / "new.tonescope", overwrite=True)
        assert workspace.load(tmp_path / "new.tonescope").left.recipe == state.left.recipe
        recipes = [pane.recipe for pane in state.panes.values()]
        pictures.append([apply(state.image, one.name, **one.settings).display for one in recipes])
    assert state.image.unit == "mm2/s"
    assert np.abs(np.subtract(*pictures)).max() < 1 / 255


def test_format_1_opens_whole(tmp_path):
    np.save(tmp_path / "volume.npy", np.arange(6 * 40 * 50, dtype=np.int16).reshape(6, 40, 50))
    state = workspace.load(Path(shutil.copy(FIXTURES / "format-1.tonescope", tmp_path)))
    assert (state.left.recipe["window"], state.right.recipe["alpha"]) == (900, (0, 2, 1.5))
    assert (state.right.style.colour_map, state.mode, state.index) == ("viridis", "wipe", (4, 20, 25))
    assert (state.orientations[0], state.cameras[0], state.image.nodata) == ((1, True), (2, (3, -4)), 7)
    assert [(a.shape, a.width, a.end) for a in state.annotations] == [
        ("profile", 5, (30, 45)),
        ("ellipse", 1, (20, 30)),
    ]


def test_format_2_opens_whole_with_two_rows(tmp_path):
    values = np.arange(6 * 40 * 50, dtype=np.int16).reshape(6, 40, 50)
    np.save(tmp_path / "volume.npy", values)
    np.save(tmp_path / "prior.npy", values[:5])
    rows = workspace.load_rows(Path(shutil.copy(FIXTURES / "format-2-rows.tonescope", tmp_path)))
    first, second = rows.states
    assert rows.same_settings and [anchor.voxel[0] for anchor in rows.link.anchors] == [3, 2]
    assert first.slab == second.slab == ("max", 3, ())
    assert (first.calibration, second.calibration, first.lens) == ((0.5, "cm"), None, (4, 280))
    cobb = first.annotations[1]
    assert (cobb.shape, cobb.further, cobb.label) == ("cobb angle", ((30, 10), (26, 30)), (20, 40))


def test_format_2_opens_whole_with_an_overlay(tmp_path):
    values = np.arange(6 * 40 * 50, dtype=np.int16).reshape(6, 40, 50).T
    for name, step in (("ct.nii", 1), ("pet.nii", 2)):
        nibabel.Nifti1Image(values[::step, ::step], np.diag([step, step, 2, 1])).to_filename(tmp_path / name)
    state = workspace.load(Path(shutil.copy(FIXTURES / "format-2-overlay.tonescope", tmp_path)))
    assert (state.fusion.image.shape, state.fusion.high, state.fusion.opacity) == ((6, 20, 25), 9000, 0.6)
    assert (state.right.recipe["mode"], state.mode, state.magnification) == ("volume", "three planes", 1)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format = 1", "format = 3", "format 3.*reads formats up to 2"),
        ('"pyramid"', '"wavelet"', "no operator 'wavelet'"),
        ("[view]", "[vue]", "damaged"),
        ("zoom = 2.0", "zoom = nan", "damaged"),
        ("    40,", "    41,", "saved for an image of shape"),
        ("kind =", "kind", "damaged"),
    ],
)
def test_a_newer_or_damaged_workspace_is_refused_by_name(tmp_path, old, new, cause):
    np.save(tmp_path / "volume.npy", np.ones((6, 40, 50)))
    text = (FIXTURES / "format-1.tonescope").read_text()
    assert old in text
    (tmp_path / "w.tonescope").write_text(text.replace(old, new))
    with pytest.raises(TonescopeError, match=f"w.tonescope.*{cause}"):
        workspace.load(tmp_path / "w.tonescope")
