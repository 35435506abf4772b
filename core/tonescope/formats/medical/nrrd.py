"""NRRD, with its samples attached or in other files."""

import bz2
import gzip
import math
import os
import re
from collections.abc import Iterable
from io import BufferedReader
from pathlib import Path
from typing import Any

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.geometry import Geometry, Space
from tonescope.data.image import Details, Image, MetadataEntry
from tonescope.errors import TonescopeError, explain
from tonescope.formats.base import Format
from tonescope.formats.lengths import DEFLATE_RATIO
from tonescope.formats.medical.scans import as_scan
from tonescope.formats.medical.voxels import fill, in_native_order, require_bytes, spans_space
from tonescope.runtime.memory import require_room

# Editors on Windows add a byte-order mark to a detached header, or save it as UTF-16.
_MAGICS = (b"NRRD00", "NRRD00".encode("utf-8-sig"))
_WIDE_MAGICS = tuple("\ufeffNRRD00".encode(encoding) for encoding in ("utf-16-le", "utf-16-be"))
_HEADER_LIMIT = 1 << 22
_TYPES = {
    "i1": "signed char|int8(_t)?",
    "u1": "uchar|unsigned char|uint8(_t)?",
    "i2": "(signed )?short( int)?|int16(_t)?",
    "u2": "ushort|unsigned short( int)?|uint16(_t)?",
    "i4": "(signed )?int|int32(_t)?",
    "u4": "uint|unsigned int|uint32(_t)?",
    "i8": "longlong|(signed )?long long( int)?|int64(_t)?",
    "u8": "ulonglong|unsigned long long( int)?|uint64(_t)?",
    "f4": "float",
    "f8": "double",
}
_TO_LPS = {
    "right-anterior-superior|ras": (-1.0, -1.0, 1.0),
    "left-anterior-superior|las": (1.0, -1.0, 1.0),
    "left-posterior-superior|lps": (1.0, 1.0, 1.0),
}
_MILLIMETRES = {
    "m": 1e3,
    "cm": 10.0,
    "mm": 1.0,
    "um": 1e-3,
    "µm": 1e-3,
    "micron": 1e-3,
    "microns": 1e-3,
    "nm": 1e-6,
}
_NUMBERED = re.compile(r"([^%]*%\d?\d?[di][^%]*?)\s+(-?\d+)\s+(-?\d+)\s+(-?[1-9]\d*)(\s+\d+)?")
_SPATIAL_KINDS = ("domain", "space", "none", "???")
_COLOUR_KINDS = ("rgb-color", "rgba-color", "3-color", "4-color")
# Any other field is free text or a file name, and may name the patient.
_IMPERSONAL = (
    *("type", "dimension", "sizes", "endian", "encoding", "kinds", "centers", "centerings"),
    *("space", "spacedimension", "spacedirections", "spaceorigin", "spaceunits", "measurementframe"),
    *("spacings", "thicknesses", "units", "axismins", "axismaxs", "min", "max", "byteskip", "lineskip"),
)

Fields = dict[str, str]


def _read(path: Path, series: str | None) -> Image:
    with path.open("rb") as file:
        fields, facts, listed = _header(file)
        start = file.tell()
    for required in ("sizes", "type", "encoding"):
        if required not in fields:
            raise TonescopeError(f'its NRRD header has no "{required}" field')
    sizes = [int(size) for size in fields["sizes"].split()]
    dtype = _dtype(fields)
    require_room(sizes, dtype.itemsize)
    spatial, colour, others = _axes(fields, sizes)

    files = _data_files(path, fields["datafile"], listed) if "datafile" in fields else []
    if math.prod(sizes) % max(len(files), 1):
        raise TonescopeError(f"its samples do not divide among its {len(files)} data files")
    samples = np.empty(sizes[::-1], dtype)
    for source, part in zip(files or [path], samples.reshape(len(files) or 1, -1), strict=True):
        with source.open("rb") as file:
            file.seek(0 if files else start)
            _fill(part, file, fields)

    # The header lists the fastest axis first.
    data = in_native_order(samples).T.transpose(*others[::-1], *spatial[::-1], *colour)
    frames = math.prod(sizes[axis] for axis in others)
    columns, rows, slices = (*(sizes[axis] for axis in spatial), 1, 1)[:3]
    shape = [length for length in (frames, slices) if length > 1] + [rows, columns]
    geometry = _geometry(fields, spatial, slices)
    image = Image(
        data[..., :3].reshape(*shape, 3) if colour else data.reshape(shape),
        colour=bool(colour),
        has_frames=frames > 1,
        geometry=geometry,
        details=Details(files=tuple(file.resolve() for file in (path, *files)), header=tuple(facts)),
    )
    return as_scan(image, path.name, medical=geometry is not None and geometry.space is Space.PATIENT)


