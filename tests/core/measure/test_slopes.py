"""Reversed and overshooting slopes."""

import numpy as np
import pytest

from tonescope.measure.slopes import Bounds, slope_marks, slope_shares

BASE = np.array([[0.10, 0.12, 0.14, 0.16, 0.18, 0.18]])
# Kept, reversed, overshooting, flattened, and a slope where there was none.
OUTPUT = np.array([[0.10, 0.14, 0.12, 0.30, 0.30, 0.25]])


@pytest.mark.parametrize("turn", [np.asarray, np.transpose, np.fliplr, lambda plane: 1 - plane])
def test_each_kind_of_fault_is_counted_whichever_way_the_slope_runs(turn):
    assert slope_shares(turn(BASE), turn(OUTPUT)) == (0.2, 0.4, 0.2, 5)


def test_both_samples_of_a_pair_are_marked_with_the_worst_fault():
    assert slope_marks(BASE, OUTPUT).tolist() == [[0, 1, 1, 2, 2, 2]]


def test_pairs_with_an_invalid_sample_take_no_part():
    output = OUTPUT.copy()
    output[0, 2] = np.inf
    valid = np.isfinite(output)
    assert slope_shares(BASE, output, valid) == (0, 1 / 3, 1 / 3, 3)
    assert slope_marks(BASE, output, valid).tolist() == [[0, 0, 0, 3, 2, 2]]


def test_wider_bounds_forgive():
    assert slope_shares(BASE, OUTPUT, bounds=Bounds(0, 10, 0.05)) == (0, 0, 0, 5)


def test_one_sample_has_no_pairs():
    assert slope_shares(np.ones((1, 1)), np.ones((1, 1))) == (0, 0, 0, 0)
