"""NRRD, with its samples attached or in other files.

pynrrd parses the header's fields and names the sample type. The header is split into lines here, and the
samples are read here, because pynrrd confuses `key:=value` pairs with fields, drops letters beyond ASCII from
file names, reads neither hex nor several data files, and inflates compressed samples without limit.
"""

import math
import os
import re
from io import BufferedReader, BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Details, Image, MetadataEntry
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format
from tonescope.formats.inflating import Compression, inflated, most_bytes
from tonescope.formats.medical.data_files import list_data_files
from tonescope.formats.medical.units import common_length_unit, millimetres_per, seconds_per
from tonescope.formats.medical.volumes import StoredVolume, spans_space
from tonescope.formats.medical.voxels import parse_samples, read_into, require_bytes, to_native_order
from tonescope.formats.read_errors import refuse_decoder_errors
from tonescope.runtime.memory import require_room

# Editors on Windows add a byte-order mark to a detached header, or save it as UTF-16.
_MAGICS = (b"NRRD00", "NRRD00".encode("utf-8-sig"))
_WIDE_MAGICS = tuple("\ufeffNRRD00".encode(encoding) for encoding in ("utf-16-le", "utf-16-be"))
_HEADER_LIMIT = 1 << 22
_MOST_AXES = 16
# The fields that are used. pynrrd sees no others, so a mistake in one of those does no harm.
_FIELDS = (
    *("type", "sizes", "encoding", "endian", "kinds", "data file", "line skip", "byte skip"),
    *("spacings", "units", "space", "space units", "space directions", "space origin"),
)
_TO_LPS = {
    "right-anterior-superior|ras": (-1.0, -1.0, 1.0),
    "left-anterior-superior|las": (1.0, -1.0, 1.0),
    "left-posterior-superior|lps": (1.0, 1.0, 1.0),
}
_COMPRESSIONS: dict[str, Compression] = {"gzip": "deflate", "gz": "deflate", "bzip2": "bzip2", "bz2": "bzip2"}
_SPATIAL_KINDS = ("domain", "space", "none", "???")
_COLOUR_KINDS = ("rgb-color", "rgba-color", "3-color", "4-color")
# Any other field is free text or a file name, and may name the patient.
_IMPERSONAL = (
    *("type", "dimension", "sizes", "endian", "encoding", "kinds", "centers", "centerings"),
    *("space", "spacedimension", "spacedirections", "spaceorigin", "spaceunits", "measurementframe"),
    *("spacings", "thicknesses", "units", "axismins", "axismaxs", "min", "max", "byteskip", "lineskip"),
)

Fields = dict[str, Any]  # as pynrrd parses them, under the names in `_FIELDS`


def _read(path: Path, series: str | None) -> Image:
    with path.open("rb") as file:
        texts, entries, listed = _read_header(file)
        start = file.tell()
    fields = _parse_fields(texts)
    sizes = fields["sizes"].tolist()
    if len(sizes) > _MOST_AXES:
        raise TonescopeError(f"it has {len(sizes)} axes, over NRRD's limit of {_MOST_AXES}")
    dtype = _dtype(fields)
    require_room(sizes, dtype.itemsize)
    spatial, colour, others = _sort_axes(fields, sizes, dtype)

    files = list_data_files(path, fields["data file"], listed) if "data file" in fields else []
    if math.prod(sizes) % max(len(files), 1):
        raise TonescopeError(f"its samples do not divide among its {len(files)} data files")
    samples = np.empty(sizes[::-1], dtype)
    for source, part in zip(files or [path], samples.reshape(len(files) or 1, -1), strict=True):
        with source.open("rb") as file:
            file.seek(0 if files else start)
            _read_samples(part, file, fields)

    # The header lists the fastest axis first.
    data = to_native_order(samples).T.transpose(*others[::-1], *spatial[::-1], *colour)
    frames = math.prod(sizes[axis] for axis in others)
    columns, rows, slices = (*(sizes[axis] for axis in spatial), 1, 1)[:3]
    values = data[..., :3] if colour else data
    affine, spacing, unit, notes = _placement(fields, spatial, slices)
    volume = StoredVolume(
        values.reshape(frames, slices, rows, columns, *[3] * len(colour)),
        affine=affine,
        spacing=spacing,
        unit=unit,
        interval=_interval(fields, others),
        medical=affine is not None,
        details=Details(files=(path, *files), header=tuple(entries), notes=notes),
    )
    return volume.as_image(path)


