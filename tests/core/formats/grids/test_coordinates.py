"""Uneven, rounded, wrapped, transposed and two-dimensional coordinates, in netCDF and in XYZ."""

import h5py
import numpy as np
import pytest

from tests.core.formats.grids.coordinate_writers import EAST, FIELD, ICGEM, MAP, NORTH, netcdf_4, xyz
from tests.core.formats.grids.samples import lines, netcdf, read, refused
from tonescope import formats


@pytest.fixture(params=["classic", "netCDF-4", "XYZ"])
def placed(request, tmp_path):
    """Write `FIELD` at some coordinates, of the axes or of every node, and read it back."""

    def write_and_read(x, y, names=("lon", "lat")):
        if request.param == "XYZ":
            return read(tmp_path, xyz(x, y, f"{names[0]} {names[1]} z"))
        axes = names if x.ndim == 1 else ("j i", "j i")
        z = f"{names[1]} {names[0]}" if x.ndim == 1 else "j i", FIELD, {}
        write = netcdf if request.param == "classic" else netcdf_4
        return formats.read(
            write(tmp_path / "a.nc", **{names[0]: (axes[0], x, {}), names[1]: (axes[1], y, {})}, z=z)
        )

    return write_and_read


def assert_at(image, x, y):
    x, y = np.meshgrid(x, y) if x.ndim == 1 else (x, y)
    picked = np.s_[::3, ::-2]
    found = [image.value_at(place) for place in zip(x[picked].ravel(), y[picked].ravel(), strict=True)]
    assert found == FIELD[picked].ravel().tolist()


@pytest.mark.parametrize("order", [1, -1])
def test_uneven_axes_are_resampled_and_keep_every_value(placed, order):
    x, y = 1.13 ** np.arange(12), np.degrees(np.arctan(np.sinh(np.arange(10) / 5)))[::order]
    image = placed(x, y)
    assert_at(image, x, y)
    assert (image.data.min(), image.data.max()) == (FIELD.min(), FIELD.max())
    assert ["resampled" in note for note in image.details.notes] == [True, True]


@pytest.mark.parametrize(
    ("first", "step", "rounded"),
    [
        (34, 1 / 60, lambda v: v.round(2)),
        (34, 1 / 75, lambda v: v.round(2)),
        (7e6, 0.8, lambda v: v.astype(np.float32)),
    ],
)
def test_rounded_coordinates_keep_their_cells(placed, first, step, rounded):
    x, y = first + step * np.arange(12), first + step * np.arange(10)
    image = placed(rounded(x), rounded(y), "xy")
    np.testing.assert_array_equal(image.data, FIELD[::-1])
    assert_at(image, x, y)


@pytest.mark.parametrize(
    ("x", "west"),
    [((np.arange(12.0) + 355) % 360 - 180, 175), ((np.arange(12.0) + 355) % 360, -5)],
)
@pytest.mark.parametrize("arrange", [np.asarray, np.sort])
def test_wrapped_longitudes_give_a_whole_grid(placed, x, west, arrange):
    image = placed(arrange(x), np.arange(10.0))
    assert (image.shape, image.geometry.origins[0, 0]) == ((10, 12), west)
    for turn in (0, 360, -720):
        assert_at(image, arrange(x) + turn, np.arange(10.0))
    with refused("outside"):
        image.value_at((west + 180, 1))


def test_a_global_grid_is_not_rolled(placed):
    assert placed(np.arange(12) * 30.0 - 180, np.arange(10.0)).geometry.origins[0, 0] == -180


def test_wrapping_shows_that_bare_numbers_are_degrees(tmp_path):
    image = read(tmp_path, xyz((np.arange(12.0) + 355) % 360, np.arange(10.0)))
    assert (image.shape, image.geometry.unit) == ((10, 12), "degree")
    assert "taken for degrees" in image.details.notes[0]


@pytest.mark.parametrize("degrees", [0, 20, 90, 200])
def test_a_lattice_given_at_every_node(placed, degrees):
    points = (
        5e5 + 7e6j + (np.arange(12) + 1j * np.arange(10)[:, None]) * 50 * np.exp(1j * np.radians(degrees))
    )
    image = placed(points.real.round(1), points.imag.round(1), ("easting", "northing"))
    assert_at(image, points.real, points.imag)
    assert image.details.notes == ()


def test_a_curved_mesh_is_not_placed(placed):
    points = (30 + np.arange(10)[:, None]) * np.exp(1j * (1.75 - np.arange(12) / 30))
    image = placed(points.real, points.imag)
    np.testing.assert_array_equal(image.data, FIELD[::-1])
    assert image.geometry is None
    assert "curved mesh" in image.details.notes[0]


@pytest.mark.parametrize("write", [netcdf, netcdf_4])
@pytest.mark.parametrize(
    ("x", "y", "marks"),
    [
        ("easting", "northing", {}),
        ("a", "b", {"axis": "X"}),
        ("a", "b", {"standard_name": "projection_x_coordinate"}),
        ("a", "b", {"units": "degrees_east"}),
        ("a", "Latitud", {}),
    ],
)
def test_x_first_with_equal_coordinates(tmp_path, write, x, y, marks):
    nodes, square = np.arange(10.0), FIELD[:, :10]
    variables = {x: (x, nodes, marks), y: (y, nodes, {}), "v": (f"{x} {y}", square.T, {})}
    image = formats.read(write(tmp_path / "a.nc", **variables))
    np.testing.assert_array_equal(image.data, square[::-1])
    assert image.details.notes == ()


