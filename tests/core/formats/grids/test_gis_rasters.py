"""The rasters of GIS programs: ENVI, ESRI, Erdas, SAGA, GeoPackage, SRTM, GTX and GRASS."""

import gzip
import os
import sqlite3
import sys
from contextlib import closing

import nibabel
import numpy as np
import PIL.Image
import pytest
import rasterio
import tifffile

from tests.core.formats.grids.gis_files import GRASS, STORED, envi, esri, gtx, raster, saga, source, vrt
from tests.core.formats.grids.samples import (
    TEXTS,
    VALUES,
    assert_survey,
    filled,
    gaps_as_nan,
    geotiff,
    lines,
    read,
    refused,
)
from tonescope import formats
from tonescope.data.image import Kind
from tonescope.formats.finding import find_images

BANDS = np.stack([STORED + 1000, STORED])
RGB = np.arange(1, 37, dtype=np.uint8).reshape(3, 3, 4)
SQUARE = (10, 0, 995.5, 0, -10, 5025.25)


def names(image):
    return {file.name for file in image.details.files}


def found(folder):
    return sorted(image.path.name for image in find_images([folder], lambda path: False).images)


@pytest.mark.parametrize(
    ("driver", "files"),
    [
        ("ENVI", ["a.hdr", "a.img"]),
        ("EHdr", ["a.hdr", "a.bil"]),
        ("SAGA", ["a.sgrd", "a.sdat"]),
        ("HFA", ["a.img"]),
        ("GPKG", ["a.gpkg"]),
    ],
)
def test_what_gdal_writes_opens_from_either_file(tmp_path, driver, files):
    folder = tmp_path / "磁気 <1> & vsi?"[: 2 if os.name == "nt" else None]
    folder.mkdir()
    raster(folder / files[-1], driver, transform=SQUARE, crs="EPSG:27700")
    before = {file: file.read_bytes() for file in folder.iterdir()}
    for name in files:
        image = formats.read(folder / name)
        np.testing.assert_array_equal(gaps_as_nan(image), VALUES)
        assert (image.geometry.transform, image.crs, image.details.notes) == (SQUARE, "EPSG:27700", ())
        assert names(image) >= set(files)
    assert found(folder) == files[:1]
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


@pytest.mark.parametrize(("driver", "name"), [("ENVI", "a.dat"), ("EHdr", "a.bil"), ("HFA", "a.img")])
def test_bands_are_series_with_their_own_scale_and_unit(tmp_path, driver, name):
    def describe(dataset):
        dataset.scales, dataset.offsets, dataset.units = (1, 0.25), (0, -10), ("", "nT")

    path = raster(tmp_path / name, driver, np.int16([STORED, filled(-77, (VALUES + 10) * 4)]), edit=describe)
    assert [series.id for series in formats.listing(path).series] == ["1", "2"]
    assert_survey(formats.read(path, "2"))
    assert formats.read(path, "2").unit == "nT"


@pytest.mark.parametrize(("layout", "axes"), [("bsq", (0, 1, 2)), ("bil", (1, 0, 2)), ("bip", (1, 2, 0))])
@pytest.mark.parametrize("order", "<>")
def test_interleave_byte_order_and_offset(tmp_path, layout, axes, order):
    data, big = b"skip me" + BANDS.transpose(axes).astype(f"{order}f4").tobytes(), int(order == ">")
    extra = (
        f"bands = 2\ninterleave = {layout}\nbyte order = {big}\nheader offset = 7\nband names = {{K,\n TMI}}"
    )
    assert_survey(formats.read(envi(tmp_path / "a.hdr", data, extra), "TMI"))
    extra = f"nbands 2\nlayout {layout}\nbyteorder {'IM'[big]}\nskipbytes 7\nnbits 32\npixeltype float"
    assert_survey(formats.read(esri(tmp_path / "b.hdr", data, extra), "2"))


@pytest.mark.parametrize("write", [envi, esri, saga])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_headers_in_any_encoding_and_case(tmp_path, write, encoding):
    path = write(tmp_path / ("a.sgrd" if write is saga else "a.hdr"))
    path.write_bytes(f"{path.read_text()}note = levé\n".replace("\n", "\r\n").encode(encoding))
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_suffix(file.suffix.upper()))
    for file in tmp_path.iterdir():
        np.testing.assert_array_equal(gaps_as_nan(formats.read(file)), VALUES)


