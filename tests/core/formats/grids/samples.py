"""One small survey, written in every format."""

import struct
import zlib
from contextlib import contextmanager

import numpy as np
import pytest
import rasterio
from scipy.io import netcdf_file

from tonescope import formats
from tonescope.errors import InternalError, TonescopeError

# North up, with one gap; the nodes lie at x = 1000.5 ... 1060.5 and y = 5020.25 ... 5000.25.
VALUES = np.array([[1.5, -2.25, 3.0, 4.75], [5.5, np.nan, 7.25, 8.0], [-9.5, 10.25, 1100.5, 12.0]])
XS, YS = 1000.5 + 20 * np.arange(4), 5020.25 - 10 * np.arange(3)
TRANSFORM = (20, 0, 990.5, 0, -10, 5025.25)


def filled(marker, values=VALUES):
    return np.where(np.isnan(values), marker, values)


def lines(table):
    return "".join(" ".join(repr(float(value)) for value in row) + "\n" for row in table)


def gaps_as_nan(image):
    return np.where(True if image.valid is None else image.valid, image.data, np.nan)


def assert_survey(image):
    np.testing.assert_array_equal(gaps_as_nan(image), VALUES)
    np.testing.assert_allclose(image.geometry.transform, TRANSFORM, rtol=0, atol=1e-9)


def read(folder, content, name="grid", series=None):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return formats.read(path, series)


@contextmanager
def refused(cause=None):
    """Expect a refusal of the file, and not the report of a fault in Tonescope."""
    with pytest.raises(TonescopeError, match=cause) as raised:
        yield
    assert not isinstance(raised.value, InternalError), raised.value


def points():
    return [(x, y, VALUES[i, j]) for i, y in enumerate(YS) for j, x in enumerate(XS) if (i, j) != (1, 1)]


def gxf(body, *, shape=(3, 4), steps=(20, 10), extra=""):
    return (
        f"#POINTS\n{shape[1]}\n#ROWS\n{shape[0]}\n#PTSEPARATION\n{steps[0]}\n#RWSEPARATION\n{steps[1]}\n"
        f"#XORIGIN\n1000.5\n#YORIGIN\n5000.25\n#DUMMY\n-1e32\n{extra}#GRID\n{body}"
    )


TEXTS = {
    "esri": "ncols 4\nnrows 3\nxllcorner 990.5\nyllcorner 4995.25\ndx 20\ndy 10\nNODATA_value -1.5\n"
    + lines(filled(-1.5)),
    "surfer": "DSAA\n4 3\n1000.5 1060.5\n5000.25 5020.25\n-9.5 1100.5\n" + lines(filled(1.70141e38)[::-1]),
    "gxf": gxf(lines(filled(-1e32)[::-1])),
    "zmap": "! a comment\n@survey, GRID, 3\n15, 1.0E+30, , 4, 1\n3, 4, 1000.5, 1060.5, 5000.25, 5020.25\n"
    "0.0, 0.0, 0.0\n@\n" + lines(filled(1e30).T),
    "xyz": lines(points()),
}


def geosoft(stored, *, flag=2, order=1, steps=(20, 10), rotation=0, base=0, divisor=1, blocks=None):
    """`blocks` are zlib streams of two vectors each."""
    size = stored.itemsize + (0 if blocks is None else 1024)
    fields = size, flag, *stored.shape[::-1], order, *steps, XS[0], YS[-1], rotation, base, divisor
    header = struct.pack("<5i7d", *fields).ljust(512, b"\0")
    if blocks is None:
        return header + stored.tobytes()
    blocks = [bytes(16) + block for block in blocks]
    lengths = [len(block) for block in blocks]
    offsets = 528 + 12 * len(blocks) + np.cumsum([0, *lengths[:-1]])
    table = struct.pack(
        f"<I3i{len(blocks)}q{len(blocks)}i", 0xF8E7D8C7, 2, len(blocks), 2, *offsets, *lengths
    )
    return header + table + b"".join(blocks)


