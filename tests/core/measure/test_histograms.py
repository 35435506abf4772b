"""Histograms against NumPy's."""

import numpy as np
import pytest

from tonescope.errors import TonescopeError
from tonescope.measure.histograms import gradient_histogram, value_histogram


def field():
    rng = np.random.default_rng(0)
    values = rng.normal(57000, 30, (700, 500))
    valid = rng.random(values.shape) > 0.1
    return np.where(valid, values, np.nan), valid


@pytest.mark.parametrize("span", [None, (56990.0, 57020.0)])
def test_values_are_counted_as_numpy_does(span):
    values, valid = field()
    edges, counts = value_histogram(values, valid, span=span)
    expected, expected_edges = np.histogram(values[valid], 256, span)
    assert np.array_equal(counts, expected)
    assert edges == pytest.approx(expected_edges, rel=1e-12)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_gradients_skip_gaps_and_span_the_bands(dtype):
    values, valid = field()
    values = values.astype(dtype).astype(np.float64)
    lengths = np.hypot(np.diff(values, axis=0)[:, :-1], np.diff(values, axis=1)[:-1])
    edges, counts = gradient_histogram(values.astype(dtype), valid)
    assert (edges[0], edges[-1]) == (0, pytest.approx(np.nanmax(lengths)))
    assert np.array_equal(counts, np.histogram(lengths[~np.isnan(lengths)], edges)[0])


def test_integers_fill_their_bins_evenly():
    edges, counts = value_histogram(np.arange(-300, 300, dtype=np.int16).reshape(20, 30))
    assert set(counts) == {3}
    assert edges[0] == -300.5


def test_unsigned_differences_do_not_wrap():
    assert gradient_histogram(np.array([[9, 6], [5, 0]], np.uint8)).edges[-1] == 5


@pytest.mark.parametrize(
    "plane", [np.ones((1, 1)), np.full((4, 5), 1e30), np.ones((4, 5, 3)), np.array([[-1e308, 1e308]] * 2)]
)
def test_odd_planes_have_rising_edges_and_lose_no_sample(plane):
    rows, columns = plane.shape[:2]
    for (edges, counts), total in (
        (value_histogram(plane), rows * columns),
        (gradient_histogram(plane), (rows - 1) * (columns - 1)),
    ):
        assert (np.diff(edges) > 0).all()
        assert counts.sum() == total


def test_a_plane_without_valid_samples_is_empty():
    assert not value_histogram(np.full((3, 3), np.nan), np.zeros((3, 3), bool)).counts.any()


def test_a_backward_span_is_refused():
    with pytest.raises(TonescopeError, match="low to high"):
        value_histogram(np.ones((2, 2)), span=(2, 1))
