"""Reads the CSA image header, in which Siemens MR scanners keep what DICOM has no element for."""

import warnings
from collections import defaultdict
from contextlib import suppress

from pydicom.dataset import Dataset

from tonescope.formats.medical.dicom.elements import PrivateTag, finite_numbers

_CSA_IMAGE_HEADER = PrivateTag(0x0029, "SIEMENS CSA HEADER", 0x10, "OB")


def csa_numbers(dataset: Dataset, *names: str) -> list[tuple[float, ...]]:
    """Return the numbers of each named entry, or none where the entry or the header is absent or damaged."""
    entries: dict[str, dict[str, object]] = defaultdict(dict)
    if isinstance(content := _CSA_IMAGE_HEADER.value(dataset), bytes):
        # nibabel's package warns on import of its volume readers, which are not used. A lasting filter,
        # because `catch_warnings` is not safe among threads.
        warnings.filterwarnings("ignore", "The DICOM readers are highly experimental")
        from nibabel.nicom import csareader

        with suppress(Exception):  # Only nibabel runs here, and it raises all sorts on a damaged header.
            entries.update(csareader.read(content)["tags"])
    return [finite_numbers(entries[name].get("items")) for name in names]
