import dataclasses
import json
import pickle
import shutil
import subprocess

import numpy as np
import pydicom
import pytest
from pydicom.dataelem import RawDataElement
from pydicom.tag import Tag

import tonescope
from tests.core.export.images import noise, write_series
from tests.core.formats.medical.dicom_files import item, write_dicom, write_slice
from tonescope import TonescopeError
from tonescope.data.geometry import Geometry
from tonescope.errors import InternalError
from tonescope.formats import read_in_context
from tonescope.formats.medical.dicom import assembly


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
    monkeypatch.setattr("tonescope.export.dicom.read_header", lambda path: 1 / 0)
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


@pytest.mark.skipif(shutil.which("dciodvfy") is None, reason="dicom3tools is not installed")
@pytest.mark.parametrize(
    "options",
    [{"plane": {"z": 0}}, {"plane": {"x": 1}}, {"plane": {"z": 0}, "style": {"colour_map": "heat"}}],
)
def test_an_outside_validator_finds_no_error(tmp_path, result, options):
    tonescope.write(result, tmp_path / "a.dcm", **options)
    report = subprocess.run(["dciodvfy", tmp_path / "a.dcm"], capture_output=True).stderr
    assert b"SCImage" in report and b"Error" not in report


def exported(image, path, **options):
    tonescope.write(tonescope.apply(image, "linear"), path, **options)
    return [pydicom.dcmread(file) for file in (sorted(path.iterdir()) if path.is_dir() else [path])]


def code(value, meaning, **more):
    return item(CodeValue=value, CodingSchemeDesignator="SCT", CodeMeaning=meaning, **more)


def assert_valid(path):
    if shutil.which("dciodvfy"):
        report = subprocess.run(["dciodvfy", path], capture_output=True).stderr
        assert b"SCImage" in report and b"Error" not in report, report.decode()


@pytest.mark.parametrize(
    "syntax",
    [
        pydicom.uid.ImplicitVRLittleEndian,
        pydicom.uid.ExplicitVRBigEndian,
        pydicom.uid.DeflatedExplicitVRLittleEndian,
    ],
)
def test_the_patient_is_the_one_that_was_read(tmp_path, syntax):
    image = tonescope.read(write_series(tmp_path / "in", syntax=syntax))
    uids = [pydicom.dcmread(tmp_path / "in" / f"{9 - z}.dcm").SOPInstanceUID for z in range(4)]
    write_series(tmp_path / "in", PatientID="P2", StudyInstanceUID="1.2.9", SOPInstanceUID="1.2.10")
    (tmp_path / "in" / "7.dcm").unlink()
    derived = exported(pickle.loads(pickle.dumps(image)), tmp_path / "out")
    assert {(one.PatientID, one.StudyInstanceUID) for one in derived} == {("P1", "1.2.7")}
    assert [one.SourceImageSequence[0].ReferencedSOPInstanceUID for one in derived] == uids


def test_a_file_that_is_replaced_between_sorting_and_reading_is_refused(tmp_path, monkeypatch):
    path, read_values = (
        write_slice(tmp_path / "a.dcm", 1, (0, 0, 0), SOPInstanceUID="1.2.41"),
        assembly.read_values,
    )

    def replace_and_read(*arguments, **options):
        write_slice(path, 2, (0, 0, 0), SOPInstanceUID="1.2.42")
        return read_values(*arguments, **options)

    monkeypatch.setattr(assembly, "read_values", replace_and_read)
    with pytest.raises(TonescopeError, match="replaced while it was being read"):
        tonescope.read(path)


def test_patients_without_a_study_are_not_put_into_one(tmp_path):
    sources = [write_slice(tmp_path / f"{name}.dcm", 1, (0, 0, 0), PatientID=name) for name in "ab"]
    studies = {
        exported(tonescope.read(one), tmp_path / f"out-{one.name}")[0].StudyInstanceUID for one in sources
    }
    assert len(studies) == 2


