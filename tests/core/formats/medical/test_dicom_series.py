"""Sorting DICOM files and frames into stacks, and placing those in the patient."""

import shutil
import tracemalloc

import numpy as np
import pydicom
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydicom import uid
from scipy.spatial.transform import Rotation

from tests.core.formats.medical.dicom_files import AXIAL, SAGITTAL, SERIES, item, write_dicom, write_slice
from tonescope.data.geometry import Space
from tonescope.errors import TonescopeError
from tonescope.formats import listing, read, read_in_context
from tonescope.formats.medical.dicom import folders, frames
from tonescope.runtime.progress import Cancelled, Monitor, watched


def first_pixels(image):
    return image.data[..., 0, 0].tolist()


@pytest.fixture
def folder(tmp_path):
    """Three slices whose names and numbers run against their positions."""
    for name, z in enumerate([5, -1, 2]):
        write_slice(tmp_path / str(name), z, (0, 0, z), InstanceNumber=name)
    return tmp_path


@given(angles=st.tuples(*[st.integers(-180, 180)] * 3), order=st.permutations(range(4)))
def test_every_voxel_lies_where_its_file_says(tmp_path_factory, angles, order):
    folder = tmp_path_factory.mktemp("oblique")
    along, down, normal = Rotation.from_euler("xyz", angles, degrees=True).as_matrix()
    origins = [np.round((normal + 0.4 * down) * depth + 7, 6) for depth in (0, 1, 5, 6)]
    values = np.arange(80).reshape(4, 4, 5)
    for name, z in enumerate(order):
        write_slice(
            folder / str(name), values[z], origins[z], orientation=np.round([*along, *down], 6).tolist()
        )
    image = read(folder)
    np.testing.assert_array_equal(image.data, values)
    for z, y, x in np.ndindex(values.shape):
        assert image.value_at(origins[z] + 2 * y * down + 0.5 * x * along) == values[z, y, x]


def test_a_file_is_read_alone_or_within_its_series(folder):
    assert read(folder / "0").shape == (4, 5)
    image = read_in_context(folder / "0")
    assert (first_pixels(image), image.details.first_slice) == ([-1, 2, 5], 2)
    assert [file.name for file in image.details.files] == ["1", "2", "0"]
    assert first_pixels(read(image.details.path, image.details.series)) == [-1, 2, 5]


def test_other_orientations_and_sizes_are_split_off(folder):
    write_slice(folder / "scout", 70, (0, 0, 0), orientation=SAGITTAL)
    write_slice(folder / "report", 80, (0, 0, 9), size=5)
    assert [(s.id, s.shape) for s in listing(folder).series] == [
        (SERIES, (3, 4, 5)),
        (f"{SERIES}/2", (5, 6)),
        (f"{SERIES}/3", (4, 5)),
    ]
    assert first_pixels(read(folder, f"{SERIES}/3")) == first_pixels(read_in_context(folder / "scout")) == 70
    with pytest.raises(TonescopeError, match="no series 9, only"):
        read(folder, "9")


def test_positions_that_repeat_alike_are_a_time_series(tmp_path):
    for name, (time, z) in enumerate([(40, 1), (0, 1), (0, 0), (40, 0)]):
        write_slice(tmp_path / str(name), time + z, (0, 0, z), Modality="MR", TriggerTime=time)
    image = read_in_context(tmp_path / "3")
    assert image.has_frames and first_pixels(image) == [[0, 1], [40, 41]]
    assert (image.details.first_frame, image.details.first_slice, image.details.frame_rate) == (1, 0, 25)


def test_acquisitions_that_overlap_in_part_are_not_mixed(tmp_path):
    for acquisition, depths in [(1, (0, 1)), (2, (1, 2, 3))]:
        for z in depths:
            write_slice(tmp_path / f"{acquisition}{z}", acquisition, (0, 0, z), AcquisitionNumber=acquisition)
    assert [first_pixels(read(tmp_path, s.id)) for s in listing(tmp_path).series] == [[2, 2, 2], [1, 1]]


