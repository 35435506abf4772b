"""The channels of bare arrays, and .npz."""

import tracemalloc
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import tonescope
from tests.core.formats.pictures.picture_files import DEEP, FRAMES, RGB, npz
from tonescope.data.image import as_image
from tonescope.errors import TonescopeError
from tonescope.formats import listing, read
from tonescope.formats.pictures.npy import FORMAT

RGBA = np.dstack([RGB, FRAMES[0]])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "arrays.npz"


@pytest.mark.parametrize(
    ("array", "data", "colour", "note"),
    [
        (RGBA, RGB, True, "alpha is dropped"),
        (np.stack([RGBA, RGBA]), np.stack([RGB, RGB]), True, "alpha is dropped"),
        (RGB[..., :1], RGB[..., 0], False, "grey channel"),
        (FRAMES[:2, ..., None], FRAMES[:2], False, "grey channel"),
        (RGB[..., :2], RGB[..., 0], False, "grey and alpha"),
        (DEEP[..., :2], np.moveaxis(DEEP[..., :2], -1, 0), False, "two channels"),
        (FRAMES, FRAMES, False, "taken for depth"),
    ],
)
def test_channels_are_not_depth(path, array, data, colour, note):
    path.write_bytes(npz(a=array))
    np.save(path.with_suffix(".npy"), array)
    for image in (as_image(array), read(path), read(path.with_suffix(".npy"))):
        assert_array_equal(image.data, data)
        assert (image.colour, image.has_frames) == (colour, note == "two channels")
        assert note in image.details.notes[0]


@pytest.mark.parametrize("shape", [(5, 6, 4), (4, 9, 4), (2, 9, 2), (9, 9, 5)])
def test_shapes_that_do_not_suggest_channels_are_kept(shape):
    image = as_image(np.ones(shape))
    assert (image.shape, image.details.notes) == (shape, ())


def test_a_tiny_file_of_one_channel_is_grey(tmp_path):
    np.save(tmp_path / "a.npy", np.ones((2, 3, 1)))
    assert read(tmp_path / "a.npy").shape == (2, 3)


def test_alpha_makes_no_gaps_and_a_masked_colour_does():
    masked = np.ma.array(RGBA / 255)
    masked[0, 0, 3], masked[0, 1, 3], masked[2, 3, 1] = np.nan, np.ma.masked, np.ma.masked
    result = tonescope.apply(masked, "linear")
    assert result.display.shape == RGB.shape
    assert np.argwhere(~result.image.valid).tolist() == [[2, 3]]


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_arrays_are_series_and_the_largest_opens(path, save):
    small = np.asfortranarray(DEEP[..., 0].astype(">f4"))
    path.write_bytes(npz(save, x=np.arange(999), small=small, cube=FRAMES, settings=np.array([[{}]])))
    assert [(one.id, one.shape) for one in listing(path).series] == [
        ("cube", (3, 10, 12)),
        ("small", (10, 12)),
    ]
    assert read(path).details.series == "cube"
    assert_array_equal(read(path, "small").data, small)
    for series, cause in [("settings", "pickled"), ("y", "no array 'y'; it has cube, small")]:
        with pytest.raises(TonescopeError, match=cause):
            read(path, series)


def test_of_equal_arrays_no_coordinate_or_mask_opens_and_a_note_says_that_there_are_more(path):
    plane = DEEP[..., 0]
    path.write_bytes(npz(X=plane, Y=plane, inside=plane > 0, Z=plane))
    details = read(path).details
    assert details.series == "Z" and "one of its 4 arrays" in details.notes[0]
    assert not read(path, "X").details.notes


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (npz(a=np.array({})), "pickled"),
        (npz(a=np.arange(4)), "none of its arrays"),
        (npz(a=RGB)[:-30], "cut off"),
        (npz(a=RGB).replace(RGB.tobytes()[-8:], bytes(8)), "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(path, content, cause):
    path.write_bytes(content)
    with pytest.raises(TonescopeError, match=f"npz: .*{cause}"):
        read(path)


@pytest.mark.parametrize(("side", "cause"), [(9_000_000, "limit"), (9_000, "cut off")])
def test_a_size_is_checked_before_it_is_allocated(path, side, cause):
    with zipfile.ZipFile(path, "w") as archive, archive.open("a.npy", "w") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "u1", "fortran_order": False, "shape": (side, side)}
        )
    tracemalloc.start()
    try:
        with pytest.raises(TonescopeError, match=f"npz: .*{cause}"):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < side**2 / 4
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("names", "is_npz"), [("a.npy b.npy", True), ("a.npy b.txt", False), ("a.png", False)]
)
def test_other_archives_are_not_recognised(path, names, is_npz):
    with zipfile.ZipFile(path, "w") as archive:
        for name in names.split():
            archive.writestr(name, b"")
    assert FORMAT.recognises(path, path.read_bytes()) == is_npz
