"""NumPy arrays, with the input's own axes."""

from typing import BinaryIO

import numpy as np

from tonescope.export.job import ExportJob
from tonescope.export.planes import peek, render_planes


def write(job: ExportJob, file: BinaryIO) -> None:
    first, stream = peek(render_planes(job, screen_pixels=False))
    leading = job.image.shape[:-2] if job.plane_index is None else ()
    if job.content == "sequence":
        leading = (len(job.wavelengths), *leading)
    header = {"descr": first.dtype.str, "fortran_order": False, "shape": leading + first.shape}
    np.lib.format.write_array_header_1_0(file, header)
    for plane in stream:
        file.write(np.ascontiguousarray(plane).data)
