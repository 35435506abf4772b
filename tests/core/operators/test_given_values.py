"""A value that the user gives has its effect, whatever else is suggested."""

import numpy as np
import pytest

import tonescope
from tests.core.scenes import colour_scene, photograph, scene
from tonescope.data.image import Image, Kind

HU = np.random.default_rng(0).integers(-1000, 1500, (60, 70)).astype(np.int16)
NOISE = np.random.default_rng(0).normal(size=(100, 120))


@pytest.mark.parametrize("image", [Image(HU, kind=Kind.CT, unit="HU"), Image(NOISE)], ids=["CT", "array"])
@pytest.mark.parametrize("curve", [0, 100])
def test_a_given_curve_spans_the_datas_own_range(image, curve):
    u = (image.data - image.data.min()) / np.ptp(image.data)
    expected = np.log1p(curve * u) / np.log1p(curve) if curve else u
    assert tonescope.apply(image, "pyramid", curve=curve, alpha=0).values == pytest.approx(expected, abs=1e-4)


def test_a_given_curve_still_leaves_out_a_hot_pixel():
    hot = NOISE.copy()
    hot[5, 5] = 1e6
    assert tonescope.apply(hot, "pyramid", curve=0).display.std() > 0.1


def test_a_tissue_curve_yields_only_to_another_global_curve():
    def knots(**given):
        return tonescope.apply(Image(HU, kind=Kind.CT, unit="HU"), "pyramid", **given).parameters["knots"]

    assert knots(alpha=2) == knots() != ()
    assert knots(clip=(1, 1)) == ()
    assert knots(preset="head", curve=3) == knots(preset="head")


@pytest.mark.parametrize(
    ("data", "operator", "name", "values"),
    [
        (colour_scene((40, 50)), "retinex", "gain", (0.3, 0.6)),
        (photograph((40, 50)), "retinex", "clip", (0, 5)),
        (scene((40, 50)), "bilateral", "edge_sigma", (0.01, 100)),
        (np.abs(NOISE), "linear", "exposure", (-3, 0)),
    ],
)
def test_a_parameter_of_one_mode_chooses_that_mode(data, operator, name, values):
    first, second = (tonescope.apply(data, operator, **{name: value}).display for value in values)
    assert np.abs(first - second).max() > 0.05
