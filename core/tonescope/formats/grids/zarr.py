"""Zarr stores in a folder, versions 2 and 3: grids as xarray and GDAL write them, and plain arrays.

The zarr package decodes the chunks, since GDAL 3.10 refuses version 3 as xarray writes it. The
metadata is read here first, so that no codec is loaded that could run code, such as "pickle".
"""

import base64
import json
import math
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Details, Image, as_image
from tonescope.errors import TonescopeError, explain
from tonescope.formats.base import Format, Listing, choose_series, list_series, metadata_entries
from tonescope.formats.grids.common import cf_mapping, cf_series
from tonescope.formats.grids.common.cf_axes import VariableAxes
from tonescope.formats.grids.common.variables import Attributes, Dataset, Index, Variable, variable_name
from tonescope.formats.quiet import no_warnings
from tonescope.runtime.memory import require_room
from tonescope.runtime.progress import checkpoint

_NODE_FILES = ("zarr.json", ".zarray", ".zgroup")
_METADATA_FILES = (*_NODE_FILES, ".zattrs", ".zmetadata")
_CODECS = {
    *(
        "bytes",
        "transpose",
        "sharding_indexed",
        "crc32c",
        "crc32",
        "adler32",
        "fletcher32",
        "jenkins_lookup3",
    ),
    *("blosc", "bz2", "gzip", "lz4", "lzma", "zlib", "zstd"),
    *("astype", "bitround", "delta", "fixedscaleoffset", "packbits", "quantize", "shuffle"),
}
# GDAL leaves the codecs out if there is no compression.
_VERSION_3: dict[str, Any] = {"codecs": [{"name": "bytes", "configuration": {"endian": "little"}}]}
_MOST_DEPTH = 6
_MOST_METADATA_BYTES = 2**26


def _recognises_folder(path: Path) -> bool:
    with suppress(OSError):
        return any((path / name).is_file() for name in _NODE_FILES)
    return False


def _recognises(path: Path, head: bytes) -> bool:
    return path.name in _METADATA_FILES and _recognises_folder(path.parent)


def _load(path: Path) -> dict[str, Any]:
    """Read a metadata file. A missing one is empty."""
    if not path.is_file():
        return {}
    if path.stat().st_size <= _MOST_METADATA_BYTES:
        with suppress(ValueError, RecursionError):
            if isinstance(content := json.loads(path.read_bytes()), dict):
                return content
    raise TonescopeError(f"its file {path.parent.name}/{path.name} is damaged or cut off")


def _metadata(folder: Path) -> tuple[dict[str, Any], Attributes]:
    """Return the metadata of a group or an array, and its attributes."""
    metadata = _load(folder / "zarr.json")
    attributes = metadata.get("attributes") if metadata else _load(folder / ".zattrs")
    return metadata or _load(folder / ".zarray"), Attributes(
        attributes if isinstance(attributes, dict) else {}
    )


def _arrays(folder: Path, depth: int = 0) -> Iterator[tuple[Path, dict[str, Any], Attributes]]:
    """Yield each array in and under a folder. Links to other folders are not followed."""
    checkpoint()
    metadata, attributes = _metadata(folder)
    if "shape" in metadata:
        yield folder, metadata, attributes
    elif depth < _MOST_DEPTH:
        for child in sorted(folder.iterdir()):
            if not child.is_symlink() and _recognises_folder(child):
                yield from _arrays(child, depth + 1)


