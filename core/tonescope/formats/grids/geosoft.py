"""Geosoft grids, version 2: plain or compressed, of numbers or colours.

GDAL has no driver for this format.
"""

import dataclasses
import math
import re
import struct
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Image
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format, read_head
from tonescope.formats.grids.common import crs, sidecars
from tonescope.formats.grids.common.binary import read_raw
from tonescope.formats.grids.common.grid import Grid, from_node
from tonescope.formats.lengths import DEFLATE_RATIO
from tonescope.runtime.memory import require_room
from tonescope.runtime.progress import tracked

_HEADER = struct.Struct("<5i7d48s")
_HEADER_BYTES = 512
_COMPRESSED = 1024
_BLOCK_TABLE = struct.Struct("<I3i")
_BLOCK_SIGNATURE = 0xF8E7D8C7
_BLOCK_PREFIX = 16
_COLOUR = 3
# The stored type and its dummy, by sign flag and bytes per value.
_TYPES = {
    (0, 1): ("u1", 255),
    (0, 2): ("<u2", 65535),
    (0, 4): ("<u4", 4294967295),
    (1, 1): ("i1", -127),
    (1, 2): ("<i2", -32767),
    (1, 4): ("<i4", -2147483647),
    (2, 4): ("<f4", -1e32),
    (2, 8): ("<f8", -1e32),
    (_COLOUR, 4): ("<i4", -2147483647),
}


class _Header(NamedTuple):
    element_size: int
    sign_flag: int
    elements: int  # in one vector
    vectors: int
    order: int  # 1: a vector is a row from the south-west corner; -1: a column from there
    element_spacing: float
    vector_spacing: float
    x: float
    y: float
    rotation: float
    base: float
    divisor: float
    label: bytes


def _recognises(path: Path, head: bytes) -> bool:
    if len(head) < 20:
        return False
    size, sign_flag, elements, vectors, order = struct.unpack_from("<5i", head)
    return (
        size & ~_COMPRESSED in (1, 2, 4, 8)
        and 0 <= sign_flag <= _COLOUR
        and min(elements, vectors) > 0
        and 1 <= abs(order) <= 4
    )


def _read(path: Path, series: str | None) -> Image:
    header = _read_header(path)
    name, dummy = _TYPES[header.sign_flag, header.element_size & ~_COMPRESSED]
    shape, compressed = (header.vectors, header.elements), header.element_size > _COMPRESSED
    stored = (_inflate if compressed else read_raw)(path, _HEADER_BYTES, shape, np.dtype(name))
    dx, dy = header.element_spacing, header.vector_spacing
    if header.order == -1:
        stored, dx, dy = stored.T, dy, dx
    reference, unit, system = _read_sidecars(path)
    label = header.label.partition(b"\0")[0].decode("cp1252", "replace").strip()
    grid = Grid(
        path=path,
        stored=stored,
        transform=from_node(header.x, header.y, dx, dy, header.rotation),
        reference=reference,
        title=label if label.isprintable() else "",
        header=[
            ("Stored as", "colours" if header.sign_flag == _COLOUR else stored.dtype),
            ("Compression", "zlib" if compressed else "none"),
            ("Order", "by rows" if header.order == 1 else "by columns"),
            ("First node", f"{header.x}, {header.y}"),
            ("Spacing", f"{dx}, {dy}"),
            ("Rotation", f"{header.rotation}°"),
            ("Base", header.base),
            ("Multiplier", header.divisor),
            ("Coordinate system", system),
        ],
    )
    if header.sign_flag == _COLOUR:
        rgb = np.stack([(stored >> shift).astype(np.uint8) for shift in (0, 8, 16)], axis=-1)
        return dataclasses.replace(grid, stored=rgb, valid=(stored != dummy) & (stored >> 24 != 0)).to_image()
    if not header.divisor:
        raise TonescopeError("its values are to be divided by a multiplier of 0")
    scale = 1 / header.divisor
    return dataclasses.replace(grid, marker=dummy, scale=scale, offset=header.base, unit=unit).to_image()


def _read_header(path: Path) -> _Header:
    content = read_head(path)
    if len(content) < _HEADER_BYTES:
        raise TonescopeError("it is cut off within its Geosoft header")
    header = _Header(*_HEADER.unpack_from(content))
    size = header.element_size & ~_COMPRESSED
    if (header.sign_flag, size) not in _TYPES:
        raise TonescopeError(
            f"Geosoft values of {size} bytes with sign flag {header.sign_flag} are not supported"
        )
    if abs(header.order) != 1:
        raise TonescopeError(f"the Geosoft storage order KX = {header.order} is not supported")
    if not math.isfinite(header.rotation):
        raise TonescopeError("its rotation is not a number")
    return header


