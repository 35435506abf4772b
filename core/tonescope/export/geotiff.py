"""GeoTIFF on the source's own cells and coordinates: one band for each plane, or one coloured picture."""

import io
import itertools
import math
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
import rasterio
import tifffile
from rasterio.errors import CRSError

from tonescope.data.arrays import Array
from tonescope.errors import TonescopeError
from tonescope.export.job import ExportJob
from tonescope.export.planes import peek, render_planes
from tonescope.export.tiff import save
from tonescope.formats.quiet import no_warnings

_TILE = 256
_MOST_BANDS = 65_535
# Pixel scale, tie points, transformation, the three of the geokeys, and GDAL's metadata and no-data.
_GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113)


def write(job: ExportJob, file: BinaryIO) -> None:
    nodata = _nodata(job) if job.depth == 32 else None
    first, stream = peek(_mark_gaps(job, nodata))
    channels = first.shape[2]
    options: dict[str, Any] = {"photometric": "minisblack", "shape": first.shape[:2]}
    if job.count > 1:
        stream = (plane[..., channel] for plane in stream for channel in range(channels))
        options |= {"shape": (job.count * channels, *first.shape[:2]), "planarconfig": "separate"}
    elif channels > 1:
        options |= {"shape": first.shape, "planarconfig": "contig"}
        options["photometric"] = "rgb" if channels >= 3 else "minisblack"
        options["extrasamples"] = ("unassalpha",) if channels % 2 == 0 else None
    save(
        file,
        (tile for plane in stream for tile in _tiles(plane)),
        first.nbytes * job.count,
        dtype=first.dtype,
        tile=(_TILE, _TILE),
        description=job.record,
        metadata=None,
        extratags=_geo_tags(job, channels, nodata),
        **options,
    )


def _nodata(job: ExportJob) -> float | None:
    """Choose the no-data value: the source's, or NaN if a result could be mistaken for that."""
    image = job.image
    if image.nodata is None or not abs(image.nodata) <= float(np.finfo(np.float32).max):
        return None if image.valid is None else math.nan
    marker = float(np.float32(image.nodata))
    if job.content == "values":
        taken = any((plane == marker).any() for plane in render_planes(job, screen_pixels=False))
    else:
        taken = 0 <= marker <= 1
    return math.nan if taken else marker


def _mark_gaps(job: ExportJob, nodata: float | None) -> Iterator[Array]:
    """Yield planes of (rows, columns, channels), with gaps as `nodata` in floats, transparent in integers."""
    plane_indices = itertools.cycle(job.plane_indices)
    for plane in render_planes(job, screen_pixels=True):
        plane, valid = np.atleast_3d(plane), next(plane_indices).valid(job.image)
        if job.depth == 32:
            yield plane if valid is None else np.where(valid[..., None], plane, np.float32(nodata))
        elif job.content == "coloured" or valid is not None:
            colours = 3 if job.content == "coloured" else plane.shape[2]
            pixels = np.full((*plane.shape[:2], colours + 1), np.iinfo(plane.dtype).max, plane.dtype)
            pixels[..., :colours] = plane
            if valid is not None:
                pixels[..., colours] *= valid
            yield pixels
        else:
            yield plane


def _tiles(plane: Array) -> Iterator[Array]:
    for top in range(0, plane.shape[0], _TILE):
        for left in range(0, plane.shape[1], _TILE):
            yield np.ascontiguousarray(plane[top : top + _TILE, left : left + _TILE])


def _plane_name(job: ExportJob, number: int) -> str:
    """Say at which time and depth a plane lies, since a band has no other place for that."""
    frame, index = divmod(number, job.image.extent[1])
    geometry, parts = job.image.geometry, list(job.image.details.frame_names[frame : frame + 1])
    if geometry and (axis := geometry.axes[2]):
        parts.append(f"{axis.name} {geometry.origins[index, 2]:.10g} {axis.unit or ''}".strip())
    return ", ".join(parts)


def _geo_tags(job: ExportJob, channels: int, nodata: float | None) -> list[tuple[Any, ...]]:
    """Have GDAL write a file of one cell in memory, and return its georeferencing tags.

    GDAL does not write the real file, because it reports a full disk only on standard error.
    """
    geometry = job.image.geometry
    assert geometry is not None
    if job.count * channels > _MOST_BANDS:
        raise TonescopeError(f"GeoTIFF holds at most {_MOST_BANDS} bands, not {job.count * channels}")
    profile = {"width": 1, "height": 1, "count": job.count * channels, "dtype": "float32", "nodata": nodata}
    transform = rasterio.Affine(*geometry.transform)
    with no_warnings(), rasterio.Env(), rasterio.MemoryFile() as memory:
        try:
            crs = rasterio.CRS.from_user_input(geometry.crs) if geometry.crs else None
        except CRSError as error:
            raise TonescopeError(f"the coordinate system {geometry.crs!s:.40} is not a known one") from error
        with memory.open(driver="GTiff", crs=crs, transform=transform, **profile) as model:
            if job.content == "sequence":
                for band in range(model.count):
                    wavelength = job.wavelengths[band * len(job.wavelengths) // model.count]
                    model.set_band_description(band + 1, f"wavelength {wavelength:.6g} px")
            elif job.count > 1:
                for band in range(model.count):
                    model.set_band_description(band + 1, _plane_name(job, band // channels))
        encoded = memory.read()
    with tifffile.TiffFile(io.BytesIO(encoded)) as parsed:
        tags = [tag for tag in parsed.pages.first.tags if tag.code in _GEO_TAGS]
        return [tag.astuple() for tag in tags]
