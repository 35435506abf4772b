"""NIfTI-1, NIfTI-2 and Analyze 7.5: one file or a header and image pair, plain or gzipped.

nibabel parses the header, but `nibabel.load` is not used, because it goes by the file's name and scales
16-bit samples to float64, which takes four times the memory.
"""

import gzip
import math
from io import BufferedIOBase
from pathlib import Path
from typing import Any

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.geometry import Geometry
from tonescope.data.image import Details, Image, MetadataEntry, VoiWindow
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format, finite_number, read_head
from tonescope.formats.lengths import DEFLATE_RATIO, decompress_head, is_gzipped
from tonescope.formats.medical.scans import as_scan, fits_int16
from tonescope.formats.medical.voxels import read_into, require_bytes, spans_space, to_native_order
from tonescope.runtime.memory import require_room
from tonescope.runtime.progress import tracked

_HEADER_BYTES = {"Analyze": 348, "NIfTI-1": 348, "NIfTI-2": 540}
_RAS_TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])
# By the bits of xyzt_units.
_MILLIMETRES = {1: 1000.0, 3: 0.001}
_SECONDS = {8: 1.0, 16: 1e-3, 24: 1e-6}
# Longer intervals between frames are milliseconds that were labelled as seconds.
_LONGEST_INTERVAL = 100
_COLOUR_INTENTS = (1007, 2003, 2004)  # vector, RGB vector, RGBA vector
_CIFTI_INTENTS = range(3000, 3100)


def _recognises(path: Path, head: bytes) -> bool:
    return _version(head) is not None or _find_header(path) is not None


def _read(path: Path, series: str | None) -> Image:
    header_path = _find_header(path) or path
    version, header = _read_header(header_path)
    paired = version == "Analyze" or not header["magic"].item().startswith(b"n+")
    data_path = (path if path != header_path else _find_sibling(path, ".img")) if paired else header_path
    if data_path is None:
        raise TonescopeError(f"it is only a header ({version}), and its .img file is missing")
    if version == "NIfTI-2" and int(header["intent_code"]) in _CIFTI_INTENTS:
        raise TonescopeError("it is a CIFTI file of values on surfaces, not an image")

    frames, slices, rows, columns = extent = _extent(header)
    least_offset = 0 if paired else _HEADER_BYTES[version] + 4
    offset = max(int(finite_number(header["vox_offset"].item(), "vox_offset")), least_offset)
    data = _read_samples(data_path, offset, extent, _dtype(header))
    colour = data.dtype.names is not None
    notes: tuple[str, ...] = ()
    if colour:
        data = data.view(np.uint8).reshape(*extent, -1)[..., :3]
    elif _is_colour_vector(header, frames, data.dtype):
        data, frames, colour = np.moveaxis(data[:3], 0, -1), 1, True
    elif data.dtype.kind == "c":
        data, notes = np.abs(data), ("The values are complex; their magnitude is shown.",)
    else:
        data = _apply_scaling(data, header)
    shape = [length for length in (frames, slices) if length > 1] + [rows, columns] + [3] * colour

    units = 0 if version == "Analyze" else int(header["xyzt_units"])
    interval = float(header["pixdim"][4]) * _SECONDS.get(units & 0x38, 0.0)
    low, high = float(header["cal_min"]), float(header["cal_max"])
    image = Image(
        data.reshape(shape),
        colour=colour,
        has_frames=frames > 1,
        geometry=_geometry(header, version, slices, _MILLIMETRES.get(units & 0x07, 1.0)),
        windows=(VoiWindow("File", high - low, (high + low) / 2),) if 0 < high - low < math.inf else (),
        details=Details(
            format=version,
            files=tuple(dict.fromkeys(file.resolve() for file in (header_path, data_path))),
            header=tuple(_header_entry(field, header[field]) for field in header),
            notes=notes,
            frame_rate=1 / interval if frames > 1 and 0 < interval < _LONGEST_INTERVAL else None,
        ),
    )
    return as_scan(image, path.name, medical=True)


def _version(head: bytes) -> str | None:
    head = decompress_head(head, max(_HEADER_BYTES.values()))
    if head[4:8] in (b"n+2\0", b"ni2\0"):
        return "NIfTI-2"
    if head[344:348] in (b"n+1\0", b"ni1\0"):
        return "NIfTI-1"
    for order in ("little", "big"):
        if int.from_bytes(head[:4], order) == 348 and 1 <= int.from_bytes(head[40:42], order) <= 7:
            return "Analyze"
    return None


