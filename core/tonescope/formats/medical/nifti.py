"""NIfTI-1, NIfTI-2 and Analyze 7.5: one file or a header and image pair, plain or gzipped.

nibabel parses the header, but `nibabel.load` is not used, because it goes by the file's name and scales
16-bit samples to float64, which takes four times the memory.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Details, Image, VoiWindow
from tonescope.data.sources import NiftiSpaces
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format, finite_number, read_head
from tonescope.formats.inflating import compression_by_content, gzip_head, open_inflated
from tonescope.formats.medical.data_files import find_sibling
from tonescope.formats.medical.volumes import RAS_TO_LPS, StoredVolume, header_entry, spans_space
from tonescope.formats.medical.voxels import MAGNITUDE_NOTE, read_samples, rescale
from tonescope.runtime.memory import require_room

_HEADER_BYTES = {"Analyze": 348, "NIfTI-1": 348, "NIfTI-2": 540}
# By the bits of xyzt_units.
_MILLIMETRES = {1: 1000.0, 3: 0.001}
_SECONDS = {8: 1.0, 16: 1e-3, 24: 1e-6}
# Longer intervals between frames are milliseconds that were labelled as seconds.
_LONGEST_INTERVAL = 100
_COLOUR_INTENTS = (1007, 2003, 2004)  # vector, RGB vector, RGBA vector
_CIFTI_INTENTS = range(3000, 3100)
_ALIGNED, _LAST_SPACE = 2, 5  # codes of the sform and the qform


def _recognises(path: Path, head: bytes) -> bool:
    return _version(gzip_head(path, head)) is not None or _find_header(path) is not None


def _read(path: Path, series: str | None) -> Image:
    header_path = _find_header(path) or path
    version, header = _read_header(header_path)
    paired = version == "Analyze" or not header["magic"].item().startswith(b"n+")
    data_path = (path if path != header_path else find_sibling(path, ".img")) if paired else header_path
    if data_path is None:
        raise TonescopeError(f"it is only a header ({version}), and its .img file is missing")
    if version == "NIfTI-2" and int(header["intent_code"]) in _CIFTI_INTENTS:
        raise TonescopeError("it is a CIFTI file of values on surfaces, not an image")

    frames, slices, _, _ = extent = _extent(header)
    least_offset = 0 if paired else _HEADER_BYTES[version] + 4
    offset = max(int(finite_number(header["vox_offset"].item(), "vox_offset")), least_offset)
    data = read_samples(data_path, compression_by_content(data_path), offset, extent, _dtype(header))
    notes: tuple[str, ...] = ()
    if data.dtype.names is not None:
        data = data.view(np.uint8).reshape(*extent, -1)[..., :3]
    elif _is_colour_vector(header, frames, data.dtype):
        data = np.moveaxis(data[:3], 0, -1)[None]
    elif data.dtype.kind == "c":
        data, notes = np.abs(data), (MAGNITUDE_NOTE,)
    elif (slope := float(header["scl_slope"])) and math.isfinite(slope):
        intercept = float(header["scl_inter"])
        data = rescale(data, slope, intercept if math.isfinite(intercept) else 0.0)

    units = 0 if version == "Analyze" else int(header["xyzt_units"])
    millimetres = _MILLIMETRES.get(units & 0x07, 1.0)
    interval = float(header["pixdim"][4]) * _SECONDS.get(units & 0x38, 0.0)
    low, high = float(header["cal_min"]), float(header["cal_max"])
    with np.errstate(all="ignore"):
        affine, spaces = (
            (None, NiftiSpaces()) if version == "Analyze" else _placement(header, slices, millimetres)
        )
        spacing = header["pixdim"][1:4].astype(np.float64) * millimetres
    return StoredVolume(
        data,
        affine=affine,
        spacing=spacing.tolist(),
        interval=interval if interval < _LONGEST_INTERVAL else None,
        windows=(VoiWindow("File", high - low, (high + low) / 2),) if 0 < high - low < math.inf else (),
        details=Details(
            format=version,
            files=(header_path, data_path),
            header=tuple(
                header_entry(field, header[field], personal=_is_free_text(header, field)) for field in header
            ),
            notes=notes,
            nifti_spaces=spaces,
        ),
    ).as_image(path)


def _version(head: bytes) -> str | None:
    if head[4:8] in (b"n+2\0", b"ni2\0"):
        return "NIfTI-2"
    if head[344:348] in (b"n+1\0", b"ni1\0"):
        return "NIfTI-1"
    for order in ("little", "big"):
        if int.from_bytes(head[:4], order) == 348 and 1 <= int.from_bytes(head[40:42], order) <= 7:
            return "Analyze"
    return None


def _find_header(path: Path) -> Path | None:
    if not path.name.lower().endswith((".img", ".img.gz")) or (header := find_sibling(path, ".hdr")) is None:
        return None
    return header if _version(gzip_head(header, read_head(header))) else None


def _read_header(path: Path) -> tuple[str, Any]:
    """Return the format's name and nibabel's header. nibabel's checks are off, since they print."""
    import nibabel

    with open_inflated(path, compression_by_content(path)) as stream:
        block = stream.read(max(_HEADER_BYTES.values()))
    version = _version(block)
    if version is None or len(block) < _HEADER_BYTES[version]:
        raise TonescopeError("the file is cut off within its header")
    parse = {
        "Analyze": nibabel.Spm2AnalyzeHeader,
        "NIfTI-1": nibabel.Nifti1Header,
        "NIfTI-2": nibabel.Nifti2Header,
    }[version]
    return version, parse(block[: _HEADER_BYTES[version]], check=False)


