"""Splitting a series into volumes that mix no two kinds of image, naming them, and unpacking mosaics."""

import numpy as np
import pytest
from pydicom import uid

from tests.core.formats.medical.dicom_files import (
    SAGITTAL,
    csa_header,
    item,
    private,
    write_enhanced,
    write_mosaic,
    write_slice,
    write_uih_mosaic,
)
from tests.core.formats.medical.overlay_files import LETTER, RECTANGLE, overlay
from tonescope.data.planes import PlaneIndex
from tonescope.display.graphics import overlay_mask
from tonescope.formats import listing, read, read_in_context

SLICES = np.arange(30).reshape(5, 2, 3)


def write_series(folder, slices, **shared):
    """Write slices, given as (value, z, elements), and number them in that order."""
    for number, (value, z, own) in enumerate(slices, 1):
        write_slice(folder / str(number), value, (0, 0, z), InstanceNumber=number, **shared | own)


def write_scrambled(folder, first, second, **shared):
    """Write two volumes whose order by number changes from one position to the next."""
    write_series(folder, [(1, 0, first), (2, 0, second), (2, 1, second), (1, 1, first)], **shared)


def values(image):
    return image.data[..., 0, 0].tolist()


def listed(folder):
    return [values(read(folder, entry.id)) for entry in listing(folder).series]


def image_type(*terms):
    return {"ImageType": ["ORIGINAL", "PRIMARY", *terms]}


def ge_component(code):
    return {"raw": private(0x0043, "GEMS_PARM_01", {0x2F: ("SS", code)})}


@pytest.mark.parametrize(
    ("first", "second", "names"),
    [
        ({"DiffusionBValue": 0}, {"DiffusionBValue": 1000}, ("b 0", "b 1000")),
        ({"EchoTime": 10}, {"EchoTime": 100}, ("TE 10 ms", "TE 100 ms")),
        ({"InversionTime": 100}, {"InversionTime": 900}, ("TI 100 ms", "TI 900 ms")),
        ({"TriggerTime": 0}, {"TriggerTime": 40}, ("Trigger 0 ms", "Trigger 40 ms")),
        ({"SequenceName": "*ep_b0"}, {"SequenceName": "*ep_b900#1"}, ("b 0", "b 900")),
        (
            {"NominalPercentageOfCardiacPhase": 30},
            {"NominalPercentageOfCardiacPhase": 70},
            ("Cardiac phase 30%", "Cardiac phase 70%"),
        ),
        (image_type("M"), image_type("P"), ("Magnitude", "Phase")),
        (image_type("DIXON", "FAT"), image_type("DIXON", "WATER"), ("Fat", "Water")),
        (image_type("T1"), image_type("T2"), ("T1", "T2")),
        ({"ComplexImageComponent": "IMAGINARY"}, {"ComplexImageComponent": "REAL"}, ("Imaginary", "Real")),
        (ge_component(0), ge_component(1), ("Magnitude", "Phase")),
        ({"TemporalPositionIdentifier": 1}, {"TemporalPositionIdentifier": 2}, ()),
        ({"AcquisitionNumber": 2}, {"AcquisitionNumber": 5}, ("Acquisition 2", "Acquisition 5")),
    ],
)
def test_frames_are_pure_and_named_by_what_varies(tmp_path, first, second, names):
    write_scrambled(tmp_path, first, second, Modality="MR")
    image = read(tmp_path)
    assert (values(image), image.details.frame_names) == ([[1, 1], [2, 2]], names)


MAKERS = {
    "Siemens": lambda b, to: private(0x19, "SIEMENS MR HEADER", {0x0C: ("IS", b), 0x0E: ("FD", to)}, 0x11),
    "Siemens CSA": lambda b, to: csa_header(B_value=[b], DiffusionGradientDirection=to),
    "Philips": lambda b, to: [
        *private(0x2001, "Philips Imaging DD 001", {0x03: ("FL", b)}),
        *private(0x2005, "Philips MR Imaging DD 001", {0xB0 + i: ("FL", to[i]) for i in range(3)}),
    ],
    "GE": lambda b, to: [
        *private(0x43, "GEMS_PARM_01", {0x39: ("IS", [10**9 + b, 8, 0, 0])}),
        *private(0x19, "GEMS_ACQU_01", {0xBB + i: ("DS", to[i]) for i in range(3)}),
    ],
    "UIH": lambda b, to: private(0x65, "Image Private Header", {0x09: ("FD", b), 0x37: ("FD", to)}),
}


