"""FreeSurfer's MGH, and MGZ, which is the same file gzipped. nibabel parses the header."""

import struct
from pathlib import Path

import numpy as np

from tonescope.data.image import Details, Image
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format
from tonescope.formats.inflating import compression_by_content, gzip_head, most_bytes, open_inflated
from tonescope.formats.medical.volumes import RAS_TO_LPS, StoredVolume, header_entry
from tonescope.formats.medical.voxels import allocate, read_into, to_native_order

# The version, four lengths, the sample type, the degrees of freedom, and whether the position is valid.
_START = struct.Struct(">7ih")
_USED_BYTES, _DATA_OFFSET = 90, 284
_EXTENSIONS = (".mgz", ".mgh")
_LAST_TYPE = 10
# After the samples come scan parameters and a history, and only then a gzipped file's checksum.
_LONGEST_FOOTER = 1 << 24


def _recognises(path: Path, head: bytes) -> bool:
    start = gzip_head(path, head)[:_DATA_OFFSET]
    if len(start) < _START.size:
        return False
    # There is no magic number, and a file of bare small integers may start like a header, but goes on.
    if any(start[_USED_BYTES:]) and path.suffix.lower() not in _EXTENSIONS:
        return False
    version, *lengths, code, _, placed = _START.unpack_from(start)
    # Newer files state an intent in the version's second byte.
    return version & ~0xFF00 == 1 and min(lengths) > 0 and 0 <= code <= _LAST_TYPE and abs(placed) <= 1


def _read(path: Path, series: str | None) -> Image:
    from nibabel.freesurfer.mghformat import MGHHeader

    compression = compression_by_content(path)
    with open_inflated(path, compression) as stream:
        block = stream.read(_DATA_OFFSET)
        if len(block) < _DATA_OFFSET:
            raise TonescopeError("the file is cut off within its header")
        _, columns, rows, slices, frames, code, _, placed = _START.unpack_from(block)
        if rows == slices == 1:
            raise TonescopeError("it holds values on a surface, not an image")
        block = block[:_USED_BYTES]
        try:
            dtype = MGHHeader(block, check=False).get_data_dtype()
        except KeyError:
            raise TonescopeError(f"its data type, code {code}, is not supported") from None
        available = most_bytes(path.stat().st_size, compression) - _DATA_OFFSET
        samples = allocate((frames, slices, rows, columns), dtype, available)
        read_into(samples, stream)
        header = MGHHeader(block + stream.read(_LONGEST_FOOTER), check=False)
    # Without a valid position, nibabel makes one up.
    unknown = () if placed > 0 else ("goodRASFlag", "delta", "Mdc", "Pxyz_c")
    with np.errstate(all="ignore"):
        affine = None if unknown else RAS_TO_LPS @ header.get_affine()
    entries = (header_entry(key, header[key], personal=False) for key in header if key not in unknown)
    return StoredVolume(
        to_native_order(samples),
        affine=affine,
        spacing=() if unknown else header["delta"].tolist(),
        interval=float(header["tr"]) / 1000,
        details=Details(
            header=tuple(entries),
            notes=("The file states neither its orientation nor its spacing.",) if unknown else (),
        ),
    ).as_image(path)


FORMAT = Format(name="MGH", extensions=_EXTENSIONS, recognises=_recognises, read=_read)