def _inflate(path: Path, start: int, shape: tuple[int, int], dtype: np.dtype) -> Array:
    """Decompress and join the zlib blocks. No block may give more bytes than the grid still lacks."""
    require_room(shape, dtype.itemsize)
    total, size = math.prod(shape) * dtype.itemsize, path.stat().st_size
    if total > size * DEFLATE_RATIO or size < start + _BLOCK_TABLE.size:
        raise TonescopeError(f"it is cut off: {size} bytes cannot hold {shape[0]} × {shape[1]} cells")
    with path.open("rb") as file:
        file.seek(start)
        signature, _, count, vectors = _BLOCK_TABLE.unpack(file.read(_BLOCK_TABLE.size))
        if signature != _BLOCK_SIGNATURE or not 0 < count <= shape[0] or vectors <= 0:
            raise TonescopeError("its table of compressed blocks is damaged")
        if file.tell() + 12 * count > size:
            raise TonescopeError("it is cut off within its table of compressed blocks")
        offsets = np.frombuffer(file.read(8 * count), "<i8").tolist()
        lengths = np.frombuffer(file.read(4 * count), "<i4").tolist()
        content, filled = np.empty(total, np.uint8), 0
        for block in tracked(range(count), "Reading the grid"):
            if not (start <= offsets[block] <= size - lengths[block] and lengths[block] > _BLOCK_PREFIX):
                raise TonescopeError(f"it is cut off or damaged at block {block + 1} of {count}")
            file.seek(offsets[block] + _BLOCK_PREFIX)
            room = min(vectors * shape[1] * dtype.itemsize, total - filled)
            part = _inflate_block(file.read(lengths[block] - _BLOCK_PREFIX), room, block + 1)
            content[filled : filled + len(part)] = np.frombuffer(part, np.uint8)
            filled += len(part)
    if filled < total:
        raise TonescopeError(f"it is cut off: its blocks hold {filled} of {total} bytes")
    return content.view(dtype).reshape(shape)


def _inflate_block(packed: bytes, room: int, number: int) -> bytes:
    stream = zlib.decompressobj()
    try:
        part = stream.decompress(packed, room + 1)
    except zlib.error as error:
        raise TonescopeError(
            f"block {number} is damaged, or its compression is not zlib and so not supported"
        ) from error
    if len(part) > room:
        raise TonescopeError(f"block {number} inflates past its declared size of {room} bytes")
    if not stream.eof:
        raise TonescopeError(f"block {number} is cut off")
    return part


def _read_sidecars(path: Path) -> tuple[crs.SpatialReference, str | None, str]:
    """Read the coordinate system, the unit of the values and the system's name from the .xml or .gi file."""
    reference, unit, name = crs.SpatialReference(), None, ""
    if sidecar := _find_sidecar(path, ".xml"):
        reference, unit, name = _from_xml(sidecar)
    if reference.crs is None and (sidecar := _find_sidecar(path, ".gi")):
        # The projection record starts with its tag, a version and a 64-byte name.
        record = re.search(rb" JPI\x01\0\0\0([ -~]{1,63})\0", sidecars.read_bytes(sidecar))
        if record and not record[1].startswith(b"*unknown"):
            name = name or record[1].decode()
            found = crs.from_name(record[1].decode(), reference.unit)
            reference = dataclasses.replace(found, files=(*reference.files, sidecar))
    if reference.crs is None and name and not name.startswith("*unknown"):
        note = f"The coordinate system {name} is not a known one."
        reference = dataclasses.replace(reference, notes=(note,))
    return reference, unit, name


def _find_sidecar(path: Path, ending: str) -> Path | None:
    """Find `a.grd.xml` or `a.grd.gi`. Without the grid's extension, `a.xml` belongs to something else."""
    names = (path.name, path.stem + path.suffix.swapcase())
    paths = (path.with_name(name + end) for name in names for end in (ending, ending.upper()))
    return next(filter(sidecars.is_file, paths), None)


def _from_xml(sidecar: Path) -> tuple[crs.SpatialReference, str | None, str]:
    elements = sidecars.read_xml(sidecar)
    if not elements:
        return crs.SpatialReference(notes=(f"{sidecar.name} is damaged and was left out.",)), None, ""
    unit = next((element.text for element in elements if element.tag == "unitofmeasurement"), None)
    projection = next((element for element in elements if element.tag == "projection"), None)
    if projection is None:
        return crs.SpatialReference(files=(sidecar,)), unit, ""
    name, code = projection.get("name", ""), projection.get("wellknown_epsg", "")
    units = next((child.get("name") for child in projection if child.tag == "units"), None)
    lengths = crs.coordinate_unit(units)
    if re.fullmatch(r"[1-9][0-9]{3,5}", code):
        found = crs.SpatialReference(f"EPSG:{code}", lengths) if lengths else crs.from_text(f"EPSG:{code}")
    else:
        texts = ((element.text or "").strip() for element in elements if element.tag == "characterstring")
        wkt = next((text for text in texts if text.startswith(("PROJCS[", "GEOGCS["))), None)
        found = crs.from_text(wkt) if wkt else crs.SpatialReference()
        found = found if found.crs else crs.from_name(name, lengths)
    return dataclasses.replace(found, files=(sidecar,)), unit, name


FORMAT = Format(name="Geosoft grid", extensions=(".grd",), recognises=_recognises, read=_read)
