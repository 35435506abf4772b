"""Virtual rasters: the same values as GDAL gives, from local files only and with no code."""

import numpy as np
import PIL.Image
import pytest
import rasterio.shutil
from rasterio.vrt import WarpedVRT

from tests.core.formats.grids.coordinate_writers import CUBE, EAST, MAP, NORTH, cube, netcdf_4
from tests.core.formats.grids.gis_files import STORED, envi, raster, source, vrt
from tests.core.formats.grids.samples import (
    TEXTS,
    VALUES,
    assert_survey,
    gaps_as_nan,
    geotiff,
    netcdf,
    refused,
)
from tonescope import formats

RAW = 'subClass="VRTRawRasterBand"'


@pytest.fixture
def tile(tmp_path):
    return geotiff(tmp_path / "tile.tif", STORED, crs="EPSG:27700", nodata=-77)


def at(column, columns=4, rows=3):
    whole = '<SrcRect xOff="0" yOff="0" xSize="4" ySize="3"/>'
    return f'{whole}<DstRect xOff="{column}" yOff="0" xSize="{columns}" ySize="{rows}"/>'


def warp(tile, **options):
    with rasterio.open(tile) as dataset, WarpedVRT(dataset, **options) as warped:
        rasterio.shutil.copy(warped, path := tile.with_name("warped.vrt"), driver="VRT")
    return path


def test_nested_rasters_name_all_their_files(tmp_path, tile):
    (tmp_path / "磁気 1").mkdir()
    rasterio.shutil.copy(tile, tmp_path / "磁気 1" / "inner.vrt", driver="VRT")
    image = formats.read(vrt(tmp_path / "a.vrt", source("磁気 1\\inner.vrt"), top="<SRS>EPSG:27700</SRS>"))
    assert_survey(image)
    assert ([file.name for file in image.details.files], image.crs) == (
        ["a.vrt", "inner.vrt", "tile.tif"],
        "EPSG:27700",
    )


def test_a_mosaic_of_several_formats(tmp_path):
    envi(tmp_path / "a.hdr")
    raster(tmp_path / "b.img", "HFA")
    raster(tmp_path / "c.gpkg", "GPKG", blocksize=16)
    (tmp_path / "d.asc").write_text(TEXTS["esri"].replace("-1.5", "-77"))
    PIL.Image.new("L", (4, 3), 9).save(tmp_path / "e.png")
    names = ("a.dat", "b.img", "c.gpkg", "d.asc", "e.png")
    inside = "".join(source(name, at(4 * place)) for place, name in enumerate(names))
    image = formats.read(vrt(tmp_path / "a.vrt", inside, size=(3, 20)))
    np.testing.assert_array_equal(gaps_as_nan(image), np.hstack([*[VALUES] * 4, np.full((3, 4), 9)]))


def test_the_room_between_tiles_is_a_gap_and_a_measured_zero_is_not(tmp_path):
    geotiff(tmp_path / "zeros.tif", np.zeros((3, 4), "f4"))
    inner = vrt(tmp_path / "inner.vrt", source("zeros.tif", at(1)), size=(3, 6), nodata="")
    for path in (inner, vrt(tmp_path / "a.vrt", source("inner.vrt"), size=(3, 6), nodata="")):
        assert formats.read(path).valid[0].tolist() == [False, True, True, True, True, False]


@pytest.mark.parametrize("internal", [True, False])
def test_the_mask_of_a_source(tmp_path, internal):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=internal):
        tile = geotiff(tmp_path / "a.tif", STORED, edit=lambda dataset: dataset.write_mask(STORED != -77))
    rasterio.shutil.copy(tile, tmp_path / "a.vrt", driver="VRT")
    assert_survey(formats.read(tmp_path / "a.vrt"))


@pytest.mark.parametrize(
    "options", [{"crs": "EPSG:4277"}, {"crs": "EPSG:3857", "nodata": None, "add_alpha": True}, {}]
)
def test_a_warp_gives_what_gdal_gives(tile, options, monkeypatch):
    monkeypatch.delenv("PROJ_NETWORK", raising=False)
    with rasterio.open(path := warp(tile, **options)) as dataset:
        expected = dataset.read(1, masked=True).filled(np.nan)
    np.testing.assert_array_equal(gaps_as_nan(formats.read(path)), expected)


def test_a_raw_band_and_scaling(tmp_path):
    (tmp_path / "a.bin").write_bytes(bytes(3) + (STORED * 2).astype(">f4").tobytes())
    layout = "<ImageOffset>3</ImageOffset><ByteOrder>MSB</ByteOrder><Scale>0.5</Scale><UnitType>nT</UnitType>"
    inside = f"<SourceFilename>a.bin</SourceFilename>{layout}"
    path = vrt(tmp_path / "a.vrt", inside, band=RAW, nodata="<NoDataValue>-154</NoDataValue>")
    assert_survey(formats.read(path))
    assert formats.read(path).unit == "nT"
    (tmp_path / "a.bin").write_bytes(bytes(50))
    with refused("a.bin cannot be used: the file is cut off"):
        formats.read(path)


