import numba
import numpy as np
import pytest

from tonescope.runtime import fastmath


@pytest.fixture(scope="module")
def evaluate():
    @numba.njit(fastmath=True, error_model="numpy")
    def each(positive, signed):
        out = np.empty((4, len(positive)), np.float32)
        for i in range(len(positive)):
            out[0, i] = fastmath.log(positive[i])
            out[1, i] = fastmath.log1p(positive[i])
            out[2, i] = fastmath.exp(signed[i])
            out[3, i] = fastmath.power(positive[i], np.float32(0.45))
        return out

    return lambda positive, signed: each(np.float32(positive), np.float32(signed))


def test_agrees_with_float64_over_the_whole_range(evaluate):
    positive = np.float32(np.concatenate([np.geomspace(2e-38, 3e38, 5000), np.linspace(0.1, 3, 5000)]))
    signed = np.float32(np.linspace(-87, 88, len(positive)))
    log, log1p, exp, power = evaluate(positive, signed)
    np.testing.assert_allclose(log, np.log(np.float64(positive)), rtol=5e-7)
    np.testing.assert_allclose(log1p, np.log1p(np.float64(positive)), rtol=5e-7)
    np.testing.assert_allclose(exp, np.exp(np.float64(signed)), rtol=5e-6)
    np.testing.assert_allclose(power, np.float64(positive) ** float(np.float32(0.45)), rtol=1e-5)


def test_stays_finite_beyond_the_ends(evaluate):
    log, log1p, exp, power = evaluate([0, 1], [-1e30, 1e30])
    assert log.tolist() == [pytest.approx(-88, abs=0.1), 0]
    assert log1p[0] == 0
    assert 0 < exp[0] < 1.3e-38 and 1e38 < exp[1] < np.inf
    assert power.tolist() == [pytest.approx(0, abs=1e-16), 1]


def test_angles_all_round():
    @numba.njit(fastmath=True, error_model="numpy")
    def angles(y, x):
        return [fastmath.atan2(y[i], x[i]) for i in range(len(x))]

    y, x = np.random.default_rng(0).normal(size=(2, 5000)).astype(np.float32)
    y[:5], x[:5] = (0, 0, 0, 1, -1), (0, 1, -1, 0, 0)
    np.testing.assert_allclose(angles(y, x), np.arctan2(np.float64(y), np.float64(x)), atol=5e-7, rtol=0)
