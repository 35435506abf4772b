import dataclasses
import tracemalloc

import nibabel
import numpy as np
import pytest

import tonescope
from tests.core.export.images import job_of, noise, volume
from tonescope import Image
from tonescope.export import ExportJob, export, remarks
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