@pytest.mark.parametrize("syntax", [uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian])
@pytest.mark.parametrize("maker", MAKERS)
def test_each_maker_s_diffusion_elements(tmp_path, maker, syntax):
    first, second = ({"raw": MAKERS[maker](800, to)} for to in ([1, 0, 0], [0, 1, 0]))
    write_scrambled(tmp_path, first, second, Modality="MR", syntax=syntax, **image_type("DIFFUSION"))
    image = read(tmp_path)
    assert values(image) == [[1, 1], [2, 2]]
    assert image.details.frame_names == ("b 800, direction 1", "b 800, direction 2")
    assert image.details.acquisition[-1].text == "b 800 s/mm²"


def test_a_series_that_is_not_diffusion_shows_no_b_value(tmp_path):
    image = read(write_slice(tmp_path / "a", 1, (0, 0, 0), Modality="MR", DiffusionBValue=0))
    assert [entry.text for entry in image.details.acquisition] == ["MR"]


@pytest.mark.parametrize(
    "groups",
    [
        lambda value, z: {"FrameContentSequence": [item(DimensionIndexValues=[z + 1, value])]},
        lambda value, z: {"MRDiffusionSequence": [item(DiffusionBValue=500 * value)]},
        lambda value, z: {"MRImageFrameTypeSequence": [item(FrameType=["", "", "T1", " MP"[value]])]},
    ],
)
def test_enhanced_frames_in_any_order(tmp_path, groups):
    frames = [(value, z, groups(value, z)) for value, z in [(2, 0), (1, 1), (1, 0), (2, 1)]]
    assert values(read(write_enhanced(tmp_path / "a", frames))) == [[1, 1], [2, 2]]


def test_offset_frames_of_another_dimension_index(tmp_path):
    def content(*indices):
        return {"FrameContentSequence": [item(DimensionIndexValues=list(indices))]}

    frames = [(value, 4 * z + value, content(z + 1, value)) for z in range(2) for value in (1, 2)]
    declared = [item(DimensionIndexPointer=tag) for tag in (0x00209057, 0x00209056)]
    write_enhanced(tmp_path / "a", frames, DimensionIndexSequence=declared)
    assert listed(tmp_path) == [[1, 1], [2, 2]]


def test_volumes_keep_the_order_in_which_they_were_taken(tmp_path):
    slices = [(rank, z, {"DiffusionBValue": b}) for rank, b in enumerate([0, 900, 0]) for z in (0, 1)]
    write_series(tmp_path, slices, Modality="MR")
    image = read(tmp_path)
    assert values(image) == [[0, 0], [1, 1], [2, 2]]
    assert image.details.frame_names == ("b 0 (1)", "b 900", "b 0 (2)")


def test_an_erratic_acquisition_number_scrambles_nothing(tmp_path):
    slices = [(t, z, {"AcquisitionNumber": 19 if (t, z) == (2, 1) else 22}) for z in range(3) for t in (1, 2)]
    write_series(tmp_path, slices, Modality="MR")
    assert listed(tmp_path) == [[[1] * 3, [2] * 3]]


@pytest.mark.parametrize("lost", [(1, 0), (2, 1), (3, 3)])
@pytest.mark.parametrize("keyword", ["TemporalPositionIdentifier", "AcquisitionNumber", None])
def test_a_lost_file_shifts_no_slice_into_another_volume(tmp_path, keyword, lost):
    tags = {t: {keyword: t} if keyword else {} for t in (1, 2, 3)}
    write_series(tmp_path, [(t, z, tags[t]) for t in tags for z in range(4) if (t, z) != lost])
    assert listed(tmp_path) == [[[t] * 4 for t in tags if t != lost[0]], [lost[0]] * 3]


@pytest.mark.parametrize("lost", [1, 5, 6])
def test_a_gap_in_the_numbers_shows_which_image_is_lost(tmp_path, lost):
    write_series(tmp_path, [(t, z, {}) for z in range(3) for t in range(3)])
    (tmp_path / str(lost)).unlink()
    short = (lost - 1) % 3
    assert listed(tmp_path) == [[[t] * 3 for t in range(3) if t != short], [short] * 2]


