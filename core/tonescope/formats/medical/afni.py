"""AFNI: attributes in a .HEAD file, which nibabel parses, and volumes ("sub-bricks") in a .BRIK file.

nibabel's image is not used, because it refuses sub-bricks of different types and headers from before oblique
scans, and gives complex samples twice their size.
"""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Details
from tonescope.data.sources import NiftiSpaces
from tonescope.errors import TonescopeError
from tonescope.formats.inflating import compression_by_name, most_bytes, open_inflated
from tonescope.formats.medical.volumes import StoredVolume, header_entry, paired_format
from tonescope.formats.medical.voxels import MAGNITUDE_NOTE, read_into, require_bytes, rescale
from tonescope.formats.read_errors import refuse_decoder_errors
from tonescope.runtime.memory import require_room

_ATTRIBUTE = r"type\s*=\s*(?:string|integer|float)-attribute\s+name\s*="
_XML = b"<AFNI_dataset"
_TYPES = {0: "u1", 1: "i2", 2: "i4", 3: "f4", 4: "f8", 5: "c8", 6: "u1"}
_SHORT, _RGB = 1, 6
_SECONDS = {77001: 1e-3, 77002: 1.0}
_IMPERSONAL_TEXTS = ("TYPESTRING", "BYTEORDER_STRING", "TEMPLATE_SPACE")

Attributes = dict[str, Any]


def _is_header(head: bytes) -> bool:
    return re.match(rb"\s*" + _ATTRIBUTE.encode(), head) is not None or _XML in head[:200]


def _load(header: Path, data: Path, series: str | None) -> StoredVolume:
    attributes = _parse(header.read_bytes())
    stored, notes = _read_bricks(data, attributes)
    factors = _numbers(attributes, "BRICK_FLOAT_FACS", len(stored), default=0)
    timing, steps = (_numbers(attributes, name, 3, default=0) for name in ("TAXIS_NUMS", "TAXIS_FLOATS"))
    timed = "TAXIS_NUMS" in attributes
    # Programs that join datasets label each volume "file[index]", and a file's name may be the patient's.
    labels = str(attributes.get("BRICK_LABS", "")).split("~")
    named = (
        len(labels) == len(stored) and not timed and not any(re.match(r"#\d+$|.*\[", one) for one in labels)
    )
    entries = (
        header_entry(name, value, personal=isinstance(value, str) and name not in _IMPERSONAL_TEXTS)
        for name, value in attributes.items()
    )
    return StoredVolume(
        stored if stored.ndim == 5 else rescale(stored, np.where(factors == 0, 1.0, factors)[:, None]),
        affine=_affine(attributes),
        spacing=_numbers(attributes, "DELTA", 3, default=0).tolist(),
        interval=float(steps[1]) * _SECONDS.get(timing[2], 0.0),
        details=Details(
            files=(header, data),
            header=tuple(entries),
            notes=notes,
            frame_names=tuple(labels) if named else (),
            nifti_spaces=_spaces(attributes),
        ),
    )


def _parse(content: bytes) -> Attributes:
    from nibabel.brikhead import parse_AFNI_header

    if _XML in content[:200]:
        raise TonescopeError("its AFNI header is in the XML form, which is not supported")
    # nibabel wants exactly one empty line between attributes, and none within one.
    text = "\n".join(line for line in content.decode(errors="replace").splitlines() if line.strip())
    with refuse_decoder_errors("its AFNI header is damaged"):
        return parse_AFNI_header(io.StringIO(re.sub(rf"\n\s*(?={_ATTRIBUTE})", "\n\n", text)))


def _numbers(attributes: Attributes, name: str, count: int, default: float | None = None) -> Array:
    """Return an attribute's first `count` numbers. Refuse the file if some lack and have no `default`."""
    value = attributes.get(name, ())
    try:
        found = np.array(() if isinstance(value, str) else value, dtype=np.float64).reshape(-1)[:count]
    except OverflowError:
        found = np.array([np.inf])
    if not (np.abs(found) < 1e30).all() or (default is None and found.size < count):
        raise TonescopeError(f"its AFNI header has no usable {name}")
    return np.pad(found, (0, count - found.size), constant_values=default or 0)


def _read_bricks(path: Path, attributes: Attributes) -> tuple[Array, tuple[str, ...]]:
    """Return the stored values in a type that holds those of every sub-brick, and notes."""
    columns, rows, slices = map(int, _numbers(attributes, "DATASET_DIMENSIONS", 3))
    extent = int(_numbers(attributes, "DATASET_RANK", 2)[1]), slices, rows, columns
    compression = compression_by_name(path)
    available = most_bytes(path.stat().st_size, compression)
    require_room(extent, 1)
    require_bytes(extent, 1, available)
    # The last type that is listed holds for the remaining sub-bricks.
    listed = _numbers(attributes, "BRICK_TYPES", extent[0], default=-1)
    codes = np.where(listed < 0, (_SHORT, *listed[listed >= 0])[-1], listed).tolist()
    if not set(codes) <= set(_TYPES) or (_RGB in codes and len(set(codes)) > 1):
        raise TonescopeError("the type of its samples is not supported")
    notes = []
    stated = attributes.get("BYTEORDER_STRING")
    order = ">" if stated == "MSB_FIRST" else "<"
    if stated not in ("MSB_FIRST", "LSB_FIRST") and any(_TYPES[code] != "u1" for code in codes):
        notes.append("The header states no byte order; the lowest byte is taken to come first.")
    types = {code: np.dtype(order + _TYPES[code]) for code in set(codes)}
    if any(dtype.kind == "c" for dtype in types.values()):
        notes.append(MAGNITUDE_NOTE)
    shape = (*extent, 3) if _RGB in codes else extent
    common = np.result_type(*(np.empty(0, dtype).real.dtype for dtype in types.values())).newbyteorder("=")
    require_room(shape, common.itemsize)
    values = np.empty(shape, common)
    with open_inflated(path, compression) as stream:
        for volume, code in zip(values, codes, strict=True):
            read_into(brick := np.empty(shape[1:], types[code]), stream)
            with np.errstate(all="ignore"):
                volume[...] = np.abs(brick) if brick.dtype.kind == "c" else brick
    return values, tuple(notes)


def _affine(attributes: Attributes) -> Array | None:
    """Return the transform from indices to AFNI's "DICOM order", which is LPS."""
    if "IJK_TO_DICOM_REAL" in attributes:
        return _numbers(attributes, "IJK_TO_DICOM_REAL", 12).reshape(3, 4)
    names = ("ORIENT_SPECIFIC", "DELTA", "ORIGIN")
    if not all(name in attributes for name in names):
        return None
    codes, steps, starts = (_numbers(attributes, name, 3) for name in names)
    # Two codes, one for each direction, stand for each axis of the world. The steps carry the sign.
    along = (codes // 2 == np.arange(3)[:, None]).astype(np.float64)
    return np.column_stack([along * steps, along @ starts])


def _spaces(attributes: Attributes) -> NiftiSpaces:
    template = str(attributes.get("TEMPLATE_SPACE", ""))
    view = _numbers(attributes, "SCENE_DATA", 1, default=0)[0]  # +orig, +acpc or +tlrc
    standard = 4 if template.startswith("MNI") else 3 if template in ("", "TLRC") or "TT_" in template else 5
    code = {0: 1, 1: 2}.get(view, standard)
    return NiftiSpaces(code, code)


FORMAT = paired_format("AFNI", (".head", ".brik"), _is_header, _load)
