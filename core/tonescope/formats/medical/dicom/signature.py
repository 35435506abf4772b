"""Recognises a DICOM file by its first bytes.

pydicom's `is_dicom` is not used, because it rejects the files that lack the preamble.
"""

import struct

from tonescope.formats.inflating import Compression, compression_of

PREAMBLE_BYTES = 128
MAGIC = b"DICM"


def is_dicom(head: bytes) -> bool:
    """True if a file that starts with `head` has the magic number, or is a bare data set."""
    if head.startswith(MAGIC, PREAMBLE_BYTES):
        return True
    return any(_starts_with_elements(head.removeprefix(MAGIC), order) for order in "<>")


def file_compression(head: bytes) -> Compression:
    """Tell the compression of a whole file. A preamble may hold any bytes, so the magic number goes first."""
    return None if head.startswith(MAGIC, PREAMBLE_BYTES) else compression_of(head)


def _starts_with_elements(head: bytes, order: str) -> bool:
    """True if `head` starts with three short elements whose tags rise, in a data set's first groups."""
    offset, last = 0, (-1, -1)
    for _ in range(3):
        if offset + 12 > len(head):
            return False
        group, element, vr, length, long_length = struct.unpack_from(f"{order}HH2sHI", head, offset)
        if group > (0x0028 if offset else 0x0008) or (group, element) <= last:
            return False
        if vr in (b"OB", b"SQ", b"UN"):
            offset, length = offset + 4, long_length
        elif not (vr.isalpha() and vr.isupper()):
            (length,) = struct.unpack_from(f"{order}I", head, offset + 4)
        if length == 0xFFFFFFFF:
            return group == 0x0008
        offset, last = offset + 8 + length, (group, element)
    return last[0] in (0x0000, 0x0002, 0x0008, 0x0010, 0x0018, 0x0020, 0x0028) and last > (0, 2)
