"""Real-world values, PET units, and the calibration of lengths."""

import numpy as np
import pytest

from tests.core.formats.medical.dicom_files import (
    item,
    mapping,
    region,
    write_dicom,
    write_enhanced,
)
from tonescope.formats import read

STORED = np.int16([[0, 1], [2, 3]])


def read_mapped(folder, *mappings, stored=STORED, **elements):
    elements = {"Modality": "MR", "RealWorldValueMappingSequence": list(mappings)} | elements
    return read(write_dicom(folder / "a", stored, **elements))


def test_a_mapping_replaces_the_rescale_and_takes_the_window_along(tmp_path):
    window = {"WindowCenter": 14, "WindowWidth": 8, "VOILUTFunction": "LINEAR_EXACT"}
    line = mapping("mm2/s", slope=0.5, intercept=1)
    image = read_mapped(tmp_path, line, RescaleSlope=2, RescaleIntercept=10, **window)
    assert (image.data.tolist(), image.unit) == ([[1, 1.5], [2, 2.5]], "mm2/s")
    assert (image.windows[0].level, image.windows[0].width) == (2, 2)


def test_tables_and_lines_share_the_stored_values_and_the_rest_have_none(tmp_path):
    pieces = mapping("ms", -1, 0, table=[7.5, 9.0]), mapping("s", slope=5), mapping("ms", 1, 2, slope=10)
    image = read_mapped(tmp_path, *pieces, stored=np.int16([[-1, 0, 1, 2, 3]]), WindowCenter=1, WindowWidth=4)
    assert (image.data[image.valid].tolist(), image.unit, image.windows) == ([7.5, 9, 10, 20], "ms", ())
    assert "no real-world value" in image.details.notes[0]


@pytest.mark.parametrize(("second_unit", "unit"), [("ms", "ms"), ("Hz", None)])
def test_a_frame_s_own_mapping_goes_before_the_shared_one(tmp_path, second_unit, unit):
    frames = [(2, 0, {}), (2, 1, {"RealWorldValueMappingSequence": [mapping(second_unit, slope=5)]})]
    shared = [item(RealWorldValueMappingSequence=[mapping("ms", slope=3)])]
    image = read(write_enhanced(tmp_path / "a", frames, SharedFunctionalGroupsSequence=shared))
    assert (image.data[:, 0, 0].tolist(), image.unit) == ([6, 10], unit)
    assert image.details.notes == (() if unit else ("The images differ in their unit: ms, Hz.",))


@pytest.mark.parametrize(
    ("modality", "line", "unit", "noted"),
    [
        ("MR", mapping("1", slope=2, intercept=-1024), None, False),
        ("MR", mapping("1", slope=7), None, True),
        ("MR", mapping("{counts}/s", slope=2, intercept=-1024), "counts/s", False),
        ("CT", mapping("[hnsf'U]", slope=2, intercept=-1024), "HU", False),
        ("CT", mapping("mg/ml", slope=7), "HU", True),
    ],
)
def test_where_the_rescale_stays(tmp_path, modality, line, unit, noted):
    image = read_mapped(tmp_path, line, Modality=modality, RescaleSlope=2, RescaleIntercept=-1024)
    np.testing.assert_array_equal(image.data, 2 * STORED - 1024, strict=True)
    assert (image.unit, any("not applied" in note for note in image.details.notes)) == (unit, noted)


@pytest.mark.parametrize(
    ("regions", "cause"),
    [
        ([region(), region(), region(4, units=4)], None),
        ([region(), region(2, units=4)], "M-mode or spectral"),
        ([region(), region(3, units=4)], "M-mode or spectral"),
        ([region(), region(centimetres=(0.06, 0.04))], "differ in their scale"),
        ([region(right=9)], "resized"),
    ],
)
def test_ultrasound_is_calibrated_where_one_scale_holds(tmp_path, regions, cause):
    pixels = np.ones((4, 5), np.uint8)
    image = read(write_dicom(tmp_path / "a", pixels, Modality="US", SequenceOfUltrasoundRegions=regions))
    if cause:
        assert image.spacing is None and cause in image.details.notes[0]
    else:
        assert image.spacing == pytest.approx((0.3, 0.2))
        assert image.geometry.calibration == "by ultrasound calibration"


def test_stills_at_different_depths_borrow_no_scale(tmp_path):
    for name in (1, 2):
        regions = [region(centimetres=(name, name))]
        write_dicom(
            tmp_path / str(name), np.ones((4, 5), "u1"), Modality="US", SequenceOfUltrasoundRegions=regions
        )
    image = read(tmp_path)
    assert (image.shape, image.spacing, read(tmp_path / "2").spacing) == ((2, 4, 5), None, (20, 20))


@pytest.mark.parametrize(
    ("factor", "stated", "spacing", "basis"),
    [
        (2, None, 0.1, "corrected for magnification 2"),
        (2, 0.2, 0.1, "corrected for magnification 2"),
        (2, 0.1, 0.1, "corrected for magnification 2"),
        (2, 0.15, 0.15, "as calibrated"),
        (1, None, 0.2, ""),
        (0.5, None, 0.2, ""),
    ],
)
def test_magnification_is_divided_out_once(tmp_path, factor, stated, spacing, basis):
    elements = {"EstimatedRadiographicMagnificationFactor": factor, "PixelSpacing": stated and [stated] * 2}
    image = read(
        write_dicom(tmp_path / "a", STORED, Modality="MG", ImagerPixelSpacing=[0.2, 0.2], **elements)
    )
    assert image.spacing == pytest.approx((spacing, spacing))
    assert (image.geometry.calibration, image.geometry.at_detector) == (basis, not basis)


@pytest.mark.parametrize(("kind", "basis"), [("FIDUCIAL", "as calibrated"), (None, "")])
def test_pixel_spacing_without_the_detector_s(tmp_path, kind, basis):
    elements = {"PixelSpacingCalibrationType": kind, "EstimatedRadiographicMagnificationFactor": 1.8}
    image = read(write_dicom(tmp_path / "a", np.ones((2, 2), np.int16), PixelSpacing=[2, 3], **elements))
    assert (image.spacing, image.geometry.calibration) == ((2, 3), basis)
    assert any("magnification of 1.8" in note for note in image.details.notes) == (kind is None)
