"""Damaged, absurd and scheming grids."""

import gc
import re
import struct
import tracemalloc

import numpy as np
import pytest
import rasterio.shutil
import tifffile

from tests.core.formats.grids import samples
from tests.core.formats.grids.samples import (
    BINARIES,
    CONTENTS,
    ERS_DATA,
    TEXTS,
    VALUES,
    assert_survey,
    ers,
    geotiff,
    read,
    refused,
)
from tonescope import formats
from tonescope.errors import InternalError, TonescopeError


def assert_read_or_refused(folder, content):
    """A refusal must be one that the reader chose, not a stray exception."""
    try:
        image = read(folder, content)
    except TonescopeError as error:
        assert not isinstance(error, InternalError), (content, error)
        assert isinstance(error.__cause__, TonescopeError), (content, error)
    else:
        assert image.geometry is None or np.isfinite([*image.geometry.transform, *image.spacing]).all()


@pytest.mark.parametrize("kind", [kind for kind in CONTENTS if kind not in BINARIES])
def test_each_line_deleted_or_doubled(tmp_path, kind):
    (tmp_path / "data").write_bytes(ERS_DATA)
    lines = CONTENTS[kind].splitlines(keepends=True)
    for at in range(len(lines)):
        for times in (0, 2):
            assert_read_or_refused(tmp_path, b"".join([*lines[:at], lines[at] * times, *lines[at + 1 :]]))


@pytest.mark.parametrize("kind", BINARIES)
def test_each_header_byte_zeroed_flipped_or_last(tmp_path, kind):
    content = BINARIES[kind]
    for at in [at for at in range(len(content)) if at < 100 or 512 <= at < 552]:
        for rest in (b"", b"\0" + content[at + 1 :], bytes([content[at] ^ 255]) + content[at + 1 :]):
            assert_read_or_refused(tmp_path, content[:at] + rest)


def test_an_angle_that_overflows(tmp_path):
    (tmp_path / "a").write_bytes(ERS_DATA)
    with refused("Rotation is given as .* too large"):
        read(tmp_path, ers(space="Rotation = 1.79e308:1.79e308"), "a.ers")


def test_a_palette_that_is_missing(tmp_path):
    def add_palette(dataset):
        dataset.write_colormap(1, {1: (1, 2, 3, 255)})

    path = geotiff(tmp_path / "a.tif", np.ones((3, 4), "u1"), edit=add_palette, nodata=2)
    with tifffile.TiffFile(path) as file:
        at = file.pages[0].tags["ColorMap"].offset + 8
    content = path.read_bytes()
    with refused("palette is missing"):
        read(tmp_path, content[:at] + b"\0\0\xff\0" + content[at + 4 :])


def test_a_fault_in_a_reader_is_not_blamed_on_a_file(tmp_path, monkeypatch):
    monkeypatch.setattr("tonescope.formats.grids.common.crs.from_crs", lambda crs: int("a fault"))
    (tmp_path / "grid.prj").write_text("EPSG:27700")
    with pytest.raises(InternalError, match="fault in Tonescope"):
        read(tmp_path, TEXTS["esri"])


@pytest.mark.parametrize("count", [b"\xff\xff\xff\xff", b"\x7f\xff\xff\xff", b"\0\0\xff\0"])
@pytest.mark.parametrize("at", [12, 16, 60])
def test_wrong_counts_never_reach_the_netcdf_library(tmp_path, at, count):
    content = samples.old_gmt(tmp_path / "a.nc").read_bytes()
    with refused("netCDF header is cut off or damaged"):
        read(tmp_path, content[:at] + count + content[at + 4 :])


@pytest.mark.parametrize("kind", ["geotiff", "netcdf", "netcdf 4", "old gmt"])
def test_cut_off_files_are_refused_quietly(tmp_path, capfd, kind):
    path = geotiff(tmp_path / "whole", VALUES, crs="EPSG:27700")
    if kind == "old gmt":
        path = samples.old_gmt(tmp_path / "whole.nc")
    elif kind != "geotiff":
        options = {"format": "NC4" if kind == "netcdf 4" else "NC"}
        rasterio.shutil.copy(path, path := tmp_path / "whole.nc", driver="netCDF", **options)
    content = path.read_bytes()
    for length in np.linspace(10, len(content) - 10, 8, dtype=int):
        with refused(r"cut off|damaged"):
            read(tmp_path, content[:length])
    gc.collect()
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("side", [10_000, 2**30])
@pytest.mark.parametrize(
    "kind", ["esri", "surfer", "gxf base 90", "ers", "geosoft", "geosoft compressed", "surfer 7"]
)
def test_absurd_sizes_are_refused_before_allocation(tmp_path, kind, side):
    (tmp_path / "data").write_bytes(ERS_DATA)
    if kind in BINARIES:
        at = 20 if kind == "surfer 7" else 8
        content = CONTENTS[kind][:at] + struct.pack("<2i", side, side) + CONTENTS[kind][at + 8 :]
    else:
        content = re.sub(rb"(?<=\s)[34](?=\s)", b"%d" % side, CONTENTS[kind], count=2)
    list(formats.formats())
    tracemalloc.start()
    try:
        with refused(r"cut off|over the limit"):
            read(tmp_path, content)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


def test_an_absurd_geotiff(tmp_path):
    path = geotiff(tmp_path / "a.tif", VALUES)
    with tifffile.TiffFile(path, mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages[0].tags[tag].overwrite(10**6, dtype="I")
    with refused("over the limit"):
        formats.read(path)


def test_no_file_reaches_the_network(tmp_path, listener):
    address, callers = listener
    flags = '<Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI></Metadata>'
    vrt = (
        f'<VRTDataset rasterXSize="4" rasterYSize="3">{flags}<VRTRasterBand dataType="Byte" band="1">'
        f"<SimpleSource><SourceFilename>/vsicurl/{address}</SourceFilename></SimpleSource>"
        "</VRTRasterBand></VRTDataset>"
    )
    for start in (b"", b"II*\0", b"CDF\x01", b"CDF\x05", b"\x89HDF\r\n\x1a\n"):
        with refused():
            read(tmp_path, start + vrt.encode(), "disguised.tif")
    with refused("not beside it"):
        read(tmp_path, ers(top=f'DataFile = "/vsicurl/{address}"'), "b.ers")
    (tmp_path / "b").write_bytes(ERS_DATA)
    assert_survey(read(tmp_path, ers(space=f'Datum = "{address}"\nProjection = "{address}"'), "b.ers"))

    def name_overviews(dataset):
        dataset.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=f"/vsicurl/{address}")

    mapping = {"grid_mapping_name": "x", "spatial_ref": address, "crs_wkt": address}
    axes = {"x": ("x", samples.XS, {}), "y": ("y", samples.YS, {}), "crs": ("one", [0.0], mapping)}
    for path in (
        geotiff(tmp_path / "c.tif", VALUES, edit=name_overviews),
        samples.netcdf(tmp_path / "d.nc", **axes, z=("y x", VALUES, {"grid_mapping": "crs"})),
    ):
        for ending in (".msk", ".ovr", ".aux"):
            path.with_name(path.name + ending).write_text(vrt)
        path.with_name(f"{path.name}.aux.xml").write_text(f"<PAMDataset><SRS>{address}</SRS></PAMDataset>")
        path.with_suffix(".prj").write_text(address)
        assert_survey(formats.read(path))
    assert callers == []
