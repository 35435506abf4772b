import dataclasses
import pickle
import weakref

import numpy as np
import pytest

import tonescope
from tonescope import Image, TonescopeError, slab
from tonescope.data.geometry import Geometry, Space
from tonescope.data.graphics import Graphics, Shutter
from tonescope.data.planes import PlaneIndex, slab_span
from tonescope.pipeline.render import render
from tonescope.runtime.cache import CACHE

MODES = ("max", "min", "mean")


def noise(*shape, seed=0):
    return np.random.default_rng(seed).integers(-1000, 2000, shape).astype(np.int16)


def stack(data, depths, *, tilt=0.0, **fields):
    origins = np.outer(depths, [0, tilt, 1.0])
    geometry = Geometry(origins, np.array([0, 0.7, 0]), np.array([0.5, 0, 0]), Space.PATIENT, "mm")
    return Image(data, geometry=geometry, **fields)


def literal(image, places, thickness, mode, axis):
    """The definition, as a masked array."""
    axis += image.has_frames
    valid = np.ones(image.shape, bool) if image.valid is None else image.valid
    gaps = np.broadcast_to(~valid[..., None] if image.colour else ~valid, image.data.shape)
    values = np.ma.array(image.data.astype(float), mask=gaps)
    within = (np.flatnonzero(np.abs(places - place) <= thickness / 2 + 1e-9) for place in places)
    return np.ma.stack([getattr(values.take(held, axis), mode)(axis) for held in within], axis)


def masks(shape, rng):
    yield None
    yield rng.random(shape) < 0.4
    yield rng.random(shape[-2:]) < 0.6  # One for all slices, as a CT's padding.
    yield (rng.random(shape) < 0.4)[..., ::-1, ::-1]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("frames", "channels"), [((), ()), ((2,), (3,))])
def test_every_way_of_reading_gives_the_definition(mode, frames, channels):
    rng, shape = np.random.default_rng(1), (*frames, 6, 7, 9)
    for valid in masks(shape, rng):
        depths = np.cumsum(rng.uniform(0.5, 3, 6)) * rng.choice([-1, 1])
        fields = {"valid": valid, "colour": bool(channels), "has_frames": bool(frames)}
        image = stack(noise(*shape, *channels), depths, tilt=0.5, **fields)
        for axis, places in enumerate((depths, 0.7 * np.arange(7), 0.5 * np.arange(9))):
            thickness = rng.uniform(0.2, 7)
            made, wanted = (
                slab(image, thickness, mode, "zyx"[axis]),
                literal(image, places, thickness, mode, axis),
            )
            gaps = np.ma.getmaskarray(wanted)
            assert np.allclose(made.data, np.where(gaps, image.data, wanted.data), rtol=1e-6)
            assert (made.valid is None) == (not gaps.any())
            assert made.valid is None or np.array_equal(~made.valid, gaps[..., 0] if channels else gaps)
            plain = Image(made.data, **fields | {"valid": made.valid})
            for across in range(3):
                plane = PlaneIndex(len(frames), across, int(rng.integers(6)))
                np.testing.assert_equal(plane.samples(made), plane.samples(plain))
                np.testing.assert_equal(plane.sample(made, (5, 2)), plane.sample(plain, (5, 2)))
            block = np.s_[1:4, :, 2:8]
            np.testing.assert_equal(made.samples(0, block), plain.samples(0, block))


def test_centres_at_exactly_half_the_thickness_count_despite_rounding():
    spike = np.zeros((9, 5, 5), np.int16)
    spike[4] = 1
    image = stack(spike, (1234.5 + 0.7 * np.arange(9)).astype(np.float32))
    assert slab(image, 2.8).data[:, 0, 0].tolist() == [0, 0, 1, 1, 1, 1, 1, 0, 0]
    assert slab(image, 2.79).data[:, 0, 0].tolist() == [0, 0, 0, 1, 1, 1, 0, 0, 0]
    assert np.array_equal(slab(image, 0.1).data, spike)


def test_a_bare_array_counts_samples_and_its_mean_is_not_rounded():
    ramp = np.arange(5, dtype=np.int16)[:, None, None] + np.full((5, 6, 6), 32760, np.int16)
    made = slab(ramp, 2, "mean")
    assert made.dtype == made.data.dtype == np.float32 and slab(ramp, 2).data.dtype == np.int16
    assert made.data[:, 0, 0].tolist() == [32760.5, 32761, 32762, 32763, 32763.5]


def test_nan_is_left_out_and_the_largest_floats_have_a_mean():
    values = np.full((3, 5, 5), 1.5e308)
    values[0, 0, 0] = values[:, 1, 1] = np.nan
    made = slab(values, 2, "mean")
    assert np.allclose(made.data[made.valid], 1.5e308) and np.isnan(made.data[:, 1, 1]).all()
    assert (~made.valid).sum() == 3


