"""What an export needs to know of the file that an image came from, kept so that it is not read again."""

from typing import NamedTuple


class DicomSource(NamedTuple):
    """The DICOM frame that a plane was read from."""

    header: bytes  # of its file, up to the pixels, compressed; the planes of one file share it
    frame: int


class NiftiSpaces(NamedTuple):
    """The spaces that an image's positions lie in, by NIfTI's codes.

    0 is none, 1 the scanner's, 2 another scan's, 3 Talairach, 4 MNI 152 and 5 another template. The geometry
    is in the sform's space, or in the qform's if there is no sform.
    """

    sform: int = 1
    qform: int = 1
    to_qform: tuple[tuple[float, ...], ...] | None = None  # 4 × 4, from the sform's RAS, where the two differ
    left_handed: bool = False  # a single slice's third axis runs against its normal
