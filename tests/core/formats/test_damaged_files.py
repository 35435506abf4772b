"""A damaged file gives an image or a one-line refusal, never an `InternalError` or text on the terminal."""

import gzip
import struct

import imagecodecs
import nibabel
import numpy as np
import OpenEXR
import PIL.Image
import pytest
import tifffile
from astropy.io import fits
from pydicom import uid

from tests.core.formats.medical.dicom_files import item, write_dicom, write_slice
from tonescope.errors import InternalError, TonescopeError
from tonescope.formats import listing, read
from tonescope.runtime import memory

LIGHT = np.random.default_rng(0).random((24, 40, 3), np.float32)
RGB = (255 * LIGHT).astype(np.uint8)
STACK = np.moveaxis(RGB, -1, 0).astype(np.uint16)
NIFTI = nibabel.Nifti1Image(STACK, np.eye(4)).to_bytes()
NRRD = b"""NRRD0004
type: ushort
sizes: 40 24 3
space: LPS
space directions: (1,0,0) (0,1,0) (0,0,2)
space origin: (0,0,0)
byte skip: 0
encoding: gzip

"""
ROUNDS = 60


def with_exif(path, format_):
    exif = PIL.Image.Exif()
    exif.update({274: 6, 272: "camera"})
    PIL.Image.fromarray(RGB).save(path, format_, exif=exif)


def npy(path):
    with path.open("wb") as file:
        np.save(file, LIGHT)


def pages(path):
    for page in STACK:
        tifffile.imwrite(path, page, append=True, metadata=None, compression="zlib")


WRITERS = {
    "png": lambda path: with_exif(path, "PNG"),
    "jpeg": lambda path: with_exif(path, "JPEG"),
    "npy": npy,
    "pfm": lambda path: path.write_bytes(b"PF\n40 24\n-1\n" + LIGHT.tobytes()),
    "radiance": lambda path: path.write_bytes(imagecodecs.rgbe_encode(LIGHT, header=True, rle=True)),
    "exr": lambda path: OpenEXR.File({}, {"RGB": LIGHT}).write(str(path)),
    "fits": lambda path: fits.writeto(path, STACK),
    "pages": pages,
    "imagej": lambda path: tifffile.imwrite(path, STACK, imagej=True, metadata={"axes": "ZYX", "unit": "um"}),
    "ome": lambda path: tifffile.imwrite(path, STACK, ome=True, photometric="minisblack", tile=(16, 16)),
    "palette": lambda path: PIL.Image.fromarray(RGB).convert("P").save(path, "TIFF"),
    "nifti": lambda path: path.write_bytes(NIFTI),
    "nrrd": lambda path: path.write_bytes(NRRD + gzip.compress(STACK.tobytes(), mtime=0)),
    "dicom": lambda path: write_dicom(path, STACK, SOPInstanceUID="1.2"),
    "dicom-jpeg": lambda path: write_dicom(
        path,
        RGB,
        syntax=uid.JPEGBaseline8Bit,
        coded=[bytes(imagecodecs.jpeg8_encode(RGB))],
        SOPInstanceUID="1.2",
    ),
}


@pytest.fixture(params=WRITERS)
def path(request, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 2**27)
    WRITERS[request.param](tmp_path / "picture")
    return tmp_path / "picture"


def assert_image_or_refusal(path):
    try:
        for series in listing(path).series:
            series.preview()
        assert read(path).data.size > 0
    except InternalError:
        raise
    except TonescopeError as error:
        assert str(path) in str(error)
        assert "\n" not in str(error)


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


def test_changed_bytes_give_an_image_or_a_refusal(path, capfd):
    content, random = path.read_bytes(), np.random.default_rng(1)
    for _ in range(ROUNDS):
        changed = bytearray(content)
        for at in (len(content) ** random.uniform(0.2, 1, random.integers(1, 5))).astype(int):
            changed[at] = random.choice([0, 1, 255, ord("9"), ord("-"), random.integers(256)])
        path.write_bytes(changed)
        assert_image_or_refusal(path)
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
