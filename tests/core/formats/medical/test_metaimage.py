"""MetaImage, against headers written out. The positions are those that ITK gives."""

import gzip
import zlib

import numpy as np
import pytest

from tests.core.formats.medical.volume_files import VALUES, write_metaimage
from tonescope.data.geometry import Space
from tonescope.data.image import Kind
from tonescope.errors import TonescopeError
from tonescope.formats import read
from tonescope.formats.finding import find_images

RAW = VALUES.tobytes()
PACKED = zlib.compress(RAW)


@pytest.mark.parametrize(
    "options",
    [
        {"Comment": "Müller"},
        {"content": PACKED + b"\n", "CompressedData": True},
        {"content": VALUES.byteswap().tobytes(), "ElementByteOrderMSB": True},
        {"content": VALUES.astype("i4").tobytes(), "ElementType": "MET_LONG"},
        {"content": " ".join(map(str, VALUES.ravel())).encode(), "BinaryData": False},
        {"data_file": "весь том.raw", "HeaderSize": 4},
        {"data_file": "весь том.raw", "HeaderSize": -1},
        {"data_file": "later.raw"},
        {"data_file": "LIST 2D", "content": b"1.raw\n2.raw\n3.raw\n4.raw\n"},
        {"data_file": "%d.raw 1 4 1"},
        {"data_file": "%d.raw"},
    ],
    ids=range(11),
)
def test_where_the_samples_lie(tmp_path, options):
    (tmp_path / "весь том.raw").write_bytes(b"junk" + RAW)
    (tmp_path / "later.raw.gz").write_bytes(gzip.compress(RAW))
    for z, plane in enumerate(VALUES, 1):
        plane.tofile(tmp_path / f"{z}.raw")
    image = read(write_metaimage(tmp_path / "a.mhd", **options))
    np.testing.assert_array_equal(image.data, VALUES)
    assert (image.geometry, image.kind) == (None, Kind.OTHER)


def test_either_file_opens_the_pair_and_a_search_lists_it_once(tmp_path):
    header = write_metaimage(tmp_path / "a.mhd", data_file="a.zraw", CompressedData=True)
    (data := tmp_path / "a.zraw").write_bytes(PACKED)
    np.testing.assert_array_equal(read(data).data, VALUES)
    assert read(data).details.files == read(header).details.files == (header, data)
    assert [found.path for found in find_images([tmp_path], lambda path: False).images] == [header]


@pytest.mark.parametrize("names", [("TransformMatrix", "Offset"), ("Orientation", "Position")])
def test_each_row_of_the_matrix_is_an_axis(tmp_path, names):
    fields = dict(zip(names, ("0 1 0 0 0 -1 -1 0 0", "10 20 30"), strict=True))
    image = read(write_metaimage(tmp_path / "a.mha", ElementSpacing="1 2 3", Modality="MET_MOD_MR", **fields))
    assert (image.geometry.space, image.kind) == (Space.PATIENT, Kind.MR)
    assert image.geometry.position((3, 2, 1)) == pytest.approx((1, 21, 26))


def test_no_orientation_is_made_up(tmp_path):
    volume = read(write_metaimage(tmp_path / "a.mha", ElementSize="1 2 3", AnatomicalOrientation="RAI"))
    assert (volume.geometry.space, volume.spacing) == (Space.LOCAL, (3, 2, 1))
    assert "no usable orientation" in volume.details.notes[0]
    flat = read(
        write_metaimage(tmp_path / "a.mha", VALUES[0], ElementSpacing="1 2", TransformMatrix="1 0 0 1")
    )
    assert (flat.geometry.space, flat.spacing, flat.shape) == (Space.LOCAL, (2, 1), (5, 6))


def test_time_channels_and_colour(tmp_path):
    path, values = tmp_path / "a.mha", VALUES.reshape(2, 4, 5, 3)
    matrix = " ".join(map(str, np.eye(4).ravel()))
    timed = read(write_metaimage(path, values, TransformMatrix=matrix, ElementSpacing="1 2 3 4"))
    assert (timed.extent, timed.spacing) == ((2, 4, 5, 3), (3, 2, 1))
    field = read(write_metaimage(path, values, ElementNumberOfChannels=3))
    np.testing.assert_array_equal(field.data, np.moveaxis(values, -1, 0))
    assert field.details.frame_names[2] == "component 3"
    colour = read(write_metaimage(path, values.astype("u1"), ElementNumberOfChannels=3))
    assert colour.colour and np.array_equal(colour.data, values)


def test_values_are_scaled_and_free_text_is_personal(tmp_path):
    fields = {"ElementToIntensityFunctionSlope": 0.5, "ElementToIntensityFunctionOffset": -3, "Name": "Doe"}
    image = read(write_metaimage(tmp_path / "a.mha", **fields))
    np.testing.assert_array_equal(image.data, VALUES / 2 - 3)
    assert [entry.label for entry in image.details.header if entry.personal] == ["Name", "ElementDataFile"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"data_file": "a.raw"}, r"a\.raw is missing"),
        ({"content": RAW[:-1]}, "cut off"),
        ({"content": zlib.compress(RAW[:-2]), "CompressedData": True}, "cut off"),
        ({"content": PACKED[:-4] + bytes(4), "CompressedData": True}, "damaged"),
        ({"data_file": "LIST", "content": b"a.mhd\na.mhd\n"}, "do not divide"),
        ({"ObjectType": "Tube"}, "other objects"),
        ({"NDims": 4096}, "4096 dimensions"),
        ({"DimSize": "6 5"}, "DimSize 2 numbers"),
        ({"DimSize": "1e308 1e308 4"}, "no usable DimSize"),
        ({"ElementType": "MET_STRING"}, "not supported"),
    ],
    ids=range(10),
)
def test_refusals(tmp_path, options, cause):
    with pytest.raises(TonescopeError, match=cause):
        read(write_metaimage(tmp_path / "a.mhd", **options))
