"""NRRD, against files that pynrrd writes and headers written out."""

import bz2
import gzip
import tracemalloc

import nrrd
import numpy as np
import pytest

from tonescope.data.geometry import Space
from tonescope.data.image import Kind
from tonescope.errors import TonescopeError
from tonescope.formats import read

# The writer uses a clock that Python 3.12 deprecates.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:nrrd.writer")

VALUES = np.arange(60, dtype=np.int16).reshape(3, 4, 5)  # (x, y, z)
DIRECTIONS = np.array([[0.0, 1, 0], [0, 0, -2], [3, 0, 1]])
HEADER = "NRRD0004\r\n# a comment\r\ntype: signed short\r\ndimension: 3\r\nsizes: 3 4 5\r\nendian: little\r\n"
RAW = VALUES.T.tobytes()


def saved(path, values=VALUES, **header):
    nrrd.write(str(path), values, {name.replace("_", " "): value for name, value in header.items()})
    return path


def written(path, lines, content=b""):
    path.write_bytes(f"{HEADER}{lines}\n\n".encode() + content)
    return path


@pytest.mark.parametrize("name", ["a.nrrd", "a.nhdr"])
@pytest.mark.parametrize("encoding", ["raw", "gzip", "bzip2", "ascii"])
@pytest.mark.parametrize("dtype", ["u1", ">i2", "<f8"])
def test_encodings(tmp_path, name, encoding, dtype):
    image = read(saved(tmp_path / name, VALUES.astype(dtype), encoding=encoding))
    np.testing.assert_array_equal(image.data, VALUES.T)
    assert (image.geometry, image.kind) == (None, Kind.OTHER)


@pytest.mark.parametrize(
    ("lines", "content"),
    [
        ("encoding: hex", RAW.hex("\n", 20).encode()),
        ("encoding: raw\nbyte skip: -1", b"junk" + RAW),
        ("encoding: raw\nline skip: 1\nbyteskip: 2", b"junk\n.." + RAW),
        ("encoding: raw", RAW + b"\n\n"),
        ("encoding: text", ",".join(map(str, VALUES.T.ravel())).encode()),
        ("encoding: raw\ndata file: весь.raw", b""),
        ("encoding: raw\ndata file: срез %02d.raw 4 0 -1", b""),
        ("encoding: raw\ndata file: LIST\n" + "\n".join(f"срез 0{4 - z}.raw" for z in range(5)), b""),
    ],
    ids=["hex", "from the end", "skips", "trailing bytes", "commas", "non-ASCII name", "pattern", "list"],
)
def test_where_the_samples_lie(tmp_path, lines, content):
    (tmp_path / "весь.raw").write_bytes(RAW)
    for z, plane in enumerate(VALUES.T):
        (tmp_path / f"срез 0{4 - z}.raw").write_bytes(plane.tobytes())
    np.testing.assert_array_equal(read(written(tmp_path / "a", lines, content)).data, VALUES.T)


@pytest.mark.parametrize(
    ("space", "signs"),
    [("left-posterior-superior", (1, 1, 1)), ("RAS", (-1, -1, 1)), ("left-anterior-superior", (1, -1, 1))],
)
def test_positions_are_lps(tmp_path, space, signs):
    image = read(saved(tmp_path / "a.nrrd", space=space, space_directions=DIRECTIONS, space_origin=[5, 6, 7]))
    for index in np.ndindex(VALUES.shape):
        assert image.value_at((index @ DIRECTIONS + (5, 6, 7)) * signs) == VALUES[index]


def test_other_spaces_give_only_a_spacing(tmp_path):
    for header in [
        {"space": "scanner-xyz", "space_directions": np.diag([1.0, 2, 3]), "space_units": ["um"] * 3},
        {"spacings": [1, 2, 3], "units": ["microns"] * 3},
    ]:
        geometry = read(saved(tmp_path / "a.nrrd", **header)).geometry
        assert (geometry.space, geometry.spacing, geometry.unit) == (Space.LOCAL, (3, 2, 1), "µm")


@pytest.mark.parametrize("axis", range(4))
@pytest.mark.parametrize("kind", ["list", "RGB-color"])
def test_frames_and_colour_on_any_axis(tmp_path, axis, kind):
    parts = [VALUES, VALUES + 1, VALUES + 2]
    kinds = ["domain"] * axis + [kind] + ["domain"] * (3 - axis)
    header = {"space": "LPS", "space_directions": np.insert(DIRECTIONS, axis, np.nan, 0), "kinds": kinds}
    image = read(saved(tmp_path / "a.nrrd", np.stack(parts, axis), **header))
    np.testing.assert_array_equal(
        image.data, np.stack([part.T for part in parts], 0 if kind == "list" else -1)
    )
    assert (image.has_frames, image.colour, image.spacing) == (kind == "list", kind != "list", (3, 2, 1))


def test_headers_that_pynrrd_alone_would_refuse(tmp_path):
    lines = "Encoding: RAW\nspace: LPS\nspace directions: (1, 0, 0) (0, 2, 0)(0, 0, 3)\nmin: ?\nsizes:=large"
    assert read(written(tmp_path / "a", lines, RAW)).spacing == (3, 2, 1)


