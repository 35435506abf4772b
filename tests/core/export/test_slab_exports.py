import json
import shutil

import nibabel
import numpy as np
import pydicom
import pytest
from pydicom.sr.codedict import codes

import tonescope
from tests.core.export.images import job_of, write_series
from tests.core.export.test_derived_dicom import assert_valid
from tonescope.data.planes import PlaneIndex
from tonescope.export import export


@pytest.fixture
def series(tmp_path):
    return tonescope.read(write_series(tmp_path / "in", (0, 2, 4, 6, 8), SliceThickness=2))


@pytest.mark.parametrize(
    ("mode", "term", "code"),
    [
        ("max", "MIP", "MaximumIntensityProjection"),
        ("min", "MINIP", "MinimumIntensityProjection"),
        ("mean", "MEAN", "PixelByPixelMean"),
    ],
)
def test_derived_dicom_says_that_it_is_a_slab(tmp_path, series, mode, term, code):
    tonescope.write(tonescope.apply(tonescope.slab(series, 6, mode), "linear"), tmp_path / "out")
    paths = sorted((tmp_path / "out").iterdir())
    derived = [pydicom.dcmread(path) for path in paths]
    assert [each.SliceThickness for each in derived] == [4, 6, 6, 6, 4]
    assert [len(each.SourceImageSequence) for each in derived] == [2, 3, 3, 3, 2]
    first = derived[0]
    assert first.ImageType == ["DERIVED", "SECONDARY", term]
    assert first.DerivationCodeSequence[0].CodeValue == getattr(codes.cid7203, code).value
    for text in (first.DerivationDescription, first.SeriesDescription):
        assert f"slab: {mode}" in text and "of 6 mm" in text
    record = json.loads(first[0x0071, 0x1001].value)
    assert record["slab"] == {"mode": mode, "thickness": 6, "axis": "z", "unit": "mm"}
    assert tonescope.read(tmp_path / "out").shape == series.shape
    if shutil.which("dciodvfy"):
        assert_valid(paths[0])


@pytest.mark.parametrize(
    ("thickness", "axis", "plane", "stated"),
    [(1, "z", "z", 2), (4, "y", "y", 4), (3, "y", "z", 2), (3, "z", "y", None)],
)
def test_only_a_plane_that_combines_others_has_the_slabs_thickness(
    tmp_path, series, thickness, axis, plane, stated
):
    result = tonescope.apply(tonescope.slab(series, thickness, axis=axis), "linear")
    tonescope.write(result, tmp_path / "a.dcm", plane={plane: 2})
    written = pydicom.dcmread(tmp_path / "a.dcm")
    assert written.SliceThickness == stated
    assert (f"mm along {axis}" in written.SeriesDescription) == (axis != plane)


def test_nifti_says_that_it_is_a_slab_and_keeps_its_place(tmp_path, series):
    result = tonescope.apply(tonescope.slab(series, 6), "linear")
    tonescope.write(result, tmp_path / "all.nii")
    tonescope.write(result, tmp_path / "one.nii", plane={"z": 2})
    tonescope.write(tonescope.apply(series, "linear"), tmp_path / "plain.nii")
    whole, one, plain = (nibabel.load(tmp_path / f"{name}.nii").header for name in ("all", "one", "plain"))
    assert b"slab: maximum of 6 mm" in whole["descrip"].item() and b"slab" not in plain["descrip"].item()
    assert json.loads(whole.extensions[0].get_content())["slab"]["thickness"] == 6
    assert np.array_equal(whole.get_best_affine(), plain.get_best_affine())
    assert one.get_zooms()[2] == 6


def test_one_plane_of_a_slab_with_gaps_is_written_without_the_others(tmp_path, series):
    image = tonescope.slab(series.with_nodata("<0"), 6)
    export(job_of(image, plane_index=PlaneIndex(slice=2)), tmp_path / "a.png")
    assert not {"data", "valid"} & vars(image).keys()