def _find_sibling(path: Path, suffix: str) -> Path | None:
    """Find the other file of a pair, whose `suffix` may be in upper case and may be followed by ".gz"."""
    plain = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    names = (plain.stem + end for ending in (suffix, f"{suffix}.gz") for end in (ending, ending.upper()))
    return next((file for name in names if (file := path.with_name(name)).is_file()), None)


def _find_header(path: Path) -> Path | None:
    if not path.name.lower().endswith((".img", ".img.gz")) or (header := _find_sibling(path, ".hdr")) is None:
        return None
    return header if _version(read_head(header)) else None


def _open(path: Path) -> BufferedIOBase:
    return gzip.open(path) if is_gzipped(path) else path.open("rb")


def _read_header(path: Path) -> tuple[str, Any]:
    """Return the format's name and nibabel's header. nibabel's checks are off, since they print."""
    import nibabel

    with _open(path) as stream:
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


def _read_samples(path: Path, offset: int, extent: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    require_room(extent, dtype.itemsize)
    available = path.stat().st_size * (DEFLATE_RATIO if is_gzipped(path) else 1)
    require_bytes(extent, dtype.itemsize, available - offset)
    samples = np.empty(extent, dtype)
    with _open(path) as stream:
        stream.seek(offset)
        read_into(samples, stream)
    return to_native_order(samples)


def _apply_scaling(stored: Array, header: Any) -> Array:
    """Convert to physical values, as int16 where that is exact, and in place where the size allows."""
    slope, intercept = float(header["scl_slope"]), float(header["scl_inter"])
    intercept = intercept if math.isfinite(intercept) else 0.0
    if slope == 0 or not math.isfinite(slope) or (slope, intercept) == (1, 0):
        return stored
    dtype = np.result_type(stored.dtype, np.float32)
    whole = stored.dtype.kind != "f" and slope.is_integer() and intercept.is_integer()
    if whole and fits_int16(stored, slope, intercept):
        dtype = np.dtype(np.int16)
    require_room(stored.shape, dtype.itemsize)
    values = stored.view(dtype) if dtype.itemsize == stored.itemsize else np.empty(stored.shape, dtype)
    with np.errstate(over="ignore", invalid="ignore"):
        for plane in tracked(list(np.ndindex(stored.shape[:2])), "Scaling"):
            values[plane] = stored[plane].astype(np.float64) * slope + intercept
    return values


def _geometry(header: Any, version: str, slices: int, millimetres: float) -> Geometry | None:
    """Build the geometry from the sform, else from the qform, else from the voxel size alone."""
    with np.errstate(all="ignore"):
        for affine in () if version == "Analyze" else _affines(header):
            if spans_space(affine, slices):
                return Geometry.from_affine(_RAS_TO_LPS @ affine * millimetres, slices)
        spacing = np.abs(header["pixdim"][3 if slices > 1 else 2 : 0 : -1].astype(np.float64)) * millimetres
    if not (np.isfinite(spacing).all() and spacing.all()):
        return None
    return Geometry.from_spacing(spacing.tolist(), "mm", slices=slices)


def _affines(header: Any) -> list[Array]:
    """List the transforms from indices to RAS that the header declares, the preferred one first."""
    affines = [header.get_sform()] if header["sform_code"] > 0 else []
    if header["qform_code"] > 0:
        from nibabel.quaternions import quat2mat

        # nibabel's own get_qform refuses a rounded quaternion and a handedness of 0; both are common.
        vector = np.array([header[f"quatern_{part}"] for part in "bcd"], dtype=np.float64)
        scalar_squared = 1 - vector @ vector
        rotation = quat2mat((math.sqrt(scalar_squared) if scalar_squared > 1e-7 else 0.0, *vector))
        handedness = -1 if header["pixdim"][0] < 0 else 1
        affine = np.eye(4)
        affine[:3, :3] = rotation * np.abs(header["pixdim"][1:4]) * (1, 1, handedness)
        affine[:3, 3] = [header[f"qoffset_{axis}"] for axis in "xyz"]
        affines.append(affine)
    return affines


def _header_entry(field: str, value: Array) -> MetadataEntry:
    """Format a header field. Free text may hold anything, so only numbers count as impersonal."""
    if value.dtype.kind == "S":
        words = value.item().split(b"\0")[0].decode(errors="replace")
        return MetadataEntry(field, " ".join(words.split()), personal=field != "magic")
    return MetadataEntry(field, " ".join(f"{number:g}" for number in value.reshape(-1).tolist()))


FORMAT = Format(
    name="NIfTI",
    extensions=(".nii", ".nii.gz", ".hdr", ".img"),
    recognises=_recognises,
    read=_read,
    is_companion=lambda path: path.name.lower().endswith((".img", ".img.gz")),
)
