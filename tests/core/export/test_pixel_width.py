"""A calibration by hand changes the spacing that an export states, and nothing else."""

import dataclasses
import json

import nibabel
import numpy as np
import pydicom
import pytest
import tifffile

import tonescope
from tests.core.export.images import noise, write_grid, write_series
from tests.core.formats.medical.dicom_files import AXIAL, item, write_dicom
from tonescope import TonescopeError
from tonescope.data.geometry import Geometry
from tonescope.data.image import Image

PIXELS = np.arange(48, dtype=np.uint16).reshape(6, 8)
REGION = item(RegionSpatialFormat=1, PhysicalDeltaX=0.01, PhysicalDeltaY=0.02)


def written(image, path, **options):
    tonescope.write(tonescope.apply(image, "log"), path, **options)
    return path


@pytest.mark.parametrize(
    "elements",
    [
        {"PixelAspectRatio": [2, 1]},
        {"ImagerPixelSpacing": [0.4, 0.2]},
        {"ImagerPixelSpacing": [0.4, 0.2], "EstimatedRadiographicMagnificationFactor": 1.25},
        {"PixelSpacing": [0.4, 0.2], "ImagePositionPatient": [1, 2, 3], "ImageOrientationPatient": AXIAL},
        {"PixelAspectRatio": [2, 1], "SequenceOfUltrasoundRegions": [REGION]},
    ],
)
def test_dicom_says_fiducial_and_keeps_the_aspect(tmp_path, elements):
    image = tonescope.read(write_dicom(tmp_path / "in", PIXELS, Modality="DX", **elements))
    plain = pydicom.dcmread(written(image, tmp_path / "plain.dcm"))
    found = pydicom.dcmread(written(image, tmp_path / "out.dcm", pixel_width=0.15))
    assert (found.PixelSpacing, found.PixelSpacingCalibrationType) == ([0.3, 0.15], "FIDUCIAL")
    assert found.PixelSpacingCalibrationDescription == "By hand calibration"
    assert not {"ImagePositionPatient", "PixelAspectRatio", "SequenceOfUltrasoundRegions"} & set(found.dir())
    assert found.PixelData == plain.PixelData
    assert tonescope.read(tmp_path / "out.dcm").spacing == (0.3, 0.15)


def test_a_turned_tiff_has_the_spacing_and_says_what_it_rests_on(tmp_path):
    image = Image(PIXELS, geometry=Geometry.from_spacing((2, 1), None))
    path = written(image, tmp_path / "a.tif", pixel_width=0.25, style={"rotate": 90})
    with tifffile.TiffFile(path) as file:
        assert file.pages.first.get_resolution(unit="centimeter") == pytest.approx((20, 40))
        assert json.loads(file.pages.first.description)["pixel_width_mm_by_hand_calibration"] == 0.25


def test_a_stack_keeps_its_own_gap_and_is_given_none(tmp_path):
    bare = Image(noise(5, 6, 8))
    spaced = dataclasses.replace(bare, geometry=Geometry.from_spacing((3, 1, 1), "µm", slices=5))
    found = tonescope.read(written(spaced, tmp_path / "a.tif", pixel_width=0.002))
    assert (found.spacing, found.geometry.unit) == (pytest.approx((0.003, 0.002, 0.002)), "mm")
    with tifffile.TiffFile(written(bare, tmp_path / "b.tif", pixel_width=0.002)) as file:
        assert 'PhysicalSizeX="0.002"' in file.ome_metadata
        assert "PhysicalSizeZ" not in file.ome_metadata
    header = nibabel.load(written(spaced, tmp_path / "a.nii", pixel_width=0.002)).header
    assert (header.get_zooms(), header.get_xyzt_units()[0]) == (pytest.approx((0.002, 0.002, 0.003)), "mm")
    slab = written(tonescope.slab(spaced, 6), tmp_path / "b.nii", plane={"z": 1}, pixel_width=0.002)
    assert nibabel.load(slab).header.get_zooms() == pytest.approx((0.002, 0.002, 0.006))
    across = written(spaced, tmp_path / "c.tif", plane={"y": 2}, pixel_width=0.002)
    assert across.read_bytes() == written(spaced, tmp_path / "d.tif", plane={"y": 2}).read_bytes()


def test_it_is_refused_where_it_would_move_positions_or_is_no_width(tmp_path):
    write_series(tmp_path / "ct")
    for image, width, cause in (
        (tonescope.read(write_grid(tmp_path / "g.tif")), 1, "map coordinates"),
        (tonescope.read(tmp_path / "ct"), 1, "placed in the patient"),
        *((Image(PIXELS), width, "mm wide") for width in (0, -1, np.nan, np.inf, 10**400)),
        *((Image(PIXELS), width, "must be a number") for width in ("1", True, [1, 2])),
    ):
        with pytest.raises(TonescopeError, match=cause):
            written(image, tmp_path / "out.tif", pixel_width=width)
    assert not (tmp_path / "out.tif").exists()