@pytest.mark.parametrize("write", [envi, esri, saga])
def test_data_that_is_short_long_or_missing(tmp_path, write):
    header = write(tmp_path / ("a.sgrd" if write is saga else "a.hdr"), bytes(STORED)[:-1])
    (data,) = set(tmp_path.iterdir()) - {header}
    for path in (header, data):
        with refused("cut off: its header needs 48 bytes"):
            formats.read(path)
    data.write_bytes(bytes(50))
    assert "2 bytes more" in formats.read(header).details.notes[0]
    data.unlink()
    with refused("only a header"):
        formats.read(header)


@pytest.mark.parametrize(
    "start", [b"\xff\xd8\xff\xe0", b"II*\0", b"\x1f\x8b\x08", b"PK\3\4", b"1 2 3\n", b"DSBB"]
)
@pytest.mark.parametrize("ending", ["", ".img", ".cube"])
def test_raw_samples_may_begin_like_any_format(tmp_path, start, ending):
    data = start.ljust(12, b"\1")
    header = envi(tmp_path / "a.hdr", data, "data type = 1", ending=ending)
    for path in (header, header.with_suffix(ending)):
        assert formats.read(path).data.tobytes() == data


def test_files_that_only_share_a_name_with_a_header(tmp_path):
    header = envi(tmp_path / "a.hdr", ending=".bsq")
    raster(tmp_path / "a.img", "HFA")
    geotiff(tmp_path / "a.tif", VALUES)
    (tmp_path / "a.dat").write_text(TEXTS["zmap"])
    told = [formats.read(tmp_path / name).details.format for name in ("a.hdr", "a.img", "a.tif", "a.dat")]
    assert [name.split()[0] for name in told] == ["ENVI", "Erdas", "GeoTIFF", "ZMap"]
    (tmp_path / "a.bsq").unlink()
    with refused("only a header"):
        formats.read(header)
    header.write_text(header.read_text() + "file type = TIFF\n")
    with refused("describes a file of the type TIFF"):
        formats.read(header)
    assert found(tmp_path) == ["a.dat", "a.img", "a.tif"]


