"""Erdas Imagine .img files, with the .ige file that holds the samples of a large one.

GDAL reads zeros for a block that lies beyond the file's end, so the tree of entries is walked here first to
see that all its parts are there.
"""

import re
import struct
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import BinaryIO, NamedTuple

import numpy as np

from tonescope.errors import TonescopeError, error_context
from tonescope.formats.grids.common import gdal, sidecars
from tonescope.formats.grids.common.raster import RasterFile
from tonescope.formats.lengths import require_length

_ENTRY = struct.Struct("<I8x3I64x32s")  # the next entry, the first child, the data and its size, the type
_LAYER = struct.Struct("<2I2xH2I")  # the size, the type of a sample and the size of a block
_BLOCKS_START = 22
_BLOCK = np.dtype([("file", "<u2"), ("offset", "<u4"), ("size", "<u4"), ("valid", "<u2"), ("packed", "<u2")])
_SAMPLE_BITS = (1, 2, 4, 8, 8, 16, 16, 32, 32, 32, 64, 64, 128)
_NAMING_FILES = (b"ImgExternalRaster", b"Eimg_RRDNamesList", b"Eimg_DependentFile")


class _Entry(NamedTuple):
    kind: bytes
    data: bytes  # only of the kinds that are checked
    parent: "_Entry | None"


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(b"EHFA_HEADER_TAG")


def is_companion(path: Path) -> bool:
    """True for the overviews and statistics that Erdas and ArcGIS keep in this format beside a raster."""
    return path.suffix.lower() in (".aux", ".rrd")


def sources(path: Path) -> dict[str, RasterFile]:
    if is_companion(path):
        raise TonescopeError("it holds only the overviews or statistics of another file; open that")
    files = {"grid.img": gdal.Link(path)}
    with path.open("rb") as file:
        for entry in _walk(file, path.stat().st_size):
            layer = entry.parent if entry.parent and entry.parent.kind == b"Eimg_Layer" else None
            if entry.kind in _NAMING_FILES and re.search(rb"\.\.[/\\]+vsi", entry.data):
                raise TonescopeError("it names a file that is not local, and nothing is fetched")
            if layer and entry.kind == b"Edms_State":
                require_length(path, _end_of_blocks(entry.data))
            elif layer and entry.kind == b"ImgExternalRaster":
                files["grid.ige"] = gdal.Link(_spill_file(path, entry.data, layer.data))
    others = [link.path for link in files.values()]
    return {"": RasterFile(driver="HFA", path=path, folder=gdal.Folder(files), other_files=others)}


def _walk(file: BinaryIO, size: int) -> Iterator[_Entry]:
    def read(offset: int, length: int, wanted: bool = True) -> bytes:
        if offset + length > size:
            raise TonescopeError("the file is damaged or cut off: one of its parts lies beyond its end")
        file.seek(offset)
        return file.read(length if wanted else 0)

    header = int.from_bytes(read(16, 4), "little")
    pending: list[tuple[int, _Entry | None]] = [(int.from_bytes(read(header + 8, 4), "little"), None)]
    seen = {0}
    while pending:
        offset, parent = pending.pop()
        if offset not in seen:
            seen.add(offset)
            following, child, start, length, name = _ENTRY.unpack(read(offset, _ENTRY.size))
            kind = name.partition(b"\0")[0]
            wanted = kind in (b"Eimg_Layer", b"Edms_State", *_NAMING_FILES)
            entry = _Entry(kind, read(start, length, wanted) if start else b"", parent)
            yield entry
            pending += [(following, parent), (child, entry)]


def _end_of_blocks(table: bytes) -> int:
    count = int.from_bytes(table[_BLOCKS_START - 8 : _BLOCKS_START - 4], "little")
    content = table[_BLOCKS_START : _BLOCKS_START + count * _BLOCK.itemsize]
    if len(content) < count * _BLOCK.itemsize:
        raise TonescopeError("its table of blocks is damaged")
    blocks = np.frombuffer(content, _BLOCK)
    blocks = blocks[blocks["valid"] != 0]
    return int((blocks["offset"].astype(np.int64) + blocks["size"]).max(initial=0))


def _spill_file(path: Path, entry: bytes, layer: bytes) -> Path:
    """Find the file that holds a layer's samples, and check its length."""
    after_name = 8 + int.from_bytes(entry[:4], "little")
    start, layers = struct.unpack_from("<8xQI", entry[after_name:].ljust(20, b"\0"))
    columns, rows, kind, width, height = _LAYER.unpack_from(layer.ljust(_LAYER.size, b"\0"))
    if not (width and height and kind < len(_SAMPLE_BITS)):
        raise TonescopeError("the description of its layer is damaged")
    named = (
        path.parent / PureWindowsPath(entry[8:after_name].partition(b"\0")[0].decode(errors="replace")).name
    )
    # A renamed copy still names the file of the original.
    spill = sidecars.find(path, ".ige") or (named if sidecars.is_file(named) else None)
    if spill is None:
        raise TonescopeError(f"its samples are in an .ige file, and {path.stem}.ige is not beside it")
    blocks = -(-columns // width) * -(-rows // height) * layers
    with error_context(f"its samples are in {spill.name}"):
        require_length(spill, start + blocks * -(-width * height * _SAMPLE_BITS[kind] // 8))
    return spill
