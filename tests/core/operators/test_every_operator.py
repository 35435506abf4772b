"""What every operator promises. All is drawn from the table and the declarations, so new ones are covered."""

import dataclasses
import inspect
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy import ndimage

import tonescope
from tests.core.scenes import colour_scene, photograph, scene
from tonescope import TonescopeError
from tonescope.data.image import Image, Kind, as_image
from tonescope.data.planes import PlaneIndex, Region
from tonescope.filters.blocks import block_means
from tonescope.operators.framework.parameters import Choice, Flag, Number
from tonescope.operators.framework.registry import NAMES, get_operator
from tonescope.operators.framework.source import Source
from tonescope.pipeline.presets import presets
from tonescope.pipeline.render import render

pytestmark = pytest.mark.parametrize("name", NAMES)


def texture(shape, seed=0):
    """Float64 from 0.2 to 1, with structure at a few scales."""
    noise = np.random.default_rng(seed).normal(size=shape)
    field = sum(width * ndimage.gaussian_filter(noise, width) for width in (1, 3, 8))
    return 0.2 + 0.8 * (field - field.min()) / np.ptp(field)


def with_sample(data, place, value):
    changed = data.copy()
    changed[place] = value
    return changed


PLANE, VOLUME, SCENE, COLOUR = (
    texture((48, 60)),
    texture((9, 20, 24)),
    scene((40, 50)),
    colour_scene((30, 41)),
)
GAPS = with_sample(with_sample(PLANE, np.s_[:9, :14], np.nan), np.s_[30, 20:22], (np.inf, -np.inf))

ODD = {
    "gaps": GAPS,
    "colour with gaps": with_sample(COLOUR, np.s_[3, 4:7, 1], (np.nan, np.inf, -np.inf)),
    "masked": np.ma.masked_greater(PLANE, 0.9),
    "negative": -PLANE,
    "signed": PLANE - 0.6,
    "far from zero": 1e12 + PLANE,
    "tiny": (1e-12 * PLANE).astype(np.float32),
    "huge": (1e30 * PLANE).astype(np.float32),
    "denormal": SCENE * np.float32(1e-42),
    "all of float32": (np.tanh(np.log(SCENE)) * 3e38).astype(np.float32),
    "all of float64": np.tanh(np.log(SCENE, dtype=np.float64)) * 8e307,
    "unmarked no-data": with_sample(PLANE, np.s_[:, :25], np.finfo(np.float64).min),
    "all of int8": (318 * (PLANE - 0.6)).astype(np.int8),
    "all of int64": (2.3e19 * (PLANE - 0.6)).astype(np.int64),
    "all of uint64": (1.8e19 * PLANE).astype(np.uint64),
    "sixty decades": 10 ** (75 * (PLANE - 0.6)),
    "boolean": PLANE > 0.6,
    "mostly black": np.where(SCENE > 50, SCENE, 0),
    "one lit pixel": np.pad([[1.0]], 20),
    "row": PLANE[:1],
    "column": PLANE[:, :1],
    "four pixels": np.array([[0.0, 1.0], [3.0, 9.0]]),
    "volume": VOLUME,
    "volume with an empty slice": with_sample(VOLUME, 4, np.nan),
    "volume with a level slice": with_sample(VOLUME, 4, 0),
    "time series": np.stack([VOLUME[:2], 2 * VOLUME[2:4]]),
    "radiance": COLOUR,
    "negative colour": -COLOUR,
    "photograph": photograph((30, 41)),
    "dark photograph": (COLOUR > 30).astype(np.uint8),
    "colour volume": np.stack([COLOUR, COLOUR[::-1]]),
}

CONSTANT = {
    "zero": np.zeros((9, 12)),
    "negative": np.full((9, 12), -7, np.int16),
    "tiny": np.full((9, 12), 1e-12),
    "huge": np.full((9, 12), 1e30, np.float32),
    "true": np.ones((9, 12), bool),
    "pixel": np.array([[3.0]]),
    "one valid pixel": np.pad([[3.0]], 4, constant_values=np.nan),
    "volume": np.full((4, 5, 6), 300, np.uint16),
}

