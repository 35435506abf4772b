"""Angles are those in the patient or on the ground."""

import itertools
import math

import numpy as np
import pytest

from tonescope.data.geometry import Axis, Geometry, Space
from tonescope.data.image import Image
from tonescope.data.layout import Orientation, PlaneLayout
from tonescope.data.planes import PlaneIndex
from tonescope.measure.angles import angle, cobb_angle

PLAIN, STORED = Image(np.zeros((9, 9))), PlaneIndex()


def tilted_stack(tilt):
    """Uneven slices along z, whose columns lean by `tilt` degrees."""
    down = 0.5 * np.array([0, math.cos(math.radians(tilt)), math.sin(math.radians(tilt))])
    origins = np.outer([0, 1, 2, 5, 10], (0, 0, 1.0))
    geometry = Geometry(origins, down, np.array([0.8, 0, 0]), Space.PATIENT, "mm")
    return Image(np.zeros((5, 20, 20)), geometry=geometry)


def test_unequal_spacing_counts():
    image = Image(np.zeros((9, 9)), geometry=Geometry.from_spacing((math.sqrt(3), 1), "mm"))
    points = [(0, 5), (0, 0), (5, 5)]
    assert (angle(PLAIN, STORED, points), angle(image, STORED, points)) == pytest.approx((45, 60))


def test_the_corner_of_a_tilted_stack_is_not_square():
    assert angle(tilted_stack(20), PlaneIndex(0, 2, 3), [(4, 0), (0, 0), (0, 9)]) == pytest.approx(70)


def test_an_angle_is_that_on_screen_in_every_plane_and_orientation():
    chance, image = np.random.default_rng(0), tilted_stack(-18)
    for axis, quarters, mirrored in itertools.product(range(3), range(4), (False, True)):
        layout = PlaneLayout.of(image, axis, Orientation(quarters, mirrored))
        degrees, turn = chance.uniform(1, 179), chance.uniform(0, 2 * math.pi)
        arms = np.array([1.5, 0, 2]) * np.exp(1j * (turn + np.radians([0, 0, degrees])))
        points = layout.to_plane(np.column_stack([arms.real, arms.imag]))
        assert angle(image, PlaneIndex(0, axis, 2), points) == pytest.approx(degrees)


def test_a_degree_of_longitude_is_as_long_as_at_the_vertex():
    image = Image(np.zeros((81, 9)), geometry=Geometry.from_transform((1, 0, 0, 0, -1, 80.5), "degree", None))
    assert angle(image, STORED, [(20, 1), (20, 0), (19, 1)]) == pytest.approx(math.degrees(math.atan(2)))


@pytest.mark.parametrize("degrees", [0, 12, 89, 90, 91, 125, 170])
def test_a_cobb_angle_is_the_curves_however_its_lines_were_drawn(degrees):
    chance = np.random.default_rng(degrees)
    for _ in range(5):
        # End plates along two radii of an arc; for no angle, the arc is a straight line.
        radii = np.exp(1j * np.radians([0, degrees]))[:, None] * chance.uniform((80, 105), (95, 120), (2, 2))
        ends = (radii + np.array([[0], [50j * (not degrees)]])) * np.exp(2j * math.pi * chance.random())
        lines = np.stack([ends.real, ends.imag], axis=-1)
        for order, first, second in itertools.product((1, -1), repeat=3):
            points = np.concatenate([lines[0, ::first], lines[1, ::second]][::order])
            assert cobb_angle(PLAIN, STORED, points) == pytest.approx(degrees, abs=1e-9)


@pytest.mark.parametrize("second", [[(-1, 1), (1, -1)], [(1, -1), (-1, 1)], [(-1, 6), (1, 4)]])
def test_lines_without_a_side_give_the_acute_angle(second):
    assert cobb_angle(PLAIN, STORED, [(0, -1), (0, 1), *second]) == pytest.approx(45)


def test_there_is_no_angle_without_a_scale_or_a_length():
    axes = (Axis("distance", "m"), Axis("twt", "ms", 3.0, stretched=True), None)
    geometry = Geometry(np.zeros((1, 3)), np.eye(3)[1], np.eye(3)[0], Space.SECTION, "m", axes=axes)
    section, points = Image(np.zeros((9, 9)), geometry=geometry), [(0, 5), (0, 0), (5, 5), (6, 1)]
    assert math.isnan(angle(section, STORED, points[:3]))
    assert math.isnan(cobb_angle(section, STORED, points))
    assert math.isnan(angle(PLAIN, STORED, [(1, 1), (1, 1), (2, 2)]))
    assert math.isnan(cobb_angle(PLAIN, STORED, [(1, 1), (1, 1), (2, 2), (3, 5)]))