def test_each_frame_keeps_its_own_side_and_anatomy(tmp_path):
    frames = [
        item(
            FrameAnatomySequence=[
                item(FrameLaterality=side, AnatomicRegionSequence=[code("72696002", "Knée")])
            ],
            PlanePositionSequence=[item(ImagePositionPatient=[0, 0, z])],
        )
        for side, z in (("R", 4), ("L", 2), ("L", 0))
    ]
    shared = item(
        PlaneOrientationSequence=[item(ImageOrientationPatient=[1, 0, 0, 0, 1, 0])],
        PixelMeasuresSequence=[item(PixelSpacing=[1, 1], SliceThickness=1.5)],
    )
    source = write_dicom(
        tmp_path / "in.dcm",
        noise(3, 4, 5).astype(np.int16),
        SOPClassUID=pydicom.uid.EnhancedCTImageStorage,
        SpecificCharacterSet="ISO_IR 100",
        PerFrameFunctionalGroupsSequence=frames,
        SharedFunctionalGroupsSequence=[shared],
    )
    image = tonescope.read(source)
    derived = exported(image, tmp_path / "out")
    assert [one.ImageLaterality for one in derived] == ["L", "L", "R"]
    assert [one.SourceImageSequence[0].ReferencedFrameNumber for one in derived] == [3, 2, 1]
    assert {(one.AnatomicRegionSequence[0].CodeMeaning, one.SliceThickness) for one in derived} == {
        ("Knée", 1.5)
    }
    (across,) = exported(image, tmp_path / "across.dcm", plane={"y": 1})
    assert across.ImageLaterality == "" and across.AnatomicRegionSequence[0].CodeMeaning == "Knée"
    assert_valid(tmp_path / "out" / "0001.dcm")


def test_a_view_without_modifiers_stays_valid(tmp_path):
    view = code("399162004", "cranio-caudal", ViewModifierCodeSequence=[])
    image = tonescope.read(write_series(tmp_path / "in", [0], ViewCodeSequence=[view]))
    assert exported(image, tmp_path / "a.dcm")[0].ViewCodeSequence == [code("399162004", "cranio-caudal")]


def test_the_view_and_the_kind_of_orientation_are_kept(tmp_path):
    view = code("399162004", "cranio-caudal", ViewModifierCodeSequence=[code("399163009", "magnification")])
    elements = {"ViewCodeSequence": [view], "AnatomicalOrientationType": "QUADRUPED"}
    image = tonescope.read(write_series(tmp_path / "in", (0, 3, 6), **elements))
    (derived,) = exported(image, tmp_path / "a.dcm", plane={"x": 1})
    assert derived.ViewCodeSequence == [view] and derived.AnatomicalOrientationType == "QUADRUPED"
    assert not derived.PatientOrientation


REGION = {
    "RegionSpatialFormat": 1,
    "RegionDataType": 1,
    "RegionFlags": 0,
    "RegionLocationMinX0": 0,
    "RegionLocationMinY0": 0,
    "RegionLocationMaxX1": 8,
    "RegionLocationMaxY1": 7,
    "PhysicalUnitsXDirection": 3,
    "PhysicalUnitsYDirection": 3,
    "PhysicalDeltaX": 0.03,
    "PhysicalDeltaY": 0.02,
}
DETECTOR = {"Modality": "DX", "ImagerPixelSpacing": [0.2, 0.1]}
CALIBRATED = {"PixelSpacingCalibrationType": "FIDUCIAL", "PixelSpacingCalibrationDescription": "25 mm ball"}