def _extent(header: Any) -> tuple[int, int, int, int]:
    """Return (frames, slices, rows, columns). The components of a vector count as frames."""
    axes = int(header["dim"][0])
    if not 1 <= axes <= 7:
        raise TonescopeError(f"its header gives {axes} dimensions")
    # Some writers count unused axes in, and give them a length of 0.
    columns, rows, *rest = (*(int(length) for length in header["dim"][1 : axes + 1]), 1, 1)
    slices, *others = (length or 1 for length in rest)
    require_room((*(length for length in others if length != 1), slices, rows, columns), 1)
    return math.prod(others), slices, rows, columns


def _dtype(header: Any) -> np.dtype[Any]:
    try:
        dtype = header.get_data_dtype()
    except KeyError:
        dtype = np.dtype("V0")
    if dtype.itemsize == 0:
        raise TonescopeError(f"its data type, code {int(header['datatype'])}, is not supported")
    return dtype


def _is_colour_vector(header: Any, frames: int, dtype: np.dtype[Any]) -> bool:
    """True if the fifth axis is red, green and blue: bytes that are declared as colours or as a vector."""
    if frames not in (3, 4) or header["dim"][0] != 5 or header["dim"][5] != frames:
        return False
    return dtype == np.uint8 and int(header.get("intent_code", 0)) in _COLOUR_INTENTS


def _placement(header: Any, slices: int, millimetres: float) -> tuple[Array | None, NiftiSpaces]:
    """Return the transform from indices to LPS, from the sform or else the qform, and the spaces of both."""
    scale = np.diag([millimetres] * 3 + [1.0])
    forms = {"sform": scale @ header.get_sform(), "qform": scale @ _qform(header)}
    codes = {name: max(int(header[f"{name}_code"]), 0) * spans_space(forms[name], slices) for name in forms}
    sform, qform = (code if code <= _LAST_SPACE else _ALIGNED for code in codes.values())
    if not (sform or qform):
        return None, NiftiSpaces()
    to_qform = None
    if sform and qform and not np.allclose(forms["sform"], forms["qform"], atol=1e-3):
        if all(spans_space(form, 2) for form in forms.values()):
            to_qform = tuple(map(tuple, (forms["qform"] @ np.linalg.inv(forms["sform"])).tolist()))
        else:
            qform = 0
    return RAS_TO_LPS @ forms["sform" if sform else "qform"], NiftiSpaces(sform, qform, to_qform)


def _qform(header: Any) -> Array:
    """Build the qform. nibabel's own refuses a rounded quaternion and a handedness of 0; both are common."""
    from nibabel.quaternions import quat2mat

    vector = np.array([header[f"quatern_{part}"] for part in "bcd"], dtype=np.float64)
    scalar_squared = 1 - vector @ vector
    rotation = quat2mat((math.sqrt(scalar_squared) if scalar_squared > 1e-7 else 0.0, *vector))
    handedness = -1 if header["pixdim"][0] < 0 else 1
    affine = np.eye(4)
    affine[:3, :3] = rotation * np.abs(header["pixdim"][1:4]) * (1, 1, handedness)
    affine[:3, 3] = [header[f"qoffset_{axis}"] for axis in "xyz"]
    return affine


def _is_free_text(header: Any, field: str) -> bool:
    return header[field].dtype.kind == "S" and field != "magic"


FORMAT = Format(
    name="NIfTI",
    extensions=(".nii", ".nii.gz", ".hdr", ".img"),
    recognises=_recognises,
    read=_read,
    is_companion=lambda path: path.name.lower().endswith((".img", ".img.gz")),
)
