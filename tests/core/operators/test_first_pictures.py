"""What opens with no click, on phantoms: halos, pale mammograms, dark backgrounds, MR and PET."""

import numpy as np
import pytest
from scipy import ndimage

import tonescope
from tests.claims.maitre import step_halo
from tonescope.data.geometry import Geometry
from tonescope.data.image import Image, Kind, VoiWindow, as_image
from tonescope.operators.common.background import dark_background
from tonescope.operators.framework.source import Source
from tonescope.pipeline.settings import suggest_operator


def texture(shape, *widths, seed=0):
    """Of unit deviation."""
    noise = np.random.default_rng(seed).normal(size=shape)
    field = sum(ndimage.gaussian_filter(noise, width) * width for width in widths)
    return field / field.std()


@pytest.mark.parametrize("height", [0.2, 0.4])
@pytest.mark.parametrize("noise", [0, 0.003, 0.01, 0.02])
def test_the_suggested_correction_adds_no_halo_to_a_noisy_step(height, noise):
    assert step_halo(height, noise) <= 4


def test_the_suggested_correction_still_lifts_texture_and_spots():
    data = 0.5 + 0.004 * texture((256, 256), 2, 4)
    data[0, :2] = 0, 1
    values = tonescope.apply(data, "pyramid", curve=0, clip=(0, 0), alpha=3, sigma=0.1, levels=6).values
    assert values[40:].std() > 2.5 * data[40:].std()


def mammogram(low, high, *, inverted, lut, skin=6):
    """The breast lies between two shares of 12 bits, and air is saturated. Also the breast's mask."""
    rows, columns = np.indices((360, 300))
    depth = 150 - np.hypot(rows - 180, columns * 0.8)
    tissue = np.clip(0.45 + 0.15 * texture(depth.shape, 1, 4, 14), 0, 1)
    shares = (low + (high - low) * tissue) * np.clip(depth / skin, 0, 1) ** 0.5
    ends = 4095 * np.array([1 - high, 1 - low] if inverted else [low, high])
    table = 1 / (1 + np.exp(-(np.arange(4096) - ends.mean()) * 8 / np.ptp(ends)))
    data = np.rint(4095 * (1 - shares if inverted else shares)).astype(np.uint16)
    windows = (VoiWindow("Normal", 4095, 2047.5, table),) * lut
    return Image(data, kind=Kind.RADIOGRAPH, inverted=inverted, windows=windows), depth > skin


@pytest.mark.parametrize("lut", [False, True])
@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize("skin", [1, 6, 30])
@pytest.mark.parametrize(("low", "high"), [(0.55, 0.75), (0.7, 0.95), (0.86, 1.0), (0.3, 0.9)])
def test_a_breast_at_the_top_of_the_range_is_not_washed_out(low, high, skin, inverted, lut):
    image, breast = mammogram(low, high, inverted=inverted, lut=lut, skin=skin)
    display = tonescope.apply(image).display
    assert 0.3 < np.median(display[breast]) < 0.6
    assert np.ptp(np.percentile(display[breast], [5, 95])) > 0.25
    assert np.mean(display[breast] > 0.99) < 0.02
    assert np.median(display[:, 230:]) < 0.1


def stars(shape=(300, 320)):
    """Sources of up to 3000 deviations, and the places of faint ones of 5."""
    random, sources, faint = np.random.default_rng(0), np.zeros(shape), np.s_[20::40, 20::40]
    places = tuple(random.integers(0, length, 25) for length in shape)
    sources[places] = np.geomspace(20, 3000, 25)
    sources[faint] = 5
    return ndimage.gaussian_filter(sources, 1.5) * 2 * np.pi * 1.5**2, faint


def skies():
    sources, random = stars()[0], np.random.default_rng(1)
    noise = random.normal(size=sources.shape)
    yield "zero mean", (sources + noise).astype(np.float32)
    yield "a tiny unit", 1e-19 * (sources + noise)
    yield "an offset", np.rint(1000 + 12 * (sources + noise)).astype(np.uint16)
    yield "photon counts", random.poisson(9 + 3 * sources).astype(np.uint16)
    yield "a beam", sources + texture(sources.shape, 1.5)
    yield "a gradient", sources + noise + np.linspace(0, 3, sources.shape[1])
    yield "a blank margin", np.where(np.arange(sources.shape[1]) < 290, 200 + sources + noise, 0)


@pytest.mark.parametrize("operator", [None, "asinh"])
@pytest.mark.parametrize("data", [pytest.param(data, id=name) for name, data in skies()])
def test_a_dark_background_stays_dark_and_faint_sources_show(data, operator):
    result = tonescope.apply(data, operator)
    sky = np.median(result.display[:, :290])
    assert result.operator == (operator or "pyramid")
    assert 0.05 <= sky <= 0.25
    assert np.median(result.display[:, :290][stars()[1]]) > sky + 0.1
    assert np.mean(result.display > 0.99) < 0.002


def test_a_background_and_its_noise_are_found():
    sources = stars()[0]
    found = dark_background(Source(as_image(40 + 3 * (sources + texture(sources.shape, 0.01)))))
    assert (found.level, found.deviation) == pytest.approx((40, 3), abs=0.3)


