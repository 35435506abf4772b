"""MetaImage, ITK's format: lines of "key = value", with the samples attached (.mha) or in other files (.mhd).

The lines are split here, and the samples are read by the code that reads NRRD's, because both libraries give
wrong values without a word. SimpleITK 2.6 does for compressed samples that are damaged or too few, and ends
the process on some bad headers. metaimageio 1.3 does for `HeaderSize = -1` and after a letter beyond ASCII,
and it refuses the matrix that ITK writes into every 2D file.
"""

import math
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.geometry import Space
from tonescope.data.image import Details, Image, Kind, MetadataEntry
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format, finite_number, read_head
from tonescope.formats.inflating import compression_by_name, inflated, most_bytes, without_compression
from tonescope.formats.medical.data_files import find_sibling, list_data_files
from tonescope.formats.medical.units import millimetres_per
from tonescope.formats.medical.volumes import StoredVolume, header_entry, spans_space
from tonescope.formats.medical.voxels import (
    allocate,
    parse_samples,
    read_into,
    require_bytes,
    rescale,
    to_native_order,
)

_HEADER_LIMIT = 1 << 22
_MOST_AXES = 10
_START = re.compile(rb"(\xef\xbb\xbf)?\s*(#|\w+[ \t]*=)")
_AXES_FIELD = re.compile(rb"(^|\xbf)[ \t]*NDims[ \t]*=", re.MULTILINE | re.IGNORECASE)
_DATA_SUFFIXES = (".raw", ".zraw", ".img", ".dat", ".bin")
_TYPES = {
    "CHAR": "i1", "UCHAR": "u1", "SHORT": "i2", "USHORT": "u2", "INT": "i4", "UINT": "u4",
    "LONG": "i4", "ULONG": "u4", "LONG_LONG": "i8", "ULONG_LONG": "u8", "FLOAT": "f4", "DOUBLE": "f8",
}  # fmt: skip
_SYNONYMS = {
    "position": "offset",
    "origin": "offset",
    "rotation": "transformmatrix",
    "orientation": "transformmatrix",
}
_KINDS = {"MET_MOD_CT": Kind.CT, "MET_MOD_MR": Kind.MR, "MET_MOD_NM": Kind.SCAN, "MET_MOD_US": Kind.SCAN}
# Any other field is free text, a file name or copied from DICOM, and may name the patient.
_IMPERSONAL = re.compile(
    "objecttype|ndims|dimsize|headersize|modality|offset|transformmatrix|centerofrotation|distanceunits"
    "|anatomicalorientation|(binary|compressed)data.*|element(?!datafile).*"
)


@dataclass(frozen=True)
class _Header:
    fields: dict[str, str]  # by their names in lower case
    entries: tuple[MetadataEntry, ...]
    listed: list[str]  # the names that follow "ElementDataFile = LIST"
    end: int

    def numbers(self, name: str, count: int) -> list[float] | None:
        """Return a field's first `count` numbers, or None if the header lacks it."""
        if not (words := self.fields.get(name.lower(), "").split()):
            return None
        if len(words) < count:
            raise TonescopeError(f"its header gives {name} {len(words)} numbers, where it needs {count}")
        return [finite_number(word, name) for word in words[:count]]

    def integers(self, name: str, count: int = 1, default: int | None = None) -> list[int]:
        found = self.numbers(name, count) or ([] if default is None else [default])
        if not found or any(number % 1 or abs(number) > 2**53 for number in found):
            raise TonescopeError(f"its header has no usable {name}")
        return [int(number) for number in found]

    def flag(self, name: str, *, default: bool = False) -> bool:
        text = self.fields.get(name.lower())
        return text[0] in "Tt1" if text else default


def _is_header(head: bytes) -> bool:
    return _START.match(head) is not None and _AXES_FIELD.search(head) is not None


