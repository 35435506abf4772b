"""Volumetric windowing against its literal reference, from every side, and on awkward data."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tonescope
from tests.reference.volumetric import volumetric
from tonescope.filters.blocks import block_means
from tonescope.image import Image, Kind
from tonescope.pipeline.recipe import Recipe
from tonescope.pipeline.render import render
from tonescope.section import Cut, Region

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
    recipe = Recipe.completed(image, "volumetric", {"mode": mode, "phi": 3})
    whole = tonescope.apply(image, "volumetric", **recipe.settings).values
    for axis in (1, 2):
        for index in range(image.extent[1 + axis]):
            cut = Cut(image.extent[0] - 1, axis, index)
            values, expected = render(image, recipe, cut).values, cut.of(image, whole)
            assert np.isfinite(values).all()
            assert np.array_equal(values[~np.isnan(expected)], expected[~np.isnan(expected)])


@pytest.mark.parametrize("step", [1, 3])
def test_the_draft_of_a_small_region_is_the_exact_result_reduced(step):
    image = Image(gappy((12, 40, 50))[0])
    recipe, cut = Recipe.completed(image, "volumetric", {}), Cut(0, 1, 4)
    region, exact = Region(1, 11, 5, 44, step), render(image, recipe, cut)
    expected, valid = block_means(region.crop(exact.values), step, region.crop(exact.valid))
    assert np.array_equal(render(image, recipe, cut, region).values[valid], expected[valid])


@pytest.mark.parametrize("step", [2, 8])
def test_the_draft_of_a_large_image_looks_like_the_exact_result(step):
    image = Image(head((1100, 1000)))
    recipe = Recipe.completed(image, "volumetric", {})
    draft = render(image, recipe, Cut(), Region.whole(image.shape, step)).display
    assert np.abs(draft - block_means(render(image, recipe, Cut()).display, step)[0]).mean() < 0.01
