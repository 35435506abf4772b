"""Overlays and display shutters, from the file to the exported pixels."""

import pickle

import numpy as np
import pydicom
import pytest
from pydicom import uid

import tonescope
from tests.core.formats.medical.dicom_files import write_dicom, write_slice
from tests.core.formats.medical.overlay_files import (
    INSIDE,
    LETTER,
    RAMP,
    RECTANGLE,
    WRITERS,
    letter_at,
    overlay,
    write_embedded,
)
from tonescope import read
from tonescope.data.planes import PlaneIndex, Region, stored_planes
from tonescope.display.graphics import draw_overlay, graphics_captions
from tonescope.display.style import Style
from tonescope.export import ExportJob, remarks
from tonescope.measure.regions import region_statistics


@pytest.fixture
def file(tmp_path):
    return tmp_path / "image.dcm"


def drawn(image):
    """True where an overlay is drawn, in the image's shape."""
    pixels = np.zeros(image.shape, np.uint8)
    for plane_index in stored_planes(image):
        draw_overlay(plane_index.of(image, pixels), image, plane_index)
    return pixels == 255


def notes(image):
    return " ".join(image.details.notes)


@pytest.mark.parametrize(
    ("syntax", "coding"),
    [
        (uid.ExplicitVRLittleEndian, {}),
        (uid.ImplicitVRLittleEndian, {"group": 0x601E}),
        (uid.DeflatedExplicitVRLittleEndian, {"vr": "OB"}),
        (uid.ExplicitVRBigEndian, {"swapped": True}),
        (uid.ExplicitVRBigEndian, {"vr": "OB"}),
    ],
)
def test_an_overlay_lies_at_its_origin(file, syntax, coding):
    image = read(write_dicom(file, RAMP, syntax=syntax, raw=overlay(origin=(3, 8), **coding)))
    assert np.array_equal(drawn(image), letter_at(2, 7))
    assert np.array_equal(image.data, RAMP)
    assert image.valid is None
    assert "has an overlay" in notes(image)


def test_groups_are_joined_and_cut_at_the_edges(file):
    image = read(
        write_dicom(file, RAMP, raw=overlay(origin=(-2, 0)) + overlay(origin=(10, 14), group=0x6002))
    )
    assert np.argwhere(drawn(image)).tolist() == [[1, 0], [1, 1], [9, 13], [10, 13], [11, 13]]
    assert "Part of an overlay lies outside" in notes(image)


def test_an_overlay_of_one_byte_a_sample(file):
    raw = [*overlay(data=LETTER.tobytes() + b"\0"), (0x60000100, "US", 8)]
    assert np.array_equal(drawn(read(write_dicom(file, RAMP, raw=raw))), letter_at(0, 0))


def test_the_frames_of_an_overlay_start_at_its_frame_origin(file):
    marks = drawn(read(WRITERS["overlay-clip.dcm"](file)))
    assert np.array_equal(marks[:, :5, :3], [LETTER & False, LETTER, ~LETTER])
    assert marks.sum() == LETTER.size


@pytest.mark.parametrize(("first_frame", "counts"), [(None, [7, 7, 7]), (2, [0, 7, 0])])
def test_a_single_overlay_is_on_every_frame_unless_it_names_one(file, first_frame, counts):
    image = read(write_dicom(file, [RAMP] * 3, raw=overlay(first_frame=first_frame)))
    assert drawn(image).sum(axis=(1, 2)).tolist() == counts


def test_each_slice_keeps_its_overlay_when_the_files_are_gone(tmp_path):
    for name, z, raw in (("a", 2, overlay(origin=(2, 4))), ("b", 0, overlay()), ("c", 1, [])):
        write_slice(tmp_path / name, z, (0, 0, z), size=8, raw=raw)
    image = read(tmp_path)
    for path in tmp_path.iterdir():
        path.unlink()
    expected = [letter_at(0, 0, (8, 9)), np.zeros((8, 9)), letter_at(1, 3, (8, 9))]
    assert np.array_equal(drawn(pickle.loads(pickle.dumps(image))), expected)
    assert graphics_captions(image, PlaneIndex(0, 0, 1), Style()) == []
    assert graphics_captions(image, PlaneIndex(0, 1, 1), Style()) == ["Overlay not drawn in this plane"]