def _header(file: BufferedReader) -> tuple[Fields, list[MetadataEntry], list[str]]:
    """The fields under their names without spaces, every line as a fact, and the names after "LIST"."""
    fields: Fields = {}
    facts, listed = [], []
    if file.readline(_HEADER_LIMIT).startswith(_WIDE_MAGICS):
        raise TonescopeError("its NRRD header is in UTF-16; save it as UTF-8")
    while line := file.readline(_HEADER_LIMIT).decode(errors="surrogateescape").strip():
        if file.tell() > _HEADER_LIMIT:
            raise TonescopeError("its NRRD header has no end")
        if fields.get("datafile", "").split()[:1] == ["LIST"]:
            listed.append(line)
        elif not line.startswith("#"):
            label, colon, value = line.partition(":")
            if not colon:
                raise TonescopeError("its NRRD header is damaged: a line is not a field")
            name = "" if value.startswith("=") else label.lower().replace(" ", "")
            fields[name] = value = value.removeprefix("=").strip()
            label, value = (part.encode(errors="replace").decode() for part in (label, value))
            facts.append(MetadataEntry(label, value, personal=name not in _IMPERSONAL))
    return fields, facts, listed


def _dtype(fields: Fields) -> np.dtype[Any]:
    order = ">" if fields.get("endian", "").lower() == "big" else "<"
    for code, names in _TYPES.items():
        if re.fullmatch(names, fields["type"].lower()):
            return np.dtype(order + code)
    raise TonescopeError(f'its sample type "{fields["type"]:.40}" is not supported')


def _vectors(text: str) -> list[Array | None]:
    """Each "(x,y,z)" as an array and each "none" as None."""
    found = re.findall(r"\(([^()]*)\)|none", text, flags=re.IGNORECASE)
    return [np.array([float(part) for part in vector.split(",")]) if vector else None for vector in found]


def _axes(fields: Fields, sizes: list[int]) -> tuple[list[int], list[int], list[int]]:
    """The header's axes sorted into up to three of space, up to one of colour, and those of frames."""
    kinds = fields.get("kinds", "").lower().split() or ["none"] * len(sizes)
    directions = _vectors(fields.get("spacedirections", ""))
    if not sizes or len(kinds) != len(sizes) or len(directions) not in (0, len(sizes)):
        raise TonescopeError("the fields of its NRRD header disagree on the number of axes")
    measured = [step is not None for step in directions]
    measured = measured or [step.lower() != "nan" for step in fields.get("spacings", "").split()]
    if len(measured) != len(sizes) or sum(measured) < 2:
        measured = [True] * len(sizes)
    axes = range(len(sizes))
    spatial = [axis for axis in axes if kinds[axis] in _SPATIAL_KINDS and measured[axis]][:3]
    coloured = [axis for axis in axes if kinds[axis] in _COLOUR_KINDS]
    # ITK writes colour as a vector of bytes, and older tools as a first axis without a spacing.
    if 0 not in spatial and kinds[0] in ("vector", "none", "???") and _dtype(fields) == np.uint8:
        coloured.append(0)
    colour = [axis for axis in coloured if sizes[axis] in (3, 4)][:1]
    return spatial, colour, [axis for axis in axes if axis not in spatial + colour]


def _data_files(header: Path, field: str, listed: list[str]) -> list[Path]:
    """The files of a detached header: one name, a list, or a numbered pattern."""
    names: Iterable[str] = listed or [field]
    if pattern := _NUMBERED.fullmatch(field[:1000]):
        first, last, step = (int(number) for number in pattern.group(2, 3, 4))
        names = (pattern[1] % number for number in range(first, last + (1 if step > 0 else -1), step))
    files = []
    for name in names:
        # On Windows, even a look at such a name would connect to the host that it names.
        if name.replace("\\", "/").startswith(("//", "/??/")):
            raise TonescopeError("its data file is on another machine")
        if not (file := header.parent / name).is_file():
            raise TonescopeError(f"its data file {name:.200} is missing")
        files.append(file)
    if not files:
        raise TonescopeError("its NRRD header names no data file")
    return files


