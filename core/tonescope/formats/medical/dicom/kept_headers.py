"""Keeps the header of each file that gave pixels, since the file may be replaced or gone by an export.

A header is kept as bytes and parsed only at export, which costs an opening next to nothing. It is compressed,
because a maker's private elements can outweigh the pixels.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import imagecodecs
from pydicom.dataset import Dataset

from tonescope.data.sources import DicomSource
from tonescope.errors import TonescopeError
from tonescope.formats.medical.dicom.dataset import read_header
from tonescope.formats.medical.dicom.frames import DicomFrame, Instance
from tonescope.formats.medical.dicom.signature import MAGIC, PREAMBLE_BYTES


class KeptHeaders:
    """Collects the headers of a stack's files while their pixels are read, on any thread."""

    def __init__(self) -> None:
        self._headers: dict[Instance, bytes] = {}

    def keep(self, instance: Instance, stream: BinaryIO) -> None:
        """Take the header from the open `stream` that gives the pixels, so that the two belong together."""
        stream.seek(0)
        header = stream.read(instance.pixels.offset)
        if instance.body.deflated:  # The stream has only the data set, inflated.
            header = bytes(PREAMBLE_BYTES) + MAGIC + header
        packed = bytes(imagecodecs.zstd_encode(header, level=1))
        # The file was opened before to be sorted, and is opened more than once if it has many frames.
        sorted_as = instance.uid.split("\\")[0].encode(errors="ignore")
        same_instance = sorted_as in header or not sorted_as.replace(b".", b"").isdigit()
        if not same_instance or self._headers.setdefault(instance, packed) != packed:
            raise TonescopeError("it was replaced while it was being read")

    def sources(self, frames: Iterable[DicomFrame]) -> tuple[DicomSource, ...]:
        return tuple(DicomSource(self._headers[frame.instance], frame.index) for frame in frames)


def parse_kept_header(header: bytes) -> Dataset:
    """Parse the `header` of a `DicomSource`."""
    return read_header(Path(), kept=bytes(imagecodecs.zstd_decode(header))).dataset
