import shutil
import subprocess

import numpy as np
import pytest
import rasterio

import tonescope

GRIDS = (
    "geosoft/Mount Milligan_MTF.GRD",
    "geosoft/om_rotate.grd",
    "gxf/brtpgrd.gxf",
    "geotiff/britain_magnetic_500m.tif",
    "ers/elevation.ers",
    "esri/wittichica.asc",
    "netcdf/AK_gulf_grav.nc",
    "surfer/elevation_surfer.GRD",
    "zmap/NStopo.dat",
)
SCANS = (
    "xray/cr_chest_mono1_15bit.dcm",
    "xray/cr_chest_no_preamble",
    "xray/mg_spot_12bit.dcm",
    "ct/head_tilt_uneven",
    "ct/abdomen_series_j2k",
    "ct/enhanced_ct_2frames.dcm",
    "mr/sagittal_series",
    "mr/enhanced_mr_fieldmap.dcm",
    "pet/per_slice_rescale",
    "us/ybr422_jpeg_cine.dcm",
    "us/palette_rle_2frames.dcm",
    "names/снимок.dcm",
)


@pytest.mark.parametrize("name", GRIDS)
def test_a_grid_lands_on_its_sources_coordinates(real_file, tmp_path, name):
    image = tonescope.read(real_file("geophysics", name))
    result = tonescope.apply(image, "linear")
    valid = np.ones(image.shape, bool) if image.valid is None else image.valid
    cells = np.argwhere(valid)[:: valid.sum() // 7]
    for content in ("values", "display", "coloured"):
        tonescope.write(result, tmp_path / f"{content}.tif", content=content)
        with rasterio.open(tmp_path / f"{content}.tif") as file:
            assert file.crs == (image.crs and rasterio.CRS.from_user_input(image.crs))
            assert np.array_equal(file.read_masks(1) > 0, valid)
            places = [file.xy(row, column) for row, column in cells]
            expected = [image.geometry.position((0, *cell))[:2] for cell in cells]
            np.testing.assert_allclose(places, expected, rtol=1e-12, atol=1e-9)
            if content == "values":
                sampled = [value for (value,) in file.sample(places)]
                assert sampled == pytest.approx([image.value_at(place) for place in places], rel=1e-6)


def errors(path):
    report = subprocess.run(["dciodvfy", path], capture_output=True).stderr
    return {line for line in report.splitlines() if line.startswith(b"Error")}


@pytest.mark.parametrize("name", SCANS)
def test_derived_dicom_looks_the_same_and_adds_no_error(real_file, tmp_path, name):
    image = tonescope.read(real_file("medical", name))
    result = tonescope.apply(image, "linear")
    tonescope.write(result, tmp_path / "out")
    back = tonescope.read(tmp_path / "out")
    assert np.abs(tonescope.apply(back, "linear").display - result.display).max() < 1 / 255
    if image.geometry is not None:
        np.testing.assert_allclose(back.geometry.origins, image.geometry.origins, atol=1e-6)
        assert back.spacing == pytest.approx(image.spacing, rel=1e-5)
        assert back.geometry.at_detector == image.geometry.at_detector
    if shutil.which("dciodvfy"):
        assert errors(tmp_path / "out" / "0001.dcm") <= errors(image.details.files[0])