@pytest.mark.parametrize("syntax", [uid.ImplicitVRLittleEndian, uid.ExplicitVRBigEndian])
def test_an_overlay_in_unused_bits_of_the_pixels(file, syntax):
    values, masks = np.stack([RAMP.astype(np.int16) - 150] * 2), np.stack([letter_at(2, 3), letter_at(6, 9)])
    image = read(write_embedded(file, values, masks, syntax=syntax))
    assert np.array_equal(drawn(image), masks)
    assert np.array_equal(image.data, values)


@pytest.mark.parametrize(
    "raw", [overlay(np.ones((9, 9), bool), data=b"\1\1"), overlay()[:-1], overlay(origin=(50, 1))]
)
def test_an_overlay_that_cannot_be_drawn_is_named(file, raw):
    image = read(write_dicom(file, RAMP, raw=raw))
    assert "may hold a side marker" in notes(image)
    assert graphics_captions(image, PlaneIndex(), Style()) == ["An overlay cannot be drawn"]


def test_an_empty_overlay_and_a_shutter_that_hides_nothing_need_no_word(file):
    edges = dict(zip(RECTANGLE, ("RECTANGULAR", 0, 12, 0, 14), strict=True))
    image = read(write_dicom(file, RAMP, raw=overlay(LETTER & False), **edges))
    assert (image.graphics, image.valid, image.details.notes) == (None, None, ())


def test_a_thin_line_survives_reduction_and_shows_on_white(file):
    image = read(write_dicom(file, RAMP, raw=overlay(origin=(2, 6))))
    pixels = np.full((3, 3), 255, np.uint8)
    draw_overlay(pixels, image, PlaneIndex(), Region(0, 12, 4, 14, 4), (4, 4))
    assert pixels.tolist() == [[255, 77, 255], [255, 77, 255], [77, 77, 255]]


@pytest.mark.parametrize("suffix", [".png", ".tif", ".npy", ".nii"])
def test_every_display_export_holds_the_overlay(file, suffix):
    result = tonescope.apply(read(write_dicom(file, RAMP, raw=overlay())), "linear", window=10, level=9999)
    tonescope.write(result, output := file.with_name(f"out{suffix}"))
    assert np.array_equal(read(output).data.squeeze() > 0, letter_at(0, 0))
    assert not result.display.any()


def test_derived_dicom_has_the_overlay_as_a_plane(file):
    result = tonescope.apply(read(write_dicom(file, RAMP, raw=overlay())), "linear", window=10, level=9999)
    tonescope.write(result, output := file.with_name("out.dcm"))
    derived = pydicom.dcmread(output)
    assert np.array_equal(derived.overlay_array(0x6000), letter_at(0, 0)) and not derived.pixel_array.any()
    tonescope.write(result, output, style={"overlays": False}, overwrite=True)
    assert read(output).graphics is None


def test_an_overlay_turns_with_the_picture_over_shutter_and_colours(file):
    result = tonescope.apply(read(write_dicom(file, RAMP, raw=overlay(), **RECTANGLE)), "linear")
    style = {"colour_map": "viridis", "invert": True, "rotate": 90, "mirror": True}
    tonescope.write(result, output := file.with_suffix(".png"), style=style)
    assert np.array_equal((read(output).data == 255).all(-1), np.rot90(letter_at(0, 0)[:, ::-1], -1))


@pytest.mark.parametrize(
    ("changes", "words"),
    [({}, "holds the file"), ({"content": "values"}, "lacks"), ({"style": Style(overlays=False)}, "lacks")],
)
def test_an_export_says_what_became_of_the_overlay(file, changes, words):
    image = read(write_dicom(file, RAMP, raw=overlay()))
    job = ExportJob(image, tonescope.apply(image, "linear").recipe, **changes)
    assert words in " ".join(remarks(job, "out.tif"))