@pytest.mark.parametrize(
    ("inside", "cause"),
    [
        (source("gone.tif"), "'gone.tif' is missing"),
        (source("a.vrt"), "source of itself"),
        (source("tile.tif", "<SourceBand>2</SourceBand>"), "only 1 of the bands"),
        (source("cut.tif"), "cut off"),
        (source("short.dat"), "cut off"),
        ("<SimpleSource/>", "names no file"),
        ("", "has no source"),
    ],
)
def test_a_bad_source_is_never_zeros(tmp_path, tile, inside, cause):
    (tmp_path / "cut.tif").write_bytes(tile.read_bytes()[:-10])
    envi(tmp_path / "short.hdr", bytes(40))
    with refused(cause):
        formats.read(vrt(tmp_path / "a.vrt", inside))


def test_repetition_is_limited(tmp_path, tile):
    for level in range(5):
        path = vrt(tmp_path / f"{level}.vrt", source(f"{level - 1}.vrt" if level else "tile.tif") * 20)
    with refused("more than 200,000 sources"):
        formats.read(path)


@pytest.fixture
def no_gdal(monkeypatch):
    """Fails the test if a file gets as far as GDAL."""
    monkeypatch.setattr("rasterio.open", lambda *arguments, **options: pytest.fail("GDAL was reached"))


@pytest.mark.parametrize(
    "name",
    [
        *("/vsicurl/{}", "{}", "/vsis3/bucket/a.tif", "/vsizip/a.zip/a.tif", "\\vsimem\\a", "vrt://tile.tif"),
        *(
            "WMS:{}",
            "PG:dbname=a",
            'NETCDF:"{}":z',
            'HDF5:"a.h5"://z',
            "MEM:::DATAPOINTER=1",
            "&lt;VRTDataset/&gt;",
        ),
        *("//127.0.0.1/share/a.tif", "\\\\127.0.0.1\\share\\a.tif", "service.xml"),
    ],
)
def test_only_local_rasters_are_sources(tmp_path, name, no_gdal, monkeypatch):
    monkeypatch.setattr("pathlib.Path.is_file", lambda path: path in list(tmp_path.iterdir()))
    (tmp_path / "service.xml").write_text("<GDAL_WMS><Service name='TMS'/></GDAL_WMS>")
    vrt(tmp_path / "inner.vrt", source(name.format("http://127.0.0.1/a.tif")))
    with refused("not a local file|not in a format"):
        formats.read(vrt(tmp_path / "a.vrt", source("inner.vrt")))


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"inside": "<pixelfunctiontype>sum</pixelfunctiontype>"}, "pixel function"),
        ({"inside": "<PixelFunctionCode>import os</PixelFunctionCode>"}, "pixel function"),
        ({"band": 'SUBCLASS="VRTDerivedRasterBand" PixelFunctionType="sum"'}, "VRTDerivedRasterBand"),
        ({"inside": "<subClass>VRTDerivedRasterBand</subClass>"}, "<subClass>"),
        ({"root": 'subClass="VRTProcessedDataset"'}, "VRTProcessedDataset"),
        ({"root": 'subClass="VRTPansharpenedDataset"'}, "VRTPansharpenedDataset"),
        ({"top": "<Group name='/'/>"}, "<Group>"),
        ({"inside": "<ArraySource/>"}, "<ArraySource>"),
        ({"inside": source("a", "<OpenOptions><OOI key='PRELUDE_STATEMENTS'/></OpenOptions>")}, "PRELUDE"),
    ],
)
def test_no_code_at_any_depth(tmp_path, no_gdal, parts, cause):
    vrt(tmp_path / "inner.vrt", **{"inside": ""} | parts)
    with refused(cause):
        formats.read(vrt(tmp_path / "a.vrt", source("inner.vrt")))


