"""DICOM: single files, series in folders, and DICOMDIR.

Reading runs through `folders` (find the files), `streams`, `dataset`, `elements` and `frames` (parse their
headers), `subjects`, `volumes`, `stacks` and `angled_stacks` (sort the frames), `values`, `pixels` and
`codecs` (decode them) and `assembly` (make the image). `series` drives these steps. It is imported late,
because pydicom is slow to import.
"""

from pathlib import Path

from tonescope.data.image import Image
from tonescope.formats.base import Format, Listing
from tonescope.formats.inflating import content_head
from tonescope.formats.medical.dicom.signature import is_dicom


def _read(path: Path, chosen: str | None) -> Image:
    from tonescope.formats.medical.dicom import series

    return series.read(path, chosen)


def _read_in_context(path: Path) -> Image:
    from tonescope.formats.medical.dicom import series

    return series.read_in_context(path)


def _listing(path: Path) -> Listing:
    from tonescope.formats.medical.dicom import series

    return series.listing(path)


FORMAT = Format(
    name="DICOM",
    extensions=(".dcm", ".dicom", ".dic", ".ima", ".dcm.gz"),
    recognises=lambda path, head: is_dicom(head) or is_dicom(content_head(path, head)),
    read=_read,
    read_in_context=_read_in_context,
    listing=_listing,
)
