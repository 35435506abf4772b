import numpy as np
import pytest

import tonescope
from tests.core.scenes import scene
from tonescope.analysis.tmqi import tmqi

NOISE = np.random.default_rng(0).normal(size=(198, 220))


def test_a_linear_picture_of_natural_brightness_and_contrast_is_perfect_at_the_finest_scale():
    display = (115.94 + 64.29 * 0.272 * NOISE[:20]) / 255
    assert tmqi(NOISE[:20], display) == pytest.approx((1, 1, 1), abs=0.01)


def test_flat_and_reversed_pictures_score_low():
    original = scene((198, 220))
    good = tonescope.apply(original, "bilateral").display
    assert tmqi(original, good).fidelity > 0.7
    assert tmqi(original, np.full_like(good, 0.5)).fidelity < 0.05
    assert tmqi(original, 1 - good).fidelity == 0


def test_invalid_samples_do_not_count():
    valid = np.ones(NOISE.shape, bool)
    valid[176:] = False
    display = 0.45 + 0.03 * NOISE
    spoilt = tmqi(np.where(valid, NOISE, np.nan), display * valid, valid)
    assert spoilt == pytest.approx(tmqi(NOISE[:176], display[:176]))


def test_a_plane_with_no_window_is_refused():
    with pytest.raises(tonescope.TonescopeError, match="11 × 11"):
        tmqi(NOISE[:10], NOISE[:10])