def test_no_part_of_a_virtual_raster_reaches_the_network(tmp_path, tile, listener):
    address, callers = listener
    shrunk, name = source("tile.tif", at(0, 2, 1)), f"<SourceFilename>{address}</SourceFilename>"
    mask = '<MaskBand><VRTRasterBand dataType="Byte">{}</VRTRasterBand></MaskBand>'
    for parts in (
        {"inside": source(address, kind="AveragedSource")},
        {"inside": f'<SimpleSource SourceFilename="{address}"/>'},
        {"inside": name, "band": RAW},
        {"inside": shrunk, "top": mask.format(source(address))},
        {"inside": shrunk + mask.format(source(address).lower())},
    ):
        with refused():
            formats.read(vrt(tmp_path / "a.vrt", **parts))

    warped = warp(tile, crs="EPSG:4277").read_text()
    for old, new in (
        ("tile.tif<", f"{address}<"),
        ("<SourceSRS>", f"<SourceSRS>{address}"),
        ("<BandList>", f"<DestinationDataset>{address}</DestinationDataset><BandList>"),
        (
            "<SrcGeoTransform>",
            f"<SrcRPCTransformer><DEMPath>{address}</DEMPath></SrcRPCTransformer><SrcGeoTransform>",
        ),
    ):
        assert old in warped
        (tmp_path / "a.vrt").write_text(warped.replace(old, new))
        with refused():
            formats.read(tmp_path / "a.vrt")

    # What is not needed is left out, and the rest opens.
    service = f"<GDAL_WMTS><GetCapabilitiesUrl>{address}</GetCapabilitiesUrl></GDAL_WMTS>"
    for file in ("tile.tif.ovr", "tile.tif.msk", "inner.vrt.ovr", "inner.vrt.msk"):
        (tmp_path / file).write_text(service)
    overviews = f'<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{address}</MDI></Metadata>'
    vrt(tmp_path / "inner.vrt", f"{shrunk}<Overview>{name}</Overview>", top=overviews)
    path = vrt(tmp_path / "a.vrt", source("inner.vrt", at(0, 2, 1)), top=f"<SRS>{address}</SRS>")
    assert formats.read(path).crs is None

    geotiff(
        tmp_path / "b.tif", STORED, edit=lambda file: file.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=address)
    )
    with refused("another file for its overviews"):
        formats.read(vrt(tmp_path / "a.vrt", source("b.tif", at(0, 2, 1))))
    assert callers == []


def test_no_warp_while_proj_may_download(tile, monkeypatch):
    path = warp(tile, crs="EPSG:4277")
    monkeypatch.setattr(
        "tonescope.formats.grids.vrt.elements.os", type("os", (), {"environ": {"PROJ_NETWORK": "on"}})
    )
    with refused("PROJ_NETWORK"):
        formats.read(path)


def test_an_erdas_file_cannot_name_an_address(tmp_path, monkeypatch):
    path = raster(tmp_path / "placeholder.img", "HFA", use_spill="yes")
    path.write_bytes(path.read_bytes().replace(b"placeholder.ige", b"../../vsicurl/a"))
    monkeypatch.setattr("rasterio.open", lambda *arguments, **options: pytest.fail("GDAL was reached"))
    with refused("not local"):
        formats.read(path)


@pytest.mark.parametrize(("write", "name"), [(netcdf, "a.nc"), (netcdf_4, 'NETCDF:"a.nc":rho')])
def test_a_netcdf_layer_is_a_band(tmp_path, write, name):
    cube(tmp_path / "a.nc", write)
    inside = source(name, "<SourceBand>2</SourceBand>")
    np.testing.assert_array_equal(
        formats.read(vrt(tmp_path / "a.vrt", inside, size=(10, 12))).data, CUBE[1, ::-1]
    )


def test_packed_netcdf_values_are_scaled_once(tmp_path):
    packed = "y x", np.int16(4 * CUBE[0]), {"scale_factor": 0.25, "_FillValue": np.int16(0)}
    netcdf(tmp_path / "a.nc", **MAP, z=packed)
    rasterio.shutil.copy(tmp_path / "a.nc", tmp_path / "a.vrt", driver="VRT")
    expected = np.where(CUBE[0] == 0, np.nan, CUBE[0])[::-1]
    np.testing.assert_array_equal(gaps_as_nan(formats.read(tmp_path / "a.vrt")), expected)


@pytest.mark.parametrize(
    ("north", "z", "cause"),
    [
        (NORTH, ("x y", CUBE[0].T, {}), "not y and x"),
        (1.3 ** np.arange(10), ("y x", CUBE[0], {}), "not evenly"),
    ],
)
def test_netcdf_that_gdal_misplaces_is_no_source(tmp_path, north, z, cause):
    netcdf(tmp_path / "a.nc", x=("x", EAST, {}), y=("y", north, {}), z=z)
    with refused(cause):
        formats.read(vrt(tmp_path / "a.vrt", source("a.nc"), size=(10, 12)))


def test_sources_named_from_the_folder_above(tmp_path, tile):
    (tmp_path / "out").mkdir()
    path = vrt(tmp_path / "out" / "a.vrt", source("tile.tif"))
    with refused("is missing"):
        formats.read(path)
    path.write_text(path.read_text().replace('relativeToVRT="1"', 'relativeToVRT="0"'))
    image = formats.read(path)
    np.testing.assert_array_equal(gaps_as_nan(image), VALUES)
    assert "a folder above" in image.details.notes[0]
