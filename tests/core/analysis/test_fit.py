import numpy as np
import pytest

import tonescope
from tests.core.scenes import colour_scene, photograph, scene
from tonescope.analysis.fit import can_fit, fit
from tonescope.data.image import as_image
from tonescope.data.planes import PlaneIndex
from tonescope.measure.delta_e import lab, rms_delta_e
from tonescope.operators.framework.registry import NAMES, get_operator
from tonescope.pipeline.settings import OperatorRequest, resolve
from tonescope.result import run
from tonescope.runtime.progress import Cancelled, Monitor, watched

SHAPE = (120, 150)
IMAGE = as_image(photograph(SHAPE))
START = resolve(IMAGE, OperatorRequest("retinex", "paper", {"mode": "ldr"}))


def picture(image, recipe):
    return as_image(np.rint(run(image, recipe).display * 255).astype(np.uint8))


def test_lab_of_the_srgb_primaries():
    found = lab(np.array([[[1, 1, 1], [0, 0, 0], [1, 0, 0], [0, 0, 1]]], float))[0]
    expected = [[100, 0, 0], [0, 0, 0], [53.24, 80.09, 67.20], [32.30, 79.19, -107.86]]
    np.testing.assert_allclose(found, expected, atol=0.03)


def test_delta_e_is_a_root_mean_square_over_valid_samples():
    black, target = np.zeros((1, 3)), np.array([[0, 1, np.nan]])
    assert rms_delta_e(black, target, np.array([[True, True, False]])) == pytest.approx(100 / np.sqrt(2))


@pytest.mark.parametrize(
    ("gain", "weights"), [(0.55, (0.1, 0.5, 0.4)), (1.1, (0.7, 0, 0.3)), (0.2, (0, 0, 1))]
)
def test_fit_recovers_known_values(gain, weights):
    target = picture(IMAGE, START.changed(gain=gain, weights=weights))
    recipe, before, after = fit(IMAGE, START, PlaneIndex(), target)
    assert recipe["gain"] == pytest.approx(gain, abs=0.005)
    assert recipe["weights"] == pytest.approx(weights, abs=0.01)
    assert before == pytest.approx(rms_delta_e(run(IMAGE, START).display, target.data / 255))
    assert after < 0.5 < 5 < before


def test_fit_escapes_a_start_that_is_all_white():
    target = picture(IMAGE, START.changed(gain=0.5))
    assert fit(IMAGE, START.changed(gain=100), PlaneIndex(), target).recipe["gain"] == pytest.approx(
        0.5, abs=0.005
    )


@pytest.mark.parametrize("values", [colour_scene(SHAPE), scene(SHAPE)], ids=["colour", "grey"])
def test_fit_recovers_weights_in_hdr_mode_around_gaps(values):
    values = values.copy()
    values[10:20, 30:50] = np.nan
    image = as_image(values)
    start = resolve(image, OperatorRequest("retinex", "paper"))
    target = as_image(run(image, start.changed(weights=(0.6, 0.3, 0.1))).display)
    assert fit(image, start, PlaneIndex(), target).recipe["weights"] == pytest.approx(
        (0.6, 0.3, 0.1), abs=0.02
    )


def test_a_recipe_that_is_best_already_stays():
    assert fit(IMAGE, START, PlaneIndex(), as_image(run(IMAGE, START).display)) == (START, 0, 0)


def test_fit_reports_progress_and_can_be_cancelled():
    fractions = []

    def note(label, fraction):
        fractions.append(fraction)
        monitor.cancelled = len(fractions) == 6

    monitor = Monitor(note)
    with watched(monitor), pytest.raises(Cancelled):
        fit(IMAGE, START, PlaneIndex(), IMAGE)
    assert len(fractions) == 6
    assert fractions == sorted(set(fractions))


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        (photograph((60, 75)), "75 × 60, but the image is 150 × 120"),
        (colour_scene(SHAPE), "picture for a screen"),
        (np.zeros(SHAPE, np.uint8), "is grey"),
        (np.zeros((2, *SHAPE, 3), np.uint8), "one picture"),
        (np.full((*SHAPE, 3), np.nan), "no valid sample"),
    ],
)
def test_unsuitable_targets_are_refused_by_name(target, cause):
    with pytest.raises(tonescope.TonescopeError, match=cause):
        fit(IMAGE, START, PlaneIndex(), as_image(target))


def test_only_retinex_can_be_fitted():
    assert [name for name in NAMES if can_fit(get_operator(name))] == ["retinex"]
    with pytest.raises(tonescope.TonescopeError, match="not bilateral"):
        fit(IMAGE, resolve(IMAGE, OperatorRequest("bilateral")), PlaneIndex(), IMAGE)