ROW, COLUMN = np.mgrid[1:13, 1:15]
IN_RECTANGLE = (ROW >= 3) & (ROW <= 10) & (COLUMN >= 5) & (COLUMN <= 13)
CIRCLE = {"ShutterShape": "CIRCULAR", "CenterOfCircularShutter": [6, 8], "RadiusOfCircularShutter": 5}
IN_CIRCLE = np.hypot(ROW - 6, COLUMN - 8) <= 5


@pytest.mark.parametrize(
    ("elements", "opening"),
    [
        (RECTANGLE, IN_RECTANGLE),
        (CIRCLE, IN_CIRCLE),
        (CIRCLE | {"PixelAspectRatio": [2, 1]}, np.hypot(2 * (ROW - 6), COLUMN - 8) <= 5),
        (RECTANGLE | CIRCLE | {"ShutterShape": ["CIRCULAR", "RECTANGULAR"]}, IN_RECTANGLE & IN_CIRCLE),
        (
            {"ShutterShape": "POLYGONAL", "VerticesOfThePolygonalShutter": [2, 3, 2, 12, 11, 12]},
            (ROW >= 2) & (COLUMN <= 12) & (COLUMN > ROW),
        ),
        ({"ShutterShape": "BITMAP", "ShutterOverlayGroup": 0x6000, "raw": overlay()}, ~letter_at(0, 0)),
    ],
)
def test_a_shutter_makes_what_it_hides_invalid(file, elements, opening):
    image = read(write_dicom(file, RAMP, **elements))
    assert np.array_equal(image.valid, opening)
    assert np.array_equal(image.data, RAMP)
    assert image.unshuttered.valid is None
    assert not drawn(image).any()
    assert "shutter hides part of the image" in notes(image)


def test_each_frame_has_its_own_shutter(file):
    image = read(WRITERS["overlay-clip.dcm"](file))
    assert image.valid[:, 5].argmax(axis=1).tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "elements",
    [
        dict.fromkeys(RECTANGLE, 0) | {"ShutterShape": "RECTANGULAR"},
        CIRCLE | {"CenterOfCircularShutter": [500, 500]},
        {"ShutterShape": "POLYGONAL", "VerticesOfThePolygonalShutter": [1, 2, 3]},
        {"ShutterShape": "BITMAP", "ShutterOverlayGroup": 0x6004},
    ],
)
def test_a_shutter_that_makes_no_sense_hides_nothing(file, elements):
    image = read(write_dicom(file, RAMP, **elements))
    assert image.valid is None
    assert "is not applied" in notes(image)


def test_statistics_leave_out_what_a_shutter_hides(file):
    values = np.where(IN_RECTANGLE, RAMP, 4095).astype(np.uint16)
    image = read(write_dicom(file, values, Modality="CR", **RECTANGLE))
    cut_out = read(write_dicom(file, values[INSIDE], Modality="CR"))
    assert tonescope.apply(image, "linear").parameters == tonescope.apply(cut_out, "linear").parameters
    region = region_statistics(image, PlaneIndex(), (-1, -1), (20, 20), ellipse=False)
    assert (region.samples, region.mean) == (72, pytest.approx(RAMP[INSIDE].mean()))


def test_lifting_a_shutter_keeps_padding_and_a_chosen_no_data_value(file):
    image = read(write_dicom(file, RAMP, raw=[("PixelPaddingValue", "US", 100)], **RECTANGLE))
    image = pickle.loads(pickle.dumps(image.with_nodata(RAMP[5, 5])))
    assert image.valid.sum() == 71
    assert np.argwhere(~image.unshuttered.valid).tolist() == [[0, 0], [5, 5]]


def test_exports_give_a_shutter_its_grey_and_the_switch_lifts_it(file):
    image = read(write_dicom(file, RAMP, ShutterPresentationValue=0x8000, raw=overlay(), **RECTANGLE))
    result = tonescope.apply(image, "linear", window=255, level=227.5)
    tonescope.write(result, on := file.with_name("on.dcm"), depth=8)
    tonescope.write(result, off := file.with_name("off.dcm"), depth=8, style={"overlays": False})
    expected = np.where(IN_RECTANGLE, RAMP - 100, 128)
    assert np.array_equal(pydicom.dcmread(on).pixel_array, expected)
    assert np.array_equal(pydicom.dcmread(off).pixel_array, RAMP - 100)