def test_the_linear_window_of_a_few_sources_is_not_filled_by_noise():
    data = np.random.default_rng(0).normal(100, 2, (200, 200))
    data[50:53, 50:53] = 900
    assert np.median(tonescope.apply(data, "linear").display) < 0.25


def test_a_potential_field_still_opens_on_phase():
    assert suggest_operator(as_image(texture((200, 240), 3, 10, 30) ** 3)) == "phase"
    anomalies = np.exp(1.5 * texture((200, 240), 10, 30))
    noisy = anomalies - np.median(anomalies) + 0.2 * texture(anomalies.shape, 0.01, seed=1)
    assert suggest_operator(as_image(noisy)) == "phase"


@pytest.mark.parametrize("operator", ["bilateral", "retinex"])
def test_a_night_scene_stays_dark(operator):
    sources = stars()[0]
    light = 0.01 * (6 + 30 * sources + texture(sources.shape, 0.01)).clip(0.1)
    image = as_image((light[..., None] * (1.1, 1, 0.8)).astype(np.float32))
    assert suggest_operator(image) == "bilateral"
    assert 0.05 < np.median(tonescope.apply(image, operator).display) < 0.25


def test_signed_values_over_many_decades_open_as_an_even_ramp():
    magnitudes = np.geomspace(1e-30, 1e30, 100)
    result = tonescope.apply(np.tile(np.concatenate([-magnitudes[::-1], magnitudes]), (30, 1)))
    assert result.operator == "asinh"
    np.testing.assert_allclose(result.display[0], np.linspace(0, 1, 200), atol=0.02)


def head(pixel, size, kind=Kind.MR):
    """A disc of three tissues in Rician noise, and its mask."""
    inside = np.hypot(*(np.indices((size, size)) - size / 2)) < 0.42 * size
    tissue = 600 + 250 * np.round(texture(inside.shape, size / 40).clip(-1.4, 1.4))
    noise = np.random.default_rng(1).normal(0, 12, (2, size, size))
    data = np.hypot(ndimage.gaussian_filter(inside * tissue, 1) + noise[0], noise[1]).astype(np.int16)
    return Image(data, kind=kind, geometry=Geometry.from_spacing((1.0, pixel, pixel), "mm", slices=1)), inside


@pytest.mark.parametrize(("pixel", "size"), [(0.45, 448), (0.9, 224), (1.5, 160)])
def test_an_mr_shows_more_than_its_window_at_any_spacing(pixel, size):
    image, inside = head(pixel, size)
    result = tonescope.apply(image)
    figures = result.metrics()
    assert (
        min(figures[f"spot_{third}"] for third in ("low", "middle", "high") if f"spot_{third}" in figures)
        >= 1.1
    )
    assert figures["spot_noise"] < figures["spot_contrast"]
    assert figures["spot_clipped"] <= 2
    assert figures["grey_order"] >= 0.7
    assert np.median(result.display[~inside]) < 0.1


def test_sizes_follow_millimetres():
    fine, coarse = head(0.22, 128)[0], head(0.9, 128)[0]
    assert tonescope.apply(fine).parameters["levels"] == tonescope.apply(coarse).parameters["levels"] + 2
    kernels = [tonescope.apply(head(pixel, 64)[0], "volumetric").parameters["kernel"] for pixel in (1.2, 2.4)]
    assert kernels == [15, 7]


def test_the_hot_spots_of_a_pet_keep_their_order():
    uptake = head(4.0, 128)[0].data / 600.0
    for column, peak in ((40, 4), (64, 10), (88, 30)):
        uptake[62:66, column : column + 4] = peak
    greys = tonescope.apply(Image(uptake, kind=Kind.SCAN)).display
    assert (np.diff(greys[64, [42, 66, 90]]) > 0.02).all()
    assert np.median(greys[30:50, 50:80]) > 0.25


@pytest.mark.parametrize("radius", [5, 7, 14])
def test_a_hot_bladder_does_not_darken_the_body(radius):
    distance = np.hypot(*(np.indices((200, 200)) - 100))
    uptake = np.select([distance < radius, distance < 80], [40, 1]) * (1 + 0.1 * texture((200, 200), 1))
    greys = tonescope.apply(Image(uptake, kind=Kind.SCAN)).display
    assert 0.25 < np.median(greys[distance < 80]) < 0.7


def test_labels_stay_apart_beside_a_far_one():
    labels = np.repeat(np.uint8([0, 1, 2]), 20) * np.ones((40, 1), np.uint8)
    labels[:3, :3] = 255
    assert (np.diff(tonescope.apply(Image(labels, kind=Kind.SCAN)).display[20, 10::20]) > 0.2).all()


@pytest.mark.parametrize("levels", [(900, 100), (100, 900), (500, 450, 400, 350)])
def test_no_frame_of_a_dark_background_turns_black(levels):
    cells = np.zeros((128, 128), bool)
    cells[20:40, 20:40] = True
    counts = np.random.default_rng(0).poisson(np.multiply.outer(levels, 1 + 3 * cells))
    frames = tonescope.apply(Image(counts, has_frames=True)).display
    assert np.median(frames[0]) <= 0.25
    for greys in frames:
        assert 0.03 < np.median(greys) < np.median(greys[cells]) - 0.05
