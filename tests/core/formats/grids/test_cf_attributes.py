"""What the attributes and names of a netCDF variable say about its gaps and its axes."""

import h5py
import numpy as np
import pytest

from tests.core.formats.grids.coordinate_writers import EAST, FIELD, MAP, NORTH, netcdf_4, xyz
from tests.core.formats.grids.samples import netcdf, read
from tonescope import formats
from tonescope.data.geometry import Space

PACKED = np.int16(FIELD * 100)
STEPS = 10.0 * np.arange(10)


def with_corner(values, corner):
    values = values.copy()
    values[0, 0] = corner
    return values


@pytest.mark.parametrize(
    ("values", "attributes", "gaps"),
    [
        (with_corner(FIELD, -500), {"valid_min": -1.0}, 1),
        (with_corner(FIELD, 500), {"valid_max": 100.0}, 1),
        (with_corner(PACKED, 30_000), {"valid_range": np.float32([0, 5000]), "scale_factor": 0.1}, 1),
        (PACKED, {"valid_range": np.float32([0, 500]), "scale_factor": 0.01}, 0),
        (PACKED, {"valid_range": np.float32([2000, 5000]), "add_offset": 2000.0}, 0),
    ],
    ids=["minimum", "maximum", "stored floats", "physical", "offset"],
)
def test_valid_ranges(tmp_path, values, attributes, gaps):
    image = formats.read(netcdf_4(tmp_path / "a.nc", **MAP, z=("y x", values, attributes)))
    assert (0 if image.valid is None else np.count_nonzero(~image.valid)) == gaps


@pytest.mark.parametrize(("dtype", "fill"), [("u2", 65535), ("i8", 2 - 2**63)])
def test_the_default_fill_value_counts_only_where_it_was_used(tmp_path, dtype, fill):
    with h5py.File(path := tmp_path / "a.nc", "w") as file:
        file.create_dataset("filled", data=with_corner(PACKED.astype(dtype), fill), fillvalue=fill)
        file["plain"] = with_corner(PACKED.astype(dtype), fill)
    assert np.count_nonzero(~formats.read(path, "filled").valid) == 1
    assert formats.read(path, "plain").valid is None


@pytest.mark.parametrize(
    ("name", "attributes", "space", "down", "notes"),
    [
        ("y", {"axis": "Y", "positive": "up"}, Space.MAP, False, 0),
        ("y", {"positive": "down"}, Space.SECTION, True, 0),
        ("z", {"long_name": "depth below surface"}, Space.SECTION, True, 0),
        ("z", {"positive": "up"}, Space.SECTION, False, 0),
        ("z", {}, Space.SECTION, False, 1),
        ("time", {"units": "s"}, Space.SECTION, True, 0),
    ],
)
@pytest.mark.parametrize("x_first", [False, True])
def test_which_way_the_rows_run(tmp_path, name, attributes, space, down, notes, x_first):
    field = (f"x {name}", FIELD.T, {}) if x_first else (f"{name} x", FIELD, {})
    variables = {"x": ("x", EAST, {}), name: (name, STEPS, attributes), "v": field}
    image = formats.read(netcdf(tmp_path / "a.nc", **variables))
    np.testing.assert_array_equal(image.data, FIELD if down else FIELD[::-1])
    assert (image.geometry.space, len(image.details.notes)) == (space, notes)


def test_coordinates_of_any_name_come_after_the_values(tmp_path):
    east, north = np.meshgrid(np.arange(12.0), np.arange(10.0))
    path = netcdf_4(
        tmp_path / "a.nc",
        LONGXY=("j i", east, {"units": "degrees_east"}),
        LATIXY=("j i", north, {"units": "degrees_north"}),
        v=("j i", FIELD, {}),
    )
    assert formats.read(path).value_at((5, 3)) == FIELD[3, 5]


def test_a_lone_variable_is_found_without_its_group(tmp_path):
    with h5py.File(path := tmp_path / "a.nc", "w") as file:
        file["survey/v"] = np.stack([FIELD, FIELD + 1])
    assert [formats.read(path, series).data.min() for series in ("v", "v:2", "/survey/v:2")] == [0, 1, 1]


def test_a_short_last_axis_holds_layers(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["v"] = np.dstack([FIELD, FIELD + 1, FIELD + 2])
    np.testing.assert_array_equal(formats.read(path, "v:2").data, FIELD[::-1] + 1)


@pytest.mark.parametrize("heading", ["GLAT GLON g", "SIRGASLAT SIRGASLON g"])
def test_latitude_first(tmp_path, heading):
    assert read(tmp_path, xyz(np.arange(12), 20 + np.arange(10), heading)).value_at((23, 5)) == FIELD[3, 5]


def test_a_station_of_any_kind_comes_after_the_measurement(tmp_path):
    rows = (f"{n + 0.5} {row}" for n, row in enumerate(xyz(EAST, NORTH).splitlines()))
    image = read(tmp_path, "GravStation x y g\n" + "\n".join(rows))
    np.testing.assert_array_equal(image.data, FIELD[::-1])
