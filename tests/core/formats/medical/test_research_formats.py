"""MGH, MINC, PAR/REC, AFNI and ECAT, against values worked out by hand and nibabel's own samples."""

import struct
from pathlib import Path

import nibabel
import numpy as np
import pytest

from tests.core.formats.medical.volume_files import (
    VALUES,
    WRITERS,
    write_afni,
    write_ecat,
    write_mgh,
    write_minc,
    write_parrec,
)
from tonescope.data.geometry import Space
from tonescope.data.image import Kind
from tonescope.errors import InternalError, TonescopeError
from tonescope.formats import listing, read
from tonescope.formats.finding import find_images
from tonescope.formats.medical import mgh

SAMPLES = Path(nibabel.__file__).parent / "tests" / "data"


def personal(image):
    return {entry.label for entry in image.details.header if entry.personal}


@pytest.mark.parametrize(
    "name", ["small.mnc", "minc2_4d.mnc", "phantom_varscale.PAR", "example4d+orig.HEAD", "scaled+tlrc.HEAD"]
)
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_values_and_places_are_those_of_nibabel(name):
    if not (SAMPLES / name).exists():
        pytest.skip("nibabel is installed without its samples")
    image, expected = read(SAMPLES / name), nibabel.load(SAMPLES / name)
    minc = name.endswith(".mnc")
    values = expected.get_fdata() if minc else expected.get_fdata().T
    np.testing.assert_allclose(image.data, values.reshape(image.shape), rtol=1e-6)
    place = expected.affine @ ((3, 2, 1, 1) if minc else (1, 2, 3, 1))
    assert image.geometry.position((3, 2, 1)) == pytest.approx(place[:3] * (-1, -1, 1), abs=1e-4)


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_is_cut_off_is_refused_or_whole(tmp_path, name):
    path = WRITERS[name](tmp_path / "scan")
    content, whole = path.read_bytes(), read(path)
    for length in range(len(content) // 9, len(content), len(content) // 9):
        path.write_bytes(content[:length])
        try:
            image = read(path)
        except TonescopeError as error:
            assert not isinstance(error, InternalError)
        else:
            assert name in ("parrec", "afni") or np.array_equal(image.data, whole.data)


@pytest.mark.parametrize(
    ("name", "data"), [("a.PAR", "a.REC"), ("a+orig.HEAD", "a+orig.BRIK"), ("a+orig.HEAD", "a+orig.BRIK.gz")]
)
def test_either_file_opens_a_pair(tmp_path, name, data):
    header, data = tmp_path / name, tmp_path / data
    WRITERS["parrec"](header) if name == "a.PAR" else write_afni(header, suffix="".join(data.suffixes))
    assert read(data).details.files == read(header).details.files == (header, data)
    assert [found.path for found in find_images([tmp_path], lambda path: False).images] == [header]
    data.unlink()
    with pytest.raises(TonescopeError, match=rf"only a header.*{data.suffixes[0]} file is missing"):
        read(header)


@pytest.mark.parametrize("compressed", [False, True])
def test_mgh(tmp_path, compressed):
    affine = nibabel.affines.from_matvec([[-1, 0, 0], [0, 0, 3], [0, -2, 0]], (10, 20, 30))
    values = np.stack([VALUES, -VALUES])
    image = read(write_mgh(tmp_path / "a", values, affine, compressed=compressed))
    np.testing.assert_array_equal(image.data, values)
    assert image.geometry.position((3, 2, 1)) == pytest.approx((-9, -29, 26))
    assert image.details.frame_rate == 0.5


def test_mgh_without_a_position_or_of_a_surface(tmp_path):
    content = bytearray(write_mgh(path := tmp_path / "a.mgh").read_bytes())
    struct.pack_into(">h", content, 28, 0)
    path.write_bytes(content)
    assert read(path).geometry is None and "neither its orientation" in read(path).details.notes[0]
    with pytest.raises(TonescopeError, match="values on a surface"):
        read(write_mgh(path, VALUES.reshape(1, 1, -1)))


def test_bare_heights_are_not_taken_for_mgh(tmp_path):
    assert not mgh.FORMAT.recognises(tmp_path / "N50E001.hgt", np.tile([0, 1], 200).astype(">i2").tobytes())


@pytest.mark.parametrize("version", [1, 2])
class TestMinc:
    def test_each_slice_has_its_own_scale_and_each_axis_its_direction(self, tmp_path, version):
        path = write_minc(
            tmp_path / "a",
            version,
            (VALUES + 100).astype("u1"),
            ("xspace", "zspace", "yspace"),
            (np.full(4, -1), np.arange(4) * 200 + 199),
            image={"valid_range": (250, 50)},
            xspace={"step": -3, "start": 10, "spacetype": "talairach_"},
            yspace={"step": 2, "start": 5, "direction_cosines": (0, 0.6, 0.8)},
            zspace={"direction_cosines": (0, -0.8, 0.6)},
            patient={"full_name": "Doe", "age": 40},
            study={"modality": "PET__"},
        )
        image = read(path)
        np.testing.assert_allclose(image.data, (VALUES + 50) * np.arange(1, 5)[:, None, None] - 1)
        assert image.geometry.position((1, 2, 3)) == pytest.approx((-7, -5, 10))
        assert (image.kind, image.details.format) == (Kind.SCAN, f"MINC {version}")
        assert personal(image) == {"patient:full_name", "patient:age"}
        assert image.details.nifti_spaces.sform == 3

    def test_time_is_frames_wherever_it_lies(self, tmp_path, version):
        values, axes = VALUES.reshape(4, 5, 3, 2).astype("f4"), ("zspace", "time", "yspace", "xspace")
        image = read(write_minc(tmp_path / "a", version, values, axes, None, time={"spacing": "irregular"}))
        np.testing.assert_array_equal(image.data, values.swapaxes(0, 1))
        assert image.has_frames and image.details.frame_rate is None

    def test_a_single_plane_has_only_a_spacing(self, tmp_path, version):
        steps = {"xspace": {"step": 20, "units": "um"}, "yspace": {"step": 2}}
        image = read(
            write_minc(tmp_path / "a", version, VALUES[0].astype("f4"), ("yspace", "xspace"), **steps)
        )
        assert image.geometry.space is Space.LOCAL and image.spacing == pytest.approx((2, 0.02))

    def test_uneven_slices_are_not_called_damaged(self, tmp_path, version):
        with pytest.raises(TonescopeError, match="a: its samples are unevenly spaced"):
            read(write_minc(tmp_path / "a", version, zspace={"spacing": "irregular"}))


def test_parrec_sorts_scales_and_names_its_volumes(tmp_path):
    images = [
        (z, 100 * kind + 10 * echo + z, {"kind": kind, "echo": echo, "slope": 1 + kind})
        for echo in (2, 1)
        for z in (2, 1)
        for kind in (3, 0)
    ]
    image = read(write_parrec(tmp_path / "a.PAR", images))
    assert image.data[..., 0, 0].tolist() == [[10, 11], [20, 21], [1243, 1247], [1283, 1287]]
    names = tuple(f"{kind}, TE {time} ms" for kind in ("magnitude", "phase") for time in (10, 20))
    assert (image.details.frame_names, image.kind, image.details.notes) == (names, Kind.MR, ())
    assert image.geometry.position((1, 2, 2.5)) == pytest.approx((7, 4, 13))
    assert {"Patient name", "Examination date/time"} <= personal(image)


def test_parrec_never_fills_a_volume_from_another(tmp_path):
    volumes = [{"b": 0}, {"b": 1000, "direction": 1}, {"b": 1000, "direction": 2}]
    images = [(z, 10 * at + z, more) for at, more in enumerate(volumes) for z in (1, 2) if (at, z) != (1, 2)]
    image = read(write_parrec(tmp_path / "a.PAR", images))
    assert image.data[..., 0, 0].tolist() == [[0, 1], [20, 21]]
    assert image.details.frame_names == ("b 0, direction 1", "b 1000, direction 2")
    assert "Left out: 1 image" in image.details.notes[0]


def test_parrec_keeps_the_whole_volumes_of_a_short_recording(tmp_path):
    path = write_parrec(tmp_path / "a.PAR", [(z, t, {"dynamic": t}) for t in (1, 2, 3) for z in (1, 2)])
    data = path.with_suffix(".REC")
    data.write_bytes(data.read_bytes()[:-1])
    image = read(path)
    assert (image.extent[0], image.details.frame_rate, image.details.frame_names) == (2, 0.5, ())
    assert "incomplete" in image.details.notes[0]
    data.write_bytes(data.read_bytes()[:70])
    with pytest.raises(TonescopeError, match="REC file is cut off"):
        read(path)


def test_parrec_slices_keep_their_places_when_one_is_missing(tmp_path):
    image = read(write_parrec(tmp_path / "a.PAR", [(z, z, {}) for z in (1, 2, 4)], slices=4))
    assert (
        image.geometry.origins[:, 2] == pytest.approx([10, 13, 19]) and "3 of the 4" in image.details.notes[0]
    )


def test_parrec_stacks_are_series(tmp_path):
    path = write_parrec(tmp_path / "a.PAR", [(1, 5, {}), (2, 6, {}), (3, 8, {"orientation": 2})], slices=3)
    found = [(one.id, one.description, one.shape) for one in listing(path).series]
    assert found == [("1", "transverse", (2, 5, 6)), ("2", "sagittal", (5, 6))]
    side = read(path, "2")
    assert side.data[0, 0] == 7 and side.geometry.position((0, 2, 2.5)) == pytest.approx((7, 4, 16))


def test_parrec_of_another_version_is_not_called_damaged(tmp_path):
    with pytest.raises(TonescopeError, match="version V3"):
        read(write_parrec(tmp_path / "a.PAR", [(1, 1, {})], version="V3"))


def test_afni_bricks_have_their_own_types_scales_and_names(tmp_path):
    bricks = (VALUES, VALUES.astype("f4") / 4, (VALUES * (3 + 4j)).astype("c8"))
    more = {"BRICK_FLOAT_FACS": [0.5, 0.0, 0.0], "BRICK_LABS": "beta~t~z", "HISTORY_NOTE": "Doe"}
    image = read(write_afni(tmp_path / "a.HEAD", bricks, SCENE_DATA=[2], TEMPLATE_SPACE="MNI", **more))
    np.testing.assert_allclose(image.data, [VALUES / 2, VALUES / 4, VALUES * 5], rtol=1e-6)
    assert image.details.frame_names == ("beta", "t", "z") and image.details.nifti_spaces.sform == 4
    assert personal(image) == {"BRICK_LABS", "HISTORY_NOTE"}
    # Its axes run to the back, to the feet and to the right.
    assert image.geometry.position((3, 2, 1)) == pytest.approx((21, 11, 16))


def test_ecat_frames_are_in_order_and_scaled(tmp_path):
    matrices = [(0x01010002, 1, 0.5, VALUES), (0x01010003, 3, 9, VALUES), (0x01010001, 1, 0.25, -VALUES)]
    image = read(write_ecat(tmp_path / "a.v", matrices, ecat_calibration_factor=10))
    np.testing.assert_array_equal(image.data, [VALUES * -2.5, VALUES * 5])
    assert (image.geometry.space, image.kind) == (Space.LOCAL, Kind.SCAN)
    assert image.spacing == pytest.approx((3, 2, 1)) and "orientation" in image.details.notes[0]
    assert {"patient_name", "patient_birth_date", "scan_start_time"} <= personal(image)


def test_ecat_planes_make_a_volume_and_sinograms_are_refused(tmp_path):
    planes = [(0x01000001 | z << 16, 1, z, VALUES[:1]) for z in (2, 1)]
    image = read(write_ecat(tmp_path / "a.v", planes, file_type=2))
    assert not image.has_frames and np.array_equal(image.data, [VALUES[0], 2 * VALUES[0]])
    with pytest.raises(TonescopeError, match="sinograms"):
        read(write_ecat(tmp_path / "a.v", file_type=11))