def test_nothing_is_inflated_beyond_the_samples(tmp_path):
    file = written(tmp_path / "a", "encoding: gzip", gzip.compress(RAW + bytes(2**25), 1))
    read(file)  # The imports are not to be counted.
    tracemalloc.start()
    image, peak = read(file), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(image.data, VALUES.T)
    assert peak < 2**22


def test_free_text_is_personal(tmp_path):
    header = read(written(tmp_path / "a", "encoding: raw\ncontent: Doe\ntype:=Doe", RAW)).details.header
    assert [entry.personal for entry in header] == [entry.text == "Doe" for entry in header]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("encoding: raw", "cut off"),
        ("encoding: text", "not all numbers"),
        ("encoding: zip", 'encoding "zip"'),
        ("content: nothing", 'no "encoding"'),
        ("encoding: raw\nsizes: 99999 99999 99999", "over the limit"),
        ("encoding: raw\ntype: block", 'type "block"'),
        ("encoding: raw\nkinds: domain", "number of axes"),
        ("encoding: raw\nkinds: list list list", "none of its axes is spatial"),
        ("encoding: raw\nsizes: 3 4 five", 'bad "sizes"'),
        ("encoding: raw\nsizes: 3 4 nan", 'bad "sizes"'),
        ("encoding: raw\nsizes: 3 4 5.5", "not whole numbers"),
        ("encoding: raw\nsizes:" + " 1" * 70, "70 axes"),
        ("encoding: raw\nbyte skip: some", 'bad "byte skip"'),
        ("encoding: raw\nspace directions: (1,0,0) (0,,0) (0,0,1)", 'bad "space directions"'),
        ("encoding: raw\ndata file: gone.raw", "gone.raw is missing"),
        ("encoding: raw\ndata file: //localhost/share/a.raw", "another machine"),
    ],
)
def test_refusals_name_the_cause(tmp_path, lines, cause):
    with pytest.raises(TonescopeError, match=cause):
        read(written(tmp_path / "a", lines, b"short"))


def test_headers_saved_by_windows_editors(tmp_path):
    file, content = tmp_path / "a.nhdr", f"{HEADER}encoding: raw\r\ndata file: a.raw\r\n"
    (tmp_path / "a.raw").write_bytes(RAW)
    file.write_bytes(content.encode("utf-8-sig"))
    np.testing.assert_array_equal(read(file).data, VALUES.T)
    file.write_bytes(content.encode("utf-16"))
    with pytest.raises(TonescopeError, match="save it as UTF-8"):
        read(file)


@pytest.mark.parametrize(("encoding", "compress"), [("gzip", gzip.compress), ("bzip2", bz2.compress)])
@pytest.mark.parametrize("tail", [b"\n", b"\r\n", b"\0\0", b"B", b"more text\n"])
def test_what_follows_compressed_samples_is_ignored(tmp_path, encoding, compress, tail):
    for content in (compress(RAW), compress(RAW[:50]) + compress(RAW[50:])):
        image = read(written(tmp_path / "a.nrrd", f"encoding: {encoding}", content + tail))
        np.testing.assert_array_equal(image.data, VALUES.T)


@pytest.mark.parametrize(
    ("lines", "spacing", "unit", "noted"),
    [
        ('spacings: 1 2 3\nunits: "um" "um" "mm"', (3000, 2, 1), "µm", False),
        ('spacings: 1 2 3\nunits: "mm" "Centimeters" "µm"', (0.003, 20, 1), "mm", False),
        ('spacings: 1 2 3\nunits: "" "nm" "nm"', (3, 2, 1), "nm", True),
        ('spacings: 1 2 3\nunits: "mm" "mm" "deg"', (3, 2, 1), None, True),
        ('space directions: (0,0,1) (2,0,0) (0,3,0)\nspace units: "mm" "mm" "cm"', (3, 2, 10), "mm", False),
    ],
)
def test_each_axis_has_its_own_unit(tmp_path, lines, spacing, unit, noted):
    image = read(written(tmp_path / "a.nrrd", f"encoding: raw\n{lines}", RAW))
    assert image.spacing == pytest.approx(spacing)
    assert (image.geometry.unit, bool(image.details.notes)) == (unit, noted)


def test_each_coordinate_of_the_patient_has_its_own_unit(tmp_path):
    lines = 'space: RAS\nspace directions: (1,0,0) (0,1,0) (0,0,1)\nspace units: "cm" "mm" "m"'
    image = read(written(tmp_path / "a.nrrd", f"encoding: raw\n{lines}\nspace origin: (1,2,3)", RAW))
    assert image.geometry.position((1, 1, 1)) == pytest.approx((-20, -3, 4000))


def test_an_axis_in_seconds_is_time(tmp_path):
    image = read(written(tmp_path / "a.nrrd", 'encoding: raw\nspacings: 40 2 3\nunits: "ms" "mm" "mm"', RAW))
    assert (image.extent, image.spacing) == ((3, 1, 5, 4), (3, 2))
    assert image.details.frame_rate == pytest.approx(25)