# Other ways of storing the same numbers.
STORED = {
    "big-endian": lambda data: data.astype(">f4"),
    "half-float": lambda data: data.astype(np.float16),
    "strided": lambda data: data.repeat(2, axis=1)[:, ::2],
    "backwards": lambda data: data[::-1].copy()[::-1],
    "column-major": np.asfortranarray,
    "one slice": lambda data: data[None],
}


def shown(data, name, **parameters):
    """`apply`, with the checks that hold for any input and any setting."""
    array = data.data if isinstance(data, Image) else np.asarray(data)
    before = array.tobytes()
    result = tonescope.apply(data, name, **parameters)
    image, display = result.image, result.display
    valid = np.ones(image.shape, bool) if image.valid is None else image.valid
    assert array.tobytes() == before
    assert (display.dtype, display.shape, result.values.shape) == (np.float32, array.shape, image.shape)
    assert 0 <= display.min() <= display.max() <= 1, parameters
    assert np.isfinite(result.values[valid]).all(), parameters
    assert np.isnan(result.values[~valid]).all() and not display[~valid].any()
    return result


def valid_greys(result):
    return result.display if result.image.valid is None else result.display[result.image.valid]


@pytest.mark.parametrize("case", ODD)
def test_odd_values_give_a_picture(name, case):
    greys = valid_greys(shown(ODD[case], name))
    if get_operator(name).is_pointwise and case in ("negative colour", "dark photograph"):
        assert greys.max() < 0.01  # A plain view shows a picture as it is, and these have no light.
    else:
        assert np.ptp(greys) > 0.05


@pytest.mark.parametrize("case", ODD)
def test_the_papers_values_take_odd_values(name, case):
    declared = get_operator(name).all_parameters
    used = shown(ODD[case], name, preset="paper").parameters
    assert all(used[p.name] == p.check(p.paper) for p in declared if p.paper is not None)


@pytest.mark.parametrize("case", CONSTANT)
def test_a_constant_is_flat_grey(name, case):
    for preset in (None, "paper"):
        np.testing.assert_allclose(valid_greys(shown(CONSTANT[case], name, preset=preset)), 0.5, atol=0.01)


@pytest.mark.parametrize("way", STORED)
def test_storage_does_not_matter(name, way):
    data = PLANE.astype(np.float16).astype(np.float32)
    assert np.array_equal(shown(STORED[way](data), name).display.squeeze(), shown(data, name).display)


@pytest.mark.parametrize("unit", [1e-12, 1e30, 1e200])
def test_the_unit_does_not_matter(name, unit):
    assert np.abs(shown(unit * PLANE, name).display - shown(PLANE, name).display).max() < 0.01


@pytest.mark.parametrize("stray", [np.nan, np.inf, 1e4, 1e30, -1e30, np.finfo(np.float64).min])
def test_one_stray_pixel_does_not_ruin_the_picture(name, stray):
    clean = texture((120, 150))
    change = np.abs(shown(with_sample(clean, (90, 30), stray), name).display - shown(clean, name).display)
    assert np.median(change) < 0.03


def test_a_range_too_small_for_float64_is_still_shown(name):
    shown(1e-310 * PLANE, name)


@pytest.mark.parametrize("beyond", [(2, 3), (1e39, 1e40), (-1e40, -1e39)])
def test_an_input_range_that_misses_the_data_gives_flat_grey(name, beyond):
    if get_operator(name).is_pointwise:
        with pytest.raises(TonescopeError, match="input_range"):
            tonescope.apply(PLANE, name, input_range=beyond)
    else:
        assert (shown(PLANE.astype(np.float32), name, input_range=beyond).display == 0.5).all()


