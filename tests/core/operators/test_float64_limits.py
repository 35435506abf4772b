"""Values at the very ends of float64, where a difference or a sum does not fit."""

import numpy as np
import pytest

import tonescope
from tests.core.scenes import colour_scene, scene
from tonescope.data.planes import PlaneIndex, Region
from tonescope.operators.framework.registry import NAMES
from tonescope.pipeline.render import render

LIMIT = np.finfo(np.float64).max


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("preset", [None, "paper"])
@pytest.mark.parametrize("make", [scene, colour_scene])
def test_areas_at_both_limits_give_a_picture_a_draft_and_metrics(name, preset, make):
    data = make((40, 50)).astype(np.float64)
    data[:, :9], data[:, 9:20] = -LIMIT, LIMIT
    result = tonescope.apply(data, name, preset=preset)
    draft = render(result.image, result.recipe, PlaneIndex(), Region.whole((40, 50), 4))
    assert np.isfinite(result.values).all()
    assert all(0 <= display.min() <= display.max() <= 1 for display in (result.display, draft.display))
    assert np.isfinite(list(result.metrics().values())).all()
