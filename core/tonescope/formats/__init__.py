"""Reads files. Each format has its own module, and is recognised by a file's content."""

import dataclasses
import importlib
import os
from collections.abc import Iterator
from pathlib import Path

from tonescope.data.image import Details, Image, as_photograph_if_coded
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format, Listing, read_head
from tonescope.formats.plausible import without_absurd_measures
from tonescope.formats.read_errors import wrap_read_errors

# Each of these modules defines a `FORMAT`; `base.Format` says how to add one. The first that recognises a
# file reads it, so formats with a magic number come before those that are guessed from their text.
# A module with a table of formats defines `FORMATS` instead.
_MODULES = (
    "grids.gis",  # first, since raw samples beside their header can begin with any bytes
    "pictures.png",
    "pictures.jpeg",
    "pictures.jpeg2000",
    "pictures.pillow",
    "pictures.npy",
    "pictures.exr",
    "pictures.radiance",
    "pictures.pfm",
    "pictures.pnm",
    "pictures.fits",
    "medical.nrrd",
    "medical.nifti",
    "medical.metaimage",
    "medical.parrec",
    "medical.afni",
    "medical.minc",
    "medical.ecat",
    "medical.mgh",
    "medical.dicom",
    "archives",
    "grids.geotiff",
    "pictures.tiff",
    "grids.vrt",
    "grids.netcdf",
    "grids.zarr",
    "grids.segy",
    "grids.surfer",
    "grids.geosoft",
    "grids.ermapper",
    "grids.gxf",
    "grids.esri",
    "grids.grass",
    "grids.zmap",
    "grids.matrix",
    "grids.xyz",
)
# Advice on the files that people often try to open and that no reader takes, by their first bytes.
_HINTS = {
    (b"7z\xbc\xaf", b"Rar!\x1a\x07", b"\x28\xb5\x2f\xfd", b"\x1f\x9d"): (
        "it is packed with 7-Zip, RAR, Zstandard or compress; unpack it first"
    ),
    (b"version https://git-lfs",): "it is a Git LFS pointer; fetch its content with git lfs pull",
    (b"<!DOCTYPE html", b"<!doctype html", b"<html"): "it is a web page, as a failed download leaves",
}


def formats() -> Iterator[Format]:
    """Yield every format, in the order in which they are tried."""
    for name in _MODULES:
        module = importlib.import_module(f"{__name__}.{name}")
        yield from module.FORMATS if hasattr(module, "FORMATS") else [module.FORMAT]


def read(path: str | os.PathLike[str], series: str | None = None) -> Image:
    """Read a file or a DICOM folder. The format is told from the content, not from the name.

    Parameters
    ----------
    path : str or path
        A file, which may be an archive; a folder that holds DICOM files; or a Zarr store.
    series : str, optional
        A DICOM series' UID, a netCDF variable's name or a channel, as ``tonescope info`` lists them. The
        default is the largest series, or the first gridded variable.

    Returns
    -------
    Image
        The values in the file's physical unit, with axes ([t,] [z,] y, x [, rgb]).

    Raises
    ------
    TonescopeError
        If the file cannot be read. The message names the file and the cause.

    Examples
    --------
    >>> import numpy as np, tonescope
    >>> np.save("ramp.npy", np.arange(24.0).reshape(2, 3, 4))
    >>> image = tonescope.read("ramp.npy")
    >>> image.data.shape, float(image.data.max())
    ((2, 3, 4), 23.0)
    """
    path = Path(path)
    with wrap_read_errors(path):
        found = identify(path)
        return _complete_details(found.read(path, series), found, path)


def read_in_context(path: Path) -> Image:
    """Read a file as the viewer opens it.

    One file of a DICOM series gives the whole series, set to open at that slice. A netCDF or Zarr variable
    with layers gives its whole volume. Any other path gives what `read` gives.
    """
    with wrap_read_errors(path):
        found = identify(path)
        if found.read_in_context is not None and (path.is_file() or found.recognises_folder(path)):
            return _complete_details(found.read_in_context(path), found, path)
        return _complete_details(found.read(path, None), found, path)


def listing(path: Path) -> Listing:
    """List the images to choose from under `path`. The list is empty for a format that holds only one."""
    with wrap_read_errors(path):
        found = identify(path)
        listed = Listing() if found.listing is None else found.listing(path)
    series = (dataclasses.replace(one, preview=wrap_read_errors(path)(one.preview)) for one in listed.series)
    return dataclasses.replace(listed, series=tuple(series))


def identify(path: Path) -> Format:
    """Find the format of `path` from its content. A folder that no format claims is taken for DICOM."""
    if path.is_dir():
        return next((one for one in formats() if one.recognises_folder(path)), _load_format("medical.dicom"))
    if path.exists() and not path.is_file():
        raise TonescopeError("it is not a regular file")
    head = read_head(path)
    if not head:
        raise TonescopeError("the file is empty")
    for candidate in formats():
        if candidate.recognises(path, head):
            return candidate
    hint = next((f" ({words})" for magic, words in _HINTS.items() if head.startswith(magic)), "")
    raise TonescopeError(f"it is not an image, scan or grid in a format that Tonescope reads{hint}")


def _load_format(module: str) -> Format:
    return importlib.import_module(f"{__name__}.{module}").FORMAT


def _complete_details(image: Image, found: Format, path: Path) -> Image:
    """Fill in the details that the reader left out, and detect float colour that is display-coded."""
    image = as_photograph_if_coded(image, meant_linear=found.linear_light)
    image = without_absurd_measures(image)
    details, blank = image.details, Details()
    path = path.resolve()
    details = dataclasses.replace(
        details,
        name=path.name if details.name == blank.name else details.name,
        format=found.name if details.format == blank.format else details.format,
        path=details.path or path,
        files=details.files or (path,),
    )
    return dataclasses.replace(image, details=details, nodata_chosen=False, file_gaps=None)
