"""Geosoft, binary Surfer and ER Mapper grids."""

import struct
import zlib

import numpy as np
import pytest

from tests.core.formats.grids.samples import (
    BINARIES,
    ERS_DATA,
    VALUES,
    XS,
    YS,
    assert_survey,
    ers,
    filled,
    geosoft,
    gxf,
    lines,
    read,
    refused,
)
from tonescope import formats
from tonescope.data.image import Kind


@pytest.mark.parametrize("kind", BINARIES)
def test_the_survey(tmp_path, kind):
    image = read(tmp_path, BINARIES[kind])
    assert_survey(image)
    assert (image.kind, image.crs, image.nodata) == (Kind.GRID, None, image.data[1, 1])


@pytest.mark.parametrize(
    ("dtype", "flag", "dummy"),
    [("<u2", 0, 65535), ("<u4", 0, 2**32 - 1), ("<i2", 1, -32767), ("<i4", 1, 1 - 2**31), ("<f8", 2, -1e32)],
)
def test_geosoft_types_are_masked_and_then_scaled(tmp_path, dtype, flag, dummy):
    stored = filled(dummy, (VALUES + 10) * 4)[::-1].astype(dtype)
    image = read(tmp_path, geosoft(stored, flag=flag, base=-10, divisor=4))
    assert_survey(image)
    np.testing.assert_array_equal(image.with_nodata(image.nodata).valid, image.valid)


@pytest.mark.parametrize("degrees", [-30, 10, 45, 80, 135, 180, 270])
@pytest.mark.parametrize("kind", ["geosoft", "gxf"])
def test_rotation_is_anticlockwise_about_the_first_node(tmp_path, kind, degrees):
    stored = filled(0)[::-1]
    contents = {
        "geosoft": geosoft(stored, rotation=degrees),
        "gxf": gxf(lines(stored), extra=f"#ROTATION\n{degrees}\n"),
    }
    image = read(tmp_path, contents[kind])
    for (i, j), value in np.ndenumerate(stored):
        place = complex(XS[0], YS[-1]) + complex(20 * j, 10 * i) * np.exp(1j * np.radians(degrees))
        assert image.value_at((place.real, place.imag)) == value
    east, south = image.geometry.column_step, image.geometry.row_step
    assert east[0] >= abs(east[1]) - 1e-9
    assert -south[1] >= abs(south[0]) - 1e-9


def test_surfer_grids_that_gdal_misreads(tmp_path):
    content = BINARIES["surfer 7"].replace(b"DATA", struct.pack("<4s2i", b"NEW ", 4, 0) + b"DATA")
    assert_survey(read(tmp_path, content))
    header = struct.pack("<4s2H6d", b"DSBB", 40_000, 1, 0, 79_998, 5, 5, 0, 0)
    image = read(tmp_path, header + np.arange(40_000, dtype="<f4").tobytes())
    assert (image.shape, image.value_at((70_000, 5))) == ((1, 40_000), 35_000)


def test_geosoft_colours(tmp_path):
    image = read(tmp_path, geosoft(np.array([[0x01030201, 1 - 2**31]], "<i4"), flag=3))
    assert (image.kind, image.data[0, 0].tolist()) == (Kind.PHOTOGRAPH, [1, 2, 3])
    assert image.valid.tolist() == [[True, False]]


@pytest.mark.parametrize(
    ("attributes", "lengths", "crs"),
    [
        ('name="any" datumtrf_epsg="1188" wellknown_epsg="26910"', "m", "EPSG:26910"),
        ('name="GDA94 / MGA zone 54" datumtrf_epsg="1150"', "m", "EPSG:28354"),
        ('name="GDA94 / MGA zone 54"', "ft", None),
        ('name="mine grid"', "m", None),
    ],
)
def test_geosoft_xml(tmp_path, attributes, lengths, crs):
    (tmp_path / "a.grd.xml").write_text(
        f'<m xmlns:geo="geo"><geo:projection {attributes}><geo:units name="{lengths}"/></geo:projection>'
        "<geo:unitofmeasurement>nT</geo:unitofmeasurement></m>"
    )
    image = read(tmp_path, BINARIES["geosoft"], "a.grd")
    assert (image.crs, image.geometry.unit, image.unit) == (crs, lengths, "nT")
    assert [file.name for file in image.details.files] == ["a.grd", "a.grd.xml"]
    assert len(image.details.notes) == (crs is None)