def _read_header(file: BufferedReader) -> tuple[dict[str, str], list[MetadataEntry], list[str]]:
    """Return the fields' texts by name without spaces, an entry for each line, and the "LIST" of files."""
    texts: dict[str, str] = {}
    entries, listed = [], []
    if file.readline(_HEADER_LIMIT).startswith(_WIDE_MAGICS):
        raise TonescopeError("its NRRD header is in UTF-16; save it as UTF-8")
    while line := file.readline(_HEADER_LIMIT).decode(errors="surrogateescape").strip():
        if file.tell() > _HEADER_LIMIT:
            raise TonescopeError("its NRRD header has no end")
        if texts.get("datafile", "").split()[:1] == ["LIST"]:
            listed.append(line)
        elif not line.startswith("#"):
            label, colon, value = line.partition(":")
            if not colon:
                raise TonescopeError("its NRRD header is damaged: a line is not a field")
            name = "" if value.startswith("=") else label.lower().replace(" ", "")
            texts[name] = value = value.removeprefix("=").strip()
            label, value = (part.encode(errors="replace").decode() for part in (label, value))
            entries.append(MetadataEntry(label, value, personal=name not in _IMPERSONAL))
    return texts, entries, listed


def _parse_fields(texts: dict[str, str]) -> Fields:
    """Have pynrrd parse the fields one by one, so that a refusal can name the field."""
    import nrrd

    fields: Fields = {}
    for name in _FIELDS:
        text = texts.get(name.replace(" ", ""), "")
        text = text if name in ("data file", "units", "space units") else text.lower()
        if name in ("space directions", "space origin"):  # pynrrd allows no space within a vector.
            text = " ".join(re.findall(r"\([^()]*\)|none", "".join(text.split())))
        if text not in ("", "none"):
            cause = f'its NRRD header has a bad "{name}" field'
            with refuse_decoder_errors(cause), np.errstate(invalid="raise"):
                fields |= nrrd.read_header(["NRRD0005", f"{name}: {text}"])
        elif name in ("sizes", "type", "encoding"):
            raise TonescopeError(f'its NRRD header has no "{name}" field')
    if any(float(size) % 1 for size in texts["sizes"].split()):  # pynrrd would round them down.
        raise TonescopeError("its sizes are not whole numbers")
    return fields


def _dtype(fields: Fields) -> np.dtype[Any]:
    """Get the sample type from pynrrd, which tells it only by reading an array, here an empty one."""
    import nrrd

    endian = "big" if fields.get("endian") == "big" else "little"
    empty = {
        "type": fields["type"],
        "endian": endian,
        "encoding": "raw",
        "dimension": 1,
        "sizes": np.array([0]),
    }
    try:
        return nrrd.read_data(empty, BytesIO()).dtype
    except (KeyError, ValueError) as error:
        raise TonescopeError(f'its sample type "{fields["type"]:.40}" is not supported') from error


def _directions(fields: Fields) -> list[Array | None]:
    """Return the step in space along each axis, or None for an axis that has none."""
    return [
        None if step is None or np.isnan(step).all() else step for step in fields.get("space directions", ())
    ]


def _sort_axes(
    fields: Fields, sizes: list[int], dtype: np.dtype[Any]
) -> tuple[list[int], list[int], list[int]]:
    """Sort the header's axes into up to three of space, up to one of colour, and those of frames."""
    kinds, directions = fields.get("kinds", ["none"] * len(sizes)), _directions(fields)
    if len(kinds) != len(sizes) or len(directions) not in (0, len(sizes)):
        raise TonescopeError("the fields of its NRRD header disagree on the number of axes")
    measured = [step is not None for step in directions]
    measured = measured or [not math.isnan(step) for step in fields.get("spacings", ())]
    if len(measured) != len(sizes) or sum(measured) < 2:
        measured = [True] * len(sizes)
    axes = range(len(sizes))
    timed = [axis for axis, unit in enumerate(fields.get("units", ())) if seconds_per(unit)]
    spatial = [axis for axis in axes if kinds[axis] in _SPATIAL_KINDS and measured[axis]]
    # An axis in seconds is one of frames, unless the picture itself needs it.
    lengths = [axis for axis in spatial if axis not in timed]
    spatial = (lengths if len(lengths) > 1 else spatial)[:3]
    if not spatial:
        raise TonescopeError("none of its axes is spatial, so it is not an image")
    coloured = [axis for axis in axes if kinds[axis] in _COLOUR_KINDS]
    # ITK writes colour as a vector of bytes, and older tools as a first axis without a spacing.
    if 0 not in spatial and kinds[0] in ("vector", "none", "???") and dtype == np.uint8:
        coloured.append(0)
    colour = [axis for axis in coloured if sizes[axis] in (3, 4)][:1]
    return spatial, colour, [axis for axis in axes if axis not in spatial + colour]


