import numpy as np
import pytest

import tonescope
from tests.core.scenes import scene
from tests.reference import bilateral as reference
from tonescope.data.image import as_image
from tonescope.filters import bilateral
from tonescope.filters.bilateral import Edge, bilateral_filter

EDGES = [
    ({"k": 1}, reference.ratio_edge(1)),
    ({"k": 0.045}, reference.ratio_edge(0.045)),
    ({"k": 10}, reference.ratio_edge(10)),
    ({"edge": "absolute"}, reference.absolute_edge(0.4)),
]


def some_points(shape):
    everywhere = np.argwhere(np.ones(shape))
    return np.random.default_rng(0).permutation(everywhere)[:300]


def error_share(values, settings, edge):
    """The 99th percentile of the error, as a share of the range."""
    result, points = (
        tonescope.apply(values, "bilateral", preset="paper", **settings),
        some_points(values.shape),
    )
    used = result.parameters
    expected = reference.compressed(
        values, used["sigmas"], used["weights"], edge, used["global_weight"], points
    )
    return np.percentile(np.abs(result.values[tuple(points.T)] - expected), 99) / np.ptp(expected)


@pytest.mark.parametrize("shape", [(131, 150), (64, 32), (5, 4), (1, 200)])
@pytest.mark.parametrize(("settings", "edge"), EDGES)
def test_output_matches_the_direct_sum(shape, settings, edge):
    assert (
        error_share(scene(shape), settings | {"sigmas": (1, 2, 9), "weights": (0.2, 0.3, 0.5)}, edge) < 0.01
    )


@pytest.mark.parametrize("sigma", [0.4, 1.7, 1.75, 5, 300])
@pytest.mark.parametrize(("settings", "edge"), EDGES)
def test_detail_alone_matches_the_direct_sum(sigma, settings, edge):
    assert error_share(scene((70, 120)), settings | {"sigmas": [sigma], "global_weight": 0}, edge) < 0.01


@pytest.mark.parametrize(("settings", "edge"), EDGES)
@pytest.mark.parametrize(
    "values",
    [np.rint(100 + 10 * np.log(scene((60, 80)))), 10 + np.log(scene((60, 80))) / 20],
    ids=["whole numbers", "low contrast"],
)
def test_narrow_ranges_match_the_direct_sum(values, settings, edge):
    assert error_share(values, settings | {"sigmas": (2, 6)}, edge) < 0.01


@pytest.mark.parametrize("sigma", [1, 6])
def test_gaussian_edge_filters_signed_values(sigma):
    logs = np.log10(scene((70, 90)))
    points = some_points(logs.shape)
    expected = reference.filtered(logs.astype(np.float64), sigma, reference.absolute_edge(0.4), points)
    found = bilateral_filter(logs, sigma, Edge.gaussian(0.4))[tuple(points.T)]
    assert np.percentile(np.abs(found - expected), 99) < 0.01


def test_ratio_edge_is_lopsided():
    """Dark neighbours keep a weight of exp(−1/k), and bright ones none."""
    step = np.where(np.arange(120) < 60, 1e-3, 1).astype(np.float32)[None].repeat(8, axis=0)
    filtered = bilateral_filter(step, 10, Edge.ratio(1))[4]
    assert filtered[59] == pytest.approx(1e-3, rel=1e-3)
    assert filtered[60] == pytest.approx(0.52 / (0.52 + 0.48 / np.e), rel=0.02)


def test_tiles_leave_no_seams(monkeypatch):
    values = scene((100, 110))
    whole = bilateral_filter(values, 2, Edge.ratio(1))
    monkeypatch.setattr(bilateral, "_TILE_CELLS", 7)
    np.testing.assert_allclose(bilateral_filter(values, 2, Edge.ratio(1)), whole, rtol=1e-5)


def test_weights_run_no_filter(monkeypatch):
    image = as_image(scene((40, 50)))
    first = tonescope.apply(image, "bilateral")
    monkeypatch.delattr(bilateral, "_direct")
    monkeypatch.delattr(bilateral, "_Grid")
    moved = tonescope.apply(image, "bilateral", weights=(1, 2, 3), global_weight=0.9)
    assert (moved.values != first.values).any()


def test_paper_display_is_the_output_stretched():
    result = tonescope.apply(scene((60, 80)), "bilateral", preset="paper")
    low, high = np.percentile(result.values, [0.5, 99.5])
    np.testing.assert_allclose(result.display, np.clip((result.values - low) / (high - low), 0, 1), atol=1e-5)