@pytest.mark.parametrize(
    "elements",
    [
        DETECTOR,
        DETECTOR | {"EstimatedRadiographicMagnificationFactor": 1.25},
        DETECTOR | {"EstimatedRadiographicMagnificationFactor": 1.25, "PixelSpacing": [0.16, 0.08]},
        DETECTOR
        | CALIBRATED
        | {"EstimatedRadiographicMagnificationFactor": 1.25, "PixelSpacing": [0.18, 0.09]},
        DETECTOR | CALIBRATED | {"PixelSpacing": [0.2, 0.1]},
        {"Modality": "US", "PixelAspectRatio": [4, 3]},
        {"Modality": "US", "SequenceOfUltrasoundRegions": [item(**REGION)]},
    ],
    ids=["detector", "magnified", "corrected", "fiducial", "calibrated alike", "aspect", "ultrasound"],
)
def test_lengths_are_the_same_when_read_back(tmp_path, elements):
    image = tonescope.read(write_dicom(tmp_path / "in.dcm", noise(8, 9).astype(np.uint16), **elements))
    (derived,) = exported(image, tmp_path / "a.dcm")
    assert {keyword: derived[keyword].value for keyword in elements} == elements
    back = tonescope.read(tmp_path / "a.dcm")
    assert back.spacing == pytest.approx(image.spacing)
    for field in ("unit", "at_detector"):
        assert getattr(back.geometry, field, None) == getattr(image.geometry, field, None)
    assert_valid(tmp_path / "a.dcm")


def test_a_spacing_that_allows_for_magnification_says_so(tmp_path):
    elements = DETECTOR | {"EstimatedRadiographicMagnificationFactor": 1.25}
    image = tonescope.read(write_dicom(tmp_path / "in.dcm", noise(8, 9).astype(np.uint16), **elements))
    image = dataclasses.replace(image, geometry=Geometry.from_spacing((0.16, 0.08), "mm"))
    (derived,) = exported(image, tmp_path / "a.dcm")
    assert (derived.PixelSpacing, derived.ImagerPixelSpacing) == ([0.16, 0.08], [0.2, 0.1])
    assert derived.PixelSpacingCalibrationType == "GEOMETRY"
    assert tonescope.read(tmp_path / "a.dcm").spacing == pytest.approx((0.16, 0.08))
    assert_valid(tmp_path / "a.dcm")


def test_a_clip_keeps_its_rate_but_not_the_meaning_of_its_old_values(tmp_path):
    region = item(**REGION, PixelComponentOrganization=0, PixelComponentMask=255)
    elements = {"Modality": "US", "FrameTime": 40, "SequenceOfUltrasoundRegions": [region]}
    elements["SOPClassUID"] = pydicom.uid.UltrasoundMultiFrameImageStorage
    image = tonescope.read(write_dicom(tmp_path / "in.dcm", noise(3, 8, 9).astype(np.uint8), **elements))
    for derived in exported(image, tmp_path / "out"):
        assert derived.FrameTime == 40 and derived.SequenceOfUltrasoundRegions == [item(**REGION)]
    assert_valid(tmp_path / "out" / "0001.dcm")


@pytest.mark.parametrize(("modality", "milliseconds"), [("US", 40), ("XA", 40), ("XA", None)])
def test_an_exported_clip_opens_as_a_clip(tmp_path, modality, milliseconds):
    source = write_dicom(
        tmp_path / "in", noise(3, 8, 9).astype(np.uint8), Modality=modality, FrameTime=milliseconds
    )
    exported(tonescope.read(source), tmp_path / "out")
    for back in (tonescope.read(tmp_path / "out"), read_in_context(tmp_path / "out" / "0002.dcm")):
        assert back.extent == (3, 1, 8, 9) and not back.details.notes
        assert back.details.frame_rate == (milliseconds and 25)


def test_exported_echoes_without_positions_stay_apart(tmp_path):
    for n in range(4):
        write_dicom(
            tmp_path / "in" / str(n), np.ones((2, 2), np.int16), Modality="MR", EchoTime=10 + n % 2 * 80
        )
    exported(tonescope.read(tmp_path / "in"), tmp_path / "out")
    assert tonescope.read(tmp_path / "out").extent == (2, 2, 2, 2)
