import ctypes
import dataclasses
import os

import nibabel
import numpy as np
import pytest
import rasterio

import tonescope
from tests.core.data.placed_images import affine, grid, positions, scan
from tests.core.formats.medical.dicom_files import write_slice
from tonescope.data.image import Details, Image
from tonescope.data.plane_mapping import PlaneMapping
from tonescope.data.planes import PlaneIndex
from tonescope.data.registration import (
    overlap,
    patients_differ,
    share_world,
    voxels_in,
    why_unrelated,
    world_note,
)
from tonescope.data.sections import Coordinate, cube_geometry
from tonescope.data.sources import NiftiSpaces
from tonescope.errors import TonescopeError

SHAPE = (4, 5, 6)
# Tilted, unevenly spaced, and running against the normal.
CROOKED = [(0, 0.3 * z, -z) for z in (0, 1, 3, 4, 6, 7, 9)]


def utm(crs="EPSG:32613", left=499_000, top=4_001_000, cell=100, unit="m"):
    return grid(np.zeros((20, 20)), left, top, cell, crs, unit)


def world(left=-180):
    return grid(np.zeros((180, 360)), left, 90, 1, "EPSG:4326", "degree")


@pytest.mark.parametrize("seed", range(5))
def test_oblique_volumes_agree_with_nibabel(seed):
    random = np.random.default_rng(seed)
    a, b = (affine(random.uniform(0.5, 4, 3), *random.uniform(-180, 180, (2, 3))) for _ in range(2))
    a[:3, 2] += 0.2 * a[:3, 1]
    voxels = random.uniform(-5, 10, (7, 2, 3))
    expected = nibabel.affines.apply_affine(np.linalg.inv(a) @ b, voxels[..., ::-1])[..., ::-1]
    np.testing.assert_allclose(voxels_in(scan(SHAPE, a), scan(SHAPE, b), voxels), expected, atol=1e-9)


def test_tilt_and_uneven_gaps_are_inverted():
    crooked, plain = scan((7, 5, 6), origins=CROOKED), scan(SHAPE)
    indices = np.moveaxis(np.indices((7, 5, 6)), 0, -1)
    there = voxels_in(plain, crooked, indices)
    np.testing.assert_allclose(there[..., ::-1], positions(crooked.geometry, (7, 5, 6)), atol=1e-12)
    np.testing.assert_allclose(voxels_in(crooked, plain, there), indices, atol=1e-12)
    np.testing.assert_allclose(voxels_in(crooked, plain, [-2.5, 0.75, 1]), [1.75, 0, 1], atol=1e-12)


def test_lengths_are_converted_and_a_single_slice_has_its_thickness():
    small = scan(SHAPE, affine((500, 500, 500)))
    small = dataclasses.replace(small, geometry=dataclasses.replace(small.geometry, unit="µm"))
    one = scan((1, 5, 6), details=Details(slice_thickness=4.0))
    np.testing.assert_allclose(voxels_in(one, small, [2, 4, 6]), [0.25, 2, 3])


@pytest.mark.parametrize("left", [-180, 0])
def test_a_known_place_in_another_crs_with_either_kind_of_longitude(left):
    # The central meridian of UTM zone 13 is 105° W, and it meets the equator at easting 500 km.
    zone = utm(left=499_950, top=50)
    column = (-105 - left) % 360 - 0.5
    np.testing.assert_allclose(voxels_in(world(left), zone, [0, 0, 0]), [0, 89.5, column], atol=1e-9)
    np.testing.assert_allclose(voxels_in(zone, world(left), [0, 89.5, column]), 0, atol=1e-6)
    assert share_world(zone, world(left))
    assert overlap(zone, world(left))


def test_kilometres_in_a_crs_of_metres():
    kilometres = utm(left=499.95, top=0.05, cell=0.1, unit="km")
    np.testing.assert_allclose(voxels_in(world(), kilometres, [0, 0, 0]), [0, 89.5, 74.5], atol=1e-9)


def test_places_beyond_a_projection_are_nan():
    found = voxels_in(utm(), world(), [[0, 89.5, 74.5], [0, -50, 74.5], [0, np.nan, 0]])
    assert np.isnan(found[:, 1]).tolist() == [False, True, True]


@pytest.mark.skipif(os.name == "nt", reason="GDAL's switch is out of reach")
def test_proj_is_taken_offline():
    gdal = ctypes.CDLL(rasterio._base.__file__)
    gdal.OSRSetPROJEnableNetwork(1)
    try:
        voxels_in(utm(), world(), [0, 89.5, 74.5])  # One datum, so no grid is wanted even if this fails.
        assert not gdal.OSRGetPROJEnableNetwork()
    finally:
        gdal.OSRSetPROJEnableNetwork(0)


