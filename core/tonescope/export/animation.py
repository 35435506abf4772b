"""Animations that step through a sequence, or through the slices and frames of an image."""

from typing import Any, BinaryIO
from xml.sax.saxutils import escape

import PIL.Image
from PIL.PngImagePlugin import PngInfo

from tonescope.export.job import ExportJob
from tonescope.export.planes import render_square_pixels

_SEQUENCE_RATE, _SLICE_RATE = 4.0, 10.0  # frames a second
# Browsers slow down a GIF whose frames are shorter than this many milliseconds.
_SHORTEST_FRAME = 20
_XMP = (
    '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    '<rdf:Description rdf:about="" xmlns:dc="http://purl.org/dc/elements/1.1/"><dc:description><rdf:Alt>'
    '<rdf:li xml:lang="x-default">{}</rdf:li></rdf:Alt></dc:description></rdf:Description></rdf:RDF>'
    "</x:xmpmeta>"
)


def write_gif(job: ExportJob, file: BinaryIO) -> None:
    _save(job, file, "GIF", comment=job.record)


def write_apng(job: ExportJob, file: BinaryIO) -> None:
    text = PngInfo()
    text.add_text("Description", job.record)
    _save(job, file, "PNG", pnginfo=text, compress_level=3)


def write_webp(job: ExportJob, file: BinaryIO) -> None:
    _save(job, file, "WEBP", xmp=_XMP.format(escape(job.record)).encode(), lossless=True, quality=0)


def _save(job: ExportJob, file: BinaryIO, kind: str, **options: Any) -> None:
    rate = _SEQUENCE_RATE if job.content == "sequence" else job.image.details.frame_rate or _SLICE_RATE
    duration = min(max(round(1000 / rate), _SHORTEST_FRAME), 60_000)
    first, *rest = (PIL.Image.fromarray(pixels) for pixels in render_square_pixels(job))
    first.save(file, kind, save_all=True, append_images=rest, duration=duration, loop=0, **options)