def _read_samples(samples: Array, file: BufferedReader, fields: Fields) -> None:
    for _ in range(fields.get("line skip", 0)):
        if not file.readline():
            break
    encoding, skip = fields["encoding"], fields.get("byte skip", 0)
    available = os.fstat(file.fileno()).st_size - file.tell()
    if encoding != "raw" and not 0 <= skip <= _HEADER_LIMIT:
        raise TonescopeError(f"a byte skip of {skip} is only possible with raw samples")
    if encoding == "raw":
        require_bytes(samples.shape, samples.itemsize, available - max(skip, 0))
        file.seek(skip if skip >= 0 else available - samples.nbytes, os.SEEK_CUR)
        read_into(samples, file)
    elif compression := _COMPRESSIONS.get(encoding):
        require_bytes(samples.shape, samples.itemsize, most_bytes(available, compression) - skip)
        stream = inflated(file, compression)
        stream.seek(skip)
        read_into(samples, stream)
    elif encoding in ("ascii", "text", "txt", "hex"):
        file.seek(skip, os.SEEK_CUR)
        values = parse_samples(file.read(), samples.dtype, hexadecimal=encoding == "hex")
        require_bytes(samples.shape, 1, values.size)
        samples[:] = values[: samples.size]
    else:
        raise TonescopeError(f'its encoding "{encoding:.40}" is not supported')


def _placement(
    fields: Fields, spatial: list[int], slices: int
) -> tuple[Array | None, list[float], str | None, tuple[str, ...]]:
    """Return the transform to LPS if the space is anatomical, the spacing (x first), its unit, and notes.

    `space units` has a unit for each coordinate of the space, and `units` one for each axis of the array.
    """
    directions = _directions(fields)
    steps = [step[:3] for axis in spatial if directions and (step := directions[axis]) is not None]
    if not steps:
        given, units = (dict(enumerate(fields.get(name, ()))) for name in ("spacings", "units"))
        used = spatial[: 3 if slices > 1 or millimetres_per(units.get(spatial[-1], "")) else 2]
        unit, factors, notes = common_length_unit([units.get(axis, "") for axis in used])
        return (
            None,
            [float(given.get(a, math.nan)) * f for a, f in zip(used, factors, strict=True)],
            unit,
            notes,
        )
    count = min(step.size for step in steps)
    unit, factors, notes = common_length_unit([*fields.get("space units", ()), "", "", ""][:count])
    space = fields.get("space", "")
    signs = next((to for names, to in _TO_LPS.items() if re.fullmatch(f"({names})(t|-time)?", space)), None)
    origin = fields.get("space origin", np.zeros(3))[:3]
    with np.errstate(over="ignore", invalid="ignore"):
        if signs and len(steps) > 1 and count == origin.size == 3:
            affine = np.column_stack([*[*steps, np.zeros(3)][:3], np.where(np.isnan(origin), 0, origin)])
            affine *= (np.multiply(signs, factors) * (millimetres_per(unit or "") or 1.0))[:, None]
            if spans_space(affine, slices):
                return affine, [], "mm", notes
        return None, [math.hypot(*step[:count] * factors) for step in steps], unit, notes


def _interval(fields: Fields, others: list[int]) -> float | None:
    """Return the seconds between frames, if they lie along one axis whose unit is a time."""
    spacings, units = fields.get("spacings", ()), fields.get("units", ())
    if len(others) != 1 or others[0] >= min(len(spacings), len(units)):
        return None
    return float(spacings[others[0]]) * (seconds_per(units[others[0]]) or 0.0)


FORMAT = Format(
    name="NRRD",
    extensions=(".nrrd", ".nhdr"),
    recognises=lambda path, head: head.startswith(_MAGICS + _WIDE_MAGICS),
    read=_read,
)
