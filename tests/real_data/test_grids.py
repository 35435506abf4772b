"""Real survey grids against the values that other readers gave."""

import json
from functools import partial

import numpy as np
import pytest

from tonescope import formats
from tonescope.data.image import Kind
from tonescope.errors import TonescopeError

FOLDERS = ("geosoft", "geotiff", "gxf", "ers", "surfer", "esri", "xyz", "netcdf", "zmap")


@pytest.fixture(scope="module")
def grid_file(real_file):
    return partial(real_file, "geophysics")


@pytest.mark.parametrize("kind", FOLDERS)
def test_values_and_places(grid_file, kind):
    entries = json.loads(grid_file("expected.json").read_text())
    assert {name.partition("/")[0] for name in entries} <= set(FOLDERS)
    names = [name for name in entries if name.startswith(f"{kind}/")]
    assert names
    for name in names:
        expected, image = entries[name], formats.read(grid_file(name))
        values = (image.data if image.valid is None else image.data[image.valid]).astype(np.float64)
        assert image.kind is Kind.GRID, name
        assert sorted(image.shape) == expected["shape_sorted"], name
        assert image.data.size - values.size == expected["nodata_count"], name
        found = [values.min(), values.max(), values.mean()]
        assert found == pytest.approx([expected[key] for key in ("min", "max", "mean")], rel=1e-6), name
        assert sorted(image.spacing) == pytest.approx(expected["spacing_sorted"], rel=1e-9), name
        assert image.geometry.column_step[0] > 0 > image.geometry.row_step[1], name
        if expected["crs"] or (image.crs or "").startswith("EPSG"):
            assert image.crs == expected["crs"] or f"{image.crs} would also be right" in expected["notes"], (
                name
            )
        for probe in expected["probe"]:
            assert image.value_at(probe["xy"]) == pytest.approx(probe["value"], rel=1e-6), name
            node = image.geometry.position(np.array(image.geometry.nearest(probe["xy"])))
            assert node[:2] == pytest.approx(probe["xy"], abs=1e-3 * min(image.spacing)), name


@pytest.mark.parametrize(
    ("name", "crs", "lengths", "unit"),
    [
        ("geosoft/Mount Milligan_MTF.GRD", "EPSG:26710", "m", None),
        ("geosoft/bhn_tmi_250m.grd", "EPSG:20253", "m", None),
        ("gxf/brtpgrd.gxf", "EPSG:26713", "m", None),
        ("ers/elevation", "EPSG:28354", "m", None),
        ("netcdf/AK_gulf_grav.nc", None, "degree", "mGal"),
        ("netcdf/earth-gravity-10arcmin.nc", None, "degree", "mGal"),
        ("surfer/surfer-grid.grd", None, None, None),
    ],
)
def test_coordinate_systems_and_units(grid_file, name, crs, lengths, unit):
    image = formats.read(grid_file(name))
    assert (image.crs, image.geometry.unit, image.unit) == (crs, lengths, unit)


def test_corner_and_node_registration_agree(grid_file):
    corners, nodes = (
        formats.read(grid_file(name)) for name in ("ers/elevation.ers", "surfer/elevation_surfer.GRD")
    )
    assert corners.geometry.transform == nodes.geometry.transform
    assert np.array_equal(corners.valid, nodes.valid)
    assert np.array_equal(corners.data[corners.valid], nodes.data[nodes.valid])


def test_the_gi_sidecar_alone_names_the_system(grid_file, tmp_path):
    for name in ("Mount Milligan_MTF.GRD", "Mount Milligan_MTF.GRD.gi"):
        (tmp_path / name).write_bytes(grid_file("geosoft", name).read_bytes())
    assert formats.read(tmp_path / "Mount Milligan_MTF.GRD").crs == "EPSG:26710"


def test_variables_are_listed(grid_file):
    path = grid_file("netcdf/earth-gravity-10arcmin.nc")
    assert [series.id for series in formats.listing(path).series] == ["gravity", "height"]
    assert formats.read(path, "height").value_at((10, 10)) == 10000


def test_old_gmt_layout_with_an_undeclared_marker(grid_file):
    image = formats.read(grid_file("unsupported/EMAG2_V2_1x1.grd"))
    assert image.geometry.transform == (1, 0, -180.5, 0, -1, 90.5)
    assert (image.geometry.unit, image.nodata, np.count_nonzero(~image.valid)) == ("degree", -99999, 6889)
    assert image.details.notes[1].startswith("722 cells far from the data")


def test_a_colour_grid_is_colour(grid_file):
    image = formats.read(grid_file("unsupported/test_bool1_color.grd"))
    assert (image.colour, image.kind, image.shape) == (True, Kind.PHOTOGRAPH, (153, 254))


def test_a_short_grid_is_refused(grid_file):
    with pytest.raises(TonescopeError, match=r"incomplete_grid.*cut off"):
        formats.read(grid_file("unsupported/incomplete_grid.grd"))