@pytest.mark.parametrize(
    ("target", "source", "plane"),
    [
        (world(0), grid(np.zeros((90, 70)), -2e6, 2e6, 5e4, "EPSG:3031"), PlaneIndex()),
        (world(), grid(np.zeros((90, 70)), -1e6, 8e6, 4e4, "EPSG:32613"), PlaneIndex()),
        (utm("EPSG:26713"), grid(np.zeros((90, 70)), 499_000, 4e6, 30, "EPSG:32613"), PlaneIndex()),
        (scan(SHAPE, affine(degrees=(20, 30, 40))), scan((7, 5, 40), origins=CROOKED), PlaneIndex(0, 1, 2)),
        (scan((7, 5, 6), origins=CROOKED), scan((40, 3, 40), affine((1, 1, -0.25))), PlaneIndex(0, 1, 1)),
    ],
    ids=["pole and seam", "wide zone", "datum", "uneven source", "uneven target"],
)
def test_the_quick_mapping_stays_near_the_exact_one(target, source, plane):
    rows, columns = (np.arange(length) for length in plane.shape(source))
    exact = voxels_in(target, source, plane.voxel(np.dstack(np.meshgrid(rows, columns, indexing="ij"))))
    quick = PlaneMapping(target, source, plane, rows, columns).voxels(3, len(rows))
    np.testing.assert_allclose(np.moveaxis(quick, 0, -1), exact[3:], atol=0.03)


def test_what_shares_a_world():
    stated, unstated = scan(SHAPE), scan(SHAPE, frame=None, patient=())
    far = affine(origin=(0, 0, 500))
    mni = scan(SHAPE, frame=None, details=Details(nifti_spaces=NiftiSpaces(4, 4)))
    for a, b, shared, note in [
        (stated, scan(SHAPE, far), True, ""),
        (stated, scan(SHAPE, frame="1.2.4"), False, "frames of reference differ"),
        (stated, unstated, True, "assumed"),
        (stated, scan(SHAPE, far, frame=None), False, "assumed"),
        (stated, scan(SHAPE, frame=None, patient=("B2",)), False, "assumed"),
        (mni, mni, True, ""),
        (mni, unstated, False, "frames of reference differ"),
        (utm(), utm("EPSG:26713"), True, ""),
        (utm(), utm(None), True, "assumed to be the same"),
        (utm(), utm(None, -106, 37, 0.1, "degree"), True, "assumed to be WGS 84"),
        (utm(), utm(None, left=0), False, "assumed to be the same"),
        (utm(), stated, False, "a scan and the other is a map"),
        (stated, Image(np.eye(3)), False, "has no position"),
    ]:
        assert share_world(a, b) == share_world(b, a) == shared
        assert note in world_note(a, b) if note else not world_note(a, b)


def test_what_cannot_be_related_says_why():
    def cube(name):
        geometry = cube_geometry(utm().geometry, (20, 20), Coordinate(name, "m", np.array([0, 50.0])))
        return Image(np.zeros((2, 20, 20)), geometry=geometry)

    assert "vertical axes" in why_unrelated(cube("depth"), cube("height"))
    assert voxels_in(cube("depth"), cube("Depth"), [1, 2, 3]).round(9).tolist() == [1, 2, 3]
    assert voxels_in(utm(), cube("depth"), [1, 2, 3]).round(9).tolist() == [0, 2, 3]
    assert "is in m and the other in degree" in why_unrelated(utm(None), world())
    mars = (
        'GEOGCS["Mars",DATUM["Mars",SPHEROID["Mars",3396190,0]],PRIMEM["0",0],UNIT["degree",0.01745329252]]'
    )
    assert "no conversion" in why_unrelated(utm(), utm(mars, 0, 10, 1, "degree"))
    with pytest.raises(TonescopeError, match="has no position"):
        voxels_in(utm(), Image(np.eye(3)), [0, 0, 0])


def test_overlap():
    large, speck = scan((3, 300, 300)), scan((2, 2, 2), affine((0.1, 0.1, 0.1), (101.3, 77.7, 0.4)))
    assert overlap(large, speck)
    assert overlap(speck, large)
    assert not overlap(large, scan(SHAPE, affine(origin=(0, 0, 3.1))))
    assert not overlap(utm(), utm("EPSG:32614"))


def test_the_dicom_reader_says_who_and_where(tmp_path):
    def read(**elements):
        path = tmp_path / str(len(list(tmp_path.iterdir())))
        path.mkdir()
        write_slice(path / "a.dcm", 1, (0, 0, 0), **elements)
        return tonescope.read(path)

    who = {"PatientID": "A1", "PatientName": "Doe^Jane", "PatientBirthDate": "19700101"}
    who |= {"IssuerOfPatientID": "North", "FrameOfReferenceUID": "1.2.3"}
    jane = read(**who)
    assert jane.geometry.frame_of_reference == "1.2.3"
    for same in ({"PatientName": "DOE^JANE^^"}, {"PatientName": None}, {"PatientID": None}):
        assert not patients_differ(jane, read(**who | same))
    assert not patients_differ(jane, scan(SHAPE, patient=()))
    others = {
        "PatientID": "A2",
        "PatientName": "Roe",
        "PatientBirthDate": "19700102",
        "IssuerOfPatientID": "S",
    }
    for keyword, value in others.items():
        assert patients_differ(jane, read(**who | {keyword: value}))
