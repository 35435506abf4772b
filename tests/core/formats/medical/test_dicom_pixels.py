"""One DICOM file: its encodings, values, windows, padding and refusals."""

import struct
import zlib

import imagecodecs
import numpy as np
import pydicom
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydicom import uid
from pydicom.encaps import encapsulate
from pydicom.pixels import apply_windowing, convert_color_space, pack_bits

from tests.core.formats.medical.dicom_files import item, private, write_dicom, write_unknown_sequence
from tonescope.errors import InternalError, TonescopeError
from tonescope.formats import read

SIGNED = np.random.default_rng(1).integers(-2000, 2000, (3, 9, 7)).astype(np.int16)
RGB = np.kron(np.array([[[200, 30, 60], [20, 180, 90]]], np.uint8), np.ones((16, 16, 1), np.uint8))
LOSSLESS = {
    uid.JPEGLosslessSV1: lambda a: imagecodecs.jpeg8_encode(
        a.view(np.uint16), lossless=True, bitspersample=16
    ),
    uid.JPEGLSLossless: lambda a: imagecodecs.jpegls_encode(a.view(np.uint16)),
    uid.JPEG2000Lossless: lambda a: imagecodecs.jpeg2k_encode(a, codecformat="j2k", reversible=True),
    uid.JPEG2000: lambda a: imagecodecs.jpeg2k_encode(a, codecformat="jp2", reversible=True),
}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "снимок 胸"


def relabel(path, old, new):
    """Change the transfer syntax to one that pydicom does not write."""
    old, new = (
        struct.pack("<H", len(s) + len(s) % 2) + s.encode() + b"\0" * (len(s) % 2) for s in (old, new)
    )
    path.write_bytes(path.read_bytes().replace(old, new))


@pytest.mark.parametrize("syntax", uid.UncompressedTransferSyntaxes)
def test_native_encodings(file, syntax):
    np.testing.assert_array_equal(read(write_dicom(file, SIGNED, syntax=syntax)).data, SIGNED)


@pytest.mark.parametrize("syntax", LOSSLESS)
@pytest.mark.parametrize(("fragments", "table"), [(1, False), (3, True), (3, False)])
def test_lossless_codecs_however_the_frames_are_cut(file, syntax, fragments, table):
    coded = encapsulate([bytes(LOSSLESS[syntax](frame)) for frame in SIGNED], fragments, has_bot=table)
    np.testing.assert_array_equal(read(write_dicom(file, SIGNED, syntax=syntax, coded=coded)).data, SIGNED)


@pytest.mark.parametrize(
    ("syntax", "encode"),
    [
        ("1.2.840.10008.1.2.4.110", lambda a: imagecodecs.jpegxl_encode(a.view(np.uint16), lossless=True)),
        ("1.2.840.10008.1.2.1.98", lambda a: a.tobytes()),
        ("1.2.840.10008.1.2.8.1", lambda a: zlib.compress(a.tobytes() + bytes(10**6), wbits=-15)),
    ],
)
def test_recent_transfer_syntaxes(file, syntax, encode):
    write_dicom(file, SIGNED, syntax=uid.RLELossless, coded=[bytes(encode(frame)) for frame in SIGNED])
    relabel(file, uid.RLELossless, syntax)
    np.testing.assert_array_equal(read(file).data, SIGNED)


def test_encapsulated_floats_ignore_bits_stored(file):
    pixels = np.float32([[1.5, -2.25], [3, 4]])
    write_dicom(file, pixels, syntax=uid.RLELossless, coded=[pixels.tobytes()], BitsStored=16)
    relabel(file, uid.RLELossless, "1.2.840.10008.1.2.1.98")
    integer_tag, float_tag = (struct.pack("<2H", 0x7FE0, element) for element in (0x10, 0x08))
    file.write_bytes(file.read_bytes().replace(integer_tag, float_tag))
    np.testing.assert_array_equal(read(file).data, pixels)


def test_encapsulated_bits_may_lie_in_planes(file):
    pixels = (RGB > 100).astype(np.uint8)
    coded = [pack_bits(np.moveaxis(pixels, -1, 0).ravel())]
    layout = {"BitsAllocated": 1, "BitsStored": 1, "PlanarConfiguration": 1}
    write_dicom(file, pixels, syntax=uid.RLELossless, coded=coded, **layout)
    relabel(file, uid.RLELossless, "1.2.840.10008.1.2.1.98")
    np.testing.assert_array_equal(read(file).data, pixels)