@pytest.mark.parametrize("kind", Kind)
def test_any_kind_of_data_gives_a_picture_with_every_preset(name, kind):
    image = Image((3000 * PLANE - 1400).astype(np.int16), kind=kind)
    assert shown(image, name).display.std() > 0.05
    for preset in presets(image, name):
        shown(image, name, preset=preset)


def test_monochrome1_is_inverted_once_and_last(name):
    plain = shown(PLANE, name)
    inverted = shown(dataclasses.replace(plain.image, inverted=True), name, **plain.parameters)
    assert np.array_equal(inverted.values, plain.values)
    assert np.array_equal(inverted.display, 1 - plain.display)


@pytest.mark.parametrize("preset", [None, "paper"])
@pytest.mark.parametrize("case", ["gaps", "huge", "volume", "radiance", "photograph"])
def test_the_parameters_passed_back_give_the_same_result(name, case, preset):
    first = shown(ODD[case], name, preset=preset)
    again = shown(ODD[case], name, **first.parameters)
    assert again.parameters == first.parameters == shown(ODD[case], name, preset=preset).parameters
    assert np.array_equal(again.display, first.display)
    assert np.array_equal(again.values, first.values, equal_nan=True)


def options(parameter):
    return parameter.options if isinstance(parameter, Choice) else (False, True) * isinstance(parameter, Flag)


def slider_ends(parameter, image):
    return parameter.slider_span(Source(image)) if isinstance(parameter, Number) and parameter.sliders else ()


def limits(parameter):
    if not (isinstance(parameter, Number) and parameter.sliders):
        return ()
    return max(parameter.minimum, -1e300), min(parameter.maximum, 1e300)


def as_long_as(value, current):
    return (value,) * len(current) if isinstance(current, tuple) and current else value


def modes(name):
    """Nothing, and each option of each choice and flag."""
    return [{}, *({p.name: option} for p in get_operator(name).all_parameters for option in options(p))]


@pytest.mark.parametrize("case", ["gaps", "signed", "huge", "row", "volume", "radiance", "photograph"])
def test_every_option_gives_a_picture(name, case):
    for mode in modes(name):
        assert np.ptp(valid_greys(shown(ODD[case], name, **mode))) > 0.05, mode


@pytest.mark.parametrize("case", ["gaps", "radiance"])
def test_every_slider_at_its_ends_and_limits_in_every_mode(name, case):
    image = as_image(ODD[case])
    for recipe in dict.fromkeys(shown(image, name, **mode).recipe for mode in modes(name)):
        for parameter in recipe.operator.all_parameters:
            if parameter.applies(image, recipe.settings):
                for end in {*slider_ends(parameter, image), *limits(parameter)}:
                    moved = {parameter.name: as_long_as(end, recipe[parameter.name])}
                    shown(image, name, **recipe.settings | moved)


@given(data=st.data())
def test_any_mixture_of_settings(name, data):
    image = as_image(ODD[data.draw(st.sampled_from(list(ODD)))])
    recipe = shown(image, name).recipe
    for parameter in recipe.operator.all_parameters:
        if values := (*options(parameter), *slider_ends(parameter, image)):
            current = recipe[parameter.name]
            value = data.draw(st.sampled_from([current, *(as_long_as(v, current) for v in values)]))
            recipe = recipe.changed(**{parameter.name: value})
    shown(image, name, **recipe.settings)


@settings(max_examples=40)
@given(
    data=arrays.arrays(
        st.sampled_from(["?", "u1", ">i2", "u2", "i4", "f2", "f4", ">f8"]),
        arrays.array_shapes(min_dims=2, max_dims=4, max_side=6),
    )
)
def test_any_small_array_is_shown_or_has_no_valid_sample(name, data):
    valid = as_image(data).valid
    if valid is None or valid.any():
        shown(data, name)
    else:
        with pytest.raises(TonescopeError, match="valid"):
            tonescope.apply(data, name)


