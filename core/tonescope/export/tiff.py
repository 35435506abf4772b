"""TIFF: one picture, or an OME stack that keeps its spacing."""

import hashlib
import uuid
from typing import Any, BinaryIO

import tifffile

from tonescope.errors import TonescopeError
from tonescope.export.job import ExportJob
from tonescope.export.planes import peek, pixel_size, render_upright
from tonescope.version import __version__

_CENTIMETRES = {"nm": 1e-7, "µm": 1e-4, "mm": 0.1, "cm": 1.0, "m": 100.0}
# Deflate can enlarge noise a little, and classic TIFF ends at 4 GiB.
_BIG_FROM = 2**32 - 2**27
# Pixels per unit are stored as a ratio of 32-bit numbers.
_MOST_RESOLUTION = 2**32 - 1
# Stands in while a stack is written. tifffile's own choice would hold the time and the network address.
_BLANK_UUID = uuid.UUID(int=0)
_LONGEST_ROOT = 4096  # bytes of the OME-XML within which its root element ends


def write(job: ExportJob, file: BinaryIO) -> None:
    first, stream = peek(render_upright(job))
    height, width = pixel_size(job)
    unit, geometry = job.layout.unit, job.geometry_of(job.plane_index)
    if job.pixel_width is not None:
        factor = job.pixel_width / job.layout.cell[1]
        height, width, unit = height * factor, width * factor, "mm"
    scale = _CENTIMETRES.get(unit, 1 / min(height, width))
    if min(height, width) * scale * _MOST_RESOLUTION < 1:
        raise TonescopeError(f"TIFF cannot hold a pixel size as small as {min(height, width):.3g} {unit}")
    options: dict[str, Any] = {
        "photometric": "rgb" if first.ndim == 3 else "minisblack",
        "resolution": (1 / (width * scale), 1 / (height * scale)),
        "resolutionunit": "centimeter" if unit in _CENTIMETRES else "none",
    }
    if job.count == 1:
        save(file, first, first.nbytes, description=job.record, metadata=None, **options)
        return
    leading = (job.count, 1) if job.content == "sequence" else job.image.extent[:2]
    metadata: dict[str, Any] = {"axes": "TZYXS"[: 2 + first.ndim], "Description": job.record}
    if unit in _CENTIMETRES and geometry is not None:
        depth = geometry.spacing[:-2] if geometry.spacing_units[0] == unit else ()
        for axis, length in zip("XYZ", (width, height, *depth), strict=False):
            metadata |= {f"PhysicalSize{axis}": length, f"PhysicalSize{axis}Unit": unit}
    metadata["UUID"] = _BLANK_UUID.urn
    options |= {"shape": leading + first.shape, "dtype": first.dtype, "metadata": metadata}
    save(file, stream, first.nbytes * job.count, ome=True, **options)
    _identify_by_content(file)


def _identify_by_content(file: BinaryIO) -> None:
    """Replace the blank UUID of a finished OME-TIFF with one that is derived from all its bytes."""
    file.seek(0)
    digest = hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[call-overload]
    file.seek(0)
    with tifffile.TiffFile(file) as written:
        start = written.pages.first.tags["ImageDescription"].valueoffset
    file.seek(start)
    file.seek(start + file.read(_LONGEST_ROOT).index(_BLANK_UUID.urn.encode()))
    file.write(uuid.uuid5(_BLANK_UUID, digest).urn.encode())


def save(file: BinaryIO, data: Any, nbytes: int, *, ome: bool = False, **options: Any) -> None:
    """Write an array, or an iterator of its pages or tiles, deflated."""
    with tifffile.TiffWriter(file, bigtiff=nbytes > _BIG_FROM, ome=ome) as writer:
        software = f"Tonescope {__version__}"
        writer.write(data, compression="zlib", compressionargs={"level": 1}, software=software, **options)