def test_the_maximum_of_an_inverted_image_is_of_its_values():
    image = Image(noise(4, 5, 6), inverted=True, unit="HU")
    made = slab(image, 99)
    assert made.inverted and made.unit == "HU" and np.array_equal(made.data[0], image.data.max(0))


def test_what_a_shutter_hides_is_left_out_until_it_is_lifted():
    opening = np.ones((5, 6), bool)
    opening[0] = False
    image = Image(noise(4, 5, 6), graphics=Graphics(shutter=Shutter(opening, np.zeros((), np.float32), None)))
    made = slab(image, 2, "max", "y")
    assert not made.valid[:, 0].any() and np.array_equal(made.data[:, 1], image.data[:, 1:3].max(1))
    assert made.unshuttered.valid is None
    assert np.array_equal(made.unshuttered.data[:, 1], image.data[:, :3].max(1))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        *(
            ((thickness,), "thickness must be a number above 0")
            for thickness in (10**400, 0, -1, np.nan, np.inf, "5", None, True)
        ),
        ((5, "median"), "mode must be one of max, min, mean, not 'median'"),
        ((5, ["max"]), "mode must be one of"),
        *(((5, "max", axis), "axis must be one of z, y, x") for axis in ("t", "", "zy", 0)),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(TonescopeError, match=cause):
        slab(noise(4, 5, 6), *arguments)


def test_an_image_without_depth_is_refused():
    with pytest.raises(TonescopeError, match="needs a volume, and this image is a single plane"):
        slab(noise(5, 6), 2)
    with pytest.raises(TonescopeError, match="has frames but no depth"):
        slab(Image(noise(4, 5, 6), has_frames=True), 2)


def test_a_plane_reads_only_the_planes_that_it_holds(monkeypatch):
    image, read, samples = stack(noise(20, 8, 8), np.arange(20.0)), [], Image.samples
    monkeypatch.setattr(Image, "samples", lambda *call: read.append(call[2][0]) or samples(*call))
    made = slab(image, 4)
    assert (made.shape, made.dtype, made.spacing, made.valid) == ((20, 8, 8), np.int16, (1, 0.7, 0.5), None)
    assert repr(made) and not read
    recipe = tonescope.apply(noise(5, 5), "linear", window=100, level=0).recipe
    read.clear()
    render(made, recipe, PlaneIndex(slice=10))
    assert read == [slice(8, 13)]
    assert made.value_at((0, 0, 10)) == image.data[8:13, 0, 0].max() and "data" not in vars(made)


def test_a_pass_through_a_slab_keeps_few_planes_and_none_outlives_it():
    made, before = slab(noise(300, 64, 64), 2), CACHE.nbytes
    for index in range(300):
        PlaneIndex(slice=index).samples(made)
    assert CACHE.nbytes - before < made.source.data.nbytes / 2
    alive = weakref.ref(made)
    del made
    assert alive() is None


def test_copies_keep_the_values_and_the_record():
    made = slab(slab(stack(noise(5, 6, 7), np.arange(5.0)), 2, "min"), 2, "max", "x")
    loaded = pickle.loads(pickle.dumps(made))
    assert "data" not in vars(made) and "data" not in vars(loaded)
    renamed, marked = dataclasses.replace(made, unit="nT"), made.with_nodata(float(made.data[0, 0, 0]))
    for copy in (loaded, renamed, marked):
        assert np.array_equal(copy.data, made.data) and copy.slab == made.slab
    assert renamed.unit == "nT" and np.array_equal(marked.valid, made.data != made.data[0, 0, 0])
    assert made.slab.words(made.geometry) == "maximum of 2 mm of the minimum of 2 mm"
    assert not dataclasses.replace(made, data=np.zeros(made.shape)).data.any()
    assert not made.data.flags.writeable


@pytest.mark.parametrize("operator", ["linear", "pyramid", "volumetric", "equalize"])
def test_an_operator_sees_an_ordinary_image_of_the_same_values(operator):
    image = stack(noise(6, 20, 20), np.arange(6.0), valid=noise(20, 20, seed=1) > -800)
    made = slab(image, 3, "max", "y")
    result = tonescope.apply(made, operator)
    assert result.parameters.get("mode") != "volume" or operator != "pyramid"
    plain = stack(made.data, np.arange(6.0), valid=made.valid)
    assert np.array_equal(result.display, tonescope.apply(plain, operator, **result.parameters).display)


def test_a_span_says_what_a_plane_holds():
    made = slab(stack(noise(10, 5, 5), 2.0 * np.arange(10)), 10)
    spans = [slab_span(made, PlaneIndex(slice=index)) for index in (0, 1, 2, 5, 9)]
    assert spans == [(0, 3, 6, True), (0, 4, 8, True), (0, 5, 10, False), (3, 8, 10, False), (7, 10, 6, True)]
    assert slab_span(made, PlaneIndex(axis=1)) is None
