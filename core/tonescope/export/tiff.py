"""TIFF: one picture, or an OME stack that keeps its spacing."""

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


def write(job: ExportJob, file: BinaryIO) -> None:
    first, stream = peek(render_upright(job))
    height, width = pixel_size(job)
    unit = job.layout.unit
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
    if unit in _CENTIMETRES and (spacing := job.image.spacing) is not None:
        geometry = job.image.geometry
        depth = spacing[:-2] if geometry and geometry.spacing_units[0] == unit else ()
        for axis, length in zip("XYZ", (width, height, *depth), strict=False):
            metadata |= {f"PhysicalSize{axis}": length, f"PhysicalSize{axis}Unit": unit}
    options |= {"shape": leading + first.shape, "dtype": first.dtype, "metadata": metadata}
    save(file, stream, first.nbytes * job.count, ome=True, **options)


def save(file: BinaryIO, data: Any, nbytes: int, *, ome: bool = False, **options: Any) -> None:
    """Write an array, or an iterator of its pages or tiles, deflated."""
    with tifffile.TiffWriter(file, bigtiff=nbytes > _BIG_FROM, ome=ome) as writer:
        software = f"Tonescope {__version__}"
        writer.write(data, compression="zlib", compressionargs={"level": 1}, software=software, **options)