def _open(path: Path) -> tuple[Path, Dataset, str | None]:
    """Return the folder that `path` stands for, its variables, and its own name if it is an array.

    An array within a group is opened with the group, which holds its coordinates.
    """
    folder = path.resolve() if path.is_dir() else path.parent.resolve()
    is_array = "shape" in _metadata(folder)[0]
    root = folder.parent if is_array and _recognises_folder(folder.parent) else folder
    variables: dict[str, Variable] = {}
    for place, metadata, attributes in _arrays(root):
        name = variable_name(place.relative_to(root).as_posix()) if place != root else root.stem
        if variable := _variable(name, place, metadata, attributes):
            variables[name] = variable
    # An axis is named as its coordinate, which may lie in a group further out.
    dataset = Dataset(variables, _metadata(root)[1])
    for name, variable in variables.items():
        axes = (getattr(dataset.find(axis, variable), "name", axis) for axis in variable.axes)
        variables[name] = replace(variable, axes=tuple(axes))
    if root == folder:
        return folder, dataset, None
    if folder.name not in [variable.name for variable in cf_series.gridded(dataset)]:
        raise TonescopeError(f"the array {folder.name} is not a grid of numbers")
    return folder, dataset, folder.name


def _variable(name: str, folder: Path, metadata: dict[str, Any], attributes: Attributes) -> Variable | None:
    """Describe an array, or return None if it does not hold numbers."""
    shape, stated = metadata["shape"], metadata.get("data_type", metadata.get("dtype"))
    if not isinstance(shape, list) or not all(type(n) is int and 0 <= n < 2**62 for n in shape):
        raise TonescopeError(f"the array {name} has no usable shape")
    try:
        with no_warnings():
            dtype = np.dtype(stated if isinstance(stated, str) else object)
    except (TypeError, ValueError, SyntaxError):
        return None
    if dtype.kind not in "biufc":
        return None
    axes = metadata.get("dimension_names") or attributes.pop("_ARRAY_DIMENSIONS", None)
    if not isinstance(axes, list) or len(axes) != len(shape):
        axes = [""] * len(shape)
    # xarray keeps the no-data value as the fill value in version 2, and in version 3 as an encoded attribute.
    if isinstance(encoded := attributes.get("_FillValue"), str):
        with suppress(ValueError, struct.error):
            attributes["_FillValue"] = struct.unpack("<d", base64.b64decode(encoded, validate=True))[0]
    fill = Attributes(metadata).number("fill_value", math.nan)
    marks_gaps = math.isfinite(fill) and (fill != 0 or "data_type" not in metadata)
    chunks = _chunk_shape(metadata)
    return Variable(
        name,
        tuple(axis if isinstance(axis, str) else "" for axis in axes),
        tuple(shape),
        dtype,
        attributes,
        partial(_fetch, folder, metadata, dtype),
        max(chunks[0], 1) if chunks else 1,
        fill if marks_gaps else None,
    )


def _chunk_shape(metadata: dict[str, Any]) -> list[int]:
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        return list(
            map(int, metadata.get("chunks") or metadata["chunk_grid"]["configuration"]["chunk_shape"])
        )
    return []


def _codec_names(codecs: Any) -> Iterator[str]:
    """Yield the names in a list of codecs of either version, with those within shards."""
    for codec in codecs if isinstance(codecs, list) else [codecs]:
        if isinstance(codec, dict):
            yield from (str(codec[key]).removeprefix("numcodecs.") for key in ("id", "name") if key in codec)
            if isinstance(inner := codec.get("configuration"), dict):
                yield from _codec_names(inner.get("codecs"))
                yield from _codec_names(inner.get("index_codecs"))
                yield from _codec_names({"id": inner["id"]} if "id" in inner else None)
        elif codec is not None:
            yield str(codec)


def _fetch(folder: Path, metadata: dict[str, Any], dtype: np.dtype, index: Index) -> Array:
    import zarr

    for key in ("codecs", "compressor", "filters", "storage_transformers"):
        if unknown := sorted(set(_codec_names(metadata.get(key))) - _CODECS):
            raise TonescopeError(
                f"it is stored with the codec {unknown[0]:.40}, which Tonescope cannot decode"
            )
    require_room(_chunk_shape(metadata) or [1], dtype.itemsize)
    try:
        with no_warnings():
            store = zarr.storage.StorePath(zarr.storage.LocalStore(folder, read_only=True))
            array = zarr.Array.from_dict(store, (_VERSION_3 if "data_type" in metadata else {}) | metadata)
        return np.asarray(array[index])
    except (MemoryError, PermissionError):
        raise
    except Exception as error:  # Each codec has exceptions of its own.
        raise TonescopeError(f"the array {folder.name} is damaged or cut off ({explain(error)})") from error


