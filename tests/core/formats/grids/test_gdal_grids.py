"""GeoTIFF and netCDF."""

import os
import subprocess
import sys

import numpy as np
import pytest
import rasterio.shutil
import tifffile
from rasterio.control import GroundControlPoint
from scipy.io import netcdf_file

from tests.core.formats.grids.samples import (
    TRANSFORM,
    VALUES,
    XS,
    YS,
    assert_survey,
    filled,
    gaps_as_nan,
    geotiff,
    netcdf,
    old_gmt,
    read,
    refused,
)
from tonescope import formats
from tonescope.data.image import Kind

RGB = np.arange(1, 37, dtype=np.uint8).reshape(3, 3, 4)
AXES = {"x": ("x", XS, {}), "y": ("y", YS, {})}


@pytest.mark.parametrize(
    "options", [{}, {"bigtiff": "yes", "endianness": "big"}, {"compress": "lzw", "tiled": True}]
)
@pytest.mark.parametrize("marker", [-1e32, -3.4e38, 1.70141e38, np.nan])
def test_geotiff(tmp_path, options, marker):
    path = geotiff(
        tmp_path / "磁気 #1!.x", np.float32(filled(marker)), nodata=marker, crs="EPSG:27700", **options
    )
    image = formats.read(path)
    assert_survey(image)
    assert (image.kind, image.crs, image.geometry.unit) == (Kind.GRID, "EPSG:27700", "m")
    assert formats.listing(path).series == ()


@pytest.mark.parametrize(
    ("stored", "transform"),
    [
        (VALUES[::-1], (20, 0, 990.5, 0, 10, 4995.25)),
        (VALUES[:, ::-1], (-20, 0, 1070.5, 0, -10, 5025.25)),
        (VALUES.T, (0, 20, 990.5, -10, 0, 5025.25)),
    ],
)
def test_north_is_turned_up(tmp_path, stored, transform):
    assert_survey(formats.read(geotiff(tmp_path / "a.tif", stored, transform)))


def test_bands_have_their_own_scale_and_unit(tmp_path):
    def describe(dataset):
        dataset.scales, dataset.offsets, dataset.units = (1, 0.25), (0, -10), ("", "nT")
        dataset.descriptions = ("", "TMI")

    bands = np.int16([np.ones((3, 4)), filled(-5, (VALUES + 10) * 4)])
    path = geotiff(tmp_path / "a.tif", bands, edit=describe, nodata=-5)
    assert [series.description for series in formats.listing(path).series] == ["Band 1", "TMI"]
    assert (formats.read(path).data == 1).all()
    image = formats.read(path, "TMI")
    assert_survey(image)
    assert (image.unit, image.nodata, image.details.series) == ("nT", -11.25, "2")
    with refused("no band '3'"):
        formats.read(path, "3")


def test_rgb_with_alpha_is_a_placed_photograph(tmp_path):
    alpha = np.uint8(255 * np.isfinite(VALUES))
    image = formats.read(geotiff(tmp_path / "a.tif", np.concatenate([RGB, alpha[None]]), alpha="yes"))
    assert (image.kind, image.geometry.transform) == (Kind.PHOTOGRAPH, TRANSFORM)
    np.testing.assert_array_equal(image.data, np.moveaxis(RGB, 0, -1))
    np.testing.assert_array_equal(image.valid, np.isfinite(VALUES))


def test_a_palette_gives_colours_or_its_indices(tmp_path):
    colours = {index: (index, 2 * index, 7, 255) for index in range(13)}
    path = geotiff(
        tmp_path / "a.tif", RGB[0], edit=lambda dataset: dataset.write_colormap(1, colours), nodata=2
    )
    assert formats.read(path).data[0, 2].tolist() == [3, 6, 7]
    assert formats.read(path).valid[0].tolist() == [True, False, True, True]
    assert formats.read(path, "1").data[0, 2] == 3


def test_an_internal_mask(tmp_path):
    path = geotiff(
        tmp_path / "a.tif", filled(0), edit=lambda dataset: dataset.write_mask(np.isfinite(VALUES))
    )
    assert_survey(formats.read(path))


