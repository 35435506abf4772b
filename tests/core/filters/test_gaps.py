import numpy as np
import pytest
from scipy import ndimage

from tonescope.filters.gaps import fill, nearest_valid


@pytest.mark.parametrize("share", [0, 0.02, 0.5, 0.95, 1])
def test_gaps_take_the_nearest_valid_sample(share):
    random = np.random.default_rng(0)
    for shape in [(1, 1), (1, 30), (30, 1), *random.integers(2, 60, (30, 2))]:
        valid = random.random(shape) < share
        valid.flat[random.integers(valid.size)] = True
        places = np.moveaxis(np.indices(valid.shape), 0, -1)
        taken = fill(places, valid, nearest_valid(valid))
        assert valid[taken[..., 0], taken[..., 1]].all()
        distances = np.linalg.norm(taken - places, axis=-1)
        np.testing.assert_allclose(distances, ndimage.distance_transform_edt(~valid))


def test_a_strided_mask():
    valid = np.array([[True, False], [False, False], [False, False], [False, True]]).T
    assert fill(np.arange(8).reshape(2, 4), valid, nearest_valid(valid)).tolist() == [[0, 0, 7, 7]] * 2
