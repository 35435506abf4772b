"""The medical files against the values that other readers gave for them."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from tonescope.data.image import Kind
from tonescope.errors import TonescopeError
from tonescope.formats import listing, read, read_in_context

EXPECTED_FILE = Path(os.environ.get("TONESCOPE_TEST_DATA", ""), "medical/expected.json")
EXPECTED = json.loads(EXPECTED_FILE.read_text("utf-8")) if EXPECTED_FILE.exists() else {}
REFUSALS = {
    "nonimage/sr.dcm": "Comprehensive SR",
    "nonimage/rtstruct_no_preamble.dcm": "RT Structure Set",
    "nonimage/truncated.dcm": "cut off",
}
# The listed values come from readers that apply no calibration, real-world mapping or PET unit.
CALIBRATED = {
    "xray/mg_spot_12bit.dcm": {"spacing_sorted": [0.085 * 623 / 650] * 2},
    "us/palette_rle_2frames.dcm": {"spacing_sorted": [0.262288] * 2},
    "ct/enhanced_ct_2frames.dcm": {"unit": "ml/100ml/s"},
    "pet/per_slice_rescale": {"unit": "g/ml"},
}


def check(image, expected):
    assert sorted(image.shape) in [expected["shape_sorted"], *expected.get("shape_sorted_alt", [])]
    found = [image.data.min(), image.data.max(), image.data.mean(dtype=np.float64)]
    wanted = [expected[name] for name in ("min", "max", "mean")]
    assert found == pytest.approx(wanted, rel=1e-6, abs=expected.get("abs_tol", 0))
    assert (image.unit, image.colour) == (expected["unit"], expected["colour"])
    if expected["spacing_sorted"] is None:
        assert image.spacing is None
    else:
        assert sorted(image.spacing) == pytest.approx(expected["spacing_sorted"], rel=1e-4)
    for probe in expected.get("probe", []):
        assert image.value_at(probe["lps_mm"]) == pytest.approx(probe["value"], rel=1e-6)
    if "patient_name" in expected:
        assert ("(0010,0010) Patient's Name", expected["patient_name"], True) in image.details.header


@pytest.fixture
def needs_expected_values(real_file):
    real_file("medical/expected.json")


# Without expected.json there is one case, whose skip gives the reason.
@pytest.mark.usefixtures("needs_expected_values")
@pytest.mark.parametrize("name", [name for name in EXPECTED if "refuse" not in EXPECTED[name]] or [None])
def test_values_and_positions(real_file, name):
    check(read(real_file("medical", name)), EXPECTED[name] | CALIBRATED.get(name, {}))


@pytest.mark.parametrize(("name", "cause"), REFUSALS.items())
def test_refusals_say_what_the_file_is(real_file, name, cause):
    with pytest.raises(TonescopeError, match=cause):
        read(real_file("medical", name))


@pytest.mark.usefixtures("needs_expected_values")
@pytest.mark.parametrize(
    ("name", "skipped"), [("dicomdir", 1), ("dicomdir/DICOMDIR", 1), ("mixed_folder", 2)]
)
def test_every_series_of_a_folder(real_file, name, skipped):
    path, series = real_file("medical", name), EXPECTED[name.split("/")[0]]["series"]
    found = listing(path)
    assert found.skipped == skipped
    assert {(s.id, s.modality) for s in found.series} == {(s["series_uid"], s["modality"]) for s in series}
    for expected in series:
        unit = {"unit": "g/ml"} if expected["modality"] == "PT" else {}
        check(read(path, expected["series_uid"]), expected | unit)
    for entry in found.series:
        assert entry.preview().shape == entry.shape[-2:]


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("xray/mg_spot_12bit.dcm", Kind.RADIOGRAPH),
        ("ct/body_3mm_int16.nii.gz", Kind.CT),
        ("ct/chest_abdomen_coronal.dcm", Kind.CT),
        ("ct/enhanced_ct_2frames.dcm", Kind.SCAN),
        ("mr/big_endian.nii", Kind.MR),
        ("mr/brain.nrrd", Kind.MR),
        ("pet/per_slice_rescale", Kind.SCAN),
    ],
)
def test_kinds(real_file, name, kind):
    assert read(real_file("medical", name)).kind is kind


@pytest.mark.parametrize("name", ["ct/chest_axial_padding.dcm", "codecs/ct_rle.dcm", "ct/head_tilt_uneven"])
def test_padding_is_invalid_whether_declared_or_not(real_file, name):
    image = read(real_file("medical", name))
    assert image.data.dtype == np.int16
    np.testing.assert_array_equal(image.valid, image.data != image.data.min())


def test_padding_is_found_after_lossy_compression(real_file):
    exact, lossy = (read(real_file("medical/codecs", name)) for name in ("ct_rle.dcm", "ct_jpeg_8bit.dcm"))
    assert np.mean(exact.valid != lossy.valid) < 0.001


def test_one_file_opens_its_series_at_that_slice(real_file):
    file = real_file("medical/mixed_folder") / "IM0003"
    image = read_in_context(file)
    assert image.details.files[image.details.first_slice] == file
    np.testing.assert_array_equal(image.data[image.details.first_slice], read(file).data)