def test_other_formats_with_hdr_and_img_files(tmp_path):
    nibabel.AnalyzeImage(STORED[..., None], np.eye(4)).to_filename(tmp_path / "a.img")
    (tmp_path / "b.hdr").write_bytes(b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y 1 +X 1\n\x80\x80\x80\x90")
    told = [formats.read(tmp_path / name).details.format for name in ("a.img", "a.hdr", "b.hdr")]
    assert [name.split()[0] for name in told] == ["Analyze", "Analyze", "Radiance"]


def test_envi_turns_about_its_reference_pixel(tmp_path):
    image = formats.read(envi(tmp_path / "a.hdr", place="2.5, 1.5, 1000, 5000, 20, 10, rotation=30"))
    cos, sin = np.cos(np.pi / 6), 0.5
    assert image.geometry.position([0, 0, 1])[:2] == pytest.approx((1000, 5000))
    assert image.geometry.position([0, 2, 2])[:2] == pytest.approx(
        (1010 + 20 * cos, 5000 + 20 * sin - 20 * cos)
    )


@pytest.mark.parametrize(("driver", "name"), [("ENVI", "a.dat"), ("HFA", "a.img")])
def test_south_up_and_rotated(tmp_path, driver, name):
    assert_survey(formats.read(raster(tmp_path / name, driver, STORED[::-1], (20, 0, 990.5, 0, 10, 4995.25))))
    turned = (8, 6, 990, 6, -8, 5000)
    image = formats.read(raster(tmp_path / name, driver, transform=turned))
    assert image.geometry.transform == pytest.approx(turned)


def test_envi_gains_and_compression(tmp_path):
    data = np.int16(filled(-77, VALUES * 4 - 8)).tobytes()
    extra = "data type = 2\ndata gain values = {0.25}\ndata offset values = {2}\nfile compression = 1"
    assert_survey(formats.read(envi(tmp_path / "a.hdr", gzip.compress(data), extra)))
    for short in (gzip.compress(data[:-2]), gzip.compress(data)[:-12]):
        with refused("cut off"):
            formats.read(envi(tmp_path / "a.hdr", short, extra))


def test_colours(tmp_path):
    image = formats.read(envi(tmp_path / "a.hdr", RGB, "bands = 3\ndata type = 1\ndefault bands = {3, 2, 1}"))
    np.testing.assert_array_equal(image.data, np.moveaxis(RGB[::-1], 0, -1))
    assert image.kind is Kind.PHOTOGRAPH
    measured = envi(tmp_path / "b.hdr", np.float32([STORED] * 3), "bands = 3\ndefault bands = {1, 2, 3}")
    assert_survey(formats.read(measured))
    classes = "data type = 1\nclasses = 3\nclass lookup = {0, 0, 0, 9, 8, 7, 1, 2, 3}"
    image = formats.read(envi(tmp_path / "c.hdr", RGB[0], classes))
    assert (image.data[0, 0].tolist(), image.valid[0].tolist()) == ([9, 8, 7], [True, True, False, False])


@pytest.mark.parametrize(
    ("write", "extra", "cause"),
    [
        (envi, "data type = 6\nsamples = 2", "complex numbers"),
        (envi, "data type = 7", "data type 7 is not supported"),
        (envi, "bands = 3\nlines = 1\ninterleave = ?", "interleave"),
        (envi, "byte order = big", "byte order"),
        (envi, "band names = {a,", "cut off within a list"),
        (envi, "major frame offsets = {4, 0}", "not supported"),
        (envi, "data gain values = {1, 2}", "one for each"),
        (esri, "nbits 16\ntotalrowbytes 16", "padded by TOTALROWBYTES"),
        (esri, "nbits 32\nbyteorder VMS_FFLOAT", "BYTEORDER VMS_FFLOAT is not supported"),
        (esri, "nbits 16\npixeltype float", "not supported"),
        (saga, "DATAFORMAT = BIT", "'BIT' is not supported"),
    ],
)
def test_refusals(tmp_path, write, extra, cause):
    with refused(cause):
        formats.read(write(tmp_path / ("a.sgrd" if write is saga else "a.hdr"), STORED, extra))


@pytest.mark.parametrize(
    "origin", ["xllcorner 995,5\nyllcorner 4995,25", "xllcenter 1000.5\nyllcenter 5000.25"]
)
def test_the_float_grid_of_arcgis(tmp_path, origin):
    (tmp_path / "a.hdr").write_text(
        f"ncols 4\nnrows 3\n{origin}\ncellsize 10\nNODATA_value -3.402823e+38\nbyteorder MSBFIRST\n"
    )
    image = read(tmp_path, filled(np.finfo("f4").min).astype(">f4").tobytes(), "a.flt")
    np.testing.assert_array_equal(gaps_as_nan(image), VALUES)
    assert (image.geometry.transform, image.details.notes) == (SQUARE, ())


def test_what_an_esri_header_leaves_out_is_noted(tmp_path):
    image = formats.read(esri(tmp_path / "a.hdr", STORED.astype("<i2"), ""))
    np.testing.assert_array_equal(gaps_as_nan(image), np.trunc(VALUES))
    assert ["SIGNEDINT of 16" in image.details.notes[0], "little" in image.details.notes[1]] == [True, True]
    (tmp_path / "a.hdr").write_text("nrows 3\nncols 4\nnbits 16\n")
    assert formats.read(tmp_path / "a.bil").geometry is None
    (tmp_path / "a.blw").write_text("20\n0\n0\n-10\n1000.5\n5020.25\n")
    assert formats.read(tmp_path / "a.bil").value_at((1040, 5000)) == 1100


@pytest.mark.parametrize(
    ("data", "extra"),
    [
        (STORED.tobytes(), "TOPTOBOTTOM = TRUE"),
        (
            bytes(5) + STORED[::-1].astype(">f8").tobytes(),
            "DATAFILE_OFFSET = 5\nDATAFORMAT = DOUBLE\nBYTEORDER_BIG = TRUE",
        ),
        (
            np.int16(filled(-77, VALUES * 4 - 8))[::-1].tobytes(),
            "DATAFORMAT = SHORTINT\nZ_FACTOR = 0.25\nZ_OFFSET = 2",
        ),
        (STORED[::-1].tobytes(), "NODATA_VALUE = -100;-50"),
    ],
    ids=["top down", "offset", "factor", "range"],
)
def test_what_gdal_ignores_in_saga_grids(tmp_path, data, extra):
    image = formats.read(saga(tmp_path / "a.sgrd", data, extra))
    np.testing.assert_array_equal(gaps_as_nan(image), VALUES)
    assert (image.geometry.transform, image.unit) == (SQUARE, "nT")


def test_saga_bytes_are_signed(tmp_path):
    assert formats.read(saga(tmp_path / "a.sgrd", b"\xfe" * 12, "DATAFORMAT = BYTE")).data.max() == -2


def test_an_erdas_spill_file(tmp_path):
    path = raster(tmp_path / "first.img", "HFA", use_spill="yes").rename(tmp_path / "a.img")
    assert_survey(formats.read(path))
    spill = (tmp_path / "first.ige").rename(tmp_path / "a.ige")
    assert_survey(formats.read(path))
    assert names(formats.read(path)) >= {"a.img", "a.ige"}
    spill.write_bytes(spill.read_bytes()[:-1])
    with refused("cut off"):
        formats.read(path)
    spill.unlink()
    with refused("its samples are in an .ige file"):
        formats.read(path)


@pytest.mark.parametrize("compressed", ["yes", "no"])
def test_an_erdas_file_that_is_cut_off_is_not_padded(tmp_path, compressed):
    content = raster(tmp_path / "a.img", "HFA", compressed=compressed).read_bytes()
    for length in np.linspace(20, len(content) - 1, 12, dtype=int):
        with refused("cut off"):
            read(tmp_path, content[:length], "a.img")


def test_geopackages(tmp_path):
    path = raster(tmp_path / "a.gpkg", "GPKG", raster_table="TMI", blocksize=16)
    raster(path, "GPKG", STORED + 1, raster_table="A:B", append_subdataset="yes", blocksize=16)
    assert [series.id for series in formats.listing(path).series] == ["TMI", "A:B"]
    assert_survey(formats.read(path))
    assert (formats.read(path, "A:B").data[0, 0], formats.read(path).details.series) == (2.5, "TMI")

    def execute(statement):
        with closing(sqlite3.connect(path)) as database, database:
            database.execute(statement)

    execute("PRAGMA journal_mode = WAL")
    assert_survey(formats.read(path))
    assert [file.name for file in tmp_path.iterdir()] == ["a.gpkg"]
    with refused("cut off"):
        read(tmp_path, path.read_bytes()[:-100], "b.gpkg")
    for tile in ("substr(tile_data, 1, length(tile_data) - 40)", "x'00'"):
        execute(f"UPDATE TMI SET tile_data = {tile}")
        with refused("damaged"):
            formats.read(path)
    execute("UPDATE gpkg_contents SET data_type = 'features'")
    with refused("only vector layers"):
        formats.read(path)
    (tmp_path / "a.gpkg-wal").write_bytes(b"7\x7f\x06\x82")
    with refused("changes are still in a.gpkg-wal"):
        formats.read(path)


def test_an_srtm_tile_is_placed_by_its_name(tmp_path):
    heights = np.zeros((1201, 1201), ">i2")
    heights[0, 0], heights[-1, -1], heights[5, 5] = -40, 900, -32768
    image = read(tmp_path, heights.tobytes(), "s25w134.SRTMGL3 (1).HGT")
    assert (image.value_at((-134, -24)), image.value_at((-133, -25)), image.unit) == (-40, 900, "m")
    assert np.argwhere(~image.valid).tolist() == [[5, 5]]
    renamed = read(tmp_path, heights.tobytes(), "alps.hgt")
    assert (renamed.geometry, "renamed" in renamed.details.notes[0]) == (None, True)
    with refused("cut off"):
        read(tmp_path, bytes(1000), "N46E007.hgt")


@pytest.mark.parametrize("dtype", [">f4", ">f8"])
def test_gtx(tmp_path, dtype):
    image = formats.read(path := gtx(tmp_path / "a.gtx", dtype))
    np.testing.assert_array_equal(gaps_as_nan(image), VALUES)
    assert (image.geometry.transform, image.geometry.unit) == ((1, 0, 229.5, 0, -0.5, 41.25), "degree")
    with refused("cut off"):
        read(tmp_path, path.read_bytes()[:-4], "a.gtx")


@pytest.mark.parametrize(
    ("extra", "gap", "factor"),
    [("", "*", 1), ("null: -5\n", "-5", 1), ("null: x\nmultiplier: 0.5\n", "x", 2)],
)
def test_grass(tmp_path, extra, gap, factor):
    assert_survey(read(tmp_path, GRASS + extra + lines(VALUES * factor).replace("nan", gap)))


def test_grass_angles(tmp_path):
    image = read(
        tmp_path, "north: 0:30S\nsouth: 2S\neast: 179W\nwest: 179:00:00E\nrows: 3\ncols: 4\n" + lines(VALUES)
    )
    assert (image.geometry.transform, image.geometry.unit) == ((0.5, 0, 179, 0, -0.5, -0.5), "degree")


@pytest.mark.parametrize(("driver", "name"), [("GTiff", "a.tif"), ("ENVI", "a.dat"), ("HFA", "a.img")])
def test_an_external_mask_adds_to_the_no_data_value(tmp_path, driver, name):
    shown = np.arange(12).reshape(3, 4) > 0
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False):
        path = raster(tmp_path / name, driver, edit=lambda dataset: dataset.write_mask(shown))
    image, mask = formats.read(path), tmp_path / f"{name}.msk"
    np.testing.assert_array_equal(image.valid, shown & np.isfinite(VALUES))
    assert (mask.name in names(image), len(found(tmp_path))) == (True, 1)
    mask.write_bytes(mask.read_bytes()[:-8])
    with refused(f"its mask {mask.name} cannot be read"):
        formats.read(path)
    tifffile.imwrite(mask, np.zeros((2, 2), "u1"))
    assert "not a mask of this size" in formats.read(path).details.notes[0]