@pytest.mark.parametrize("region", [Region(0, 256, 0, 320, 2), Region(32, 200, 64, 300, 2)])
def test_a_draft_looks_like_the_exact_result_reduced(name, region):
    exact = shown(ndimage.zoom(texture((64, 80)), 4), name)
    reduced, _ = block_means(region.crop(exact.display), region.step, None)
    assert np.abs(render(exact.image, exact.recipe, PlaneIndex(), region).display - reduced).mean() < 0.05


@pytest.mark.parametrize("case", ["gaps", "radiance", "volume with an empty slice", "colour volume"])
def test_any_region_of_any_plane_is_a_picture(name, case):
    result = shown(ODD[case], name)
    image = result.image
    for axis in range(3 if image.extent[1] > 1 else 1):
        plane_index = PlaneIndex(0, axis, image.extent[1 + axis] // 2)
        rows, columns = plane_index.shape(image)
        corners = Region(0, 1, 0, 1), Region(0, min(rows, 4), 0, 8, 2), Region(rows - 1, rows, 1, columns, 4)
        for region in (None, Region.whole((rows, columns), 2), Region.whole((rows, columns), 64), *corners):
            display = render(image, result.recipe, plane_index, region).display
            shape = (rows, columns) if region is None else region.shape
            assert (display.dtype, display.shape) == (np.float32, shape + (3,) * image.colour)
            assert 0 <= display.min() <= display.max() <= 1, (plane_index, region)


def test_a_volume_has_one_grey_curve_and_a_picture_along_each_axis(name):
    result = shown(texture((20, 22, 24)), name)
    renderings = [render(result.image, result.recipe, PlaneIndex(0, axis, 10)) for axis in range(3)]
    assert np.array_equal(renderings[0].display, result.display[10])
    assert len({(r.curve.low, r.curve.high, r.curve.gamma) for r in renderings}) == 1
    assert all(rendering.display.std() > 0.05 for rendering in renderings)


@pytest.mark.parametrize(
    "data",
    [
        np.full((4, 5), np.nan),
        np.full((2, 4, 5), np.inf),
        np.full((4, 5, 3), np.nan),
        np.ma.masked_all((4, 5)),
    ],
    ids=["NaN", "infinite volume", "colour", "masked"],
)
@pytest.mark.parametrize("preset", [None, "paper"])
def test_an_image_without_a_valid_sample_is_refused(name, data, preset):
    with pytest.raises(TonescopeError, match="valid"):
        tonescope.apply(data, name, preset=preset)


def test_a_bad_parameter_is_refused_by_name(name):
    current = shown(PLANE, name).parameters
    bad = [("no_such_thing", 1), ("preset", "no such thing")]
    for parameter in get_operator(name).all_parameters:
        values = [None, {}, 2j, math.nan, math.inf]
        if isinstance(parameter, Number):
            beyond = [parameter.minimum - 1, parameter.maximum + 1, *[1.5] * parameter.integer]
            values += ["wide", True, (1,) * 99, *(as_long_as(v, current[parameter.name]) for v in beyond)]
        bad += [(parameter.name, value) for value in values + ["neither"] * bool(options(parameter))]
    if "input_range" in current:
        bad.append(("input_range", (1, 0)))
    for key, value in bad:
        with pytest.raises(TonescopeError, match=key):
            tonescope.apply(PLANE, name, **{key: value})


def test_compute_is_a_public_function_with_a_numpydoc_docstring(name):
    compute = get_operator(name).compute
    assert compute.__name__ == "compute"
    assert compute.__module__.endswith(f".{name}")
    for section in ("Parameters", "Returns", "Examples"):
        assert f"\n{section}\n{'-' * len(section)}\n" in inspect.getdoc(compute)
    assert f'"{name}"' in compute.__doc__.partition("Examples")[2]
