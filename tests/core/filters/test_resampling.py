import numpy as np
import pytest
import rasterio
from rasterio.warp import Resampling, reproject
from scipy import ndimage

import tonescope
from tests.core.data.placed_images import SLOPES, affine, grid, positions, scan
from tonescope.data.image import Image
from tonescope.data.planes import PlaneIndex, Region
from tonescope.data.registration import inside, voxels_in
from tonescope.data.sections import Coordinate, cube_geometry
from tonescope.filters.resampling import resample
from tonescope.measure.across_images import nearest_sample, projected_value, statistics_under
from tonescope.measure.regions import region_statistics

RANDOM = np.random.default_rng(0).random((12, 14, 16))
OBLIQUE = affine((3, 3, 4), (-5, -8, -6), (10, -15, 25))


@pytest.mark.parametrize("axis", range(3))
def test_every_plane_agrees_with_scipy_and_is_empty_outside(axis):
    base, second = scan((30, 40, 50)), scan(RANDOM.shape, OBLIQUE, data=RANDOM)
    plane = PlaneIndex(0, axis, 14)
    points = np.moveaxis(plane.of(base, positions(base.geometry, base.shape)), -1, 0)
    indices = np.tensordot(np.linalg.inv(OBLIQUE)[:3], [*points, np.ones(points.shape[1:])], 1)[::-1]
    expected = ndimage.map_coordinates(RANDOM, indices, order=1, mode="nearest")
    expected[~inside(second, np.moveaxis(indices, 0, -1))] = np.nan
    assert 0.05 < np.isnan(expected).mean() < 0.8
    np.testing.assert_allclose(resample(second, 0, base, plane), expected, atol=1e-5)


def test_a_draft_of_a_tilted_uneven_stack_lies_where_its_blocks_do():
    base = scan((6, 20, 24), origins=[(0, 0.3 * z, z) for z in (0, 1, 3, 4, 6, 7)])
    second = scan((12, 14, 16), affine((3, 3, 4), (-6, -6, -9)))
    for plane in (PlaneIndex(0, 0, 2), PlaneIndex(0, 1, 5), PlaneIndex(0, 2, 7)):
        np.testing.assert_allclose(resample(second, 0, base, plane), plane.of(base, base.data), atol=1e-3)
    draft = resample(second, 0, base, PlaneIndex(0, 0, 2), Region(4, 20, 8, 24, 4))
    np.testing.assert_allclose(draft, base.data[2, 4:, 8:].reshape(4, 4, 4, 4).mean((1, 3)), atol=1e-3)


def test_another_crs_agrees_with_gdal():
    rows, columns = np.indices((60, 70))
    second = grid(np.sin(rows / 5) + np.cos(columns / 7), -103.6, 44.5, 0.002, "EPSG:4326", "degree")
    base = grid(np.zeros((150, 140)), 610_000, 4_930_000, 90, "EPSG:26713")
    expected = np.full(base.shape, np.nan, np.float32)
    places = {
        f"{end}_{name}": value
        for end, image in (("src", second), ("dst", base))
        for name, value in (("crs", image.crs), ("transform", rasterio.Affine(*image.geometry.transform)))
    }
    reproject(second.data, expected, resampling=Resampling.bilinear, dst_nodata=np.nan, **places)
    found = resample(second, 0, base, PlaneIndex())
    assert 0.1 < np.isnan(expected).mean() < 0.5
    assert (np.isnan(found) != np.isnan(expected)).mean() < 0.003
    # GDAL's own positions are approximate, by up to an eighth of a cell.
    assert np.nanmax(np.abs(found - expected)) < 0.01


def test_gaps_are_neither_filled_nor_smeared():
    data = np.full((4, 4), 7.0)
    data[1, 2] = -9999
    second = grid(data, 0, 40, 10, None).with_nodata(-9999)
    found = resample(second, 0, grid(np.zeros((40, 40)), 0, 40, 1, None), PlaneIndex())
    np.testing.assert_allclose(found, np.kron(np.where(data == 7, 7, np.nan), np.ones((10, 10))))


def test_missing_slices_are_not_bridged():
    second = scan((6, 4, 4), origins=[(0, 0, z) for z in (0, 2, 4, 20, 22, 24)])
    base = scan((24, 4, 4), affine(origin=(0, 0, 0.5)))
    line = resample(second, 0, base, PlaneIndex(0, 1, 0))[:, 0] / SLOPES[2]
    np.testing.assert_allclose(line, [0.5, 1.5, 2.5, 3.5, 4, *[np.nan] * 14, 20, 20.5, 21.5, 22.5, 23.5])
    assert nearest_sample(second, base, PlaneIndex(0, 1, 0), (10, 0)) is None


