"""Spot contrast, on phantoms for which a window's figures are known."""

import numpy as np
import pytest

import tonescope
from tonescope.analysis import spots
from tonescope.data.image import Image, Kind
from tonescope.data.planes import PlaneIndex


def body(*rings):
    """A CT of (radius, HU) discs, outermost first."""
    radius = np.hypot(*np.indices((400, 400)) - 200)
    hu = np.full(radius.shape, -1000.0)
    for limit, value in rings:
        hu[radius < limit] = value
    hu += np.random.default_rng(0).normal(0, 2, hu.shape)
    return Image(hu.astype(np.int16), kind=Kind.CT, unit="HU")


CHEST = body((190, -100), (160, 50), (125, -800), (75, 700))


def test_a_tissue_scores_1_in_its_own_window_and_0_where_it_is_clipped():
    figures = tonescope.apply(CHEST, "linear", preset="soft tissue").metrics()
    assert [figures[f"spot_{tissue}"] for tissue in ("fat", "soft")] == pytest.approx([1, 1], abs=0.01)
    assert max(figures["spot_lung"], figures["spot_bone"], figures["spot_contrast"]) < 1e-3
    assert 40 < figures["spot_clipped"] < 50  # Lung and bone cover 43 %, less their borders.


def test_a_wide_window_scores_the_ratio_of_the_widths():
    figures = tonescope.apply(CHEST, "linear", window=4000, level=0).metrics()
    expected = {"lung": 1500 / 4000, "fat": 0.1, "soft": 0.1, "bone": 1800 / 4000}
    assert {tissue: figures[f"spot_{tissue}"] for tissue in expected} == pytest.approx(expected, rel=0.01)
    mean = np.prod(list(expected.values())) ** 0.25
    assert (figures["spot_contrast"], figures["spot_noise"]) == pytest.approx((mean, mean), rel=0.05)
    assert figures["spot_clipped"] == 0
    assert figures["grey_order"] > 0.99


def test_a_head_is_measured_against_the_brain_window():
    figures = tonescope.apply(body((190, 1200), (160, 30)), "linear", preset="brain").metrics()
    assert figures["spot_brain"] == pytest.approx(1, abs=0.01)
    assert "spot_soft" not in figures


def test_sharpened_noise_shows_as_noise():
    figures = tonescope.apply(CHEST, alpha=(4, 0), correction="none").metrics()
    assert figures["spot_noise"] > 2 * figures["spot_contrast"]


@pytest.mark.parametrize("axis", [0, 1, 2])
@pytest.mark.parametrize("operator", ["pyramid", "volumetric", "clahe"])
def test_the_picture_that_is_measured_is_the_one_shown(monkeypatch, operator, axis):
    monkeypatch.setattr(spots, "_BLOCK_SAMPLES", 1)
    data = np.random.default_rng(0).poisson(np.linspace(0, 4, 40)[:, None, None] ** 3, (40, 40, 40))
    result, plane_index = tonescope.apply(data.astype(np.uint8), operator), PlaneIndex(0, axis, 25)
    shown = spots._Block(result.image, result.recipe, plane_index, margin=0).show(np.zeros((40, 40)))
    expected = tonescope.pipeline.render.render(result.image, result.recipe, plane_index).display
    np.testing.assert_allclose(shown, expected, atol=1e-4)


@pytest.mark.parametrize("data", [np.ones((200, 200)), np.eye(9), np.ones((200, 200, 3), np.uint8)])
def test_it_is_left_out_where_it_has_no_meaning(data):
    assert "spot_contrast" not in tonescope.apply(data, "linear").metrics()
