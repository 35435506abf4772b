"""What defines each of Durand's, Fattal's, Ashikhmin's and Larson's operators."""

import numpy as np
import pytest

import tonescope
from tonescope.data.image import Image, Kind
from tonescope.data.planes import PlaneIndex, Region
from tonescope.filters.blocks import block_means
from tonescope.filters.poisson import integrate
from tonescope.operators.baselines.ashikhmin import capacity
from tonescope.operators.baselines.larson import apply_ceiling
from tonescope.pipeline.render import render

BASELINES = ("durand", "fattal", "ashikhmin", "larson")
DARK, BRIGHT = np.s_[20:108, 16:64], np.s_[20:108, 192:240]
TEXTURE = np.random.default_rng(0).normal(0, 0.05, (128, 256))
# The same texture in shade and in light ten thousand times as strong.
STEP = np.exp(TEXTURE) * np.where(np.arange(256) < 128, 1, 1e4)


def logs(scene, operator, **settings):
    values = tonescope.apply(Image(scene, kind=Kind.RADIANCE), operator, **settings).values
    return np.log(np.maximum(values, 1e-30))


def test_durand_brings_a_step_to_the_base_contrast_with_its_texture_and_no_halo():
    out = logs(STEP, "durand", contrast=5)
    base = out - TEXTURE
    assert base[BRIGHT].mean() - base[DARK].mean() == pytest.approx(np.log(5), rel=0.05)
    assert base[:, :128].std() < 0.01
    assert np.ptp(base[:, 128:].mean(axis=0)) < 0.02


def test_durand_never_expands():
    assert np.ptp(logs(np.exp(TEXTURE), "durand", contrast=5) - TEXTURE) < 1e-5


@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (6, 1), (12, 17)])
def test_integration_is_the_least_squares_solution(shape):
    rng = np.random.default_rng(0)
    down, across = (
        rng.normal(size=size).astype(np.float32) for size in np.array(shape) - np.eye(2, dtype=int)
    )
    basis = np.eye(shape[0] * shape[1]).reshape(*shape, -1)
    matrix = np.concatenate([np.diff(basis, axis=axis).reshape(-1, basis.shape[-1]) for axis in (0, 1)])
    expected = np.linalg.lstsq(matrix, np.concatenate([down.ravel(), across.ravel()]))[0]
    assert integrate(down, across).ravel() == pytest.approx(expected, abs=1e-4)


def test_fattal_with_an_exponent_of_one_returns_the_scene():
    assert np.ptp(logs(STEP, "fattal", beta=1) - np.log(STEP)) < 1e-3


def test_fattal_shrinks_large_gradients_more_than_small_ones():
    out = logs(STEP, "fattal")
    step_gain = (out[:, 128] - out[:, 127]).mean() / np.log(1e4)
    texture_gain = np.diff(out[DARK]).std() / np.diff(TEXTURE[DARK]).std()
    assert 0 < step_gain < texture_gain / 3


def test_fattal_scales_a_ramp_by_the_papers_factor_on_each_level():
    ramp = np.tile(np.linspace(0, 3, 1024), (64, 1))
    slope = np.diff(logs(np.exp(ramp), "fattal", preset="paper"))[32, 512] / (3 / 1023)
    assert slope == pytest.approx(((1 / 0.1) ** (0.85 - 1)) ** 2, rel=0.005)


def test_fattal_keeps_the_brightness_of_a_volumes_slices_in_order():
    volume = np.stack([STEP[::2, ::2] * factor for factor in (1, 2, 4)])
    assert (np.diff(logs(volume, "fattal").mean(axis=(1, 2))) > 0).all()


def test_the_capacity_rises_without_a_jump():
    steps = np.diff(capacity(np.geomspace(1e-5, 1e5, 20000)))
    assert 0 < steps.min() < steps.max() < 0.025


def test_ashikhmin_keeps_local_contrast_and_compresses_the_step():
    scene = STEP.copy()
    scene[0, 0] = 0.1
    out = logs(scene, "ashikhmin", luminance=1e5)
    for part in (DARK, BRIGHT):
        assert (out - TEXTURE)[part].std() < 0.003
    low, dark, bright = capacity(np.array([0.1, 1, 1e4]) * 1e5 / np.percentile(scene, 99))
    assert out[BRIGHT].mean() - out[DARK].mean() == pytest.approx(
        np.log((bright - low) / (dark - low)), rel=0.02
    )


def test_ashikhmins_threshold_stops_the_halo():
    scene = STEP.copy()
    scene[0, 0] = 0.1

    def darkening(threshold):
        out = (logs(scene, "ashikhmin", luminance=1e5, threshold=threshold) - TEXTURE)[20:108]
        return out[:, 40].mean() - out[:, 116:124].mean()

    assert darkening(0.5) < darkening(10) / 10


def test_the_ceiling_is_where_the_papers_trimming_ends():
    counts = np.random.default_rng(0).lognormal(3, 2, 100)
    trimmed = counts.copy()
    for _ in range(2000):
        trimmed = np.minimum(trimmed, 0.02 * trimmed.sum())
    assert apply_ceiling(counts, 0.02) == pytest.approx(trimmed / trimmed.sum())
    assert apply_ceiling(np.array([5, 0, 0, 9]), 0.3) is None


@pytest.mark.parametrize("crowded", [0.0, 0.95])
def test_larson_is_a_rising_curve_that_fills_the_display_and_never_adds_contrast(crowded):
    rng = np.random.default_rng(0)
    world = np.sort(
        np.where(rng.random(128**2) < crowded, rng.normal(5, 0.1, 128**2), rng.uniform(0, 12, 128**2))
    )
    values = tonescope.apply(
        Image(np.exp(world).reshape(128, 128), kind=Kind.RADIANCE), "larson"
    ).values.ravel()
    rises = np.diff(np.log(values * 99 + 1))
    assert (values[0], values[-1]) == pytest.approx((0, 1), abs=1e-4)
    assert (rises >= -1e-6).all()
    assert (rises <= np.diff(world) + 1e-5).all()
    if not crowded:
        assert np.median(np.log(values * 99 + 1)) == pytest.approx(np.log(100) / 2, rel=0.01)


def test_larson_is_linear_for_a_scene_that_fits_the_display():
    scene = np.linspace(1, 20, 400).reshape(20, 20)
    assert np.exp(logs(scene, "larson")) == pytest.approx((scene * 5 - 1) / 99, abs=1e-5)


@pytest.mark.parametrize("operator", BASELINES)
@pytest.mark.parametrize(
    "region", [Region(0, 256, 0, 384, 3), Region(40, 200, 60, 300, 2), Region(9, 200, 99, 300)]
)
def test_a_draft_looks_like_the_exact_result(operator, region):
    y, x = np.mgrid[:256, :384]
    image = Image(
        np.exp(2 * np.sin(x / 50) * np.cos(y / 40) + 3 * (x > y) + np.sin(x / 6) / 5), kind=Kind.RADIANCE
    )
    result = tonescope.apply(image, operator)
    expected = block_means(region.crop(result.display), region.step)[0]
    assert np.abs(render(image, result.recipe, PlaneIndex(), region).display - expected).mean() < 0.03