def test_the_notes_say_what_was_left_out(tmp_path):
    slices = [(t, z, {"TemporalPositionIdentifier": t}) for t in (1, 2, 3) for z in range(3)]
    write_series(tmp_path, slices[1:])
    details = read(tmp_path).details
    assert details.frame_names == ("Time 2", "Time 3")
    assert details.notes[1].startswith("Left out 2 images with another temporal position")


def test_volumes_that_each_lack_another_slice(tmp_path):
    write_series(tmp_path, [(t, z, {"AcquisitionNumber": t}) for t in range(3) for z in range(3) if t != z])
    assert sorted(listed(tmp_path)) == [[0, 0], [1, 1], [2, 2]]


def test_a_cine_position_that_lacks_a_phase_is_set_apart(tmp_path):
    slices = [
        (t, z, {"TriggerTime": t * (40 + 30 * z)}) for z in range(3) for t in (1, 2, 3) if (t, z) != (1, 2)
    ]
    write_series(tmp_path, slices, Modality="MR")
    assert listed(tmp_path) == [[[1, 1], [2, 2], [3, 3]], [2, 3]]


@pytest.mark.parametrize(("modality", "offset"), [("CT", 1.5), ("CT", 2.5), ("MR", 1.5), ("MR", 2.5)])
def test_offset_phases_are_not_zipped(tmp_path, modality, offset):
    slices = [(t, 5 * z + offset * t, {"AcquisitionNumber": t}) for t in (0, 1) for z in range(4 - t)]
    write_series(tmp_path, slices, Modality=modality, SliceThickness=5)
    assert listed(tmp_path) == [[0] * 4, [1] * 3]


@pytest.mark.parametrize(
    ("modality", "keyword"),
    [
        ("MR", "InversionTime"),
        ("MR", "TriggerTime"),
        ("MR", "FlipAngle"),
        ("MR", "EchoNumbers"),
        ("CT", "KVP"),
    ],
)
def test_offset_volumes_of_another_contrast_are_not_zipped(tmp_path, modality, keyword):
    write_series(
        tmp_path, [(t, 5 * z + t, {keyword: t}) for t in (1, 2) for z in range(3)], Modality=modality
    )
    assert listed(tmp_path) == [[1] * 3, [2] * 3]


def test_two_image_types_are_not_the_passes_of_one_volume(tmp_path):
    slices = [(z % 2, z, image_type(["T1", "SUB"][z % 2])) for z in range(6)]
    write_series(tmp_path, slices, Modality="MR", SliceThickness=1)
    assert listed(tmp_path) == [[0] * 3, [1] * 3]


def test_positions_that_are_rounded_differently_are_the_same(tmp_path):
    write_series(tmp_path, [(t, 2 * z + t / 250, {}) for t in (1, 2) for z in range(2)], SliceThickness=2)
    assert listed(tmp_path) == [[[1, 1], [2, 2]]]


def test_the_time_orders_images_that_share_a_number(tmp_path):
    for name, (t, z) in enumerate([(2, 0), (1, 0), (1, 1), (2, 1)]):
        write_slice(tmp_path / str(name), t, (0, 0, z), InstanceNumber=z, AcquisitionTime=f"100{t}")
    assert listed(tmp_path) == [[[1, 1], [2, 2]]]