def test_a_world_file_makes_a_plain_tiff_a_grid(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", VALUES)
    (tmp_path / "a.tif.aux.xml").write_text("<PAMDataset><Metadata/></PAMDataset>")
    assert formats.identify(path).name != "GeoTIFF"
    (tmp_path / "a.tfw").write_text("20\n0\n0\n-10\n1000,5\n5020,25\n")
    (tmp_path / "a.prj").write_text("EPSG:27700")
    image = formats.read(path)
    assert_survey(image)
    assert (image.crs, [file.name for file in image.details.files]) == (
        "EPSG:27700",
        ["a.tif", "a.tfw", "a.prj"],
    )


def test_the_auxiliary_file_that_gdal_writes(tmp_path):
    image = formats.read(
        geotiff(tmp_path / "a.tif", filled(-5), nodata=-5, crs="EPSG:27700", profile="baseline")
    )
    assert_survey(image)
    assert (image.crs, image.details.files[1].name) == ("EPSG:27700", "a.tif.aux.xml")


def test_no_data_without_georeferencing(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", filled(-5), extratags=[(42113, "s", 0, "-5")])
    image = formats.read(tmp_path / "a.tif")
    np.testing.assert_array_equal(gaps_as_nan(image), VALUES)
    assert image.geometry is None
    assert "no usable georeferencing" in image.details.notes[0]


def test_recognising_imports_no_gdal(tmp_path):
    script = (
        "import sys, pathlib, tonescope.formats as f;"
        "print(f.identify(pathlib.Path(sys.argv[1])).name, 'rasterio' in sys.modules)"
    )
    command = [sys.executable, "-c", script, geotiff(tmp_path / "a.tif", VALUES)]
    assert subprocess.run(command, capture_output=True, text=True).stdout.split() == ["GeoTIFF", "False"]


@pytest.mark.parametrize(
    "variables",
    [
        {**AXES, "z": ("y x", VALUES, {})},
        {**AXES, "z": ("x y", VALUES.T, {})},
        {"x": ("x", XS[::-1], {}), "y": ("y", YS[::-1], {}), "z": ("y x", VALUES[::-1, ::-1], {})},
        {"e": ("e", XS, {"axis": "X"}), "n": ("n", YS[::-1], {}), "z": ("e n", VALUES[::-1].T, {})},
        {
            "easting": ("easting", XS, {}),
            "northing": ("northing", YS, {}),
            "z": ("northing easting", VALUES, {}),
        },
        {**AXES, "z": ("y x", filled(-5), {"missing_value": -5.0, "_FillValue": np.float64(-6)})},
        {
            **AXES,
            "z": (
                "y x",
                np.int16(filled(9, VALUES * 4 - 8)),
                {"scale_factor": 0.25, "add_offset": 2.0, "_FillValue": np.int16(9)},
            ),
        },
        {**AXES, "x_bnds": ("x two", np.zeros((4, 2)), {}), "z": ("y x", VALUES, {})},
    ],
)
def test_netcdf_layouts(tmp_path, variables):
    assert_survey(formats.read(netcdf(tmp_path / "a.grd", **variables)))


@pytest.mark.parametrize("name", ["a.nc", "a", "a.h5", "磁気: 1.tif", 'a "b".nc', os.fsdecode(b"lev\xe9.nc")])
def test_netcdf_4_under_any_name(tmp_path, name):
    source = geotiff(tmp_path / "source.tif", filled(-5), nodata=-5, crs="EPSG:27700")
    rasterio.shutil.copy(source, tmp_path / "source.nc", driver="netCDF", format="NC4", compress="deflate")
    try:
        path = (tmp_path / "source.nc").rename(tmp_path / name)
    except OSError:
        pytest.skip("this file system does not allow the name")
    assert_survey(formats.read(path))
    assert formats.read(path).crs == "EPSG:27700"


def test_degrees_are_not_taken_for_wgs_84_nor_wrapped(tmp_path):
    lon, lat = ("lon", [200.0, 201, 202, 203], {"units": "degrees_east"}), ("lat", [3.0, 2, 1], {})
    image = formats.read(
        netcdf(tmp_path / "a.nc", lon=lon, lat=lat, z=("lat lon", VALUES, {"units": "mGal"}))
    )
    assert (image.crs, image.geometry.unit, image.unit, image.value_at((203, 1))) == (
        None,
        "degree",
        "mGal",
        12,
    )


@pytest.mark.parametrize("order", [1, -1])
def test_uneven_coordinates_are_not_passed_off_as_even(tmp_path, order):
    y = ("y", [50.0, 20, 10][::order], {})
    image = formats.read(netcdf(tmp_path / "a.nc", x=AXES["x"], y=y, z=("y x", VALUES[::order], {})))
    assert "not evenly spaced" in image.details.notes[0]
    np.testing.assert_array_equal(gaps_as_nan(image)[[0, 3, 4]], VALUES)
    assert (image.value_at((XS[0], 20)), image.value_at((XS[0], 40))) == (5.5, pytest.approx(1.5 + 4 / 3))
    assert image.valid[:, 1].tolist() == [True, True, False, False, True]


@pytest.mark.parametrize("axes", ["y x", "x y"])
@pytest.mark.parametrize("order", [1, -1])
def test_layers_along_the_last_axis(tmp_path, axes, order):
    cube = np.stack([VALUES + 1, VALUES], -1)[::order]
    z = f"{axes} time", cube if axes == "y x" else cube.swapaxes(0, 1), {}
    time = "time", [0.0, 1], {}
    path = netcdf(tmp_path / "a.nc", x=AXES["x"], y=("y", YS[::order], {}), time=time, z=z)
    listed = [(s.id, s.shape) for s in formats.listing(path).series]
    assert listed == [("z", (3, 4)), ("z:2", (3, 4)), ("z:all", (2, 3, 4))]
    assert_survey(formats.read(path, "z:2"))


@pytest.mark.parametrize("axes", ["y x", "x y"])
@pytest.mark.parametrize("order", [1, -1])
def test_coordinates_rounded_to_float32_are_even(tmp_path, axes, order):
    x, y = 512345.3 + 12.3 * np.arange(32), 7123456.7 + 12.3 * np.arange(24)[::order]
    values = np.arange(24.0 * 32).reshape(24, 32)
    z = axes, values if axes == "y x" else values.T, {}
    image = formats.read(
        netcdf(tmp_path / "a.nc", x=("x", np.float32(x), {}), y=("y", np.float32(y), {}), z=z)
    )
    assert image.spacing == pytest.approx((12.3, 12.3), abs=0.5 / 23)
    assert image.value_at((x[30], y[2])) == values[2, 30]


def test_an_unknown_compression_is_not_called_damage(tmp_path):
    path = geotiff(tmp_path / "a.tif", VALUES)
    with tifffile.TiffFile(path, mode="r+") as file:
        file.pages[0].tags["Compression"].overwrite(60001)
    with refused("compressed in a way"):
        formats.read(path)


def test_variables_and_layers_are_series(tmp_path):
    layers = ("depth y x", [filled(0), VALUES], {"long_name": "density"})
    path = netcdf(
        tmp_path / "a.nc", **AXES, depth=("depth", [5.0, 6], {}), rho=layers, z=("y x", VALUES + 1, {})
    )
    listed = {series.id: series for series in formats.listing(path).series}
    assert list(listed) == ["z", "rho", "rho:2", "rho:all"]
    assert listed["rho:2"].description == "density, depth 6"
    assert_survey(listed["rho:2"].preview())
    assert (formats.read(path).details.series, formats.read(path, "z").data[0, 0]) == ("z", 2.5)
    for series, cause in (("w", "it has z, rho"), ("rho:3", "no layer 3"), ("rho:" + "9" * 5000, "it has z")):
        with refused(cause):
            formats.read(path, series)


@pytest.mark.parametrize("by_cells", [False, True])
def test_the_old_gmt_layout(tmp_path, by_cells):
    image = formats.read(old_gmt(tmp_path / "a.grd", by_cells=by_cells))
    assert_survey(image)
    assert image.geometry.unit == "km"


def test_netcdf_refusals(tmp_path):
    with refused("holds no grid"):
        formats.read(netcdf(tmp_path / "a.nc", **AXES))
    with refused("cut off"):
        read(tmp_path, netcdf(tmp_path / "a.nc", **AXES, z=("y x", VALUES, {})).read_bytes()[:-20])


def test_names_in_an_old_code_page(tmp_path):
    def describe(dataset):
        dataset.units = ("QT",)

    system = (
        rasterio.CRS.from_proj4("+proj=tmerc +lon_0=-46.5 +ellps=intl")
        .to_wkt()
        .replace("unknown", "CQrrego", 1)
    )
    content = geotiff(tmp_path / "a.tif", VALUES, edit=describe, crs=system).read_bytes()
    image = read(tmp_path, content.replace(b"QT", b"\xb5T").replace(b"CQr", b"C\xf3r"))
    assert_survey(image)
    assert (image.unit, image.crs[:16]) == ("uT", 'PROJCS["Corrego"')


def test_control_points(tmp_path):
    corners = [GroundControlPoint(i, j, 990.5 + 20 * j, 5025.25 - 10 * i) for i in (0, 3) for j in (0, 4)]
    with rasterio.open(
        tmp_path / "a.tif", "w", "GTiff", 4, 3, 1, "EPSG:27700", dtype="float64", gcps=corners
    ) as file:
        file.write(VALUES, 1)
    image = formats.read(tmp_path / "a.tif")
    assert_survey(image)
    assert image.crs == "EPSG:27700"
    assert "4 control points" in image.details.notes[0]


def test_records_and_a_variable_of_text(tmp_path):
    with netcdf_file(path := tmp_path / "a.nc", "w") as file:
        for axis, length in (("t", None), ("y", 3), ("x", 5)):
            file.createDimension(axis, length)
        file.createVariable("label", "c", ("y", "x"))
        file.createVariable("t", "d", ("t",))[:] = [1, 2]
        file.createVariable("z", "h", ("t", "y", "x"))[:] = np.arange(30).reshape(2, 3, 5)
    assert [series.id for series in formats.listing(path).series] == ["z", "z:2", "z:all"]
    assert formats.read(path, "z:2").data.max() == 29
    with refused("cut off"):
        read(tmp_path, path.read_bytes()[:-4])
