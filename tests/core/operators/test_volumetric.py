"""Volumetric windowing against its literal reference, from every side, and on awkward data."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tonescope
from tests.reference.volumetric import volumetric
from tonescope.data.geometry import Geometry
from tonescope.data.image import Image, Kind
from tonescope.data.planes import PlaneIndex, Region
from tonescope.filters.blocks import block_means
from tonescope.pipeline.render import render
from tonescope.pipeline.settings import OperatorRequest, resolve

MODES = ("zone", "slice", "volume")


def head(shape, seed=0):
    """A noisy, textured ball on an empty background, with a few bright voxels."""
    rng = np.random.default_rng(seed)
    axes = np.meshgrid(*(np.linspace(-1, 1, n + 2)[1:-1] for n in shape), indexing="ij")
    inside = sum(axis**2 for axis in axes) < 0.6
    tissue = 400 + 200 * np.sin(9 * axes[-1]) * np.cos(7 * axes[-2]) + rng.normal(0, 30, shape)
    return (inside * tissue + 3000 * (rng.random(shape) < 0.002) + rng.integers(0, 3, shape)).astype(np.int16)


def assert_matches(values, expected):
    assert np.array_equal(np.isnan(values), np.isnan(expected))
    assert np.mean(np.abs(values - expected) > 1e-4) <= 0.001


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("shape", [(9, 20, 17), (2, 35, 260), (1, 8, 8), (6, 1, 2), (31, 40), (1, 9)])
def test_matches_the_reference(mode, shape):
    data = head(shape)
    result = tonescope.apply(data, "volumetric", preset="paper", mode=mode)
    assert_matches(result.values, volumetric(data, mode=mode))
    assert np.array_equal(result.display, result.values)


@given(
    key=st.floats(0.001, 10),
    kernel=st.sampled_from([1, 3, 5, 7]),
    scales=st.integers(1, 9),
    ratio=st.floats(1, 3),
    phi=st.floats(0, 12),
    threshold=st.floats(0.001, 1),
)
def test_matches_the_reference_at_any_setting(**settings):
    data = head((7, 14, 13))
    assert_matches(tonescope.apply(data, "volumetric", **settings).values, volumetric(data, **settings))


def test_the_widest_kernel_matches_the_reference():
    data = head((30, 41))
    result = tonescope.apply(data, "volumetric", preset="paper", kernel=21)
    assert_matches(result.values, volumetric(data, mode="slice", kernel=21))


@pytest.mark.parametrize(
    ("convert", "kind"),
    [
        (lambda data: data + 100, Kind.MR),
        (lambda data: data - 300, Kind.OTHER),
        (lambda data: data - 1100, Kind.CT),
        (lambda data: data * np.float32(1e-12), Kind.OTHER),
        (lambda data: data * 1e30 - 1e31, Kind.OTHER),
        (lambda data: data * 1e-4 + 57000, Kind.GRID),
    ],
)
def test_each_kind_of_value_becomes_an_intensity(convert, kind):
    data = convert(head((6, 15, 16)))
    result = tonescope.apply(Image(data, kind=kind), "volumetric", preset="paper")
    assert_matches(result.values, volumetric(data, ct=kind is Kind.CT))


def gappy(shape):
    valid = np.random.default_rng(1).random(shape) > 0.1
    valid[:, :6, :7] = valid[2] = False
    return np.where(valid, head(shape), np.nan).astype(np.float32), valid


@pytest.mark.parametrize("mode", MODES)
def test_gaps_take_the_nearest_valid_voxel(mode):
    data, valid = gappy((8, 15, 16))
    result = tonescope.apply(data, "volumetric", preset="paper", mode=mode)
    assert_matches(result.values, volumetric(data, valid, mode=mode))


def volumes():
    shape = (19, 37, 41)
    data, valid = gappy(shape)
    yield Image(head(shape))
    yield Image(data)
    yield Image(head(shape), valid=np.broadcast_to(valid[0], shape))
    yield Image(np.stack([data, data[::-1], data * 2], axis=-1), colour=True)
    yield Image(np.stack([data, data[::-1] * 3]), has_frames=True)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("image", list(volumes()), ids=["plain", "gaps", "padding", "colour", "frames"])
def test_a_voxel_has_the_same_value_in_every_plane(image, mode):
    recipe = resolve(image, OperatorRequest("volumetric", parameters={"mode": mode, "phi": 3}))
    whole = tonescope.apply(image, "volumetric", **recipe.settings).values
    for axis in (1, 2):
        for index in range(image.extent[1 + axis]):
            plane_index = PlaneIndex(image.extent[0] - 1, axis, index)
            values, expected = render(image, recipe, plane_index).values, plane_index.of(image, whole)
            assert np.isfinite(values).all()
            assert np.array_equal(values[~np.isnan(expected)], expected[~np.isnan(expected)])


@pytest.mark.parametrize("step", [1, 3])
def test_the_draft_of_a_small_region_is_the_exact_result_reduced(step):
    image = Image(gappy((12, 40, 50))[0])
    recipe, plane_index = resolve(image, OperatorRequest("volumetric")), PlaneIndex(0, 1, 4)
    region, exact = Region(1, 11, 5, 44, step), render(image, recipe, plane_index)
    expected, valid = block_means(region.crop(exact.values), step, region.crop(exact.valid))
    assert np.array_equal(render(image, recipe, plane_index, region).values[valid], expected[valid])


@pytest.mark.parametrize("step", [2, 8])
def test_the_draft_of_a_large_image_looks_like_the_exact_result(step):
    image = Image(head((1100, 1000)))
    recipe = resolve(image, OperatorRequest("volumetric"))
    draft = render(image, recipe, PlaneIndex(), Region.whole(image.shape, step)).display
    assert np.abs(draft - block_means(render(image, recipe, PlaneIndex()).display, step)[0]).mean() < 0.01


def test_the_suggested_key_puts_tissue_at_mid_grey_where_the_papers_burns_it_out():
    data = np.pad(head((12, 40, 40)), ((0, 0), (20, 20), (20, 20)))
    tissue = data > 100
    assert np.median(tonescope.apply(data, "volumetric", preset="paper").display[tissue]) > 0.9
    assert np.median(tonescope.apply(data, "volumetric").display[tissue]) == pytest.approx(0.5, abs=0.05)


def test_one_saturated_voxel_does_not_dull_a_twelve_bit_scan():
    data = np.random.default_rng(0).integers(0, 4096, (8, 40, 40)).astype(np.uint16)
    clean = tonescope.apply(data, "volumetric").display
    data[4, 5, 5] = 65535
    assert np.abs(tonescope.apply(data, "volumetric").display - clean).mean() < 0.01


@pytest.mark.parametrize("stray", [1e30, -1e30, -5e4])
def test_one_stray_voxel_does_not_ruin_the_picture(stray):
    data = head((12, 40, 40)).astype(np.float32)
    clean = tonescope.apply(data, "volumetric").display
    data[0, 0, 0] = stray
    assert np.abs(tonescope.apply(data, "volumetric").display - clean).mean() < 0.01


@pytest.mark.parametrize(("gap", "mode"), [(1, "volume"), (5, "slice")])
def test_thick_slices_are_worked_one_by_one(gap, mode):
    image = Image(head((4, 9, 9)), geometry=Geometry.from_spacing((gap, 0.5, 0.5), "mm", slices=4))
    assert tonescope.apply(image, "volumetric").parameters["mode"] == mode


def test_the_tissue_preset_parts_fat_from_muscle():
    data = np.tile(np.repeat(np.int16([-1000, -100, 50, 1000]), [20, 10, 20, 5]), (9, 1))
    image = Image(data, kind=Kind.CT, unit="HU")
    whole, tissue = (
        tonescope.apply(image, "volumetric", **given).display[4]
        for given in ({"input_range": ()}, {"preset": "soft tissue and bone"})
    )
    assert np.array_equal(tonescope.apply(image, "volumetric").display[4], tissue)  # It has no lungs.
    assert tissue[40] - tissue[25] > 3 * (whole[40] - whole[25]) > 0


def test_one_plane_of_a_volume_copies_no_volume():
    image = Image(np.tile(gappy((8, 128, 128))[0], (16, 1, 1)))
    recipe = resolve(image, OperatorRequest("volumetric"))
    render(image, recipe, PlaneIndex(0, 2, 0))
    tracemalloc.start()
    for axis in range(3):
        render(image, recipe, PlaneIndex(0, axis, 60))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < image.data.nbytes / 2


@pytest.mark.parametrize("mode", MODES)
def test_padding_that_the_slices_share_is_filled_like_any_other(mode):
    data = head((7, 40, 41))
    valid = np.broadcast_to(np.hypot(*(np.indices((40, 41)) - 20)) < 18, data.shape)
    shared, separate = (Image(data, valid=mask) for mask in (valid, valid.copy()))
    results = [
        tonescope.apply(image, "volumetric", preset="paper", mode=mode) for image in (shared, separate)
    ]
    assert np.array_equal(results[0].values, results[1].values, equal_nan=True)