def _fill(samples: Array, file: BufferedReader, fields: Fields) -> None:
    for _ in range(int(fields.get("lineskip", 0))):
        if not file.readline():
            break
    encoding, skip = fields["encoding"].lower(), int(fields.get("byteskip", 0))
    available = os.fstat(file.fileno()).st_size - file.tell()
    if encoding != "raw" and not 0 <= skip <= _HEADER_LIMIT:
        raise TonescopeError(f"a byte skip of {skip} is only possible with raw samples")
    if encoding == "raw":
        require_bytes(samples.shape, samples.itemsize, available - max(skip, 0))
        file.seek(skip if skip >= 0 else available - samples.nbytes, os.SEEK_CUR)
        fill(samples, file)
    elif encoding in ("gzip", "gz", "bzip2", "bz2"):
        if encoding.startswith("gz"):
            require_bytes(samples.shape, samples.itemsize, available * DEFLATE_RATIO - skip)
        with gzip.open(file) if encoding.startswith("gz") else bz2.open(file) as stream:
            stream.seek(skip)
            fill(samples, stream)
    elif encoding in ("ascii", "text", "txt", "hex"):
        file.seek(skip, os.SEEK_CUR)
        values = _parsed(file.read(), samples.dtype, hexadecimal=encoding == "hex")
        require_bytes(samples.shape, 1, values.size)
        samples[:] = values[: samples.size]
    else:
        raise TonescopeError(f'its encoding "{encoding:.40}" is not supported')


def _parsed(text: bytes, dtype: np.dtype[Any], *, hexadecimal: bool) -> Array:
    try:
        if hexadecimal:
            return np.frombuffer(bytes.fromhex(text.decode()), dtype)
        return np.fromiter(map(float if dtype.kind == "f" else int, text.replace(b",", b" ").split()), dtype)
    except (ValueError, OverflowError) as error:
        raise TonescopeError(f"its samples are not all numbers of its type ({explain(error):.80})") from error


def _geometry(fields: Fields, spatial: list[int], slices: int) -> Geometry | None:
    """In LPS if the space is anatomical; otherwise the spacing alone."""
    spatial = spatial[: 3 if slices > 1 else 2]
    directions = _vectors(fields.get("spacedirections", ""))
    units = re.findall(r'"([^"]*)"', fields.get("spaceunits" if directions else "units", ""))
    unit = next((unit for unit in units if unit in _MILLIMETRES), None)
    steps = [step[:3] for axis in spatial if directions and (step := directions[axis]) is not None]
    if steps:
        spacing = [math.hypot(*step) for step in steps]
    else:
        given = dict(enumerate(fields.get("spacings", "").split()))
        spacing = [abs(float(given.get(axis, "nan"))) for axis in spatial]
    if len(spacing) < 2 or not all(0 < length < math.inf for length in spacing):
        return None
    space = fields.get("space", "").lower()
    signs = next((to for names, to in _TO_LPS.items() if re.fullmatch(f"({names})(t|-time)?", space)), None)
    origin = next((v[:3] for v in _vectors(fields.get("spaceorigin", "")) if v is not None), np.zeros(3))
    if signs and steps and all(vector.size == 3 for vector in (*steps, origin)):
        affine = np.column_stack([*[*steps, np.zeros(3)][:3], np.where(np.isnan(origin), 0, origin)])
        if spans_space(affine, slices):
            return Geometry.from_affine(
                affine * np.array(signs)[:, None] * _MILLIMETRES[unit or "mm"], slices
            )
    unit = "µm" if unit and _MILLIMETRES[unit] == 1e-3 else unit
    return Geometry.from_spacing(spacing[::-1], unit, slices=slices)


FORMAT = Format(
    name="NRRD",
    extensions=(".nrrd", ".nhdr"),
    recognises=lambda path, head: head.startswith(_MAGICS + _WIDE_MAGICS),
    read=_read,
)