def test_copies_strays_and_cut_files_are_left_out(folder):
    (folder / "copy").mkdir()
    shutil.copy(folder / "0", folder / "copy")
    (folder / "notes.txt").write_text("not an image")
    cut = write_slice(folder / "cut", 0, (0, 0, 8))
    cut.write_bytes(cut.read_bytes()[:-4])
    image = read(folder)
    assert first_pixels(image) == [-1, 2, 5]
    assert image.details.notes == ("Skipped 2 files without an image (1 cut off).",)
    assert listing(folder).skipped == 2


def test_a_slice_that_cannot_be_opened_is_not_passed_off_as_a_stray(folder, monkeypatch):
    def read_frames(path, series):
        if path.name == "0":
            raise PermissionError(13, "Permission denied")
        return frames.read_frames(path, series)

    monkeypatch.setattr(folders, "read_frames", read_frames)
    assert read(folder).details.notes == ("Skipped 1 file without an image (1 unreadable).",)


def test_a_dicomdir_stands_for_its_folder(tmp_path):
    for z in range(2):
        write_slice(tmp_path / "patient" / f"im{z}", z, (0, 0, z))
    index = item(DirectoryRecordSequence=[])
    index.file_meta = pydicom.FileMetaDataset(item(TransferSyntaxUID=uid.ExplicitVRLittleEndian))
    index.preamble = bytes(128)
    index.save_as(tmp_path / "DICOMDIR")
    assert (
        first_pixels(read(tmp_path / "DICOMDIR"))
        == first_pixels(read_in_context(tmp_path / "DICOMDIR"))
        == [0, 1]
    )


def test_a_folder_without_images_is_refused(tmp_path):
    with pytest.raises(TonescopeError, match="folder is empty"):
        read(tmp_path)
    (tmp_path / "notes.txt").write_text("not an image")
    with pytest.raises(TonescopeError, match="no DICOM image in its 1 file"):
        read(tmp_path)


def test_listing_decodes_nothing_and_a_preview_one_slice(folder):
    write_slice(folder / "0", 0, (0, 0, 5), syntax=uid.JPEG2000, coded=[b"nonsense"])
    write_slice(folder / "2", 2, (0, 0, 2), PatientName="Doe^Jo", SeriesDescription="DOE joint")
    (entry,) = listing(folder).series
    assert (entry.description, entry.modality, first_pixels(entry.preview())) == ("… joint", "CT", 2)
    with pytest.raises(TonescopeError, match="0: its compressed pixels are damaged"):
        read(folder)
    (folder / "2").unlink()
    with pytest.raises(TonescopeError, match="no such file"):
        entry.preview()


def test_slices_without_positions_go_by_number_but_radiographs_stand_alone(tmp_path):
    for modality in ("MR", "DX"):
        for name, number in enumerate([10, 2]):
            pixels = np.full((2, 2), number, np.uint8)
            write_dicom(tmp_path / modality / str(name), pixels, Modality=modality, InstanceNumber=number)
    assert first_pixels(read_in_context(tmp_path / "MR/0")) == [2, 10]
    assert first_pixels(read_in_context(tmp_path / "DX/0")) == 10
    assert [entry.shape for entry in listing(tmp_path / "DX").series] == [(2, 2), (2, 2)]


def test_each_slice_has_its_own_rescale_and_padding(tmp_path):
    for z, slope in enumerate([1, 0.125, 3]):
        padding = [("PixelPaddingValue", "SS", 2)] if z == 1 else []
        write_slice(tmp_path / str(z), 2, (0, 0, z), raw=padding, RescaleSlope=slope, Modality="PT")
    image = read(tmp_path)
    assert first_pixels(image) == [2, 0.25, 6]
    assert image.valid.sum(axis=(1, 2)).tolist() == [20, 0, 20]