_SOUTH_UP = filled(-1e32)[::-1].astype("<f4")
BINARIES = {
    "geosoft": geosoft(_SOUTH_UP),
    "geosoft compressed": geosoft(
        _SOUTH_UP, blocks=[zlib.compress(_SOUTH_UP[at : at + 2].tobytes()) for at in (0, 2)]
    ),
    "geosoft by columns": geosoft(_SOUTH_UP.T, order=-1, steps=(10, 20)),
    "surfer 6": struct.pack("<4s2h6d", b"DSBB", 4, 3, XS[0], XS[-1], YS[-1], YS[0], 0, 0)
    + filled(1.70141e38)[::-1].astype("<f4").tobytes(),
    "surfer 7": struct.pack("<4s2i", b"DSRB", 4, 2)
    + struct.pack("<4s3i8d", b"GRID", 72, 3, 4, XS[0], YS[-1], 20, 10, 0, 0, 0, -77)
    + struct.pack("<4si", b"DATA", 96)
    + filled(-77)[::-1].astype("<f8").tobytes(),
}


def ers(*, top="", space="", raster="", place="Eastings = 990.5\nNorthings = 5025.25", cell="IEEE4ByteReal"):
    return (
        f"DatasetHeader Begin\nDataSetType = ERStorage\nDataType = Raster\nByteOrder = MSBFirst\n{top}\n"
        f"CoordinateSpace Begin\n{space}\nCoordinateSpace End\n"
        f"RasterInfo Begin\nCellType = {cell}\nNullCellValue = -77\nNrOfLines = 3\nNrOfCellsPerLine = 4\n"
        "CellInfo Begin\nXdimension = 20\nYdimension = 10\nCellInfo End\n"
        f"RegistrationCoord Begin\n{place}\nRegistrationCoord End\n{raster or 'NrOfBands = 1'}\n"
        "RasterInfo End\nDatasetHeader End\n"
    )


ERS_DATA = filled(-77).astype(">f4").tobytes()


def geotiff(path, bands, transform=TRANSFORM, edit=lambda dataset: None, **profile):
    bands = bands.reshape(-1, *bands.shape[-2:])
    count, height, width = bands.shape
    size = {"count": count, "height": height, "width": width, "dtype": bands.dtype}
    with rasterio.open(
        path, "w", "GTiff", transform=rasterio.Affine(*transform), **size, **profile
    ) as dataset:
        dataset.write(bands)
        edit(dataset)
    return path


def netcdf(path, **variables):
    """Each variable is (axes, values, attributes)."""
    with netcdf_file(path, "w") as file:
        for name, (axes, values, attributes) in variables.items():
            values = np.asarray(values)
            for axis, length in zip(axes.split(), values.shape, strict=True):
                if axis not in file.dimensions:
                    file.createDimension(axis, length)
            variable = file.createVariable(name, values.dtype, axes.split())
            variable[:] = values
            for key, value in attributes.items():
                setattr(variable, key, value)
    return path


def old_gmt(path, *, by_cells=False):
    margin = np.array([-0.5, 0.5]) * by_cells
    return netcdf(
        path,
        x_range=("side", XS[[0, -1]] + 20 * margin, {"units": "x [km]"}),
        y_range=("side", YS[[-1, 0]] + 10 * margin, {}),
        dimension=("side", np.int32([4, 3]), {}),
        z=("xysize", VALUES.ravel() / 2, {"node_offset": int(by_cells), "scale_factor": 2.0}),
    )


# A file of each kind. The samples of "ers" are `ERS_DATA`, in a file named "data".
CONTENTS = {
    **{kind: content.encode() for kind, content in TEXTS.items()},
    **BINARIES,
    "ers": ers(top='DataFile = "data"', space="Rotation = 1:2:3", raster="RegistrationCellX = 1").encode(),
    "gxf base 90": gxf('%%%&&%!!""%)&\'""%\'!!~~%(\n', extra="#GTYPE\n2\n#TRANSFORM\n2 1\n").encode(),
    "csv": b"/ title\nx (m),y (m),z\n" + TEXTS["xyz"].replace(" ", ",").encode(),
}
