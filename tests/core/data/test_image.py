"""Copies of an image."""

import copy
import pickle

import numpy as np
import pytest

from tonescope import Image


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_has_the_same_samples_and_its_own_cache(duplicate):
    image = Image(np.array([[1.0, np.nan]]), unit="nT")
    assert image.cached("key", lambda: "first") == "first"
    other = duplicate(image)
    assert (other.data[0, 0], other.valid.tolist(), other.unit) == (1, [[True, False]], "nT")
    assert other.cached("key", lambda: "second") == "second"