def test_functional_groups_go_per_frame_then_shared_then_top_level(tmp_path):
    frames = [item(PlanePositionSequence=[item(ImagePositionPatient=[x, 0, 0])]) for x in (1, 4)]
    frames[0].PixelValueTransformationSequence = [item(RescaleSlope=5, RescaleIntercept=0)]
    shared = item(
        PixelValueTransformationSequence=[item(RescaleSlope=2, RescaleIntercept=1)],
        PlaneOrientationSequence=[item(ImageOrientationPatient=SAGITTAL)],
        FrameVOILUTSequence=[item(WindowCenter=40, WindowWidth=400)],
    )
    groups = {"PerFrameFunctionalGroupsSequence": frames, "SharedFunctionalGroupsSequence": [shared]}
    image = read(
        write_dicom(
            tmp_path / "a", np.ones((2, 2, 2), np.uint8), RescaleSlope=9, PixelSpacing=[1, 2], **groups
        )
    )
    assert (image.value_at((1, 0, 0)), image.value_at((4, 0, 0)), image.spacing) == (5, 3, (3, 1, 2))
    assert (image.windows[0].width, image.windows[0].level) == (399, 39.5)


@pytest.mark.parametrize(
    "elements",
    [
        {
            "Modality": "RTDOSE",
            "GridFrameOffsetVector": [0, -3],
            "ImagePositionPatient": [0, 0, 10],
            "ImageOrientationPatient": AXIAL,
        },
        {
            "Modality": "NM",
            "SliceVector": [1, 2],
            "SpacingBetweenSlices": -3,
            "DetectorInformationSequence": [
                item(ImagePositionPatient=[0, 0, 10], ImageOrientationPatient=AXIAL)
            ],
        },
    ],
)
def test_older_volumes_in_one_file(tmp_path, elements):
    image = read(write_dicom(tmp_path / "a", np.uint8([[[1]], [[2]]]), PixelSpacing=[1, 1], **elements))
    assert (image.value_at((0, 0, 10)), image.value_at((0, 0, 7))) == (1, 2)


def test_cine(tmp_path):
    elements = {"Modality": "XA", "FrameTime": 40, "ImagerPixelSpacing": [1, 1]}
    image = read(write_dicom(tmp_path / "a", np.ones((5, 2, 2), np.uint8), **elements))
    assert (image.extent, image.details.frame_rate, image.geometry.space) == ((5, 1, 2, 2), 25, Space.LOCAL)


@pytest.mark.parametrize("stage", ["Reading headers", "Reading images"])
def test_reading_reports_and_can_be_cancelled(folder, stage):
    monitor = Monitor(lambda label, fraction: setattr(monitor, "cancelled", label == stage))
    with watched(monitor), pytest.raises(Cancelled):
        read(folder)


@pytest.mark.parametrize(("same_padding", "limit"), [(True, 1.2), (False, 1.7)])
def test_a_series_needs_little_more_memory_than_its_voxels(tmp_path, same_padding, limit):
    for z in range(100):
        pixels = np.zeros((256, 257))
        pixels[0, : 1 if same_padding else z + 1] = -2000
        write_slice(tmp_path / str(z), pixels, (0, 0, z), size=256, RescaleIntercept=-1024)
    read(tmp_path / "0")
    tracemalloc.start()
    image = read(tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(image.valid, image.data > -3024)
    assert image.data.dtype == np.int16 and peak < limit * image.data.nbytes


def test_versions_of_one_picture_open_alone(tmp_path):
    for name in range(2):
        write_slice(tmp_path / str(name), name, (0, 0, 0), InstanceNumber=1)
    assert first_pixels(read_in_context(tmp_path / "1")) == 1


def test_neighbours_of_other_series_are_passed_over(folder):
    write_slice(folder / "other", 9, (0, 0, 9), SeriesInstanceUID="1.2.4")
    (folder / "notes.txt").write_text("not an image")
    image = read_in_context(folder / "0")
    assert (first_pixels(image), image.details.notes) == ([-1, 2, 5], ())


def test_a_remembered_header_is_dropped_when_its_file_changes(folder, monkeypatch):
    monkeypatch.setattr("tonescope.formats.medical.dicom.folders._MIN_AGE_SECONDS", -1)
    assert first_pixels(read(folder)) == [-1, 2, 5]
    write_slice(folder / "0", -7, (0, 0, -7.125))
    assert first_pixels(read(folder)) == [-7, -1, 2]