def test_phases_of_several_slabs_each(tmp_path):
    slices = [(t, z + t / 4, {"AcquisitionNumber": 2 * t + z // 3}) for t in (0, 1) for z in range(6)]
    write_series(tmp_path, slices)
    assert listed(tmp_path) == [[0] * 6, [1] * 6]


@pytest.mark.parametrize(
    ("modality", "elements"),
    [
        ("CT", lambda z: {"AcquisitionNumber": z // 2}),
        ("CT", lambda z: {"AcquisitionNumber": z, "TemporalPositionIdentifier": z}),
        ("CT", lambda z: {"AcquisitionNumber": [1, 1, 2, 1, 2, 2][z]}),
        ("PT", lambda z: {"FrameReferenceTime": z // 3, "TemporalPositionIdentifier": z // 3}),
        ("MR", lambda z: {"AcquisitionNumber": z % 2, "EchoTime": 100 + z % 2 / 4, "SliceThickness": 1}),
        ("MR", lambda z: {"TriggerTime": z % 3 * 50}),
    ],
)
def test_what_changes_along_a_sound_volume_does_not_split_it(tmp_path, modality, elements):
    write_series(tmp_path, [(z, z, elements(z)) for z in range(6)], Modality=modality)
    assert listed(tmp_path) == [list(range(6))]


def test_echoes_without_positions(tmp_path):
    slices = [(echo, z, {"EchoTime": echo}) for z in range(2) for echo in (10, 90)]
    write_series(tmp_path, slices, Modality="MR", ImagePositionPatient=None)
    assert listed(tmp_path) == [[[10, 10], [90, 90]]]


@pytest.mark.parametrize("sense", [1, -1, None])
def test_siemens_slices_run_along_the_stated_normal(tmp_path, sense):
    raw = private(0x0019, "SIEMENS MR HEADER", {0x0A: ("US", 5)})
    if sense:
        raw = csa_header(NumberOfImagesInMosaic=[5], SliceNormalVector=[sense, 0, 0])
    image = read(write_mosaic(tmp_path / "a", SLICES, (3, 3), raw=raw, ImageOrientationPatient=SAGITTAL))
    assert image.shape == SLICES.shape
    # The first slice is centred on the mosaic: three columns of 0.5 mm and two rows of 2 mm further in.
    for z, y, x in np.ndindex(SLICES.shape):
        assert image.value_at((3 * z * (sense or 1), 1.5 + 0.5 * x, -4 - 2 * y)) == SLICES[z, y, x]
    assert any("default is assumed" in note for note in image.details.notes) == (sense is None)


@pytest.mark.parametrize("syntax", [uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian])
def test_uih_slices_lie_where_their_items_say(tmp_path, syntax):
    image = read(write_uih_mosaic(tmp_path / "a", SLICES, (2, 3), [8, 6, 4, 2, 0], syntax=syntax))
    np.testing.assert_array_equal(image.data, SLICES[::-1])
    assert image.value_at((0.5, 2, 8)) == SLICES[0, 1, 1]


def test_mosaics_make_a_time_series_although_the_head_moves(tmp_path):
    raw = csa_header(NumberOfImagesInMosaic=[5], SliceNormalVector=[0, 0, 1])
    for time in range(2):
        elements = {"InstanceNumber": time, "ImagePositionPatient": [0, 0, time / 2]}
        write_mosaic(tmp_path / str(time), SLICES + time, (3, 3), raw=raw, **elements)
    image = read_in_context(tmp_path / "1")
    np.testing.assert_array_equal(image.data, [SLICES, SLICES + 1])
    assert image.details.first_frame == 1 and "by up to 0.5 mm" in image.details.notes[0]
    (entry,) = listing(tmp_path).series
    assert (entry.shape, entry.preview().shape) == ((2, 5, 2, 3), (2, 3))


def test_each_slice_of_a_mosaic_has_its_part_of_the_overlay_and_the_shutter(tmp_path):
    raw = csa_header(NumberOfImagesInMosaic=[3], SliceNormalVector=[0, 0, 1]) + overlay(origin=(7, 2))
    slices = np.ones((3, 6, 7))
    image = read(write_mosaic(tmp_path / "a", slices, (2, 2), raw=raw, SliceLocation=5, **RECTANGLE))
    first, second, third = (overlay_mask(image, PlaneIndex(0, 0, z)) for z in range(3))
    assert first is second is None and (third[:5, 1:4] == LETTER).all()
    assert image.valid.sum(axis=(1, 2)).tolist() == [4 * 3, 4 * 6, 4 * 3]
    assert not any("outside" in note for note in image.details.notes)
    assert [entry.text for entry in image.details.acquisition] == ["MR"]  # The location is of one slice.


def test_a_mosaic_without_its_private_header_is_shown_as_stored(tmp_path):
    image = read(write_mosaic(tmp_path / "a", SLICES, (3, 3)))
    assert image.shape == (6, 9) and "stay side by side" in image.details.notes[0]
