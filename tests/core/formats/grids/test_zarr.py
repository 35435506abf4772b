"""Zarr stores."""

import json

import numpy as np
import pytest
import zarr

from tests.core.formats.grids.coordinate_writers import CUBE, EAST, FIELD, MAP, NORTH, cube, zarr_store
from tests.core.formats.grids.samples import gaps_as_nan, refused
from tonescope import formats
from tonescope.formats.finding import find_images


@pytest.mark.parametrize(
    ("version", "options"),
    [
        (2, {"chunks": (4, 5)}),
        (3, {"chunks": (4, 5)}),
        (3, {"chunks": (2, 3), "shards": (4, 6), "compressors": {"name": "blosc", "configuration": {}}}),
    ],
)
@pytest.mark.parametrize(("dtype", "fill"), [("i2", 9), ("f4", 9.0)])
def test_packed_values_with_gaps(tmp_path, version, options, dtype, fill):
    marks = {
        "scale_factor": 0.25,
        "add_offset": 1.0,
        "_FillValue": fill,
        "units": "nT",
        "proj:code": "EPSG:32633",
    }
    path = zarr_store(
        tmp_path / "a.zarr", version, options, **MAP, v=("x y", (FIELD.T * 4).astype(dtype), marks)
    )
    image = formats.read(path)
    np.testing.assert_array_equal(gaps_as_nan(image)[::-1], np.where(FIELD * 4 == 9, np.nan, FIELD + 1))
    assert (image.unit, image.crs, image.value_at((EAST[3], NORTH[0]))) == ("nT", "EPSG:32633", 4)


def test_every_way_in(tmp_path):
    path = cube(tmp_path / "a.zarr", zarr_store)
    for given in (path, path / "zarr.json", path / "rho", path / "rho" / "zarr.json"):
        image = formats.read_in_context(given)
        np.testing.assert_array_equal(image.data, CUBE[:, ::-1])
        assert formats.read(image.details.path, image.details.series).shape == CUBE.shape
    assert [one.id for one in formats.listing(path).series] == ["rho", "rho:2", "rho:3", "rho:all"]
    for top in (tmp_path, path):
        assert [found.path for found in find_images([top], lambda _: False).images] == [path]
    with refused("not a grid"):
        formats.read(path / "x")


@pytest.mark.parametrize("version", [2, 3])
def test_a_plain_array_opens_whole_with_its_zeros(tmp_path, version):
    zarr.create_array(tmp_path / "a", data=CUBE, zarr_format=version)
    image = formats.read(tmp_path / "a")
    np.testing.assert_array_equal(image.data, CUBE)
    assert (image.valid, image.geometry, image.has_frames) == (None, None, False)


def test_named_channels_are_frames(tmp_path):
    image = formats.read(zarr_store(tmp_path / "a", v=("t c y x", CUBE[None], {})))
    assert (image.shape, image.has_frames) == (CUBE.shape, True)


@pytest.mark.parametrize("codec", ["pickle", "imagecodecs_jpegxl"])
def test_an_unknown_codec_is_named(tmp_path, codec):
    file = zarr_store(tmp_path / "a", 2, v=("y x", FIELD, {})) / "v" / ".zarray"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"filters": [{"id": codec}]}))
    with refused(f"codec {codec}, which Tonescope cannot decode"):
        formats.read(tmp_path / "a")


@pytest.mark.parametrize("part", ["v/zarr.json", "v/c/0/0"])
def test_a_file_that_is_cut_off(tmp_path, part):
    file = zarr_store(tmp_path / "a", v=("y x", FIELD, {})) / part
    file.write_bytes(file.read_bytes()[:30])
    with refused("damaged or cut off"):
        formats.read(tmp_path / "a")
