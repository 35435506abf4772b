"""Cells into which resampling has blended the no-data value are gaps, and measurements never are."""

import numpy as np
import pytest

from tonescope.formats.grids.common.grid import Grid

FIELD = 200 * np.sin(np.arange(900.0)).reshape(30, 30)
DISTANCE = np.hypot(*np.mgrid[-15:15, -15:15])


def opened(tmp_path, values, marker):
    return Grid(
        path=tmp_path / "a", stored=values.copy(), transform=(1, 0, 0, 0, -1, 0), marker=marker
    ).to_image()


def with_rim(marker, shares, dtype=np.float32):
    """Column 0 is a gap, and the next hold `shares` of the marker."""
    values = FIELD.copy()
    values[:, : len(shares) + 1] = marker * np.array([1, *shares])
    return values.astype(dtype)


@pytest.mark.parametrize(
    ("marker", "shares", "dtype"),
    [
        (-9999, [0.995], "f4"),
        (-9999, [1.004, 0.6, 0.1], "f8"),
        (-999, [0.992], "f4"),
        (99999, [0.999], "f4"),
        (-32768, [0.999], "i2"),
        (-9999, [1 + 2e-7] * 12, "f4"),
        (-1e32, [0.5, 1e-4], "f4"),
        (-9999, [0.7, 0.2], "f4"),
        (1e20, [0.4], "f4"),
    ],
)
def test_a_blended_rim_is_a_gap(tmp_path, marker, shares, dtype):
    values = with_rim(marker, shares, dtype)
    image = opened(tmp_path, values, marker)
    np.testing.assert_array_equal(image.valid, np.broadcast_to(np.arange(30) > len(shares), (30, 30)))
    np.testing.assert_array_equal(image.data, values)
    assert image.details.notes[0].startswith(f"{30 * len(shares)} cells far from the data")


@pytest.mark.parametrize("declared", [-99999, None])
def test_polar_rows_away_from_any_gap(tmp_path, declared):
    values = FIELD.copy()
    values[[0, -1]], values[12:16, 12:16] = -99722.1, -99999
    np.testing.assert_array_equal(opened(tmp_path, values, declared).valid, values > -1000)


def gap_in_corner(values, marker):
    values = np.array(values)
    values[0, 0] = marker
    return values, marker


def swath():
    values = np.full((30, 60), -9999.0)
    values[:, :30], values[14:17, 30:] = FIELD - 300, np.linspace(-600, -9950, 30)
    return values, -9999


@pytest.mark.parametrize(
    ("values", "marker"),
    [
        gap_in_corner(-9950 + FIELD, -9999),
        gap_in_corner(-9990 + 450 * DISTANCE, -9999),
        gap_in_corner(np.where(DISTANCE < 1, -9950, FIELD - 4000), -9999),
        gap_in_corner(np.where(DISTANCE < 9, -9950 + FIELD / 10, FIELD), -9999),
        gap_in_corner(np.where(DISTANCE < 1, -995, FIELD), -999),
        gap_in_corner(np.uint16(np.where(DISTANCE < 2, 65534, FIELD + 300)), 65535),
        gap_in_corner(np.uint8(np.where(DISTANCE > 19, 254, 3)), 255),
        gap_in_corner(np.where(DISTANCE > 19, 1e-9, FIELD + 50_000), 0),
        gap_in_corner(10.0 ** (32 - DISTANCE.clip(1)), 3.4e38),
        swath(),
        (with_rim(65535, [0.998, 0.4], "f8").clip(0).astype("u2"), 65535),
        (with_rim(-9999, np.linspace(0.5, 0.05, 5)), -9999),
        (np.where(np.arange(30)[:, None] % 9 == 4, with_rim(-9999, [0.6]), with_rim(-9999, [])), -9999),
    ],
    ids=[
        *("abyss", "trench", "pit", "plain", "spike", "saturated", "bytes", "zero", "huge", "swath"),
        *("bright", "slope", "anomalies"),
    ],
)
def test_measurements_near_the_marker_stay(tmp_path, values, marker):
    image = opened(tmp_path, values, marker)
    np.testing.assert_array_equal(image.valid, values != marker)
    assert image.details.notes == ()
