"""Checks that a TIFF's pages are all there and in an encoding that can be read, and decodes them."""

import math
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tonescope.data.arrays import Array
from tonescope.errors import TonescopeError
from tonescope.formats.base import finite_number
from tonescope.formats.lengths import require_length
from tonescope.formats.pictures.axes import upright
from tonescope.formats.pictures.tiff_colour import LOG_L, LOG_LUV
from tonescope.formats.read_errors import from_decoder, refuse_decoder_errors
from tonescope.runtime.memory import require_room

BYTES_PER_PLANE = 512  # of tifffile's bookkeeping, before any pixel is read

_OLD_JPEG, _SGI_LOG = 6, (34676, 34677)  # Compression


def require_all_pages(file: Any, path: Path) -> None:
    """Refuse a stack that is cut off, of which tifffile would give the remaining pages as the whole."""
    if not len(file.pages):
        raise TonescopeError("the file is cut off before its first page")
    if not file.is_lsm:  # Its offsets wrap around at 4 GiB.
        end, size = file.pages.next_page_offset, file.tiff.offsetsize
        require_length(path, end + size)
        file.filehandle.seek(end)
        if struct.unpack(file.tiff.offsetformat, file.filehandle.read(size))[0] + size > file.filehandle.size:
            raise TonescopeError(f"the file is cut off after page {len(file.pages)}")
    if file.is_imagej and file.pages.first.is_final:
        page = file.pages.first
        images = int(finite_number(file.imagej_metadata.get("images", 1), "images"))
        require_length(path, _extents(page)[0][0] + page.nbytes * images)
    if file.is_mmstack:
        _require_room_for_acquisition(file.micromanager_metadata)


def _require_room_for_acquisition(metadata: dict[str, Any]) -> None:
    """Refuse a Micro-Manager file that plans or lists too many planes, of which tifffile would keep track."""
    summary, places = metadata["Summary"], metadata["IndexMap"][:, :4]
    if not isinstance(summary, dict):
        raise TonescopeError("its Micro-Manager summary is damaged")
    planned = [
        finite_number(summary.get(key, 1), key) for key in ("Channels", "Slices", "Frames", "Positions")
    ]
    listed = places.max(axis=0, initial=0).tolist()
    require_room([max(int(a), b + 1) for a, b in zip(planned, listed, strict=True)], BYTES_PER_PLANE)


def require_complete(stack: Any, members: Iterable[Path]) -> tuple[Path, ...]:
    """Refuse an image that is too large or partly missing, and list those of a set's files that hold it."""
    if stack.keyframe.dtype is None:
        raise TonescopeError(f"its {stack.keyframe.bitspersample}-bit samples are of an unknown type")
    if not all(isinstance(length, int | np.integer) for length in (*stack.shape, *stack.keyframe.chunks)):
        raise TonescopeError("its size, or that of its strips or tiles, is not given in whole numbers")
    require_room(stack.shape, stack.dtype.itemsize)
    require_room(stack.keyframe.chunks, stack.dtype.itemsize)
    ends: dict[str, int] = {}
    for page in stack:
        # tifffile gives no bytes to a Micro-Manager plane that lies beyond the end of its file.
        if page is None or (stack.kind == "mmstack" and not any(page.databytecounts)):
            absent = next((file.name for file in members if not file.exists()), None)
            cause = f"{absent} is not in its folder" if absent else "it is cut off, or one of a set of files"
            raise TonescopeError(f"some of its planes are missing: {cause}")
        if len(page.dataoffsets) < math.prod(stack.keyframe.chunked):
            raise TonescopeError("it has too few strips or tiles for the size that it claims")
        name = page.parent.filehandle.path
        ends[name] = max(ends.get(name, 0), *map(sum, _extents(page)))
    for name, end in ends.items():
        require_length(Path(name), end)
    return tuple(Path(name).resolve() for name in ends)


def _extents(page: Any) -> list[tuple[int, int]]:
    """Return the offset and the length in bytes of each strip or tile of a page."""
    extents = list(zip(page.dataoffsets, page.databytecounts, strict=False))
    if not extents or not all(isinstance(number, int | np.integer) for number in extents[0]):
        raise TonescopeError("the offsets or lengths of its strips or tiles are missing or not whole numbers")
    return extents


def decode(stack: Any) -> Array:
    """Return the samples of a `tifffile.TiffPageSeries`, in its shape."""
    page = stack.keyframe
    if page.photometric in (LOG_L, LOG_LUV) and page.compression in _SGI_LOG:
        return _join(stack, list(_libtiff_pages(stack, as_rgb=False)))
    _require_known_encoding(page)
    try:
        return stack.asarray()
    except Exception as error:
        if page.compression == _OLD_JPEG and from_decoder(error):
            return _decode_old_jpeg(stack)
        if isinstance(error, NotImplementedError | ImportError):  # imagecodecs is built without some codecs.
            raise TonescopeError(f"it is a kind of TIFF that Tonescope does not read ({error})") from error
        raise


def _require_known_encoding(page: Any) -> None:
    """Refuse a sound file that tifffile has no decoder for, since it would raise as for a damaged one."""
    from tifffile import TIFF

    compression, predictor = page.compression, page.predictor
    # Cameras use the numbers of the electron event codes for their raw data.
    if compression not in TIFF.DECOMPRESSORS or (compression in (65000, 65001, 65002) and not page.is_eer):
        feature = f"compression {getattr(compression, 'name', compression)}"
    elif predictor not in TIFF.UNPREDICTORS and compression not in TIFF.IMAGE_COMPRESSIONS:
        feature = f"predictor {getattr(predictor, 'name', predictor)}"
    else:
        return
    raise TonescopeError(f"it is a TIFF with {feature:.60}, which Tonescope does not read")


def _decode_old_jpeg(stack: Any) -> Array:
    """Decode the JPEG of TIFF 6.0, whose tables lie outside the strips. Only libtiff puts them together."""
    page = stack.keyframe
    with refuse_decoder_errors("it is a TIFF with old-style JPEG compression that Tonescope cannot decode"):
        pictures = list(_libtiff_pages(stack, as_rgb=True))
    # libtiff makes the flips of orientations 2 to 4, and the same for 6 to 8. They are undone here.
    flips = {2: 2, 3: 3, 4: 4, 6: 2, 7: 3, 8: 4}.get(page.tags.valueof("Orientation"))
    planes = [upright(rgba, flips)[..., slice(3) if page.samplesperpixel > 1 else 0] for rgba in pictures]
    return _join(stack, planes)


def _libtiff_pages(stack: Any, *, as_rgb: bool) -> Iterator[Array]:
    import imagecodecs

    name, content = None, b""
    for page in stack:
        if page.parent.filehandle.path != name:
            name = page.parent.filehandle.path
            content = Path(name).read_bytes()
        if len(page.treeindex) > 1:
            raise TonescopeError(
                "it is a kind of TIFF that Tonescope does not read (such pixels in a SubIFD)"
            )
        yield imagecodecs.tiff_decode(content, index=page.index, asrgb=as_rgb)


def _join(stack: Any, planes: list[Array]) -> Array:
    if any(plane.shape != stack.keyframe.shape for plane in planes):
        raise TonescopeError("its pixels do not have the shape that its tags give")
    return np.reshape(planes, stack.shape)
