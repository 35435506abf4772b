import numpy as np
import pytest

import tonescope
from tests.core.scenes import colour_scene, photograph, scene
from tests.reference import retinex as reference
from tonescope.data.image import as_image
from tonescope.filters import blur

SHAPES = [(257, 301), (256, 128), (5, 4), (1, 200), (130, 33)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("preset", [None, "paper", "paper-wide"])
def test_ratio_matches_direct_convolution(shape, preset):
    values = scene(shape)
    result = tonescope.apply(values, "retinex", preset=preset)
    expected = reference.ratio(values, result.parameters["sigmas"], result.parameters["weights"])
    error = np.abs(result.values / expected - 1)
    assert np.percentile(error, 99) < 0.0012
    assert error.max() < 0.0025


@pytest.mark.parametrize("shape", SHAPES)
def test_msr_matches_direct_convolution(shape):
    values = scene(shape)
    expected = reference.multi_scale(values, (2, 16, 128), (1 / 3,) * 3)
    error = np.abs(tonescope.apply(values, "msr", preset="paper").values - expected)
    assert np.percentile(error, 99) < 0.0025
    assert error.max() < 0.0035


@pytest.mark.parametrize(
    ("preset", "sigmas", "weights"),
    [("paper", (2, 16, 128), (0.3, 0.1, 0.6)), ("paper-wide", (8, 32, 128), (0.2, 0.1, 0.7))],
)
def test_presets_hold_the_papers_values(preset, sigmas, weights):
    used = tonescope.apply(photograph((20, 20)), "retinex", preset=preset).parameters
    assert (used["sigmas"], used["weights"], used["gain"]) == (sigmas, weights, 0.8)


@pytest.mark.parametrize("clip", [0, 0.5, 10])
def test_hdr_mode_is_the_two_part_curve_with_colour(clip):
    rgb = colour_scene((90, 120))
    result = tonescope.apply(rgb, "retinex", preset="paper", clip=clip)
    expected = reference.colour(rgb, reference.two_part_curve(result.values.astype(np.float64), clip))
    np.testing.assert_allclose(result.display, expected, rtol=0, atol=6e-7)


@pytest.mark.parametrize("rgb", [photograph((90, 120)), colour_scene((90, 120))], ids=["8-bit", "radiance"])
def test_ldr_mode_is_gain_times_each_channel_over_the_surround(rgb):
    rgb = rgb.copy()
    rgb[40:50, 10:30] = 0
    result = tonescope.apply(rgb, "retinex", preset="paper", mode="ldr")
    expected = reference.ldr(rgb, (2, 16, 128), (0.3, 0.1, 0.6), 0.8)
    dim_channel_of_a_bright_pixel = (0.8 * result.values[..., None] > 1.05) & (expected < 0.95)
    assert dim_channel_of_a_bright_pixel.any()
    np.testing.assert_allclose(result.display, expected, rtol=0, atol=6e-5)


def test_only_a_scale_that_moves_is_blurred_again(monkeypatch):
    image, blurs, real = as_image(photograph((60, 80))), [], blur.gaussian_blur
    monkeypatch.setattr(blur, "gaussian_blur", lambda *a, **k: blurs.append(a[1]) or real(*a, **k))
    first = tonescope.apply(image, "retinex", preset="paper", mode="ldr")
    assert len(blurs) == 3
    for change in ({"weights": (0.5, 0.2, 0.1)}, {"gain": 0.4}, {"mode": "hdr"}):
        assert (tonescope.apply(image, "retinex", **first.parameters | change).display != first.display).any()
    assert len(blurs) == 3
    tonescope.apply(image, "retinex", **first.parameters | {"sigmas": (2, 20, 128)})
    assert len(blurs) == 4


@pytest.mark.parametrize("white", [255, 65535])
def test_deep_shadows_are_lifted(white):
    dark = photograph((120, 160), median=0.1)
    shown = reference.luminance(tonescope.apply(dark if white == 255 else dark * np.uint16(257)).display)
    before = reference.luminance(dark) / 255
    assert shown[before < 0.1].mean() > 2 * before[before < 0.1].mean()
    assert np.mean(shown > 0.98) < 0.03


def test_an_ordinary_photograph_stays_much_as_it_is():
    ordinary = photograph((120, 160))
    assert np.abs(tonescope.apply(ordinary).display - ordinary / 255).mean() < 0.04
