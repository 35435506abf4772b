import json
import shutil
import subprocess

import numpy as np
import pydicom
import pytest
from pydicom.dataelem import RawDataElement
from pydicom.tag import Tag

import tonescope
from tests.core.export.images import noise, write_series
from tests.core.formats.medical.dicom_files import write_dicom
from tonescope import TonescopeError
from tonescope.errors import InternalError


@pytest.fixture
def result(tmp_path):
    return tonescope.apply(tonescope.read(write_series(tmp_path / "in")), "linear", window=900, level=-200)


def test_a_series_stays_in_its_study_and_place(tmp_path, result):
    tonescope.write(result, tmp_path / "out")
    derived = [pydicom.dcmread(path) for path in sorted((tmp_path / "out").iterdir())]
    sources = [pydicom.dcmread(path) for path in sorted((tmp_path / "in").iterdir(), reverse=True)]
    assert len({d.SeriesInstanceUID for d in derived}) == 1 and len({d.SOPInstanceUID for d in derived}) == 4
    for new, old, display in zip(derived, sources, result.display, strict=True):
        for kept in ("PatientID", "StudyInstanceUID", "FrameOfReferenceUID", "PixelSpacing"):
            assert new[kept].value == old[kept].value
        assert new.ImagePositionPatient == old.ImagePositionPatient
        assert new.ImageOrientationPatient == old.ImageOrientationPatient
        assert str(new.PatientName) == "Yamada^Tarou=山田^太郎"
        assert new.SeriesInstanceUID != old.SeriesInstanceUID and new.ImageType == ["DERIVED", "SECONDARY"]
        assert [r.ReferencedSOPInstanceUID for r in new.SourceImageSequence] == [old.SOPInstanceUID]
        assert "linear" in new.DerivationDescription and "window=900.0" in new.DerivationDescription
        assert json.loads(new[0x0071, 0x1001].value)["parameters"] == result.parameters
        assert "RescaleIntercept" not in new and np.abs(new.pixel_array - 65535.0 * display).max() <= 0.51
    back = tonescope.read(tmp_path / "out")
    assert back.unit is None
    assert np.abs(tonescope.apply(back, "linear").display - result.display).max() < 1e-4


def test_a_plane_across_the_slices_is_upright_and_placed(tmp_path):
    result = tonescope.apply(tonescope.read(write_series(tmp_path / "in", (0, 3, 6))), "linear")
    tonescope.write(result, tmp_path / "a.dcm", plane={"y": 2}, depth=8)
    back = tonescope.read(tmp_path / "a.dcm")
    assert pydicom.dcmread(tmp_path / "a.dcm").ImageOrientationPatient == [1, 0, 0, 0, 0, -1]
    for z, x in ((0, 0), (2, 5)):
        place = result.image.geometry.position((z, 2, x))
        assert back.value_at(place) == pytest.approx(255 * result.display[z, 2, x], abs=0.501)


def test_monochrome1_comes_out_looking_the_same(tmp_path):
    stored = noise(8, 9).astype(np.uint16)
    source = write_dicom(tmp_path / "in.dcm", stored, Modality="CR", PhotometricInterpretation="MONOCHROME1")
    tonescope.write(tonescope.apply(tonescope.read(source), "linear"), tmp_path / "a.dcm")
    back = pydicom.dcmread(tmp_path / "a.dcm")
    assert back.PhotometricInterpretation == "MONOCHROME2" and back.pixel_array.flat[stored.argmin()] == 65535


def test_only_an_earlier_export_is_replaced(tmp_path, result):
    out = tmp_path / "out"
    tonescope.write(result, out)
    with pytest.raises(TonescopeError, match="it exists"):
        tonescope.write(result, out)
    tonescope.write(result, out, overwrite=True, plane={"z": 1})
    assert [path.name for path in out.iterdir()] == ["0001.dcm"]
    shutil.copy(tmp_path / "in" / "9.dcm", out / "0002.dcm")
    with pytest.raises(TonescopeError, match="holds other files"):
        tonescope.write(result, out, overwrite=True)
    with pytest.raises(TonescopeError, match="overwrite an input"):
        tonescope.write(result, tmp_path / "in", overwrite=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out"]


def test_only_a_bad_file_is_taken_for_another_programs(tmp_path, result, monkeypatch):
    tonescope.write(result, out := tmp_path / "out")
    (out / "0001.dcm").write_bytes((out / "0001.dcm").read_bytes()[:154])
    with pytest.raises(TonescopeError, match="holds other files"):
        tonescope.write(result, out, overwrite=True)
    monkeypatch.setattr("tonescope.export.dicom._read_header", lambda path: 1 / 0)
    with pytest.raises(InternalError):
        tonescope.write(result, out, overwrite=True)


@pytest.mark.parametrize(
    ("keyword", "vr", "content", "written", "expected"),
    [
        ("SliceThickness", "DS", b"1.5 ", "SliceThickness", 1.5),
        ("SliceThickness", "DS", b"1,5 ", "SliceThickness", None),
        ("PatientWeight", "DS", b"\x1b$B;3\x1b(B", "PatientWeight", None),
        ("PatientOrientation", "US", b"\1\0", "PatientOrientation", 1),
        ("Laterality", "CS", b"L ", "ImageLaterality", "L"),
        ("Laterality", "US", b"\1\0", "ImageLaterality", 1),
    ],
)
def test_odd_values_in_the_source_do_not_stop_an_export(tmp_path, keyword, vr, content, written, expected):
    path = write_series(tmp_path / "in", [0]) / "9.dcm"
    source = pydicom.dcmread(path)
    source[keyword] = RawDataElement(Tag(keyword), vr, len(content), content, 0, False, True)
    source.save_as(path)
    tonescope.write(tonescope.apply(tonescope.read(path), "linear"), tmp_path / "a.dcm")
    assert pydicom.dcmread(tmp_path / "a.dcm")[written].value == expected


def test_a_deleted_source_is_named(tmp_path, result):
    (tmp_path / "in" / "7.dcm").unlink()
    with pytest.raises(TonescopeError, match=r"7\.dcm: no such file"):
        tonescope.write(result, tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


@pytest.mark.skipif(shutil.which("dciodvfy") is None, reason="dicom3tools is not installed")
@pytest.mark.parametrize(
    "options",
    [{"plane": {"z": 0}}, {"plane": {"x": 1}}, {"plane": {"z": 0}, "style": {"colour_map": "heat"}}],
)
def test_an_outside_validator_finds_no_error(tmp_path, result, options):
    tonescope.write(result, tmp_path / "a.dcm", **options)
    report = subprocess.run(["dciodvfy", tmp_path / "a.dcm"], capture_output=True).stderr
    assert b"SCImage" in report and b"Error" not in report
