"""JPEG pictures, as near to lossless as the format comes."""

import io
from typing import BinaryIO

import PIL.Image

from tonescope.export.job import ExportJob
from tonescope.export.planes import render_square_pixels


def write(job: ExportJob, file: BinaryIO) -> None:
    # Given a real file, Pillow writes past Python and takes a short write on a full disk for success.
    encoded = io.BytesIO()
    picture = PIL.Image.fromarray(next(render_square_pixels(job)))
    picture.save(encoded, "JPEG", quality=100, subsampling=0, comment=job.record)
    file.write(encoded.getbuffer())
