"""Series whose slices change angle."""

import nibabel
import numpy as np
import pydicom
import pytest

import tonescope
from tests.core.formats.medical.dicom_files import SAGITTAL, SERIES
from tests.core.formats.medical.spine_files import STEP, Slice, spine, write_classic, write_multi_frame
from tonescope.data.layout import PlaneLayout, frames_are_slices
from tonescope.data.planes import PlaneIndex
from tonescope.errors import TonescopeError
from tonescope.export import ExportJob, export, remarks
from tonescope.formats import listing, read, read_in_context
from tonescope.formats.finding import find_images
from tonescope.measure.profiles import length
from tonescope.measure.regions import region_statistics
from tonescope.operators.framework.modes import has_third_axis

ALL = f"{SERIES}/all"
TWO_SPACINGS = ((2.0, 1.5), (1.6, 1.2))


def places(image):
    """The place along the spine of each stored slice."""
    return (image.data[..., 0, 0] // 200).ravel().tolist()


def ids(path):
    return [series.id for series in listing(path).series]


def job_of(image, **options):
    return ExportJob(image, tonescope.apply(image, "linear").recipe, **options)


@pytest.mark.parametrize("spacings", [TWO_SPACINGS[:1], TWO_SPACINGS])
@pytest.mark.parametrize("write", [write_classic, write_multi_frame])
def test_a_spine_is_one_image_whose_slices_lie_where_their_headers_say(tmp_path, write, spacings):
    slices = spine(spacings=spacings)
    image = read(write(tmp_path / "spine", slices))
    assert image.extent == (12, 1, 12, 10) and places(image) == list(range(12))
    assert image.spacing == (spacings[0] if len(spacings) == 1 else None)
    for frame, one in enumerate(slices):
        assert image.geometry_of(frame).position([0, 7, 2]) == pytest.approx(one.world(7, 2), abs=1e-4)
        assert image.value_at(one.world(7, 2)) == one.pixels[7, 2]
        plane_index = PlaneIndex(frame)
        diagonal = np.linalg.norm(one.world(9, 8) - one.world(1, 2))
        assert length(image, plane_index, (1, 2), (9, 8)) == pytest.approx(diagonal, rel=1e-5)
        area = region_statistics(image, plane_index, (1, 2), (9, 8), ellipse=False).area
        assert area == pytest.approx(48 * np.prod(one.spacing))


def test_a_position_between_slices_has_a_value_and_one_between_discs_has_none(tmp_path):
    slices = spine()
    image = read(write_classic(tmp_path, slices))
    below, above = slices[6].world(5, 5), slices[7].world(5, 5)
    assert image.value_at(0.51 * below + 0.49 * above) == slices[6].pixels[5, 5]
    for outside in ((slices[5].world(5, 5) + below) / 2, slices[6].world(5, 11), (0, 0, np.nan)):
        with pytest.raises(TonescopeError, match="lies outside"):
            image.value_at(outside)


def test_each_slice_has_its_own_letters_and_a_steep_one_is_not_flipped(tmp_path):
    image = read(write_classic(tmp_path, spine()))
    steep, level = (PlaneLayout.of(image, 0, frame=frame) for frame in (0, 7))
    assert (steep.letters, level.letters) == (("R", "L", "FA", "HP"), ("R", "L", "A", "P"))
    assert steep.matrix == pytest.approx(level.matrix)


def test_slices_that_are_stored_upside_down_are_all_turned_upright(tmp_path):
    turned = [
        Slice(one.world(11, 9).round(4).tolist(), [-c for c in one.orientation], one.spacing, one.pixels)
        for one in spine()
    ]
    image = read(write_classic(tmp_path, turned))
    assert PlaneLayout.of(image, 0, frame=7).letters == ("R", "L", "A", "P")
    for layout in (PlaneLayout.of(image, 0, frame=0), PlaneLayout.of(image, 0)):
        assert layout.matrix == pytest.approx(np.array([[0, -1.5], [-2, 0]]))


def test_the_parallel_stacks_keep_their_ids_and_stay_volumes(tmp_path):
    write_classic(tmp_path, spine())
    parts = {SERIES: [3, 4, 5, 9, 10, 11], f"{SERIES}/2": [6, 7, 8], f"{SERIES}/3": [0, 1, 2]}
    assert ids(tmp_path) == [ALL, *parts]
    labels = [series.description.partition(" (")[2] for series in listing(tmp_path).series]
    assert labels == ["all angles)", "stack 1)", "stack 2)", "stack 3)"]
    for series, wanted in parts.items():
        part = read(tmp_path, series)
        assert places(part) == wanted and not part.has_frames
    assert part.spacing == pytest.approx((STEP, 2, 1.5), abs=1e-3)
    assert [found.series for found in find_images([tmp_path], lambda _: False).images] == list(parts)


def test_one_file_opens_the_spine_at_its_slice(tmp_path):
    slices = spine()
    image = read_in_context(write_classic(tmp_path / "classic", slices) / "10")
    assert (image.details.first_frame, image.details.series) == (10, ALL)
    assert places(read(image.details.path, image.details.series)) == list(range(12))
    for disc in range(4):
        write_multi_frame(tmp_path / "enhanced" / str(disc), slices[3 * disc :][:3], InstanceNumber=disc + 1)
    image = read_in_context(tmp_path / "enhanced" / "2")
    assert (image.details.first_frame, places(image)) == (7, list(range(12)))


def test_slices_that_each_have_their_angle_are_put_in_order_under_a_new_id(tmp_path):
    write_classic(tmp_path, spine([(5 * z, 20 - 3 * z) for z in range(6)], each=1))
    assert ids(tmp_path) == [ALL]
    assert places(read_in_context(tmp_path / "1")) == list(range(6))
    assert places(read(tmp_path, SERIES)) == list(range(6))[::-1]


def test_stacks_that_overlap_at_their_ends_keep_their_slices_together(tmp_path):
    assert places(read(write_classic(tmp_path, spine([(0, 25), (14, 5)], each=5)))) == list(range(10))


@pytest.mark.parametrize(
    ("keyword", "modality"), [("TemporalPositionIdentifier", "MR"), ("InversionTime", "MR"), ("KVP", "CT")]
)
def test_stacks_of_other_times_or_contrasts_are_not_joined(tmp_path, keyword, modality):
    for amount, disc in ((80, (0, 20)), (140, (40, 0))):
        write_classic(tmp_path, spine([disc]), f"{amount}-", Modality=modality, **{keyword: amount})
    assert ids(tmp_path) == [SERIES, f"{SERIES}/2"]


def test_single_slices_of_two_contrasts_are_joined_under_two_ids(tmp_path):
    slices = spine([(20 * n, 2 * n) for n in range(8)], each=1)
    for echo, own in ((10, slices[:4]), (90, slices[4:])):
        write_classic(tmp_path, own, f"{echo}-", EchoTime=echo)
    joined = [places(read(tmp_path, f"{SERIES}/{end}")) for end in ("all", "all-2")]
    assert sorted(joined) == [[0, 1, 2, 3], [4, 5, 6, 7]]


def test_each_echo_is_joined_by_itself(tmp_path):
    for echo in (10, 90):
        slices = [one._replace(pixels=one.pixels + echo) for one in spine(((0, 20), (40, 0)))]
        write_classic(tmp_path, slices, f"{echo}-", EchoTime=echo)
    first, second = listing(tmp_path).series[:2]
    assert second.description.endswith("(all angles, TE 90 ms)")
    assert [read(tmp_path, one.id).data[:, 0, 0].tolist() for one in (first, second)] == [
        list(range(echo, 1200, 200)) for echo in (10, 90)
    ]


@pytest.mark.parametrize(
    ("scouts", "elements"),
    [
        (
            [one._replace(position=[x, 0, 0]) for x, one in enumerate(spine()[:3])],
            {"ImageOrientationPatient": SAGITTAL},
        ),
        (spine([(3, 0)], each=3), {}),  # among the slices
        (spine([(80, 0)], each=1), {}),
        (spine([(80, 0)], each=3), {"ImageType": ["ORIGINAL", "PRIMARY", "LOCALIZER"]}),
        (spine([(80, 0)], each=3, spacings=[(4, 4)]), {}),
        (spine([(80, 0)], each=3), {"EchoTime": 5}),
        (spine([(80, 10)], each=3, spacings=[(1.9, 1.4)]), {}),  # parallel
    ],
)
def test_a_localiser_leaves_an_ordinary_stack_a_volume(tmp_path, scouts, elements):
    write_classic(tmp_path, spine([(0, 10)], each=8))
    write_classic(tmp_path, scouts, "scout", **elements)
    assert ids(tmp_path) == [SERIES, f"{SERIES}/2"]
    assert read_in_context(tmp_path / "2").extent[:2] == (1, 8)


def test_a_localiser_is_left_out_of_a_spine(tmp_path):
    write_classic(tmp_path, spine())
    write_classic(tmp_path, spine([(50, -90)], each=1), "scout")
    image = read(tmp_path)
    assert places(image) == list(range(12)) and "1 other image," in image.details.notes[-1]


def test_rotating_projections_have_positions_and_keep_their_order_and_their_way_up(tmp_path):
    views = [
        Slice([-7 * c, -7 * s, 11], [c, s, 0, 0, 0, -1], [2, 1.5], np.full((12, 10), 200 * n, np.int16))
        for n, angle in enumerate(np.radians(range(0, 360, 40)))
        for c, s in [np.round([np.cos(angle), np.sin(angle)], 6).tolist()]
    ]
    image = read(write_classic(tmp_path, views[::-1]))
    assert ids(tmp_path) == [SERIES] and places(image) == list(range(9)) and not frames_are_slices(image)
    for frame, view in enumerate(views):
        assert image.geometry_of(frame).position([0, 3, 4]) == pytest.approx(view.world(3, 4), abs=1e-4)
        assert PlaneLayout.of(image, 0, frame=frame).matrix == pytest.approx(np.array([[0, 1.5], [2, 0]]))


@pytest.mark.parametrize(
    ("off_axis", "image_type"), [(1.5, "OTHER"), (100, "PROJECTION IMAGE")], ids=["whole", "cropped"]
)
def test_half_a_turn_of_projections_is_not_joined(tmp_path, off_axis, image_type):
    views = [
        Slice([left * c, left * s, 11], [c, s, 0, 0, 0, -1], [2, 1.5], np.full((12, 10), 200 * n, np.int16))
        for n, angle in enumerate(np.radians(range(0, 150, 15)))
        for left, c, s in [np.round([off_axis - 6.75, np.cos(angle), np.sin(angle)], 4).tolist()]
    ]
    write_classic(tmp_path, views[::-1], ImageType=["DERIVED", "SECONDARY", image_type])
    assert ids(tmp_path) == [SERIES] and places(read(tmp_path)) == list(range(10))


def test_nothing_is_computed_across_slices_that_change_angle(tmp_path):
    image = read(write_classic(tmp_path, spine()))
    with pytest.raises(TonescopeError, match="has slices that are not parallel"):
        tonescope.slab(image, 10)
    with pytest.raises(TonescopeError, match="chosen by t alone"):
        job_of(image, plane_index=PlaneIndex(0, 1, 3))
    assert not has_third_axis(image)


def test_a_picture_of_a_spine_is_of_its_middle_and_a_tiff_says_what_it_loses(tmp_path):
    job = job_of(read(write_classic(tmp_path, spine(spacings=TWO_SPACINGS))))
    assert "It holds one plane: t=6 of 12 frames." in remarks(job, "a.png")
    assert "orientations and spacings are lost" in remarks(job, "a.tif")[-1]


def test_an_absurd_position_is_ignored_with_a_note(tmp_path):
    slices = spine()
    slices[:3] = [one._replace(position=[1e300, *one.position[1:]]) for one in slices[:3]]
    for series in ids(write_classic(tmp_path, slices)):
        image = read(tmp_path, series)
        assert not image.frame_geometries
        assert (0 in places(image)) == any("absurd" in note for note in image.details.notes)


def test_derived_dicom_keeps_the_place_of_each_slice(tmp_path):
    slices = spine(spacings=TWO_SPACINGS)
    export(job_of(read(write_multi_frame(tmp_path / "in", slices))), tmp_path / "out")
    for one, path in zip(slices, sorted((tmp_path / "out").iterdir()), strict=True):
        written = pydicom.dcmread(path)
        assert written.ImagePositionPatient == pytest.approx(one.position)
        assert written.ImageOrientationPatient == pytest.approx(one.orientation, abs=1e-6)
        assert (written.PixelSpacing, written.FrameOfReferenceUID) == (pytest.approx(one.spacing), "1.2.9")
    assert len(read(tmp_path / "out").frame_geometries) == 12


def test_nifti_places_one_slice_and_says_that_it_cannot_place_all(tmp_path):
    slices = spine()
    image = read(write_classic(tmp_path / "in", slices))
    whole, one = job_of(image), job_of(image, plane_index=PlaneIndex(4))
    export(whole, tmp_path / "whole.nii")
    header = nibabel.load(tmp_path / "whole.nii").header
    assert header["sform_code"] == header["qform_code"] == 0
    assert "positions and orientations are lost" in remarks(whole, "whole.nii")[-1]
    export(one, tmp_path / "one.nii")
    assert read(tmp_path / "one.nii").geometry.position([0, 7, 2]) == pytest.approx(
        slices[4].world(7, 2), abs=1e-3
    )
    assert not remarks(one, "one.nii")
