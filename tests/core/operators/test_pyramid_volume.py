"""The pyramid operator in three dimensions, and on oblong samples."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import tonescope
from tests.core.operators.test_pyramid import CORRECTIONS, STRICT_PARAMETERS, TOLERANCE
from tests.reference import pyramid as reference
from tonescope.data.geometry import Geometry
from tonescope.data.image import Image
from tonescope.data.planes import PlaneIndex, Region
from tonescope.data.sections import Coordinate, cube_geometry
from tonescope.filters.blocks import block_means
from tonescope.measure.slopes import Bounds, slope_marks, slope_shares
from tonescope.operators.framework.source import Plane, Source, SourceVolume
from tonescope.operators.papers.pyramid import OPERATOR, bands, strict
from tonescope.operators.papers.pyramid.volume_greys import volume_greys
from tonescope.pipeline.marks import overlay_marks
from tonescope.pipeline.render import render
from tonescope.runtime import threads
from tonescope.runtime.progress import Cancelled, Monitor, watched

GAINS = {"curve": 30, "finest_alpha": 2, "levels": 5}


def scene(shape, seed=0):
    """Shading, steps, and noise on a part of the samples."""
    random = np.random.default_rng(seed)
    z, y, x = np.indices(shape)
    smooth = 2 + np.sin(x / 9 + z / 5) * np.cos(y / 7) + 1.5 * ((x // 11 + y // 5 + z // 4) % 3 == 0)
    return np.exp(2 * smooth) + 60 * random.random(shape) * (random.random(shape) < 0.6)


def spaced(data, spacing=(1, 1, 1), colour=False):
    return Image(data, colour=colour, geometry=Geometry.from_spacing(spacing, "mm", slices=len(data)))


def in_volume(image, **parameters):
    return tonescope.apply(image, "pyramid", preset="paper", mode="volume", **parameters)


def shares(result):
    """The shares of the pairs along all three axes that break equation 10."""
    used = result.parameters
    base = tonescope.apply(result.image, "pyramid", **used | {"levels": 1}).values
    bounds = Bounds(*(used[name] for name in Bounds._fields))
    return slope_shares(base, result.values, result.image.valid, bounds)[:3]


@pytest.mark.parametrize("correction", CORRECTIONS)
@pytest.mark.parametrize(
    ("shape", "spacing"),
    [
        ((7, 8, 9), (1, 1, 1)),
        ((2, 3, 70), (1.5, 1, 1)),
        ((5, 11, 10), (3, 0.7, 0.7)),
        ((14, 5, 6), (0.4, 1, 1)),
        ((9, 10, 4), (1, 1, 4)),
        ((6, 4, 13), (2, 5, 1)),
        ((6, 1, 9), (2, 0.1, 1)),
        ((9, 1, 1), (1, 1, 1)),
    ],
)
def test_a_volume_matches_the_reference(shape, spacing, correction):
    data = scene(shape)
    expected = reference.pyramid(data, correction=correction, spacing=spacing, **GAINS)
    actual = in_volume(spaced(data, spacing), correction=correction, **GAINS).values
    np.testing.assert_allclose(actual, expected, atol=TOLERANCE, rtol=0)


@pytest.mark.parametrize("correction", CORRECTIONS)
@pytest.mark.parametrize(("axis", "spacing"), [(1, (5, 1, 1)), (2, (0.3, 1, 1)), (0, (1, 1, 2))])
def test_a_plane_of_oblong_samples_matches_the_reference(axis, spacing, correction):
    plane = scene((1, 13, 22))[0]
    image = spaced(np.stack([plane, plane], axis), spacing)
    result = tonescope.apply(image, "pyramid", preset="paper", mode="slice", correction=correction, **GAINS)
    cell = np.delete(spacing, axis).tolist()
    expected = reference.pyramid(plane, correction=correction, spacing=cell, **GAINS)
    actual = render(image, result.recipe, PlaneIndex(0, axis, 0)).values
    np.testing.assert_allclose(actual, expected, atol=TOLERANCE, rtol=0)


def test_a_draft_of_oblong_samples_uses_the_spacing_too():
    noise = np.random.default_rng(0).normal(size=(64, 1, 256))
    image = spaced(sum(ndimage.gaussian_filter(noise, (w / 4, 0, w)) * w for w in (4, 16)), (4, 1, 1))
    recipe, coronal = tonescope.apply(image, "pyramid", mode="slice", levels=5).recipe, PlaneIndex(0, 1, 0)
    exact = block_means(render(image, recipe, coronal).display, 2)[0]
    with_spacing, without = (
        np.abs(render(image, each, coronal, Region.whole((64, 256), 2)).display - exact).mean()
        for each in (recipe, recipe.changed(use_spacing=False))
    )
    assert with_spacing < 0.7 * without


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_one_slice_gives_the_result_of_slice_mode(correction):
    image = spaced(scene((1, 19, 23)), (0.1, 1, 2))
    result = tonescope.apply(image, "pyramid", mode="slice", correction=correction)
    whole = OPERATOR.compute_volume(SourceVolume(Source(image)), result.parameters | {"mode": "volume"})
    np.testing.assert_array_equal(whole, result.values)


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_the_order_in_which_the_axes_are_stored_does_not_matter(correction):
    data = scene((10, 21, 70))
    first = in_volume(spaced(data, (3, 1, 1)), correction=correction).values
    turned = in_volume(spaced(data.transpose(2, 1, 0), (1, 1, 3)), correction=correction).values
    np.testing.assert_allclose(turned.transpose(2, 1, 0), first, atol=TOLERANCE, rtol=0)


@pytest.mark.parametrize("correction", ["strict", "guided"])
def test_the_number_of_cores_changes_no_bit(monkeypatch, correction):
    image, results = spaced(scene((11, 20, 75))), []
    whole = in_volume(image, correction=correction, **GAINS).values
    monkeypatch.setattr(strict, "_BLOCK_SAMPLES", 3000)
    monkeypatch.setattr(bands, "_STRIP", 3)
    for cores in (1, 2, 5):
        for module in (threads, bands):
            monkeypatch.setattr(module, "CORES", cores)
            monkeypatch.setattr(module, "BAND_SAMPLES", 2000 // cores)
        results.append(in_volume(image, correction=correction, **GAINS).values)
    assert all(np.array_equal(results[0], other) for other in results[1:])
    np.testing.assert_allclose(results[0], whole, atol=1e-6, rtol=0)


@settings(max_examples=60)
@given(
    shape=st.tuples(st.integers(2, 12), st.integers(1, 14), st.integers(1, 140)),
    spacing=st.tuples(*[st.sampled_from([0.5, 1, 1.6, 6])] * 3),
    gaps=st.sampled_from([0, 0.2, 0.9]),
    block=st.sampled_from([1, 1000, 1 << 20]),
    **STRICT_PARAMETERS,
)
def test_strict_and_guided_break_no_pair_along_any_axis(shape, spacing, gaps, block, **parameters):
    data = scene(shape)
    data[np.random.default_rng(0).random(shape) < gaps] = np.nan
    data[0, 0, 0] = 1
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(strict, "_BLOCK_SAMPLES", block)
        result = in_volume(spaced(data, spacing), curve=30, **parameters)
    assert shares(result) == (0, 0, 0)
    assert 0 <= np.nanmin(result.values) <= np.nanmax(result.values) <= 1
    np.testing.assert_array_equal(np.isnan(result.values), np.isnan(data))


def test_slice_mode_reverses_pairs_across_slices_and_volume_mode_none():
    image = spaced(scene((12, 30, 40)))
    assert shares(tonescope.apply(image, "pyramid", mode="slice"))[0] > 0.005
    assert shares(tonescope.apply(image, "pyramid", mode="volume")) == (0, 0, 0)


def test_a_voxel_has_one_grey_in_every_plane():
    image = spaced(scene((6, 9, 11)), (3, 1, 1))
    result = tonescope.apply(image, "pyramid", mode="volume")
    for axis in range(3):
        shown = render(image, result.recipe, PlaneIndex(0, axis, 4)).display
        np.testing.assert_array_equal(shown, result.display.take(4, axis))


@pytest.mark.parametrize("axis", range(3))
def test_the_marks_of_volume_mode_count_the_pairs_across_planes(axis):
    data = scene((6, 9, 11))
    data[1, 3:5, 8:10] = np.nan
    image = spaced(data)
    result, base = in_volume(image, correction="none"), in_volume(image, levels=1).values
    whole, only_across = slope_marks(base, result.values, image.valid), 0
    for index in (PlaneIndex(0, axis, number) for number in range(data.shape[axis])):
        plane, values = Plane(Source(image), index), index.of(image, result.values)
        marks = overlay_marks(OPERATOR.overlay, plane, result.recipe, values)
        np.testing.assert_array_equal(marks, index.of(image, whole))
        only_across += np.count_nonzero(marks != slope_marks(index.of(image, base), values, plane.valid))
    assert only_across > 10


def test_a_colour_volume_is_processed_by_its_luminance():
    data = scene((5, 9, 11)).astype(np.float32)
    coloured = in_volume(spaced(data[..., None] * [1, 0.5, 0.25], colour=True), correction="guided", **GAINS)
    grey = in_volume(spaced(data), correction="guided", **GAINS)
    np.testing.assert_allclose(coloured.values, grey.values, atol=TOLERANCE, rtol=0)
    assert coloured.display.shape == (5, 9, 11, 3)


@pytest.mark.parametrize("depth", [0.4, 1, 3])
@pytest.mark.parametrize("alike", [False, True])
def test_a_gap_takes_the_grey_of_the_nearest_valid_voxel(depth, alike):
    shape, spacing = (9, 10, 11), (depth, 1, 1)
    numbers = np.arange(990.0).reshape(shape)
    valid = np.random.default_rng(0).random(shape) < 0.1
    valid[[0, 4, 5]], valid[7] = False, True
    valid = np.broadcast_to(valid[1], shape) if alike else valid
    volume = SourceVolume(Source(spaced(np.where(valid, numbers, np.nan), spacing)))
    greys = volume_greys(volume, {"knots": (0, 0, 989, 1), "curve": 0})
    taken = np.array(np.unravel_index(np.rint(greys * 989).astype(int), shape))
    distance = np.linalg.norm((taken - np.indices(shape)).T * spacing, axis=-1).T
    assert valid[tuple(taken)].all()
    np.testing.assert_allclose(distance, ndimage.distance_transform_edt(~valid, spacing), atol=1e-4)


def test_a_frame_without_a_valid_voxel_is_all_gap():
    data = np.stack([scene((3, 6, 7)), np.full((3, 6, 7), np.nan)])
    values = in_volume(Image(data, has_frames=True), correction="guided").values
    assert np.isfinite(values[0]).all()
    assert np.isnan(values[1]).all()


def test_an_axis_that_is_no_length_and_an_unknown_spacing_count_as_isotropic():
    data = scene((6, 9, 11))
    times = Coordinate("time", "ms", np.arange(6) * 400.0)
    cube = Image(data, geometry=cube_geometry(Geometry.from_spacing((25, 25), "m"), (9, 11), times))
    expected = in_volume(spaced(data)).values
    np.testing.assert_array_equal(in_volume(cube).values, expected)
    np.testing.assert_array_equal(in_volume(Image(data)).values, expected)


def test_settings_from_before_the_spacing_was_used_give_the_same_picture():
    data = scene((13, 2, 22))
    image, coronal = spaced(data, (5, 1, 1)), PlaneIndex(0, 1, 0)
    used = tonescope.apply(image, "pyramid").parameters
    stored = {name: value for name, value in used.items() if name not in ("mode", "use_spacing")}
    for request in (stored, {"preset": "paper"}):
        old = tonescope.apply(image, "pyramid", **request).recipe
        assert (old["mode"], old["use_spacing"]) == ("slice", False)
        square = render(Image(data), old, coronal).values
        np.testing.assert_array_equal(render(image, old, coronal).values, square)
        new = tonescope.apply(image, "pyramid", mode="slice", **request).recipe
        assert np.abs(render(image, new, coronal).values - square).max() > 0.01
    assert used["use_spacing"]


def test_the_mode_and_the_flag_are_offered_only_where_they_matter():
    def offered(image, mode):
        return [OPERATOR.parameter(name).applies(image, {"mode": mode}) for name in ("mode", "use_spacing")]

    data = scene((3, 6, 7))
    assert offered(Image(data[0]), "slice") == [False, False]
    assert offered(spaced(data), "slice") == offered(spaced(data, (5, 1, 1)), "volume") == [True, False]
    assert offered(spaced(data, (5, 1, 1)), "slice") == [True, True]


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_progress_rises_in_small_steps_and_cancel_stops_the_work(monkeypatch, correction):
    monkeypatch.setattr(threads, "BAND_SAMPLES", 1000)
    monkeypatch.setattr(bands, "BAND_SAMPLES", 1000)
    monkeypatch.setattr(strict, "_BLOCK_SAMPLES", 1000)
    image, seen = spaced(scene((24, 30, 32))), []
    volume, used = SourceVolume(Source(image)), in_volume(image, correction=correction).parameters
    with watched(Monitor(lambda label, fraction: seen.append(fraction))):
        OPERATOR.compute_volume(volume, used)
    steps = np.diff([0, *seen, 1])
    assert 0 <= steps.min() <= steps.max() < 0.2

    def cancel_half_way(label, fraction):
        monitor.cancelled = fraction > 0.6

    monitor = Monitor(cancel_half_way)
    with watched(monitor), pytest.raises(Cancelled):
        OPERATOR.compute_volume(volume, used)
