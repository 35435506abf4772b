"""The metrics against their definitions."""

import math

import numpy as np
import pytest

from tonescope.analysis.metrics import METRICS, measure
from tonescope.analysis.tmqi import tmqi
from tonescope.data.image import Image, as_image
from tonescope.data.planes import PlaneIndex
from tonescope.pipeline.render import render
from tonescope.pipeline.settings import OperatorRequest, resolve

AS_IT_IS = {"window": 255, "level": 127.5}


def measured(image, operator="linear", plane_index=None, **settings):
    image = as_image(image)
    return measure(image, resolve(image, OperatorRequest(operator, parameters=settings)), plane_index)


def noise(shape):
    return np.random.default_rng(0).integers(0, 256, shape, dtype=np.uint8)


def cooccurrence_contrast(greys, valid, axes):
    """Equation 10 of Bartz and others."""
    g = np.zeros((256, 256))
    for voxel in np.argwhere(valid):
        for axis in axes:
            for step in (-1, 1):
                other = voxel + step * np.eye(greys.ndim, dtype=int)[axis]
                if 0 <= other[axis] < greys.shape[axis] and valid[tuple(other)]:
                    g[greys[tuple(voxel)], greys[tuple(other)]] += 1
    i, j = np.indices(g.shape)
    return ((i - j) ** 2 * g).sum() / valid.sum()


def test_a_ramp_has_known_figures():
    figures = measured(np.tile(np.arange(256, dtype=np.uint8), (4, 1)), **AS_IT_IS)
    assert figures["entropy"] == pytest.approx(8)
    assert figures["variance"] == pytest.approx((256**2 - 1) / 12)
    assert figures["average_gradient"] == pytest.approx(math.sqrt(0.5))
    assert figures["contrast"] == pytest.approx(2 * 255 / 256)
    assert figures["clipped"] == pytest.approx(200 / 256)
    assert figures["reversed"] == figures["overshoot"] == 0


def test_contrast_is_that_of_the_cooccurrence_matrix_over_valid_voxels():
    greys = noise((6, 7, 8))
    valid = np.random.default_rng(1).random(greys.shape) > 0.2
    valid[1], valid[4] = True, False
    image = Image(greys, valid=valid)
    whole, coronal = measured(image, **AS_IT_IS), measured(image, plane_index=PlaneIndex(0, 1, 3), **AS_IT_IS)
    assert whole["contrast"] == pytest.approx(cooccurrence_contrast(greys, valid, (0, 1, 2)))
    assert whole["contrast_2d"] == pytest.approx(cooccurrence_contrast(greys, valid, (1, 2)))
    assert whole["variance"] == pytest.approx(greys[valid].var())
    assert coronal["contrast"] == pytest.approx(cooccurrence_contrast(greys[:, 3], valid[:, 3], (0, 1)))
    assert measured(image, plane_index=PlaneIndex(0, 0, 4)) == {}


def test_frames_are_not_neighbours():
    greys = noise((3, 6, 7))
    figures = measured(Image(greys, has_frames=True), **AS_IT_IS)
    assert figures["contrast"] == pytest.approx(cooccurrence_contrast(greys, greys >= 0, (1, 2)))


def test_errors_are_against_the_default_linear_view():
    greys = noise((20, 20, 1)).repeat(3, axis=2) // 2
    figures = measured(greys, window=255, level=117.5)
    assert figures["mse"] == pytest.approx(100)
    assert figures["psnr"] == pytest.approx(20 * math.log10(25.5))
    assert measured(greys)["mse"] == 0
    assert "psnr" not in measured(greys)


def test_only_local_operators_reverse_slopes_and_strict_never_does():
    data = np.where(np.arange(96) > 47, 3000, 500) + 3 * np.arange(96) + noise((64, 96)) // 64
    for operator, settings in (("log", {}), ("volumetric", {"mode": "zone"}), ("pyramid", {})):
        figures = measured(data, operator, **settings)
        assert figures["reversed"] == figures["overshoot"] == 0
    assert measured(data, "pyramid", correction="none")["reversed"] > 1
    assert measured(data, "volumetric")["reversed"] > 0.5


def test_tmqi_is_of_the_picture_shown_whichever_end_is_white():
    data = np.random.default_rng(0).random((40, 50)) ** 3
    image = Image(data)
    recipe = resolve(image, OperatorRequest("linear"))
    expected = tmqi(data, np.rint(255 * render(image, recipe, PlaneIndex()).display) / 255)
    assert measured(image)["tmqi"] == pytest.approx(expected.quality)
    assert measured(Image(data, inverted=True))["tmqi_fidelity"] == pytest.approx(expected.fidelity, abs=1e-3)


def test_a_volume_has_every_metric_in_the_order_of_the_table():
    data = 50 * np.arange(160) + noise((3, 160, 160))
    of_ct = {f"spot_{tissue}" for tissue in ("lung", "fat", "soft", "brain", "bone")}
    assert list(measured(data, "volumetric")) == [metric.key for metric in METRICS if metric.key not in of_ct]


@pytest.mark.parametrize(
    "data", [np.ones((1, 1)), np.ones((20, 20)), noise((1, 30)), np.where(noise((30, 30)) > 99, 1e30, np.nan)]
)
def test_what_cannot_be_computed_is_left_out(data):
    figures = measured(data, "volumetric")
    assert np.isfinite(list(figures.values())).all()
    assert ("tmqi" in figures) == (data.shape == (20, 20))