@pytest.mark.parametrize("pixels", [SIGNED, RGB])
def test_run_length(file, pixels):
    dataset = pydicom.dcmread(write_dicom(file, pixels))
    dataset.compress(uid.RLELossless)
    dataset.save_as(file)
    np.testing.assert_array_equal(read(file).data, pixels)


@pytest.mark.parametrize(
    "syntax", [uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian, uid.ExplicitVRBigEndian]
)
def test_bare_data_set(file, syntax):
    content = write_dicom(file, SIGNED, syntax=syntax).read_bytes()
    file.write_bytes(content[144 + struct.unpack_from("<I", content, 140)[0] :])
    np.testing.assert_array_equal(read(file).data, SIGNED)


def test_unused_bits_are_dropped_and_the_sign_extended(file):
    coded = ((SIGNED.view(np.uint16) & 0x0FFF) | 0x4000).tobytes()
    np.testing.assert_array_equal(read(write_dicom(file, SIGNED, coded=coded, BitsStored=12)).data, SIGNED)


def test_single_bits_run_on_across_frames(file):
    bits = (SIGNED > 0).astype(np.uint8)
    write_dicom(file, bits, coded=pack_bits(bits), BitsAllocated=1, BitsStored=1)
    np.testing.assert_array_equal(read(file).data, bits)


def test_native_colour_is_converted_once(file):
    ybr = convert_color_space(RGB, "RGB", "YBR_FULL")
    for coded, elements in [
        (np.moveaxis(RGB, -1, 0), {"PlanarConfiguration": 1}),
        (ybr, {"PhotometricInterpretation": "YBR_FULL"}),
        (ybr.reshape(-1, 6)[:, [0, 3, 1, 2]], {"PhotometricInterpretation": "YBR_FULL_422"}),
    ]:
        np.testing.assert_allclose(
            read(write_dicom(file, RGB, coded=coded.tobytes(), **elements)).data, RGB, atol=1
        )


@pytest.mark.parametrize(("space", "label"), [("YCbCr", "YBR_FULL_422"), ("YCbCr", "RGB"), ("RGB", "RGB")])
def test_jpeg_colour_is_converted_once(file, space, label):
    coded = imagecodecs.jpeg8_encode(RGB, 100, colorspace="RGB", outcolorspace=space, subsampling="444")
    write_dicom(file, RGB, syntax=uid.JPEGBaseline8Bit, coded=[coded], PhotometricInterpretation=label)
    np.testing.assert_allclose(read(file).data, RGB, atol=2)


@pytest.mark.parametrize("syntax", [uid.ExplicitVRLittleEndian, uid.ExplicitVRBigEndian])
def test_palette(file, syntax):
    raw = []
    for index, entries in enumerate([(0x1001, 0x2002), (0x3003, 0x4004), (0x5005, 0x6006)]):
        words = np.array(entries, "<u2" if syntax.is_little_endian else ">u2").tobytes()
        raw += [(0x00281101 + index, "US", [2, 5, 16]), (0x00281201 + index, "OW", words)]
    write_dicom(
        file, np.uint8([[0, 5, 6, 9]]), syntax=syntax, raw=raw, PhotometricInterpretation="PALETTE COLOR"
    )
    assert read(file).data.tolist() == [[[0x10, 0x30, 0x50]] * 2 + [[0x20, 0x40, 0x60]] * 2]


@pytest.mark.parametrize(
    ("stored", "slope", "intercept", "dtype"),
    [
        (np.uint16([[0, 33000]]), 1, -1024, np.int16),
        (np.uint16([[0, 65535]]), 1, -1024, np.float32),
        (np.int16([[-32768, 0]]), 1, -1024, np.float32),
        (np.uint8([[0, 255]]), -2, 7, np.int16),
        (np.int16([[1, 3]]), 0.25, 0, np.float32),
    ],
)
def test_rescale_keeps_int16_where_it_is_exact(file, stored, slope, intercept, dtype):
    image = read(write_dicom(file, stored, RescaleSlope=slope, RescaleIntercept=intercept))
    assert image.data.dtype == dtype
    np.testing.assert_array_equal(image.data, stored.astype(float) * slope + intercept)


def table(first, bits, entries, **elements):
    found = item(**elements)
    found.add_new("LUTDescriptor", "US", [len(entries), first % 2**16, bits])
    found.add_new("LUTData", "US", entries)
    return found


