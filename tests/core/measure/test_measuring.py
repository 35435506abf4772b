"""Lengths, profiles and regions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tonescope.data.geometry import Geometry
from tonescope.data.image import Image
from tonescope.data.planes import PlaneIndex
from tonescope.measure.profiles import ProfileLine, length
from tonescope.measure.regions import region_statistics

points = st.tuples(st.floats(0, 29), st.floats(0, 39))
SLOPE = Image(
    np.add.outer(3.0 * np.arange(30), np.arange(40)), geometry=Geometry.from_spacing((2, 0.5), "mm")
)


@given(start=points, end=points)
def test_a_profile_of_a_slope_is_straight_in_millimetres(start, end):
    track = ProfileLine.along(SLOPE, PlaneIndex(), start, end)
    assert track.sample(SLOPE.data) == pytest.approx(track.points[:, 0] @ (3, 1), abs=1e-6)
    assert track.distances[-1] == pytest.approx(np.hypot(*np.subtract(end, start) * (2, 0.5)), abs=1e-6)


def test_a_profile_has_holes_at_gaps_and_beyond_the_edge():
    image = Image(np.array([[1, 2, np.nan, np.inf, 5.0]]))
    sampled = ProfileLine.along(image, PlaneIndex(), (0, 0), (0, 5)).sample(image.data, image.valid)
    assert sampled == pytest.approx([1, 2, np.nan, np.nan, 5, np.nan], nan_ok=True)


def test_a_degree_of_longitude_shrinks_with_latitude():
    image = Image(
        np.zeros((91, 11)), geometry=Geometry.from_transform((1, 0, -0.5, 0, -1, 90.5), "degree", None)
    )
    assert length(image, PlaneIndex(), (90, 0), (90, 10)) == pytest.approx(1_111_950)
    assert length(image, PlaneIndex(), (30, 0), (30, 10)) == pytest.approx(1_111_950 / 2)


def test_an_ellipse_counts_the_valid_samples_inside_it():
    values = np.random.default_rng(0).normal(55_000, 3, (900, 700))
    values[400:420] = np.nan
    rows, columns = np.indices(values.shape)
    inside = values[(np.hypot((rows - 450.2) / 400, (columns - 300.1) / 350) <= 1) & np.isfinite(values)]
    found = region_statistics(Image(values), PlaneIndex(), (850.2, -49.9), (50.2, 650.1), ellipse=True)
    wanted = np.pi * 400 * 350, inside.size, inside.mean(), inside.std(), inside.min(), inside.max()
    assert found == pytest.approx(wanted, rel=1e-9)


def test_a_region_outside_the_image_has_no_statistics():
    found = region_statistics(SLOPE, PlaneIndex(), (-9, -9), (-5, -1), ellipse=False)
    assert (found.area, found.samples, np.isnan(found.mean)) == (32, 0, True)
