"""A damaged file gives an image or a one-line refusal, never an `InternalError` or text on the terminal."""

import struct

import numpy as np
import pytest

from tests.core.formats.basic_files import WRITERS
from tests.core.formats.medical.dicom_files import item, write_slice
from tests.mutation.trials import assert_image_or_refusal
from tonescope.errors import InternalError, TonescopeError
from tonescope.formats import read
from tonescope.runtime import memory


@pytest.fixture(params=WRITERS)
def path(request, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 2**27)
    WRITERS[request.param](tmp_path / "picture")
    return tmp_path / "picture"


def test_a_file_may_end_anywhere_in_its_header(path):
    content = path.read_bytes()
    for length in (*range(1, 24), *range(24, 600, 23)):
        path.write_bytes(content[:length])
        assert_image_or_refusal(path)


@pytest.mark.parametrize("kept", [0.1, 0.4, 0.7, 0.85])
def test_a_cut_off_file_is_refused_as_such(path, kept, capfd):
    content = path.read_bytes()
    path.write_bytes(content[: int(kept * len(content))])
    with pytest.raises(TonescopeError, match="cut off") as refusal:
        read(path)
    assert not isinstance(refusal.value, InternalError)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("path", "old", "new", "cause"),
    [
        ("npy", b"'<f4'", b"'<?4'", "header is cut off or damaged"),
        ("npy", b"), }", b" , }", "header is cut off or damaged"),
        ("exr", b"G\0", b"\xff\0", "header is cut off or damaged"),
        ("fits", b" 32768", b"'many'", "BZERO = 'many'"),
        ("imagej", b"images=3", b"images=x", "images = 'x'"),
        ("ome", b'SizeT="1"', b'SizeT="x"', "SizeT = 'x'"),
        ("palette", struct.pack("<HHI", 320, 3, 768), struct.pack("<HHI", 320, 3, 767), "palette is damaged"),
        ("palette", struct.pack("<HH", 279, 4), struct.pack("<HH", 279, 2), "not whole numbers"),
        ("nifti", struct.pack("<f", 352), struct.pack("<f", np.nan), "vox_offset = nan"),
    ],
    indirect=["path"],
)
def test_a_bad_header_entry_is_named(path, old, new, cause):
    path.write_bytes(path.read_bytes().replace(old, new, 1))
    with pytest.raises(TonescopeError, match=cause):
        read(path)


def test_an_unparsable_fits_card_does_not_hide_an_absurd_one(tmp_path):
    cards = ["SIMPLE  = T", "BITPIX  = (", "NAXIS   = 9999999999", "END"]
    (tmp_path / "a").write_text("".join(card.ljust(80) for card in cards).ljust(2880))
    with pytest.raises(TonescopeError, match="NAXIS = 9999999999"):
        read(tmp_path / "a")


@pytest.mark.parametrize(
    "keyword",
    [
        *("Rows", "NumberOfFrames", "BitsStored", "PixelSpacing", "ImageOrientationPatient", "RescaleSlope"),
        *("PatientName", "WindowWidth", "VOILUTSequence", "PerFrameFunctionalGroupsSequence", "LUTData"),
    ],
)
def test_a_dicom_element_may_be_of_the_wrong_type(tmp_path, keyword):
    for vr, value in [
        ("LO", "x"),
        ("DS", None),
        ("FD", 1e300),
        ("SS", [-1, 0]),
        ("OB", b"ab"),
        ("SQ", [item()]),
    ]:
        table = item(LUTDescriptor=[2, 0, 16])
        table["LUTDescriptor"].VR = "US"
        table.add_new("LUTData", *(vr, value) if keyword == "LUTData" else ("US", [0, 1]))
        write_slice(
            tmp_path / "a", 1, (0, 0, 0), WindowCenter=1, VOILUTSequence=[table], raw=[(keyword, vr, value)]
        )
        assert_image_or_refusal(tmp_path / "a")
