"""The survey of `samples` in the formats that GIS programs write, and a small seismic survey in SEG-Y.

Each of `WRITERS` writes a file that opens at the path it is given, and any other files beside it. Where the
ending of that file's name matters, `ENDINGS` has it.
"""

import struct
import warnings

import numpy as np
import rasterio.shutil

from tests.core.formats.grids.samples import TRANSFORM, VALUES, filled, geotiff, lines

STORED = np.float32(filled(-77))


def raster(path, driver, bands=STORED, transform=TRANSFORM, edit=lambda dataset: None, **profile):
    if driver == "GPKG":  # Only a copy keeps the no-data value.
        options = {key: profile.pop(key) for key in profile.keys() - {"crs", "nodata"}}
        with rasterio.MemoryFile() as memory:
            source = raster(memory.name, "GTiff", bands, transform, **profile)
            rasterio.shutil.copy(source, path, driver=driver, **options)
        return path
    bands = bands.reshape(-1, *bands.shape[-2:])
    size = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    placed = {"transform": rasterio.Affine(*transform), "dtype": bands.dtype, "nodata": -77} | profile
    with (
        warnings.catch_warnings(action="ignore"),
        rasterio.open(path, "w", driver, **size, **placed) as dataset,
    ):
        edit(dataset)
        dataset.write(bands)
    return path


def envi(path, data=STORED, extra="", *, ending=".dat", place="1, 1, 990.5, 5025.25, 20, 10"):
    """Later entries replace earlier ones, so `extra` can change any."""
    path.with_suffix(ending).write_bytes(bytes(data))
    path.write_text(
        "ENVI\ndescription = {\n  A survey, lines = 9}\nsamples = 4\nlines   = 3\nbands = 1\n"
        "header offset = 0\nfile type = ENVI Standard\ndata type = 4\ninterleave = bsq\nbyte order = 0\n"
        "data ignore value = -77\n"
        f"map info = {{Arbitrary, {place}}}\n{extra}\n"
    )
    return path


def esri(path, data=STORED, extra="nbits 32\npixeltype float\nbyteorder I", *, ending=".bil"):
    path.with_suffix(ending).write_bytes(bytes(data))
    path.write_text(
        f"NROWS 3\nNCOLS 4\nULXMAP 1000.5\nULYMAP 5020.25\nXDIM 20\nYDIM 10\nNODATA -77\n{extra}\n"
    )
    return path


def saga(path, data=None, extra=""):
    path.with_suffix(".sdat").write_bytes(STORED[::-1].tobytes() if data is None else bytes(data))
    path.write_text(
        "NAME\t= TMI\nUNIT\t= nT\nDATAFORMAT\t= FLOAT\nBYTEORDER_BIG\t= FALSE\nPOSITION_XMIN\t= 1000.5\n"
        "POSITION_YMIN\t= 5000.25\nCELLCOUNT_X\t= 4\nCELLCOUNT_Y\t= 3\nCELLSIZE\t= 10\nZ_FACTOR\t= 1\n"
        f"NODATA_VALUE\t= -77;-77\nTOPTOBOTTOM\t= FALSE\n{extra}\n"
    )
    return path


def gtx(path, dtype=">f4"):
    values = filled(-88.8888)[::-1].astype(dtype)
    path.write_bytes(struct.pack(">4d2i", 40, 230, 0.5, 1, 3, 4) + values.tobytes())
    return path


GRASS = "north: 5025.25\nsouth: 4995.25\neast: 1070.5\nwest: 990.5\nrows: 3\ncols: 4\n"


def source(name, inside="", kind="SimpleSource"):
    return f'<{kind}><SourceFilename relativeToVRT="1">{name}</SourceFilename>{inside}</{kind}>'


def vrt(path, inside, *, band="", top="", root="", size=(3, 4), nodata="<NoDataValue>-77</NoDataValue>"):
    path.write_text(
        f'<VRTDataset rasterXSize="{size[1]}" rasterYSize="{size[0]}" {root}>'
        "<GeoTransform>990.5, 20, 0, 5025.25, 0, -10</GeoTransform>"
        f'<VRTRasterBand dataType="Float32" band="1" {band}>{nodata}{inside}</VRTRasterBand>'
        f"{top}</VRTDataset>",
        encoding="utf-8",
    )
    return path