def _find_header(path: Path) -> Path | None:
    """Find the header of the same stem that names `path` as its data file."""
    plain = without_compression(path)
    if plain.suffix.lower() not in _DATA_SUFFIXES or (header := find_sibling(path, ".mhd", ())) is None:
        return None
    with suppress(TonescopeError):
        if _is_header(read_head(header)):
            named = Path(_read_header(header).fields["elementdatafile"]).name
            return header if named in (path.name, plain.name) else None
    return None


def _read(path: Path, series: str | None) -> Image:
    header_path = _find_header(path) or path
    header = _read_header(header_path)
    (axes,), (channels,) = header.integers("NDims"), header.integers("ElementNumberOfChannels", default=1)
    if not 2 <= axes <= _MOST_AXES:
        raise TonescopeError(f"its header gives {axes} dimensions")
    sizes = header.integers("DimSize", axes)
    files = _data_files(header_path, header, sizes)
    samples = _read_samples(header_path, header, files, (*sizes[::-1], channels))
    columns, rows, slices = (*sizes, 1)[:3]
    values = samples.reshape(-1, slices, rows, columns, channels)
    if channels in (3, 4) and samples.dtype == np.uint8:
        values = values[..., :3]
    else:
        slope, intercept = (
            header.numbers(f"ElementToIntensityFunction{part}", 1) for part in ("Slope", "Offset")
        )
        values = np.moveaxis(values, -1, 1).reshape(-1, slices, rows, columns)
        values = rescale(values, (slope and slope[0]) or 1.0, intercept[0] if intercept else 0.0)
    affine, spacing = _placement(header, axes)
    oriented = axes > 2 and "transformmatrix" in header.fields and spans_space(affine, slices)
    stated = oriented or any(name in header.fields for name in ("elementspacing", "elementsize"))
    named = channels > 1 and len(values) == channels and values.ndim == 4
    return StoredVolume(
        values,
        affine=affine if stated else None,
        space=Space.PATIENT if oriented else Space.LOCAL,
        spacing=spacing if stated else (),
        kind=_KINDS.get(header.fields.get("modality", "").upper()),
        medical=oriented,
        details=Details(
            files=(header_path, *files),
            header=header.entries,
            notes=("The header states no usable orientation.",) if slices > 1 and not oriented else (),
            frame_names=tuple(f"component {at + 1}" for at in range(channels)) if named else (),
        ),
    ).as_image(path)


def _read_header(path: Path) -> _Header:
    """Read the fields up to ElementDataFile, which is always the last."""
    fields: dict[str, str] = {}
    entries = []
    with path.open("rb") as file:
        while "elementdatafile" not in fields:
            line = file.readline(_HEADER_LIMIT)
            if not line or file.tell() > _HEADER_LIMIT:
                raise TonescopeError("its MetaImage header is cut off: it has no ElementDataFile")
            label, equals, value = (part.strip("\ufeff \t\r\n") for part in _decode(line).partition("="))
            if equals and not label.startswith("#"):
                name = _SYNONYMS.get(label.lower(), label.lower())
                fields[name] = value
                label, value = (part.encode(errors="replace").decode() for part in (label, value))
                entries.append(header_entry(label, value, personal=not _IMPERSONAL.fullmatch(name)))
                if name == "objecttype" and value.lower() != "image":
                    raise TonescopeError("it is a MetaIO file of other objects than an image")
        end = file.tell()
        is_list = fields["elementdatafile"].upper().split()[:1] == ["LIST"]
        lines = _decode(file.read(_HEADER_LIMIT)).splitlines() if is_list else []
    return _Header(fields, tuple(entries), [line.strip() for line in lines if line.strip()], end)


def _decode(line: bytes) -> str:
    return line.decode(errors="surrogateescape")


