"""NIfTI and Analyze, against files that nibabel writes."""

import gzip
import struct

import nibabel
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from tonescope.data.geometry import Space
from tonescope.data.image import Kind
from tonescope.errors import TonescopeError
from tonescope.formats import read

VALUES = np.arange(120, dtype=np.int16).reshape(4, 5, 6)  # (x, y, z)
AFFINE = np.diag([1.0, 2.0, 3.0, 1.0])


def saved(path, values=VALUES, affine=AFFINE, kind=nibabel.Nifti1Image):
    kind(values, affine).to_filename(path)
    return path


def patched(path, offset, layout, *numbers):
    content = bytearray(path.read_bytes())
    struct.pack_into(layout, content, offset, *numbers)
    path.write_bytes(content)
    return path


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        (nibabel.Nifti1Image, ["мозг.nii"]),
        (nibabel.Nifti1Image, ["a.nii.gz"]),
        (nibabel.Nifti2Image, ["a.nii"]),
        (nibabel.Nifti1Pair, ["a.b.hdr", "a.b.img"]),
        (nibabel.Nifti2Pair, ["a.hdr.gz", "a.img.gz"]),
        (nibabel.AnalyzeImage, ["A.HDR", "A.IMG"]),
    ],
)
def test_containers(tmp_path, kind, names):
    saved(tmp_path / names[0], kind=kind)
    for name in names:
        image = read(tmp_path / name)
        np.testing.assert_array_equal(image.data, VALUES.T)
        assert image.spacing == (3, 2, 1) and len(image.details.files) == len(names)
        assert image.geometry.space is (Space.LOCAL if kind is nibabel.AnalyzeImage else Space.PATIENT)


@given(angles=st.tuples(*[st.sampled_from([0, 25, 90, 180])] * 3), flip=st.booleans(), sform=st.booleans())
def test_positions_are_lps(tmp_path, angles, flip, sform):
    rotation = Rotation.from_euler("xyz", angles, degrees=True).as_matrix()
    affine = nibabel.affines.from_matvec(rotation * [1, 2, -3 if flip else 3], [10, -20, 30])
    file = nibabel.Nifti1Image(VALUES, None)
    file.set_qform(AFFINE if sform else affine, 1)
    file.set_sform(affine if sform else AFFINE, int(sform))
    file.to_filename(tmp_path / "a.nii")
    image = read(tmp_path / "a.nii")
    for index in [(0, 0, 0), (3, 1, 2), (1, 4, 5)]:
        assert image.value_at((affine @ [*index, 1])[:3] * [-1, -1, 1]) == VALUES[index]


def test_without_a_transform_only_the_spacing_is_known(tmp_path):
    file = patched(saved(tmp_path / "a.nii"), 252, "<hh", 0, 0)
    assert (read(file).geometry.space, read(file).spacing) == (Space.LOCAL, (3, 2, 1))
    assert read(patched(file, 80, "<f", 0)).spacing is None


@pytest.mark.parametrize(("offset", "number"), [(280, 0), (280, np.nan), (324, 1e30)])
def test_an_unusable_transform_is_ignored(tmp_path, offset, number):
    image = read(patched(saved(tmp_path / "a.nii"), offset, "<f", number))
    assert (image.geometry.space, image.spacing) == (Space.LOCAL, (3, 2, 1))


def test_time_and_units(tmp_path):
    file = nibabel.Nifti1Image(np.stack([VALUES, -VALUES], -1), AFFINE, nibabel.Nifti1Header(endianness=">"))
    file.header.set_xyzt_units("micron", "msec")
    file.header["pixdim"][4] = 500
    file.to_filename(tmp_path / "a.nii")
    image = read(tmp_path / "a.nii")
    np.testing.assert_array_equal(image.data, [VALUES.T, -VALUES.T])
    assert image.has_frames and image.details.frame_rate == 2
    assert image.spacing == pytest.approx((0.003, 0.002, 0.001))


@pytest.mark.parametrize(("slope", "dtype"), [(2, np.int16), (1000, np.float32), (0.5, np.float32)])
def test_scaling(tmp_path, slope, dtype):
    image = read(patched(saved(tmp_path / "a.nii", VALUES.astype(np.uint16)), 112, "<ff", slope, -1024))
    np.testing.assert_array_equal(image.data, VALUES.T * float(slope) - 1024)
    assert image.data.dtype == dtype


@pytest.mark.parametrize("channels", ["RGB", "RGBA"])
def test_colour(tmp_path, channels):
    values = np.stack([VALUES + i for i in range(len(channels))], -1).astype(np.uint8)
    image = read(saved(tmp_path / "a.nii", values.view([(name, "u1") for name in channels])[..., 0]))
    assert image.colour
    np.testing.assert_array_equal(image.data, values.transpose(2, 1, 0, 3)[..., :3])


def test_complex_values_give_their_magnitude(tmp_path):
    np.testing.assert_allclose(read(saved(tmp_path / "a.nii", VALUES * (3 + 4j))).data, 5 * VALUES.T)


@pytest.mark.parametrize(
    ("peaks", "noise", "kind"),
    [
        ([-1000, -1000, 40], 20, Kind.CT),
        ([-100, 50, 50], 20, Kind.CT),
        ([60, 400, 900], 10, Kind.MR),
        ([0], 50, Kind.SCAN),
        ([0], 900, Kind.SCAN),
    ],
)
def test_kind_is_told_from_the_values(tmp_path, peaks, noise, kind):
    random = np.random.default_rng(0)
    values = random.normal(random.choice(peaks, (20, 20, 20)), noise).astype(np.float32)
    values[0] = -3024
    image = read(saved(tmp_path / "Jo Doe.nii", values))
    assert (image.kind, image.unit) == (kind, "HU" if kind is Kind.CT else None)
    assert "Doe" not in image.details.name
    np.testing.assert_array_equal(image.valid, values.T > -3024 if kind is Kind.CT else None)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ((42, "<3h", 32000, 32000, 32000), "over the limit"),
        ((42, "<3h", 300, 300, 300), "cut off"),
        ((42, "<h", -4), "holds no samples"),
        ((70, "<h", 77), "data type, code 77"),
        ((344, "4s", b"ni1"), ".img file is missing"),
    ],
)
def test_refusals_name_the_cause(tmp_path, change, cause):
    with pytest.raises(TonescopeError, match=cause):
        read(patched(saved(tmp_path / "a.nii"), *change))


def test_compressed_files_are_checked(tmp_path):
    file = tmp_path / "a.nii.gz"
    content = gzip.compress(saved(tmp_path / "a.nii").read_bytes())
    for damaged, cause in [(content[:-30], "cut off"), (content[:-8] + bytes(8), "damaged.*data check")]:
        file.write_bytes(damaged)
        with pytest.raises(TonescopeError, match=cause):
            read(file)


@pytest.mark.parametrize(("dtype", "colour"), [(np.uint8, True), (np.float32, False)])
def test_a_vector_of_bytes_is_colour(tmp_path, dtype, colour):
    values = np.stack([VALUES + i for i in range(3)], -1).astype(dtype)
    file = nibabel.Nifti1Image(values[:, :, :, None], AFFINE)
    file.header.set_intent("vector")
    file.to_filename(tmp_path / "a.nii")
    image = read(tmp_path / "a.nii")
    assert (image.colour, image.has_frames) == (colour, not colour)
    np.testing.assert_array_equal(image.data, values.transpose(2, 1, 0, 3) if colour else values.T)