def test_modality_lut_overrules_rescale_and_values_are_never_inverted(file):
    elements = {"ModalityLUTSequence": [table(-1, 16, [10, 20, 60000])], "RescaleSlope": 3, "Modality": "CR"}
    image = read(
        write_dicom(
            file,
            np.int16([[-9, -1, 0, 5]]),
            PhotometricInterpretation="MONOCHROME1",
            PresentationLUTShape="INVERSE",
            **elements,
        )
    )
    assert image.data.tolist() == [[10, 10, 20, 60000]]
    assert image.inverted


@pytest.mark.parametrize("function", ["LINEAR", "LINEAR_EXACT", "SIGMOID"])
def test_windows_give_the_greys_of_the_standard(file, function):
    values = np.arange(-100, 100, dtype=np.int16)[None]
    write_dicom(file, values, WindowCenter=[10, 0], WindowWidth=[20, 50], VOILUTFunction=function)
    windows = read(file).windows
    assert [window.name for window in windows] == ["File", "File 2"]
    for index, window in enumerate(windows):
        greys = np.clip((values - window.level) / window.width + 0.5, 0, 1)
        if window.lut is not None:
            greys = np.interp(greys, np.linspace(0, 1, len(window.lut)), window.lut)
        expected = (apply_windowing(values, pydicom.dcmread(file), index) + 32768) / 65535
        np.testing.assert_allclose(greys, expected, atol=1 / 255 if function == "SIGMOID" else 1e-12)


def test_voi_lut_is_a_named_window(file):
    (window,) = read(
        write_dicom(file, SIGNED, VOILUTSequence=[table(-2, 8, [0, 51, 255], LUTExplanation="Soft")])
    ).windows
    assert (window.name, window.width, window.level) == ("Soft", 2, -1)
    np.testing.assert_allclose(window.lut, [0, 0.2, 1])


def test_declared_padding_is_a_range_of_stored_values(file):
    raw = [("PixelPaddingValue", "US", 2**16 - 5), ("PixelPaddingRangeLimit", "SS", -3)]
    image = read(
        write_dicom(file, np.int16([[-6, -5, -3, -2]]), raw=raw, RescaleIntercept=100, RescaleSlope=1)
    )
    assert image.data.tolist() == [[94, 95, 97, 98]]
    assert image.valid.tolist() == [[True, False, False, True]]


def test_undeclared_padding_spares_streaks_and_other_modalities(file):
    pixels = np.int16([[-3024, -3024, -3024, -3024], [-3024, -1000, 0, -3020], [-1024, -2500, 3000, -1000]])
    assert read(write_dicom(file, pixels)).valid.tolist() == [[0, 0, 0, 0], [0, 1, 1, 0], [1, 1, 1, 1]]
    assert read(write_dicom(file, pixels, Modality="MR")).valid is None


@pytest.mark.parametrize(
    ("elements", "spacing", "at_detector"),
    [
        ({"ImagerPixelSpacing": [0.2, 0.1]}, (0.2, 0.1), True),
        ({"ImagerPixelSpacing": [0.2, 0.1], "PixelSpacing": [0, 0]}, (0.2, 0.1), True),
        ({"ImagerPixelSpacing": [0.2, 0.1], "PixelSpacing": [0.2, 0.1]}, (0.2, 0.1), True),
        ({"ImagerPixelSpacing": [0.2, 0.2], "PixelSpacing": [0.15, 0.15]}, (0.15, 0.15), False),
        ({"PixelAspectRatio": [4, 2]}, (2, 1), False),
    ],
)
def test_spacing_of_radiographs(file, elements, spacing, at_detector):
    image = read(write_dicom(file, SIGNED[0], Modality="DX", PatientOrientation=["L", "F"], **elements))
    assert (image.spacing, image.geometry.at_detector) == (pytest.approx(spacing), at_detector)
    assert image.details.edge_letters == ("L", "F")


