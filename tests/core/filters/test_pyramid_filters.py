"""Reducing and expanding."""

import numpy as np
import pytest

from tests.reference import pyramid as reference
from tonescope.filters.pyramid import expand, reduce

SHAPES = [(1, 1), (1, 6), (7, 1), (2, 2), (2, 3), (3, 4), (5, 5), (16, 33), (301, 700)]


@pytest.mark.parametrize("shape", SHAPES)
def test_reduce_and_expand_follow_their_definitions(shape):
    plane = np.random.default_rng(0).random(shape)
    coarse = reduce(plane)
    np.testing.assert_allclose(coarse, reference.down(plane), atol=1e-6)
    np.testing.assert_allclose(expand(coarse, shape), reference.up(coarse, shape), atol=1e-6)


def test_expand_refuses_a_shape_that_does_not_fit():
    with pytest.raises(ValueError, match="does not reduce"):
        expand(np.zeros((4, 4)), (9, 8))
