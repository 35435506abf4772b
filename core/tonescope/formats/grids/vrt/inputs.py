"""Checks a file that a virtual raster draws on, and names it so that only one driver may open it."""

from dataclasses import dataclass, replace
from html import escape
from pathlib import Path

import numpy as np

from tonescope.data.arrays import Array
from tonescope.errors import TonescopeError
from tonescope.formats.base import TIFF_MAGIC, Format, read_head
from tonescope.formats.grids import ermapper, esri, geotiff, gis, grass, gxf, netcdf, surfer
from tonescope.formats.grids.common import gdal
from tonescope.formats.grids.common.raster import RasterFile, mask_file
from tonescope.runtime.memory import require_room

# GDAL's drivers by magic number. None of them follows a name in the file.
_PICTURES = {
    b"\x89PNG\r\n\x1a\n": "PNG",
    b"\xff\xd8\xff": "JPEG",
    b"\0\0\0\x0cjP  ": "JP2OpenJPEG",
    b"\xff\x4f\xff\x51": "JP2OpenJPEG",
}
# GDAL would misread these or let damage pass, so it is given the values that Tonescope reads.
_OWN_READERS = (surfer.FORMAT, ermapper.FORMAT, gxf.FORMAT, esri.FORMAT, grass.FORMAT)


@dataclass(frozen=True)
class Input:
    """A checked file. `name` is GDAL's for it while `folders` are mounted."""

    name: str
    bands: int
    folders: tuple[gdal.Folder, ...]
    files: tuple[Path, ...]
    notes: tuple[str, ...]


def check(path: Path, variable: str | None) -> Input:
    """Open a source as it would open by itself, and refuse it if that fails."""
    source = _source(path, variable)
    bands = _count_bands(source)
    folders, files = [], [source.path, *source.other_files]
    if (mask := mask_file(source)) is not None:
        wrapper = _wrap_mask(mask, bands)
        shown = {**source.folder.files, f"{next(iter(source.folder.files))}.msk": wrapper}
        source = replace(source, folder=gdal.Folder(shown))
        folders.append(mask.folder)
        files.append(mask.path)
    return Input(_name(source), bands, (source.folder, *folders), tuple(files), tuple(source.notes))


def _source(path: Path, variable: str | None) -> RasterFile:
    head = read_head(path)
    if netcdf.FORMAT.recognises(path, head):
        return _in_memory(path, *netcdf.read_stored_layers(path, variable))
    if variable is not None:
        raise TonescopeError("it is not a netCDF file")
    for driver in gis.DRIVERS:
        if driver.recognises(path, head):
            source, *others = driver.sources(path).values()
            if others:
                raise TonescopeError("it holds several rasters")
            return source
    if head.startswith(TIFF_MAGIC):
        return geotiff.DRIVER.sources(path)[""]
    for magic, name in _PICTURES.items():
        if head.startswith(magic):
            return RasterFile(driver=name, path=path, folder=gdal.Folder({"picture.bin": gdal.Link(path)}))
    for reader in _OWN_READERS:
        if reader.recognises(path, head):
            return _read_into_memory(path, reader)
    raise TonescopeError("it is not in a format that Tonescope reads as part of a virtual raster")


def _read_into_memory(path: Path, reader: Format) -> RasterFile:
    listed = reader.listing(path).series if reader.listing else ()
    images = [reader.read(path, one.id) for one in listed] or [reader.read(path, None)]
    first = images[0]
    transform = first.geometry.transform if first.geometry else None
    if transform is not None and (transform[1] or transform[3]):
        raise TonescopeError("it is rotated, which GDAL ignored when it made the virtual raster")
    source = _in_memory(path, np.array([image.data for image in images]), first.nodata)
    return replace(source, other_files=first.details.files)


def _in_memory(path: Path, values: Array, marker: float | None) -> RasterFile:
    """Show GDAL the (bands, rows, columns) values of a file as an ENVI raster."""
    code, dtype = (4, np.dtype("<f4")) if np.can_cast(values.dtype, np.float32) else (5, np.dtype("<f8"))
    require_room(values.shape, 2 * dtype.itemsize)
    bands, rows, columns = values.shape
    header = (
        f"ENVI\nlines = {rows}\nsamples = {columns}\nbands = {bands}\n"
        f"data type = {code}\nbyte order = 0\ninterleave = bsq\n"
    )
    header += "" if marker is None else f"data ignore value = {marker}\n"
    folder = gdal.Folder(
        {"grid.dat": values.astype(dtype, copy=False).tobytes(), "grid.hdr": header.encode()}
    )
    return RasterFile(driver="ENVI", path=path, folder=folder)


def _count_bands(source: RasterFile) -> int:
    with source.open() as dataset:
        # To shrink a source, GDAL would open the overviews under that name with any driver.
        if dataset.get_tag_item("OVERVIEW_FILE", "OVERVIEWS") is not None:
            raise TonescopeError("it names another file for its overviews, which Tonescope does not follow")
        return int(dataset.count)


def _wrap_mask(mask: RasterFile, bands: int) -> bytes:
    """Describe a mask file as a virtual raster, since GDAL would open the file itself with any driver."""
    count = _count_bands(mask)
    with mask.open() as dataset:
        rows, columns = dataset.shape
    flags = (f'<MDI key="INTERNAL_MASK_FLAGS_{n + 1}">{2 * (count == 1)}</MDI>' for n in range(bands))
    layers = (
        f'<VRTRasterBand dataType="Byte"><SimpleSource><SourceFilename>{escape(_name(mask))}</SourceFilename>'
        f"<SourceBand>{n + 1}</SourceBand></SimpleSource></VRTRasterBand>"
        for n in range(count)
    )
    start = f'<VRTDataset rasterXSize="{columns}" rasterYSize="{rows}"><Metadata>{"".join(flags)}</Metadata>'
    return f"{start}{''.join(layers)}</VRTDataset>".encode()


def _name(source: RasterFile) -> str:
    immutable = "&oo=IMMUTABLE=YES" if "IMMUTABLE" in source.options else ""
    return f"vrt://{source.folder.first}?if={source.driver}{immutable}"
