import dataclasses
import tracemalloc

import nibabel
import numpy as np
import pytest

import tonescope
from tests.core.export.images import job_of, noise, volume
from tests.core.formats.medical.dicom_files import write_slice
from tests.core.formats.medical.volume_files import write_metaimage
from tonescope import Image
from tonescope.data.image import Details
from tonescope.export import ExportJob, export, remarks
from tonescope.formats.plausible import without_absurd_measures
from tonescope.pipeline.settings import OperatorRequest, resolve


@pytest.mark.parametrize(("depth", "white"), [(None, 255), (16, 65535), (32, 1)])
@pytest.mark.parametrize("tilt", [0, 0.3])
def test_a_volume_keeps_its_affine(tmp_path, depth, white, tilt):
    result = tonescope.apply(volume(tilt=tilt, frames=(2,)), "linear")
    tonescope.write(result, tmp_path / "a.nii.gz", depth=depth)
    back = nibabel.load(tmp_path / "a.nii.gz")
    assert back.get_data_dtype().itemsize * 8 == (depth or 8)
    assert np.abs(back.get_fdata().T - white * result.display.astype(float)).max() <= (
        0.51 if white > 1 else 0
    )
    assert back.affine @ (6, 5, 4, 1) == pytest.approx((-7, -12.5 - 8 * tilt, 38, 1))
    assert back.header["qform_code"] == (0 if tilt else 1)


def test_uneven_slices_are_interpolated_to_their_true_places(tmp_path):
    depths = (0, 1, 2, 6, 9)
    image = dataclasses.replace(
        volume(depths), data=np.broadcast_to(np.reshape(depths, (5, 1, 1)), (5, 6, 7))
    )
    job = job_of(image, content="values")
    export(job, tmp_path / "a.nii")
    back = nibabel.load(tmp_path / "a.nii", mmap=False)
    assert back.get_fdata()[0, 0] == pytest.approx(np.arange(10)) and back.affine[2, 2:] == pytest.approx(
        (1, 30)
    )
    assert remarks(job, "a.nii") == ("Its 5 unevenly spaced slices were interpolated to 10 even ones.",)


def test_one_slice_keeps_its_place(tmp_path):
    tonescope.write(tonescope.apply(volume(), "linear"), tmp_path / "a.nii", plane={"z": 3})
    back = nibabel.load(tmp_path / "a.nii")
    assert back.shape == (7, 6, 1) and back.affine[:3, 3] == pytest.approx((-10, -20, 36))


def test_colour_without_geometry_claims_no_orientation(tmp_path):
    result = tonescope.apply(noise(2, 4, 5, 3), "linear")
    tonescope.write(result, tmp_path / "a.nii")
    header = nibabel.load(tmp_path / "a.nii").header
    assert header["sform_code"] == header["qform_code"] == 0
    assert np.abs(tonescope.read(tmp_path / "a.nii").data - 255 * result.display).max() <= 0.501


def test_a_volume_is_streamed(tmp_path, monkeypatch):
    monkeypatch.setattr("tonescope.export.planes.CORES", 2)
    image = Image(noise(300, 64, 64))
    job = ExportJob(image, resolve(image, OperatorRequest("log")))
    export(job, tmp_path / "warm.png")
    import tonescope.export.nifti  # noqa: F401

    tracemalloc.start()
    try:
        export(job, tmp_path / "a.nii.gz")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < image.data.nbytes / 4


def exported_again(tmp_path, source, **options):
    if isinstance(source, nibabel.Nifti1Image):
        source.to_filename(tmp_path / "in.nii")
        source = tmp_path / "in.nii"
    tonescope.write(tonescope.apply(tonescope.read(source), "linear"), tmp_path / "out.nii", **options)
    return nibabel.load(tmp_path / "out.nii", mmap=False).header


@pytest.mark.parametrize("codes", [(4, 4), (2, 0), (0, 1), (4, 1), (3, 2)])
def test_each_transform_keeps_its_space(tmp_path, codes):
    sform = nibabel.affines.from_matvec(np.diag([-1.0, 2, 3]), (5, 6, 7))
    qform = nibabel.affines.from_matvec([[0, 2.0, 0], [1, 0, 0], [0, 0, 3]], (-9, 8, 1))
    source = nibabel.Nifti1Image(noise(4, 5, 6), None)
    source.set_sform(sform, codes[0])
    source.set_qform(qform, codes[1])
    header = exported_again(tmp_path, source, plane={"z": 2})
    assert (header["sform_code"], header["qform_code"]) == codes
    for code, old, new in zip(codes, (sform, qform), (header.get_sform(), header.get_qform()), strict=True):
        assert not code or new @ (1, 2, 1, 1) == pytest.approx(old @ (1, 2, 3, 1), abs=1e-4)


def test_a_single_slice_keeps_its_thickness(tmp_path):
    for source in (
        write_slice(tmp_path / "a.dcm", noise(4, 5), (0, 0, 0), SliceThickness=2.5),
        nibabel.Nifti1Image(noise(4, 5, 1), np.diag([1, 1, 2.5, 1])),
        write_metaimage(tmp_path / "a.mha", noise(1, 4, 5), ElementSpacing="1 1 2.5"),
    ):
        assert exported_again(tmp_path, source, overwrite=True).get_zooms()[2] == pytest.approx(2.5)


@pytest.mark.parametrize("spacing", ["1e-200 1e-200 1", "1 1 1e-200", "1e200 1 1", "1 1 1e308"])
def test_an_absurd_spacing_is_dropped_with_a_note(tmp_path, spacing):
    source = write_metaimage(tmp_path / "a.mha", noise(3, 4, 5), ElementSpacing=spacing)
    assert exported_again(tmp_path, source).get_zooms() == (1, 1, 1)
    assert any("absurd" in note for note in tonescope.read(source).details.notes)


@pytest.mark.parametrize("rate", [np.nan, np.inf, 1e-200])
def test_an_absurd_frame_rate_is_dropped_with_a_note(rate):
    image = dataclasses.replace(volume(frames=(2,)), details=Details(frame_rate=rate))
    details = without_absurd_measures(image).details
    assert details.frame_rate is None and "frame rate is absurd" in details.notes[0]


@pytest.mark.parametrize("across", [2.5, -2.5])
def test_a_single_slice_keeps_its_whole_transform(tmp_path, across):
    affine = np.diag([-1, 2, across, 1])
    header = exported_again(tmp_path, nibabel.Nifti1Image(noise(4, 5, 1), affine))
    np.testing.assert_allclose(header.get_sform(), affine)
