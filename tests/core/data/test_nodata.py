"""No-data values and thresholds that the user gives."""

import numpy as np
import pytest

from tonescope import Image, TonescopeError

VALUES = np.array([[-9999, -9950, 0.1, 5, 1e30]], np.float32)
GRID = Image(VALUES, valid=VALUES != -9999, nodata=-9999.0)


@pytest.mark.parametrize(
    ("given", "valid"),
    [
        ("<-9000", "..xxx"),
        (" ≤ −9950 ", "..xxx"),
        ("<-9950", ".xxxx"),
        (">=1E30", ".xxx."),
        ("<=0.1; >5", "...x."),
        ("5", "xxx.x"),
        ("None", "xxxxx"),
    ],
)
def test_a_threshold_adds_to_the_files_gaps_and_a_value_replaces_them(given, valid):
    for image in (GRID, GRID.with_nodata(">0"), GRID.with_nodata(None)):
        changed = image.with_nodata(given)
        assert np.broadcast_to(changed.valid is None or changed.valid, (1, 5)).tolist() == [
            [v == "x" for v in valid]
        ]
        again = GRID.with_nodata(changed.nodata_setting)
        assert np.array_equal(again.valid, changed.valid)


def test_a_threshold_keeps_the_files_value_for_exports():
    assert GRID.with_nodata(5).with_nodata("<0").nodata == -9999


def test_integers_are_compared_with_any_number():
    image = Image(np.array([[0, 7, 255]], np.uint8))
    assert image.with_nodata("<0.5,>1e40").valid.tolist() == [[False, True, True]]


@pytest.mark.parametrize("given", ["<", "<x", "1,5", "<1,5", "<nan", "=<3"])
def test_other_text_is_refused(given):
    with pytest.raises(TonescopeError, match="a number or none, or a threshold"):
        GRID.with_nodata(given)
