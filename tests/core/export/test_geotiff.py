import json

import numpy as np
import pytest
import rasterio

import tonescope
from tests.core.export.images import TRANSFORM, write_grid
from tonescope.data.planes import PlaneIndex
from tonescope.display.style import Style
from tonescope.pipeline.picture import picture

CUSTOM = "+proj=lcc +lat_1=33 +lat_2=45 +lat_0=39 +lon_0=-96.5 +ellps=clrk66 +units=us-ft"


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:32610", TRANSFORM),
        ("EPSG:4326", (0.1, 0, -120, 0, -0.05, 55)),
        (CUSTOM, (10, 0, 100, 0, -10, 900)),
        (None, (10, 0, 100, 0, -10, 900)),
    ],
)
def test_a_grid_lands_on_its_source(tmp_path, crs, transform):
    source = write_grid(tmp_path / "in.tif", shape=(300, 270), crs=crs, transform=transform)
    result = tonescope.apply(tonescope.read(source), "linear")
    tonescope.write(result, tmp_path / "out.tif")
    with rasterio.open(source) as before, rasterio.open(tmp_path / "out.tif") as after:
        assert after.crs == before.crs and after.transform.almost_equals(before.transform, 1e-9)
        assert (after.dtypes, after.nodata) == (("float32",), -99999)
        assert np.array_equal(after.read_masks(1), before.read_masks(1))
        assert np.array_equal(after.read(1, masked=True).filled(0), result.display)
        assert json.loads(after.tags()["TIFFTAG_IMAGEDESCRIPTION"])["operator"] == "linear"


def test_a_south_up_grid_keeps_its_places(tmp_path):
    source = write_grid(tmp_path / "in.tif", transform=(10, 0, 100, 0, 10, 900))
    tonescope.write(tonescope.apply(tonescope.read(source), "linear"), tmp_path / "out.tif", content="values")
    with rasterio.open(source) as before, rasterio.open(tmp_path / "out.tif") as after:
        places = [before.xy(row, column) for row, column in ((0, 0), (39, 3), (7, 49))]
        assert np.array_equal(list(after.sample(places)), list(before.sample(places)))


@pytest.mark.parametrize("nodata", [0.0, None])
def test_no_result_is_mistaken_for_a_gap(tmp_path, nodata):
    image = tonescope.read(write_grid(tmp_path / "in.tif", nodata=nodata))
    tonescope.write(tonescope.apply(image, "linear"), tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as file:
        assert np.isnan(file.nodata) and np.array_equal(file.read_masks(1) > 0, image.valid)


@pytest.mark.parametrize(
    ("content", "colour_map", "bands"),
    [("coloured", "grey", 4), ("coloured", "rainbow", 4), ("display", "grey", 2)],
)
def test_integer_grids_are_the_screen_with_transparent_gaps(tmp_path, content, colour_map, bands):
    result = tonescope.apply(tonescope.read(write_grid(tmp_path / "in.tif")), "linear")
    style = {"colour_map": colour_map, "shade": True}
    tonescope.write(result, tmp_path / "out.tif", content=content, depth=8, style=style)
    shown = np.atleast_3d(picture(result.image, result.recipe, PlaneIndex(), Style(**style)).pixels)[..., :3]
    with rasterio.open(tmp_path / "out.tif") as file:
        assert file.count == bands and file.transform[:6] == pytest.approx(TRANSFORM)
        assert (np.moveaxis(file.read(), 0, -1)[..., :-1] == shown).all()
        assert np.array_equal(file.read_masks(1) > 0, result.image.valid)


def test_a_sequence_has_a_named_band_for_each_wavelength(tmp_path):
    results = tonescope.scale_sequence(
        tonescope.read(write_grid(tmp_path / "in.tif", shape=(40, 300))), [40, 12.5, 4]
    )
    tonescope.write(results, tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as file:
        assert file.descriptions == ("wavelength 40 px", "wavelength 12.5 px", "wavelength 4 px")
        assert file.crs == "EPSG:32610"
        assert np.array_equal(file.read(masked=True).filled(0), [result.display for result in results])