def _data_files(path: Path, header: _Header, sizes: list[int]) -> list[Path]:
    """List the files that hold the samples in equal parts, or none if they follow the header."""
    field = header.fields["elementdatafile"]
    if field.upper() == "LOCAL":
        return []
    # A pattern may leave out its step, its last number or all three.
    if short := re.fullmatch(r"(\S*%\d*d\S*)(?:\s+(\d{1,9}))?(?:\s+(\d{1,9}))?", field):
        first = int(short[2] or 1)
        field = f"{short[1]} {first} {short[3] or first + sizes[-1] - 1} 1"
    # Samples are often gzipped later, without a change to the header.
    elif Path(field).name == field and not (path.parent / field).is_file():
        field += ".gz" * (path.parent / f"{field}.gz").is_file()
    files = list_data_files(path, field, header.listed)
    if len(files) not in (math.prod(sizes[axis:]) for axis in range(1, len(sizes) + 1)):
        raise TonescopeError(f"its samples do not divide among its {len(files)} data files")
    return files


def _read_samples(path: Path, header: _Header, files: list[Path], shape: tuple[int, ...]) -> Array:
    name = header.fields.get("elementtype", "")
    code = _TYPES.get(name.upper().removeprefix("MET_").removesuffix("_ARRAY"))
    if code is None:
        raise TonescopeError(
            f'its sample type "{name.encode(errors="replace").decode():.40}" is not supported'
        )
    big_endian = header.flag("BinaryDataByteOrderMSB", default=header.flag("ElementByteOrderMSB"))
    binary = header.flag("BinaryData", default=True)
    parts = [
        (file, "deflate" if header.flag("CompressedData") else compression_by_name(file) if files else None)
        for file in files or [path]
    ]
    available = sum(most_bytes(file.stat().st_size, compression) for file, compression in parts)
    # In text, a sample of 8 bytes may take only two.
    samples = allocate(shape, np.dtype((">" if big_endian else "<") + code), available * (1 if binary else 8))
    (skip,) = header.integers("HeaderSize", default=0)
    for (source, compression), part in zip(parts, samples.reshape(len(parts), -1), strict=True):
        with source.open("rb") as file:
            length = os.fstat(file.fileno()).st_size
            start = 0 if files else header.end
            # A size of -1 puts the samples at the end of the file.
            from_end = skip < 0 and binary and not compression
            file.seek(min(max(length - part.nbytes if from_end else skip, start), length))
            _fill(part, inflated(file, compression), binary=binary)
    return to_native_order(samples)


def _fill(samples: Array, stream: BufferedReader, *, binary: bool) -> None:
    if binary:
        read_into(samples, stream)
    else:
        values = parse_samples(stream.read(), samples.dtype)
        require_bytes(samples.shape, 1, values.size)
        samples[:] = values[: samples.size]


def _placement(header: _Header, axes: int) -> tuple[Array, list[float]]:
    """Return the transform from indices to ITK's world, which is LPS, and the spacing, in millimetres.

    Like ITK, this goes by the matrix alone. Writers disagree on what AnatomicalOrientation means.
    """
    used = min(axes, 3)
    scale = millimetres_per(header.fields.get("distanceunits", "")) or 1.0
    steps = header.numbers("ElementSpacing", used) or header.numbers("ElementSize", used) or [1.0] * used
    spacing = [step * scale for step in steps]
    matrix = header.numbers("TransformMatrix", axes * axes)
    # Each row of the matrix is the direction of one axis.
    directions = np.eye(used) if matrix is None else np.reshape(matrix, (axes, axes))[:used, :used].T
    affine = np.zeros((3, 4))
    with np.errstate(all="ignore"):
        affine[:used, :used] = directions * spacing
        affine[:used, 3] = np.multiply(header.numbers("Offset", used) or 0.0, scale)
    return affine, spacing


FORMAT = Format(
    name="MetaImage",
    extensions=(".mha", ".mhd"),
    recognises=lambda path, head: _is_header(head) or _find_header(path) is not None,
    read=_read,
    is_companion=lambda path: _find_header(path) is not None,
)
