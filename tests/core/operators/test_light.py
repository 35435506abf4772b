"""What the operators that work on light share: odd values, lists of scales, and drafts."""

import numpy as np
import pytest

import tonescope
from tests.core.scenes import colour_scene, scene
from tonescope.data.image import as_image
from tonescope.data.planes import PlaneIndex, Region
from tonescope.filters.blocks import block_means
from tonescope.operators.common.light import Light
from tonescope.operators.framework.parameters import Number
from tonescope.operators.framework.registry import get_operator
from tonescope.operators.framework.source import Source
from tonescope.pipeline.render import render
from tonescope.pipeline.settings import OperatorRequest, resolve

SCENE = scene((64, 90))
each_operator = pytest.mark.parametrize("name", ["retinex", "bilateral", "msr"])

ODD = {
    "one pixel": np.array([[3.0]]),
    "two pixels": np.array([[0.0, 1.0]]),
    "row": SCENE[:1],
    "column": SCENE[:, :1],
    "boolean": SCENE > 1,
    "negative": -SCENE,
    "negative colour": -colour_scene((20, 30)),
    "signed": np.log(SCENE),
    "mostly black": np.where(SCENE > 50, SCENE, 0),
    "one lit pixel": np.pad([[1.0]], 30),
    "black colour": np.zeros((9, 9, 3), np.uint8),
    "dark photograph": (colour_scene((20, 30)) > 30).astype(np.uint8),
    "all of float32": (np.tanh(np.log(SCENE)) * 3e38).astype(np.float32),
    "all of float64": np.tanh(np.log(SCENE)).astype(np.float64) * 8e307,
    "sixty decades": 10.0 ** np.linspace(-30, 30, SCENE.size).reshape(SCENE.shape),
    "denormal": SCENE * np.float32(1e-42),
    "gaps": np.where(SCENE > 3, np.nan, SCENE),
    "volume": np.stack([SCENE, SCENE * 0, SCENE * 9]),
}


def assert_finite(result):
    valid = True if result.image.valid is None else result.image.valid
    assert np.isfinite(result.values).all(where=valid)
    assert 0 <= result.display.min() <= result.display.max() <= 1


@pytest.mark.parametrize("case", ODD)
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("retinex", {}),
        ("retinex", {"mode": "ldr"}),
        ("msr", {}),
        ("bilateral", {"sigmas": (0.5, 4)}),
        ("bilateral", {"sigmas": (0.5, 4), "edge": "absolute"}),
        ("bilateral", {"sigmas": (0.5, 4), "edge": "absolute", "preset": "paper"}),
    ],
)
def test_odd_values_give_a_finite_picture(name, settings, case):
    result = tonescope.apply(ODD[case], name, **settings)
    assert_finite(result)
    assert np.ptp(result.display) > 0.05 or np.ptp(ODD[case] * 1.0) == 0


@each_operator
def test_every_parameter_at_its_limits_and_slider_ends(name):
    image = as_image(colour_scene((30, 41)))
    for parameter in get_operator(name).all_parameters:
        if isinstance(parameter, Number) and parameter.sliders:
            ends = *parameter.slider_span(Source(image)), parameter.minimum, min(parameter.maximum, 1e300)
            shown = {"gain": {"mode": "ldr"}, "edge_sigma": {"edge": "absolute"}}.get(parameter.name, {})
            for end in ends:
                value = (end,) * 3 if parameter.lengths else end
                assert_finite(tonescope.apply(image, name, **{parameter.name: value}, **shown))


@each_operator
@pytest.mark.parametrize("scale", [1e-12, 1e30, 1e200])
def test_the_unit_does_not_change_the_picture(name, scale):
    scaled = tonescope.apply(SCENE.astype(np.float64) * scale, name).display
    np.testing.assert_allclose(scaled, tonescope.apply(SCENE, name).display, atol=2e-3)