def test_only_known_harmless_facts_survive_hiding(file):
    secret = "Müller"
    fields = ("PatientName", "PatientID", "SeriesDescription", "ProtocolName", "ImageComments", "StationName")
    write_dicom(
        file,
        SIGNED[0],
        raw=[(0x00190010, "LO", secret), (0x00191001, "DS", 1961)],
        SpecificCharacterSet="ISO_IR 192",
        PatientBirthDate="19610203",
        PatientWeight=1961,
        RequestAttributesSequence=[item(RequestedProcedureID=secret)],
        KVP=120,
        **dict.fromkeys(fields, secret),
    )
    details = read(file).details
    facts = details.subject + details.acquisition + details.header
    shown = details.name + str([fact for fact in facts if not fact.personal])
    assert secret not in shown and "1961" not in shown and file.name not in shown
    assert "120 kV" in shown
    assert ("(0040,1001) Request Attributes › Requested Procedure ID", secret, True) in facts


@pytest.mark.parametrize(
    "syntax", [uid.ExplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian, uid.JPEGLSLossless]
)
def test_a_file_cut_anywhere_is_refused(file, syntax):
    coded = [bytes(LOSSLESS[syntax](frame)) for frame in SIGNED] if syntax in LOSSLESS else None
    content = write_dicom(file, SIGNED, syntax=syntax, coded=coded).read_bytes()
    for length in range(133, len(content) - 10, 7):
        file.write_bytes(content[:length])
        with pytest.raises(TonescopeError, match="cut off"):
            read(file)


@pytest.mark.parametrize(
    ("elements", "cause"),
    [
        ({"Rows": 65535, "Columns": 65535}, "cut off"),
        ({"Rows": 0}, "holds no samples"),
        ({"NumberOfFrames": 2**31 - 1}, "frames, over the limit"),
        ({"BitsAllocated": 24}, "24 bits"),
        ({"syntax": uid.MPEG4HP41, "coded": [b"video!"]}, "a video .MPEG-4"),
        ({"syntax": uid.JPEGBaseline8Bit, "coded": [b"nonsense"]}, "compressed pixels are damaged"),
        ({"syntax": uid.JPEG2000, "coded": [b"nonsense"]}, "no JPEG 2000 codestream"),
        ({"syntax": uid.RLELossless, "coded": [struct.pack("<17I", 2, 64, 66, *[0] * 14)]}, "end early"),
        ({"raw": [("Rows", "FD", 1e300)]}, "absurd"),
        *(
            ({"syntax": syntax, "coded": [bytes(encode(np.zeros((500, 500), np.int16)))]}, "hold 500 × 500")
            for syntax, encode in LOSSLESS.items()
        ),
    ],
)
def test_refusals_name_the_cause(file, elements, cause):
    with pytest.raises(TonescopeError, match=cause):
        read(write_dicom(file, SIGNED[0], **elements))


def test_a_deflated_header_cannot_inflate_without_limit(file):
    content = write_dicom(file, SIGNED, syntax=uid.DeflatedExplicitVRLittleEndian).read_bytes()
    huge = struct.pack("<HH4sI", 0x0009, 0x1001, b"OB", 2**31) + bytes(10**6)
    file.write_bytes(
        content[: 144 + struct.unpack_from("<I", content, 140)[0]] + zlib.compress(huge, wbits=-15)
    )
    with pytest.raises(TonescopeError, match="absurd size"):
        read(file)


@given(changes=st.lists(st.tuples(st.integers(132, 600), st.integers(0, 255)), min_size=1, max_size=4))
def test_damage_gives_an_image_or_a_refusal_and_no_noise(tmp_path, capfd, changes):
    file = write_dicom(tmp_path / "damaged", SIGNED, WindowCenter=1, WindowWidth=9, PixelSpacing=[1, 1])
    content = bytearray(file.read_bytes())
    for place, byte in changes:
        content[place] = byte
    file.write_bytes(content)
    try:
        assert read(file).data.size <= len(content) * 8
    except TonescopeError as error:
        assert not isinstance(error, InternalError)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("lossless", [False, True])
