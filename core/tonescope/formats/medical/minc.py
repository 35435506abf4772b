"""MINC 1, which is netCDF, and MINC 2, which is HDF5. nibabel scales the values and builds the transform.

Both are handed to nibabel in one form, with MINC's defaults filled in, since it refuses a file that leaves
them out or has unevenly timed frames.
"""

import io
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Details, Image, Kind, MetadataEntry
from tonescope.data.sources import NiftiSpaces
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format
from tonescope.formats.hdf5 import CheckedFile, plain_attributes
from tonescope.formats.medical.units import common_length_unit, millimetres_per, seconds_per
from tonescope.formats.medical.volumes import RAS_TO_LPS, StoredVolume, header_entry
from tonescope.formats.quiet import no_warnings
from tonescope.formats.read_errors import refuse_decoder_errors
from tonescope.runtime.memory import require_room
from tonescope.runtime.progress import tracked

_NETCDF, _HDF5 = (b"CDF\x01", b"CDF\x02"), b"\x89HDF\r\n\x1a\n"
_SPACES = ("xspace", "yspace", "zspace")
_KINDS = {"MRI": Kind.MR, "MRA": Kind.MR, "CT": Kind.CT, "PET": Kind.SCAN, "SPECT": Kind.SCAN}
_RANGE_ENDS = {"image-min": 0.0, "image-max": 1.0}  # with their defaults
_TECHNICAL = (*_SPACES, "time", "image", *_RANGE_ENDS, "acquisition")
_CODED_TEXTS = ("units", "spacing", "spacetype", "alignment", "dimorder", "signtype", "modality")
_BOILERPLATE = ("varid", "vartype", "version", "parent", "children", "comments")
# HDF5 files are compressed in blocks of about this many planes.
_PLANES_AT_ONCE = 32

Attributes = Mapping[str, Mapping[str, Any]]  # by variable


@dataclass(frozen=True)
class _Variable:
    """An array with the names of its axes. To nibabel, it looks like a dataset of h5py."""

    array: Any
    axes: tuple[str, ...]
    valid_range: Array | None = None

    @property
    def attrs(self) -> dict[str, Any]:
        named = {"dimorder": ",".join(self.axes).encode()} if self.axes else {}
        return named if self.valid_range is None else named | {"valid_range": self.valid_range}

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.array.dtype

    def __getitem__(self, index: Any) -> Array:
        return self.array[index]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self.array[()], dtype)


def _recognises(path: Path, head: bytes) -> bool:
    if head.startswith(_NETCDF):  # The list of dimensions comes first, each name after its length.
        return sum(b"\0\0\0\6" + name.encode() in head for name in _SPACES) > 1
    return head.startswith(_HDF5) and (b"minc-2.0" in head or path.suffix.lower() == ".mnc")


def _read(path: Path, series: str | None) -> Image:
    with path.open("rb") as file:
        version, opened = (2, _open_hdf5) if file.read(len(_HDF5)) == _HDF5 else (1, _open_netcdf)
    damaged = refuse_decoder_errors("the file is damaged or cut off")
    with damaged, np.errstate(all="ignore"), opened(path) as (variables, attributes):
        if "image" not in variables:
            raise TonescopeError("it is a MINC file without an image")
        axes = variables["image"].axes
        spatial = [name for name in axes if name in _SPACES]
        minc = _for_nibabel(variables, attributes)
        values = _arrange(_scaled_values(minc), axes)
        steps = [abs(_number(attributes.get(name, {}), "step", 1.0)) for name in reversed(spatial)]
        unit, factors, notes = common_length_unit(
            [_text(attributes, name, "units") or "mm" for name in reversed(spatial)]
        )
        millimetres = np.multiply(factors, millimetres_per(unit or "") or 1.0)
        affine = None
        if len(spatial) == 3 and len(set(factors)) == 1:
            affine = (RAS_TO_LPS @ minc.get_affine())[:3, [2, 1, 0, 3]] * millimetres[0]
    timed = [name for name in axes if name not in _SPACES] == ["time"]
    regular = timed and _text(attributes, "time", "spacing") != "irregular"
    seconds = seconds_per(_text(attributes, "time", "units") or "s") or 0.0
    code = 3 if _text(attributes, spatial[0], "spacetype").startswith("talairach") else 1
    name = _text(attributes, "patient", "full_name")
    return StoredVolume(
        values,
        affine=affine,
        spacing=[step * float(scale) for step, scale in zip(steps, millimetres, strict=True)],
        interval=_number(attributes.get("time", {}), "step", 0.0) * seconds if regular else None,
        kind=_KINDS.get(_text(attributes, "study", "modality").upper()),
        details=Details(
            format=f"MINC {version}",
            header=tuple(_header_entries(attributes)),
            subject=(MetadataEntry("Patient", name[:80], personal=True),) if name else (),
            notes=notes,
            nifti_spaces=NiftiSpaces(code, code),
        ),
    ).as_image(path)


@contextmanager
def _open_netcdf(path: Path) -> Iterator[tuple[dict[str, _Variable], Attributes]]:
    from nibabel.externals.netcdf import netcdf_file

    require_room((path.stat().st_size,), 2)
    # From memory, where a damaged header cannot make it allocate more than the file holds.
    with no_warnings():
        file = netcdf_file(io.BytesIO(path.read_bytes()), mmap=False)
    # The library keeps some of its own state among the file's attributes.
    attributes = {
        name: {
            key: one
            for key, one in owner._attributes.items()
            if isinstance(one, bytes | np.ndarray | np.generic)
        }
        for name, owner in ({"": file} | file.variables).items()
    }
    variables = {}
    for name in {"image", *_RANGE_ENDS} & file.variables.keys():
        array = file.variables[name].data
        if name == "image" and array.dtype.kind == "i":  # netCDF has no unsigned types.
            sign = _text(attributes, name, "signtype") or ("unsigned" if array.itemsize == 1 else "signed")
            array = array.view(f">u{array.itemsize}") if sign == "unsigned" else array
        variables[name] = _Variable(array, tuple(file.variables[name].dimensions))
    file.close()
    yield variables, attributes


