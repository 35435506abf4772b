"""Keeping patients, studies and frames of reference apart, and the ids of the stacks."""

import shutil

import pytest

from tests.core.formats.medical.dicom_files import SAGITTAL, SERIES, write_slice
from tonescope.errors import TonescopeError
from tonescope.formats import listing, read, read_in_context
from tonescope.formats.finding import find_images


def write_run(folder, value, depths, **elements):
    for number, z in enumerate(depths, 1):
        write_slice(folder / f"{value}-{z}", value, (0, 0, z), **{"InstanceNumber": number} | elements)


def values(path, series=None):
    return read(path, series).data[..., 0, 0].tolist()


def listed(folder):
    return [values(folder, entry.id) for entry in listing(folder).series]


def found_by_batch(folder):
    return sorted(values(one.path, one.series) for one in find_images([folder], lambda _: False).images)


@pytest.mark.parametrize("series", [SERIES, None])
@pytest.mark.parametrize(
    ("keyword", "first", "second"),
    [
        ("PatientID", "Roe7", "Doe8"),
        ("PatientName", "Roe^A", "Doe^B"),
        ("PatientName", "Roe^A", None),
        ("PatientBirthDate", "19610203", "19610204"),
        ("PatientSex", "F", "M"),
        ("IssuerOfPatientID", "North", "South"),
        ("StudyDate", "20200102", "20210304"),
        ("StudyInstanceUID", "1.5", "1.6"),
        ("FrameOfReferenceUID", "1.5", "1.6"),
    ],
)
def test_subjects_never_share_a_volume(tmp_path, series, keyword, first, second):
    write_run(tmp_path, 1, [0, 2, 4], SeriesInstanceUID=series, **{keyword: first})
    write_run(tmp_path, 2, [1, 3], SeriesInstanceUID=series, **{keyword: second})
    assert listed(tmp_path) == found_by_batch(tmp_path) == [[1, 1, 1], [2, 2]]
    image = read_in_context(tmp_path / "2-1")
    assert image.data[:, 0, 0].tolist() == values(tmp_path, image.details.series) == [2, 2]
    assert "another patient, study or frame of reference" in image.details.notes[0]
    assert not any(word in entry.id for entry in listing(tmp_path).series for word in ("oe", "1961"))


def test_another_patient_s_file_is_no_copy(tmp_path):
    for value in (1, 2):
        write_run(tmp_path, value, [0, 1], PatientID=str(value), SOPInstanceUID="1.9")
    assert listed(tmp_path) == [[1, 1], [2, 2]]


def test_an_id_stays_with_its_patient_as_others_come_and_go(tmp_path):
    write_run(tmp_path / "all", 1, [0, 1], PatientID="1")
    write_run(tmp_path / "all", 2, [2, 3, 4], PatientID="2")
    smaller = listing(tmp_path / "all").series[1].id
    with pytest.raises(TonescopeError, match=f"several patients or studies share .*{smaller}"):
        read(tmp_path / "all", SERIES)
    write_run(tmp_path / "all", 1, [5, 6], PatientID="1")
    for file in (tmp_path / "all").glob("2-*"):
        file.unlink()
    assert values(shutil.move(tmp_path / "all", tmp_path / "moved"), smaller) == [1] * 4


@pytest.mark.parametrize("series", [SERIES, None])
def test_a_patient_in_a_subfolder_does_not_take_over_an_id(tmp_path, series):
    write_run(tmp_path, 1, [0, 1], PatientID="1", SeriesInstanceUID=series)
    write_run(tmp_path / "below", 2, [2, 3, 4], PatientID="2", SeriesInstanceUID=series)
    assert values(tmp_path, read_in_context(tmp_path / "1-0").details.series) == [1, 1]
    assert found_by_batch(tmp_path) == [[1, 1], [2, 2, 2]]


def test_folders_tell_apart_files_that_name_nobody(tmp_path):
    write_run(tmp_path / "a", 1, [0, 2, 4], SeriesInstanceUID=None)
    write_run(tmp_path / "b", 2, [1, 3], SeriesInstanceUID=None)
    assert listed(tmp_path) == [[1, 1, 1], [2, 2]]


@pytest.mark.parametrize(
    ("keyword", "stated", "notes"),
    [
        ("FrameOfReferenceUID", ["1.5", "1.6", "1.7"], 1),
        ("FrameOfReferenceUID", ["1.5", None, "1.5"], 0),
        ("PatientName", ["Roe^A^^", "ROE^A", "Roe^A"], 0),
        ("PatientName", ["Roe^A", None, None], 1),
        ("PatientBirthDate", ["19610203", "", "19610203"], 0),
    ],
)
def test_an_anonymiser_s_untidiness_breaks_no_volume(tmp_path, keyword, stated, notes):
    for z, one in enumerate(stated):
        write_slice(tmp_path / str(z), z, (0, 0, z), InstanceNumber=z + 1, **{keyword: one})
    assert values(tmp_path, SERIES) == [0, 1, 2]
    assert len(read(tmp_path).details.notes) == notes


def test_stored_ids_of_two_patients_that_were_apart_still_open(tmp_path):
    write_run(tmp_path, 1, [0, 1], PatientID="1")
    write_run(tmp_path, 2, [0, 1], PatientID="2", size=5)
    assert (values(tmp_path, SERIES), values(tmp_path, f"{SERIES}/2")) == ([2, 2], [1, 1])


def test_a_stored_id_survives_the_split_of_a_larger_part(tmp_path):
    write_run(tmp_path, 1, [0, 4, 8], AcquisitionNumber=1)
    write_run(tmp_path, 2, [1, 5], AcquisitionNumber=2)
    write_run(tmp_path, 3, [0], orientation=SAGITTAL)
    assert [values(tmp_path, SERIES + end) for end in ("", "/2", "/3")] == [[1, 1, 1], 3, [2, 2]]


def test_stored_ids_of_single_volumes_survive_their_joining(tmp_path):
    for time, depths in [(1, [0, 1, 2]), (2, [0, 1, 2]), (3, [0, 1])]:
        write_run(tmp_path, time, depths, TemporalPositionIdentifier=time)
    assert listed(tmp_path) == [[[1] * 3, [2] * 3], [3] * 2]
    assert [values(tmp_path, SERIES + end) for end in ("", "/2", "/3")] == [[1] * 3, [2] * 3, [3] * 2]