def test_a_finer_image_is_averaged_along_the_plane_and_through_it():
    fine = np.random.default_rng(1).random((15, 25, 35))
    base, second = scan((3, 5, 7), affine((5, 5, 5), (2, 2, 2))), scan(fine.shape, data=fine)
    means = fine.reshape(3, 5, 5, 5, 7, 5).mean((1, 3, 5))
    for plane in (PlaneIndex(0, 0, 1), PlaneIndex(0, 2, 6)):
        np.testing.assert_allclose(resample(second, 0, base, plane), plane.of(base, means), atol=1e-6)


def test_a_map_lies_on_every_layer_of_a_cube_and_on_no_section():
    second = grid(RANDOM[0], 0, 140, 10, "EPSG:32613")
    geometry = cube_geometry(second.geometry, second.shape, Coordinate("depth", "m", np.array([5.0, 30, 90])))
    cube = Image(np.zeros((3, *second.shape)), geometry=geometry)
    np.testing.assert_allclose(resample(second, 0, cube, PlaneIndex(0, 0, 2)), RANDOM[0], atol=1e-6)
    assert np.isnan(resample(second, 0, cube, PlaneIndex(0, 1, 2))).all()
    assert nearest_sample(second, cube, PlaneIndex(0, 1, 2), (1, 1)) is None
    assert not statistics_under(second, 0, cube, PlaneIndex(0, 1, 2), [(0, 0), (2, 9)], ellipse=False).samples


@pytest.mark.parametrize("ellipse", [False, True])
@pytest.mark.parametrize("axis", range(3))
def test_a_region_measures_what_it_would_on_the_second_image_itself(axis, ellipse):
    data = np.where(RANDOM > 0.1, RANDOM, np.nan)
    base, second = scan((40, 40, 40)), scan(data.shape, affine((3, 3, 4), (-1.2, -2.1, -3.3)), data=data)
    plane, corners = PlaneIndex(0, axis, 17), np.array([(5.2, 7.7), (33.1, 30.4)])
    own = voxels_in(second, base, plane.voxel(corners))
    own_plane = PlaneIndex(0, axis, round(own[0, axis]))
    expected = region_statistics(second, own_plane, *np.delete(own, axis, axis=1), ellipse=ellipse)
    found = statistics_under(second, 0, base, plane, corners, ellipse=ellipse)
    assert expected.samples > 30
    np.testing.assert_allclose(found[1:], expected[1:], rtol=1e-6)


def test_an_oblique_region_holds_every_sample_that_the_pointer_reads_well_within_it():
    base, plane = scan((30, 40, 50)), PlaneIndex(0, 0, 14)
    blank = scan(RANDOM.shape, OBLIQUE)
    for voxel in {nearest_sample(blank, base, plane, (row, 30 - row)) for row in range(10, 20)}:
        data = np.zeros(RANDOM.shape)
        data[voxel] = 9
        second = scan(data.shape, OBLIQUE, data=data)
        found = statistics_under(second, 0, base, plane, [(5, 5), (25, 25)], ellipse=False)
        assert found.maximum == 9
        assert found.mean == pytest.approx(9 / found.samples)
        assert 35 < found.samples < 75  # 400 mm² in cells of about 9


def test_a_tiny_region_gets_the_sample_under_it_and_one_outside_gets_none():
    base, second = scan((9, 90, 90)), scan(RANDOM.shape, affine((4, 4, 4)), data=RANDOM)
    tiny = statistics_under(second, 0, base, PlaneIndex(0, 0, 5), [(8.6, 12.6), (9.4, 13.4)], ellipse=True)
    assert (tiny.samples, tiny.maximum) == (1, second.data[1, 2, 3])
    assert not statistics_under(second, 0, base, PlaneIndex(), [(70, 70), (80, 80)], ellipse=True).samples


@pytest.mark.parametrize("mode", ["max", "min", "mean"])
@pytest.mark.parametrize("axis", range(3))
def test_on_a_slab_it_equals_the_second_images_own_slab(axis, mode):
    second = scan(RANDOM.shape, data=np.where(RANDOM > 0.3, RANDOM, np.nan))
    base, own = (tonescope.slab(image, 4, mode, "zyx"[axis]) for image in (scan(RANDOM.shape), second))
    plane = PlaneIndex(0, axis, 5)
    expected = plane.samples(own).values
    np.testing.assert_allclose(resample(second, 0, base, plane), expected, rtol=1e-6)
    assert projected_value(second, 0, base, plane, (3, 4)) == pytest.approx(expected[3, 4])
    block = np.moveaxis(second.data, axis, 0)[3:8, 2:7, 1:9]
    found = statistics_under(second, 0, base, plane, [(1.8, 0.8), (6.2, 8.2)], ellipse=False)
    assert (found.samples, found.maximum) == (np.isfinite(block).sum(), np.nanmax(block))