@contextmanager
def _open_hdf5(path: Path) -> Iterator[tuple[dict[str, _Variable], Attributes]]:
    import h5py

    def members(parent: Any, kind: type) -> dict[str, Any]:
        """List a group's members of one kind, but no link to another file."""
        names = (name for name in parent or () if isinstance(name, str))
        own = (name for name in names if isinstance(parent.get(name, getlink=True), h5py.HardLink))
        return {name: member for name in own if isinstance(member := parent[name], kind)}

    with CheckedFile(path.open("rb", buffering=0)) as stream, h5py.File(stream) as file:
        root = members(file, h5py.Group).get("minc-2.0")
        groups = members(root, h5py.Group)
        arrays = members(members(groups.get("image"), h5py.Group).get("0"), h5py.Dataset)
        if any(array.external or array.is_virtual for array in arrays.values()):
            raise TonescopeError("its samples lie in other files, which MINC does not allow")
        described = {"": root} if root else {}
        for name in ("dimensions", "info"):
            described |= members(groups.get(name), h5py.HLObject)
        attributes = {name: plain_attributes(one) for name, one in (described | arrays).items()}
        orders = {
            name: tuple(filter(None, _text(attributes, name, "dimorder").split(","))) for name in arrays
        }
        yield {name: _Variable(one, orders[name][: one.ndim]) for name, one in arrays.items()}, attributes


def _for_nibabel(variables: dict[str, _Variable], attributes: Attributes) -> Any:
    from nibabel.minc2 import Minc2File

    image = variables["image"]
    spatial = [name for name in image.axes if name in _SPACES]
    if len(spatial) < 2 or not len(image.shape or ()) == len(image.axes) == len(set(image.axes)):
        raise TonescopeError("its MINC image does not have two or three axes in space")
    if image.dtype.kind not in "iuf":
        raise TonescopeError("the type of its samples is not supported")
    if any(_text(attributes, name, "spacing") == "irregular" for name in spatial):
        raise TonescopeError("its samples are unevenly spaced, which is not supported for MINC")
    arrays = {name: variables.get(name, _Variable(np.array(end), ())) for name, end in _RANGE_ENDS.items()}
    for name, end in arrays.items():
        require_room(end.shape or (1,), 8)
        arrays[name] = _Variable(end[()], end.axes)
    if image.dtype.kind != "f":
        stated, limits = attributes["image"], np.iinfo(image.dtype)
        ends = _number(stated, "valid_min", limits.min), _number(stated, "valid_max", limits.max)
        given = np.asarray(stated.get("valid_range", ends))
        valid = np.sort(given.reshape(-1) if given.dtype.kind in "iuf" else ends).clip(limits.min, limits.max)
        if valid.size != 2 or not valid[0] < valid[1]:
            raise TonescopeError("its header gives no usable range of valid values")
        image = _Variable(image.array, image.axes, valid)
    placing = ("step", "start", "direction_cosines")
    dimensions = {
        name: SimpleNamespace(
            attrs={key: one for key, one in attributes.get(name, {}).items() if key in placing}
        )
        for name in image.axes
    }
    return Minc2File({"minc-2.0": {"image": {"0": arrays | {"image": image}}, "dimensions": dimensions}})


def _scaled_values(minc: Any) -> Array:
    """Scale a few planes at a time, since nibabel works in float64."""
    shape, dtype = minc.get_data_shape(), np.result_type(minc.get_data_dtype(), np.float32)
    require_room(shape, dtype.itemsize)
    values = np.empty(shape, dtype)
    step = _PLANES_AT_ONCE if len(shape) < 4 else 1
    for start in tracked(range(0, shape[0], step), "Reading"):
        values[start : start + step] = minc.get_scaled_data((slice(start, start + step),))
    return values


def _arrange(values: Array, axes: tuple[str, ...]) -> Array:
    """Reshape to (frames, slices, rows, columns). The components of a vector count as frames."""
    spatial = [at for at, name in enumerate(axes) if name in _SPACES]
    others = [at for at in range(len(axes)) if at not in spatial]
    lengths = (1, *(values.shape[at] for at in spatial))[-3:]
    return values.transpose(*others, *spatial).reshape(math.prod(values.shape[at] for at in others), *lengths)


def _text(attributes: Attributes, variable: str, name: str) -> str:
    """Return an attribute as text, without the underscores that pad MINC's coded terms."""
    value = attributes.get(variable, {}).get(name, "")
    return header_entry(name, value, personal=False).text.strip("_")


def _number(attributes: Mapping[str, Any], name: str, default: float) -> float:
    value = np.asarray(attributes.get(name, default))
    return float(value.reshape(-1)[0]) if value.size and value.dtype.kind in "iuf" else default


def _header_entries(attributes: Attributes) -> Iterator[MetadataEntry]:
    """List the attributes. Only coded terms and numbers about the image's making are impersonal."""
    for variable, own in attributes.items():
        for name, value in own.items():
            if name not in _BOILERPLATE:
                numeric = np.asarray(value).dtype.kind in "iuf" and not str(name).startswith(
                    ("start_", "inject")
                )
                impersonal = name in _CODED_TEXTS or (numeric and variable in _TECHNICAL)
                yield header_entry(f"{variable}:{name}", value, personal=not impersonal)


FORMAT = Format(name="MINC", extensions=(".mnc",), recognises=_recognises, read=_read)
