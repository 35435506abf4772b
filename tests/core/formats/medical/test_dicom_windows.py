"""The windows and the corner text that a DICOM file states for each of its images."""

import numpy as np
import pydicom
import pytest
from pydicom.pixels import apply_windowing

import tonescope
from tests.core.formats.medical.dicom_files import item, write_dicom, write_slice
from tests.core.formats.medical.overlay_files import RAMP, WRITERS, write_echoes
from tonescope import TonescopeError, apply, read
from tonescope.data.planes import PlaneIndex, acquisition_of

VALUES = np.arange(-200, 300, dtype=np.int16)[None]


@pytest.fixture(scope="module")
def echoes(tmp_path_factory):
    return read(write_echoes(tmp_path_factory.mktemp("echoes")))


@pytest.fixture
def stated(tmp_path):
    return read(write_dicom(tmp_path / "a.dcm", VALUES, WindowCenter=[40, 0], WindowWidth=[300, 10]))


def exact(values, width, level):
    return np.clip((values - level) / width + 0.5, 0, 1)


@pytest.mark.parametrize("function", ["LINEAR", "LINEAR_EXACT", "SIGMOID"])
def test_a_window_reads_as_stated_and_gives_the_standards_greys(tmp_path, function):
    file = write_dicom(tmp_path / "a.dcm", VALUES, WindowCenter=40, WindowWidth=300, VOILUTFunction=function)
    result = apply(read(file), "linear")
    assert (result.parameters["window"], result.parameters["level"]) == (300, 40)
    expected = (apply_windowing(VALUES, pydicom.dcmread(file)) + 32768) / 65535
    np.testing.assert_allclose(result.display, expected, atol=1e-5)
    assert np.array_equal(apply(result.image, "linear", **result.parameters).display, result.display)


@pytest.mark.parametrize(
    ("given", "width", "level"),
    [
        ({"window": 300, "level": 40}, 300, 40),
        ({"window": 299, "level": 39.5, "lut": "", "srgb": False, "exposure": 0}, 299, 39.5),
        ({"level": 50}, 299, 50),
        ({"window": 20}, 20, 39.5),
        ({"preset": "File 2"}, 9, -0.5),
        ({"preset": "File 2", "level": 50}, 9, 50),
        ({"file_window": "File", "window": 20, "level": 5}, 20, 5),
        ({"file_window": "File", "window": 10, "level": 0}, 10, 0),
    ],
)
def test_a_given_width_or_level_is_exact(stated, given, width, level):
    np.testing.assert_allclose(
        apply(stated, "linear", **given).display, exact(VALUES, width, level), atol=1e-6
    )


def test_an_unknown_window_is_refused(stated):
    with pytest.raises(TonescopeError, match="has no window 'Lung'"):
        apply(stated, "linear", file_window="Lung")


def test_every_image_of_a_series_has_its_own_window(echoes, tmp_path):
    result = apply(echoes, "linear")
    for t, z in np.ndindex(2, 3):
        scale = (10, 1)[t]
        expected = exact(echoes.data[t, z], 100 * scale - 1, (50 + 20 * z) * scale - 0.5)
        np.testing.assert_allclose(result.display[t, z], expected, atol=1e-6)
    tonescope.write(result, tmp_path / "across.npy", plane={"t": 1, "y": 2})
    across = np.load(tmp_path / "across.npy")
    np.testing.assert_allclose(across, exact(echoes.data[1, :, 2], 99, 69.5), atol=1e-6)
    fixed = apply(echoes, "linear", window=1000, level=700)
    np.testing.assert_allclose(fixed.display, exact(echoes.data, 1000, 700), atol=1e-6)


def test_each_frame_of_an_enhanced_file_has_its_own_window(tmp_path):
    display = apply(read(WRITERS["overlay-clip.dcm"](tmp_path / "a.dcm")), "linear").display
    assert display[:, 4, 6] == pytest.approx([exact(RAMP[4, 6], 89, 149.5 + i) for i in range(3)])


def test_slices_with_their_own_tables_or_with_no_window(tmp_path):
    for z, top in enumerate([None, 51, None, 255]):
        table = item(LUTDescriptor=[3, 0, 8])
        table.add_new("LUTData", "US", [0, top or 0, 255])
        write_slice(tmp_path / str(z), np.arange(5), (0, 0, z), VOILUTSequence=top and [table])
    assert apply(read(tmp_path), "linear").display[:, 0, 1] == pytest.approx([0.2, 0.2, 0.2, 1])


def test_the_corner_text_is_the_planes_own(echoes):
    def text(*place):
        return [entry.text for entry in acquisition_of(echoes, PlaneIndex(*place))]

    assert text(0, 0, 0) == ["MR", "TE 10 ms", "5 mm thick, at 0 mm"]
    assert text(1, 0, 2) == ["MR", "TE 100 ms", "5 mm thick, at 10 mm"]
    assert text(1, 1, 4) == ["MR", "TE 100 ms", "5 mm thick"]


def test_the_corner_text_of_an_enhanced_file(tmp_path):
    groups = [
        item(MRDiffusionSequence=[item(DiffusionBValue=b)], FrameAnatomySequence=[item(FrameLaterality="L")])
        for b in (0.0, 1000.0)
    ]
    image = read(
        write_dicom(tmp_path / "a", [RAMP] * 2, Modality="MR", PerFrameFunctionalGroupsSequence=groups)
    )
    lines = [[entry.text for entry in plane.acquisition] for plane in image.plane_details]
    assert lines == [["MR", "L", "b 0 s/mm²"], ["MR", "L", "b 1000 s/mm²"]]


def test_a_dim_echo_is_not_taken_for_the_background(tmp_path):
    row, column = np.mgrid[:32, :33]
    disc = np.hypot(row - 16, column - 16) < 13
    for time, scale in ((10, 10), (100, 1)):
        window = {"WindowCenter": 250 * scale, "WindowWidth": 500 * scale}
        values = disc * (300 + column) * scale
        write_slice(tmp_path / str(time), values, (0, 0, 0), size=32, Modality="MR", EchoTime=time, **window)
    late = apply(read(tmp_path), "log").display[1]
    assert late[disc].min() > late[~disc].max() + 0.05