@pytest.mark.parametrize("xml", ["<a><b>", '<!DOCTYPE a [<!ENTITY e "ee">]><a>&e;</a>'])
def test_a_bad_sidecar_does_not_keep_the_grid_shut(tmp_path, xml):
    (tmp_path / "a.grd.xml").write_text(xml)
    image = read(tmp_path, BINARIES["geosoft"], "a.grd")
    assert_survey(image)
    assert image.details.notes == ("a.grd.xml is damaged and was left out.",)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"order": 2}, "KX = 2"),
        ({"divisor": 0}, "multiplier of 0"),
        ({"blocks": [zlib.compress(bytes(10**7))]}, "inflates past"),
        ({"blocks": [b"LZRW1 data"]}, "not zlib"),
        ({"blocks": [zlib.compress(bytes(64))]}, "hold 64 of 96 bytes"),
    ],
)
def test_geosoft_refusals(tmp_path, options, cause):
    with refused(cause):
        read(tmp_path, geosoft(filled(0), **options))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_ers_opens_by_either_file(tmp_path, encoding, case):
    header = case(ers(space='Datum = "GDA94"\nProjection = "MGA54"')).replace("\n", "\r\n")
    (tmp_path / "a.ers").write_bytes(f"# A title\n{header}".encode(encoding))
    for image in (read(tmp_path, ERS_DATA, "a"), formats.read(tmp_path / "a.ers")):
        assert_survey(image)
        assert (image.crs, [file.name for file in image.details.files]) == ("EPSG:28354", ["a.ers", "a"])


@pytest.mark.parametrize(
    ("options", "unit"),
    [
        ({"place": "MetersX = 990.5\nMetersY = 5025.25", "space": 'Projection = "RAW"'}, "m"),
        ({"place": "Longitude = 990:30:0\nLatitude = 5025:14:60"}, "degree"),
        (
            {
                "place": "Eastings = 1020.5\nNorthings = 5005.25",
                "raster": "RegistrationCellX = 1.5\nRegistrationCellY = 2",
            },
            None,
        ),
        ({"space": 'Datum = "EPSG:2227"\nProjection = "EPSG:2227"\nUnits = "FEET"'}, "ft"),
    ],
)
def test_ers_registration(tmp_path, options, unit):
    (tmp_path / "a").write_bytes(ERS_DATA)
    image = read(tmp_path, ers(**options), "a.ers")
    assert_survey(image)
    assert image.geometry.unit == unit


def test_ers_angles(tmp_path):
    (tmp_path / "a").write_bytes(ERS_DATA)
    space = 'Datum = "WGS84"\nProjection = "GEODETIC"\nRotation = 30:0:0.0'
    image = read(tmp_path, ers(place="Longitude = -0:30:0\nLatitude = -35:15:36", space=space), "a.ers")
    assert image.geometry.transform == pytest.approx((10 * 3**0.5, 5, -0.5, 10, -5 * 3**0.5, -35.26))
    assert image.crs == "EPSG:4326"


def test_ers_bands(tmp_path):
    named = ('Value = "K"', 'Value = "TMI"\nUnits = "nT"')
    bands = "NrOfBands = 2" + "".join(f"\nBandId Begin\n{entries}\nBandId End" for entries in named)
    stored = np.stack([np.ones((3, 4)), filled(-77)], axis=1).astype(">f8")
    (tmp_path / "b.bil").write_bytes(bytes(7) + stored.tobytes())
    header = ers(top='HeaderOffset = 7\nDataFile = "C:\\work\\b.bil"', raster=bands, cell="IEEE8ByteReal")
    assert (read(tmp_path, header, "a.ers").data == 1).all()
    assert [series.description for series in formats.listing(tmp_path / "a.ers").series] == ["K", "TMI"]
    for series in ("2", "TMI"):
        image = formats.read(tmp_path / "a.ers", series)
        assert_survey(image)
        assert (image.unit, image.details.series) == ("nT", "2")


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        (ers(), "data file 'a' is not beside it"),
        (ers(top='DataFile = "a.ecw"').replace("ERStorage", "Translated"), "only describes a.ecw"),
        (ers().replace("= Raster", "= Vector"), "of type Vector"),
        (ers(cell="Complex"), "cell type 'Complex'"),
        (ers()[:200], "cut off"),
        ("Algorithm Begin\nAlgorithm End\n", "algorithm"),
    ],
)
def test_ers_refusals(tmp_path, header, cause):
    with refused(cause):
        read(tmp_path, header, "a.ers")