def _mosaic(path):
    geotiff(path.with_name("tile.tif"), STORED)
    rectangles = (
        '<SrcRect xOff="0" yOff="0" xSize="4" ySize="3"/><DstRect xOff="0" yOff="0" xSize="4" ySize="3"/>'
    )
    inside = f"<SourceBand>1</SourceBand>{rectangles}<NODATA>-77</NODATA>"
    return vrt(path, source("tile.tif", inside, "ComplexSource"), top="<SRS>EPSG:27700</SRS>", nodata="")


# Five samples on each of three inlines and four crosslines.
CUBE = np.float32(np.arange(60).reshape(5, 3, 4) - 30)
INLINES, CROSSLINES = (np.ravel(axis) for axis in np.meshgrid([10, 12, 14], [1, 2, 3, 4], indexing="ij"))
TRACES = CUBE.reshape(5, -1).T
_SEGY_TYPES = {1: "u4", 2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 11: "u2"}
_SHORT_FIELDS = (29, 71, 89, 109, 115, 117, 215)


def _ibm(values):
    power = np.floor(np.log2(np.abs(values) + (values == 0)) / 4).astype(int) + 1
    words = (values < 0) << 31 | (power + 64) << 24 | np.int64(np.abs(values) / 16.0**power * 2**24)
    return np.where(values == 0, 0, words)


def segy(path, traces=TRACES, fields=None, *, binary=None, code=5, order=">", text="C 1 A SURVEY", more=b""):
    """`fields` and `binary` are the values of the trace headers and the file's, by first byte from 1."""
    fields = {189: INLINES, 193: CROSSLINES} if fields is None else fields
    head = bytearray(text.ljust(3200).encode("cp037") + bytes(400))
    for byte, value in ({3217: 4000, 3221: traces.shape[1], 3225: code} | (binary or {})).items():
        packed = value if isinstance(value, bytes) else struct.pack(f"{order}H", value)
        head[byte - 1 : byte - 1 + len(packed)] = packed
    headers = np.zeros((len(traces), 240), np.uint8)
    for byte, values in ({115: traces.shape[1]} | fields).items():
        dtype = np.dtype(order + ("i2" if byte in _SHORT_FIELDS else "i4"))
        column = np.broadcast_to(np.round(values), len(traces)).astype(dtype)
        headers[:, byte - 1 : byte - 1 + dtype.itemsize] = column.view(np.uint8).reshape(len(traces), -1)
    samples = np.ascontiguousarray(_ibm(traces) if code == 1 else traces, order + _SEGY_TYPES.get(code, "f4"))
    path.write_bytes(head + more + np.hstack([headers, samples.view(np.uint8)]).tobytes())
    return path


PLACED_CUBE = {
    189: INLINES,
    193: CROSSLINES,
    181: 5000 + 250 * CROSSLINES,
    185: 9000 + 250 * INLINES,
    71: -10,
}
WRITERS = {
    "envi": envi,
    "esri binary": esri,
    "saga": saga,
    "gtx": gtx,
    "erdas": lambda path: raster(path, "HFA", crs="EPSG:27700", blocksize=32, compressed="yes"),
    "geopackage": lambda path: raster(path, "GPKG", crs="EPSG:27700", blocksize=16),
    "grass": lambda path: path.write_text(GRASS + lines(VALUES).replace("nan", "*")),
    "vrt": _mosaic,
    "segy line": lambda path: segy(path, TRACES[:4], {181: 25 * np.arange(1, 5), 109: [0, 4, 0, 0]}, code=1),
    "segy cube": lambda path: segy(path, fields=PLACED_CUBE),
}
ENDINGS = {"envi": ".hdr", "esri binary": ".hdr", "saga": ".sgrd", "geopackage": ".gpkg"}
