"""Sections and cubes: their axes, proportions, measures and exports."""

import numpy as np
import pytest
import rasterio

import tonescope
from tests.core.formats.grids.coordinate_writers import (
    CUBE,
    DEPTHS,
    EAST,
    FIELD,
    MAP,
    NORTH,
    cube,
    netcdf_4,
    section,
    xyz,
)
from tests.core.formats.grids.samples import netcdf, read
from tonescope import formats
from tonescope.data.layout import PlaneLayout
from tonescope.data.planes import PlaneIndex, cell_size
from tonescope.formats.grids.common import cf_series
from tonescope.measure.profiles import length

ALONG, LEVELS = 25.0 * np.arange(12), 10.0 * np.arange(10)


@pytest.mark.parametrize(
    ("name", "marks", "levels", "top"),
    [
        ("z", {"positive": "down"}, LEVELS, 0),
        ("depth", {}, LEVELS[::-1], 9),
        ("Tiefe", {}, LEVELS, 0),
        ("depth", {}, -LEVELS, 0),
        ("elevation", {}, LEVELS, 9),
    ],
)
@pytest.mark.parametrize("transposed", [False, True])
def test_the_surface_is_at_the_top(tmp_path, name, marks, levels, top, transposed):
    v = (f"x {name}", FIELD.T, {}) if transposed else (f"{name} x", FIELD, {})
    image = formats.read(netcdf(tmp_path / "a.nc", x=("x", ALONG, {}), **{name: (name, levels, marks)}, v=v))
    layout = PlaneLayout.of(image, 0)
    np.testing.assert_array_equal(layout.upright(image.data)[0], FIELD[top])
    np.testing.assert_array_equal(image.data[0], FIELD[top])
    assert (layout.north, layout.size, image.value_at((50, levels[3]))) == (None, (300, 100), FIELD[3, 2])


def test_a_section_in_a_table(tmp_path):
    image = read(tmp_path, xyz(ALONG, LEVELS / 1000, "distance(m) depth(km) rho"))
    np.testing.assert_array_equal(image.data, FIELD)
    assert length(image, PlaneIndex(), (0, 0), (3, 1.6)) == pytest.approx(50)


def test_time_has_no_length(tmp_path):
    image = formats.read(section(tmp_path / "a.nc"))
    layout = PlaneLayout.of(image, 0)
    assert (layout.to_scale, layout.unit, image.geometry.spacing_units) == (False, "px", ("ms", "m"))
    assert cell_size(image, PlaneIndex()) == pytest.approx((25, 25))
    assert length(image, PlaneIndex(), (0, 0), (3, 4)) == pytest.approx(5)


@pytest.mark.parametrize("write", [netcdf, netcdf_4])
def test_a_cube_is_a_further_series(tmp_path, write):
    path = cube(tmp_path / "a.nc", write)
    np.testing.assert_array_equal(formats.read(path).data, CUBE[0, ::-1])
    image = formats.read_in_context(path)
    np.testing.assert_array_equal(image.data, CUBE[:, ::-1])
    assert (image.details.series, image.has_frames, image.details.notes) == ("rho:all", False, ())
    assert image.value_at((EAST[2], NORTH[1], 0.2)) == CUBE[2, 1, 2]
    assert length(image, PlaneIndex(axis=1), (0, 0), (2, 0)) == pytest.approx(200)
    assert PlaneLayout.of(image, 1).north is None


def test_a_thin_cube_is_stretched_and_says_so(tmp_path):
    image = formats.read_in_context(cube(tmp_path / "a.nc", depths=DEPTHS / 100))
    assert image.details.notes == ("Sections are drawn with depth stretched 80 times.",)
    assert [PlaneLayout.of(image, axis).unit for axis in range(3)] == ["m", "px", "px"]


def test_heights_rise_and_times_are_frames(tmp_path):
    time, height = ("time", [0.0, 31], {"units": "days since 2020-1-1"}), ("height", [0.0, 50, 100], {})
    values = np.stack([CUBE, -CUBE])
    path = netcdf(
        tmp_path / "a.nc",
        **MAP,
        time=time,
        height=height,
        v=("x height y time", values.transpose(3, 1, 2, 0), {}),
    )
    image = formats.read_in_context(path)
    np.testing.assert_array_equal(image.data, values[:, :, ::-1])
    assert image.details.frame_names == ("time 2020-01-01", "time 2020-02-01")
    assert PlaneLayout.of(image, 1).upright(image.data[0, :, 0])[0, 0] == CUBE[2, -1, 0]


def test_sections_stack_into_a_volume(tmp_path):
    axes = {
        "iline": ("iline", [7.0, 8, 9], {}),
        "xline": ("xline", np.arange(10.0), {}),
        "twt": ("twt", ALONG, {}),
    }
    image = formats.read_in_context(netcdf(tmp_path / "a.nc", **axes, a=("iline xline twt", CUBE, {})))
    assert (image.extent, image.value_at((4, 50, 8))) == ((1, 3, 12, 10), CUBE[1, 4, 2])


def test_a_very_large_variable_opens_as_one_layer(tmp_path, monkeypatch):
    monkeypatch.setattr(cf_series, "_MOST_UNASKED_SAMPLES", 200)
    image = formats.read_in_context(cube(tmp_path / "a.nc"))
    assert image.shape == FIELD.shape
    assert "only its first layer" in image.details.notes[0]


def test_only_maps_are_exported_with_a_place(tmp_path):
    volume = tonescope.read(cube(tmp_path / "a.nc"), "rho:all")
    tonescope.write(tonescope.apply(volume, "linear"), tmp_path / "cube.tif")
    with rasterio.open(tmp_path / "cube.tif") as written:
        assert written.descriptions == ("depth 0 km", "depth 0.05 km", "depth 0.2 km")
        assert written.transform[:6] == volume.geometry.transform
    line = tonescope.read(section(tmp_path / "b.nc"))
    tonescope.write(tonescope.apply(line, "linear"), tmp_path / "line.tif")
    assert formats.identify(tmp_path / "line.tif").name == "TIFF"