@each_operator
@pytest.mark.parametrize("stray", [1e30, -1e30, np.nan])
def test_one_stray_pixel_does_not_ruin_the_picture(name, stray):
    clean = np.minimum(scene((200, 260)), 30)
    spoilt = clean.copy()
    spoilt[150, 40] = stray
    change = np.abs(tonescope.apply(spoilt, name).display - tonescope.apply(clean, name).display)
    assert np.median(change) < 0.03


@each_operator
def test_faint_structure_on_a_large_offset_shows(name):
    assert tonescope.apply(1e12 + np.log(SCENE, dtype=np.float64), name).display.std() > 0.1


def test_positive_data_is_only_scaled():
    mapping = Light.of(Source(as_image(SCENE)))
    np.testing.assert_allclose(mapping(SCENE), SCENE / SCENE.max(), rtol=1e-6)


def test_a_small_sun_in_a_large_image_is_no_stray():
    sky = np.ones((1000, 1200), np.float32)
    sky[::2] = 2
    sky[500:503, 600:603] = 1e6
    assert Light.of(Source(as_image(sky))).unit == 1e6


def test_negative_noise_in_a_picture_is_floored_and_not_shifted():
    rgb = colour_scene((64, 90))
    rgb[:2] = -0.01
    assert Light.of(Source(as_image(rgb))).zero == 0


@each_operator
def test_weights_are_divided_by_their_sum(name):
    def values(weights):
        return tonescope.apply(SCENE, name, weights=weights).values

    np.testing.assert_allclose(values((3, 1, 6)), values((0.3, 0.1, 0.6)), rtol=1e-5, atol=1e-5)
    np.testing.assert_array_equal(values((0, 0, 0)), values((1, 1, 1)))


@each_operator
@pytest.mark.parametrize("preset", [None, "paper"])
def test_either_list_may_be_given_alone_at_any_length(name, preset):
    assert tonescope.apply(SCENE, name, preset=preset, sigmas=(3, 20)).parameters["weights"] == (0.5, 0.5)
    assert len(tonescope.apply(SCENE, name, preset=preset, weights=(1, 2, 3, 4)).parameters["sigmas"]) == 4
    single = tonescope.apply(SCENE, name, preset=preset, sigmas=8)
    np.testing.assert_array_equal(
        single.values, tonescope.apply(SCENE, name, preset=preset, sigmas=[8]).values
    )


@each_operator
def test_lists_of_different_lengths_are_refused(name):
    with pytest.raises(tonescope.TonescopeError, match=r"weights.*2 sigmas"):
        tonescope.apply(SCENE, name, sigmas=(3, 20), weights=(1, 1, 1))


@pytest.fixture(scope="module")
def large():
    return as_image(np.kron(colour_scene((200, 300)), np.ones((3, 3, 1), np.float32)))


@each_operator
@pytest.mark.parametrize(
    "region", [Region(0, 600, 0, 900, 2), Region(310, 450, 400, 600), Region(101, 600, 0, 443, 2)]
)
def test_draft_looks_like_the_exact_result_reduced(large, name, region):
    recipe = resolve(large, OperatorRequest(name))
    exact = block_means(region.crop(render(large, recipe, PlaneIndex()).display), region.step)[0]
    assert np.abs(render(large, recipe, PlaneIndex(), region).display - exact).mean() < 0.025


@each_operator
@pytest.mark.parametrize(
    "region", [Region(599, 600, 899, 900), Region(0, 1, 0, 900, 64), Region(0, 600, 0, 900, 1024)]
)
@pytest.mark.parametrize("sigma", [0.1, 200, 1e5])
def test_draft_of_a_sliver(large, name, region, sigma):
    draft = render(
        large, resolve(large, OperatorRequest(name, parameters={"sigmas": [sigma]})), PlaneIndex(), region
    )
    assert draft.values.shape == region.shape
    assert np.isfinite(draft.values).all()
