"""Messages lose the names of files and folders, and keep their causes."""

from pathlib import Path

import pytest

from tonescope_app.model.privacy import HIDDEN, KnownPaths


@pytest.mark.parametrize(
    ("template", "name"),
    [
        ("Cannot read {}: the file is empty", "jane doe"),
        ("Cannot write {}: no space left on device", r"C:\Scans\O'Doe, Jane (1)\a b.png"),
        ("Cannot read the preset {}: it is not TOML", "/home/x/doe jane/p.toml"),
        ("there is no folder {}", r"\\server\share\Doe Jane"),
        ("its source {} is missing", "/data/Doe Jane/ct"),
        ("its data file {} is missing", "jane doe 1"),
        ("4 cells need 16 bytes, and {} has 3", "Doe, Jane 2.raw"),
        ("the file is damaged (no item named {} in the archive)", "'doe jane/IM1'"),
        ("Skipped {} in the archive.", "Doe Jane/IM0001"),
        ("Cannot open (name hidden): Cannot read {}: the file is empty", "doe"),
        ("Cannot read (name hidden): {}: it is cut off: 4 bytes are missing", "jane doe/ct 1"),
        # These need the paths that the window was given.
        ("Cannot read {}: the file is empty", "/known/doe:  jane is ill/jane van doe.grd"),
        ("Cannot read {}: the file is empty", "/known/doe:  jane is ill/other file"),
        ("{} is damaged and was left out.", "jane van doe.grd.xml"),
        ("the target, {}, is grey", "jane van doe.grd"),
    ],
)
def test_a_name_goes(template, name):
    known = KnownPaths()
    known.add([Path("/known/doe:  jane is ill/jane van doe.grd")])
    assert known.remove_from(template.format(name)) == template.format(HIDDEN)


@pytest.mark.parametrize(
    "message",
    [
        "the folder holds no DICOM image in its 3 files",
        "its data file is on another machine",
        "the name must end in one of .png, .jpg, .nii.gz",
        "The gaps vary from 0.5 to 1.25 mm. Values are in cd/m², and PAR/REC has 1e-3 mm/s.",
        "The coordinate system GDA94 / MGA54 is not a known one.",
    ],
)
def test_other_words_stay(tmp_path, message):
    (tmp_path / "DICOM").mkdir()
    known = KnownPaths()
    known.add([tmp_path / "DICOM", tmp_path / "1.dcm"])
    assert known.remove_from(message) == message