def _has_coordinates(dataset: Dataset, variable: Variable) -> bool:
    """True if the array follows the CF conventions, and is not a plain one."""
    axes, marks = VariableAxes(dataset, variable), {"_FillValue", "scale_factor", "units", "_CRS"}
    placed = (
        any(axis.variable for axis in axes.axes) or axes.mesh or cf_mapping.grid_mapping(dataset, variable)
    )
    return bool(placed or (all(variable.axes) and marks & variable.attributes.keys()))


def _read_plain(dataset: Dataset, variable: Variable, *, is_one_of_several: bool) -> Image:
    """Read an array whole, as a NumPy file would be, but with any named time or channels as frames."""
    data, names = variable.read(), _plain_axes(dataset, variable)
    while data.ndim > 2 and 1 in data.shape[:-2]:
        at = data.shape.index(1)
        data, names = data.squeeze(at), names[:at] + names[at + 1 :]
    if data.ndim > 4 and data.shape[-1] != 3:
        data, names = data.reshape(-1, *data.shape[-3:]), ["t", *names[-3:]]
    if data.ndim > 2 and names[0] in ("t", "time", "c", "channel", "band") and names[-1] == "x":
        image = Image(data.reshape(-1, *data.shape[-3 if names[-3] == "z" else -2 :]), has_frames=True)
    else:
        image = as_image(data)
    details = Details(
        series=variable.name if is_one_of_several else None,
        header=metadata_entries(
            (key, one.text(key)) for one in (dataset.attributes, variable.attributes) for key in one
        ),
        notes=image.details.notes,
    )
    return replace(image, details=details)


def _plain_axes(dataset: Dataset, variable: Variable) -> list[str]:
    """Name an array's axes, also from the "multiscales" attribute of OME-Zarr."""
    with suppress(LookupError, TypeError):
        axes = dataset.attributes.get("ome", dataset.attributes)["multiscales"][0]["axes"]
        if len(axes) == len(variable.shape):
            return [str(axis["name"] if isinstance(axis, dict) else axis).lower() for axis in axes]
    return [axis.lower() for axis in variable.axes]


def _read(path: Path, series: str | None, *, for_window: bool = False) -> Image:
    folder, dataset, own = _open(path)
    variables = cf_series.gridded(dataset)
    if any(_has_coordinates(dataset, variable) for variable in variables):
        if for_window:
            image = cf_series.read_for_window(folder, dataset, own)
        else:
            image = cf_series.read_series(folder, dataset, series or own)
    else:
        name = choose_series([variable.name for variable in variables], series or own, "array")
        image = _read_plain(dataset, dataset.variables[name], is_one_of_several=len(variables) > 1)
    return replace(image, details=replace(image.details, name=folder.name, path=folder, files=(folder,)))


def _listing(path: Path) -> Listing:
    _, dataset, own = _open(path)
    variables = cf_series.gridded(dataset)
    if any(_has_coordinates(dataset, variable) for variable in variables):
        listed = cf_series.list_variables(dataset, partial(_read, path))
    else:
        listed = list_series(partial(_read, path), [(v.name, v.name, v.shape) for v in variables], "array")
    return Listing(tuple(sorted(listed.series, key=lambda series: series.id != own)))


FORMAT = Format(
    name="Zarr",
    extensions=(".zarr",),
    recognises=_recognises,
    recognises_folder=_recognises_folder,
    read=_read,
    listing=_listing,
    read_in_context=partial(_read, series=None, for_window=True),
)
