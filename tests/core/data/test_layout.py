"""Planes lie in true proportions, and left is left."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tonescope
from tonescope.data.geometry import Geometry, Space
from tonescope.data.image import Details, Image, Kind
from tonescope.data.layout import Orientation, PlaneLayout, plane_names
from tonescope.data.planes import PlaneIndex

orientations = st.builds(Orientation, st.integers(0, 3), st.booleans())


def tilted(depths=(0, 1, 2, 6, 10, 11)):
    tilt = np.radians(20)
    origins = np.outer(depths, (0, 0, 1.0))
    geometry = Geometry(
        origins, 0.5 * np.array([0, np.cos(tilt), -np.sin(tilt)]), np.array([0.5, 0, 0]), Space.PATIENT, "mm"
    )
    return Image(np.zeros((len(depths), 30, 40)), geometry=geometry, kind=Kind.CT)


@given(axis=st.integers(0, 2), orientation=orientations, seed=st.integers(0, 99))
def test_distances_in_the_view_are_those_in_the_patient(axis, orientation, seed):
    image, plane_index = tilted(), PlaneIndex(0, axis, 2)
    layout = PlaneLayout.of(image, axis, orientation)
    points = np.random.default_rng(seed).uniform(0, np.array(layout.shape) - 1, (6, 2))
    view, world = layout.to_view(points), image.geometry.position(plane_index.voxel(points))
    assert np.linalg.norm(view - view[0], axis=1) == pytest.approx(np.linalg.norm(world - world[0], axis=1))
    assert layout.to_plane(view) == pytest.approx(points)


def test_uneven_slices_are_resampled_to_their_places():
    depths = np.array([0, 1, 2, 6, 10, 11.0])
    layout = PlaneLayout.of(tilted(depths), 1)
    assert layout.evened(np.tile(depths[:, None], 40))[:, 0] == pytest.approx(np.linspace(0, 11, 23))


@pytest.mark.parametrize("axis", [1, 2])
def test_a_ball_is_round_in_square_pixels(axis):
    image = tilted(np.cumsum([0.5] * 12 + [1] * 12))
    world = image.geometry.position(np.moveaxis(np.indices(image.shape), 0, -1))
    ball = np.clip(128 + 40 * (4 - np.linalg.norm(world - world[14, 15, 20], axis=-1)), 0, 255).astype(
        np.uint8
    )
    plane = PlaneIndex(0, axis, (15, 20)[axis - 1]).of(image, ball)
    spread = np.cov(np.nonzero(PlaneLayout.of(image, axis).squared(plane) > 127))
    assert spread == pytest.approx(np.eye(2) * 8**2 / 4, abs=1.2)


@given(orientation=orientations, vertically=st.booleans())
def test_a_flip_mirrors_the_view_as_it_stands(orientation, vertically):
    mirror = np.diag([1, -1] if vertically else [-1, 1])
    assert (orientation.flipped(vertically=vertically).matrix == mirror @ orientation.matrix).all()


def test_without_an_orientation_there_are_no_letters():
    image = Image(np.zeros((3, 4, 5)), geometry=Geometry.from_spacing((2, 1, 1), "mm", slices=3))
    assert (PlaneLayout.of(image, 1).letters, plane_names(image)) == ((), ("XY", "XZ", "YZ"))


def test_a_radiographs_letters_turn_with_it():
    image = Image(np.zeros((4, 5)), kind=Kind.RADIOGRAPH, details=Details(edge_letters=("L", "PF")))
    assert PlaneLayout.of(image, 0).letters == ("R", "L", "AH", "PF")
    assert PlaneLayout.of(image, 0, Orientation(1)).letters == ("PF", "AH", "R", "L")


def test_a_rotated_grid_in_degrees_has_north_up_and_true_proportions():
    geometry = Geometry.from_transform((0.01, 0.002, 10, 0.002, -0.01, 60), "degree", "EPSG:4326")
    layout = PlaneLayout.of(Image(np.zeros((3, 3)), geometry=geometry), 0)
    east, south = layout.to_view(np.array([1.0, 2.0]))
    assert (east, south) == pytest.approx((0.01 * 111_195 / 2, -0.002 * 111_195), rel=1e-3)
    assert layout.north == pytest.approx((0, -1))


def test_real_probes_put_the_patients_left_on_the_right_in_every_plane(real_file):
    entries = json.loads(real_file("medical/expected.json").read_text("utf-8"))
    probed = {path: entry["probe"] for path, entry in entries.items() if "probe" in entry}
    assert len(probed) >= 5
    ways = {
        "Axial": ((1, 0, 0), (0, 1, 0)),
        "Coronal": ((1, 0, 0), (0, 0, -1)),
        "Sagittal": ((0, 1, 0), (0, 0, -1)),
    }
    for path, probes in probed.items():
        image = tonescope.read(real_file("medical", path))
        for axis in range(3 if image.extent[1] > 1 else 1):
            layout = PlaneLayout.of(image, axis)
            for probe in probes:
                voxel = image.geometry.nearest(probe["lps_mm"])
                plane_index, point = PlaneIndex(0, axis, voxel[axis]), np.delete(voxel, axis)
                assert plane_index.of(image, image.data)[tuple(point)] == pytest.approx(
                    probe["value"], rel=1e-4, abs=1e-3
                )
                moved = layout.to_plane(layout.to_view(point) + np.eye(2))
                steps = image.geometry.position(plane_index.voxel(moved)) - image.geometry.position(
                    np.array(voxel)
                )
                assert ((steps * ways[plane_names(image)[axis]]).sum(axis=1) > 0.7).all(), (path, axis)
