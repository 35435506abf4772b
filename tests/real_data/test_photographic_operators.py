import numpy as np
import pytest

import tonescope
from tests.reference import bilateral, retinex
from tonescope.analysis.tmqi import tmqi

RADIANCE = ["hdr/memorial.hdr", "hdr/venice_sunset_1k.hdr", "hdr/st_fagans_interior_1k.hdr"]
each_operator = pytest.mark.parametrize("name", ["retinex", "bilateral"])


@pytest.fixture
def photo(real_file):
    return lambda file: tonescope.read(real_file("photo", file))


def quality(image, name):
    return tmqi(image.data, tonescope.apply(image, name).display, image.valid).quality


def test_tmqi_of_memorial_church_under_a_plain_gamma(photo):
    rgb = photo(RADIANCE[0]).data
    display = np.clip(rgb / np.percentile(rgb @ [0.2126, 0.7152, 0.0722], 99), 0, 1) ** (1 / 2.2)
    assert tmqi(rgb, display)[:2] == pytest.approx((0.770, 0.871), abs=1e-3)


@each_operator
def test_mean_quality_on_the_radiance_scenes(photo, name):
    assert np.mean([quality(photo(file), name) for file in RADIANCE]) >= 0.88


@each_operator
@pytest.mark.parametrize(("file", "least"), [("Desk", 0.85), ("Garden", 0.88), ("CandleGlass", 0.77)])
def test_quality_on_the_exr_photographs(photo, name, file, least):
    assert quality(photo(f"exr/{file}.exr"), name) >= least


@each_operator
def test_memorial_church_shows_its_windows_and_its_roof(photo, name):
    grey = retinex.luminance(tonescope.apply(photo(RADIANCE[0]), name).display)
    windows, roof = grey[478:530, 263:357], grey[80:170, 390:500]
    assert np.mean(windows > 0.98) < 0.05
    assert np.median(roof) > 0.1
    assert min(windows.std(), roof.std()) > 0.05


def test_backlit_church_opens_with_its_shadows_lifted_and_its_sky_kept(photo):
    image = photo("jpeg/stave_church_shadows.jpg")
    before, after = retinex.luminance(image.data) / 255, retinex.luminance(tonescope.apply(image).display)
    assert after[before < 0.15].mean() > 2 * before[before < 0.15].mean()
    assert after[:100].mean() == pytest.approx(before[:100].mean(), abs=0.05)


@pytest.mark.parametrize("file", RADIANCE)
@pytest.mark.parametrize("preset", [None, "paper"])
def test_retinex_matches_direct_convolution(photo, file, preset):
    result = tonescope.apply(photo(file), "retinex", preset=preset)
    used = result.parameters
    expected = retinex.ratio(retinex.luminance(result.image.data), used["sigmas"], used["weights"])
    assert np.percentile(np.abs(result.values / expected - 1), 99) < 0.0012


@pytest.mark.parametrize("file", RADIANCE)
@pytest.mark.parametrize(
    ("settings", "edge"),
    [({}, bilateral.ratio_edge(1)), ({"edge": "absolute"}, bilateral.absolute_edge(0.4))],
)
def test_bilateral_matches_the_direct_sum(photo, file, settings, edge):
    result = tonescope.apply(photo(file), "bilateral", preset="paper", **settings)
    luminance, used = retinex.luminance(result.image.data), result.parameters
    points = np.random.default_rng(0).integers(luminance.shape, size=(300, 2))
    expected = bilateral.compressed(luminance, used["sigmas"], used["weights"], edge, 0.5, points)
    assert np.percentile(np.abs(result.values[tuple(points.T)] - expected), 99) < 0.01 * np.ptp(result.values)