def test_a_jpeg_may_lack_its_end_marker_but_not_its_end(file, lossless):
    pixels = np.random.default_rng(0).integers(0, 100, (64, 64), np.uint8)
    coded = bytes(imagecodecs.jpeg8_encode(pixels, 100, lossless=lossless))
    image = read(write_dicom(file, pixels, syntax=uid.JPEGBaseline8Bit, coded=[coded[:-2]]))
    np.testing.assert_allclose(image.data[:56], pixels[:56], atol=2)
    with pytest.raises(TonescopeError, match="end early"):
        read(write_dicom(file, pixels, syntax=uid.JPEGBaseline8Bit, coded=[coded[: len(coded) // 2]]))


def test_a_little_endian_sequence_in_a_big_endian_file(file):
    image = read(write_unknown_sequence(file))
    assert image.data.tolist() == [[258] * 5] * 4
    assert "1.23" in [entry.text for entry in image.details.header]
    with pytest.raises(TonescopeError, match="nests a little-endian sequence"):
        read(write_unknown_sequence(file, nested=True))


def test_big_endian_pixels_under_a_little_endian_header(file):
    write_dicom(file, SIGNED, syntax=uid.ImplicitVRLittleEndian, coded=SIGNED.astype(">i2").tobytes())
    relabel(file, uid.ImplicitVRLittleEndian, "1.2.840.113619.5.2")
    np.testing.assert_array_equal(read(file).data, SIGNED)


def jpeg_of_process(marker):
    coded = bytes(LOSSLESS[uid.JPEGLosslessSV1](SIGNED[0])).replace(b"\xff\xc3", marker, 1)
    return {"syntax": uid.JPEGLosslessSV1, "coded": [coded]}


def jpeg_with_late_height():
    coded = bytearray(LOSSLESS[uid.JPEGLosslessSV1](SIGNED[0]))
    at = coded.index(b"\xff\xc3") + 5
    height, coded[at : at + 2] = coded[at : at + 2], bytes(2)
    return {
        "syntax": uid.JPEGLosslessSV1,
        "coded": [bytes(coded[:-2] + b"\xff\xdc\0\4" + height + coded[-2:])],
    }


def jpeg2000_with(changes):
    """A codestream that breaks off after its size, in which the bytes at some offsets are changed."""
    coded = bytearray(imagecodecs.jpeg2k_encode(SIGNED[0], codecformat="j2k")[:46])
    for at, byte in changes.items():
        coded[at] = byte
    return {"syntax": uid.JPEG2000Lossless, "coded": [bytes(coded)]}


@pytest.mark.parametrize(
    ("elements", "cause"),
    [
        (jpeg_with_late_height(), "height after its samples"),
        (jpeg2000_with({6: 0x80}), "part 2 extensions"),
        (jpeg2000_with({6: 0x80, 41: 4}), "frames as components"),
        (jpeg2000_with({43: 2}), "subsampled components"),
        ({"BitsAllocated": 12}, "12 bits are not supported"),
        ({"SamplesPerPixel": 3, "PhotometricInterpretation": "HSV"}, "retired model HSV"),
        (jpeg_of_process(b"\xff\xc7"), "hierarchical JPEG"),
        (jpeg_of_process(b"\xff\xcb"), "arithmetic coding"),
        ({"coded": b"packed", "CompressionCode": "DEF"}, "ACR-NEMA compression"),
        ({"SamplesPerPixel": 4, "PhotometricInterpretation": "CMYK"}, "retired model CMYK"),
        ({"PixelDataProviderURL": "elsewhere"}, "JPIP"),
        ({"raw": private(0x07A1, "ELSCINT1", {0x0A: ("OB", b"packed")})}, "Elscint"),
        ({"SOPClassUID": uid.MRSpectroscopyStorage, "SpectroscopyData": bytes(8)}, "MR Spectroscopy"),
    ],
)
def test_a_sound_file_that_cannot_be_decoded_is_not_called_damaged(file, elements, cause):
    dataset = pydicom.dcmread(write_dicom(file, SIGNED[0], **elements))
    if elements.keys() & {"PixelDataProviderURL", "raw", "SpectroscopyData"}:
        del dataset.PixelData
        dataset.save_as(file)
    with pytest.raises(TonescopeError, match=cause) as refusal:
        read(file)
    assert not any(word in str(refusal.value) for word in ("damaged", "cut off"))


@pytest.mark.parametrize(
    ("syntax", "cause"),
    [(uid.RLELossless, "not encapsulated"), ("1.2.840.113619.5.99", "cannot decode .1.2.840")],
)
def test_compressed_pixels_without_items_are_not_called_cut_off(file, syntax, cause):
    relabel(write_dicom(file, SIGNED[0], coded=b"packed"), uid.ExplicitVRLittleEndian, syntax)
    with pytest.raises(TonescopeError, match=cause):
        read(file)


def test_a_supplemental_palette_is_noted(file):
    image = read(
        write_dicom(file, SIGNED[0], raw=[("RedPaletteColorLookupTableDescriptor", "US", [2, 5, 16])])
    )
    assert not image.colour and "supplemental colour palette is not applied" in image.details.notes[0]
