"""ECAT 7 images from PET scanners. nibabel parses the main header and the subheaders.

The directory is walked here, because nibabel follows a circular one for ever and counts deleted matrices in.
The samples stay as stored: writers disagree on what the stated patient orientation means for them.
"""

import os
from collections import defaultdict
from io import BufferedReader
from pathlib import Path
from typing import Any

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Details, Image, Kind, MetadataEntry
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format
from tonescope.formats.medical.volumes import StoredVolume, header_entry
from tonescope.formats.medical.voxels import allocate, read_into, rescale, to_native_order

_BLOCK = 512
_IMAGE_FILE_TYPES = (2, 6, 7, 10)
# VAX integers have their lowest byte first. The other types have the header's byte order.
_TYPES = {1: "u1", 2: "<i2", 3: "<i4", 5: "f4", 6: "i2", 7: "i4"}
_EXISTING = (1, 2)  # a matrix's status: writable or read-only
_LAYOUT = ("data_type", "z_dimension", "y_dimension", "x_dimension", "x_pixel_size", "y_pixel_size")
_IMPERSONAL_TEXTS = ("magic_number", "isotope_name", "radiopharmaceutical", "data_units")
_PERSONAL_NUMBERS = ("scan_start_time", "dose_start_time")
_NO_ORIENTATION = "ECAT files do not state their orientation reliably, so left and right are not marked."

Key = tuple[int, int, int]  # bed position, gate and frame


def _read(path: Path, series: str | None) -> Image:
    from nibabel.ecat import EcatHeader, read_subheaders

    with path.open("rb") as file:
        header = EcatHeader(_read_block(file, 1), check=False)
        if int(header["file_type"]) not in _IMAGE_FILE_TYPES:
            raise TonescopeError("it is an ECAT file of sinograms, corrections or a polar map, not an image")
        volumes = _directory(file, header.endianness)
        matrices = [matrix for volume in volumes.values() for matrix in volume]
        subheaders = read_subheaders(file, matrices, header.endianness)
        first = subheaders[0]
        alike = len({b"".join(one[field].tobytes() for field in _LAYOUT) for one in subheaders}) == 1
        if not alike or len(set(map(len, volumes.values()))) > 1:
            raise TonescopeError("its frames differ in size or in type")
        stored = _read_matrices(file, matrices, first, header.endianness)
    calibration = float(header["ecat_calibration_factor"]) or 1.0
    factors = [float(one["scale_factor"]) * calibration for one in subheaders]
    values = rescale(stored, np.array(factors)[:, None])
    x, y, z = (float(first[f"{axis}_pixel_size"]) for axis in "xyz")
    entries = {
        field: header_entry(field, part[field], personal=_is_personal(field, part[field]))
        for part, fields in ((header, header.keys()), (first, first.dtype.names))
        for field in fields
        if not field.startswith("fill")
    }
    return StoredVolume(
        values.reshape(len(volumes), -1, *values.shape[2:]),
        spacing=[10 * centimetres for centimetres in (x, y, z or float(header["plane_separation"]))],
        kind=Kind.SCAN,
        details=Details(
            header=tuple(entries.values()),
            subject=_corner(entries, {"Patient": "patient_name", "ID": "patient_id"}),
            acquisition=_corner(entries, {"Tracer": "radiopharmaceutical", "Values": "data_units"}),
            notes=(_NO_ORIENTATION,),
            frame_names=_frame_names(list(volumes)),
        ),
    ).as_image(path)


def _read_block(file: BufferedReader, number: int) -> bytes:
    """Read a block. They are counted from 1."""
    file.seek(max(number - 1, 0) * _BLOCK)
    if len(block := file.read(_BLOCK)) < _BLOCK:
        raise TonescopeError("the file is cut off")
    return block


def _directory(file: BufferedReader, order: str) -> dict[Key, list[list[int]]]:
    """List the matrices of each volume in order. A volume is one matrix, or has one for each plane."""
    found: dict[Key, dict[int, list[int]]] = defaultdict(dict)
    number, seen = 2, set()
    while number >= 2 and number not in seen:
        seen.add(number)
        (_, number, _, used), *rows = (
            np.frombuffer(_read_block(file, number), f"{order}i4").reshape(-1, 4).tolist()
        )
        for row in rows[: max(used, 0)]:
            code, start, _, status = row
            if code > 0 and start > 2 and status in _EXISTING:
                _read_block(file, start)
                plane = (code >> 16 & 0xFF) | (code >> 1 & 0x300)
                found[code >> 12 & 0xF, code >> 24 & 0x3F, code & 0x1FF][plane] = row
    if not found:
        raise TonescopeError("its ECAT directory lists no image")
    return {key: [found[key][plane] for plane in sorted(found[key])] for key in sorted(found)}


def _read_matrices(file: BufferedReader, matrices: list[list[int]], subheader: Any, order: str) -> Array:
    code = int(subheader["data_type"])
    if code not in _TYPES:
        raise TonescopeError(f"its data type, code {code}, is not supported")
    dtype = np.dtype(_TYPES[code] if _TYPES[code].startswith("<") else order + _TYPES[code])
    slices, rows, columns = (int(subheader[f"{axis}_dimension"]) for axis in "zyx")
    stored = allocate((len(matrices), slices or 1, rows, columns), dtype, os.fstat(file.fileno()).st_size)
    for samples, (_, start, _, _) in zip(stored, matrices, strict=True):
        file.seek(start * _BLOCK)
        read_into(samples, file)
    return to_native_order(stored)


def _is_personal(field: str, value: Array) -> bool:
    if value.dtype.kind == "S":
        return field not in _IMPERSONAL_TEXTS
    return field in _PERSONAL_NUMBERS or (field.startswith("patient_") and field != "patient_orientation")


def _corner(entries: dict[str, MetadataEntry], fields: dict[str, str]) -> tuple[MetadataEntry, ...]:
    return tuple(entries[key]._replace(label=label) for label, key in fields.items() if entries[key].text)


def _frame_names(keys: list[Key]) -> tuple[str, ...]:
    """Name the volumes, unless they are only frames in time."""
    varies = [len(set(numbers)) > 1 for numbers in zip(*keys, strict=True)]
    if not any(varies[:2]):
        return ()
    words = ("bed", "gate", "frame")
    return tuple(", ".join(f"{words[at]} {key[at]}" for at in range(3) if varies[at]) for key in keys)


FORMAT = Format(
    name="ECAT", extensions=(".v",), recognises=lambda path, head: head.startswith(b"MATRIX7"), read=_read
)