def test_unknown_axes_get_a_note(tmp_path):
    path = netcdf(tmp_path / "a.nc", p=("p", NORTH, {}), q=("q", EAST, {}), v=("p q", FIELD, {}))
    assert formats.read(path).details.notes == ("q was taken to run east, and p north.",)


@pytest.mark.parametrize(("unit", "size"), [("m", 1), ("km", 1000)])
def test_a_projection_given_by_its_parameters(tmp_path, unit, size):
    mapping = {"grid_mapping_name": "transverse_mercator", "longitude_of_central_meridian": 17.0}
    x, y = ("x", EAST / size, {"units": unit}), ("y", NORTH / size, {"units": unit})
    path = netcdf(
        tmp_path / "a.nc", x=x, y=y, c=("one", [0.0], mapping), v=("y x", FIELD, {"grid_mapping": "c"})
    )
    image = formats.read(path)
    assert '"central_meridian",17' in image.crs
    assert_at(image, EAST, NORTH)


def test_unsigned_bytes_and_a_valid_range(tmp_path):
    marks = {"_Unsigned": "true", "_FillValue": np.int8(-1), "valid_range": np.int8([1, -56])}
    stored = np.uint8(FIELD * 13)
    image = formats.read(netcdf(tmp_path / "a.nc", **MAP, v=("y x", stored.view(np.int8), marks)))
    np.testing.assert_array_equal(image.valid[::-1], (stored >= 1) & (stored <= 200))
    np.testing.assert_array_equal(image.data[image.valid], stored[::-1][image.valid])


def test_hdf5_that_points_elsewhere_or_needs_a_plug_in(tmp_path):
    (tmp_path / "other").write_bytes(bytes(64))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("far", (8, 8), "u1", external=[(str(tmp_path / "other"), 0, 64)])
        file.create_dataset("packed", (8, 8), "u1", compression=32015, allow_unknown_filter=True)
        file["link"] = h5py.ExternalLink("b.h5", "/v")
    for series, cause in (("far", "other files"), ("packed", "Zstandard"), ("link", "it has far, packed")):
        with refused(cause):
            formats.read(tmp_path / "a.h5", series)


@pytest.mark.parametrize(
    "heading",
    [
        "GDA94LAT,GDA94LON",
        "Latitud,Longitud",
        "Norte,Este",
        "Northing_m,Easting_m",
        "Hochwert,Rechtswert",
        "Breite,Länge",
        "UTMY,UTMX",
        "MGA_N,MGA_E",
        "POINT_Y,POINT_X",
        "decimalLatitude,decimalLongitude",
        "Широта,Долгота",
        "Coord Y (m),Coord X (m)",
    ],
)
def test_headings_that_put_north_first(tmp_path, heading):
    x, y = np.meshgrid(np.arange(12.0), np.arange(10.0))
    image = read(tmp_path, f"{heading},g\n" + xyz(y, x).replace(" ", ","))
    np.testing.assert_array_equal(image.data, FIELD[::-1])
    assert image.details.notes == ()


@pytest.mark.parametrize(
    ("heading", "note"),
    [
        ("p q v", "p was taken to run east, and q north"),
        ("Norte q v", "q was taken to run east"),
        ("", "suggest north"),
    ],
)
def test_a_guess_at_the_axes_gets_a_note(tmp_path, heading, note):
    assert note in read(tmp_path, xyz(*np.meshgrid(EAST, NORTH)[::-1], heading)).details.notes[0]


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("Station x y g", "{n} {x} {y} {v}"),
        ("x y Line_No Fid g", "{x} {y} 10 {n}.5 {v}"),
        ("Asema x y g", "{n} {x} {y} {v}"),
        ("Estación p q g", "{n} {x} {y} {v}"),
        ("", "{n} {x} {y} {v}"),
        ("x y vel_east vel_north", "{x} {y} {v} 1"),
    ],
)
def test_the_measurement_opens_first(tmp_path, heading, row):
    points = zip(np.tile(EAST, 10), NORTH.repeat(12), FIELD.ravel(), strict=True)
    rows = (row.format(n=n, x=x, y=y, v=v) for n, (x, y, v) in enumerate(points))
    assert_at(read(tmp_path, "\n".join([heading, *rows])), EAST, NORTH)
    if heading.startswith("Station"):
        assert formats.read(tmp_path / "grid", "1").data.max() == 119


def test_icgem(tmp_path):
    image = read(tmp_path, ICGEM)
    assert (image.value_at((6, 2)), image.unit, image.geometry.unit, image.valid.sum()) == (
        4,
        "mgal",
        "degree",
        9,
    )
    listed = formats.listing(tmp_path / "grid").series
    assert [(one.id, one.description) for one in listed] == [("4", "gravity_anomaly"), ("3", "h_over_geoid")]
    assert listed[1].preview().unit == "meter"


def test_wandering_lines_are_no_mesh(tmp_path):
    along, line = np.meshgrid(10.0 * np.arange(40), 200.0 * np.arange(6))
    with refused("lie along lines"):
        read(
            tmp_path,
            lines(
                zip(along.ravel(), (line + 9 * np.sin(along / 70 + line)).ravel(), along.ravel(), strict=True)
            ),
        )