def test_a_mask_for_each_band_of_a_plain_tiff(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", BANDS, planarconfig="separate", photometric="minisblack")
    masks = np.uint8([np.ones((3, 4)), np.isfinite(VALUES)])
    tifffile.imwrite(tmp_path / "a.tif.msk", masks, planarconfig="separate", photometric="minisblack")
    assert formats.read(tmp_path / "a.tif").valid is None
    np.testing.assert_array_equal(gaps_as_nan(formats.read(tmp_path / "a.tif", "2")), VALUES)


def test_a_palette_with_an_internal_mask(tmp_path):
    def edit(dataset):
        dataset.write_colormap(1, dict.fromkeys(range(13), (1, 2, 3, 255)))
        dataset.write_mask(np.isfinite(VALUES))

    image = formats.read(geotiff(tmp_path / "a.tif", RGB[0], edit=edit))
    np.testing.assert_array_equal(image.valid, np.isfinite(VALUES))


def test_the_alpha_band_of_a_geopackage(tmp_path):
    bands = np.concatenate([RGB, np.uint8(255 * np.isfinite(VALUES))[None]])
    image = formats.read(raster(tmp_path / "a.gpkg", "GPKG", bands, nodata=None, tile_format="PNG"))
    np.testing.assert_array_equal(image.valid, np.isfinite(VALUES))
    assert image.data[0, 0].tolist() == [1, 13, 25]


def test_a_header_does_not_take_over_a_file_that_describes_itself(tmp_path):
    np.save(tmp_path / "a.npy", STORED)
    envi(tmp_path / "a.hdr", (tmp_path / "a.npy").read_bytes(), "header offset = 128", ending=".npy")
    PIL.Image.new("L", (4, 3)).save(tmp_path / "b.jpg")
    envi(tmp_path / "b.jpg.hdr", (tmp_path / "b.jpg").read_bytes(), "file type = JPEG", ending="")
    assert [formats.read(tmp_path / name).geometry for name in ("a.npy", "b.jpg")] == [None, None]
    assert_survey(formats.read(tmp_path / "a.hdr"))


def test_proj_prints_nothing_about_a_unit(tmp_path, capfd):
    keys = [1, 1, 0, 3, 1024, 0, 1, 1, 2052, 0, 1, 9036, 3072, 0, 1, 27700]
    tifffile.imwrite(tmp_path / "a.tif", STORED, extratags=[(34735, "H", len(keys), keys)])
    for path in (tmp_path / "a.tif", vrt(tmp_path / "a.vrt", source("a.tif"))):
        np.testing.assert_array_equal(formats.read(path).data, STORED)
    assert capfd.readouterr().err == ""


def test_a_complaint_that_quotes_damaged_bytes_is_not_printed(tmp_path, capfd):
    content, hooks = raster(tmp_path / "a.img", "HFA").read_bytes(), (sys.excepthook, sys.unraisablehook)
    with refused():
        read(
            tmp_path, content.replace(b"{1:lwidth,1:lheight,1:e3:", b"{1:\xffwidth,1:lheight,1:e3:"), "a.img"
        )
    assert (capfd.readouterr().err, sys.excepthook, sys.unraisablehook) == ("", *hooks)
